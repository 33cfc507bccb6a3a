"""PLSA on the driver: the M-step, the schedule, and which stage's model is kept."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lmspark.plsa import kernel, schedule
from lmspark.plsa.config import TrainPlsaConfig
from lmspark.plsa.estep import Parameters
from lmspark.plsa.model import Topics
from lmspark.runtime.em import CONVERGED, OUT_OF_ITERATIONS, Record
from lmspark.runtime.scratch import Arrays

_ALIKE = 0.1  # the mean L1 distance of a topic from the mean of all


@dataclass
class Position:
    iteration: int = 0
    stage: int = 0
    in_stage: int = 0
    change: float = 0.0
    stages: list[Record] = field(default_factory=list)  # what `end_stage` said of each


class PlsaLearner:
    def __init__(
        self,
        config: TrainPlsaConfig,
        model: list[Topics],
        end_stage: Callable[["PlsaLearner"], Record],
    ) -> None:
        """`end_stage` is called before each change of β, and after the last iteration."""
        self.model, self.position = model, Position()
        self.most_iterations = schedule.most_iterations(config)
        self._stages, self._end_stage = schedule.stages(config), end_stage
        self._seed = config.seed
        self._tokens = sum(int(topics.counts.sum()) for topics in model)

    @property
    def stopped(self) -> str | None:
        if self.position.stage == len(self._stages):
            return CONVERGED
        return OUT_OF_ITERATIONS if self.position.iteration == self.most_iterations else None

    def parameters(self) -> Parameters:
        tables = {topics.word_class: topics.p_w_given_z for topics in self.model}
        return Parameters(tables, self._stages[self.position.stage].beta)

    def maximise(self, totals: Arrays) -> Record:
        at, stage, old = self.position, self._stages[self.position.stage], self.model
        self._set_tables({one.word_class: kernel.normalised(totals[one.word_class]) for one in old})
        change = sum(
            float(np.abs(after.p_w_given_z - before.p_w_given_z).sum())
            for after, before in zip(self.model, old, strict=True)
        )
        perplexity = math.exp(-float(totals["log_likelihood"]) / self._tokens)
        figures = {"beta": stage.beta, "perplexity": perplexity, "change": change}
        at.iteration, at.in_stage = at.iteration + 1, at.in_stage + 1
        if stage.is_over(at.in_stage, change, at.change):
            at.stage, at.in_stage = at.stage + 1, 0
        at.change = change
        if at.in_stage == 0 or self.stopped:
            ended = self._end_stage(self)
            at.stages.append({"iteration": at.iteration, **figures, **ended})
            figures |= {key: ended[key] for key in ("dev_perplexity",) if key in ended}
        if at.in_stage == 0 and stage.threshold and not self.stopped:
            self._set_tables({one.word_class: self._parted(one.p_w_given_z) for one in self.model})
        return figures

    def _parted(self, table: np.ndarray) -> np.ndarray:
        """Converging at a low β makes the topics equal, and EM cannot part what is equal."""
        if np.abs(table - table.mean(axis=1, keepdims=True)).sum() > _ALIKE * table.shape[1]:
            return table
        random = np.random.default_rng([self._seed, self.position.stage])
        return kernel.normalised(table * (1 - random.random(table.shape, np.float32)))

    def state(self) -> tuple[Record, Arrays]:
        tables = {topics.word_class: topics.p_w_given_z for topics in self.model}
        return dataclasses.asdict(self.position), tables

    def restore(self, fields: Record, arrays: Arrays) -> None:
        self.position = Position(**fields)
        self._set_tables(arrays)

    def _set_tables(self, tables: Arrays) -> None:
        self.model = [dataclasses.replace(t, p_w_given_z=tables[t.word_class]) for t in self.model]
