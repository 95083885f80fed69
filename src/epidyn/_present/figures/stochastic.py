"""Stochastic runs: bands over time, and the distributions of their measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from epidyn._errors import InputError
from epidyn._model.groups.overview import is_count, main_compartments, main_counts
from epidyn._model.model import require_output
from epidyn._present.figures.style import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    along_time,
    described,
    legend_above,
    measure_label,
    panels,
    styled,
)
from epidyn._present.figures.trajectories import from_zero

if TYPE_CHECKING:
    from epidyn._chance.result import StochasticRuns

_KINDS = ("all", "bands", "measures")
_MOST_NAMES, _PATHS, _BARS = 11, 5, 50


@styled
def overview(found: StochasticRuns, names: Sequence[str], kind: str) -> Figure:
    if kind not in _KINDS:
        raise InputError(f"'{kind}' is not a kind of plot.", f"The kinds are {', '.join(_KINDS)}.")
    for name in names:
        require_output(found.model, name)
    with_extinct = not names and kind != "measures" and found.extinct is not None and bool(found.extinct.any())
    usual = [*main_compartments(found.model), *main_counts(found.model)][:_MOST_NAMES]
    series = [] if kind == "measures" else list(names) or usual
    measures = [] if kind == "bands" or names else [name for name, each in found.measures.items() if each.runs]
    figure, grid = panels(len(series) + with_extinct + len(measures))
    places = iter(grid)
    for name in series:
        _bands(next(places), found, name)
    if with_extinct:
        _extinct(next(places), found)
    for name in measures:
        _histogram(next(places), found, name)
    legend_above(figure)
    return figure


def _bands(axes: Any, found: StochasticRuns, name: str) -> None:
    # A count at t = 0 covers no time at all.
    shown = slice(int(is_count(found.model, name) and len(found.time) > 1 and found.time[0] == 0), None)
    times, levels = along_time(axes, found.model, found.time, 5)[shown], found.quantiles[name]
    marks: dict[str, Any] = {"marker": "o", "markersize": 3} if len(times) < 12 else {}
    for low, high, shade, title in (("0.025", "0.975", 0.15, "95%"), ("0.25", "0.75", 0.3, "50%")):
        band = levels[low][shown], levels[high][shown]
        axes.fill_between(times, *band, color=BLUE, alpha=shade, linewidth=0, label=f"middle {title}")
    axes.plot(times, found.paths[name][:_PATHS, shown].T, color=GREY, linewidth=0.55)[0].set_label("single runs")
    axes.plot(times, found.mean[name][shown], color=BLUE, label="mean", **marks)
    if found.deterministic:
        axes.plot(times, found.deterministic[name][shown], color=ORANGE, linestyle="--", label="deterministic", **marks)
    axes.set_ylabel(described(found.model, name, 24))
    axes.margins(x=0)
    from_zero(axes, min(np.nanmin(each, initial=0.0) for each in (levels["0.025"], found.paths[name][:_PATHS])))


def _extinct(axes: Any, found: StochasticRuns) -> None:
    axes.plot(along_time(axes, found.model, found.time, 5), found.extinct, color=BLUE)
    if found.extinction_probability is not None:
        axes.axhline(found.extinction_probability, color=BLACK, linewidth=0.9, linestyle=":", label="branching process")
    axes.set(ylabel="share with no infection", ylim=(0, 1.03))
    axes.margins(x=0)


def _histogram(axes: Any, found: StochasticRuns, name: str) -> None:
    values = found.measures[name].values
    values = values[~np.isnan(values)]
    low, high = values.min(), values.max()
    edges: Any = np.linspace(low, high, _BARS + 1) if high - low > 1e-9 * abs(high) else low + np.array([-0.5, 0.5])
    if (values == np.round(values)).all():
        # Every bar must hold as many whole numbers as the next.
        width = math.ceil((high - low + 1) / _BARS)
        edges = low - 0.5 + width * np.arange((high - low) // width + 2)
    axes.stairs(np.histogram(values, edges)[0] / found.runs, edges, fill=True, color=BLUE, alpha=0.7)
    titles = {"total:new-infections": "final size", "extinction-time": "time to extinction"}
    axes.set(xlabel=titles.get(name) or measure_label(name), ylabel="share of runs")
    axes.locator_params(axis="x", nbins=4)
