"""Spark's broadcast, tree-reduce and shuffle, for values that hold large arrays.

The JVM keeps several copies of whatever it carries. In local mode all processes share a disk, so
it carries only the names of files, and its heap need not grow with the model. On a cluster it
carries the values.
"""

import contextlib
import functools
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from lmspark.runtime.parcel import packed
from lmspark.runtime.session import is_one_machine

if TYPE_CHECKING:
    from pyspark import RDD, Broadcast, SparkContext

T = TypeVar("T")
_folders: ContextVar[list[str]] = ContextVar("folders")


@contextlib.contextmanager
def scope() -> Iterator[None]:
    """Remove at the end the files of all that was sent inside. Spark removes any others."""
    token = _folders.set([])
    try:
        yield
    finally:
        for folder in _folders.get():
            _remove(folder)
        _folders.reset(token)


def _new_folder(context: "SparkContext") -> str | None:
    if not is_one_machine(context.master):
        return None
    folder = os.path.join(context._temp_dir, f"parcels-{uuid.uuid4().hex}")
    _folders.get([]).append(folder)
    return folder


def _remove(folder: str | None) -> None:
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Shared(Generic[T]):
    """A broadcast value."""

    _broadcast: "Broadcast[T]"
    _folder: str | None

    @property
    def value(self) -> T:
        return self._broadcast.value

    def read_once(self) -> T:
        """The value, which the worker does not keep for later tasks."""
        return self._broadcast.load_from_path(self._broadcast._path)

    def destroy(self) -> None:
        self._broadcast.destroy()
        _remove(self._folder)


def broadcast(context: "SparkContext", value: T) -> Shared[T]:
    folder = _new_folder(context)
    return Shared(context.broadcast(packed(folder, value)), folder)


@dataclass(frozen=True)
class _Partial:
    """A partial sum, which is packed only when it leaves its process."""

    folder: str | None
    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _Partial, (self.folder, packed(self.folder, self.value))


def tree_reduce(values: "RDD[T]", add: Callable[[T, T], T]) -> T:
    folder = _new_folder(values.context)
    partials = values.map(functools.partial(_Partial, folder))
    try:
        return partials.treeReduce(lambda a, b: _Partial(folder, add(a.value, b.value))).value
    finally:
        _remove(folder)


def exchange(keyed: "RDD[tuple[int, T]]", partitions: int) -> "RDD[T]":
    """Shuffle each value to the partition that its key names."""
    pack = functools.partial(packed, _new_folder(keyed.context))
    return keyed.mapValues(pack).partitionBy(partitions, int).values()
