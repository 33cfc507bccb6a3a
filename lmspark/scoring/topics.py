"""A topic model seen through another model's vocabulary: q(w) for a text, and P(w).

q(w) = 0.999 · Σ_z P(z | text) · P(w | z) + 0.001 · P(w)
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus.vocabulary import MARKERS, Vocabulary, string_array
from lmspark.plsa.kernel import Matrix
from lmspark.plsa.model import UNIGRAM_SHARE, Topics
from lmspark.runtime import progress

_MOST_CACHED_WORDS = 100_000
_LITTLE_OVERLAP = 0.3


class TopicWords:
    """The words that are rescaled, as columns. Class c has `bounds[c]` to `bounds[c + 1]`."""

    def __init__(self, model: list[Topics], vocabulary: Vocabulary) -> None:
        self.model = model
        self._own = Vocabulary(pa.concat_arrays([topics.words for topics in model]))
        # A bag of words counts the rows of all the classes, one class after the other.
        self._bag_starts = np.cumsum([0, *(len(topics.words) for topics in model)])
        self._bag_rows = np.full(len(self._own), -1)
        self._tables, words, p_w = [], [], []
        for start, topics in zip(self._bag_starts, model, strict=False):
            seen = np.flatnonzero(topics.counts)
            self._bag_rows[self._own.find(topics.words)[seen]] = start + seen
            numbers = vocabulary.find(topics.words)
            shared = seen[numbers[seen] >= 0]
            self._tables.append(topics.table[shared] * np.float32(1 - UNIGRAM_SHARE))
            words.append(numbers[shared])
            p_w.append(topics.p_w[shared])
        self.words = np.concatenate(words)
        self.p_w = np.concatenate(p_w).astype(np.float32)
        self.bounds = np.cumsum([0, *map(len, words)])

    def bag_rows(self, words: pa.Array) -> np.ndarray:
        """Each word's place in a bag, or −1."""
        return self._bag_rows[self._own.encode(words)]

    def bag(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(rows[rows >= 0], minlength=self._bag_starts[-1]).astype(np.float32)

    def knows_any(self, bag: np.ndarray) -> bool:
        return bool(
            bag.sum() > bag[self._bag_rows[self._own.unk]] * (self._bag_rows[self._own.unk] >= 0)
        )

    def mixtures(self, bag: np.ndarray) -> list[np.ndarray | None]:
        """P(z | text) of each class, or None where the text has no word of it."""
        found: list[np.ndarray | None] = []
        for topics, start, end in zip(
            self.model, self._bag_starts, self._bag_starts[1:], strict=False
        ):
            rows = (bag[start:end] > 0).nonzero()[0]
            text = Matrix(np.array([0, len(rows)]), rows.astype(np.int32), bag[start:end][rows])
            found.append(topics.fold_in(text)[0] if len(rows) else None)
        return found

    def q(self, bag: np.ndarray) -> np.ndarray:
        q = self.p_w.copy()
        for table, mixture, start in zip(
            self._tables, self.mixtures(bag), self.bounds, strict=False
        ):
            if mixture is not None:
                part = q[start : start + len(table)]
                part *= UNIGRAM_SHARE
                part += table @ mixture
        return q


def one_topic(vocabulary: Vocabulary, p_w: np.ndarray) -> list[Topics]:
    """A topic model that is only a unigram distribution, for a cache that has no other."""
    p_w = p_w.copy()
    p_w[[vocabulary.bos, vocabulary.eos]] = 0
    words = np.sort(np.argsort(-p_w, kind="stable")[:_MOST_CACHED_WORDS])
    words = words[p_w[words] > 1e-12]
    p = p_w[words] / p_w[words].sum()
    return [Topics("all", vocabulary.words.take(words), p, p[:, None].astype(np.float32))]


def warn_of_little_overlap(
    flag: str, words: pa.Array, counts: np.ndarray, vocabulary: Vocabulary
) -> None:
    """Warn when `vocabulary` lacks most of another model's words, by type or by token."""
    plain = np.asarray(pc.invert(pc.is_in(words, string_array(MARKERS)))) & (counts > 0)
    shared = plain & (vocabulary.find(words) >= 0)
    by_type = shared.sum() / max(min(plain.sum(), len(vocabulary) - len(MARKERS)), 1)
    if min(by_type, counts[shared].sum() / max(counts[plain].sum(), 1)) < _LITTLE_OVERLAP:
        progress.warn(
            "The vocabularies hardly overlap: "
            f"only {shared.sum():,} of the {plain.sum():,} words of "
            f"{flag} are in the other model. Were both trained on text tokenised alike?"
        )
