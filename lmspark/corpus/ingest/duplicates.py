"""Dropping new documents whose year, id and text the corpus has. Only hashes are shuffled."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from lmspark.corpus.ingest.parts import Part
from lmspark.runtime import storage
from lmspark.runtime.tables import open_parquet, read_table, write_table
from lmspark.runtime.transport import exchange

if TYPE_CHECKING:
    from pyspark import SparkContext

_DOCUMENTS_A_TASK = 2_000_000


def without_duplicates(context: "SparkContext", old: list[Part], new: list[Part]) -> list[Part]:
    """The new parts, rewritten where they must be. Of equal documents the first stays."""
    parts, first_new = [*old, *new], len(old)
    tasks = max(
        context.defaultParallelism, sum(part.documents for part in parts) // _DOCUMENTS_A_TASK
    )
    numbered = context.parallelize(list(enumerate(parts)), tasks)
    hashes = exchange(numbered.flatMap(lambda one: _hashes(one[0], one[1], tasks)), tasks)
    repeats = (
        hashes.mapPartitions(_repeats).filter(lambda one: one[0] >= first_new).groupByKey(tasks)
    )
    rewritten = repeats.map(lambda one: (one[0], _without(parts[one[0]], one[1]))).collectAsMap()
    kept = (rewritten.get(number, part) for number, part in enumerate(new, first_new))
    return [part for part in kept if part.documents]


def _hashes(number: int, part: Part, tasks: int) -> Iterator[tuple[int, np.ndarray]]:
    """Rows of a hash's two halves, the part and the row, by the task that compares them."""
    digests = []
    with open_parquet(part.uri) as file:
        for rows in file.iter_batches(1024, columns=["doc_id", "text"], use_threads=False):
            for doc_id, text in zip(*(column.to_pylist() for column in rows.columns), strict=True):
                digests.append(
                    hashlib.blake2b(
                        f"{part.year}\0{doc_id}\0{text}".encode(), digest_size=16
                    ).digest()
                )
    halves = np.frombuffer(b"".join(digests), np.int64).reshape(-1, 2)
    table = np.column_stack([halves, np.full(len(halves), number), np.arange(len(halves))])
    for task in np.unique(halves[:, 0] % tasks).tolist():
        yield task, table[halves[:, 0] % tasks == task]


def _repeats(tables: Iterable[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
    table = np.concatenate([np.zeros((0, 4), np.int64), *tables])
    table = table[np.lexsort(table.T[::-1])]
    repeats = table[1:][(table[1:, :2] == table[:-1, :2]).all(axis=1)]
    for number in np.unique(repeats[:, 2]).tolist():
        yield number, repeats[repeats[:, 2] == number, 3]


def _without(part: Part, rows: Iterable[np.ndarray]) -> Part:
    table = read_table(part.uri)
    table = table.filter(np.isin(np.arange(len(table)), np.concatenate(list(rows)), invert=True))
    return Part(
        write_table(storage.unique(storage.parent(part.uri), ".parquet"), table),
        part.year,
        len(table),
    )
