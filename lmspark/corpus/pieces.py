"""The parts of a corpus that a task reads: rows of a Parquet file, or lines of a text file."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus import columns
from lmspark.corpus.batch import Batch, tokenise
from lmspark.runtime import storage
from lmspark.runtime.errors import UserError
from lmspark.runtime.tables import open_parquet
from lmspark.runtime.textfile import LINE_LIMIT, read_chunks

BATCH_BYTES = 12 << 20
DOCUMENT_LIMIT = LINE_LIMIT
_BLANK_LINES = re.compile(rb"\n(?:[ \t\r]*\n)+")


class Piece(Protocol):
    def tables(self, tags: bool) -> Iterator[pa.Table]:
        """The documents, in the columns of `columns.normalised`; `pos` only if asked for."""


BatchReader = Callable[[Iterable[Piece]], Iterator[Batch]]


def read_batches(pieces: Iterable[Piece], tags: bool = False) -> Iterator[Batch]:
    """Stream pieces as batches of about the same size, however small the files are."""
    pending: list[pa.Table] = []
    size = 0
    for piece in pieces:
        for table in piece.tables(tags):
            pending.append(table)
            size += table["text"].nbytes
            if size >= BATCH_BYTES * 3 // 4:
                yield _tokenised(pending, tags)
                pending, size = [], 0
    if pending:
        yield _tokenised(pending, tags)


def _tokenised(tables: list[pa.Table], tags: bool) -> Batch:
    doc_ids, text, pos, years = (
        column.combine_chunks() for column in pa.concat_tables(tables).columns
    )
    return dataclasses.replace(tokenise(doc_ids, text, pos if tags else None), years=years)


@dataclass(frozen=True)
class ParquetPiece:
    uri: str
    name: str
    rows: tuple[int, int]
    column: str
    id_type: pa.DataType
    year: int | None = None  # of its folder
    years: frozenset[int] | None = None  # to keep

    def tables(self, tags: bool) -> Iterator[pa.Table]:
        wanted = {self.column, "doc_id", "year", *["pos"] * tags}
        for first, rows in self.row_batches(wanted):
            table = columns.normalised(rows, self.column, self.name, first, self.id_type, self.year)
            if self.years:
                table = table.filter(pc.is_in(table["year"], pa.array(self.years, pa.int32())))
            yield table

    def row_batches(self, wanted: set[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        """The piece's rows in those of these columns that exist, with each batch's first row."""
        start, stop = self.rows
        with open_parquet(self.uri) as file:
            names = [name for name in file.schema_arrow.names if name in wanted]
            group_start = 0
            for number in range(file.num_row_groups):
                group = file.metadata.row_group(number)
                at, group_start = group_start, group_start + group.num_rows
                if group_start <= start or at >= stop or not group.num_rows:
                    continue
                # Dictionary encoding can hide how large the rows are, hence the cap.
                size = BATCH_BYTES // 4 * group.num_rows // max(group.total_byte_size, 1)
                size = min(max(size, 1), 8192)
                for rows in file.iter_batches(size, [number], names, use_threads=False):
                    first, at = max(at, start), at + len(rows)
                    if first < min(at, stop):
                        yield first, rows.slice(first - at + len(rows), min(at, stop) - first)
                    if at >= stop:
                        break


@dataclass(frozen=True)
class TextPiece:
    """A sentence a line. A blank line ends a document."""

    uri: str
    name: str
    year: int | None
    whole_documents: bool  # otherwise a long document comes in parts, the later ones with no id
    span: tuple[int, int] | None = None  # bytes; only without `whole_documents`

    def tables(self, tags: bool) -> Iterator[pa.Table]:
        span, inside = self._aligned_span()
        held: list[bytes] = []
        count = 0
        for line, chunk in read_chunks(self.uri, span=span):
            parts = _BLANK_LINES.split(b"\n" + chunk)
            ends_inside = bool(parts[-1].strip())
            if self.whole_documents:
                parts, held = self._whole(parts, held, line)
            continues = inside and not self.whole_documents and bool(parts[0].strip())
            documents = [part for part in parts if part.strip()]
            yield self._table(documents, count, continues)
            count, inside = count + len(documents) - continues, ends_inside
        if any(part.strip() for part in held):
            yield self._table([b"".join(held)], count, False)

    def _whole(
        self, parts: list[bytes], held: list[bytes], line: int
    ) -> tuple[list[bytes], list[bytes]]:
        """The documents that are complete, and the start of the next."""
        if sum(map(len, held)) > DOCUMENT_LIMIT:
            raise UserError(
                f"{self.uri} has a document over the limit of {DOCUMENT_LIMIT >> 20} MiB near "
                f"line {line}. Put a blank line between documents."
            )
        if len(parts) == 1:
            return [], [*held, parts[0]]
        return [b"".join([*held, parts[0]]), *parts[1:-1]], [parts[-1]]

    def _table(self, documents: list[bytes], count: int, continues: bool) -> pa.Table:
        ids = [None] * continues + [
            f"{self.name}:{count + n}" for n in range(len(documents) - continues)
        ]
        text = pa.array(documents, pa.large_binary()).view(pa.large_string())
        pos = pa.repeat(pa.scalar("", pa.large_string()), len(ids))
        years = pa.repeat(pa.scalar(self.year, pa.int32()), len(ids))
        return pa.table(
            {"doc_id": pa.array(ids, pa.large_string()), "text": text, "pos": pos, "year": years}
        )

    def _aligned_span(self) -> tuple[tuple[int, int] | None, bool]:
        """The span moved on to line starts, and whether it begins inside a document."""
        if self.span is None:
            return None, False
        with storage.open_input(self.uri) as file:
            start, stop = (_next_line_start(file, at) for at in self.span)
            before = file.read_at(min(start, 4096), start - min(start, 4096))
        return (start, stop), bool(before[:-1].rsplit(b"\n", 1)[-1].strip())


def _next_line_start(file: pa.NativeFile, at: int) -> int:
    while 0 < at < file.size():
        block = file.read_at(1 << 16, at - 1)
        if (found := block.find(b"\n")) >= 0:
            return int(at + found)
        at += len(block)
    return int(min(at, file.size()))
