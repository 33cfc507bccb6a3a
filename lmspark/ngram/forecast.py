"""A back-off model's whole next-word distribution, as a sum over the orders.

With gain(h w) = P(w | h) − bow(h) · P(w | h') for a listed n-gram, and 0 for any other,
P(w | h) = gain(h w) + bow(h) · P(w | h') holds for every word.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmspark.corpus.predictor import ROWS, Forecast
from lmspark.ngram import trie
from lmspark.ngram.model import NgramModel
from lmspark.runtime.jit import inlined, kernel

_MARGINAL_ROUNDS = 20


class Columns(NamedTuple):
    """Where each word's probability goes in a forecast. Several words may share a column."""

    gains: np.ndarray  # (rows of the model,) float32
    of_word: np.ndarray  # (words,) int32, or −1
    unigrams: np.ndarray  # (columns,) float32


@inlined
def add_forecast(
    nodes: np.ndarray, columns: Columns, state: np.ndarray, weight: float, out: np.ndarray
) -> None:
    """out += weight · P(· | state)"""
    for length in range(len(state) - 1, -1, -1):
        if state[length] >= 0:
            for node in range(
                nodes[state[length], trie.FIRST_CHILD], nodes[state[length] + 1, trie.FIRST_CHILD]
            ):
                column = columns.of_word[np.uint64(nodes[np.uint64(node), trie.WORD])]
                if column >= 0:
                    out[np.uint64(column)] += np.float32(weight) * columns.gains[np.uint64(node)]
            weight *= 10.0 ** trie.value(nodes, state[length], trie.BACKOFF)
    for column in range(len(out)):
        out[column] += np.float32(weight) * columns.unigrams[column]


@kernel
def _forecast(
    nodes: np.ndarray, slots: np.ndarray, columns: Columns, state: np.ndarray, tokens: np.ndarray,
    bos: int, eos: int, out: np.ndarray,
) -> None:  # fmt: skip
    for at in range(len(tokens)):
        add_forecast(nodes, columns, state, 1.0, out[at])
        trie.step(nodes, slots, state, tokens[at])
        if tokens[at] == eos:
            trie.reset(state, bos)


class NgramPredictor:
    def __init__(self, model: NgramModel) -> None:
        self.model, self.vocabulary = model, model.vocabulary

    @functools.cached_property
    def gains(self) -> np.ndarray:
        model = self.model
        gains = 10 ** model.log10_p.astype(np.float64)
        for order in range(2, model.order + 1):
            lower = model.score_ngrams(model.ngrams(order)[:, 1:])
            gains[model.rows(order)] -= 10 ** (model.backoffs[model.contexts(order)] + lower)
        return gains.astype(np.float32)

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        return self.model.score_tokens(tokens)

    def columns(self, words: np.ndarray, first_words: np.ndarray | None = None) -> Columns:
        """With `first_words`, each word counts towards the column of the word named there."""
        of_word = np.full(len(self.vocabulary), -1, np.int32)
        of_word[words] = np.arange(len(words))
        of_word = of_word if first_words is None else of_word[first_words]
        chosen = np.flatnonzero(of_word >= 0)
        unigrams = np.bincount(of_word[chosen], self.gains[chosen], len(words))
        return Columns(self.gains, of_word, unigrams.astype(np.float32))

    def forecast(self, words: np.ndarray) -> Forecast:
        model = self.model
        columns = self.columns(words)
        bos = self.vocabulary.bos
        eos = self.vocabulary.eos

        def tables(tokens: np.ndarray) -> Iterator[np.ndarray]:
            state = np.full(model.order - 1, -1)
            state[:1] = bos
            for start in range(0, len(tokens), ROWS):
                some = tokens[start : start + ROWS]
                out = np.zeros((len(some), len(words)), np.float32)
                _forecast(model.nodes, model.slots, columns, state, some, bos, eos, out)
                yield out

        return tables

    def marginal(self) -> np.ndarray:
        """How often the bigrams would produce each word. Kneser-Ney's 1-grams are not that."""
        model, words = self.model, self.vocabulary
        p = unigrams = 10 ** model.log10_p[model.rows(1)].astype(np.float64)
        if model.order > 1:
            rows = model.rows(2)
            contexts = model.contexts(2)
            weights = 10 ** model.backoffs[model.rows(1)]
            for _ in range(_MARGINAL_ROUNDS):
                p = p.copy()
                p[words.bos], p[words.eos] = p[words.eos], 0
                listed = np.bincount(model.words[rows], p[contexts] * self.gains[rows], len(p))
                p = np.maximum(listed + (p @ weights) * unigrams, 0)
                p /= p.sum()
        return p / p.sum()
