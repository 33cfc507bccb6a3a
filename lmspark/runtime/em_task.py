"""The executor's side of the EM loop: a partition's blocks, and the state that goes with each.

Both live in memory-mapped files, since a cached RDD would be copied from the JVM on every pass.
A task that finds them missing rebuilds the blocks from the corpus, and the state by replaying the
broadcasts since the last checkpoint. That is lineage, kept by hand, and it survives an executor.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from lmspark.runtime import scratch
from lmspark.runtime.checkpoint import read_arrays
from lmspark.runtime.scratch import Arrays
from lmspark.runtime.transport import Shared


class Pass(Protocol):
    """One E-step over one partition."""

    def add(self, block: Arrays, state: Arrays) -> Arrays:
        """Count a block, and return its next state. The first state is empty."""

    def totals(self) -> Arrays:
        """The expected counts, which are summed over partitions."""


class EStep(Protocol):
    """What a model sends to the executors, once."""

    @property
    def has_state(self) -> bool:
        """Whether a block carries something from one iteration to the next, such as P(z | d)."""

    def blocks(self, pieces: Iterable[Any]) -> Iterator[Arrays]:
        """Pack a partition of the corpus. The same pieces must give the same blocks."""

    def begin(self, parameters: Any) -> Pass: ...


@dataclass(frozen=True)
class Lineage:
    """How any executor reaches the state after `done` iterations."""

    run: str
    estep: Shared[EStep]
    done: int = 0
    saved: Shared[list[list[str]]] | None = None  # the checkpoint's states, by partition and block
    since: tuple[Shared[Any], ...] = ()  # the parameters of each iteration after the checkpoint

    def blocks(self, partition: int, pieces: Iterable[Any]) -> Iterator[tuple[Arrays, Arrays]]:
        """Each block of a partition, with its state."""
        pieces = list(pieces)  # Spark reuses a worker only if it has read all of its input
        estep = self.estep.value
        if estep.has_state:
            self._catch_up(partition, pieces)
        return self._pairs(partition, pieces, self.done if estep.has_state else 0)

    def expect(
        self, parameters: Shared[Any], partition: int, pieces: Iterable[Any]
    ) -> Iterator[Arrays]:
        """The E-step of iteration `done + 1`."""
        totals = self._run(parameters, self.blocks(partition, pieces), partition, self.done + 1)
        scratch.remove(self._state(partition, self.done - 1))
        scratch.settle_worker()
        yield totals

    def _state(self, partition: int, done: int) -> Path:
        return scratch.folder(self.run) / f"state-{partition}-{done}"

    def _pairs(
        self, partition: int, pieces: list[Any], done: int
    ) -> Iterator[tuple[Arrays, Arrays]]:
        path = scratch.folder(self.run) / f"blocks-{partition}"
        blocks = scratch.cached(path, lambda: self.estep.value.blocks(pieces))
        for number, block in enumerate(blocks):
            if done == 0:
                yield block, {}
            elif self._state(partition, done).exists():
                yield block, scratch.load(self._state(partition, done), number)
            else:
                assert self.saved is not None
                yield block, read_arrays(self.saved.value[partition][number])

    def _catch_up(self, partition: int, pieces: list[Any]) -> None:
        base = self.done - len(self.since)
        here = (n for n in range(self.done, base, -1) if self._state(partition, n).exists())
        newest = next(here, base)
        for done, parameters in zip(itertools.count(newest), self.since[newest - base :]):
            self._run(parameters, self._pairs(partition, pieces, done), partition, done + 1)
            scratch.remove(self._state(partition, done))

    def _run(
        self,
        parameters: Shared[Any],
        pairs: Iterator[tuple[Arrays, Arrays]],
        partition: int,
        done: int,
    ) -> Arrays:
        counting = self.estep.value.begin(parameters.read_once())
        with scratch.building(self._state(partition, done)) as draft:
            for number, (block, state) in enumerate(pairs):
                scratch.save(draft, number, counting.add(block, state))
        return counting.totals()
