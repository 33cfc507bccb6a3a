"""The smoothed HMM on new text: the forward prediction of each word, and Viterbi states."""

import functools
from collections.abc import Iterator

import numpy as np

from lmspark.corpus.predictor import ROWS, Forecast
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.hmm.model import Hmm, Smoothed
from lmspark.runtime.jit import kernel

_SCORE_ROWS = 4096


@kernel
def _forward(
    model: Smoothed,
    tokens: np.ndarray,
    eos: int,
    alpha: np.ndarray,
    p: np.ndarray,
    before: np.ndarray,
) -> None:
    """Move `alpha` along. `p` gets P(token | past), and `before` the α that predicted it."""
    new, live = np.empty(len(alpha)), np.empty(len(alpha), np.int64)
    for t in range(len(tokens)):
        rest, active = 0.0, 0
        for state in range(len(alpha)):
            before[t, state], live[active] = alpha[state], state
            rest += alpha[state] * model.rest[state]
            active += alpha[state] > 0
            new[state] = 0.0
        p[t] = 0.0
        for entry in range(model.entry_starts[tokens[t]], model.entry_starts[tokens[t] + 1]):
            target, freed, value = model.targets[entry], 0.0, rest * model.anywhere[entry]
            for at in range(active):
                freed += alpha[np.uint64(live[at])] * model.freed[target, np.uint64(live[at])]
            for arc in range(model.own_starts[entry], model.own_starts[entry + 1]):
                value += alpha[np.uint64(model.own_sources[arc])] * model.own[arc]
            new[target] = value + freed * model.entering[entry]
            p[t] += new[target]
        for state in range(len(alpha)):
            alpha[state] = model.initial[state] if tokens[t] == eos else new[state] / p[t]


class HmmPredictor:
    """The HMM over any vocabulary, whose words have the frequencies `marginal`.

    Words that the HMM lacks share its `<unk>` by frequency. Words that only it has are `<unk>`.
    """

    def __init__(self, hmm: Hmm, vocabulary: Vocabulary, marginal: np.ndarray) -> None:
        self._hmm, self.vocabulary = hmm, vocabulary
        self._numbers = hmm.vocabulary.encode(vocabulary.words)
        outside = self._numbers == hmm.vocabulary.unk
        weights = np.maximum(marginal / marginal.sum(), 1e-12)
        self._shares = np.where(outside, weights / weights[outside].sum(), 1.0)

    @functools.cached_property
    def _only_ours(self) -> np.ndarray:
        """By state, the probability of the words that only the HMM has."""
        words = np.flatnonzero(self.vocabulary.find(self._hmm.vocabulary.words) < 0)
        return (
            self._hmm.emissions(words).sum(axis=1)
            if len(words)
            else np.zeros(self._hmm.states, np.float32)
        )

    def _chunks(self, tokens: np.ndarray, rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        model, own = self._hmm.smoothed, self._numbers[tokens]
        alpha = model.initial.copy()
        for start in range(0, len(own), rows):
            some = own[start : start + rows]
            p = np.empty(len(some))
            before = np.empty((len(some), len(alpha)), np.float32)
            _forward(model, some, self._hmm.vocabulary.eos, alpha, p, before)
            yield p, before

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        parts = [(p, before @ self._only_ours) for p, before in self._chunks(tokens, _SCORE_ROWS)]
        p, extra = (np.concatenate([np.zeros(0), *(part[n] for part in parts)]) for n in (0, 1))
        return np.log10(p * self._shares[tokens] + extra * (tokens == self.vocabulary.unk))

    def forecast(self, words: np.ndarray) -> Forecast:
        own, columns = np.unique(self._numbers[words], return_inverse=True)
        table = self._hmm.emissions(own)
        shares = self._shares[words].astype(np.float32)
        unknown = np.flatnonzero(words == self.vocabulary.unk)

        def tables(tokens: np.ndarray) -> Iterator[np.ndarray]:
            for _, before in self._chunks(tokens, ROWS):
                out = (before @ table).take(columns, axis=1) * shares
                out[:, unknown] += (before @ self._only_ours)[:, None]
                yield out

        return tables


@kernel
def _viterbi(
    model: Smoothed,
    tokens: np.ndarray,
    starts: np.ndarray,
    eos: int,
    back: np.ndarray,
    path: np.ndarray,
) -> None:
    """`back` has a cell for each entry of token t, from `starts[t]`: the best entry before."""
    size = len(model.initial)
    best, new, own = np.empty(size), np.empty(size), np.zeros(size)
    states, active, opening = np.empty(size, np.int64), 0, 0
    for t in range(len(tokens)):
        if t == opening:
            active = size
            for state in range(size):
                best[state], states[state] = model.initial[state], state
        first, width, top = model.entry_starts[tokens[t]], starts[t + 1] - starts[t], 0
        for column in range(width):
            entry, new[column] = first + column, -1.0
            for arc in range(model.own_starts[entry], model.own_starts[entry + 1]):
                own[model.own_sources[arc]] = model.own[arc]
            for place in range(active):
                source = states[place]
                p = own[source] + model.freed[model.targets[entry], source] * model.entering[entry]
                p = best[place] * (p + model.rest[source] * model.anywhere[entry])
                if p > new[column]:
                    new[column], back[starts[t] + column] = p, place
            for arc in range(model.own_starts[entry], model.own_starts[entry + 1]):
                own[model.own_sources[arc]] = 0.0
            top = column if new[column] > new[top] else top
        active = width
        for column in range(width):
            best[column], states[column] = new[column] / new[top], model.targets[first + column]
        if tokens[t] == eos:
            for at in range(t, opening - 1, -1):
                path[at] = model.targets[model.entry_starts[tokens[at]] + top]
                top = back[starts[at] + top]
            opening = t + 1


def viterbi(hmm: Hmm, tokens: np.ndarray) -> np.ndarray:
    """The state that each token of whole sentences leads to, on the likeliest path."""
    starts = np.concatenate([[0], np.cumsum(np.diff(hmm.smoothed.entry_starts)[tokens])])
    path = np.empty(len(tokens), np.int32)
    _viterbi(hmm.smoothed, tokens, starts, hmm.vocabulary.eos, np.empty(starts[-1], np.int16), path)
    return path
