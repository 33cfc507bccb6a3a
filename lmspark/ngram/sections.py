"""Stage 5: a partition's records in; its stretch of each ARPA section out, sorted by first word."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lmspark.ngram.rows import sorted_rows, word_bits
from lmspark.runtime.jit import kernel


class Section(NamedTuple):
    """N-grams of one order. `ngrams` may have more columns than `order`."""

    order: int
    ngrams: np.ndarray
    log10_p: np.ndarray
    backoffs: np.ndarray


@kernel
def _join(records: np.ndarray, longer: np.ndarray, backoffs: np.ndarray) -> None:
    """Give each record the weight that its extensions carry. Each of those has a prefix here."""
    order, at = records.shape[1] - 2, 0
    for row in range(len(longer)):
        column = 0
        while column < order:
            if records[np.uint64(at), column] == longer[row, column]:
                column += 1
            else:
                at, column = at + 1, 0
                if at == len(records):
                    raise AssertionError("an n-gram came without its prefix")
        backoffs[np.uint64(at)] = longer[row, order + 2]


def sections(parts: Iterable[np.ndarray], top_order: int, size: int) -> Iterator[Section]:
    """From the top order down. The last, of order 1, has back-off weights and no `log10_p`."""
    by_order = defaultdict(list)
    for part in parts:
        by_order[part.shape[1] - 2].append(part)
    longer = np.zeros((0, top_order + 3), np.int32)
    for order in range(top_order, 1, -1):
        records = np.concatenate([np.zeros((0, order + 2), np.int32), *by_order.pop(order, [])])
        records = sorted_rows(records, order, word_bits(size))
        backoffs = np.zeros(len(records), np.int32)
        _join(records, longer, backoffs)
        yield Section(
            order, records, records[:, order].copy().view(np.float32), backoffs.view(np.float32)
        )
        longer = records
    firsts = longer[np.flatnonzero(np.diff(longer[:, 0], prepend=-1))]
    yield Section(1, firsts[:, :1], np.zeros(0, np.float32), firsts[:, -1].copy().view(np.float32))
