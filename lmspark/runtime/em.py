"""The EM loop of PLSA and the HMM: broadcast, map, tree-reduce, maximise, checkpoint."""

import contextlib
import dataclasses
import functools
import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

from lmspark.runtime import progress, scratch, storage
from lmspark.runtime.checkpoint import Checkpoint, read_arrays, write_arrays
from lmspark.runtime.em_task import EStep, Lineage
from lmspark.runtime.scratch import Arrays
from lmspark.runtime.settings import OutputConfig, setting
from lmspark.runtime.transport import broadcast, tree_reduce

if TYPE_CHECKING:
    from pyspark import RDD

T = TypeVar("T")
Record = dict[str, Any]
Blocks = Iterator[tuple[Arrays, Arrays]]
CONVERGED, OUT_OF_ITERATIONS = "converged", "out of iterations"
_CHECKPOINT_SECONDS = 120


@dataclass(frozen=True, kw_only=True)
class EmConfig(OutputConfig):
    checkpoint_every: int = setting(
        10,
        "Iterations between checkpoints. One is also written every two minutes.",
        minimum=1,
        shapes_result=False,
    )


class Learner(Protocol):
    """A model's side on the driver."""

    @property
    def most_iterations(self) -> int: ...

    @property
    def stopped(self) -> str | None:
        """Why training is over, or None while it goes on."""

    def parameters(self) -> Any:
        """What the next E-step needs."""

    def maximise(self, totals: Arrays) -> Record:
        """Run the M-step, and return the iteration's figures for the history."""

    def state(self) -> tuple[Record, Arrays]:
        """All that `restore` needs, as JSON fields and arrays."""

    def restore(self, fields: Record, arrays: Arrays) -> None: ...


class EmLoop:
    """A corpus packed on the executors. As a context manager, it clears them at the end."""

    def __init__(self, pieces: "RDD[Any]", estep: EStep) -> None:
        # Spark sends each task to where its cached pieces are, which is where its blocks are.
        self._pieces = pieces.cache()
        self._context = pieces.context
        self._has_state = estep.has_state
        self._lineage = Lineage(uuid.uuid4().hex, broadcast(self._context, estep))
        self.history: list[Record] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        run = self._lineage.run

        def clear(pieces: Iterable[Any]) -> None:
            list(pieces)
            scratch.remove(scratch.folder(run))

        with contextlib.suppress(Exception):  # Spark may be what failed
            self._pieces.foreachPartition(clear)
            self._pieces.unpersist()
            self._cut_lineage(None)
            self._lineage.estep.destroy()

    def over_blocks(self, visit: Callable[[Blocks], T]) -> "RDD[T]":
        """One value a partition, from its blocks and their present states."""
        lineage = self._lineage
        return self._pieces.mapPartitionsWithIndex(
            lambda partition, pieces: [visit(lineage.blocks(partition, pieces))]
        )

    def expect(self, parameters: Any) -> Arrays:
        """One E-step, as one Spark job."""
        lineage, shared = self._lineage, broadcast(self._context, parameters)
        counts = self._pieces.mapPartitionsWithIndex(functools.partial(lineage.expect, shared))
        totals = tree_reduce(counts, add_arrays)
        since = (*lineage.since, shared) if self._has_state else ()
        if not self._has_state:
            shared.destroy()
        self._lineage = dataclasses.replace(lineage, done=lineage.done + 1, since=since)
        return totals

    def train(self, learner: Learner, checkpoint: Checkpoint, every: int) -> None:
        """Iterate until the learner stops, from the checkpoint if there is one."""
        self._resume(learner, checkpoint)
        saved_at = time.perf_counter()
        while not learner.stopped:
            self._iterate(learner)
            overdue = time.perf_counter() - saved_at > _CHECKPOINT_SECONDS
            if (len(self.history) % every == 0 or overdue) and not learner.stopped:
                self._save(learner, checkpoint)
                saved_at = time.perf_counter()
        progress.say(f"Stopped after {len(self.history)} iterations: {learner.stopped}.")

    def _iterate(self, learner: Learner) -> None:
        start, number = time.perf_counter(), len(self.history) + 1
        totals = self.expect(learner.parameters())
        if not math.isfinite(likelihood := float(totals["log_likelihood"])):
            raise FloatingPointError(f"The log-likelihood of iteration {number} is {likelihood}.")
        figures = learner.maximise(totals)
        seconds = round(time.perf_counter() - start, 4)
        self.history.append(
            {"iteration": number, "log_likelihood": likelihood, **figures, "seconds": seconds}
        )
        shown = "  ".join(f"{key} {_short(value)}" for key, value in figures.items())
        progress.step(number, learner.most_iterations, f"{shown}  {seconds:.2f} s")

    def _save(self, learner: Learner, checkpoint: Checkpoint) -> None:
        folder = storage.unique(checkpoint.folder)

        def write_states(blocks: Blocks) -> list[str]:
            return [write_arrays(storage.unique(folder, ".npz"), state) for _, state in blocks]

        states = self.over_blocks(write_states).collect() if self._has_state else []
        fields, arrays = learner.state()
        write_arrays(storage.join(folder, "parameters.npz"), arrays)
        checkpoint.save(
            folder,
            {
                "partitions": self._pieces.getNumPartitions(),
                "states": [[checkpoint.relative(uri) for uri in uris] for uris in states],
                "learner": fields,
                "history": self.history,
            },
        )
        self._cut_lineage(states)

    def _resume(self, learner: Learner, checkpoint: Checkpoint) -> None:
        if (stored := checkpoint.stored) is None:
            return
        parameters = checkpoint.absolute(f"{stored['folder']}/parameters.npz")
        learner.restore(stored["learner"], read_arrays(parameters))
        self.history = list(stored["history"])
        self._lineage = dataclasses.replace(self._lineage, done=len(self.history))
        self._cut_lineage([[*map(checkpoint.absolute, names)] for names in stored["states"]])
        progress.say(f"Resuming from the checkpoint of iteration {len(self.history)}.")

    def _cut_lineage(self, states: list[list[str]] | None) -> None:
        for shared in filter(None, (*self._lineage.since, self._lineage.saved)):
            shared.destroy()
        saved = broadcast(self._context, states) if states else None
        self._lineage = dataclasses.replace(self._lineage, saved=saved, since=())


def add_arrays(first: Arrays, second: Arrays) -> Arrays:
    return {name: first[name] + second[name] for name in first}


def _short(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)
