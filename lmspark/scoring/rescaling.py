"""Unigram rescaling by topic and cache, exactly normalised (Kuriyama et al., eq. 7 and 14).

    r(w) = q(w) / P(w), or with the cache ((n(w) + prior · q(w)) / (n + prior) / P(w))^power
    one class:    P'(w | h) = r(w) · P(w | h) / Σ_v r(v) · P(v | h), with r = 1 outside the topics
    two classes:  P'(w | h) = P(C | h) · S(r(w) · P(w | h)) / Σ_{v in C} S(r(v) · P(v | h))

with S(x) = 2 / (1 + e^(−k·x)) − 1. The sums run over a forecast of the topic words, so any model
can be rescaled.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lmspark.corpus.batch import Batch
from lmspark.corpus.predictor import Forecast, Predictor
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.runtime.jit import Float, inlined, summing_kernel
from lmspark.scoring.topics import TopicWords

# Past this many words, topics are folded in again only when the history has grown by a share,
# which keeps the time linear in the document's length.
_EVERY_SENTENCE_UP_TO = 1000
_GROWTH = 1.02


class Shape(NamedTuple):
    prior: float = 0.0  # 0: no cache
    power: float = 1.0
    sigmoid: float = 0.0  # 0: one normaliser for all words


class _State(NamedTuple):
    """By column. With the cache, `ratios` leaves out the factor (n + prior)^−power of its class."""

    q: np.ndarray
    ratios: np.ndarray
    seen: np.ndarray
    class_totals: np.ndarray


@inlined
def _tanh(x: Float) -> Float:
    """Its continued fraction, which vectorises. S(x) is tanh(k·x / 2)."""
    f = np.float32
    x = min(x, f(4.97))
    square = x * x
    above = f(135135) + square * (f(17325) + square * (f(378) + square))
    return x * above / (f(135135) + square * (f(62370) + square * (f(3150) + f(28) * square)))


@summing_kernel
def _rescale(
    forecast: np.ndarray, columns: np.ndarray, bounds: np.ndarray, p_w: np.ndarray, state: _State,
    shape: Shape, scores: np.ndarray,
) -> None:  # fmt: skip
    """Rescale the base model's log10 `scores`, and count the tokens in the cache."""
    for at in range(len(columns)):
        z: Float = 1.0
        column, ratio = columns[at], z
        for group in range(len(bounds) - 1):
            start, end = bounds[group], bounds[group + 1]
            p = forecast[at, start:end]
            ratios = state.ratios[start:end]
            inside = start <= column < end
            factor = (
                (state.class_totals[group] + shape.prior) ** -shape.power if shape.prior else 1.0
            )
            mass = scaled = np.float32(0)
            if not shape.sigmoid:
                for word in range(len(p)):
                    mass += p[word]
                    scaled += p[word] * ratios[word]
                z += factor * scaled - mass
                ratio = factor * state.ratios[column] if inside else ratio
            elif inside:
                slope = np.float32(factor * shape.sigmoid / 2)
                own = max(10.0 ** scores[at], 1e-25)
                for word in range(len(p)):
                    mass += p[word]
                    scaled += _tanh(slope * p[word] * ratios[word])
                if scaled > 0:
                    ratio = (
                        mass * _tanh(np.float32(slope * own * state.ratios[column])) / scaled / own
                    )
            if inside and shape.prior:
                state.seen[column] += 1
                state.class_totals[group] += 1
                state.ratios[column] = (
                    (state.seen[column] + shape.prior * state.q[column]) / p_w[column]
                ) ** shape.power
        scores[at] = min(scores[at] + np.log10(ratio / max(z, 1e-12)), 0.0)


@dataclass(frozen=True)
class RescaledScorer:
    base: Predictor
    topics: TopicWords
    shape: Shape
    whole_document: bool = False  # fold in the text that is being scored

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def vocabulary(self) -> Vocabulary:
        return self.base.vocabulary

    @functools.cached_property
    def _forecast(self) -> Forecast:
        return self.base.forecast(self.topics.words)

    @functools.cached_property
    def _columns(self) -> np.ndarray:
        columns = np.full(len(self.vocabulary), -1)
        columns[self.topics.words] = np.arange(len(self.topics.words))
        return columns

    def score(
        self, batch: Batch, history: Batch | None = None, topic: Batch | None = None
    ) -> np.ndarray:
        tokens, rows = batch.encode(self.vocabulary), self._bag_rows(batch)
        scores = self.base.score_tokens(tokens)
        bag = self.topics.bag(self._bag_rows(history if topic is None else topic))
        seen = (
            self._columns[history.encode(self.vocabulary)]
            if history is not None
            else np.zeros(0, int)
        )
        seen = np.bincount(seen[seen >= 0], minlength=len(self.topics.words)).astype(np.float32)
        q = self.topics.q(bag)
        for start, end in zip(batch.starts, batch.starts[1:], strict=False):
            some, growing = slice(start, end), None
            if topic is None and self.whole_document:
                q = self.topics.q(bag + self.topics.bag(rows[some]))
            elif topic is None:
                growing = bag.copy()
            self._document(
                tokens[some], rows[some], scores[some], self._state(q, seen.copy()), growing
            )
        return scores

    def _bag_rows(self, batch: Batch | None) -> np.ndarray:
        return np.zeros(0, int) if batch is None else self.topics.bag_rows(batch.words)[batch.ids]

    def _state(self, q: np.ndarray, seen: np.ndarray) -> _State:
        bounds, (prior, power, _) = self.topics.bounds, self.shape
        totals = np.array(
            [
                seen[start:end].sum(dtype=float)
                for start, end in zip(bounds, bounds[1:], strict=False)
            ]
        )
        if not prior:
            return _State(q, q / self.topics.p_w, seen, totals)
        return _State(q, np.exp(power * np.log((seen + prior * q) / self.topics.p_w)), seen, totals)

    def _document(
        self,
        tokens: np.ndarray,
        rows: np.ndarray,
        scores: np.ndarray,
        state: _State,
        bag: np.ndarray | None,
    ) -> None:
        """Rescale `scores` in place. With a `bag`, each sentence joins it and moves the topics."""
        columns, topics = self._columns[tokens], self.topics
        ends = iter(
            [*(np.flatnonzero(tokens == self.vocabulary.eos) + 1).tolist(), len(tokens) + 1]
        )
        at, folded, sentence_end = 0, 0, next(ends)
        for table in self._forecast(tokens):
            while len(table):
                size = min(len(table), sentence_end - at)
                some = slice(at, at + size)
                _rescale(
                    table[:size],
                    columns[some],
                    topics.bounds,
                    topics.p_w,
                    state,
                    self.shape,
                    scores[some],
                )
                at, table = at + size, table[size:]
                if at == sentence_end:
                    sentence_end = next(ends)
                    due = at <= _EVERY_SENTENCE_UP_TO or at >= _GROWTH * folded
                    if bag is not None and due and at < len(tokens):
                        bag += topics.bag(rows[folded:at])
                        state, folded = self._state(topics.q(bag), state.seen), at
