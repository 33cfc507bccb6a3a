"""The random start, the doubling of states, and whether a size can fit in memory."""

import numpy as np

from lmspark.corpus.batch import offsets_of
from lmspark.hmm import arcs
from lmspark.hmm.arcs import Layout
from lmspark.hmm.config import TrainHmmConfig
from lmspark.hmm.kernel import EXACT_BEAM, PRUNING_BEAM
from lmspark.hmm.parameters import Parameters
from lmspark.runtime.errors import UserError
from lmspark.runtime.simd import padded_width

_MOST_CELLS = 500_000_000  # Spark moves no Python object over 2 GB
_MOST_STATES = 32_767
_BYTES_A_CELL = 20  # five float32 copies are alive at the peak
_BASE_BYTES = 300e6


def sizes(config: TrainHmmConfig) -> list[int]:
    """1, 2, 4, … up to the states asked for. The last step may split only the busiest states."""
    powers = [] if config.no_doubling else [1 << n for n in range((config.states - 1).bit_length())]
    return [*powers, config.states]


def check_fits(config: TrainHmmConfig, words: int, cells: int | None = None) -> None:
    """Refuse from the settings alone, or before a doubling that would make so many `cells`."""
    states, dense = config.states, config.no_doubling or not config.prune
    if cells is None:
        cells = states * padded_width(states) * words if dense else 8 * states**2
    need = (_BASE_BYTES + _BYTES_A_CELL * cells + 2 * words * states) / 1e9
    if need > config.memory or cells > _MOST_CELLS or states > _MOST_STATES:
        fix = "drop --no-doubling" if config.no_doubling else "raise --prune"
        limit = (
            f"--memory {config.memory:g}"
            if need > config.memory
            else f"the limit of {_MOST_CELLS:,} arcs"
        )
        raise UserError(
            f"--states {states} with {words:,} words needs about {need:,.1f} GB of memory a "
            f"process for {cells:,} arcs, "
            f"which is over {limit}. Lower --states or --vocab-size, {fix}, or raise --memory."
        )


def _random(config: TrainHmmConfig, states: int) -> np.random.Generator:
    return np.random.default_rng([config.seed, states])


def start(config: TrainHmmConfig, counts: np.ndarray, eos: int) -> Parameters:
    """Uniform π, and random a · b around the words' frequencies."""
    states, seen = sizes(config)[0], counts > 0
    layout, random = Layout.full(seen, states), _random(config, states)
    shape = int(seen.sum()), states, padded_width(states)
    p = random.random(shape, np.float32)
    p[:, :, states:] = 0
    # Noise that a word's arcs share does not average out, so the states part at once.
    p *= random.exponential(size=(shape[0], 1, shape[2])).astype(np.float32)
    p *= (random.exponential(size=(shape[0], states, 1)) * counts[seen, None, None]).astype(
        np.float32
    )
    ending = p[np.count_nonzero(seen[:eos])]  # nothing follows </s>, so one target will do
    ending[:, 0], ending[:, 1:] = ending.sum(axis=1), 0
    beam = PRUNING_BEAM if config.prune else EXACT_BEAM
    return Parameters(
        layout, arcs.normalised(layout, p.ravel(), states), np.full(states, 1 / states), beam
    )


def doubled(
    config: TrainHmmConfig, old: Parameters, visits: np.ndarray, states: int, eos: int
) -> Parameters:
    """π(i) = π(i')/2, a(i, j) = a(i', j')/2 and b(i, j, w) ∝ b(i', j', w) · random."""
    children = np.ones(len(visits), np.int64)
    children[np.argsort(-visits, kind="stable")[: states - len(visits)]] = 2
    rows, columns = children[old.layout.sources], children[old.layout.targets]
    columns[old.layout.target_starts[eos] : old.layout.target_starts[eos + 1]] = 1
    layout = arcs.repeated(old.layout, rows, columns)
    first = offsets_of(children)
    check_fits(config, len(layout.cell_starts) - 1, int(layout.cell_starts[-1]))
    p = arcs.repeated_values(old.layout, old.p, rows, columns, layout)
    layout = layout._replace(
        sources=_renumbered(layout.sources, rows, first),
        targets=_renumbered(layout.targets, columns, first),
    )
    cells, random = arcs.listed(layout, p), _random(config, states)
    pairs = cells.source * np.int32(states) + cells.target
    halved = (np.repeat(children, children) == 2)[cells.target] & (cells.word != eos)
    before = p[cells.cell] * np.where(halved, np.float32(0.5), np.float32(1))
    after = before * (1 - random.random(len(before), np.float32))
    with np.errstate(invalid="ignore"):
        after *= (np.bincount(pairs, before) / np.bincount(pairs, after)).astype(np.float32)[pairs]
    p[cells.cell] = np.maximum(after, arcs.FLOOR)
    return Parameters(layout, p, np.repeat(old.initial / children, children), old.beam)


def _renumbered(parents: np.ndarray, repeats: np.ndarray, first_child: np.ndarray) -> np.ndarray:
    nth = np.arange(len(parents)) - np.repeat(offsets_of(repeats)[:-1], repeats)
    return (first_child[parents] + nth).astype(np.int32)
