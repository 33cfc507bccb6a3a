"""Held-out text as n-grams, and the tuning of MAP weights on it (Hanazawa and Shinoda, eq. 5–8)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lmspark.corpus.batch import Batch
from lmspark.corpus.source import unknown_dev_error
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram import windows
from lmspark.ngram.levels import Shard
from lmspark.ngram.model import NgramModel
from lmspark.runtime.tuning import maximise

_WEIGHT_BOUNDS = (1e-3, 1e9)


class HeldOut:
    """The distinct windows of a dev set, less those that end with an unknown word."""

    def __init__(
        self, batches: Iterable[Batch], vocabulary: Vocabulary, order: int, reverse: bool = False
    ) -> None:
        streams = (batch.encode(vocabulary) for batch in batches)
        if reverse:
            streams = (windows.reversed_sentences(tokens, vocabulary.eos) for tokens in streams)
        rows, weights = windows.merge(
            windows.count(streams, vocabulary, order), len(vocabulary), order
        )
        known = rows[:, -1] != vocabulary.unk
        if not (known & (rows[:, -1] != vocabulary.eos)).any():
            raise unknown_dev_error()
        self.vocabulary, self.weights = vocabulary, weights[known]
        # By order: the tokens that have so many words before them, and their n-grams.
        self.reach: list[np.ndarray] = []
        self.ngrams: list[np.ndarray] = []
        for n in range(1, order + 1):
            ngrams = windows.to_ngrams(rows[known], n)
            self.reach.append(np.flatnonzero((ngrams[:, 1:] != vocabulary.bos).all(axis=1)))
            self.ngrams.append(ngrams[self.reach[-1]])

    def index(self) -> NgramModel:
        return NgramModel.of_ngrams(self.vocabulary, self.ngrams, len(self.ngrams))


def counts_in(shard: Shard, index: NgramModel) -> np.ndarray:
    """A shard's count of each row of an index, from order 2."""
    counts = np.zeros(index.starts[-1])
    for order, level in shard.levels.items():
        rows = index.find(shard.ngrams(order, level.real))
        counts += np.bincount(rows[rows >= 0], level.raw[level.real][rows >= 0], len(counts))
    return counts


@dataclass(frozen=True)
class Evidence:
    """c(h w) and c(h), from the count of each row of an index."""

    index: NgramModel
    counts: np.ndarray

    def of(self, ngrams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        words = self.index.vocabulary
        if ngrams.shape[1] == 1:
            return self._count(ngrams), np.full(len(ngrams), self.counts[: len(words)].sum())
        contexts = ngrams[:, :-1].copy()
        if ngrams.shape[1] == 2:  # <s> comes once a sentence, like </s>, which nothing follows
            last = ngrams[:, :1]
            contexts[last == words.bos], contexts[last == words.eos] = words.eos, words.bos
        return self._count(ngrams), self._count(contexts)

    def _count(self, ngrams: np.ndarray) -> np.ndarray:
        rows = self.index.find(ngrams)
        return np.where(rows >= 0, self.counts[rows], 0)


def map_estimate(
    counts: tuple[np.ndarray, np.ndarray], lower: np.ndarray, beta: float,
    background: np.ndarray | float = 0.0, gamma: float = 0.0,
) -> np.ndarray:  # fmt: skip
    """Eq. 8, which without a background is eq. 5–7."""
    return (counts[0] + beta * lower + gamma * background) / (counts[1] + beta + gamma)


def tune_map(
    dev: HeldOut,
    evidence: Evidence,
    zerogram: np.ndarray,
    backgrounds: list[np.ndarray] | None = None,
) -> tuple[list[float], list[float]]:
    """Each order's β, and its γ if there are background probabilities of `dev.ngrams`."""
    order = len(dev.ngrams)
    counts = [evidence.of(ngrams) for ngrams in dev.ngrams]

    def likelihood(weights: list[float]) -> float:
        p = zerogram[dev.ngrams[0][:, 0]]
        for n, reach in enumerate(dev.reach):
            prior = (backgrounds[n], weights[order + n]) if backgrounds else (0.0, 0.0)
            p[reach] = map_estimate(counts[n], p[reach], weights[n], *prior)
        return float(np.log(p + 1e-300) @ dev.weights)

    size = order * (2 if backgrounds else 1)
    weights = maximise(likelihood, [10.0] * size, [_WEIGHT_BOUNDS] * size)
    return weights[:order], weights[order:]
