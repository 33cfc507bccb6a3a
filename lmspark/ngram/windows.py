"""Stage 1: tokens in; counted windows out, sorted in context order.

A window is the n words that end at a token, filled with `<s>` before the sentence's start. Its
columns are in context order: the second-to-last word, the one before it, …, the first, and then
the last. Sorted so, every context of every lower order is one run of rows.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.rows import Counted, distinct, word_bits
from lmspark.runtime.jit import kernel

_CHUNK_TOKENS = 4_000_000
_PENDING_ROWS = 6_000_000


@kernel
def _fill(tokens: np.ndarray, bos: int, eos: int, windows: np.ndarray) -> None:
    start, context = 0, windows.shape[1] - 1
    for at in range(len(tokens)):
        for back in range(1, context + 1):
            windows[at, back - 1] = tokens[np.uint64(at - back)] if at - back >= start else bos
        windows[at, context] = tokens[at]
        if tokens[at] == eos:
            start = at + 1


def windows_of(tokens: np.ndarray, vocabulary: Vocabulary, order: int) -> np.ndarray:
    """One window a token."""
    windows = np.empty((len(tokens), order), np.int32)
    _fill(tokens, vocabulary.bos, vocabulary.eos, windows)
    return windows


def from_ngrams(ngrams: np.ndarray, bos: int, order: int) -> np.ndarray:
    """Windows from n-grams in reading order, which must begin with `<s>` if they are shorter."""
    windows = np.full((len(ngrams), order), bos, np.int32)
    windows[:, : ngrams.shape[1] - 1] = ngrams[:, -2::-1]
    windows[:, -1] = ngrams[:, -1]
    return windows


def to_ngrams(windows: np.ndarray, order: int) -> np.ndarray:
    """The last `order` words of each window, in reading order."""
    return np.ascontiguousarray(windows[:, [*range(order - 2, -1, -1), -1]])


def reversed_sentences(tokens: np.ndarray, eos: int) -> np.ndarray:
    """Each sentence backwards, with `</s>` still last. The sentences come backwards too."""
    return np.append(tokens[-2::-1], np.int32(eos)) if len(tokens) else tokens


def count(streams: Iterable[np.ndarray], vocabulary: Vocabulary, order: int) -> Iterator[Counted]:
    """Count arrays of whole sentences, a bounded chunk at a time."""
    for chunk in _chunks(streams):
        yield distinct(windows_of(chunk, vocabulary, order), None, word_bits(len(vocabulary)))


def _chunks(streams: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    pending: list[np.ndarray] = []
    for tokens in streams:
        pending.append(tokens)
        if sum(map(len, pending)) >= _CHUNK_TOKENS:
            yield np.concatenate(pending)
            pending = []
    if pending:
        yield np.concatenate(pending)


def merge(parts: Iterable[Counted], size: int, order: int) -> Counted:
    """Add up counted windows. Memory follows the distinct ones, however many parts come."""
    pending: list[Counted] = [(np.zeros((0, order), np.int32), np.zeros(0, np.int64))]
    waiting = 0

    def merged() -> Counted:
        rows, counts = map(np.concatenate, zip(*pending, strict=True))
        pending.clear()
        return distinct(rows, counts, word_bits(size))

    for part in parts:
        pending.append(part)
        waiting += len(part[1])
        if waiting > _PENDING_ROWS + len(pending[0][1]):
            pending.append(merged())
            waiting = 0
    return merged()
