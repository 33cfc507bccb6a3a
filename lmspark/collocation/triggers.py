"""Expressions with a gap: after the head, the tail's first word is likelier for a few words.

    P'(w | h) = r(w) · P(w | h) / (1 + Σ_tails (r − 1) · P(tail | h))

A trigger is on for `max_gap` + 1 words, or until its tail or the sentence's end. Where several
are on for one tail, the largest ratio holds.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lmspark.collocation.expressions import Trigger
from lmspark.collocation.joining import Phrases
from lmspark.corpus.batch import offsets_of
from lmspark.corpus.predictor import ROWS, Forecast, Predictor
from lmspark.corpus.vocabulary import string_array


class TriggeredPredictor:
    def __init__(self, inner: Predictor, triggers: Sequence[Trigger], max_gap: int) -> None:
        self._inner, self.vocabulary, self._max_gap = inner, inner.vocabulary, max_gap
        numbers = {head: n for n, head in enumerate(dict.fromkeys(one.head for one in triggers))}
        words = iter(
            self.vocabulary.encode(string_array(word for head in numbers for word in head)).tolist()
        )
        self._heads = Phrases(
            self.vocabulary, [tuple(next(words) for _ in head) for head in numbers]
        )
        heads = np.array([numbers[one.head] for one in triggers])
        self._by_head = np.argsort(heads, kind="stable")
        self._head_starts = offsets_of(np.bincount(heads))
        self._tails = self.vocabulary.encode(string_array(one.tail for one in triggers))
        self._ratios = np.array([one.ratio for one in triggers])

    def _active(self, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct pairs of a place and a trigger that is on there, sorted by place."""
        places, heads = self._heads.matches(tokens)
        sizes = np.diff(self._head_starts)[heads]
        nth = np.arange(sizes.sum()) - np.repeat(offsets_of(sizes)[:-1], sizes)
        places = np.repeat(places, sizes)
        triggers = self._by_head[np.repeat(self._head_starts[heads], sizes) + nth]
        keys = []
        for _ in range(self._max_gap + 1):
            keys.append(places * len(self._tails) + triggers)
            goes_on = (tokens[places] != self._tails[triggers]) & (
                tokens[places] != self.vocabulary.eos
            )
            places, triggers = places[goes_on] + 1, triggers[goes_on]
        return np.divmod(np.unique(np.concatenate(keys)), len(self._tails))

    def _tail_probabilities(
        self, tokens: np.ndarray, places: np.ndarray, triggers: np.ndarray
    ) -> np.ndarray:
        """The inner model's P(tail) at each pair. Only sentences with a head are forecast."""
        ends = tokens == self.vocabulary.eos
        sentences = np.cumsum(ends) - ends
        needed = np.isin(sentences, sentences[places])
        tails, columns = np.unique(self._tails[triggers], return_inverse=True)
        rows, p = (np.cumsum(needed) - 1)[places], np.empty(len(places))
        tables = self._inner.forecast(tails)(tokens[needed]) if len(places) else iter(())
        for number, table in enumerate(tables):
            some = slice(*np.searchsorted(rows, [number * ROWS, (number + 1) * ROWS]))
            p[some] = table[rows[some] - number * ROWS, columns[some]]
        return p

    def evidence(self, tokens: np.ndarray) -> np.ndarray:
        """By trigger: the places where it is on, the tails that came, and those expected."""
        places, triggers = self._active(tokens)
        weights = (
            None,
            tokens[places] == self._tails[triggers],
            self._tail_probabilities(tokens, places, triggers),
        )
        return np.stack([np.bincount(triggers, one, len(self._tails)) for one in weights]).astype(
            float
        )

    def _boosts(self, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The places, tails and ratios that hold, and each token's normaliser."""
        places, triggers = self._active(tokens)
        order = np.lexsort((-self._ratios[triggers], self._tails[triggers], places))
        places, triggers = places[order], triggers[order]
        first = np.diff(places * len(self.vocabulary) + self._tails[triggers], prepend=-1) != 0
        places, triggers = places[first], triggers[first]
        extra = (self._ratios[triggers] - 1) * self._tail_probabilities(tokens, places, triggers)
        return (
            places,
            self._tails[triggers],
            self._ratios[triggers],
            1 + np.bincount(places, extra, len(tokens)),
        )

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        places, tails, ratios, z = self._boosts(tokens)
        scores = self._inner.score_tokens(tokens) - np.log10(z)
        came = tokens[places] == tails
        scores[places[came]] += np.log10(ratios[came])
        return scores

    def forecast(self, words: np.ndarray) -> Forecast:
        inner = self._inner.forecast(words)
        column_of = np.full(len(self.vocabulary), -1)
        column_of[words] = np.arange(len(words))

        def tables(tokens: np.ndarray) -> Iterator[np.ndarray]:
            places, tails, ratios, z = self._boosts(tokens)
            for number, table in enumerate(inner(tokens)):
                here = (places // ROWS == number) & (column_of[tails] >= 0)
                table[places[here] % ROWS, column_of[tails[here]]] *= ratios[here]
                table /= z[number * ROWS :][:ROWS, None]
                yield table

        return tables


def ratios_from(evidence: np.ndarray) -> np.ndarray:
    """The odds of the tail as seen over its odds as expected, with one added to each count."""
    chances, came, expected = evidence
    return (came + 1) / (expected + 1) * (chances - expected + 1) / (chances - came + 1)
