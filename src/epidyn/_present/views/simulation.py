"""One run."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._model.calendar import dates_of
from epidyn._model.groups.overview import families_in, main_outputs
from epidyn._model.statements import grouping_of
from epidyn._present.document import Block, Code, Figure, Table, Text, joined, number
from epidyn._present.occurrences import by_line
from epidyn._present.typesetting import Typesetter, figure
from epidyn._present.views import groups

if TYPE_CHECKING:
    from epidyn._solve.simulation import Simulation

_MOST_ROWS, _THINNED_ROWS = 60, 19
_MOST_COLUMNS = 12
_MOST_LINES, _MOST_TIMES = 30, 6


def as_json(run: Simulation) -> dict[str, Any]:
    return {"time": run.time, "values": run.values, "events": [event._asdict() for event in run.events]}


def as_table(run: Simulation) -> tuple[list[str], Iterable[Any]]:
    dates = dates_of(run.model, run.time) if "date" not in run.values else None
    columns = [
        run.time.tolist(),
        *(series.tolist() for series in run.values.values()),
        *filter(None, [dates]),
    ]
    return ["time" if "time" not in run.values else "t", *run.values, *(["date"] if dates else [])], zip(
        *columns, strict=True
    )


def summary(run: Simulation, names: Iterable[str], peaks: Mapping[str, tuple[float, float]] | None = None) -> Table:
    """Without `peaks` and their times, the largest of the outputs is shown."""
    math = Typesetter(run.model)
    rows: list[list[Text]] = []
    for name in names:
        series = run[name]
        # The first time within rounding of the largest value, so that a constant peaks at the start.
        largest = np.nanmax(series, initial=-np.inf)
        top = int(np.argmax(series >= largest - 1e-12 * abs(largest))) if np.isfinite(largest) else 0
        peak = peaks[name] if peaks else (series[top], run.time[top])
        rows.append([math(name), figure(series[0]), *map(figure, peak), figure(series[-1])])
    ends = [f"at t = {number(run.time[k])}" for k in (0, -1)]
    return Table(
        f"Each quantity at its start, {'its peak' if peaks else 'its largest output'} and its end.",
        ["", ends[0], *(["peak", "peak time"] if peaks else ["largest", "at t"]), ends[1]],
        rows,
        "lrrrr",
    )


def events(run: Simulation) -> Iterator[Table]:
    if not (lines := by_line(run)):
        return
    math = Typesetter(run.model)
    rows: list[list[Text]] = [
        [
            str(each.line or ""),
            Code(textwrap.shorten(each.opening, 40, placeholder=" …")),
            joined(map(math, each.changed), ", ", most=4),
            f"{len(each.times):,}",
            _moments(run, each.times),
        ]
        for each in lines[:_MOST_LINES]
    ]
    cut = f" These are {len(rows)} of {len(lines):,} lines; a JSON file holds every event." * (len(rows) < len(lines))
    yield Table(f"When each event acted.{cut}", ["line", "event", "sets", "times", "at t"], rows, "rllrl")


def _moments(run: Simulation, times: list[float]) -> str:
    if not times:
        return "never"
    shown = [f"{time:.6g}" for time in (times if len(times) <= _MOST_TIMES else [*times[: _MOST_TIMES - 2], times[-1]])]
    if dates := dates_of(run.model, times[:1]):
        shown[0] += f" ({dates[0]})"
    if len(shown) < len(times):
        shown.insert(-1, "…")
    return ", ".join(shown)


def shown_rows(count: int, most: int = _MOST_ROWS, thinned: int = _THINNED_ROWS) -> list[int]:
    """All, or else every 2nd, 5th, 10th, … and the last."""
    strides = (step * 10**power for power in range(9) for step in (1, 2, 5))
    stride = 1 if count <= most else next(stride for stride in strides if count / stride <= thinned)
    return sorted({*range(0, count, stride), count - 1})


def blocks(run: Simulation) -> Iterator[Block]:
    names, shown = main_outputs(run.model)[:_MOST_COLUMNS], shown_rows(len(run.time))
    names += filter(None, [run._rt_name])
    shares = [(len(shown), len(run.time), "times"), (len(names), len(run.values), "columns")]
    cuts = " and ".join(f"{part} of {whole:,} {what}" for part, whole, what in shares if part < whole)
    math = Typesetter(run.model)
    rows = [[figure(run.time[k]), *(figure(run[name][k]) for name in names)] for k in shown]
    caption = cuts and f"{cuts}; a CSV or JSON file holds them all."
    if grouping_of(run.model):
        caption = f"Totals over the groups. {caption}"
    yield Table(caption, [math("t"), *map(math, names)], rows, "r" * (len(names) + 1))
    if len(shown) < len(run.time):
        yield summary(run, names)
    yield from events(run)
    yield Figure("trajectories", "Each compartment over time, on its own scale.", run.plot)
    yield from by_group(run)
    yield from groups.readings(run.model)


def rt_figure(run: Simulation) -> Iterator[Figure]:
    if run._rt_name and np.isfinite(run[run._rt_name]).any():
        caption = "The reproduction number at each moment's state and rates. Below the dashed line, cases fall."
        yield Figure("rt", caption, partial(run.plot, run._rt_name))


def by_group(run: Simulation) -> Iterator[Figure]:
    grouping = grouping_of(run.model)
    for place, group in enumerate(grouping.groups if grouping else (), 1):
        if len(group) > 1 and families_in(run.model, group).keys() & main_outputs(run.model):
            yield Figure(f"by-group-{place}", f"The same for each {group.name}.", partial(run.plot, by=group.name))
