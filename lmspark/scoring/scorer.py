"""The one interface through which evaluate, rescore and `lmspark.load` score text."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lmspark.corpus.batch import Batch
from lmspark.corpus.predictor import Predictor
from lmspark.corpus.vocabulary import Vocabulary


class Scorer(Protocol):
    @property
    def vocabulary(self) -> Vocabulary:
        """Any other word is out of vocabulary, and is scored as `<unk>`."""

    def score(
        self, batch: Batch, history: Batch | None = None, topic: Batch | None = None
    ) -> np.ndarray:
        """log10 P of each token, each document by itself.

        Every document is scored as if it followed `history`. A `topic` text fixes the topics.
        """


@dataclass(frozen=True)
class SentenceScorer:
    """A model that looks no further back than the sentence's start."""

    predictor: Predictor

    @property
    def vocabulary(self) -> Vocabulary:
        return self.predictor.vocabulary

    def score(
        self, batch: Batch, history: Batch | None = None, topic: Batch | None = None
    ) -> np.ndarray:
        return self.predictor.score_tokens(batch.encode(self.vocabulary))
