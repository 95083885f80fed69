"""Phase portraits in two and three dimensions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from epidyn._model.model import Model
from epidyn._present.figures.bifurcation import CYCLE_LINES
from epidyn._present.figures.style import BLACK, BLUE, GREY, ORANGE, canvas, described, legend_above, styled

if TYPE_CHECKING:
    from epidyn._cycles.results import Cycle

_FACES = {"stable": ORANGE, "unstable": "white", "undecided": GREY}


def _arrow(axes: Any, path: Any, sizes: Any) -> None:
    """One arrowhead, a third of the way along the path as it is seen."""
    travelled = np.cumsum(np.linalg.norm(np.diff(path, axis=1) / sizes[:, None], axis=0))
    if travelled[-1] > 0.05:
        step = int(np.searchsorted(travelled, travelled[-1] / 3))
        style = {"arrowstyle": "-|>", "color": BLUE, "linewidth": 0, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 9}
        axes.annotate("", path[:, step + 1], path[:, step], arrowprops=style)


@styled
def portrait(
    model: Model,
    values: Mapping[str, Any],
    equilibria: Sequence[tuple[Mapping[str, float], str]] = (),
    cycles: Sequence[Cycle] = (),
) -> Figure:
    """`values` has, for each axis, one row for each run."""
    names, solid = list(values), len(values) == 3
    figure = canvas(5.6, 4.8) if solid else canvas(5.4, 3.9)
    axes = figure.add_subplot(projection="3d", computed_zorder=False) if solid else figure.add_subplot()
    paths = [path for path in np.stack(list(values.values()), axis=1) if np.isfinite(path).all()]
    sizes = np.ptp(np.hstack(paths), axis=1) if paths else np.ones(len(names))
    for path in paths:
        axes.plot(*path, color=BLUE, linewidth=0.8, alpha=0.75)
        axes.plot(*path[:, :1], "o", color=BLUE, markersize=2.5, label="start")
        if not solid:
            _arrow(axes, path, np.where(sizes > 0, sizes, 1))
    for cycle in cycles:
        label, colour, dashes = CYCLE_LINES[cycle.stable]
        axes.plot(*(cycle.state[name] for name in names), linestyle=dashes, color=colour, lw=2.2, label=label, zorder=4)
    for state, verdict in equilibria:
        style = {"color": BLACK, "markerfacecolor": _FACES[verdict], "markersize": 7, "zorder": 5}
        axes.plot(*([state[name]] for name in names), "o", label=f"{verdict} equilibrium", **style)
    axes.set(
        **{
            f"{side}label": described(model, name, 12 if solid else 30)
            for side, name in zip("xyz", names, strict=False)
        }
    )
    if solid:
        axes.set_box_aspect(None, zoom=0.88)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(scilimits=(-3, 4))
    legend_above(figure)
    return figure
