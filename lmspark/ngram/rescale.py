"""Unigram rescaling as an exact back-off model.

P'(w | h) = r(w) · P(w | h) / Z(h)        bow'(h) = bow(h) · Z(h') / Z(h)
Z(h) = Σ_{w listed after h} r(w) · (P(w | h) − bow(h) · P(w | h')) + bow(h) · Z(h')
"""

import numpy as np

from lmspark.ngram.estimate import LOG_ZERO
from lmspark.ngram.model import NgramModel


def expectations(model: NgramModel, values: np.ndarray) -> np.ndarray:
    """Σ_w values[w] · P(w | h) for each row h of a closed model, and at index −1 for no history."""
    p, weights = (10 ** column.astype(np.float64) for column in (model.log10_p, model.backoffs))
    sums = np.full(len(p) + 1, p[model.rows(1)] @ values)
    below_suffixes = np.array([-1])
    for order in range(2, model.order + 1):
        rows, below = model.rows(order), model.rows(order - 1)
        contexts, suffixes = model.contexts(order), model.suffixes(order)
        gains = values[model.words[rows]] * (p[rows] - weights[contexts] * p[suffixes])
        listed = np.bincount(contexts - below.start, gains, below.stop - below.start)
        sums[below], below_suffixes = listed + weights[below] * sums[below_suffixes], suffixes
    return sums


def rescale(model: NgramModel, ratios: np.ndarray) -> None:
    """Multiply each word's probability by its ratio, in place. The model must be closed."""
    log_z = np.log10(np.maximum(expectations(model, ratios), 1e-300))
    for order in range(1, model.order + 1):
        rows = model.rows(order)
        contexts = model.contexts(order) if order > 1 else -1
        changed = model.log10_p[rows] + np.log10(ratios)[model.words[rows]] - log_z[contexts]
        model.log10_p[rows] = np.clip(changed, LOG_ZERO, 0)
        if order < model.order:
            model.backoffs[rows] += log_z[model.suffixes(order) if order > 1 else -1] - log_z[rows]
    model.log10_p[model.vocabulary.bos] = LOG_ZERO
