"""A task's work: articles in; tokenised Parquet files out, each of one year."""

import hashlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from lmspark.corpus.ingest.articles import Dropped, RawFile, read_articles
from lmspark.corpus.ingest.config import IngestConfig
from lmspark.corpus.ingest.tokenisers import tokenise
from lmspark.runtime import storage
from lmspark.runtime.tables import write_tables

_HELD_CHARACTERS = 8 << 20
_GROUP_ROWS = 2000


class Part(NamedTuple):
    uri: str
    year: int
    documents: int


def write_parts(
    config: IngestConfig, language: str, folder: str, spans: Iterable[tuple[RawFile, int, int]]
) -> Iterator[tuple[list[Part], Counter[str]]]:
    held: dict[int, list[tuple[str, str, str]]] = defaultdict(list)
    parts, size, counts = [], 0, Counter[str]()
    for file, start, stop in spans:
        for article in itertools.islice(read_articles(file, config, Dropped()), start, stop):
            text, pos = tokenise(article.text, language, config.keep_case, config.drop_punctuation)
            if not text:
                counts["empty"] += 1
                continue
            doc_id = article.id or hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
            held[article.year].append((doc_id, text, pos))
            size += len(text)
            if size > _HELD_CHARACTERS:
                parts += _flush(held, folder, language == "ja")
                size = 0
    yield parts + _flush(held, folder, language == "ja"), counts


def _flush(held: dict[int, list[tuple[str, str, str]]], folder: str, has_tags: bool) -> list[Part]:
    schema = pa.schema(dict.fromkeys(("doc_id", "text", "pos")[: 2 + has_tags], pa.string()))
    parts = []
    for year in sorted(held):
        rows = held.pop(year)
        groups = (rows[start : start + _GROUP_ROWS] for start in range(0, len(rows), _GROUP_ROWS))
        tables = (
            pa.table([[row[n] for row in some] for n in range(len(schema))], schema=schema)
            for some in groups
        )
        uri = storage.unique(storage.join(folder, f"year={year}"), ".parquet")
        parts.append(Part(write_tables(uri, schema, tables), year, len(rows)))
    return parts
