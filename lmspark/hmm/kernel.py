"""Baum-Welch's E-step: scaled forward-backward over each word's block of live arcs.

    α_t(j) = Σ_i α_{t−1}(i) · p(i, j, w_t) / c_t          c_t makes α_t sum to one
    β_{t−1}(i) = Σ_j p(i, j, w_t) · β_t(j) / c_t
    count(i, j, w_t) += α_{t−1}(i) · p(i, j, w_t) · β_t(j) / c_t

α_t and β_t are kept only for the targets of w_t, and p is factored out of the counts until the end.
Logarithms are natural.
"""

from typing import NamedTuple

import numpy as np

from lmspark.hmm.arcs import Layout, shape_of, stride_of
from lmspark.hmm.parameters import Parameters
from lmspark.runtime.jit import inlined, kernel
from lmspark.runtime.scratch import Arrays
from lmspark.runtime.simd import (
    LANES,
    aligned_zeros,
    load,
    multiply_add,
    padded_width,
    splat,
    store,
    total,
)

# Pruning can leave a sentence with no path. It then starts afresh at that word, at this cost.
_DEAD_END = 1e-20
EXACT_BEAM, PRUNING_BEAM = 1e-15, 1e-5


class _Work(NamedTuple):
    row_of: np.ndarray  # (words, states): a source's row in the word's block, or −1
    states: np.ndarray  # the layout's targets, and then every state
    alphas: np.ndarray
    scales: np.ndarray
    betas: np.ndarray  # (2, states)
    cells: np.ndarray  # of the active sources: where each one's row begins,
    weights: np.ndarray  # its α,
    places: np.ndarray  # and its place among the previous word's targets


@inlined
def _activate(
    layout: Layout, work: _Work, word: int, states: np.ndarray, alpha_at: int, beam: float
) -> int:
    """List the states that are likely enough and that the word can leave."""
    active, first, stride = 0, layout.cell_starts[word], shape_of(layout, word)[2]
    for place in range(len(states)):
        weight = work.alphas[np.uint64(alpha_at + place)]
        row = work.row_of[word, np.uint64(states[place])]
        at = np.uint64(active)
        work.cells[at], work.weights[at], work.places[at] = first + row * stride, weight, place
        active += (weight > beam) & (row >= 0)
    return active


@inlined
def _advance(p: np.ndarray, work: _Work, active: int, stride: int, out_at: int) -> float:
    """Write the unscaled α, and return its sum."""
    sums, one, column = splat(0.0), splat(1.0), 0
    while column + 4 * LANES <= stride:
        a = b = c = d = splat(0.0)
        for source in range(active):
            weight, at = splat(work.weights[source]), work.cells[source] + column
            a = multiply_add(weight, load(p, at), a)
            b = multiply_add(weight, load(p, at + LANES), b)
            c = multiply_add(weight, load(p, at + 2 * LANES), c)
            d = multiply_add(weight, load(p, at + 3 * LANES), d)
        for value in (a, b, c, d):
            store(work.alphas, out_at + column, value)
            sums, column = multiply_add(value, one, sums), column + LANES
    while column < stride:
        a = splat(0.0)
        for source in range(active):
            a = multiply_add(splat(work.weights[source]), load(p, work.cells[source] + column), a)
        store(work.alphas, out_at + column, a)
        sums, column = multiply_add(a, one, sums), column + LANES
    return total(sums)


@inlined
def _retreat(
    p: np.ndarray,
    work: _Work,
    active: int,
    stride: int,
    later: np.ndarray,
    earlier: np.ndarray,
    sums: np.ndarray,
) -> None:
    for source in range(active):
        weight = splat(work.weights[source])
        first = work.cells[source]
        beta = splat(0.0)
        for column in range(0, stride, LANES):
            value = load(later, column)
            beta = multiply_add(load(p, first + column), value, beta)
            store(sums, first + column, multiply_add(weight, value, load(sums, first + column)))
        earlier[np.uint64(work.places[source])] = total(beta)


@inlined
def _scale(values: np.ndarray, start: int, size: int, factor: float, shift: float) -> None:
    for at in range(start, start + size, LANES):
        store(values, at, multiply_add(load(values, at), splat(factor), splat(shift)))


@inlined
def _span_before(layout: Layout, work: _Work, sentence: np.ndarray, t: int) -> slice:
    """Where in `work.states` those are that token t can start from."""
    if t == 0:
        return slice(len(layout.targets), len(work.states))
    return slice(layout.target_starts[sentence[t - 1]], layout.target_starts[sentence[t - 1] + 1])


@inlined
def _forward(
    layout: Layout, p: np.ndarray, beam: float, sentence: np.ndarray, work: _Work
) -> tuple[float, int]:
    """The log-likelihood, and where the last α begins. π is already at the start of `alphas`."""
    likelihood, product, at = 0.0, 1.0, 0
    for t in range(len(sentence)):
        states = work.states[_span_before(layout, work, sentence, t)]
        active = _activate(layout, work, sentence[t], states, at, beam)
        _, width, stride = shape_of(layout, sentence[t])
        at += stride_of(len(states))
        scale = _advance(p, work, active, stride, at)
        if scale > _DEAD_END:
            _scale(work.alphas, at, stride, 1 / scale, 0.0)
        else:
            _scale(work.alphas, at, stride, 0.0, 1 / max(width, 1))
        work.scales[t] = scale
        product *= max(scale, _DEAD_END)
        if product < 1e-250:
            likelihood, product = likelihood + np.log(product), 1.0
    return likelihood + np.log(product), at


@inlined
def _backward(
    layout: Layout,
    p: np.ndarray,
    beam: float,
    sentence: np.ndarray,
    work: _Work,
    at: int,
    sums: np.ndarray,
) -> None:
    """Add to `sums`. The rows of `betas` take turns, and the last is β before the first word."""
    later, earlier = work.betas[0], work.betas[1]
    for column in range(0, shape_of(layout, sentence[-1])[2], LANES):
        store(later, column, splat(1.0))
    for t in range(len(sentence) - 1, -1, -1):
        states = work.states[_span_before(layout, work, sentence, t)]
        stride = shape_of(layout, sentence[t])[2]
        alive = work.scales[t] > _DEAD_END
        at -= stride_of(len(states))
        for column in range(0, len(states), LANES):
            store(earlier, column, splat(0.0 if alive else 1.0))
        if alive:
            _scale(later, 0, stride, 1 / work.scales[t], 0.0)
            _retreat(
                p,
                work,
                _activate(layout, work, sentence[t], states, at, beam),
                stride,
                later,
                earlier,
                sums,
            )
        later, earlier = earlier, later


@kernel
def _expect(
    layout: Layout, p: np.ndarray, beam: float, tokens: np.ndarray, ends: np.ndarray, work: _Work,
    sums: np.ndarray, initial_counts: np.ndarray,
) -> float:  # fmt: skip
    likelihood = 0.0
    for number in range(len(ends)):
        sentence = tokens[ends[number - 1] if number else 0 : ends[number]]
        log_p, at = _forward(layout, p, beam, sentence, work)
        _backward(layout, p, beam, sentence, work, at, sums)
        likelihood += log_p
        for state in range(len(initial_counts)):
            initial_counts[state] += work.alphas[state] * work.betas[len(sentence) % 2, state]
    return likelihood


class Expectation:
    """One iteration's counts, over any number of blocks of sentences."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, layout, states = parameters, parameters.layout, len(parameters.initial)
        self._p = aligned_zeros(parameters.p.shape)
        self._sums = aligned_zeros(parameters.p.shape)
        self._p[:] = parameters.p
        self._initial, self._likelihood = np.zeros(states), 0.0
        heights = np.diff(layout.source_starts)
        self._row_of = np.full((len(heights), states), -1, np.int16)
        words = np.repeat(np.arange(len(heights)), heights)
        self._row_of[words, layout.sources] = np.arange(len(words)) - layout.source_starts[words]

    def add(self, block: Arrays, state: Arrays) -> Arrays:
        """`block` has the `tokens` of sentences, and where each sentence `ends`."""
        parameters, states = self._parameters, len(self._initial)
        longest = int(np.diff(block["ends"], prepend=0).max(initial=0))
        width = padded_width(states)
        widest = padded_width(int(np.diff(parameters.layout.target_starts).max()))
        work = _Work(
            self._row_of,
            np.append(parameters.layout.targets, np.arange(states, dtype=np.int32)),
            np.zeros(width + longest * widest, np.float32),
            np.empty(longest, np.float32),
            aligned_zeros((2, width)),
            np.empty(states + 1, np.int64),
            np.empty(states + 1, np.float32),
            np.empty(states + 1, np.int32),
        )
        work.alphas[:states] = parameters.initial
        self._likelihood += _expect(
            parameters.layout,
            self._p,
            parameters.beam,
            block["tokens"],
            block["ends"],
            work,
            self._sums,
            self._initial,
        )
        return state

    def totals(self) -> Arrays:
        """`arcs` is as `Parameters.gathered` gives it. Nothing may be added afterwards."""
        counts = self._parameters.gathered(self._sums)
        np.minimum(counts, np.finfo(np.float32).max, out=counts)
        counts *= self._parameters.gathered(self._p)
        return {
            "log_likelihood": np.array(self._likelihood),
            "initial": self._initial,
            "arcs": counts,
        }
