"""Roots in the complex plane, and elasticities."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from epidyn._equilibria.search import titles
from epidyn._model.groups.outline import outline_of
from epidyn._model.notices import order_value
from epidyn._present.figures.groups import draw_matrix
from epidyn._present.figures.style import BLUE, GREY, ORANGE, Picture, label, literal, panels, styled

if TYPE_CHECKING:
    from epidyn._analysis.analyze import Analysis, Equilibrium

MOST_BARS = 24
_MOST_EQUILIBRIA = 6


def draw_bars(axes: Any, values: Mapping[str, float], intervals: Mapping[str, Any] | None = None) -> None:
    """A tornado plot: the largest first, from the top."""
    names = sorted(values, key=lambda name: -abs(np.nan_to_num(values[name])))[:MOST_BARS]
    sizes = np.array([values[name] for name in names])
    spans = None
    if intervals:
        spans = np.abs(np.array([intervals[name] for name in names], float).T - sizes)
    colours = [ORANGE if size > 0 else BLUE for size in sizes]
    axes.barh(range(len(names)), sizes, 0.65, xerr=spans, color=colours, error_kw={"linewidth": 0.9, "capsize": 2})
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.axvline(0, color="black", linewidth=0.7)


def _draw_elasticities(axes: Any, analysis: Analysis, most: int = MOST_BARS) -> None:
    acting = sorted((item for item in analysis.r0.elasticities.items() if item[1]), key=lambda item: -abs(item[1]))
    draw_bars(axes, dict(acting[:most]))
    axes.set_xlabel(f"elasticity of {label('R0')}")
    axes.set_ylabel("parameter")


def _draw_roots(axes: Any, analysis: Analysis, each: Equilibrium, title: str) -> None:
    found = np.array(each.roots, complex)
    # With lags the roots are the equation's own; without, they are eigenvalues, and the order sets the sector.
    angle = np.pi / 2 * (1.0 if outline_of(analysis.model).equations.lags else order_value(analysis.model))
    width = max(np.abs(found.real).max(initial=0.0), 0.2 * np.abs(found).max(initial=0.0)) or 1.0
    height = 1.25 * max(np.abs(found.imag).max(initial=0.0), 0.25 * width * (not found.imag.any()))
    if outline_of(analysis.model).equations.lags:
        width = np.abs(found.real).max(initial=0.0) or 1.0
    left, right = (
        min(found.real.min(initial=0.0), -0.2 * width) * 1.12,
        max(found.real.max(initial=0.0) * 1.2, 0.25 * width),
    )
    edge = 100 * max(width, height) * np.exp(1j * angle)
    axes.fill(
        [0, edge.real, 2 * abs(edge), 2 * abs(edge), edge.real],
        [0, edge.imag, edge.imag, -edge.imag, -edge.imag],
        color=ORANGE,
        alpha=0.12,
        linewidth=0,
    )
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    inside = (np.abs(np.angle(found)) < angle) & (found != 0)
    axes.plot(found.real[~inside], found.imag[~inside], "o", color=BLUE, markersize=4.5)
    axes.plot(found.real[inside], found.imag[inside], "X", color=ORANGE, markersize=6.5)
    axes.set(xlim=(left, right), ylim=(-height, height), xlabel="real part", ylabel="imaginary part")
    axes.set_title(f"{title.replace(' equilibrium', '')}: {each.stability}")


def _root_panels(analysis: Analysis, spare: int) -> tuple[Figure, list[Any]]:
    named = zip(analysis.equilibria, titles(analysis.equilibria), strict=True)
    shown = [(each, title) for each, title in named if each.roots or not analysis.is_numerical][:_MOST_EQUILIBRIA]
    figure, grid = panels(len(shown) + spare, 2 if analysis.r0.by_group else 3, 3.0 if analysis.r0.by_group else 2.4)
    for axes, (each, title) in zip(grid, shown, strict=False):
        _draw_roots(axes, analysis, each, title)
    return figure, grid[len(shown) :]


@styled
def roots(analysis: Analysis) -> Figure:
    return _root_panels(analysis, 0)[0]


@styled
def elasticities(analysis: Analysis) -> Figure:
    count = min(MOST_BARS, sum(map(bool, analysis.r0.elasticities.values())))
    figure = Picture(figsize=(5.0, 0.9 + 0.2 * count))
    _draw_elasticities(figure.add_subplot(), analysis)
    return figure


@styled
def overview(analysis: Analysis) -> Figure:
    drawings = _matrix_drawings(analysis)
    if any(analysis.r0.elasticities.values()):
        drawings.append(partial(_draw_elasticities, analysis=analysis, most=12 if drawings else MOST_BARS))
    figure, spare = _root_panels(analysis, len(drawings))
    for axes, draw in zip(spare, drawings, strict=True):
        draw(axes)
    return figure


@styled
def next_generation(analysis: Analysis) -> Figure:
    drawings = _matrix_drawings(analysis)
    figure, grid = panels(len(drawings), 2, 3.0)
    for axes, draw in zip(grid, drawings, strict=True):
        draw(axes)
    return figure


def _matrix_drawings(analysis: Analysis) -> list[Callable[[Any], None]]:
    drawings: list[Callable[[Any], None]] = []
    for each in analysis.r0.by_group:
        kind = f": {literal(each.group)}" * bool(each.group)
        common = {"members": [each.members] * 2, "sides": [f"new case{kind}", f"infector{kind}"]}
        for title, matrix in (
            ("cases from one case", each.matrix),
            (f"elasticity of {label('R0')}", each.elasticities),
        ):
            drawings += [] if matrix is None else [partial(draw_matrix, matrix=matrix, title=title, **common)]  # type: ignore[arg-type]
    return drawings
