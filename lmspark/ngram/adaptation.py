"""A background model A and a new corpus B, as one model over both vocabularies.

Every n-gram of either gets its exact value, and the back-off weights normalise the rest. A model
gives a word that it lacks no probability, and reads one in a history as `<unk>`.
"""

from dataclasses import dataclass

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.heldout import Evidence, HeldOut, counts_in, map_estimate, tune_map
from lmspark.ngram.in_memory import estimated, word_counts
from lmspark.ngram.levels import Shard
from lmspark.ngram.model import NgramModel
from lmspark.ngram.normalise import normalise
from lmspark.ngram.rows import Counted
from lmspark.ngram.survey import Recipe
from lmspark.runtime.tuning import mixture_weight


@dataclass(frozen=True)
class Component:
    """A model, asked in the numbers of a larger vocabulary."""

    model: NgramModel
    vocabulary: Vocabulary

    def ngrams(self) -> list[np.ndarray]:
        numbers = self.vocabulary.find(self.model.vocabulary.words)
        return [numbers[ngrams] for ngrams in self.model.all_ngrams()]

    def p(self, ngrams: np.ndarray) -> np.ndarray:
        own = self.model.vocabulary.find(self.vocabulary.words)[ngrams]
        scores = self.model.score_ngrams(np.where(own < 0, self.model.vocabulary.unk, own))
        return 10**scores * (own[:, -1] >= 0)


class Adaptation:
    def __init__(self, background: NgramModel, words: Vocabulary, counted: Counted) -> None:
        """`counted` holds B's windows, of A's order, in the numbers of `words`."""
        self.vocabulary, self.order = words.union(background.vocabulary.words), background.order
        self._a = Component(background, self.vocabulary)
        recipe = Recipe(words, word_counts(counted, words), self.order)
        self._b = Component(estimated(counted, recipe), self.vocabulary)
        self._union = NgramModel.of_ngrams(
            self.vocabulary, [*self._a.ngrams(), *self._b.ngrams()], self.order
        )
        # Both vocabularies are in byte order, so renumbering keeps the windows sorted.
        self._counted = self.vocabulary.find(words.words)[counted[0]], counted[1]

    def interpolated(
        self, weight: float, dev: HeldOut | None
    ) -> tuple[NgramModel, dict[str, object]]:
        if dev:
            weight = mixture_weight(
                *(np.repeat(_at_full_length(one, dev), dev.weights) for one in (self._a, self._b))
            )
        mixed = [
            (1 - weight) * self._a.p(some) + weight * self._b.p(some)
            for some in self._union.all_ngrams()
        ]
        return normalise(self._union, mixed), {"weight": weight}

    def by_map(
        self, beta: float, gamma: float, dev: HeldOut | None
    ) -> tuple[NgramModel, dict[str, object]]:
        """The paper's eq. 8, at every order."""
        evidence, size = self._evidence(), len(self.vocabulary)
        lower = zerogram = np.full(size, 1 / (size - 1))
        betas, gammas = [beta] * self.order, [gamma] * self.order
        if dev:
            betas, gammas = tune_map(
                dev, evidence, zerogram, [self._a.p(some) for some in dev.ngrams]
            )
        levels: list[np.ndarray] = []
        for n, ngrams in enumerate(self._union.all_ngrams()):
            if levels:
                lower = levels[-1][self._union.suffixes(n + 1) - self._union.starts[n - 1]]
            levels.append(
                map_estimate(evidence.of(ngrams), lower, betas[n], self._a.p(ngrams), gammas[n])
            )
        return normalise(self._union, levels), {"beta": betas, "gamma": gammas}

    def _evidence(self) -> Evidence:
        counts = np.zeros(self._union.starts[-1])
        if self.order > 1:
            counts = counts_in(Shard(self._counted, self.vocabulary), self._union)
        counts[: len(self.vocabulary)] = word_counts(self._counted, self.vocabulary)
        return Evidence(self._union, counts)


def _at_full_length(component: Component, dev: HeldOut) -> np.ndarray:
    p = np.zeros(len(dev.weights))
    for reach, ngrams in zip(dev.reach, dev.ngrams, strict=True):
        p[reach] = component.p(ngrams)
    return p
