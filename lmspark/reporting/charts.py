"""Charts as inline SVG. They hold numbers and our own labels, never a user's words."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from lmspark.hmm.states import Arc

_BLUE, _ORANGE, _GREY = "#2563a8", "#c2571a", "#7a8594"
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "lmspark"}


def _figure(x_label: str, y_label: str, height: float = 2.9) -> tuple[Figure, Any]:
    figure = Figure((4.6, height), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _svg(figure: Figure, title: str) -> Markup:
    text = io.StringIO()
    with matplotlib.rc_context(_STYLE):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = re.sub(
        r' (?:xmlns(?::xlink)?|id="\w+_\d+")(?:="[^"]*")?', "", text.getvalue().partition("<svg")[2]
    )
    return Markup('<svg class="chart" role="img" aria-label="{}"').format(title) + Markup(svg)


def training(history: Sequence[Mapping[str, Any]], second: str, second_label: str) -> Markup:
    """Perplexity by iteration, with the setting that changes along the way."""
    figure, axes = _figure("iteration", "perplexity")
    shown = history[1:] if len(history) > 2 else history  # the random start would flatten the rest
    for key, label, marker in (("perplexity", "training", ""), ("dev_perplexity", "held-out", ".")):
        if points := [(one["iteration"], one[key]) for one in shown if key in one]:
            axes.plot(
                *zip(*points, strict=True),
                color=_GREY if marker else _BLUE,
                marker=marker or "." * (len(points) == 1),
                label=label,
            )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    twin = axes.twinx()
    twin.step(
        [one["iteration"] for one in history],
        [one[second] for one in history],
        where="mid",
        color=_ORANGE,
        linewidth=1,
        label=second_label,
    )
    twin.set_ylabel(second_label, color=_ORANGE)
    twin.spines["top"].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return _svg(figure, f"Perplexity and {second_label} by iteration")


def live_arcs(sizes: Sequence[Mapping[str, Any]], words: int) -> Markup:
    figure, axes = _figure("states", "arcs")
    states = np.array([one["states"] for one in sizes])
    axes.plot(states, states**2 * words, color=_GREY, linestyle=":", label="all")
    axes.plot(states, [one["live_arcs"] for one in sizes], color=_BLUE, marker="o", label="live")
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.legend(frameon=False)
    return _svg(figure, "Live arcs against states")


def ngram_counts(sizes: Sequence[int]) -> Markup:
    figure, axes = _figure("order", "n-grams", 2.4)
    axes.bar([str(order) for order in range(1, len(sizes) + 1)], sizes, color=_BLUE, width=0.6)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    return _svg(figure, "N-grams by order")


def bigram_histogram(histogram: Mapping[str, Sequence[float]]) -> Markup:
    figure, axes = _figure("−log10 P(w2 | w1)", "share")
    for key, label, colour in (
        ("others", "other bigrams", _GREY),
        ("expressions", "two-word expressions", _ORANGE),
    ):
        counts = np.array(histogram[key])
        axes.stairs(
            counts / max(counts.sum(), 1),
            histogram["edges"],
            fill=True,
            alpha=0.55,
            color=colour,
            label=label,
        )
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return _svg(figure, "Bigram probabilities of expressions and of other bigrams")


def grammar(arcs: Sequence[Arc], shares: np.ndarray) -> Markup:
    """States on a circle, as large as their share; arrows as thick as their probability."""
    figure, axes = _figure("", "", 4.6)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect=1)
    axes.set_axis_off()
    states = sorted({state for arc in arcs for state in (arc.source, arc.target)})
    angles = np.linspace(0, 2 * np.pi, len(states), endpoint=False)
    places = dict(zip(states, np.stack([np.sin(angles), np.cos(angles)], axis=1), strict=True))
    size = {state: 17 + 30 * np.sqrt(shares[state]) for state in states}
    for arc in arcs:
        start, end, line = places[arc.source], places[arc.target], 0.5 + 3 * arc.p
        if arc.source == arc.target:
            axes.plot(
                *start * 1.11,
                "o",
                markersize=20,
                markerfacecolor="none",
                markeredgecolor=_GREY,
                markeredgewidth=line,
            )
            continue
        shape: dict[str, Any] = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.15",
            "mutation_scale": 11,
        }
        axes.add_patch(
            FancyArrowPatch(
                start,
                end,
                shrinkA=size[arc.source] / 2,
                shrinkB=size[arc.target] / 2,
                color=_GREY,
                linewidth=line,
                **shape,
            )
        )
    for state, place in places.items():
        axes.plot(*place, "o", markersize=size[state], color=_BLUE)
        axes.text(*place, str(state), color="white", ha="center", va="center_baseline", fontsize=8)
    return _svg(figure, "The likely arcs between the busiest states")
