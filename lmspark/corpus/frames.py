"""A Spark DataFrame as pieces of a corpus."""

import functools
import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from lmspark.corpus import columns
from lmspark.runtime.errors import UserError

if TYPE_CHECKING:
    from pyspark import RDD
    from pyspark.sql import DataFrame

_ROWS_A_PIECE = 500


@dataclass(frozen=True)
class FramePiece:
    """Rows of a DataFrame, as a compressed Arrow stream."""

    packed: bytes
    size: int

    def tables(self, tags: bool) -> Iterator[pa.Table]:
        yield pa.ipc.open_stream(self.packed).read_all()


class Survey(NamedTuple):
    size: int  # bytes of text
    digest: str
    pieces: list[int]  # in each partition


class Frame:
    """A DataFrame, which is computed once. Spark frees the copy when nothing refers to it."""

    def __init__(self, frame: "DataFrame", column: str, years: frozenset[int] | None) -> None:
        from pyspark.sql.pandas.types import to_arrow_schema

        columns.check_schema("The DataFrame", _loose_schema(frame, to_arrow_schema), column)
        if years and "year" not in frame.columns:
            raise UserError('The DataFrame has no column "year". Filter it, and drop --years.')
        if years:
            frame = frame.where(frame["year"].isin(sorted(years)))
        names = [name for name in frame.columns if name in (column, "doc_id", "pos", "year")]
        self._frame = frame.select(*[f"`{name}`" for name in names])
        self.schema, self._column = to_arrow_schema(self._frame.schema), column
        self._pieces: RDD[FramePiece] | None = None

    def pieces(self, id_type: pa.DataType) -> "RDD[FramePiece]":
        from pyspark import StorageLevel

        if self._pieces is None:
            pack = functools.partial(_pack, self.schema, self._column, id_type)
            self._pieces = self._frame.rdd.mapPartitionsWithIndex(pack)
            self._pieces.persist(StorageLevel.MEMORY_AND_DISK)
        return self._pieces

    def survey(self, id_type: pa.DataType) -> Survey:
        def digest(pieces: Iterable[FramePiece]) -> Iterator[Survey]:
            sizes, hashed = [], hashlib.sha256()
            for piece in pieces:
                sizes.append(piece.size)
                hashed.update(piece.packed)
            yield Survey(sum(sizes), hashed.hexdigest(), [len(sizes)])

        parts = self.pieces(id_type).mapPartitions(digest).collect()
        whole = hashlib.sha256("".join(part.digest for part in parts).encode()).hexdigest()
        return Survey(sum(part.size for part in parts), whole, [part.pieces[0] for part in parts])

    def spread(self, id_type: pa.DataType, survey: Survey, partitions: int) -> "RDD[FramePiece]":
        """The pieces in even runs, which are the same in every run and after every retry."""
        firsts = list(itertools.accumulate(survey.pieces, initial=0))
        numbered = self.pieces(id_type).mapPartitionsWithIndex(
            lambda partition, pieces: enumerate(pieces, firsts[partition])
        )
        moved = numbered.partitionBy(partitions, lambda number: number * partitions // firsts[-1])
        return moved.mapPartitions(lambda some: sorted(some, key=lambda one: one[0])).values()


def _loose_schema(frame: "DataFrame", convert: Any) -> pa.Schema:
    """The frame's schema, in which a column that Arrow has no type for does no harm."""
    fields = []
    for field in frame.schema:
        try:
            fields.append(convert(type(frame.schema)([field])).field(0))
        except TypeError:
            fields.append(pa.field(field.name, pa.struct([])))
    return pa.schema(fields)


def _pack(
    schema: pa.Schema, column: str, id_type: pa.DataType, partition: int, rows: Iterable[Any]
) -> Iterator[FramePiece]:
    rows, first = iter(rows), 0
    while some := list(itertools.islice(rows, _ROWS_A_PIECE)):
        batch = pa.record_batch(list(map(list, zip(*some, strict=True))), schema=schema)
        table = columns.normalised(batch, column, f"partition-{partition}", first, id_type)
        sink = pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="zstd")
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
        yield FramePiece(sink.getvalue().to_pybytes(), table["text"].nbytes)
        first += len(some)
