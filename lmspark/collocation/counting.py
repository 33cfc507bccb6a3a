"""What needs the corpus, on Spark: joining, mining, choosing, and the ratios of triggers."""

import dataclasses
import functools
from collections.abc import Container, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from lmspark.collocation.candidates import MOST_WORDS, TRIGGER, Candidate, name_tokens, running
from lmspark.collocation.expressions import trigger_of
from lmspark.collocation.joining import Joiner, Phrases
from lmspark.collocation.segments import SegmentedPredictor
from lmspark.collocation.triggers import TriggeredPredictor, ratios_from
from lmspark.corpus.batch import Batch
from lmspark.corpus.census import census_of_pieces
from lmspark.corpus.pieces import Piece, read_batches
from lmspark.corpus.vocabulary import MARKERS, Vocabulary, string_array
from lmspark.ngram.forecast import NgramPredictor
from lmspark.ngram.inputs import Text
from lmspark.ngram.levels import Shard
from lmspark.ngram.model import NgramModel
from lmspark.ngram.shuffles import Shards
from lmspark.ngram.survey import Recipe
from lmspark.runtime import progress
from lmspark.runtime.transport import broadcast, tree_reduce

if TYPE_CHECKING:
    from pyspark import RDD

_ROUNDS = 4  # each can double the length of an expression
_SPARE_ROUNDS = 3


def _read_joined(joiner: Any, pieces: Iterable[Piece]) -> Iterator[Batch]:
    return map(joiner.value, read_batches(pieces))


def segmented(model: NgramModel, embedded: list[Candidate]) -> SegmentedPredictor:
    return SegmentedPredictor(
        NgramPredictor(model), {str(one.token): one.words for one in embedded}
    )


def estimate_triggers(
    gapped: list[Candidate], model: SegmentedPredictor, max_gap: int, pieces: "RDD[Piece]"
) -> None:
    """Give each expression with a gap its ratio and its status."""
    triggers = [trigger_of(one.words, 1.0) for one in gapped]
    shared = broadcast(pieces.context, TriggeredPredictor(model, triggers, max_gap))

    def count(some: Iterable[Piece]) -> Iterator[np.ndarray]:
        for batch in read_batches(some):
            yield shared.value.evidence(batch.encode(shared.value.vocabulary))

    evidence = pieces.mapPartitions(count).treeAggregate(np.zeros((3, len(gapped))), np.add, np.add)
    for one, came, ratio in zip(gapped, evidence[1], ratios_from(evidence), strict=True):
        one.count, one.ratio = int(came), float(ratio)
        if not came:
            one.status = "not in the corpus"
        else:
            one.status = TRIGGER if ratio > 1 else "ratio not over 1"


class Counting:
    def __init__(
        self, text: Text, vocabulary: Vocabulary, reserved: Container[str], longest_token: int
    ) -> None:
        assert text.pieces is not None
        self.text, self.vocabulary, self._pieces = text, vocabulary, text.pieces
        self._reserved, self._longest_token = reserved, longest_token

    def _phrases(self, candidates: list[Candidate]) -> Phrases:
        return Phrases(self.vocabulary, [one.numbers for one in candidates])

    def reject_rare(self, candidates: list[Candidate], least: int) -> None:
        """Count every occurrence, inside longer expressions too."""
        shared = broadcast(self.text.context, self._phrases(candidates))
        size = len(candidates)

        def count(pieces: Iterable[Piece]) -> list[np.ndarray]:
            found = (
                shared.value.matches(batch.encode(shared.value.vocabulary))[1]
                for batch in read_batches(pieces)
            )
            return [
                sum((np.bincount(some, minlength=size) for some in found), np.zeros(size, np.int64))
            ]

        counts = tree_reduce(self._pieces.mapPartitions(count), np.add)
        for one, seen in zip(candidates, counts.tolist(), strict=True):
            if seen < least:
                one.count, one.status = seen, "too rare" if seen else "not in the corpus"

    def joined(self, candidates: list[Candidate]) -> tuple[Text, Vocabulary]:
        """The corpus with the expressions joined. Each gets its token and its count."""
        name_tokens(candidates, self._reserved, self._longest_token)
        candidates = running(candidates)
        tokens = [str(one.token) for one in candidates]
        read = functools.partial(
            _read_joined, broadcast(self.text.context, Joiner(self._phrases(candidates), tokens))
        )
        census = census_of_pieces(self._pieces, read)
        every = self.vocabulary.union(string_array(tokens))
        for one, count in zip(
            candidates, census.over(every)[every.find(string_array(tokens))].tolist(), strict=True
        ):
            one.count = count
        used = string_array(str(one.token) for one in candidates if one.count)
        return dataclasses.replace(self.text, census=census, read=read), self.vocabulary.union(used)

    def mine(
        self, listed: list[Candidate], wanted: int, least: int, pronounced: Container[str] | None
    ) -> list[Candidate]:
        """In rounds, join the pairs with the most count × pointwise mutual information."""
        mined: list[Candidate] = []
        tried = {one.words for one in listed}
        for number in range(1, _ROUNDS + _SPARE_ROUNDS + 1):
            text, vocabulary = self.joined([*listed, *mined])
            mined = [one for one in running(mined) if (one.count or 0) >= least]
            if len(mined) >= wanted or number == _ROUNDS + _SPARE_ROUNDS:
                break
            # Later rounds ask for a few more, since longer expressions use up some shorter ones.
            room = -(-wanted * number // _ROUNDS) if number < _ROUNDS else wanted + wanted // 10 + 1
            spelt = {one.token: one.words for one in [*listed, *mined]}
            pairs = _best_pairs(text, vocabulary, 2 * room + len(tried), least, spelt, pronounced)
            new = [words for words in pairs if words not in tried and len(words) <= MOST_WORDS][
                : max(room - len(mined), 1)
            ]
            if not new:
                break
            tried.update(new)
            mined += [
                Candidate(words, tuple(self.vocabulary.find(string_array(words)).tolist()))
                for words in new
            ]
            progress.say(f"Mining round {number}: {len(mined):,} expressions.")
        return sorted(mined, key=lambda one: -(one.count or 0))[:wanted]

    def held_out_gains(
        self, candidates: list[Candidate], plain: NgramModel, joined: NgramModel, dev: list[Batch]
    ) -> np.ndarray:
        """How much each raises the log10 likelihood of its words and of those just after."""
        by_word = segmented(joined, candidates)
        phrases, gains = self._phrases(candidates), np.zeros(len(candidates))
        for batch in dev:
            tokens = batch.encode(self.vocabulary)
            change = (by_word.score_tokens(tokens) - plain.score_tokens(tokens)) * (
                tokens != self.vocabulary.unk
            )
            (found, places) = phrases.longest_first(tokens)
            sums = np.concatenate([[0], np.cumsum(change)])
            ends = np.append(places, [len(tokens)] * plain.order)[plain.order :]
            sentence_ends = np.flatnonzero(tokens == self.vocabulary.eos) + 1
            ends = np.minimum(ends, sentence_ends[np.searchsorted(sentence_ends, places, "right")])
            gains += np.bincount(
                found[found >= 0], (sums[ends] - sums[places])[found >= 0], len(gains)
            )
        return gains


def _best_pairs(
    text: Text,
    vocabulary: Vocabulary,
    count: int,
    least: int,
    spelt: dict[Any, tuple[str, ...]],
    pronounced: Container[str] | None,
) -> list[tuple[str, ...]]:
    words = vocabulary.words.to_pylist()
    usable = np.array(
        [
            word in spelt
            or (word not in (*MARKERS, "*") and (pronounced is None or word in pronounced))
            for word in words
        ]
    )

    def best(_: int, shard: Shard, recipe: Recipe) -> list[tuple[float, int, int]]:
        counts = shard.levels[2].raw
        chosen = (counts >= least) & usable[shard.windows].all(axis=1)
        pairs, counts = shard.windows[chosen], counts[chosen]
        scores = counts * np.log(
            counts / recipe.counts[pairs].astype(float).prod(axis=1) * recipe.counts.sum()
        )
        top = np.argsort(-scores, kind="stable")[:count]
        return [
            (-score, *pair)
            for score, pair in zip(scores[top].tolist(), pairs[top].tolist(), strict=True)
            if score > 0
        ]

    found = (
        Shards(text, Recipe(vocabulary, text.census.over(vocabulary), 2))
        .flat_map(best)
        .takeOrdered(count)
    )
    return list(
        dict.fromkeys(
            (*spelt.get(words[a], (words[a],)), *spelt.get(words[b], (words[b],)))
            for _, a, b in found
        )
    )
