"""Stage 4: a shard's levels in; records out, grouped by the partition that will write them.

A record is int32: the n words, then as float32 bits log10 P(w | h) and log10 of the back-off weight
of its context h. The weight travels with the context's n-grams, since they sort next to h itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmspark.ngram import smoothing
from lmspark.ngram.levels import Level, Shard
from lmspark.ngram.ranges import pair_keys
from lmspark.ngram.smoothing import KNESER_NEY, MAP, Rule, Tally
from lmspark.ngram.survey import Bigrams, Recipe, Survey, tally
from lmspark.runtime.jit import kernel

LOG_ZERO = -99.0
MAP_ALPHA = 1.1  # the paper's α: all word types, as a multiple of those seen


class Estimate(NamedTuple):
    p: np.ndarray  # (entries,) float64
    backoffs: np.ndarray  # (contexts,) float64


@kernel
def _estimate(
    starts: np.ndarray, counts: np.ndarray, kept: np.ndarray, suffix: np.ndarray,
    lower: np.ndarray, rule: Rule, words: int, out: Estimate,
) -> None:  # fmt: skip
    for context in range(len(starts) - 1):
        start, end = starts[context], starts[context + 1]
        total = rule.prior + rule.per_type * (end - start)
        mass, lower_mass, listed = 0.0, 0.0, 0
        for entry in range(start, end):
            count = counts[entry]
            total += count
            out.p[entry] = rule.scale * (count - rule.discounts[min(count, 5)]) * kept[entry]
            mass += out.p[entry]
            lower_mass += lower[np.uint64(suffix[entry])] * kept[entry]
            listed += kept[entry]
        if total - mass < 1e-12 * total:  # nothing was discounted, so keep one count's worth back
            total += 1.0
        weight = 1 - mass / total
        if rule.interpolates:
            for entry in range(start, end):
                out.p[entry] = out.p[entry] / total + weight * lower[np.uint64(suffix[entry])]
        else:
            if listed == words or lower_mass > 1 - 1e-12:  # no word is left to back off to
                total, weight = mass, 1.0
            else:
                weight /= 1 - lower_mass
            for entry in range(start, end):
                out.p[entry] /= total
        out.backoffs[context] = weight


def log10(p: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        small = p.astype(np.float32)
        logs = np.log(small, out=small)  # NumPy vectorises log, and not log10
    logs *= np.float32(1 / np.log(10))
    return np.maximum(logs, np.float32(LOG_ZERO), out=logs)


@dataclass(frozen=True)
class Plan:
    """What the driver makes of the survey, and sends to every shard."""

    recipe: Recipe
    tallies: list[Tally]  # from order 1
    rules: list[Rule]
    listed: np.ndarray  # which words are 1-grams of the model
    unigrams: np.ndarray  # P(w)
    split: Bigrams | None

    @property
    def top_order(self) -> int:
        """The highest order that keeps an n-gram."""
        return max(order for order, one in enumerate(self.tallies, 1) if one.kept or order == 1)

    def level(self, order: int, level: Level, lower: np.ndarray) -> tuple[Estimate, np.ndarray]:
        kept = level.raw > self.recipe.cutoff(order)
        out = Estimate(np.empty(len(kept)), np.empty(len(level.starts) - 1))
        counts, rule = self.recipe.counts_of(level), self.rules[order - 1]
        _estimate(
            level.starts, counts, kept, level.suffix, lower, rule, int(self.listed.sum()) - 1, out
        )
        return out, kept & level.real


def all_tallies(recipe: Recipe, survey: Survey | None) -> tuple[list[Tally], np.ndarray]:
    """The tally of each order from 1, and the count of each word as the smoothing sees it."""
    counts, tallies = recipe.counts, []
    if survey is not None:
        shared = survey.split.shard(recipe.vocabulary).levels[2]
        bigrams = tally(recipe.counts_of(shared), shared.raw, shared.real, recipe.cutoff(2))
        tallies = [survey.tallies[0] + bigrams, *survey.tallies[1:]]
        if recipe.smoothing == KNESER_NEY:
            counts = survey.left_words + np.bincount(shared.suffix, minlength=len(counts))
    return [tally(counts, recipe.counts, counts > 0, recipe.cutoff(1)), *tallies], counts


def make_plan(
    recipe: Recipe,
    survey: Survey | None,
    map_priors: list[float] | None = None,
    quiet: bool = False,
) -> Plan:
    """`survey` is None at order 1."""
    tallies, counts = all_tallies(recipe, survey)
    rules = smoothing.rules(recipe.smoothing, tallies, map_priors or [], quiet)
    vocabulary = recipe.vocabulary
    listed = (recipe.counts > recipe.cutoff(1)) | (recipe.cutoff(1) == 0)
    listed[[vocabulary.bos, vocabulary.eos, vocabulary.unk]] = True
    lower = zerogram(recipe, listed)
    seen = np.flatnonzero(counts).astype(np.int32)
    out = Estimate(np.empty(len(seen)), np.empty(1))
    starts, words = np.array([0, len(seen)]), int(listed.sum()) - 1
    _estimate(starts, counts[seen], listed[seen], seen, lower, rules[0], words, out)
    unigrams = out.backoffs[0] * lower
    unigrams[seen] = out.p
    return Plan(recipe, tallies, rules, listed, unigrams, survey.split if survey else None)


def zerogram(recipe: Recipe, listed: np.ndarray) -> np.ndarray:
    """What the 1-grams fall back on: uniform, or for MAP the paper's eq. 4."""
    words = listed.copy()
    words[recipe.vocabulary.bos] = False
    if recipe.smoothing != MAP:
        return words / words.sum()
    seen = words & (recipe.counts > 0)
    unseen = words & ~seen
    unseen[recipe.vocabulary.unk] = True
    return seen / seen.sum() / MAP_ALPHA + unseen / unseen.sum() * (1 - 1 / MAP_ALPHA)


@kernel
def _route(
    windows: np.ndarray, level: Level, written: np.ndarray, logs: np.ndarray, backoffs: np.ndarray,
    bounds: np.ndarray, first_part: np.ndarray, ends: np.ndarray, records: np.ndarray,
) -> None:  # fmt: skip
    """A counting sort of the entries by partition. `ends` comes as zeros."""
    order, last = records.shape[1] - 2, windows.shape[1] - 1
    for placing in range(2):
        for context in range(len(level.starts) - 1):
            for entry in range(level.starts[context], level.starts[context + 1]):
                if not written[entry]:
                    continue
                row = np.uint64(level.row[entry])
                first = windows[row, order - 2]
                key = np.int64(first) << 32 | windows[row, order - 3 if order > 2 else last]
                part = first_part[np.uint64(first)]
                while part < len(bounds) and bounds[part] <= key:
                    part += 1
                at = np.uint64(ends[part])
                ends[part] += 1
                if placing:
                    for column in range(order - 1):
                        records[at, column] = windows[row, order - 2 - column]
                    records[at, order - 1] = windows[row, last]
                    records[at, order], records[at, order + 1] = logs[entry], backoffs[context]
        start = 0
        for part in range(0 if placing else len(ends)):
            ends[part], start = start, start + ends[part]


def records(
    shard: Shard, plan: Plan, bounds: np.ndarray, with_split: bool
) -> Iterator[tuple[int, np.ndarray]]:
    """A shard's records by partition. One shard, `with_split`, also sends the split bigrams."""
    assert plan.split is not None
    first_part = np.searchsorted(bounds, np.arange(len(plan.unigrams)) << 32).astype(np.int32)

    def routed(
        source: Shard, order: int, estimate: Estimate, written: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        out = np.empty((int(np.count_nonzero(written)), order + 2), np.int32)
        logs, backoffs = (log10(one).view(np.int32) for one in estimate)
        ends = np.zeros(len(bounds) + 1, np.int64)
        _route(
            source.windows,
            source.levels[order],
            written,
            logs,
            backoffs,
            bounds,
            first_part,
            ends,
            out,
        )
        return ((part, some) for part, some in enumerate(np.split(out, ends[:-1])) if len(some))

    shared = plan.split.shard(plan.recipe.vocabulary)
    shared_estimate, shared_kept = plan.level(2, shared.levels[2], plan.unigrams)
    if with_split:
        yield from routed(shared, 2, shared_estimate, shared_kept)
    lower = plan.unigrams
    for order, level in shard.levels.items():
        estimate, written = plan.level(order, level, lower)
        if order == 2:
            split = plan.recipe.is_split(shard)
            places = np.searchsorted(plan.split.keys, pair_keys(shard.ngrams(2, split)))
            estimate.p[split], written[split] = shared_estimate.p[places], False
        yield from routed(shard, order, estimate, written)
        lower = estimate.p
