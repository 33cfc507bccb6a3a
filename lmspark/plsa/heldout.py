"""Held-out likelihood: fold in the first half of each document, and score the second."""

from collections.abc import Iterable

import numpy as np

from lmspark.corpus.batch import END, Batch
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.plsa import kernel
from lmspark.plsa.matrix import count_matrix
from lmspark.plsa.model import UNIGRAM_SHARE, Topics


def held_out(model: list[Topics], batches: Iterable[Batch]) -> np.ndarray:
    """The natural log-likelihood of the second halves, and their number of tokens."""
    vocabulary = Vocabulary([word for topics in model for word in topics.words.to_pylist()])
    rows = [topics.rows_of(vocabulary.words) for topics in model]
    sums = np.zeros(2)
    for batch in batches:
        batch = batch.keep_tokens(batch.ids != END)
        sizes, words = np.diff(batch.starts), batch.encode(vocabulary)
        early = np.arange(len(words)) < np.repeat(batch.starts[:-1] + sizes // 2, sizes)
        for topics, row in zip(model, rows, strict=True):
            first, second = (
                count_matrix(np.where(half, row[words], -1), batch.starts, len(topics.words))
                for half in (early, ~early)
            )
            p = kernel.predict(second, topics.table, topics.fold_in(first))
            q = (1 - UNIGRAM_SHARE) * p + UNIGRAM_SHARE * topics.p_w[second.words]
            sums += np.log(q) @ second.counts, second.counts.sum(dtype=np.float64)
    return sums
