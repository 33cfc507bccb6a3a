"""A corpus: checked on the driver before Spark starts, then handed out as pieces."""

import functools
import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lmspark.corpus import columns
from lmspark.corpus.batch import Batch
from lmspark.corpus.config import CorpusConfig
from lmspark.corpus.frames import Frame, Survey
from lmspark.corpus.pieces import ParquetPiece, Piece, TextPiece, read_batches
from lmspark.corpus.plan import Span, is_divisible, partition_count, plan
from lmspark.corpus.shards import Shard, find_shards, parse_years
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.runtime import storage
from lmspark.runtime.errors import UserError
from lmspark.runtime.settings import is_dataframe

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext

PARTITION_BYTES = 256 << 20


class Corpus:
    def __init__(
        self, sources: Sequence[Any], column: str = "text", years: str | None = None
    ) -> None:
        self._column, self._years = column, parse_years(years)
        uris = [source for source in sources if not is_dataframe(source)]
        self.shards = [one for uri in uris for one in find_shards(uri, column, self._years)]
        self._frames = [Frame(one, column, self._years) for one in sources if is_dataframe(one)]
        self.name = ", ".join(dict.fromkeys([*uris, *["the DataFrame"] * len(self._frames)]))
        if not self.shards and not self._frames:
            raise UserError(
                f"{self.name} has no files for --years {years}. Name years that it has."
            )
        schemas = [one.schema for one in self.shards] + [one.schema for one in self._frames]
        self.has_tags = any(one is not None and columns.has_tags(one) for one in schemas)
        integers = all(one is not None and columns.has_integer_ids(one) for one in schemas)
        self.id_type = pa.int64() if integers else pa.large_string()

    @classmethod
    def of(cls, config: CorpusConfig, sources: Sequence[Any] = ()) -> "Corpus":
        """A job's `--input`, or some of it, which must hold something."""
        sources = sources or config.input
        output: Any = getattr(config, "output", None)
        for source in sources if output else ():
            if not is_dataframe(source) and storage.canonical(source) == storage.canonical(output):
                raise UserError(f"--output {output} is also the --input. Name another folder.")
        return cls(sources, config.text_column, config.years).required()

    @classmethod
    def dev(cls, config: Any) -> "Corpus | None":
        """A job's `--dev`, if it has one."""
        return cls(config.dev, config.text_column).required() if config.dev else None

    def required(self) -> "Corpus":
        if not self._frames and not any(shard.size for shard in self.shards):
            raise self.empty_error()
        return self

    def empty_error(self) -> UserError:
        return UserError(f"{self.name} is empty: it holds no words. Pass a corpus that has text.")

    @functools.cached_property
    def _surveys(self) -> list[Survey]:
        return [frame.survey(self.id_type) for frame in self._frames]

    @property
    def size(self) -> int:
        return sum(shard.size for shard in self.shards) + sum(one.size for one in self._surveys)

    @property
    def fingerprint(self) -> str:
        parts = [(shard.name, shard.stamp) for shard in self.shards]
        return fingerprint_of(parts, self._surveys, self._column, sorted(self._years or ()))

    def pieces(
        self,
        context: "SparkContext",
        partitions: int | None = None,
        *,
        whole_documents: bool = True,
        target: int = PARTITION_BYTES,
    ) -> "RDD[Piece]":
        """The corpus as an RDD. Without `whole_documents`, text files are cut between any lines."""
        count = partitions or partition_count(self.size, context.defaultParallelism, target)
        count = max(count // (len(self._frames) + bool(self.shards)), 1)  # for each kind of source
        rdds: list[Any] = [
            frame.spread(self.id_type, survey, count)
            for frame, survey in zip(self._frames, self._surveys, strict=True)
        ]
        if self.shards:
            planned = [
                [self._piece(span, whole_documents) for span in spans]
                for spans in plan(self.shards, count, whole_documents)
            ]
            rdds.insert(0, context.parallelize(planned, count).flatMap(iter))
        return rdds[0] if len(rdds) == 1 else context.union(rdds)

    def batches(self, *, whole_documents: bool = True, tags: bool = False) -> Iterator[Batch]:
        """Stream a small corpus, such as a dev set, through this process. Files need no Spark."""
        spans = plan(self.shards, 1, whole_documents)[0]
        yield from read_batches((self._piece(span, whole_documents) for span in spans), tags)
        for frame in self._frames:
            yield from read_batches(frame.pieces(self.id_type).toLocalIterator(), tags)

    def sample(self, tokens: int, min_doc_tokens: int = 0, tags: bool = False) -> list[Batch]:
        """The first documents, until there are so many tokens."""
        found = []
        for batch in self.batches(tags=tags):
            batch = batch.at_least(min_doc_tokens)
            found.append(batch.select(batch.starts[:-1] < tokens))
            tokens -= len(batch.ids)
            if tokens <= 0:
                break
        return found

    def pieces_of(self, shard: Shard) -> list[Piece]:
        """One shard's sentences."""
        return [self._piece(span, False) for span in plan([shard], 1, False)[0]]

    def selection(self, shard: Shard) -> tuple[str, list[int]]:
        """The settings that decide which of a shard's text is read."""
        return self._column, sorted(self._years or ()) if shard.year is None else []

    def _piece(self, span: Span, whole_documents: bool) -> Piece:
        shard, start, stop = span
        if shard.schema is None:
            cut = is_divisible(shard, whole_documents) and (start, stop) != (0, shard.size)
            return TextPiece(
                shard.uri, shard.name, shard.year, whole_documents, (start, stop) if cut else None
            )
        return ParquetPiece(
            shard.uri,
            shard.name,
            (start, stop),
            self._column,
            self.id_type,
            shard.year,
            self._years,
        )


def unknown_dev_error() -> UserError:
    return UserError("--dev holds no word that the model knows. Pass text that is tokenised alike.")


def dev_sample(
    dev: Corpus, tokens: int, vocabulary: Vocabulary, min_doc_tokens: int = 0
) -> list[tuple[Batch, np.ndarray]]:
    """The start of --dev as batches, each with its tokens. Some word must be known."""
    batches = dev.sample(tokens, min_doc_tokens)
    if min_doc_tokens and not any(batches):
        raise UserError(
            f"No document of --dev has {min_doc_tokens} words or more. Lower --min-doc-tokens."
        )
    encoded = [batch.encode(vocabulary) for batch in batches]
    if all(np.isin(some, [vocabulary.unk, vocabulary.eos]).all() for some in encoded):
        raise unknown_dev_error()
    return list(zip(batches, encoded, strict=True))


def fingerprint_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
