"""What an E-step needs, and the form in which it and its counts travel."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmspark.hmm.arcs import Layout


@dataclass(frozen=True)
class Parameters:
    layout: Layout
    p: np.ndarray
    initial: np.ndarray  # (states,) π
    beam: float  # a state less likely than this is not followed

    @functools.cached_property
    def _sent(self) -> np.ndarray | None:
        """The live cells, which in a large model are a tenth. None if most are, and all travel."""
        live = self.p > 0
        return live if 2 * np.count_nonzero(live) < len(live) else None

    def __reduce__(self) -> tuple[Any, ...]:
        bits = None if self._sent is None else np.packbits(self._sent)
        return _unpacked, (self.layout, bits, self.gathered(self.p), self.initial, self.beam)

    def gathered(self, cells: np.ndarray) -> np.ndarray:
        """The values of the cells that travel."""
        return cells if self._sent is None else cells[self._sent]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `gathered`."""
        return values if self._sent is None else _spread(self._sent, values)


def _spread(live: np.ndarray, values: np.ndarray) -> np.ndarray:
    cells = np.zeros(len(live), np.float32)
    cells[live] = values
    return cells


def _unpacked(
    layout: Layout, bits: np.ndarray | None, p: np.ndarray, initial: np.ndarray, beam: float
) -> Parameters:
    if bits is not None:
        p = _spread(np.unpackbits(bits, count=layout.cell_starts[-1]).view(bool), p)
    return Parameters(layout, p, initial, beam)
