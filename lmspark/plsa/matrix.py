"""The document-word matrix: from tokens, from and to Arrow, and cut by class of word."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import END, Batch, offsets_of
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.plsa.kernel import Matrix


class Labels(NamedTuple):
    doc_ids: pa.Array
    years: pa.Array


def count_matrix(words: np.ndarray, starts: np.ndarray, size: int) -> Matrix:
    """Count the documents `words[starts[d]:starts[d + 1]]`, skipping tokens numbered −1."""
    bits = size.bit_length()
    kind: Any = (
        np.int32 if len(starts) << bits < 2**31 else np.int64
    )  # the narrower sorts twice as fast
    bounds = np.arange(len(starts), dtype=kind) << bits
    keys = (np.repeat(bounds[:-1], np.diff(starts)) + words)[words >= 0]
    keys.sort()
    firsts = np.flatnonzero(np.concatenate([[len(keys) > 0], keys[1:] != keys[:-1]]))
    cells = keys[firsts]
    return Matrix(
        np.searchsorted(cells, bounds),
        (cells & ((1 << bits) - 1)).astype(np.int32),
        np.diff(firsts, append=len(keys)).astype(np.float32),
    )


def of_batch(batch: Batch, vocabulary: Vocabulary) -> Matrix:
    numbers = vocabulary.encode(batch.words)
    numbers[END] = -1
    return count_matrix(numbers.take(batch.ids), batch.starts, len(vocabulary))


def restricted(matrix: Matrix, rows: np.ndarray) -> Matrix:
    """The matrix with word w renumbered to `rows[w]`, or dropped where that is −1."""
    words = rows.take(matrix.words)
    kept = words >= 0
    if kept.all():
        return matrix._replace(words=words)
    return Matrix(offsets_of(kept)[matrix.starts], words[kept], matrix.counts[kept])


def schema(id_type: pa.DataType) -> pa.Schema:
    numbers = pa.list_(pa.int32())
    return pa.schema(
        {"doc_id": id_type, "year": pa.int32(), "word_ids": numbers, "counts": numbers}
    )


def to_arrow(labels: Labels, matrix: Matrix) -> pa.Table:
    starts = pa.array(matrix.starts, pa.int32())
    lists = (pa.ListArray.from_arrays(starts, one.astype(np.int32)) for one in matrix[1:])
    return pa.table([*labels, *lists], schema=schema(labels.doc_ids.type))


def from_arrow(table: pa.Table) -> tuple[Labels, Matrix]:
    doc_ids, years, words, counts = (
        table[name].combine_chunks() for name in schema(pa.null()).names
    )
    return Labels(doc_ids, years), Matrix(
        offsets_of(words.value_lengths().to_numpy()),
        words.flatten().to_numpy().astype(np.int32),
        counts.flatten().to_numpy().astype(np.float32),
    )
