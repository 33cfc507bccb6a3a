"""Fitting a few weights to held-out text."""

import math
from collections.abc import Callable, Sequence

import numpy as np

_GOLDEN = (math.sqrt(5) - 1) / 2


def maximise(
    objective: Callable[[list[float]], float],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
    rounds: int = 4,
    steps: int = 24,
) -> list[float]:
    """Golden-section search on a log scale, one positive value at a time. It never gets worse."""
    values, best = list(start), objective(list(start))
    for _ in range(rounds):
        for index, (low, high) in enumerate(bounds):

            def at(log: float, index: int = index) -> float:
                return objective([*values[:index], math.exp(log), *values[index + 1 :]])

            log, reached = _search(at, math.log(low), math.log(high), steps)
            if reached > best:
                values[index], best = math.exp(log), reached
    return values


def _search(
    at: Callable[[float], float], low: float, high: float, steps: int
) -> tuple[float, float]:
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = at(left), at(right)
    for _ in range(steps):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = at(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = at(right)
    return (left, at_left) if at_left > at_right else (right, at_right)


def mixture_weight(first: np.ndarray, second: np.ndarray) -> float:
    """The λ that maximises Σ log((1 − λ) · first + λ · second)."""

    def likelihood(odds: list[float]) -> float:
        return float(np.log((first + odds[0] * second) / (1 + odds[0]) + 1e-300).sum())

    (odds,) = maximise(likelihood, [1.0], [(1e-4, 1e4)], rounds=1)
    return odds / (1 + odds)
