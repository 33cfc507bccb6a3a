"""The annealing schedules of the paper's section 3, as stages of constant β."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from lmspark.plsa.config import TrainPlsaConfig

# The paper prints 0.80 twice; we read the second as 0.85.
_RISING = (0.50, 0.60, 0.70, 0.75, 0.80, 0.85, 0.90, 0.93, 0.97)
_LEAST_TO_CONVERGE = 5
_DEFAULT_ITERATIONS = {"daem": 3 * len(_RISING) + 15, "daem-converge": 300}


@dataclass(frozen=True)
class Stage:
    beta: float
    iterations: int | None = None  # None: no set length
    threshold: float = 0.0  # it also ends when Σ|ΔP(w|z)| is under this

    def is_over(self, iterations: int, change: float, change_before: float) -> bool:
        # While topics are parting, the change is small but grows. That is no convergence.
        has_settled = (
            iterations >= _LEAST_TO_CONVERGE and change < self.threshold and change <= change_before
        )
        return iterations == self.iterations or has_settled


def most_iterations(config: TrainPlsaConfig) -> int:
    return config.iterations or _DEFAULT_ITERATIONS.get(config.schedule, 100)


def stages(config: TrainPlsaConfig) -> list[Stage]:
    """Enough stages for the run. Ending the last one means that it has converged."""
    rising = [Stage(beta, 3) for beta in _RISING]
    by_name = {
        "plain": iter([Stage(1.0)]),
        "inverse": _falling(config, 0),
        "daem": iter([*rising, Stage(1.0)]),
        "daem-converge": (Stage(beta, None, config.threshold) for beta in (*_RISING, 1.0)),
        "daem-inverse": itertools.chain(rising, [Stage(1.0, 15)], _falling(config, 1)),
    }
    return list(itertools.islice(by_name[config.schedule], most_iterations(config) + 1))


def _falling(config: TrainPlsaConfig, first: int) -> Iterator[Stage]:
    for step in itertools.count(first):
        yield Stage(config.beta_rate**step, config.stage_iterations)
