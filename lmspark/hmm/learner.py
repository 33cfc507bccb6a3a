"""The HMM on the driver: the M-step, pruning, and when to double or stop."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.hmm import arcs, growth
from lmspark.hmm.arcs import Layout
from lmspark.hmm.config import TrainHmmConfig
from lmspark.hmm.model import Counts, Hmm, smooth
from lmspark.hmm.parameters import Parameters
from lmspark.hmm.predictor import HmmPredictor
from lmspark.runtime.em import CONVERGED, OUT_OF_ITERATIONS, Record
from lmspark.runtime.scratch import Arrays

_NEGLIGIBLE_COUNT = 1e-7  # kept out of a stored model, even with no pruning


@dataclass
class Position:
    in_size: int = 0
    likelihood: float | None = None  # of the iteration before, at this size
    sizes: list[Record] = field(default_factory=list)  # those that are finished


@dataclass(frozen=True)
class Trained:
    hmm: Hmm
    counts: Counts
    initial: np.ndarray


class HmmLearner:
    def __init__(
        self, config: TrainHmmConfig, vocabulary: Vocabulary, word_counts: np.ndarray,
        dev: np.ndarray | None, keep: Callable[[Trained], Record],
    ) -> None:  # fmt: skip
        """`dev` is held-out tokens. `keep` stores a size's model, and says what to remember."""
        self._config, self._vocabulary, self._word_counts = config, vocabulary, word_counts
        self._dev, self._keep, self._sizes = dev, keep, growth.sizes(config)
        self._parameters = growth.start(config, word_counts, vocabulary.eos)
        self.position = Position()
        self.most_iterations = sum(map(self._cap, self._sizes))

    def _cap(self, states: int) -> int:
        return 1 if states == 1 else self._config.iterations  # one state is exact after one step

    @property
    def stopped(self) -> str | None:
        done = self.position.sizes
        return done[-1]["stopped"] if len(done) == len(self._sizes) else None

    def parameters(self) -> Parameters:
        return self._parameters

    def maximise(self, totals: Arrays) -> Record:
        config, old, at = self._config, self._parameters, self.position
        states, layout, counts = len(old.initial), old.layout, old.spread(totals["arcs"])
        if config.prune:
            layout, counts = arcs.pruned(layout, counts, config.prune)
        p = arcs.normalised(layout, counts, states, keep_all=not config.prune)
        self._parameters = Parameters(
            layout, p, totals["initial"] / totals["initial"].sum(), old.beam
        )
        likelihood = float(totals["log_likelihood"]) / self._word_counts.sum()
        trained = None
        figures = {
            "states": states,
            "live_arcs": int(np.count_nonzero(p)),
            "perplexity": math.exp(-likelihood),
        }
        if self._dev is not None:
            trained = self._trained(counts, totals["initial"])
            scores = HmmPredictor(trained.hmm, self._vocabulary, self._word_counts).score_tokens(
                self._dev
            )
            likelihood = float(scores[self._dev != self._vocabulary.unk].mean()) * math.log(10)
            figures["dev_perplexity"] = math.exp(-likelihood)
        at.in_size += 1
        if reason := self._reason_to_stop(states, likelihood):
            self._end_size(
                trained or self._trained(counts, totals["initial"]), {**figures, "stopped": reason}
            )
        else:
            at.likelihood = likelihood
        return figures

    def _reason_to_stop(self, states: int, likelihood: float) -> str | None:
        config, at = self._config, self.position
        may_stop = at.in_size >= config.min_iterations and (
            config.tolerance > 0 or self._dev is not None
        )
        is_level = (
            at.likelihood is not None
            and likelihood - at.likelihood <= config.tolerance * abs(at.likelihood)
        )
        if states == 1 or (may_stop and is_level):
            return CONVERGED
        return OUT_OF_ITERATIONS if at.in_size == self._cap(states) else None

    def _trained(self, values: np.ndarray, initial: np.ndarray) -> Trained:
        if not self._config.prune:
            values = np.where(values > _NEGLIGIBLE_COUNT, values, np.float32(0))
        cells = arcs.listed(self._parameters.layout, values)
        counts = Counts(cells.word, cells.source, cells.target, values[cells.cell])
        smoothed = smooth(self._vocabulary, counts, initial, self._config.discount)
        return Trained(Hmm(self._vocabulary, self._word_counts, smoothed), counts, initial)

    def _end_size(self, trained: Trained, figures: Record) -> None:
        done = [
            *self.position.sizes,
            {**figures, "iterations": self.position.in_size, **self._keep(trained)},
        ]
        self.most_iterations -= self._cap(trained.hmm.states) - self.position.in_size
        self.position = Position(sizes=done)
        if not self.stopped:
            visits = np.bincount(
                trained.counts.source, trained.counts.expected_count, trained.hmm.states
            )
            self._parameters = growth.doubled(
                self._config, self._parameters, visits, self._sizes[len(done)], self._vocabulary.eos
            )

    def state(self) -> tuple[Record, Arrays]:
        now = self._parameters
        return dataclasses.asdict(self.position), {
            **now.layout._asdict(),
            "p": now.p,
            "initial": now.initial,
        }

    def restore(self, fields: Record, arrays: Arrays) -> None:
        self.position = Position(**fields)
        layout = Layout(*(arrays[name] for name in Layout._fields))
        self._parameters = Parameters(layout, arrays["p"], arrays["initial"], self._parameters.beam)
        self.most_iterations -= sum(
            self._cap(one["states"]) - one["iterations"] for one in self.position.sizes
        )
