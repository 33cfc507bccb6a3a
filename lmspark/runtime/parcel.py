"""A value whose arrays go to another process of this machine in a file, not inside its pickle."""

import mmap
import os
import pickle
import tempfile
from dataclasses import dataclass
from typing import Any

_WORTH_A_FILE = 1 << 18
_ALIGNMENT = 64


@dataclass(frozen=True)
class _Parcel:
    path: str
    spans: list[tuple[int, int]]  # of the pickle, and then of each array

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (self.path, self.spans)


def packed(folder: str | None, value: Any) -> Any:
    """Something that unpickles as `value`. With no folder, or if it is small, that is `value`."""
    if folder is None:
        return value
    buffers: list[pickle.PickleBuffer] = []
    header = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(header), *(buffer.raw() for buffer in buffers)]
    if sum(map(len, parts)) < _WORTH_A_FILE:
        return value
    os.makedirs(folder, exist_ok=True)
    descriptor, path = tempfile.mkstemp(dir=folder)
    spans = []
    with open(descriptor, "wb") as file:
        for part in parts:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            spans.append((file.tell(), file.tell() + len(part)))
            file.write(part)
    return _Parcel(path, spans)


def _opened(path: str, spans: list[tuple[int, int]]) -> Any:
    """The arrays are private maps of the file, which stay valid when it is removed."""
    with open(path, "rb") as file:
        data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    header, *buffers = (data[start:end] for start, end in spans)
    return pickle.loads(header, buffers=buffers)
