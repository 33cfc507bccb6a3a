"""Stage 3: counts-of-counts in; one rule for each order out.

Every smoothing here gives a seen n-gram of count c, in a context with total C and t types,

    u = scale · (c − discounts[min(c, 5)]) / (C + prior + t · per_type)

and leaves the rest to the lower order, by interpolation or by Katz's back-off.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmspark.runtime import progress

KNESER_NEY, MAP = "kneser-ney", "map"
PAPERS_MAP_BETA = 0.01
_KATZ_K = 4
_ABSOLUTE_B = 0.5
_FALLBACK = (0.5, 1.0, 1.5)


class Rule(NamedTuple):
    discounts: np.ndarray  # (6,), by count
    scale: float = 1.0
    prior: float = 0.0
    per_type: float = 0.0
    interpolates: bool = False


@dataclass(frozen=True)
class Tally:
    """What a smoothing needs to know of one order."""

    of_counts: np.ndarray  # (7,): how many n-grams have each count; the last is 6 and more
    tokens: int
    kept: int  # n-grams above the cut-off

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.of_counts + other.of_counts, self.tokens + other.tokens, self.kept + other.kept
        )

    @property
    def types(self) -> int:
        return int(self.of_counts[1:].sum())


def rules(
    name: str, tallies: list[Tally], map_priors: list[float], quiet: bool = False
) -> list[Rule]:
    """A rule for each order from 1. `map_priors` holds each βn of MAP smoothing."""
    found = []
    for order, tally in enumerate(tallies, 1):
        if name == MAP:
            rule = Rule(np.zeros(6), prior=float(map_priors[order - 1]), interpolates=True)
            fault = ""
        else:
            rule, fault = _RULES[name](tally)
        if fault and tally.types and not quiet:
            progress.warn(
                f"The {order}-grams are too few or too repetitive for {name}: using {fault}."
            )
        found.append(rule)
    return found


def papers_priors(beta: float, tallies: list[Tally]) -> list[float]:
    """β1 = β'·T and β2 = β'·T / N, as in the paper; above that, we divide by the (n−1)-grams."""
    return [
        beta * tallies[0].tokens / max(types, 1) for types in (1, *(t.types for t in tallies[:-1]))
    ]


def _kneser_ney(tally: Tally) -> tuple[Rule, str]:
    """Chen and Goodman's eq. 26, with the checks of KenLM."""
    t, fault = tally.of_counts.astype(float), "the discounts 0.5, 1 and 1.5"
    d: tuple[float, ...] = _FALLBACK
    if t[1:4].all():
        y = t[1] / (t[1] + 2 * t[2])
        found = tuple(k - (k + 1) * y * t[k + 1] / t[k] for k in (1, 2, 3))
        if all(0 < one <= k for k, one in enumerate(found, 1)):
            d, fault = found, ""
    return Rule(np.array([0, d[0], d[1], d[2], d[2], d[2]]), interpolates=True), fault


def _good_turing(tally: Tally) -> tuple[Rule, str]:
    """The paper's eq. 9. A count whose d leaves (0, 1] gets the absolute discount."""
    n, r = tally.of_counts.astype(float), np.arange(1, _KATZ_K + 1)
    with np.errstate(all="ignore"):
        common = (_KATZ_K + 1) * n[_KATZ_K + 1] / n[1]
        d = ((r + 1) * n[r + 1] / (r * n[r]) - common) / (1 - common)
    sound = (d > 0) & (d <= 1)
    discounts = np.where(sound, r * (1 - np.where(sound, d, 0)), _ABSOLUTE_B)
    fault = f"a discount of 0.5 for the counts {r[~sound].tolist()}" if not sound.all() else ""
    return Rule(np.array([0, *discounts, 0])), fault


def _absolute(_: Tally) -> tuple[Rule, str]:
    """The paper's eq. 10."""
    return Rule(np.array([0, *[_ABSOLUTE_B] * 5])), ""


def _linear(tally: Tally) -> tuple[Rule, str]:
    """The paper's eq. 11, over tokens: d = 1 − n1 / T."""
    scale = 1 - float(tally.of_counts[1]) / max(tally.tokens, 1)
    return Rule(np.zeros(6), scale if scale > 0 else 0.5), "" if scale > 0 else "d = 0.5"


def _witten_bell(_: Tally) -> tuple[Rule, str]:
    """The paper's eq. 12, over the context's count: d = C / (C + t)."""
    return Rule(np.zeros(6), per_type=1.0), ""


_RULES = {
    KNESER_NEY: _kneser_ney,
    "good-turing": _good_turing,
    "absolute": _absolute,
    "linear": _linear,
    "witten-bell": _witten_bell,
}
