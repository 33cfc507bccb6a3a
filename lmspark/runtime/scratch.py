"""Memory-mapped arrays on an executor's own disk. They are a cache: any of it may be missing."""

import contextlib
import gc
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from lmspark.runtime import parcel

Arrays = dict[str, np.ndarray]


def folder(run: str) -> Path:
    """A run's folder, inside one that Spark removes when the executor ends."""
    root = os.getenv("SPARK_LOCAL_DIRS", tempfile.gettempdir()).split(",")[0]
    return Path(root) / f"lmspark-{run}"


@contextlib.contextmanager
def building(path: Path) -> Iterator[Path]:
    """A draft folder that becomes `path` once it is whole."""
    draft = path.with_name(f"draft-{uuid.uuid4().hex}")
    draft.mkdir(parents=True)
    try:
        yield draft
        with contextlib.suppress(OSError):  # a twin of this task finished first
            draft.rename(path)
    finally:
        remove(draft)


def remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)


def save(path: Path, number: int, arrays: Arrays) -> None:
    # An array that came from Arrow may be read-only, and would come back so.
    writable = {name: np.require(array, None, ["C", "W"]) for name, array in arrays.items()}
    parcel.write(path / str(number), writable)


def load(path: Path, number: int) -> Arrays:
    return parcel.read(path / str(number))


def cached(path: Path, build: Callable[[], Iterable[Arrays]]) -> Iterator[Arrays]:
    """The blocks kept at `path`, built first if they are missing. One is mapped at a time."""
    if not path.exists():
        with building(path) as draft:
            for number, arrays in enumerate(build()):
                save(draft, number, arrays)
    for number in range(len(os.listdir(path))):
        yield load(path, number)


def settle_worker() -> None:
    """Spare a Python worker the 50 ms that Spark's collection after each task spends on numba."""
    gc.collect(1)
    gc.freeze()
