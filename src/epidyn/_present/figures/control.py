"""Optimal controls, the epidemic with and without them, and the cost-effectiveness plane."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from epidyn._control.problem import Kind
from epidyn._errors import ComputationError, InputError
from epidyn._measures.definitions import infection_of
from epidyn._model.expressions import symbol
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.overview import main_compartments
from epidyn._present.figures.style import (
    AMBER,
    BLACK,
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    SKY,
    WIDTH,
    along_time,
    canvas,
    described,
    label,
    legend_above,
    literal,
    panels,
    styled,
)
from epidyn._present.figures.trajectories import MOST_PANELS, from_zero
from epidyn._present.views.control import effect_in_words
from epidyn._solve.simulation import Simulation, simulate_as_rates

if TYPE_CHECKING:
    from epidyn._control.control import OptimalControl
    from epidyn._control.strategies import Strategy

_MOST_LINES, _MOST_IN_OVERVIEW, _MOST_LABELS = 6, 6, 16
_MEMBER_COLOURS = (GREEN, PINK, AMBER, SKY, BLACK, GREY)
_RISES = (0.042, 0.11, -0.042, 0.18, -0.11, 0.25, -0.18)


@styled
def draw(result: OptimalControl, kind: str | None) -> Figure:
    families, compartments = _families(result), main_compartments(result.model)[:MOST_PANELS]
    if kind is None:
        figure = _overview(result, families[:_MOST_IN_OVERVIEW])
    elif kind == "controls":
        figure, grid = panels(len(families[:MOST_PANELS]))
        _draw_controls(grid, result, families)
    elif kind == "epidemic":
        figure, grid = panels(len(compartments))
        _draw_epidemic(grid, result, compartments)
    elif kind == "strategies" and result.strategies:
        figure, (axes,) = panels(1)
        _draw_plane(axes, result)
    else:
        hint = "The pictures are 'controls', 'epidemic' and, if they were asked for, 'strategies'."
        raise InputError(f"There is no picture '{kind}'.", hint)
    legend_above(figure, None if result.converged else "The search did not converge")
    if not (result.converged or figure.legends):
        figure.suptitle("The search did not converge")
    return figure


def _overview(result: OptimalControl, families: Sequence[list[str]]) -> Figure:
    infection, compartments = infection_of(result.model), main_compartments(result.model)
    infected = dict.fromkeys(split_member(name)[0] for name in (infection.infected if infection else compartments))
    count = len(families)
    columns = 2 if count <= 2 else 3
    rows = -(-(count + 1) // columns)
    names = list(infected)[-(rows * columns - count) :]
    figure = canvas(WIDTH, 2.3 * rows + 0.4 + 2.9 * bool(result.strategies))
    layout = figure.add_gridspec(
        rows + bool(result.strategies), columns, height_ratios=[1] * rows + [1.3] * bool(result.strategies)
    )
    grid = [figure.add_subplot(layout[divmod(k, columns)]) for k in range(count + len(names))]
    _draw_controls(grid, result, families)
    _draw_epidemic(grid[count:], result, names)
    if result.strategies:
        _draw_plane(figure.add_subplot(layout[-1, :]), result)
    return figure


def _families(result: OptimalControl) -> list[list[str]]:
    found: dict[str, list[str]] = {}
    for name in result.controls:
        found.setdefault(split_member(name)[0], []).append(name)
    return list(found.values())


def _draw_controls(grid: Sequence[Any], result: OptimalControl, families: Sequence[list[str]]) -> None:
    account, problem = result._account, result._account.problem
    for axes, members in zip(grid, families, strict=False):
        columns, policy = [problem.names.index(name) for name in members], account.solution.policy
        times, title = (
            along_time(axes, result.model, policy.knots),
            described(result.model, split_member(members[0])[0], 24),
        )
        if len(members) > _MOST_LINES:
            _draw_heat_map(axes, times, policy.values[:, columns], members, title)
            continue
        for index, (name, column) in enumerate(zip(members, columns, strict=True)):
            member = literal(", ".join(split_member(name)[1]))
            style = (
                {"color": _MEMBER_COLOURS[index], "linestyle": DASHES[index % 3], "label": member}
                if member
                else {"color": BLUE}
            )
            axes.plot(times, policy.values[:, column], **style)
        for rival in account.rivals if len(members) == 1 else ():
            rival_times = along_time(axes, result.model, rival.policy.knots)
            axes.plot(
                rival_times,
                rival.policy.values[:, columns],
                color=GREY,
                linewidth=0.7,
                zorder=1,
                label="another local optimum",
            )
        for bound in {*problem.low[columns], *problem.high[columns]}:
            axes.axhline(bound, color=GREY, linewidth=0.7, linestyle=":", zorder=0)
        axes.set_ylabel(title)
        axes.margins(x=0)


def _draw_heat_map(axes: Any, times: Any, values: Any, members: Sequence[str], title: str) -> None:
    cells = (values[1:] + values[:-1]).T / 2
    mesh = axes.pcolormesh(times, np.arange(len(members) + 1), cells, cmap="Blues", rasterized=True)
    named = np.unique(np.linspace(0, len(members) - 1, 6).round().astype(int))
    axes.set_yticks(named + 0.5, [literal(", ".join(split_member(members[k])[1])) for k in named])
    axes.figure.colorbar(mesh, ax=axes, label=title)


def _draw_epidemic(grid: Sequence[Any], result: OptimalControl, names: Sequence[str]) -> None:
    problem = result._account.problem
    runs: list[tuple[Simulation, dict[str, Any]]] = []
    with contextlib.suppress(ComputationError):
        runs.append(
            (simulate_as_rates(problem.model, problem.end), {"label": "no control", "color": ORANGE, "linestyle": "--"})
        )
    runs.append(
        (simulate_as_rates(result._account.controlled, problem.end), {"label": "with the controls", "color": BLUE})
    )
    for axes, name in zip(grid, names, strict=True):
        for run, style in runs:
            axes.plot(along_time(axes, result.model, run.time), run[name], **style)
        for each in problem.constraints:
            if each.kind == Kind.ALWAYS and each.varying in (symbol(name), -symbol(name)):
                axes.axhline(
                    each.bound * each.varying.as_coeff_Mul()[0].p,
                    color=BLACK,
                    linewidth=0.7,
                    linestyle=":",
                    label="limit",
                )
        axes.set_ylabel(described(result.model, name, 24))
        axes.margins(x=0)
        from_zero(axes, min(np.nanmin(run[name], initial=0.0) for run, _ in runs))


def _draw_plane(axes: Any, result: OptimalControl) -> None:
    ranked = [each for each in result.strategies if each.status == "ok" or not each.controls]
    styles: dict[str | None, dict[str, Any]] = {
        None: {"label": "not dominated", "color": BLACK, "marker": "o", "linewidth": 1},
        "extended": {
            "label": "extendedly dominated",
            "color": GREY,
            "marker": "s",
            "linestyle": "",
            "fillstyle": "none",
        },
        "strong": {"label": "dominated", "color": GREY, "marker": "x", "linestyle": ""},
    }
    for dominance, style in styles.items():
        if points := [(each.averted, each.cost) for each in ranked if each.dominance == dominance]:
            axes.plot(*zip(*points, strict=True), markersize=5, **style)
    axes.margins(0.12, 0.12)
    _name_points(axes, ranked if len(ranked) <= _MOST_LABELS else [each for each in ranked if not each.dominated])
    axes.set_xlabel(literal(f"fall in {effect_in_words(result._account)}"))
    axes.set_ylabel("cost")


def _name_points(axes: Any, strategies: Sequence[Strategy]) -> None:
    """Each name goes to the first of some places near its point where it covers no other name or point."""
    axes.autoscale_view()
    strategies = sorted(strategies, key=lambda each: each.dominated)
    spots = axes.transLimits.transform([(each.averted, each.cost) for each in strategies])
    taken = [_Box(x, y, 0.01, 0.01) for x, y in spots]
    for each, (x, y) in zip(strategies, spots, strict=True):
        width = 0.008 + 0.0085 * len("".join(each.controls) or "none")
        # Below the frontier and to its right there is nothing else.
        turn = 1 if each.dominated else -1
        near = [
            _Box(x + turn * side * (width + 0.008), y + turn * up, width, 0.03) for up in _RISES for side in (-1, 1)
        ]
        taken.append(box := next((box for box in near if box.is_inside and not any(map(box.meets, taken))), near[0]))
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.4, "shrinkA": 0} if abs(box.y - y) > 0.07 else None
        axes.annotate(
            ", ".join(map(label, each.controls)) or "none",
            (each.averted, each.cost),
            (box.x, box.y),
            textcoords="axes fraction",
            ha="center",
            va="center",
            fontsize=9.5,
            arrowprops=line,
        )


class _Box(NamedTuple):
    """Its centre and half its sides, as shares of the axes."""

    x: float
    y: float
    width: float
    height: float

    @property
    def is_inside(self) -> bool:
        return self.width < self.x < 1.02 - self.width and self.y > self.height

    def meets(self, other: _Box) -> bool:
        return abs(self.x - other.x) < self.width + other.width and abs(self.y - other.y) < self.height + other.height
