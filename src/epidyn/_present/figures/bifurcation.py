"""The bifurcation diagram."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from epidyn._errors import InputError, listing
from epidyn._present.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    described,
    legend_above,
    panels,
    styled,
)

if TYPE_CHECKING:
    from epidyn._bifurcation.result import Bifurcation
    from epidyn._bifurcation.special_points import Branch
    from epidyn._cycles.results import Cycle

_LINES = {"stable": (BLUE, "-"), "unstable": (ORANGE, "--"), "undecided": (GREY, ":")}
_MARKS = {"transcritical": "s", "fold": "o", "hopf": "D", "switch": "^"}
CYCLE_LINES = {
    True: ("stable cycle", GREEN, "-"),
    False: ("unstable cycle", PINK, "-."),
    None: ("undecided cycle", GREY, ":"),
}
_CYCLE_MARKS = {
    "fold": ("o", "fold of cycles"),
    "period-doubling": ("v", "period doubling"),
    "torus": ("*", "torus"),
    "transcritical": ("s", "cycles meet"),
}


def _draw_branch(axes: Any, branch: Branch, name: str, only_stable: bool) -> None:
    # A point on the border has no verdict of its own, so each stretch takes that of its other end.
    verdicts = [a if b == "undecided" else b for a, b in itertools.pairwise(branch.stability)]
    start = 0
    for verdict, run in itertools.groupby(verdicts):
        end = start + len(list(run))
        colour, dashes = _LINES[verdict]
        if verdict == "stable" or not only_stable:
            stretch = slice(start, end + 1)
            axes.plot(branch.values[stretch], branch.state[name][stretch], dashes, color=colour, label=verdict)
        start = end


def _draw_cycles(axes: Any, cycles: Sequence[Cycle], name: str) -> None:
    """One branch, by the lowest and the highest value on each cycle."""
    verdicts = [a.stable if b.stable is None else b.stable for a, b in itertools.pairwise(cycles)]
    start = 0
    for verdict, run in itertools.groupby(verdicts):
        end = start + len(list(run))
        label, colour, dashes = CYCLE_LINES[verdict]
        stretch = cycles[start : end + 1]
        extremes = [(each.low[name], each.high[name]) for each in stretch]
        axes.plot([each.value for each in stretch], extremes, linestyle=dashes, color=colour, lw=1.1, label=label)
        start = end


def _mark_cycle_points(axes: Any, found: Bifurcation, name: str) -> None:
    for point in found.cycle_points:
        cycle = next(each for each in found.cycles if (each.branch, each.value) == (point.branch, point.value))
        marker, label = _CYCLE_MARKS[point.kind]
        axes.plot([point.value] * 2, [cycle.low[name], cycle.high[name]], marker, ms=4, color=BLACK, label=label)


def _telling_names(found: Bifurcation, known: list[str]) -> list[str]:
    """The last two of the infected, and one more for each strain whose branch would otherwise lie on the axis."""
    infected = [name for name in found.infected if name in known]
    chosen = infected[-2:]
    for branch in found.branches:
        present = [name for name in infected if branch.state[name].any()]
        if present and not set(present) & set(chosen) and len(chosen) < 6:
            chosen.append(present[-1])
    return [name for name in infected if name in chosen]


@styled
def diagram(found: Bifurcation, names: Sequence[str] = ()) -> Figure:
    known = list(found.branches[0].state) if found.branches else list(found.infected)
    names = list(names) or _telling_names(found, known)
    if missing := [name for name in names if name not in known]:
        raise InputError(f"The branches do not hold {listing(missing)}.", f"They hold {listing(known)}.")
    figure, grid = panels(len(names), height=2.9)
    own = found.model.values.get(found.parameter, float("nan"))
    for axes, name in zip(grid, names, strict=True):
        for position, branch in enumerate(found.branches):
            # Several dashed lines along the axis would merge into a solid one.
            on_axis = position > 0 and not (branch.state[name].any() or found.branches[0].state[name].any())
            _draw_branch(axes, branch, name, only_stable=on_axis)
        for _, cycles in itertools.groupby(found.cycles, lambda each: each.branch):
            _draw_cycles(axes, list(cycles), name)
        _mark_cycle_points(axes, found, name)
        for point in found.points:
            style = {"markersize": 5.5, "color": BLACK, "markerfacecolor": "white", "zorder": 3}
            axes.plot(
                point.value, point.state[name], _MARKS[point.kind], label=point.kind.replace("hopf", "Hopf"), **style
            )
        if found.range[0] <= own <= found.range[1]:
            axes.axvline(own, color=GREY, linewidth=0.6, label="model's value", zorder=0)
        axes.set(
            xlim=found.range, xlabel=described(found.model, found.parameter, 40), ylabel=described(found.model, name)
        )
        axes.locator_params(axis="x", nbins=6)
    legend_above(figure)
    return figure
