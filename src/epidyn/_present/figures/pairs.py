"""Draws of a posterior, two names at a time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epidyn._present.figures.style import BLUE, label

MOST_NAMES = 7
_MOST_POINTS = 2000


def draw_pairs(figure: Any, place: Any, draws: Mapping[str, Any]) -> None:
    """Into one cell of a grid. With many names, the first few and the last."""
    names = list(draws)
    names = names if len(names) <= MOST_NAMES else [*names[: MOST_NAMES - 1], names[-1]]
    grid = place.subgridspec(len(names), len(names), wspace=0.02, hspace=0.02)
    limits = {name: _limits(draws[name]) for name in names}
    for row, upwards in enumerate(names):
        for column, across in enumerate(names[: row + 1]):
            axes = figure.add_subplot(grid[row, column])
            if row == column:
                axes.hist(draws[across], 35, range=limits[across], color=BLUE, alpha=0.7, histtype="stepfilled")
                axes.set_yticks([])
            else:
                count = min(len(draws[across]), len(draws[upwards]), _MOST_POINTS)
                points = (draws[name][:count] for name in (across, upwards))
                axes.plot(*points, ".", color=BLUE, markersize=1.2, alpha=0.3, rasterized=True)
                axes.set(ylim=limits[upwards], ylabel=label(upwards) if column == 0 else "")
                axes.locator_params(axis="y", nbins=3)
            axes.set(xlim=limits[across], xlabel=label(across) if row == len(names) - 1 else "")
            axes.locator_params(axis="x", nbins=3)
            axes.tick_params(labelbottom=row == len(names) - 1, labelleft=column == 0, labelsize=7)


def _limits(series: Any) -> tuple[float, float]:
    low, high = np.quantile(series, [0.001, 0.999])
    margin = 0.03 * (high - low) or 0.01 * abs(high) or 1.0
    return low - margin, high + margin
