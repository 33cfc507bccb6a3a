"""Stored counts: `counts/order=N/*.parquet`, with the columns `ngram` and `count`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus import census, wordtable
from lmspark.corpus.batch import offsets_of
from lmspark.corpus.vocabulary import BOS, EOS, Vocabulary
from lmspark.ngram import windows
from lmspark.ngram.rows import Counted, distinct, word_bits
from lmspark.runtime import storage
from lmspark.runtime.artifact import Artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.tables import (
    open_parquet,
    read_table,
    string_buffers,
    strings_from,
    write_tables,
)

KIND = "ngram-counts"
SCHEMA = pa.schema({"ngram": pa.string(), "count": pa.int64()})
_ROWS = 1 << 20


def folder_of(order: int) -> str:
    return f"counts/order={order}"


def write_counts(
    folder: str, vocabulary: Vocabulary, ngrams: np.ndarray, counts: np.ndarray
) -> str:
    def tables() -> Iterator[pa.Table]:
        for start in range(0, len(counts), _ROWS):
            some = ngrams[start : start + _ROWS]
            offsets = offsets_of(np.full(len(some), some.shape[1]))
            lists = pa.LargeListArray.from_arrays(offsets, vocabulary.words.take(some.ravel()))
            text = pc.binary_join(lists, pa.scalar(" ", pa.large_string()))
            yield pa.table({"ngram": text, "count": counts[start : start + _ROWS]})

    return write_tables(storage.unique(folder, ".parquet"), SCHEMA, tables())


def write_unigrams(folder: str, vocabulary: Vocabulary, counts: np.ndarray) -> str:
    counts = counts.copy()
    counts[vocabulary.bos] = counts[vocabulary.eos]
    seen = np.flatnonzero(counts)
    return write_counts(folder, vocabulary, seen[:, None], counts[seen])


def census_of(artifact: Artifact) -> census.Census:
    table = pa.concat_tables(
        [SCHEMA.empty_table(), *map(read_table, artifact.files(f"{folder_of(1)}/"))]
    )
    table = table.filter(pc.not_equal(table["ngram"], BOS))
    counts = np.zeros((len(table), 4), np.int64)
    counts[:, census.COUNT] = table["count"].to_numpy()
    totals = Counter({key: artifact.summary[key] for key in census.TOTALS})
    return census.Census(table["ngram"].combine_chunks().cast(pa.large_string()), counts, totals)


@dataclass(frozen=True)
class CountFile:
    uri: str
    order: int

    def windows(self, vocabulary: Vocabulary, order: int, reverse: bool) -> Iterator[Counted]:
        """Its windows: every n-gram of the model's order, and shorter ones from `<s>` on."""
        with open_parquet(self.uri) as file:
            for rows in file.iter_batches(_ROWS, use_threads=False):
                if self.order < order:
                    edge = (
                        pc.ends_with(rows["ngram"], f" {EOS}")
                        if reverse
                        else pc.starts_with(rows["ngram"], f"{BOS} ")
                    )
                    rows = rows.filter(edge)
                ngrams = self._encoded(rows["ngram"], vocabulary)
                if reverse:
                    ngrams = vocabulary.mirrored(ngrams)
                found = (
                    windows.from_ngrams(ngrams, vocabulary.bos, order)
                    if order > 1
                    else ngrams.copy()
                )
                real = found[:, -1] != vocabulary.bos
                yield distinct(
                    found[real], rows["count"].to_numpy()[real], word_bits(len(vocabulary))
                )

    def _encoded(self, texts: pa.Array, vocabulary: Vocabulary) -> np.ndarray:
        ids, starts, data, offsets = wordtable.split(*string_buffers(texts))
        if (np.diff(starts) != self.order + 1).any():
            raise UserError(
                f"{self.uri} holds a row that is no {self.order}-gram. Run count-ngrams again."
            )
        return vocabulary.encode(strings_from(data, offsets))[
            ids.reshape(-1, self.order + 1)[:, :-1]
        ]


def count_files(artifacts: Iterable[Artifact], order: int) -> list[CountFile]:
    """The files from which a model of this order is made."""
    orders = range(min(order, 2), order + 1)
    return [
        CountFile(uri, n)
        for n in orders
        for one in artifacts
        for uri in one.files(f"{folder_of(n)}/")
    ]
