"""Back-off weights that make given probabilities sum to one after every history."""

from collections.abc import Sequence

import numpy as np

from lmspark.ngram.estimate import LOG_ZERO
from lmspark.ngram.model import NgramModel

_NO_MASS = 1e-9


def normalise(model: NgramModel, probabilities: Sequence[np.ndarray]) -> NgramModel:
    """Fill a closed model from the probability of each of its n-grams, by order."""
    p = np.maximum(np.concatenate(probabilities), 10.0**LOG_ZERO)
    words = model.rows(1)
    p[model.vocabulary.bos] = 0
    p[words] /= p[words].sum()
    weights = np.ones(len(p))
    for order in range(2, model.order + 1):
        rows = model.rows(order)
        below = model.rows(order - 1)
        contexts = model.contexts(order)
        contexts -= below.start
        lower = p[model.suffixes(order)]
        mass, lower_mass = (
            np.bincount(contexts, one, below.stop - below.start) for one in (p[rows], lower)
        )
        # With no word left to back off to, the listed ones take all.
        # With no mass left, they yield a little.
        wanted = np.where(1 - lower_mass < _NO_MASS, 1, np.minimum(mass, 1 - _NO_MASS))
        p[rows] *= wanted[contexts] / mass[contexts]
        weights[below] = np.where(
            wanted < 1, (1 - wanted) / np.maximum(1 - lower_mass, _NO_MASS), 1
        )
    model.log10_p[:] = np.log10(np.maximum(p, 10.0**LOG_ZERO))
    model.backoffs[:] = np.log10(weights)
    return model
