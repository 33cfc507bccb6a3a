"""Where the two shuffles cut. Both go by ranges of a pair of words, packed into one key."""

from dataclasses import dataclass

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.rows import Counted

_MOST_SPLIT_WORDS = 64  # the driver holds the bigrams after each
_MOST_SAMPLES = 400_000


def pair_keys(rows: np.ndarray) -> np.ndarray:
    return rows[:, 0].astype(np.int64) << 32 | rows[:, 1]


def shard_bounds(
    vocabulary: Vocabulary, counts: np.ndarray, order: int, shards: int
) -> tuple[np.ndarray, tuple[int, ...]]:
    """The first key of each shard after the first, and the words that a bound falls inside.

    A window's key is its second-to-last word and the one before. Only a word that would fill a
    shard alone is cut, by the word before it.
    """
    weights = counts.copy()
    weights[vocabulary.bos], weights[vocabulary.eos] = counts[vocabulary.eos], 0
    ends = np.cumsum(weights)
    targets = np.arange(1, shards) * (ends[-1] / shards)
    words = np.searchsorted(ends, targets, "right")
    inside = (targets - (ends[words] - weights[words])) / weights[words]
    heavy = np.argsort(-weights, kind="stable")[:_MOST_SPLIT_WORDS]
    heavy = heavy[(weights[heavy] > ends[-1] / shards) & (heavy != vocabulary.bos) & (order > 2)]
    cut = np.isin(words, heavy)
    before = np.searchsorted(ends, inside * ends[-1], "right")
    bounds = np.where(cut, words << 32 | before, (words + (inside > 0.5)) << 32)
    return np.sort(bounds), tuple(np.unique(words[cut]).tolist())


def cut(counted: Counted, bounds: np.ndarray) -> list[tuple[int, Counted]]:
    """Sorted windows, by shard."""
    rows, counts = counted
    edges = [0, *np.searchsorted(pair_keys(rows), bounds).tolist(), len(rows)]
    counts = counts.astype(np.min_scalar_type(-1 - int(counts.max(initial=0))))
    spans = enumerate(zip(edges, edges[1:], strict=False))
    return [(shard, (rows[a:b], counts[a:b])) for shard, (a, b) in spans if a < b]


@dataclass(frozen=True)
class Sample:
    """Keys with weights, thinned as samples are added so that it stays small."""

    keys: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls) -> "Sample":
        return cls(np.zeros(0, np.int64), np.zeros(0))

    def __add__(self, other: "Sample") -> "Sample":
        both = Sample(np.append(self.keys, other.keys), np.append(self.weights, other.weights))
        if len(both.keys) <= _MOST_SAMPLES:
            return both
        keys = both.bounds(_MOST_SAMPLES // 2)
        return Sample(keys, np.full(len(keys), both.weights.sum() / len(keys)))

    def bounds(self, parts: int) -> np.ndarray:
        """The keys that cut the weight into equal parts."""
        if not len(self.keys):
            return np.zeros(parts - 1, np.int64)
        order = np.argsort(self.keys)
        ends = np.cumsum(self.weights[order])
        return self.keys[order[np.searchsorted(ends, np.arange(1, parts) * (ends[-1] / parts))]]
