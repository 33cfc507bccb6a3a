"""The live arcs of each word, as one dense block of its live sources by its live targets.

A cell is a(i, j) · b(i, j, w), or an expected count. While every arc is live, a block is the whole
S × S matrix. A trained word leads to few states, so its block shrinks to a narrow one, and the same
vectorised kernel serves both. Rows are padded with zeros to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from lmspark.corpus.batch import offsets_of
from lmspark.runtime.jit import inlined, kernel
from lmspark.runtime.simd import LANES

# No live cell is let under this, so that no product with a state's probability is a denormal.
FLOOR = 1e-20


class Layout(NamedTuple):
    source_starts: np.ndarray  # (words + 1,) int64
    sources: np.ndarray  # int32, rising within a word
    target_starts: np.ndarray
    targets: np.ndarray
    cell_starts: np.ndarray

    @classmethod
    def of(
        cls, heights: np.ndarray, sources: np.ndarray, widths: np.ndarray, targets: np.ndarray
    ) -> "Layout":
        cells = offsets_of(heights * (-(-widths // LANES) * LANES))
        return cls(
            offsets_of(heights),
            sources.astype(np.int32),
            offsets_of(widths),
            targets.astype(np.int32),
            cells,
        )

    @classmethod
    def full(cls, live_words: np.ndarray, states: int) -> "Layout":
        every = np.tile(np.arange(states), live_words.sum())
        sizes = live_words * states
        return cls.of(sizes, every, sizes, every)


class Listed(NamedTuple):
    """The cells that are not zero, sorted by word, target and source."""

    word: np.ndarray
    source: np.ndarray
    target: np.ndarray
    cell: np.ndarray


@inlined
def stride_of(width: int) -> int:
    return (width + LANES - 1) // LANES * LANES


@inlined
def shape_of(layout: Layout, word: int) -> tuple[int, int, int]:
    """A block's rows, its columns, and the distance between its rows."""
    width = layout.target_starts[word + 1] - layout.target_starts[word]
    return (layout.source_starts[word + 1] - layout.source_starts[word], width, stride_of(width))


@kernel
def _copy(
    old: Layout,
    values: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    new: Layout,
    out: np.ndarray,
) -> None:
    for word in range(len(new.cell_starts) - 1):
        height, width, stride = shape_of(new, word)
        old_stride, picked = shape_of(old, word)[2], columns[new.target_starts[word] :]
        for row in range(height):
            start = old.cell_starts[word] - old.target_starts[word]
            start += (rows[new.source_starts[word] + row] - old.source_starts[word]) * old_stride
            to = new.cell_starts[word] + row * stride
            for column in range(width):
                out[np.uint64(to + column)] = values[np.uint64(start + picked[column])]


def repeated(layout: Layout, rows: np.ndarray, columns: np.ndarray) -> Layout:
    """The layout with each row and each column so many times, or none."""
    heights = np.diff(offsets_of(rows)[layout.source_starts])
    widths = np.diff(offsets_of(columns)[layout.target_starts])
    return Layout.of(
        heights, np.repeat(layout.sources, rows), widths, np.repeat(layout.targets, columns)
    )


def repeated_values(
    layout: Layout, values: np.ndarray, rows: np.ndarray, columns: np.ndarray, new: Layout
) -> np.ndarray:
    out = np.zeros(new.cell_starts[-1], np.float32)
    rows, columns = (np.repeat(np.arange(len(one)), one) for one in (rows, columns))
    _copy(layout, values, rows, columns, new, out)
    return out


@kernel
def _prune(
    layout: Layout, counts: np.ndarray, threshold: float, rows: np.ndarray, columns: np.ndarray
) -> None:
    for word in range(len(layout.cell_starts) - 1):
        height, width, stride = shape_of(layout, word)
        block = counts[layout.cell_starts[word] : layout.cell_starts[word + 1]]
        # A rare word's few counts may be spread thin over many arcs: it keeps its best ones.
        largest = np.float32(0)
        for cell in range(len(block)):
            if block[cell] >= 1:
                largest = np.float32(1)
                break
            largest = max(largest, block[cell])
        least, live = np.float32(threshold * largest), columns[layout.target_starts[word] :]
        for row in range(height):
            cells, any_live = block[row * stride :], False
            for column in range(width):
                keep = cells[column] > least
                cells[column] = cells[column] if keep else np.float32(0)
                live[column] |= keep
                any_live |= keep
            rows[layout.source_starts[word] + row] = any_live


def pruned(layout: Layout, counts: np.ndarray, threshold: float) -> tuple[Layout, np.ndarray]:
    """Drop small counts, in place, and then the rows and columns that are left empty."""
    rows = np.zeros(len(layout.sources), bool)
    columns = np.zeros(len(layout.targets), bool)
    _prune(layout, counts, min(threshold, 0.999), rows, columns)
    if rows.all() and columns.all():
        return layout, counts
    new = repeated(layout, rows, columns)
    return new, repeated_values(layout, counts, rows, columns, new)


@kernel
def _normalise(
    layout: Layout, counts: np.ndarray, totals: np.ndarray, least: float, out: np.ndarray
) -> None:
    for dividing in range(2):
        for word in range(len(layout.cell_starts) - 1):
            height, width, stride = shape_of(layout, word)
            for row in range(height):
                source = layout.sources[layout.source_starts[word] + row]
                start = layout.cell_starts[word] + row * stride
                cells, to = counts[start : start + width], out[start : start + width]
                if dividing:
                    scale = np.float32(1 / max(totals[source], 1e-30))
                    for column in range(width):
                        to[column] = max(
                            cells[column] * scale, np.float32(FLOOR if cells[column] > 0 else least)
                        )
                else:
                    total = 0.0
                    for column in range(width):
                        total += cells[column]
                    totals[source] += total


def normalised(
    layout: Layout, counts: np.ndarray, states: int, keep_all: bool = False
) -> np.ndarray:
    """The M-step: P(j, w | i). A state with no counts keeps no arcs, unless all are kept."""
    out = np.zeros_like(counts)
    _normalise(layout, counts, np.zeros(states), FLOOR if keep_all else 0.0, out)
    return out


@kernel
def _list(layout: Layout, values: np.ndarray, out: Listed) -> None:
    at = 0
    for word in range(len(layout.cell_starts) - 1):
        height, width, stride = shape_of(layout, word)
        for column in range(width):
            for row in range(height):
                cell = layout.cell_starts[word] + row * stride + column
                if values[cell] != 0:
                    out.word[at], out.cell[at] = word, cell
                    out.source[at] = layout.sources[layout.source_starts[word] + row]
                    out.target[at] = layout.targets[layout.target_starts[word] + column]
                    at += 1


def listed(layout: Layout, values: np.ndarray) -> Listed:
    out = Listed(*(np.empty(np.count_nonzero(values), np.int32) for _ in Listed._fields))
    _list(layout, values, out)
    return out
