"""Compartments over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from epidyn._errors import InputError
from epidyn._model.groups.overview import is_count, main_compartments, main_counts
from epidyn._model.model import Model, input_names, output_names
from epidyn._present.figures.events import drawn_series, mark_events
from epidyn._present.figures.portrait import portrait
from epidyn._present.figures.style import (
    GREY,
    PALETTE,
    along_time,
    described,
    label,
    legend_above,
    line_style,
    literal,
    panels,
    styled,
)

if TYPE_CHECKING:
    from epidyn._scenarios.compare import Comparison
    from epidyn._solve.simulation import Simulation

MOST_PANELS = 24


def first_drawn(run: Simulation, name: str) -> int:
    """A count at t = 0 covers no time at all."""
    return int(is_count(run.model, name) and len(run.time) > 1 and run.time[0] == 0)


def from_zero(axes: Any, lowest: float) -> None:
    """Start the vertical axis at zero, or mark zero where the curve goes below it."""
    if lowest >= 0:
        axes.set_ylim(0, axes.get_ylim()[1] * 1.03)
    else:
        axes.axhline(0, color=GREY, linewidth=0.6)


def _scale_vertically(axes: Any, curves: Sequence[tuple[Any, Any]]) -> None:
    """Logarithmic where a brief spike at the start would flatten all the rest."""
    highest = max((np.nanmax(np.abs(values), initial=0.0) for _, values in curves), default=0.0)
    later = max((np.nanmax(np.abs(v[t > t[-1] / 100]), initial=0.0) for t, v in curves if len(t) > 100), default=0.0)
    lowest = min((np.nanmin(values, initial=0.0) for _, values in curves), default=0.0)
    if 0 < 20 * later < highest < np.inf and lowest >= -later:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(later) - 1), linscale=0.5)
        axes.set_ylim(1.5 * lowest, 1.5 * highest)
    else:
        from_zero(axes, lowest)


@styled
def trajectories(run: Simulation, names: Sequence[str] = ()) -> Figure:
    """One panel for each name, so that a small compartment is as readable as a large one."""
    model = run.model
    names = list(names) or [*main_compartments(model), *main_counts(model), *filter(None, [run._rt_name])]
    shown = [names[k] for k in np.unique(np.linspace(0, len(names) - 1, MOST_PANELS).round().astype(int))]
    (figure, grid), drawn = panels(len(shown)), drawn_series(run, shown)
    for index, (axes, name) in enumerate(zip(grid, shown, strict=True)):
        first = first_drawn(run, name)
        times, values = along_time(axes, model, drawn[name][0]), drawn[name][1]
        marker = "o" if len(times) < 12 else None
        axes.plot(times[first:], values[first:], color=PALETTE[index % 4], marker=marker, markersize=3)
        axes.set_ylabel(described(model, name, 24))
        axes.margins(x=0)
        if name == run._rt_name:
            axes.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
        _scale_vertically(axes, [drawn[name]])
    mark_events(grid, run)
    share = f"{len(shown)} of {len(names)} compartments" if len(shown) < len(names) else None
    legend_above(figure, share)
    if share and not figure.legends:
        figure.suptitle(share)
    return figure


@styled
def together(run: Simulation, names: Sequence[str] = ()) -> Figure:
    names, (figure, (axes,)) = names or main_compartments(run.model)[:MOST_PANELS], panels(1)
    drawn = drawn_series(run, names)
    for index, name in enumerate(names):
        times, values = drawn[name]
        axes.plot(along_time(axes, run.model, times), values, label=label(name), **line_style(index))
    axes.set_ylabel("size of compartment")
    axes.margins(x=0)
    from_zero(axes, min(np.nanmin(drawn[name][1], initial=0.0) for name in names))
    mark_events([axes], run)
    legend_above(figure)
    return figure


def phase_plot(run: Simulation, names: Sequence[str]) -> Figure:
    if len(set(names)) not in (2, 3):
        raise InputError("A phase plot needs two or three different names.", "Write plot('S', 'I', phase=True).")
    return portrait(run.model, {name: run[name][None] for name in names})


def draw_curves(grid: Sequence[Any], names: Sequence[str], runs: Mapping[str, Simulation]) -> None:
    """Each name in its own panel, with one line for each run."""
    for axes, name in zip(grid, names, strict=True):
        for index, (title, run) in enumerate(runs.items()):
            # Earlier lines lie on top, so that a wild last one does not hide them.
            times = along_time(axes, run.model, run.time)
            axes.plot(times, run[name], label=title, zorder=3 - index / len(runs), **line_style(index))
            axes.set_ylabel(described(run.model, name, 24))
        axes.margins(x=0)
        _scale_vertically(axes, [(run.time, run[name]) for run in runs.values()])


@styled
def scenarios(comparison: Comparison, names: Sequence[str], baseline: bool) -> Figure:
    model = comparison.model
    measured = [key.partition(":")[2] for key in comparison.scenarios[0].measures]
    names = (
        list(names)
        or [name for name in dict.fromkeys(measured) if name in output_names(model)]
        or list(main_compartments(model)[:6])
    )
    figure, grid = panels(len(names))
    runs = {_scenario_label(model, each.name): each.run for each in comparison.scenarios[not baseline :] if each.run}
    draw_curves(grid, names, runs)
    legend_above(figure)
    return figure


def _scenario_label(model: Model, name: str) -> str:
    parameter, sign, value = name.partition("=")
    return (
        f"{label(parameter)} = {literal(value)}"
        if sign and parameter in input_names(model)
        else literal(name).lstrip("_")
    )
