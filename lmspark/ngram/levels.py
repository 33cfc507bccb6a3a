"""Stage 2: a shard's sorted windows in; its n-grams of order 2 and up out, grouped by context.

No order is sorted again. The contexts of the next lower order are runs of those above, and the
words within a run are merged through a table with a slot a word.
"""

from typing import NamedTuple

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.rows import Counted
from lmspark.ngram.windows import to_ngrams
from lmspark.runtime.jit import kernel


class Level(NamedTuple):
    """The n-grams of one order. An entry that holds `<s>` twice is only filling, not an n-gram."""

    starts: np.ndarray  # (contexts + 1,) int64: where each context's entries begin
    row: np.ndarray  # (entries,) int32: a window that ends with the entry
    raw: np.ndarray  # int64
    adjusted: np.ndarray  # int64: the distinct words to its left; raw at the top and after <s>
    suffix: np.ndarray  # int32: the entry one order down; for a bigram, its last word
    real: np.ndarray  # bool


@kernel
def _context_starts(windows: np.ndarray, starts: np.ndarray) -> int:
    contexts = 0
    for row in range(len(windows)):
        differs = row == 0
        for column in range(windows.shape[1] - 1):
            differs |= windows[row, column] != windows[max(row - 1, 0), column]
        starts[contexts] = row
        contexts += differs
    starts[contexts] = len(windows)
    return contexts


@kernel
def _lower(
    windows: np.ndarray, upper: Level, lower: Level, order: int, bos: int, slots: np.ndarray
) -> tuple[int, int]:
    """Fill `lower`, of this order, and the suffixes of `upper`. Return its contexts and entries."""
    contexts = entries = first = before = 0
    last = windows.shape[1] - 1
    for context in range(len(upper.starts) - 1):
        start, end = upper.starts[context], upper.starts[context + 1]
        row = upper.row[start]
        differs = context == 0
        for column in range(order - 1):
            differs |= windows[row, column] != windows[before, column]
        if differs:
            lower.starts[contexts], first, before = entries, entries, row
            contexts += 1
        opens = windows[row, order - 2] == bos
        real = order == 2 or windows[row, order - 3] != bos
        for entry in range(start, end):
            word = np.uint64(windows[np.uint64(upper.row[entry]), last])
            if slots[word] < first:
                slots[word] = entries
                lower.row[entries], lower.real[entries] = upper.row[entry], real
                lower.raw[entries] = lower.adjusted[entries] = 0
                entries += 1
            slot = np.uint64(slots[word])
            upper.suffix[entry] = slot
            lower.raw[slot] += upper.raw[entry]
            lower.adjusted[slot] += upper.raw[entry] if opens else 1
    lower.starts[contexts] = entries
    return contexts, entries


class Shard:
    """Windows, and the levels within them by order."""

    def __init__(self, counted: Counted, vocabulary: Vocabulary) -> None:
        self.windows, counts = counted
        size, self.order = self.windows.shape
        starts = np.empty(size + 1, np.int64)
        starts = starts[: _context_starts(self.windows, starts) + 1]
        real = self.windows[:, -3] != vocabulary.bos if self.order > 2 else np.ones(size, bool)
        row, suffix = np.arange(size, dtype=np.int32), np.empty(size, np.int32)
        self.levels = {self.order: Level(starts, row, counts, counts, suffix, real)}
        for order in range(self.order - 1, 1, -1):
            self.levels[order] = self._below(self.levels[order + 1], order, vocabulary)
        self.levels = dict(sorted(self.levels.items()))
        self.levels[2].suffix[:] = self.windows[self.levels[2].row, -1]

    def _below(self, upper: Level, order: int, vocabulary: Vocabulary) -> Level:
        lower = Level(*(np.empty_like(array) for array in upper))
        slots = np.full(len(vocabulary), -1, np.int32)
        contexts, entries = _lower(self.windows, upper, lower, order, vocabulary.bos, slots)
        return Level(lower.starts[: contexts + 1], *(array[:entries] for array in lower[1:]))

    def ngrams(self, order: int, entries: np.ndarray) -> np.ndarray:
        """Some entries of a level, as words in reading order."""
        return to_ngrams(self.windows[self.levels[order].row[entries]], order)
