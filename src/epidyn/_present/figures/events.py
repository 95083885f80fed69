"""Marks on a time axis for the moments at which events acted."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._model.calendar import moments
from epidyn._present.figures.style import BLACK, GREY, literal
from epidyn._present.occurrences import by_line

if TYPE_CHECKING:
    from epidyn._solve.simulation import Simulation

_MARKERS = (("v", BLACK), ("o", "white"), ("s", GREY), ("D", "white"), ("^", GREY), ("X", BLACK))
_MOST_RULES = 20
_MOST_MARKS = 1000


def mark_events(grid: Sequence[Any], run: Simulation) -> None:
    """A mark above each panel, with a shape for each line; and a rule down the panel, if they are few."""
    groups = _groups(run)
    is_sparse = sum(len(times) for _, times in groups) <= _MOST_RULES
    for axes in grid:
        above = axes.get_xaxis_transform()
        for (title, times), (marker, fill) in zip(groups, _MARKERS, strict=False):
            dates = moments(run.model, times)
            places = times if dates is None else dates
            look = {"marker": marker, "ms": 4 if is_sparse else 2.5, "mfc": fill, "mec": BLACK, "mew": 0.5, "ls": ""}
            axes.plot(places, np.ones(len(times)), transform=above, clip_on=False, scaley=False, label=title, **look)
            for place in places if is_sparse else ():
                axes.axvline(place, color=GREY, linewidth=0.5, linestyle=":", zorder=1)


def _groups(run: Simulation) -> list[tuple[str, Any]]:
    """Lines share one mark when there are more of them than shapes."""
    groups = [(literal(textwrap.shorten(each.opening, 32, placeholder=" …")), each.times) for each in by_line(run)]
    groups = [(title, times) for title, times in groups if times]
    if len(groups) > len(_MARKERS):
        groups = [("events", [each.time for each in run.events])]
    shown = [(title, _in_view(np.array(times), run.time)) for title, times in groups]
    return [(title, times) for title, times in shown if len(times)]


def _in_view(times: Any, outputs: Any) -> Any:
    """Of marks that would fall on one spot, the first."""
    times = times[(outputs[0] <= times) & (times <= outputs[-1])]
    spots = np.searchsorted(np.linspace(outputs[0], outputs[-1], _MOST_MARKS), times)
    return times[np.unique(spots, return_index=True)[1]]
