"""What the driver must learn from all the shards before any of them can be estimated."""

from dataclasses import dataclass

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.levels import Level, Shard
from lmspark.ngram.ranges import Sample, pair_keys
from lmspark.ngram.smoothing import KNESER_NEY, Tally
from lmspark.runtime.jit import kernel

_SAMPLES_A_LEVEL = 2000


@dataclass(frozen=True)
class Recipe:
    """All that is fixed before counting."""

    vocabulary: Vocabulary
    counts: np.ndarray  # of each word; 0 for <s>
    order: int
    smoothing: str = KNESER_NEY
    cutoffs: tuple[int, ...] = (0,)
    split_words: tuple[int, ...] = ()  # so common that several shards hold the n-grams after them

    def cutoff(self, order: int) -> int:
        return self.cutoffs[min(order, len(self.cutoffs)) - 1]

    def counts_of(self, level: Level) -> np.ndarray:
        return level.adjusted if self.smoothing == KNESER_NEY else level.raw

    def is_split(self, shard: Shard) -> np.ndarray:
        """Which of a shard's bigrams have counts in other shards too."""
        return np.isin(shard.windows[shard.levels[2].row, 0], self.split_words)


@dataclass(frozen=True)
class Bigrams:
    """The bigrams after the split words, sorted."""

    keys: np.ndarray
    raw: np.ndarray
    adjusted: np.ndarray

    @classmethod
    def of(cls, shard: Shard, chosen: np.ndarray) -> "Bigrams":
        level, keys = shard.levels[2], pair_keys(shard.ngrams(2, chosen))
        order = np.argsort(keys)
        return cls(keys[order], level.raw[chosen][order], level.adjusted[chosen][order])

    def __add__(self, other: "Bigrams") -> "Bigrams":
        keys, rows = np.unique(np.concatenate([self.keys, other.keys]), return_inverse=True)
        pairs = ((self.raw, other.raw), (self.adjusted, other.adjusted))
        sums = (np.bincount(rows, np.concatenate(pair), len(keys)) for pair in pairs)
        return Bigrams(keys, *(one.astype(np.int64) for one in sums))

    def windows(self) -> np.ndarray:
        return np.stack([self.keys >> 32, self.keys & 0xFFFFFFFF], axis=1).astype(np.int32)

    def shard(self, vocabulary: Vocabulary) -> Shard:
        shard = Shard((self.windows(), self.raw), vocabulary)
        shard.levels[2] = shard.levels[2]._replace(adjusted=self.adjusted)
        return shard


@dataclass(frozen=True)
class Survey:
    tallies: list[Tally]  # from order 2, without the split bigrams
    left_words: np.ndarray  # how many distinct words precede each word, likewise
    split: Bigrams
    sample: Sample  # of the first two words of the entries to be written

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(
            [ours + theirs for ours, theirs in zip(self.tallies, other.tallies, strict=True)],
            self.left_words + other.left_words,
            self.split + other.split,
            self.sample + other.sample,
        )


@kernel
def _tally(
    counts: np.ndarray, raw: np.ndarray, own: np.ndarray, cutoff: int, out: np.ndarray
) -> None:
    tokens = kept = 0
    for entry in range(len(counts)):
        if own[entry]:
            out[min(counts[entry], 6)] += 1
            tokens += counts[entry]
            kept += raw[entry] > cutoff
    out[7], out[8] = tokens, kept


def tally(counts: np.ndarray, raw: np.ndarray, own: np.ndarray, cutoff: int) -> Tally:
    out = np.zeros(9, np.int64)
    _tally(counts, raw, own, cutoff, out)
    return Tally(out[:7], int(out[7]), int(out[8]))


def survey(shard: Shard, recipe: Recipe) -> Survey:
    split, tallies, sample = recipe.is_split(shard), [], Sample.empty()
    for order, level in shard.levels.items():
        own, cutoff = ~split if order == 2 else level.real, recipe.cutoff(order)
        tallies.append(tally(recipe.counts_of(level), level.raw, own, cutoff))
        stride = len(own) // _SAMPLES_A_LEVEL + 1
        some = np.arange(0, len(own), stride)
        some = some[level.real[some] & (level.raw[some] > cutoff)]
        sample += Sample(pair_keys(shard.ngrams(order, some)), np.full(len(some), float(stride)))
    left_words = np.bincount(shard.levels[2].suffix[~split], minlength=len(recipe.vocabulary))
    return Survey(tallies, left_words, Bigrams.of(shard, split), sample)
