"""Events in a picture of a run: the jumps that they make, and marks where they acted."""

from __future__ import annotations

import contextlib
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from epidyn._errors import EpidynError
from epidyn._model.calendar import moments
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.overview import is_count
from epidyn._present.figures.style import BLACK, GREY, literal
from epidyn._present.occurrences import by_line
from epidyn._solve.simulation import Simulation, simulate_as_rates

_MARKERS = (("v", BLACK), ("o", "white"), ("s", GREY), ("D", "white"), ("^", GREY), ("X", BLACK))
_ROW = 0.045
_COARSE = range(12, 500)
_MOST_RULES = 12
_MOST_MARKS = 1000


def drawn_series(run: Simulation, names: Sequence[str]) -> dict[str, tuple[Any, Any]]:
    """Each series as times and values. Yearly outputs would hide a yearly sawtooth, so such a run is made finer."""
    found = {name: (run.time, run[name]) for name in names}
    if run.events and outline_of(run.model).recurring and len(run.time) in _COARSE:
        with contextlib.suppress(EpidynError):
            fine = simulate_as_rates(run.model, run.time[-1])
            if run._rt_name in names:
                from epidyn._measures.rt import with_rt

                fine = with_rt(fine)
            kept = fine.time >= run.time[0]
            found |= {name: (fine.time[kept], fine[name][kept]) for name in names if not is_count(run.model, name)}
    return found


def mark_events(grid: Sequence[Any], run: Simulation) -> None:
    """A row of marks for each line, above the curves; and a rule down the panel, if they are few."""
    groups = _groups(run)
    is_sparse = sum(len(times) for _, times in groups) <= _MOST_RULES
    for axes in grid if groups else ():
        _leave_room(axes, _ROW * len(groups))
        for row, ((title, times), (marker, fill)) in enumerate(zip(groups, _MARKERS, strict=False)):
            dates = moments(run.model, times)
            places, heights = times if dates is None else dates, np.full(len(times), 1 - _ROW * row)
            look = {"marker": marker, "ms": 3.5 if is_sparse else 2.8, "mfc": fill, "mec": BLACK, "mew": 0.5, "ls": ""}
            axes.plot(places, heights, transform=axes.get_xaxis_transform(), clip_on=False, label=title, **look)
            for place in places if is_sparse else ():
                axes.axvline(place, ymax=heights[0], color=GREY, linewidth=0.5, linestyle=":", zorder=1)


def _leave_room(axes: Any, share: float) -> None:
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    axes.set_ylim(top=scale.inverted().transform(np.array([low + (high - low) / (1 - share)]))[0])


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
