"""A value in a temporary file, from which another process of this machine maps its arrays.

The file holds each array on a cache line of its own, the pickle of the rest, and where they lie.
"""

import mmap
import os
import pickle
import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

_WORTH_A_FILE = 1 << 18
_ALIGNMENT = 64
Path = str | os.PathLike[str]


def write(path: Path, value: Any) -> None:
    _write(path, _parts(value))


def read(path: Path) -> Any:
    """The arrays are private maps, which stay valid when the file is removed.

    Such maps count as writable, which spares numba a second compilation.
    """
    with open(path, "rb") as file:
        data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    spans = np.frombuffer(data[int.from_bytes(data[-8:], "little") : -8], np.int64).reshape(-1, 2)
    *buffers, rest = (data[start:end] for start, end in spans.tolist())
    return pickle.loads(rest, buffers=buffers)


@dataclass(frozen=True)
class _Parcel:
    path: str

    def __reduce__(self) -> tuple[Any, ...]:
        return read, (self.path,)


def packed(folder: str | None, value: Any) -> Any:
    """Something that unpickles as `value`. With no folder, or if it is small, that is `value`."""
    if folder is None or sum(map(len, parts := _parts(value))) < _WORTH_A_FILE:
        return value
    os.makedirs(folder, exist_ok=True)
    path = os.path.join(folder, uuid.uuid4().hex)
    _write(path, parts)
    return _Parcel(path)


def _parts(value: Any) -> list[memoryview]:
    buffers: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return [*(buffer.raw() for buffer in buffers), memoryview(rest)]


def _write(path: Path, parts: list[memoryview]) -> None:
    spans = []
    with open(path, "xb") as file:
        for part in parts:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            spans.append((file.tell(), file.tell() + len(part)))
            file.write(part)
        file.write(np.array(spans, np.int64).tobytes() + file.tell().to_bytes(8, "little"))
