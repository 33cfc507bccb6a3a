"""Two models of one vocabulary, mixed word by word."""

from dataclasses import dataclass

import numpy as np

from lmspark.corpus.predictor import Forecast, Predictor
from lmspark.corpus.vocabulary import Vocabulary


@dataclass(frozen=True)
class Mixture:
    first: Predictor
    second: Predictor
    weight: float  # of the second

    @property
    def vocabulary(self) -> Vocabulary:
        return self.first.vocabulary

    def _mixed(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (1 - self.weight) * first + self.weight * second

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        p = self._mixed(*(10 ** one.score_tokens(tokens) for one in (self.first, self.second)))
        return np.log10(np.maximum(p, 1e-300))

    def forecast(self, words: np.ndarray) -> Forecast:
        first, second = self.first.forecast(words), self.second.forecast(words)
        return lambda tokens: map(self._mixed, first(tokens), second(tokens))
