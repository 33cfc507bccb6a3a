"""Tempered EM (the paper's eq. 3–6), with the E and M steps fused in one pass over the matrix.

    P(z | d, w) ∝ (P(z | d) · P(w | z))^β
    P(w | z) ∝ Σ_d n(d, w) · P(z | d, w)        P(z | d) ∝ Σ_w n(d, w) · P(z | d, w)

With both tables raised to β beforehand, and s = n(d, w) / Σ_z P(z | d)^β · P(w | z)^β, the two sums
are P(w | z)^β · Σ_d s · P(z | d)^β and P(z | d)^β · Σ_w s · P(w | z)^β. So no array of
non-zeros × topics exists. Tables are float32, a row a word or document, padded with zero topics
to whole vectors. Logarithms are natural.
"""

from typing import Any, NamedTuple

import numpy as np

from lmspark.runtime.jit import inlined, kernel, summing_kernel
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

# No probability is let under this, so no product of two is a denormal, which is 100 times slower.
FLOOR = 1e-15
_SQRT_HALF_BITS = int(np.float32(0.5**0.5).view(np.int32))
_STRETCH = 32  # words whose rows stay in the first-level cache from one loop to the next
_FLOAT32_CELLS = 2_000_000  # non-zeros that are summed in float32 before they join the total


class Matrix(NamedTuple):
    """n(d, w) as compressed rows."""

    starts: np.ndarray  # (documents + 1,) int64
    words: np.ndarray  # (non-zeros,) int32
    counts: np.ndarray  # (non-zeros,) float32


def tempered(table: np.ndarray, beta: float) -> np.ndarray:
    if beta == 1.0:
        return table
    result = aligned_zeros(table.shape)
    with np.errstate(divide="ignore"):  # NumPy vectorises log and exp, and not power
        np.log(table, out=result)
    result *= np.float32(max(beta, 1e-30))
    return np.exp(result, out=result)


def uniform(documents: int, topics: int) -> np.ndarray:
    p_z_given_d = aligned_zeros((documents, padded_width(topics)))
    p_z_given_d[:, :topics] = 1 / topics
    return p_z_given_d


@inlined
def _four_rows(words: np.ndarray, at: int, width: int) -> tuple[int, int, int, int]:
    """Where four words' rows begin. Past the end, the last word stands in."""
    last = len(words) - 1
    return (
        words[np.uint64(at)] * width,  # an unsigned index spares the test for a negative one
        words[np.uint64(min(at + 1, last))] * width,
        words[np.uint64(min(at + 2, last))] * width,
        words[np.uint64(min(at + 3, last))] * width,
    )


@inlined
def _mix(words: np.ndarray, table: np.ndarray, weights: np.ndarray, mixed: np.ndarray) -> None:
    """mixed[j] = Σ_z weights[z] · table[words[j], z]. It writes up to three values too many."""
    width = table.shape[1]
    for at in range(0, len(words), 4):
        a, b, c, d = _four_rows(words, at, width)
        sum_a = sum_b = sum_c = sum_d = splat(0.0)
        for z in range(0, width, LANES):
            weight = load(weights, z)
            sum_a = multiply_add(weight, load(table, a + z), sum_a)
            sum_b = multiply_add(weight, load(table, b + z), sum_b)
            sum_c = multiply_add(weight, load(table, c + z), sum_c)
            sum_d = multiply_add(weight, load(table, d + z), sum_d)
        mixed[at], mixed[at + 1] = total(sum_a), total(sum_b)
        mixed[at + 2], mixed[at + 3] = total(sum_c), total(sum_d)


@inlined
def _divide(counts: np.ndarray, mixed: np.ndarray, shares: np.ndarray) -> None:
    for at in range(len(counts)):
        shares[at] = counts[at] / mixed[at]
    for at in range(len(counts), len(counts) + 3):
        shares[at] = 0.0


@inlined
def _gather(words: np.ndarray, table: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> None:
    """sums[z] += Σ_j shares[j] · table[words[j], z]"""
    width = table.shape[1]
    for at in range(0, len(words), 4):
        a, b, c, d = _four_rows(words, at, width)
        share_a, share_b = splat(shares[at]), splat(shares[at + 1])
        share_c, share_d = splat(shares[at + 2]), splat(shares[at + 3])
        for z in range(0, width, LANES):
            value = multiply_add(share_a, load(table, a + z), load(sums, z))
            value = multiply_add(share_b, load(table, b + z), value)
            value = multiply_add(share_c, load(table, c + z), value)
            store(sums, z, multiply_add(share_d, load(table, d + z), value))


@inlined
def _scatter(words: np.ndarray, weights: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> None:
    """sums[words[j], z] += shares[j] · weights[z]"""
    width = sums.shape[1]
    for at in range(0, len(words), 4):
        a, b, c, d = _four_rows(words, at, width)
        share_a, share_b = splat(shares[at]), splat(shares[at + 1])
        share_c, share_d = splat(shares[at + 2]), splat(shares[at + 3])
        for z in range(0, width, LANES):
            weight = load(weights, z)
            store(sums, a + z, multiply_add(share_a, weight, load(sums, a + z)))
            store(sums, b + z, multiply_add(share_b, weight, load(sums, b + z)))
            store(sums, c + z, multiply_add(share_c, weight, load(sums, c + z)))
            store(sums, d + z, multiply_add(share_d, weight, load(sums, d + z)))


@inlined
def _maximise(weights: np.ndarray, sums: np.ndarray, topics: int) -> None:
    """Turn `sums` into the next P(z | d). A document with no words gets the uniform one."""
    mass = 0.0
    for z in range(topics):
        sums[z] *= weights[z]
        mass += sums[z]
    for z in range(topics):
        sums[z] = max(sums[z] * (1 / mass), FLOOR) if mass > 0 else 1 / topics


@kernel
def _fused_step(
    matrix: Matrix, tables: Any, documents: Any, topics: int, is_tempered: bool,
    word_sums: np.ndarray, p_w_given_d: np.ndarray, shares: np.ndarray,
) -> None:  # fmt: skip
    table, table_beta = tables
    old, old_beta, new = documents
    for d in range(len(old)):
        for start in range(matrix.starts[d], matrix.starts[d + 1], _STRETCH):
            end = min(start + _STRETCH, matrix.starts[d + 1])
            words, mixed = matrix.words[start:end], p_w_given_d[start:]
            _mix(words, table, old[d], mixed)
            if is_tempered:
                mixed = shares
                _mix(words, table_beta, old_beta[d], mixed)
            _divide(matrix.counts[start:end], mixed, shares)
            _gather(words, table_beta, shares, new[d])
            _scatter(words, old_beta[d], shares, word_sums)
        _maximise(old_beta[d], new[d], topics)


@summing_kernel
def log_likelihood(counts: np.ndarray, p: np.ndarray) -> float:
    """Σ counts · ln p, for positive float32 p, in a loop that vectorises as a call of log cannot.

    With p = 2^e · m and m within √2 of 1, ln m = 2 artanh s for s = (m − 1) / (m + 1), whose series
    is exact to float32 after four terms.
    """
    bits, one, result = p.view(np.int32), np.float32(1), 0.0
    for at in range(len(counts)):
        e = np.int32(bits[at] - _SQRT_HALF_BITS) >> 23
        m = np.int32(bits[at] - (e << 23)).view(np.float32)
        s = (m - one) / (m + one)
        t = s * s
        series = one + t * (np.float32(1 / 3) + t * (np.float32(1 / 5) + t * np.float32(1 / 7)))
        log_p = np.float32(e) * np.float32(np.log(2)) + (s + s) * series
        result += counts[at] * (log_p + p[at] * np.float32(0))  # a NaN stays one
    return result


class Expectation:
    """One iteration's sums, over any number of blocks of documents."""

    def __init__(self, p_w_given_z: np.ndarray, topics: int, beta: float) -> None:
        self._tables = p_w_given_z, tempered(p_w_given_z, beta)
        self._topics, self._beta = topics, beta
        self._sums = np.zeros(p_w_given_z.shape)
        self._recent = aligned_zeros(p_w_given_z.shape)
        self._recent_cells = 0
        self.log_likelihood = 0.0  # Σ n(d, w) · ln P(w | d), untempered

    def add(self, matrix: Matrix, p_z_given_d: np.ndarray) -> np.ndarray:
        """Count a block, and return its next P(z | d)."""
        new, sums = aligned_zeros(p_z_given_d.shape), self._recent
        p_w_given_d = np.empty(len(matrix.words) + 4, np.float32)
        documents = p_z_given_d, tempered(p_z_given_d, self._beta), new
        _fused_step(
            matrix, self._tables, documents, self._topics, self._beta != 1.0, sums, p_w_given_d,
            np.empty(_STRETCH + 4, np.float32),
        )  # fmt: skip
        self._recent_cells += len(matrix.words)
        if self._recent_cells > _FLOAT32_CELLS:
            self._sums += sums
            sums[:], self._recent_cells = 0, 0
        self.log_likelihood += log_likelihood(matrix.counts, p_w_given_d)
        return new

    def word_counts(self) -> np.ndarray:
        """Σ_d n(d, w) · P(z | d, w), as (words, topics)."""
        return ((self._sums.astype(np.float32) + self._recent) * self._tables[1])[:, : self._topics]


def normalised(word_counts: np.ndarray) -> np.ndarray:
    """The M-step for P(w | z). A topic that lost all of its words becomes uniform."""
    counts = np.maximum(word_counts, np.float32(1e-30))
    counts *= (1 / counts.sum(axis=0, dtype=np.float64)).astype(counts.dtype)
    return np.maximum(counts, FLOOR, out=counts)


@kernel
def _fold_in(
    matrix: Matrix, table_beta: np.ndarray, beta: float, iterations: int, topics: int,
    p_z_given_d: np.ndarray, weights: np.ndarray, shares: np.ndarray,
) -> None:  # fmt: skip
    for d in range(len(p_z_given_d)):
        start, end = matrix.starts[d], matrix.starts[d + 1]
        words, row = matrix.words[start:end], p_z_given_d[d]
        for _ in range(iterations):
            for z in range(topics):
                weights[z] = row[z] if beta == 1.0 else row[z] ** np.float32(beta)
                row[z] = 0.0
            _mix(words, table_beta, weights, shares)
            _divide(matrix.counts[start:end], shares, shares)
            _gather(words, table_beta, shares, row)
            _maximise(weights, row, topics)


def fold_in(matrix: Matrix, topics: int, stages: list[tuple[np.ndarray, float, int]]) -> np.ndarray:
    """P(z | d) with the topics fixed. Each stage is P(w | z)^β, β, and its iterations."""
    p_z_given_d = uniform(len(matrix.starts) - 1, topics)
    weights = np.zeros(p_z_given_d.shape[1], np.float32)
    shares = np.empty(len(stages[0][0]) + 4, np.float32)
    for table_beta, beta, iterations in stages:
        _fold_in(matrix, table_beta, beta, iterations, topics, p_z_given_d, weights, shares)
    return p_z_given_d


@kernel
def _predict(matrix: Matrix, table: np.ndarray, p_z_given_d: np.ndarray, out: np.ndarray) -> None:
    for d in range(len(p_z_given_d)):
        start, end = matrix.starts[d], matrix.starts[d + 1]
        _mix(matrix.words[start:end], table, p_z_given_d[d], out[start:])


def predict(matrix: Matrix, p_w_given_z: np.ndarray, p_z_given_d: np.ndarray) -> np.ndarray:
    """P(w | d) for each non-zero."""
    p_w_given_d = np.empty(len(matrix.words) + 4, np.float32)
    _predict(matrix, p_w_given_z, p_z_given_d, p_w_given_d)
    return p_w_given_d[:-4]
