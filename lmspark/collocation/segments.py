"""Plain words under a model with joined expressions, summed over every way to segment them.

A path is a model state, a weight, and the words that its last token still owes. The paths that
agree with the words so far give the prefix's probability, and the ratio of two such sums is
P(word | the words before it). These sum to one, and multiply to the sum over segmentations.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import offsets_of
from lmspark.corpus.predictor import ROWS, Forecast
from lmspark.corpus.vocabulary import Vocabulary, string_array
from lmspark.ngram import trie
from lmspark.ngram.forecast import Columns, NgramPredictor, add_forecast
from lmspark.runtime.jit import inlined, kernel

_NEXT, _END, _STATE = range(3)  # a path's columns: what it owes is words[next:end]


class _Choices(NamedTuple):
    """The tokens that begin with each plain word, and their plain words."""

    starts: np.ndarray
    tokens: np.ndarray
    word_starts: np.ndarray
    words: np.ndarray
    bos: int  # in the model's numbers
    eos: int  # in plain numbers


@inlined
def _settle(paths: np.ndarray, weights: np.ndarray, last: int) -> int:
    """Merge the last path, if it owes nothing, into one of equal state. Return their number."""
    for other in range(last if paths[last, _NEXT] == paths[last, _END] else 0):
        same = paths[other, _NEXT] == paths[other, _END]
        for column in range(_STATE, paths.shape[1]):
            same &= paths[other, column] == paths[last, column]
        if same:
            weights[other] += weights[last]
            return last
    return last + 1


@inlined
def _extend(
    nodes: np.ndarray,
    slots: np.ndarray,
    choices: _Choices,
    paths: np.ndarray,
    weights: np.ndarray,
    size: int,
    word: int,
) -> int:
    """From the paths in row 0 to those in row 1. Return their number, or −1 without room."""
    new = 0
    for path in range(size):
        owes = paths[0, path, _NEXT] < paths[0, path, _END]
        if owes and choices.words[paths[0, path, _NEXT]] != word:
            continue
        for choice in range(
            choices.starts[word], choices.starts[word] + 1 if owes else choices.starts[word + 1]
        ):
            if new == paths.shape[1]:
                return -1
            to, weights[1, new] = paths[1, new], weights[0, path]
            for column in range(len(to)):
                to[column] = paths[0, path, column]
            if not owes:
                to[_NEXT], to[_END] = choices.word_starts[choice], choices.word_starts[choice + 1]
                weights[1, new] *= 10.0 ** trie.step(
                    nodes, slots, to[_STATE:], choices.tokens[choice]
                )
            to[_NEXT] += 1
            new = _settle(paths[1], weights[1], new)
    return new


@kernel
def _walk(
    nodes: np.ndarray, slots: np.ndarray, choices: _Choices, tokens: np.ndarray, paths: np.ndarray,
    weights: np.ndarray, size: int, scores: np.ndarray, columns: Columns, column_of: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Score tokens, and forecast if `out` has columns. Return the tokens done, and the paths."""
    for at in range(len(tokens)):
        if size == 0:
            size, weights[0, 0], paths[0, 0, _NEXT], paths[0, 0, _END] = 1, 1.0, 0, 0
            trie.reset(paths[0, 0, _STATE:], choices.bos)
        new = _extend(nodes, slots, choices, paths, weights, size, tokens[at])
        if new < 0:
            return at, size
        for path in range(size if out.shape[1] else 0):
            if paths[0, path, _NEXT] == paths[0, path, _END]:
                add_forecast(nodes, columns, paths[0, path, _STATE:], weights[0, path], out[at])
            elif column_of[choices.words[paths[0, path, _NEXT]]] >= 0:
                out[at, column_of[choices.words[paths[0, path, _NEXT]]]] += weights[0, path]
        total = 1e-300
        for path in range(new):
            total += weights[1, path]
        for path in range(new):
            weights[0, path] = weights[1, path] / total
            for column in range(paths.shape[2]):
                paths[0, path, column] = paths[1, path, column]
        scores[at], size = np.log10(total), 0 if tokens[at] == choices.eos else new
    return len(tokens), size


class SegmentedPredictor:
    def __init__(self, inner: NgramPredictor, joined: Mapping[str, tuple[str, ...]]) -> None:
        self._inner, all_words = inner, inner.vocabulary
        tokens = all_words.find(string_array(joined))
        is_plain = np.isin(np.arange(len(all_words)), tokens, invert=True)
        self._plain = np.flatnonzero(is_plain)
        self.vocabulary = Vocabulary(all_words.words.filter(pa.array(is_plain)))
        parts = self.vocabulary.encode(
            string_array(word for words in joined.values() for word in words)
        )
        # Each plain word is a choice of one word, and each expression one of several.
        tokens = np.concatenate([self._plain, tokens])
        words = np.concatenate([np.arange(len(self._plain)), parts])
        sizes = np.array([1] * len(self._plain) + [len(one) for one in joined.values()])
        firsts = words[offsets_of(sizes)[:-1]]
        self._first_words = np.empty(len(all_words), np.int64)
        self._first_words[tokens] = self._plain[firsts]
        order = np.argsort(firsts, kind="stable")
        words = words[np.argsort(np.repeat(firsts, sizes), kind="stable")]
        self._choices = _Choices(
            offsets_of(np.bincount(firsts)),
            tokens[order],
            offsets_of(sizes[order]),
            words,
            all_words.bos,
            self.vocabulary.eos,
        )

    def _chunks(
        self, tokens: np.ndarray, rows: int, columns: Columns, column_of: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        model, size = self._inner.model, 0
        paths = np.zeros((2, 16, _STATE + model.order - 1), np.int64)
        weights = np.zeros((2, 16))
        for start in range(0, len(tokens), rows):
            some, at = tokens[start : start + rows], 0
            scores = np.empty(len(some))
            out = np.zeros((len(some), len(columns.unigrams)), np.float32)
            while at < len(some):
                done, size = _walk(
                    model.nodes,
                    model.slots,
                    self._choices,
                    some[at:],
                    paths,
                    weights,
                    size,
                    scores[at:],
                    columns,
                    column_of,
                    out[at:],
                )
                at += done
                if at < len(some):
                    paths, weights = np.tile(paths, (1, 4, 1)), np.tile(weights, (1, 4))
            yield scores, out

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        none = Columns(np.zeros(0, np.float32), np.zeros(0, np.int32), np.zeros(0, np.float32))
        chunks = self._chunks(tokens, max(len(tokens), 1), none, none.of_word)
        return next(chunks, (np.zeros(0),))[0]

    def forecast(self, words: np.ndarray) -> Forecast:
        columns = self._inner.columns(self._plain[words], self._first_words)
        column_of = columns.of_word[self._plain]
        return lambda tokens: (out for _, out in self._chunks(tokens, ROWS, columns, column_of))

    def marginal(self) -> np.ndarray:
        choices = self._choices
        weights = np.repeat(self._inner.marginal()[choices.tokens], np.diff(choices.word_starts))
        return np.bincount(choices.words, weights) / weights.sum()
