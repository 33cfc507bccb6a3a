"""count-ngrams: the first shuffle of estimation, written out."""

import functools
import operator
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lmspark.ngram.config import CountNgramsConfig
from lmspark.ngram.count_files import KIND, folder_of, write_counts, write_unigrams
from lmspark.ngram.inputs import Inputs
from lmspark.ngram.levels import Shard
from lmspark.ngram.shuffles import Shards
from lmspark.ngram.survey import Bigrams, Recipe
from lmspark.runtime.artifact import Output
from lmspark.runtime.job import Summary, job
from lmspark.runtime.session import spark_context

Part = tuple[int, int, str]  # order, rows, URI


@job
def count_ngrams(config: CountNgramsConfig) -> Summary:
    """Write the raw count of every n-gram up to `order`, merging in any stored counts."""
    inputs = Inputs.of(config, config.order)
    with Output(config, KIND) as output:
        text = inputs.open(spark_context(config.master), config.partitions)
        folder = output.staging
        vocabulary = text.census.vocabulary(None)
        counts = text.census.over(vocabulary)
        parts = [(1, int(np.count_nonzero(counts)) + 1, write_unigrams(folder, vocabulary, counts))]
        if config.order > 1:
            shards = Shards(text, Recipe(vocabulary, counts, config.order))
            results = shards.flat_map(
                lambda _, shard, recipe: [_write(shard, recipe, folder)]
            ).collect()
            parts += [part for some, _ in results for part in some]
            split = functools.reduce(operator.add, (bigrams for _, bigrams in results))
            parts += write_levels(split.shard(vocabulary), Recipe(vocabulary, counts, 2), folder)
        for name, uri in named_parts(parts).items():
            output.adopt(name, uri)
        sizes = [
            sum(rows for n, rows, _ in parts if n == order) for order in range(1, config.order + 1)
        ]
        summary = text.census.summary() | {"order": config.order, "ngrams": sizes}
        output.commit(inputs.fingerprint, summary)
    return summary


def _write(shard: Shard, recipe: Recipe, folder: str) -> tuple[list[Part], Bigrams]:
    return list(write_levels(shard, recipe, folder)), Bigrams.of(shard, recipe.is_split(shard))


def write_levels(shard: Shard, recipe: Recipe, folder: str) -> Iterator[Part]:
    """Write the n-grams that are whole in this shard."""
    for order, level in shard.levels.items():
        own = ~recipe.is_split(shard) if order == 2 else level.real
        if own.any():
            yield (
                order,
                int(own.sum()),
                write_counts(folder, recipe.vocabulary, shard.ngrams(order, own), level.raw[own]),
            )


def named_parts(parts: list[Part]) -> dict[str, str]:
    numbers: Counter[int] = Counter()
    named = {}
    for order, _, uri in parts:
        named[f"{folder_of(order)}/part-{numbers[order]:05d}.parquet"] = uri
        numbers[order] += 1
    return named
