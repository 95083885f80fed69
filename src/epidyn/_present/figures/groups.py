"""Pictures by the members of a group: runs, and matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from epidyn._errors import InputError, listing
from epidyn._model.groups.indices import Group
from epidyn._model.groups.overview import by_member, families_in, group_named, main_outputs
from epidyn._present.figures.style import (
    BLUE,
    along_time,
    described,
    label,
    legend_above,
    line_style,
    literal,
    panels,
    styled,
)
from epidyn._present.figures.trajectories import MOST_PANELS, first_drawn

if TYPE_CHECKING:
    from epidyn._solve.simulation import Simulation

_MOST_LINES, _MOST_TICKS, _MOST_NUMBERED = 6, 17, 6
_MOST_TIMES = 1000


@styled
def run_by_group(run: Simulation, names: Sequence[str], by: str) -> Figure:
    """One name has a small panel for each member. Several have a line for each member, or else heat maps."""
    group = group_named(run.model, by)
    series = _series(run, names, group)
    if len(series) == 1 and len(group) <= MOST_PANELS:
        return _small_panels(run, group, *series.popitem())
    has_lines = len(group) <= _MOST_LINES
    figure, grid = panels(len(series), 3 if has_lines else 2)
    for axes, (name, (times, rows)) in zip(grid, series.items(), strict=True):
        (_draw_lines if has_lines else _draw_heat)(axes, along_time(axes, run.model, times), rows, group)
        axes.set_title(described(run.model, name))
    legend_above(figure, literal(group.name))
    return figure


def _series(run: Simulation, names: Sequence[str], group: Group) -> dict[str, tuple[Any, Any]]:
    families = {name: family for name, family in families_in(run.model, group).items() if name in run.values}
    for name in names:
        if name not in families:
            raise InputError(f"'{name}' has no value for each {group.name}.", f"These have: {listing(families)}.")
    found = {}
    for name in (list(names) or [name for name in main_outputs(run.model) if name in families])[:MOST_PANELS]:
        kept = slice(first_drawn(run, name), None)
        found[name] = run.time[kept], by_member(run.values, families[name], group)[:, kept]
    return found


def _small_panels(run: Simulation, group: Group, name: str, series: tuple[Any, Any]) -> Figure:
    (times, rows), columns = series, 3 if len(group) <= 9 else 4
    figure, grid = panels(len(group), 4 if len(group) == 4 else columns, height=1.9 if len(group) <= 9 else 1.4)
    for axes, member, values in zip(grid, group.members, rows, strict=True):
        axes.plot(along_time(axes, run.model, times, ticks=4), values, color=BLUE)
        axes.set_title(literal(f"{group.name} {member}" if group.is_range else member))
        axes.sharey(grid[0])
        axes.margins(x=0)
    grid[0].set_ylim(bottom=min(0.0, np.nanmin(rows)))
    for axes in grid[:-columns] if len(group) > 4 else ():
        axes.set_xlabel("")
    figure.supylabel(described(run.model, name), fontsize="medium")
    return figure


def _draw_lines(axes: Any, times: Any, rows: Any, group: Group) -> None:
    for index, (member, values) in enumerate(zip(group.members, rows, strict=True)):
        axes.plot(times, values, label=literal(member).lstrip("_"), **line_style(index))
    axes.margins(x=0)
    axes.set_ylim(bottom=min(0.0, np.nanmin(rows)))


def _draw_heat(axes: Any, times: Any, rows: Any, group: Group) -> None:
    kept = slice(None, None, 1 + len(times) // _MOST_TIMES)
    places = times[kept] if np.asarray(times).dtype.kind == "f" else dates.date2num(times[kept])
    mesh = axes.pcolormesh(places, np.arange(len(group)), rows[:, kept], shading="nearest", rasterized=True)
    _name_members(axes.yaxis, group.members, _MOST_TICKS // 2)
    axes.set_ylabel(literal(group.name))
    axes.figure.colorbar(mesh, ax=axes)


def _name_members(axis: Any, members: Sequence[str], most: int = _MOST_TICKS) -> None:
    places = range(0, len(members), -(-len(members) // most))
    axis.set_ticks(places, [literal(members[k]) for k in places])


def draw_matrix(axes: Any, matrix: Any, members: Sequence[Sequence[str]], sides: Sequence[str], title: str) -> None:
    """`members` and `sides` name the rows, and then the columns."""
    picture = axes.imshow(matrix, vmin=min(0.0, matrix.min()), interpolation="nearest", aspect="auto")
    _name_members(axes.yaxis, members[0])
    _name_members(axes.xaxis, members[1])
    if sum(len(each.get_text()) + 1 for each in axes.get_xticklabels()) > 30:
        axes.tick_params("x", labelrotation=90)
    axes.set(ylabel=sides[0], xlabel=sides[1], title=title)
    axes.figure.colorbar(picture, ax=axes)
    for (row, column), value in np.ndenumerate(matrix) if max(matrix.shape) <= _MOST_NUMBERED else ():
        colour = "black" if picture.norm(value) > 0.6 else "white"
        axes.text(column, row, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=8.5)


@styled
def matrices(named: Sequence[tuple[str, Any, Sequence[Group]]]) -> Figure:
    figure, grid = panels(len(named), 2, height=3.0)
    for axes, (title, matrix, groups) in zip(grid, named, strict=True):
        sides = [f"{which} subscript: {literal(g.name)}" for which, g in zip(("first", "second"), groups, strict=True)]
        draw_matrix(axes, matrix, [group.members for group in groups], sides, label(title))
    return figure
