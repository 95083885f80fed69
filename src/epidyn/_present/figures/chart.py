"""The chart of two inputs."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure

from epidyn._model.model import Model, input_values
from epidyn._present.figures.style import (
    AMBER,
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    SKY,
    canvas,
    described,
    label,
    legend_above,
    literal,
    styled,
)
from epidyn._present.views.chart import curve_label

if TYPE_CHECKING:
    from epidyn._bifurcation.chart.search import Chart

_FIXED_FILLS = {"disease-free": GREEN, "no stable equilibrium": ORANGE, "undecided": GREY}
_OTHER_FILLS = (BLUE, AMBER, PINK, SKY, BLACK)
_LINES = {"transcritical": (BLACK, "-"), "fold": (BLUE, "--"), "hopf": (ORANGE, "-."), "switch": (GREY, "-")}
_TRANSCRITICAL_DASHES = ("-", (0, (6, 1.5)), (0, (1, 1.2)), (0, (4, 1, 1, 1, 1, 1)), (0, (2.5, 2.5)))
_LEAST_SHARE_WRITTEN_IN = 0.04


def _fills(chart: Chart) -> dict[str, Any]:
    labels = list(dict.fromkeys(each.label for each in chart.regions))
    others = [each for each in labels if each not in _FIXED_FILLS]
    colours = _FIXED_FILLS | {each: _OTHER_FILLS[k % len(_OTHER_FILLS)] for k, each in enumerate(others)}
    return {each: 0.72 + 0.28 * np.array(to_rgb(colours[each])) for each in labels}


def _draw_regions(axes: Any, chart: Chart) -> None:
    """A large region is named in place, and a small one in the legend."""
    fills, extent = _fills(chart), np.ravel(list(chart.ranges.values()))
    colours = ListedColormap(["white", *(fills[each.label] for each in chart.regions)])
    axes.imshow(
        chart.cells.T, colours, vmin=-0.5, vmax=colours.N - 0.5, extent=extent, origin="lower", aspect="auto",
        interpolation="nearest",
    )  # fmt: skip
    for region in chart.regions:
        if region.share >= _LEAST_SHARE_WRITTEN_IN:
            words = textwrap.fill(literal(region.label), 13, break_on_hyphens=False)
            axes.text(*region.point.values(), words, ha="center", va="center", size=8.5, clip_on=True)
        else:
            axes.fill([], [], color=fills[region.label], label=literal(region.label))


@styled
def chart(model: Model, found: Chart) -> Figure:
    figure = canvas(5.8, 4.6)
    axes, (across, upwards) = figure.add_subplot(), found.ranges
    _draw_regions(axes, found)
    thresholds = list(dict.fromkeys(curve_label(found, c) for c in found.curves if c.kind == "transcritical"))
    for curve in found.curves:
        name, (colour, dashes) = curve_label(found, curve), _LINES[curve.kind]
        style = _TRANSCRITICAL_DASHES[thresholds.index(name) % 5] if name in thresholds else dashes
        written = label("R0") + literal(name[2:]) if name.startswith("R0") else literal(name)
        axes.plot(*curve.points.T, color=colour, linestyle=style, linewidth=1.3, label=written)
    own = [input_values(model)[name] for name in found.ranges]
    if all(low <= value <= high for value, (low, high) in zip(own, found.ranges.values(), strict=True)):
        axes.plot(*own, "o", color=BLACK, markerfacecolor="white", markersize=5, label="model's values", clip_on=False)
    axes.set(xlim=found.ranges[across], ylim=found.ranges[upwards])
    axes.set(xlabel=described(model, across, 40), ylabel=described(model, upwards, 40))
    axes.locator_params(nbins=6)
    axes.grid(False)
    legend_above(figure)
    return figure
