"""What the states have learnt: their words, their likely arcs, and their agreement with tags."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lmspark.corpus.batch import END, Batch
from lmspark.corpus.vocabulary import Vocabulary
from lmspark.hmm.model import Counts, Hmm
from lmspark.hmm.predictor import viterbi

_TOP_WORDS, _TOP_TAGS = 10, 3
_DRAWN_STATES, _DRAWN_ARCS, _ARCS_A_STATE, _ARC_WORDS = 32, 64, 3, 3
_LIKELY = 0.08


@dataclass(frozen=True)
class Arc:
    source: int
    target: int
    p: float
    words: list[str]


def _tops(
    groups: np.ndarray, items: np.ndarray, weights: np.ndarray, size: int, count: int
) -> list[list[int]]:
    """For each of `size` groups, its items with the most weight."""
    keys, rows = np.unique(groups.astype(np.int64) << 32 | items, return_inverse=True)
    keys = keys[np.lexsort((-np.bincount(rows, weights, len(keys)), keys >> 32))]
    starts = np.searchsorted(keys >> 32, np.arange(size + 1))
    return [
        (keys[start:end][:count] & 0xFFFFFFFF).tolist()
        for start, end in zip(starts, starts[1:], strict=False)
    ]


def _spelt(vocabulary: Vocabulary, numbers: list[int]) -> list[str]:
    return vocabulary.words.take(pa.array(numbers, pa.int64())).to_pylist()


def _without_ends(counts: Counts, vocabulary: Vocabulary) -> Counts:
    """The target of `</s>` means nothing."""
    return Counts(*(column[counts.word_id != vocabulary.eos] for column in counts))


def states_table(vocabulary: Vocabulary, counts: Counts, initial: np.ndarray) -> pa.Table:
    """A word belongs to the state that its arc enters."""
    states, ending = len(initial), counts.word_id == vocabulary.eos
    ends = np.bincount(counts.source[ending], counts.expected_count[ending], states)
    counts = _without_ends(counts, vocabulary)
    entered = np.bincount(counts.target, counts.expected_count, states)
    tops = _tops(counts.target, counts.word_id, counts.expected_count, states, _TOP_WORDS)
    words = pa.array([_spelt(vocabulary, top) for top in tops], pa.list_(pa.string()))
    return pa.table(
        {
            "state": np.arange(states),
            "share": entered / entered.sum(),
            "starts": initial,
            "ends": ends,
            "top_words": words,
        }
    )


def likely_arcs(vocabulary: Vocabulary, counts: Counts, states: int) -> list[Arc]:
    """The few arcs that a picture has room for, between the busiest states."""
    visits = np.bincount(counts.source, counts.expected_count, states)
    counts = _without_ends(counts, vocabulary)
    pairs = counts.source.astype(np.int64) * states + counts.target
    traffic = np.bincount(pairs, counts.expected_count, states**2).reshape(states, states)
    p = traffic / np.maximum(visits[:, None], 1e-300)
    busy = np.argsort(-traffic.sum(axis=0), kind="stable")[:_DRAWN_STATES]
    ranked = {
        int(i): busy[np.argsort(-p[i, busy], kind="stable")[:_ARCS_A_STATE]].tolist() for i in busy
    }
    chosen = [
        (i, targets[rank])
        for rank in range(min(_ARCS_A_STATE, states))
        for i, targets in ranked.items()
        if p[i, targets[rank]] > (_LIKELY if rank else 0)
    ][:_DRAWN_ARCS]
    place = np.full(states**2, -1)
    place[[i * states + j for i, j in chosen]] = np.arange(len(chosen))
    drawn = place[pairs] >= 0
    tops = _tops(
        place[pairs[drawn]],
        counts.word_id[drawn],
        counts.expected_count[drawn],
        len(chosen),
        _ARC_WORDS,
    )
    return [
        Arc(i, j, float(p[i, j]), _spelt(vocabulary, top))
        for (i, j), top in zip(chosen, tops, strict=True)
    ]


def tag_agreement(hmm: Hmm, batches: list[Batch]) -> tuple[dict[str, float], pa.Array] | None:
    """Viterbi states against the tags: the figures, and each state's commonest tags."""
    found, names = [], []
    for batch in batches:
        if batch.tags is not None and batch.tag_names is not None:
            found.append(viterbi(hmm, batch.encode(hmm.vocabulary))[batch.tags != END])
            names.append(batch.tag_names.take(batch.tags[batch.tags != END]))
    if not sum(map(len, found)):
        return None
    tags = pa.concat_arrays(names).dictionary_encode()
    table = np.zeros((hmm.states, len(tags.dictionary)))
    np.add.at(table, (np.concatenate(found), tags.indices.to_numpy()), 1)
    spelt = tags.dictionary.to_pylist()
    tops = [
        [spelt[tag] for tag in np.argsort(-row, kind="stable")[:_TOP_TAGS] if row[tag]]
        for row in table
    ]
    return agreement(table), pa.array(tops, pa.list_(pa.string()))


def agreement(table: np.ndarray) -> dict[str, float]:
    """Many-to-one accuracy and V-measure, from the tokens of each state and tag."""

    def entropy(counts: np.ndarray) -> float:
        p = counts[counts > 0] / counts.sum()
        return float(-p @ np.log(p))

    both = entropy(table.sum(axis=0)) + entropy(table.sum(axis=1))
    v_measure = 2 * max(both - entropy(table), 0) / both if both else 1.0
    return {"many_to_one": float(table.max(axis=1).sum() / table.sum()), "v_measure": v_measure}
