"""A trained HMM: expected counts, and the smoothed probabilities that follow from them.

    P(j, w | i) = own(i, j, w) + freed(i, j) · entering(j, w) + rest(i) · anywhere(j, w)

`own` is the count less the discount, over the state's count. What is taken goes to the words that
enter j from any state, counted as in Kneser-Ney by what was taken from them. That distribution is
discounted in turn, for all pairs of word and target. So no text has probability zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import offsets_of
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.runtime.artifact import open_artifact
from lmspark.runtime.tables import read_table
from lmspark.runtime.versions import published

KIND = "hmm"
ARCS_FILE, STATES_FILE, VOCABULARY_FILE = "arcs.parquet", "states.parquet", "vocabulary.parquet"
_SECOND_DISCOUNT = 0.25  # of the first
_INITIAL_PRIOR = 0.01


class Counts(NamedTuple):
    """Expected counts of the live arcs, sorted by word, target and source."""

    word_id: np.ndarray
    source: np.ndarray
    target: np.ndarray
    expected_count: np.ndarray


class Smoothed(NamedTuple):
    """An entry is a word with one of its targets."""

    initial: np.ndarray  # (states,)
    entry_starts: np.ndarray  # (words + 1,)
    targets: np.ndarray  # (entries,)
    entering: np.ndarray
    anywhere: np.ndarray
    own_starts: np.ndarray  # (entries + 1,)
    own_sources: np.ndarray
    own: np.ndarray
    freed: np.ndarray  # (targets, sources)
    rest: np.ndarray  # (states,)


@dataclass(frozen=True)
class Hmm:
    vocabulary: Vocabulary
    counts: np.ndarray  # of each word
    smoothed: Smoothed

    @property
    def states(self) -> int:
        return len(self.smoothed.initial)

    def entry_words(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.vocabulary)), np.diff(self.smoothed.entry_starts))

    def own_entries(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.smoothed.targets)), np.diff(self.smoothed.own_starts))

    def emissions(self, words: np.ndarray) -> np.ndarray:
        """P(w | i) for some distinct words, as (states, words)."""
        model, states = self.smoothed, self.states
        column = np.full(len(self.vocabulary), len(words))  # the others go to one column more
        column[words] = np.arange(len(words))
        columns, size = column[self.entry_words()], len(words) + 1
        entering = np.zeros((states, size), np.float32)
        entering[model.targets, columns] = model.entering
        table = model.freed.T.astype(np.float32) @ entering
        table += np.outer(model.rest, np.bincount(columns, model.anywhere, size))
        np.add.at(
            table, (model.own_sources, columns[self.own_entries()]), model.own.astype(np.float32)
        )
        return np.ascontiguousarray(table[:, :-1])


def _taken(counts: np.ndarray, discount: float) -> np.ndarray:
    return np.minimum(counts, discount)


def smooth(
    vocabulary: Vocabulary, counts: Counts, initial: np.ndarray, discount: float
) -> Smoothed:
    """`initial` holds the expected number of sentences that start in each state."""
    states = len(initial)
    expected = counts.expected_count.astype(np.float64)
    visits = np.bincount(counts.source, expected, states)
    taken = _taken(expected, discount)
    arc_keys = counts.word_id.astype(np.int64) * states + counts.target
    # A word without arcs, such as an unseen <unk>, enters the busiest state.
    unseen = np.flatnonzero(np.bincount(counts.word_id, minlength=len(vocabulary)) == 0)
    unseen_keys = unseen[unseen != vocabulary.bos] * states + visits.argmax()
    keys = np.sort(
        np.concatenate([arc_keys[np.flatnonzero(np.diff(arc_keys, prepend=-1))], unseen_keys])
    )
    entries = np.searchsorted(keys, arc_keys)
    targets = (keys % states).astype(np.int32)
    mass = np.bincount(entries, taken, len(keys))
    kept = mass - _taken(mass, _SECOND_DISCOUNT * discount)
    entering = kept / np.maximum(np.bincount(targets, mass, states), 1e-300)[targets]
    pairs = counts.target.astype(np.int64) * states + counts.source
    freed = np.bincount(pairs, taken, states**2).reshape(states, states) / np.maximum(
        visits, 1e-300
    )
    rest = np.where(visits > 0, (1 - np.bincount(targets, entering, states)) @ freed, 1.0)
    mass[np.searchsorted(keys, unseen_keys)] = _SECOND_DISCOUNT * discount
    own = expected > taken
    return Smoothed(
        (initial + _INITIAL_PRIOR / states) / (initial.sum() + _INITIAL_PRIOR),
        np.searchsorted(keys, np.arange(len(vocabulary) + 1) * states),
        targets,
        entering,
        mass / mass.sum(),
        offsets_of(np.bincount(entries[own], minlength=len(keys))),
        counts.source[own].astype(np.int32),
        (expected - taken)[own] / visits[counts.source[own]],
        freed,
        rest,
    )


def arcs_table(counts: Counts) -> pa.Table:
    return pa.table(counts._asdict())


def read_hmm(uri: str) -> Hmm:
    artifact = open_artifact(published(uri, KIND), KIND)
    words = read_table(artifact.file(VOCABULARY_FILE))
    arcs = read_table(artifact.file(ARCS_FILE))
    vocabulary = Vocabulary(words["word"])
    counts = Counts(*(arcs[name].to_numpy() for name in Counts._fields))
    initial = read_table(artifact.file(STATES_FILE), ["starts"])["starts"].to_numpy()
    return Hmm(
        vocabulary,
        words["count"].to_numpy(),
        smooth(vocabulary, counts, initial, artifact.settings["discount"]),
    )
