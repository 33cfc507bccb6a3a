"""Unigram rescaling as an exact back-off model.

P'(w | h) = r(w) · P(w | h) / Z(h)        bow'(h) = bow(h) · Z(h') / Z(h)
Z(h) = Σ_{w listed after h} r(w) · (P(w | h) − bow(h) · P(w | h')) + bow(h) · Z(h')
"""

import numpy as np

from lmspark.ngram.estimate import LOG_ZERO
from lmspark.ngram.model import NgramModel


def rescale(model: NgramModel, ratios: np.ndarray) -> None:
    """Multiply each word's probability by its ratio, in place. The model must be closed."""
    p, weights = (10 ** column.astype(np.float64) for column in (model.log10_p, model.backoffs))
    r, words = ratios[model.words], model.rows(1)
    # The last cell, at index −1, stands for the empty history.
    z = np.full(len(p) + 1, p[words] @ ratios)
    contexts, suffixes = np.full(len(p), -1), np.full(len(p), -1)
    for order in range(2, model.order + 1):
        rows, below = model.rows(order), model.rows(order - 1)
        contexts[rows], suffixes[rows] = (
            model.contexts(order),
            model.find(model.ngrams(order)[:, 1:]),
        )
        gains = r[rows] * (p[rows] - weights[contexts[rows]] * p[suffixes[rows]])
        listed = np.bincount(contexts[rows] - below.start, gains, below.stop - below.start)
        z[below] = np.maximum(listed + weights[below] * z[suffixes[below]], 1e-300)
        model.backoffs[below] += np.log10(z[suffixes[below]] / z[below])
    model.log10_p[:] = np.clip(model.log10_p + np.log10(r / z[contexts]), LOG_ZERO, 0)
    model.log10_p[model.vocabulary.bos] = LOG_ZERO
