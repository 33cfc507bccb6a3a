"""`lmspark.load`: any model, scoring text in this process, without Spark."""

import functools
import os
from collections import Counter
from collections.abc import Iterable

import numpy as np

from lmspark.corpus.batch import END, from_texts
from lmspark.corpus.vocabulary import MARKERS
from lmspark.hmm.predictor import viterbi
from lmspark.ngram import trie
from lmspark.runtime import storage
from lmspark.runtime.artifact import open_artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.versions import published
from lmspark.scoring.combine import Combination, combine
from lmspark.scoring.config import ModelsConfig
from lmspark.scoring.evaluate import tally
from lmspark.scoring.topics import TopicWords

Uri = str | os.PathLike[str]
_FLAG_OF_KIND = {"ngram": "lm", "plsa": "plsa", "hmm": "hmm"}


def load(
    uri: Uri, *, plsa: Uri | None = None, hmm: Uri | None = None, cache: bool = False
) -> "Model":
    """Open an ARPA file or a model's folder. The other arguments combine it as `evaluate` does."""
    uri = published(os.fspath(uri), "ngram")
    flag = "lm" if storage.is_file(uri) else _FLAG_OF_KIND[open_artifact(uri, *_FLAG_OF_KIND).kind]
    return Model(combine(ModelsConfig(**{"plsa": plsa, "hmm": hmm, "cache": cache, flag: uri})))  # type: ignore[arg-type]


class Model:
    """A text is one document: a sentence a line, and words separated by spaces."""

    def __init__(self, models: Combination) -> None:
        self._models, self._scorer = models, models.scorer
        self._plain_arguments = None
        if models.ngrams and not models.baseline and not models.expressions:
            model, words = models.ngrams, models.ngrams.vocabulary
            self._plain_arguments = (
                model.nodes,
                model.slots,
                *words.table,
                model.order,
                words.bos,
                words.eos,
                words.unk,
            )

    def score(self, text: str) -> float:
        """log10 P(text), with `</s>` after each sentence and unknown words as `<unk>`."""
        if self._plain_arguments:
            return trie.score_text(text.encode(), *self._plain_arguments)  # type: ignore[arg-type]
        return float(self._scorer.score(from_texts([text])).sum())

    def token_scores(self, text: str) -> list[tuple[str, float, bool]]:
        """Each token with its log10 probability, and whether it is out of vocabulary."""
        batch, scores, oov = tally(self._scorer, None, from_texts([text]), 0, Counter())
        return list(
            zip(batch.words.take(batch.ids).to_pylist(), scores.tolist(), oov.tolist(), strict=True)
        )

    def perplexity(self, texts: str | Iterable[str]) -> float:
        """Over the known tokens of one text or of many, as `evaluate` reports it."""
        totals: Counter[str] = Counter()
        tally(
            self._scorer, None, from_texts([texts] if isinstance(texts, str) else texts), 0, totals
        )
        if not totals["tokens"]:
            raise UserError("The text holds no words. Pass at least one sentence.")
        return 10 ** (-totals["known"] / (totals["tokens"] - totals["oovs"]))

    def words(self) -> list[str]:
        """The vocabulary, without `<s>`, `</s>` and `<unk>`."""
        return [word for word in self._scorer.vocabulary.words.to_pylist() if word not in MARKERS]

    def topics(self, text: str) -> list[float]:
        """P(z | text) under a topic model; under a split one, for its content words."""
        words, batch = self._topic_words, from_texts([text])
        size = words.model[0].size
        mixture = words.mixtures(words.bag(words.bag_rows(batch.words)[batch.ids]))[0]
        return (np.full(size, 1 / size) if mixture is None else mixture[:size]).tolist()

    @functools.cached_property
    def _topic_words(self) -> TopicWords:
        if not self._models.topics:
            raise UserError("This model has no topics. Load a folder that train-plsa wrote.")
        return TopicWords(self._models.topics, self._scorer.vocabulary)

    def states(self, text: str) -> list[int]:
        """The HMM state that each word leads to, on the likeliest path."""
        if not (hmm := self._models.hmm):
            raise UserError("This model has no states. Load a folder that train-hmm wrote.")
        batch = from_texts([text])
        return viterbi(hmm, batch.encode(hmm.vocabulary))[batch.ids != END].tolist()
