"""Parquet files, and the passage between Arrow lists and NumPy matrices."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lmspark.runtime import storage
from lmspark.runtime.errors import UserError, first_line


@contextlib.contextmanager
def open_parquet(uri: str) -> Iterator[Any]:
    """A ParquetFile. Damage met while it is open is reported with the file's name."""
    with storage.open_input(uri) as file:
        try:
            yield pq.ParquetFile(file, page_checksum_verification=True)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise UserError(
                f"{uri} is corrupt or is not Parquet ({first_line(error)}). "
                "Restore the file, or move it away."
            ) from None


def read_table(uri: str, columns: list[str] | None = None) -> pa.Table:
    with open_parquet(uri) as file:
        return file.read(columns, use_threads=False)


def write_table(uri: str, table: pa.Table) -> str:
    return write_tables(uri, table.schema, [table])


def write_tables(uri: str, schema: pa.Schema, tables: Iterable[pa.Table]) -> str:
    """Stream tables into one file, a row group each, and return its URI."""
    options = {"compression": "zstd", "write_page_checksum": True}
    with storage.open_output(uri) as stream, pq.ParquetWriter(stream, schema, **options) as writer:
        for table in tables:
            if table.num_rows:
                writer.write_table(table.cast(schema))
    return uri


def as_lists(matrix: np.ndarray) -> pa.ListArray:
    """The rows of a matrix as a list column."""
    offsets = np.arange(len(matrix) + 1, dtype=np.int64) * matrix.shape[1]
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), np.ravel(matrix))


def as_matrix(lists: pa.ChunkedArray) -> np.ndarray:
    """A column of equally long lists as a matrix."""
    values = lists.combine_chunks().flatten().to_numpy(zero_copy_only=False, writable=True)
    return np.asarray(values).reshape(len(lists), len(values) // max(len(lists), 1))


def string_buffers(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes (uint8) and the offsets (int64, from 0) of a string array, both writable."""
    strings = strings.cast(pa.large_binary())
    _, offset_buffer, data = strings.buffers()
    if len(strings) == 0:
        return np.zeros(0, np.uint8), np.zeros(1, np.int64)
    offsets = np.frombuffer(offset_buffer, np.int64)[strings.offset :][: len(strings) + 1]
    text = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    # Read-only arrays are another type to numba, which would compile each kernel twice.
    return np.require(text, requirements="W"), offsets - offsets[0]


def strings_from(data: np.ndarray, offsets: np.ndarray) -> pa.LargeStringArray:
    """The inverse of `string_buffers`."""
    return pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data)
    )
