"""Sorting and merging n-grams, which are rows of int32 word numbers.

NumPy sorts 64-bit integers with vector instructions, several times faster than any argsort. So a
key holds as many leading words as fit above the row's index, and only the runs that tie are
sorted again, by the words that follow.
"""

import numpy as np

from lmspark.runtime.jit import inlined, kernel
from lmspark.runtime.simd import prefetch

Counted = tuple[np.ndarray, np.ndarray]  # rows, and a count for each
_AHEAD = 16
_SHORT_RUN = 48  # up to here, insertion beats a call into NumPy


def word_bits(size: int) -> int:
    return max(size - 1, 1).bit_length()


@inlined
def _key(rows: np.ndarray, row: int, first: int, last: int, bits: int) -> int:
    key = 0
    for column in range(first, last):
        key = (key << bits) | rows[np.uint64(row), np.uint64(column)]
    return key


@inlined
def _precedes(rows: np.ndarray, a: int, b: int, first: int, last: int) -> bool:
    for column in range(first, last):
        if rows[np.uint64(a), column] != rows[np.uint64(b), column]:
            return rows[np.uint64(a), column] < rows[np.uint64(b), column]
    return False


@kernel
def _first_keys(rows: np.ndarray, columns: int, bits: int, shift: int, keys: np.ndarray) -> None:
    for row in range(len(rows)):
        keys[row] = _key(rows, row, 0, columns, bits) << shift | row


@kernel
def _refine(
    rows: np.ndarray, keys: np.ndarray, runs: np.ndarray, done: int, step: int, columns: int,
    bits: int, shift: int, ties: np.ndarray,
) -> int:  # fmt: skip
    """Within sorted `runs`, give tied rows keys from the next words. Long ties go to `ties`."""
    mask, found, last = (1 << shift) - 1, 0, min(done + step, columns)
    for run in range(len(runs)):
        start, stop = runs[run, 0], runs[run, 1]
        while start < stop:
            end, tied = start + 1, keys[start] >> shift
            while end < stop and keys[end] >> shift == tied:
                end += 1
            for at in range(start, end):
                prefetch(rows, (keys[min(at + _AHEAD, stop - 1)] & mask) * rows.shape[1] + done)
                if end - start > 1:
                    row = keys[at] & mask
                    keys[at] = _key(rows, row, done, last, bits) << shift | row
            if end - start > _SHORT_RUN:
                ties[found, 0], ties[found, 1] = start, end
                found += 1
            else:
                for at in range(start + 1, end):
                    key, to = keys[at], at
                    while to > start and (
                        key < keys[to - 1]
                        if key >> shift != keys[to - 1] >> shift
                        else _precedes(rows, key & mask, keys[to - 1] & mask, last, columns)
                    ):
                        keys[to] = keys[to - 1]
                        to -= 1
                    keys[to] = key
            start = end
    return found


def sort_order(rows: np.ndarray, columns: int, bits: int) -> np.ndarray:
    """The permutation that sorts rows by their first `columns` words, of `bits` bits each."""
    shift = word_bits(len(rows))
    step = (63 - shift) // bits
    keys = np.empty(len(rows), np.int64)
    _first_keys(rows, min(step, columns), bits, shift, keys)
    keys.sort()
    runs = np.array([[0, len(rows)]])
    for done in range(step, columns, step):
        ties = np.empty((len(rows) // _SHORT_RUN + 1, 2), np.int64)
        runs = ties[: _refine(rows, keys, runs, done, step, columns, bits, shift, ties)]
        for start, end in runs.tolist():
            keys[start:end].sort()
    keys &= (1 << shift) - 1
    return keys


@kernel
def _gather(rows: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    for at in range(len(order)):
        prefetch(rows, order[min(at + _AHEAD, len(order) - 1)] * rows.shape[1])
        for column in range(rows.shape[1]):
            out[at, column] = rows[np.uint64(order[at]), column]


def sorted_rows(rows: np.ndarray, columns: int, bits: int) -> np.ndarray:
    out = np.empty_like(rows)
    _gather(rows, sort_order(rows, columns, bits), out)
    return out


@kernel
def _merge(
    rows: np.ndarray, counts: np.ndarray, order: np.ndarray, out: np.ndarray, sums: np.ndarray
) -> int:
    """Gather rows in order, adding up equal ones. With no `counts`, each row counts once."""
    size = 0
    for at in range(len(order)):
        ahead = order[min(at + _AHEAD, len(order) - 1)]
        row = np.uint64(order[at])
        prefetch(rows, ahead * rows.shape[1])
        prefetch(counts, ahead if len(counts) else 0)
        differs, before = size == 0, max(size - 1, 0)
        for column in range(rows.shape[1]):
            out[size, column] = rows[row, column]
            differs |= out[before, column] != rows[row, column]
        sums[size] = 0
        size += differs
        sums[size - 1] += counts[row] if len(counts) else 1
    return size


@kernel
def _unpack(keys: np.ndarray, bits: int, out: np.ndarray, sums: np.ndarray) -> int:
    size, mask, width = 0, (1 << bits) - 1, out.shape[1]
    for at in range(len(keys)):
        for column in range(width):
            out[size, column] = keys[at] >> (bits * (width - 1 - column)) & mask
        sums[size] = 0
        size += at == 0 or keys[at] != keys[at - 1]
        sums[size - 1] += 1
    return size


@kernel
def _pack(rows: np.ndarray, bits: int, keys: np.ndarray) -> None:
    for row in range(len(rows)):
        keys[row] = _key(rows, row, 0, rows.shape[1], bits)


def distinct(rows: np.ndarray, counts: np.ndarray | None, bits: int) -> Counted:
    """The distinct rows in sorted order, with their summed counts."""
    out, sums = np.empty_like(rows), np.empty(len(rows), np.int64)
    if counts is None and rows.shape[1] * bits < 64:  # the key is the whole row
        keys = np.empty(len(rows), np.int64)
        _pack(rows, bits, keys)
        keys.sort()
        size = _unpack(keys, bits, out, sums)
    else:
        counts = np.zeros(0, np.int64) if counts is None else np.require(counts, np.int64, "W")
        size = _merge(rows, counts, sort_order(rows, rows.shape[1], bits), out, sums)
    return out[:size], sums[:size]
