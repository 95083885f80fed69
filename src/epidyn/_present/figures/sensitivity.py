"""Tornado plots, and curves over each parameter's range."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from epidyn._errors import InputError
from epidyn._model.model import input_values
from epidyn._present.figures.analysis import MOST_BARS, draw_bars
from epidyn._present.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    Picture,
    label,
    legend_above,
    measure_label,
    panels,
    styled,
)

if TYPE_CHECKING:
    from epidyn._sensitivity.sensitivity import Sensitivity

_MOST_CURVES = 16


@styled
def draw(found: Sensitivity, kind: str) -> Figure:
    if kind == "bars":
        return _sobol(found) if found.method == "sobol" else _tornado(found)
    if kind not in ("curves", "R0") or not found.curves:
        raise InputError(
            f"There is no plot '{kind}' for this result.", "The elasticities of R0 have 'bars', 'curves' and 'R0'."
        )
    return _curves(found, "elasticity" if kind == "curves" else "R0")


def _tornado(found: Sensitivity) -> Figure:
    values = {name: index.value for name, index in found.indices.items() if index.value}
    figure = Picture(figsize=(5.0, 0.9 + 0.2 * min(len(values), MOST_BARS)))
    axes, sampled = figure.add_subplot(), found.method == "prcc"
    draw_bars(axes, values, {name: index.interval for name, index in found.indices.items()} if sampled else None)
    what = "partial rank correlation with" if sampled else "elasticity of"
    axes.set(
        xlabel=f"{what} {measure_label(found.measure)}", ylabel="parameter", **({"xlim": (-1, 1)} if sampled else {})
    )
    return figure


def _sobol(found: Sensitivity) -> Figure:
    names = sorted(found.indices, key=lambda name: -np.nan_to_num(found.indices[name].total or 0))[:MOST_BARS]
    figure = Picture(figsize=(5.0, 1.2 + 0.28 * len(names)))
    axes, rows = figure.add_subplot(), np.arange(len(names))
    for shift, key, spans, colour, title in (
        (-0.2, "total", "total_interval", BLUE, "total"),
        (0.2, "value", "interval", SKY, "first order"),
    ):
        sizes = np.array([getattr(found.indices[name], key) for name in names])
        errors = np.abs(np.array([getattr(found.indices[name], spans) for name in names]).T - sizes)
        axes.barh(rows + shift, sizes, 0.4, xerr=errors, color=colour, label=title, error_kw={"linewidth": 0.8})
    axes.set_yticks(rows, map(label, names))
    axes.set(
        ylim=(len(names) - 0.4, -0.6),
        xlabel=f"share of the variance of {measure_label(found.measure)}",
        ylabel="parameter",
    )
    legend_above(figure)
    return figure


def _curves(found: Sensitivity, key: str) -> Figure:
    names, values = list(found.curves)[:_MOST_CURVES], input_values(found.model)
    figure, grid = panels(len(names), 4, 1.55)
    for axes, name in zip(grid, names, strict=True):
        curve, own = found.curves[name], found.value if key == "R0" else found.indices[name].value
        axes.plot(curve["value"], curve[key], color=BLUE)
        if curve["value"][0] <= values[name] <= curve["value"][-1]:
            axes.plot(values[name], own, "o", color=ORANGE, markersize=4)
        if key == "R0" and np.nanmin(curve[key], initial=np.inf) <= 1 <= np.nanmax(curve[key], initial=0):
            axes.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
        if own and np.allclose(curve[key][1:], own, rtol=1e-4):
            axes.set_ylim(sorted((0.5 * own, 1.5 * own)))
        axes.set_xlabel(label(name), labelpad=1)
        axes.locator_params(nbins=3)
    figure.supylabel(label("R0") if key == "R0" else f"elasticity of {label('R0')}", size=10.5)
    return figure
