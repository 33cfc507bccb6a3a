"""What a model of sentences must offer, so that it can be scored, mixed and rescaled."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary

ROWS = 16
# From the tokens of whole sentences to float32 tables of ROWS tokens (the last may have fewer),
# in which row t has the probability of each chosen word in place of token t.
Forecast = Callable[[np.ndarray], Iterator[np.ndarray]]


class Predictor(Protocol):
    """P(w | the sentence so far), summing to one over the vocabulary. Tokens are its numbers."""

    @property
    def vocabulary(self) -> Vocabulary: ...

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        """log10 P of each token of whole sentences."""

    def forecast(self, words: np.ndarray) -> Forecast:
        """Prepare to predict these distinct words at every token."""
