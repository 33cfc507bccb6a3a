"""The cache's second half: the bigrams and trigrams that the document has already used.

For h the last word, and then the last two, with counts over the tokens before this one:

    P'(w | h) = (max(n(h w) − d, 0) + (prior + d · t(h)) · P(w | h)) / (n(h) + prior)

where t(h) is the number of distinct words seen after h.
"""

from dataclasses import dataclass

import numpy as np

from lmspark.corpus.batch import Batch, from_texts
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.windows import windows_of
from lmspark.scoring.scorer import Scorer

_ORDER = 3
_LONGER_PRIOR = 0.3  # a repeated pair of words says more than a repeated word
_DISCOUNT = 0.7
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
Counts = list[tuple[np.ndarray, ...]]  # n(h w), n(h) and t(h) of each token, by the length of h


@dataclass(frozen=True)
class PhraseScorer:
    inner: Scorer
    prior: float

    @property
    def vocabulary(self) -> Vocabulary:
        return self.inner.vocabulary

    def score(
        self, batch: Batch, history: Batch | None = None, topic: Batch | None = None
    ) -> np.ndarray:
        scores = self.inner.score(batch, history, topic)
        return with_phrases(scores, phrase_counts(batch, history, self.vocabulary), self.prior)


def with_phrases(scores: np.ndarray, counts: Counts, prior: float) -> np.ndarray:
    p = 10**scores
    for phrase, context, types in counts:
        weight = prior + _DISCOUNT * types
        p = (np.maximum(phrase - _DISCOUNT, 0) + weight * p) / (context + prior)
        prior *= _LONGER_PRIOR
    return np.log10(np.maximum(p, 1e-300))


def phrase_counts(batch: Batch, history: Batch | None, vocabulary: Vocabulary) -> Counts:
    documents = np.repeat(np.arange(len(batch), dtype=np.uint64), np.diff(batch.starts))
    keys, known = _keys(batch, vocabulary)
    old_keys, old_known = _keys(history or from_texts([]), vocabulary)

    def before(some: np.ndarray, counted: np.ndarray, old: np.ndarray) -> np.ndarray:
        old = np.sort(old)
        in_history = np.searchsorted(old, some, "right") - np.searchsorted(old, some)
        return in_history + _earlier(_hashed(some, documents), counted)

    counts: Counts = []
    for (phrases, contexts), old in zip(keys, old_keys, strict=True):
        old_phrases, old_contexts = (some[old_known] for some in old)
        seen = before(phrases, known, old_phrases)
        firsts = np.unique(old_phrases, return_index=True)[1]
        types = before(contexts, known & (seen == 0), old_contexts[firsts])
        counts.append((seen, before(contexts, known, old_contexts), types))
    return counts


def _keys(
    batch: Batch, vocabulary: Vocabulary
) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
    """64-bit hashes of each token's `h w` and `h`, and which tokens count: not `<unk>`."""
    windows = windows_of(batch.encode(vocabulary), vocabulary, _ORDER).astype(np.uint64)
    keys, context = [], np.ones(len(windows), np.uint64)
    for back in range(_ORDER - 1):
        context = _hashed(context, windows[:, back])
        keys.append((_hashed(context, windows[:, -1]), context))
    return keys, windows[:, -1] != vocabulary.unk


def _hashed(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    keys = keys * _MULTIPLIER
    return (keys ^ keys >> np.uint64(29)) * _MULTIPLIER + values


def _earlier(keys: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """For each key, how many of the counted ones before it are equal."""
    order = np.argsort(keys, kind="stable")
    ordered, before = keys[order], np.cumsum(counted[order]) - counted[order]
    earlier = np.empty(len(keys), np.int64)
    earlier[order] = before - before[np.searchsorted(ordered, ordered)]
    return earlier
