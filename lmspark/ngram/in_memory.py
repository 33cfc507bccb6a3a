"""The stages of estimation on one shard, for a model that this process is to hold anyway."""

import numpy as np

from lmspark.corpus.vocabulary import Vocabulary
from lmspark.ngram.estimate import log10, make_plan, records
from lmspark.ngram.levels import Shard
from lmspark.ngram.model import NgramModel
from lmspark.ngram.rows import Counted
from lmspark.ngram.survey import Recipe, survey


def word_counts(counted: Counted, vocabulary: Vocabulary) -> np.ndarray:
    return np.bincount(counted[0][:, -1], counted[1], len(vocabulary)).astype(np.int64)


def estimated(
    counted: Counted, recipe: Recipe, map_priors: list[float] | None = None
) -> NgramModel:
    shard = Shard(counted, recipe.vocabulary) if recipe.order > 1 else None
    plan = make_plan(recipe, survey(shard, recipe) if shard else None, map_priors, quiet=True)
    parts = [part for _, part in records(shard, plan, np.zeros(0, np.int64), True)] if shard else []
    model = NgramModel.of_ngrams(recipe.vocabulary, (part[:, :-2] for part in parts), recipe.order)
    model.log10_p[model.rows(1)] = log10(plan.unigrams)
    for part in parts:
        order, values = part.shape[1] - 2, part.view(np.float32)
        model.log10_p[model.find(part, order)] = values[:, order]
        model.backoffs[model.find(part, order - 1)] = values[:, order + 1]
    return model
