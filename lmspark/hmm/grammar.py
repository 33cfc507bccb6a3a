"""The HMM as a network grammar: a picture for Graphviz, and an acceptor for OpenFst."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark.hmm.model import Hmm
from lmspark.hmm.states import Arc
from lmspark.runtime.progress import printable
from lmspark.runtime.tables import string_buffers

_LONGEST_LABEL = 24
_LINES = 1 << 19


def _label(*lines: str) -> str:
    """Graphviz reads backslashes, quotes and HTML entities in a label."""
    shown = (
        printable(line[:_LONGEST_LABEL] + "…" * (len(line) > _LONGEST_LABEL)) for line in lines
    )
    escaped = (
        line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in shown
    )
    return '"' + "\\n".join(escaped) + '"'


def dot(arcs: list[Arc], table: pa.Table) -> str:
    """A state shows its share of the words, in two rings if it ends many sentences."""
    shares, ends = table["share"].to_numpy(), table["ends"].to_numpy()
    rings = 1 + (ends > 0.1 * ends.sum())
    states = sorted({state for arc in arcs for state in (arc.source, arc.target)})
    lines = ["digraph grammar {", "  rankdir=LR;", "  node [shape=circle];"]
    lines += [
        f"  {state} [label={_label(str(state), f'{shares[state]:.0%}')}, "
        f"peripheries={rings[state]}];"
        for state in states
    ]
    lines += [
        f"  {arc.source} -> {arc.target} [label={_label(f'{arc.p:.2f}', *arc.words)}, "
        f"penwidth={1 + 3 * arc.p:.1f}];"
        for arc in arcs
    ]
    return "\n".join([*lines, "}", ""])


def symbols(hmm: Hmm) -> str:
    return "".join(
        f"{word} {number}\n"
        for number, word in enumerate(["<eps>", *hmm.vocabulary.words.to_pylist()])
    )


def fst_text(hmm: Hmm) -> Iterator[np.ndarray]:
    """The smoothed model, with weights −ln p. Its path sums are the model's probabilities.

    State 0 starts, and HMM state i is i + 1. Each term of the smoothing is a path of its own: an
    epsilon arc to the hub of a target, or to the hub of all targets, and then the word.
    """
    model, size, words = hmm.smoothed, hmm.states, hmm.entry_words()
    states = 1 + np.arange(size)
    hubs = 1 + size + np.arange(size)
    last_hub = 1 + 2 * size
    own, (targets, sources) = hmm.own_entries(), np.nonzero(model.freed)
    groups = (
        (0, states, -1, model.initial),
        (states[model.own_sources], states[model.targets[own]], words[own], model.own),
        (states[sources], hubs[targets], -1, model.freed[targets, sources]),
        (hubs[model.targets], states[model.targets], words, model.entering),
        (states, last_hub, -1, model.rest),
        (last_hub, states[model.targets], words, model.anywhere),
    )
    labels = pa.concat_arrays([pa.array(["<eps>"]), hmm.vocabulary.words.cast(pa.string())])
    finals = np.zeros(last_hub + 1)
    for group in groups:
        source, target, word, p = np.broadcast_arrays(*group)
        ends = word == hmm.vocabulary.eos
        np.add.at(finals, source[ends], p[ends])
        drawn = np.flatnonzero(~ends & (p > 0))
        for start in range(0, len(drawn), _LINES):
            some = drawn[start : start + _LINES]
            yield _lines(source[some], target[some], labels.take(word[some] + 1), p=p[some])
    yield _lines(np.flatnonzero(finals), p=finals[finals > 0])


def _lines(*columns: np.ndarray | pa.Array, p: np.ndarray) -> np.ndarray:
    weights = (0.0 - np.log(p)).astype(np.float32)
    fields = [pa.array(column).cast(pa.string()) for column in (*columns, weights)]
    return string_buffers(
        pc.binary_join_element_wise(pc.binary_join_element_wise(*fields, "\t"), "", "\n")
    )[0]
