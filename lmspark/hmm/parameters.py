"""What an E-step needs, and its packed form for a broadcast."""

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

    def __reduce__(self) -> tuple[Any, ...]:
        """Only live arcs travel: in a large model they are a tenth of the cells."""
        live = self.p > 0
        return _unpacked, (self.layout, np.packbits(live), self.p[live], self.initial, self.beam)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for each live arc, back in its cell."""
        return _spread(self.p > 0, values)


def _spread(live: np.ndarray, values: np.ndarray) -> np.ndarray:
    cells = np.zeros(len(live), np.float32)
    cells[live] = values
    return cells


def _unpacked(
    layout: Layout, bits: np.ndarray, p: np.ndarray, initial: np.ndarray, beam: float
) -> Parameters:
    live = np.unpackbits(bits, count=layout.cell_starts[-1]).view(bool)
    return Parameters(layout, _spread(live, p), initial, beam)
