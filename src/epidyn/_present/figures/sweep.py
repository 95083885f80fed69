"""Curves for one parameter, and heat maps for two."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import patheffects
from matplotlib.figure import Figure

from epidyn._errors import InputError
from epidyn._present.figures.style import BLUE, GREY, described, legend_above, measure_label, panels, styled

if TYPE_CHECKING:
    from epidyn._scenarios.sweep import Sweep


def _scale(values: Any) -> str:
    """Logarithmic for values that are spaced by ratios."""
    ordered = np.sort(values)
    by_ratios = (
        len(values) > 2 and ordered[0] > 0 and ordered[-1] > 20 * ordered[0] and np.ptp(np.diff(np.log(ordered))) < 1e-6
    )
    return "log" if by_ratios else "linear"


@styled
def sweep(found: Sweep) -> Figure:
    names = [name for name, values in found.axes.items() if len(values) > 1] or list(found.axes)[:1]
    if len(names) > 2:
        raise InputError(
            "A sweep can be drawn for one or two parameters.", "For more, write the table with -o FILE.csv."
        )
    orders = [np.argsort(found.axes[name]) for name in names]
    ticks = [found.axes[name][order] for name, order in zip(names, orders, strict=True)]

    def arranged(values: Any) -> Any:
        return values.reshape([len(order) for order in orders])[np.ix_(*orders)]

    figure, grid = panels(len(found.measures), 2 if len(names) == 2 else 3, 2.8 if len(names) == 2 else 2.2)
    for axes, (measure, values) in zip(grid, found.measures.items(), strict=True):
        axes.set(xlabel=described(found.model, names[0]), xscale=_scale(ticks[0]))
        if len(names) == 2:
            r0 = None if found._r0 is None else arranged(found._r0)
            _heat_map(axes, ticks, arranged(values), measure)
            _contour(axes, ticks, r0, "periodic-R0" if "periodic-R0" in found.measures else "R0")
            axes.set(ylabel=described(found.model, names[1]), yscale=_scale(ticks[1]))
        else:
            _curve(axes, ticks[0], arranged(values), measure)
    legend_above(figure)
    return figure


def _curve(axes: Any, ticks: Any, values: Any, measure: str) -> None:
    axes.plot(ticks, values, color=BLUE, marker="o" if len(ticks) <= 15 else None, markersize=3)
    axes.set_ylabel(measure_label(measure))
    if measure in ("R0", "periodic-R0", "final:Rt", "peak:Rt"):
        axes.axhline(1, color=GREY, linewidth=0.7, linestyle="--")


def _heat_map(axes: Any, ticks: list[Any], values: Any, measure: str) -> None:
    mesh = axes.pcolormesh(*ticks, values.T, shading="nearest", cmap="viridis", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=measure_label(measure))
    axes.set(xlim=ticks[0][[0, -1]], ylim=ticks[1][[0, -1]])


def _contour(axes: Any, ticks: list[Any], r0: Any, measure: str) -> None:
    if r0 is not None and np.nanmin(r0, initial=np.inf) < 1 < np.nanmax(r0, initial=0):
        outline = [patheffects.withStroke(linewidth=3, foreground="black")]
        axes.contour(*ticks, r0.T, [1], colors="white", linewidths=1.5).set_path_effects(outline)
        axes.plot([], [], color="white", path_effects=outline, label=f"{measure_label(measure)} = 1")
