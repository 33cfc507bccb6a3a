"""A trained model: P(w | z) for all words, or for content words and function words apart."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.corpus.vocabulary import UNK
from lmspark.plsa import kernel
from lmspark.runtime.artifact import open_artifact
from lmspark.runtime.simd import padded
from lmspark.runtime.tables import as_lists, as_matrix, read_table
from lmspark.runtime.versions import published

KIND = "plsa"
TOPICS_FILE = "topics.parquet"
ALL, CONTENT, FUNCTION = "all", "content", "function"
FOLD_IN_STAGES = ((1.0, 20), (0.95, 20), (0.90, 20))  # β, iterations
UNIGRAM_SHARE = 0.001  # of q(w), so that no word is ever ruled out


@dataclass(frozen=True)
class Topics:
    """The topics of one class of words."""

    word_class: str
    words: pa.Array
    counts: np.ndarray  # (words,) in the training documents
    p_w_given_z: np.ndarray  # (words, topics) float32

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def size(self) -> int:
        return int(self.p_w_given_z.shape[1])

    @functools.cached_property
    def p_w(self) -> np.ndarray:
        return np.asarray(self.counts / self.counts.sum())

    @functools.cached_property
    def table(self) -> np.ndarray:
        return padded(np.maximum(self.p_w_given_z, kernel.FLOOR))

    @functools.cached_property
    def _stages(self) -> list[tuple[np.ndarray, float, int]]:
        return [(kernel.tempered(self.table, beta), beta, n) for beta, n in FOLD_IN_STAGES]

    def rows_of(self, words: pa.Array) -> np.ndarray:
        """Each word's row, or −1 for a word that training never saw in this class."""
        rows = pc.index_in(words, self.words).fill_null(-1).to_numpy().astype(np.int32)
        rows[self.counts[rows] == 0] = -1
        return np.asarray(rows)

    def fold_in(self, matrix: kernel.Matrix) -> np.ndarray:
        """P(z | text) for each row of a matrix over this class's rows, with padded topics."""
        return kernel.fold_in(matrix, self.size, self._stages)

    def top_words(self, measure: str, count: int = 10) -> list[list[str]]:
        """Each topic's words by RATIO = P(w|z) / P(w) or by DIF = P(w|z) − P(w)."""
        shown = np.flatnonzero((self.counts > 0) & np.asarray(pc.not_equal(self.words, UNK)))
        p_w, tops = self.p_w[shown], []
        for column in self.p_w_given_z.T:
            p = column[shown]
            score = p - p_w
            if measure == "ratio":
                # Words that belong to one topic all have the ratio 1 / P(z): commoner ones first.
                ratio = p / p_w
                score = np.round(ratio / ratio.max(initial=1e-30), 2) + 0.009 * p
            best = (
                np.argpartition(-score, min(count, len(score)) - 1)[:count] if len(score) else shown
            )
            tops.append(
                self.words.take(shown[best[np.argsort(-score[best], kind="stable")]]).to_pylist()
            )
        return tops


def to_table(model: list[Topics]) -> pa.Table:
    return pa.concat_tables(
        pa.table(
            {
                "word": topics.words.cast(pa.string()),
                "count": topics.counts,
                "word_class": pa.repeat(topics.word_class, len(topics.words)),
                "p_w_given_z": as_lists(topics.p_w_given_z),
            }
        )
        for topics in model
    )


def read_model(uri: str) -> list[Topics]:
    table = read_table(open_artifact(published(uri, KIND), KIND).file(TOPICS_FILE))
    model = []
    for name in (ALL, CONTENT, FUNCTION):
        rows = table.filter(pc.equal(table["word_class"], name))
        if len(rows):
            words = rows["word"].combine_chunks().cast(pa.large_string())
            p_w_given_z = as_matrix(rows["p_w_given_z"]).astype(np.float32, copy=False)
            model.append(Topics(name, words, rows["count"].to_numpy(), p_w_given_z))
    return model
