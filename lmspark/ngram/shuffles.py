"""The Spark driver of estimation: two shuffles of packed arrays, and one file at the end.

The first shuffle goes by second-to-last word. A context's n-grams, their left extensions and their
suffixes down to the bigram then share a shard, so counting and smoothing are local. The second goes
by first word, which brings each n-gram together with its back-off weight, in the order of the file.
"""

import dataclasses
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lmspark.corpus.plan import partition_count
from lmspark.ngram import arpa_write, ranges, windows
from lmspark.ngram.estimate import Plan, log10, records
from lmspark.ngram.inputs import Text
from lmspark.ngram.levels import Shard
from lmspark.ngram.sections import Section, sections
from lmspark.ngram.survey import Recipe, Survey, survey
from lmspark.runtime import scratch, storage
from lmspark.runtime.transport import broadcast, exchange, tree_reduce

if TYPE_CHECKING:
    from pyspark import RDD

T = TypeVar("T")
_SHARD_CELLS = 16_000_000  # tokens × order
_SECTION_ROWS = 4_000_000
Written = tuple[dict[int, tuple[int, str]], Section]


class Shards:
    """The first shuffle. Spark keeps its files, so each later pass starts from them."""

    def __init__(self, text: Text, recipe: Recipe, reverse: bool = False) -> None:
        self._context, self._partitions = text.context, text.partitions
        count = self._count(int(recipe.counts.sum()) * recipe.order, _SHARD_CELLS)
        bounds, split_words = ranges.shard_bounds(
            recipe.vocabulary, recipe.counts, recipe.order, count
        )
        self.recipe = dataclasses.replace(recipe, split_words=split_words)
        self._shared = broadcast(text.context, self.recipe)
        runs = text.windows(recipe.vocabulary, recipe.order, reverse)
        self._parts = exchange(runs.flatMap(lambda counted: ranges.cut(counted, bounds)), count)

    def _count(self, size: int, target: int) -> int:
        return self._partitions or partition_count(size, self._context.defaultParallelism, target)

    def flat_map(self, work: Callable[[int, Shard, Recipe], Iterable[T]]) -> "RDD[T]":
        shared = self._shared

        def run(index: int, parts: Iterable[Any]) -> Iterator[T]:
            recipe = shared.value
            counted = windows.merge(parts, len(recipe.vocabulary), recipe.order)
            yield from work(index, Shard(counted, recipe.vocabulary), recipe)
            scratch.settle_worker()

        return self._parts.mapPartitionsWithIndex(run)

    def survey(self) -> Survey:
        surveys = self.flat_map(lambda _, shard, recipe: [survey(shard, recipe)])
        return tree_reduce(surveys, operator.add)

    def write_sections(
        self, plan: Plan, sample: ranges.Sample, folder: str, gzip: bool
    ) -> list[Written]:
        """The second shuffle. Each partition writes its stretch of each order's text."""
        count = self._count(sum(one.kept for one in plan.tallies), _SECTION_ROWS)
        bounds, shared = sample.bounds(count), broadcast(self._context, plan)

        def write(parts: Iterable[np.ndarray]) -> list[Written]:
            vocabulary, top = shared.value.recipe.vocabulary, shared.value.top_order
            files = {}
            for section in sections(parts, top, len(vocabulary)):
                if section.order > 1 and len(section.ngrams):
                    lines = arpa_write.lines(section, vocabulary, section.order < top)
                    uri = arpa_write.write_part(storage.unique(folder), lines, gzip)
                    files[section.order] = len(section.ngrams), uri
            scratch.settle_worker()
            return [(files, section)]

        routed = self.flat_map(
            lambda index, shard, _: records(shard, shared.value, bounds, index == 0)
        )
        return exchange(routed, count).mapPartitions(write).collect()


def assemble(plan: Plan, written: list[Written], uri: str, folder: str) -> list[int]:
    """Put the 1-grams and the tasks' parts into one ARPA file. Return each order's size."""
    gzip, top, vocabulary = uri.endswith(".gz"), plan.top_order, plan.recipe.vocabulary
    backoffs = np.zeros(len(vocabulary), np.float32)
    for _, firsts in written:
        backoffs[firsts.ngrams[:, 0]] = firsts.backoffs
    words = np.flatnonzero(plan.listed).astype(np.int32)
    unigrams = Section(1, words[:, None].copy(), log10(plan.unigrams)[words], backoffs[words])
    first = arpa_write.write_part(
        storage.unique(folder), arpa_write.lines(unigrams, vocabulary, top > 1), gzip
    )
    parts = [[(len(words), first)]]
    parts += [
        [files[order] for files, _ in written if order in files] for order in range(2, top + 1)
    ]
    sizes = [sum(size for size, _ in some) for some in parts]
    storage.concatenate(
        [*arpa_write.framed(sizes, [[part for _, part in some] for some in parts], gzip)], uri
    )
    return sizes
