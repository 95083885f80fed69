"""Rows that each stand for a stretch of time."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from epidyn._data.columns import CellReader
from epidyn._data.dates import folded
from epidyn._errors import InputError

_START = re.compile(r"start|begin|commenc|debut|inicio|inizio|^first.?da(y|te)|(^|[\W_])(from|von|desde)($|[\W_])")
_END = re.compile(
    r"(^|[\W_]|week|period|date)(end|ends|ended|ending|ende|stop|to|until|bis|fin|fine|hasta)($|[\W_]|date)|^last.?da(y|te)"
)


def end_column(reader: CellReader, choice: tuple[int, ...]) -> int | None:
    """The column that closes each period, if the chosen one opens it."""
    names = list(map(folded, reader.layout.names))
    if len(choice) > 1 or not _START.search(names[choice[0]]):
        return None
    return next((k for k, name in enumerate(names) if k != choice[0] and _END.search(name)), None)


def start_first(names: list[str], times: list[int]) -> list[int]:
    """The columns of times. A period is read from its start, also where its end is written first."""
    starts = [k for k in times[1:] if _START.search(folded(names[k]))]
    if starts and _END.search(first := folded(names[times[0]])) and not _START.search(first):
        return list(dict.fromkeys([starts[0], *times]))
    return times


def period_ends(reader: CellReader, choice: tuple[int, ...], starts: Any, lines: Any) -> Any:
    """The first moment after each row's period. None where a row stands for a moment."""
    if reader.period:
        return _after(starts, reader.period)
    names = reader.layout.names
    if len(choice) > 1 or not _START.search(folded(names[choice[0]])):
        return None
    steps = np.diff(np.unique(starts)).astype(float)
    if (column := end_column(reader, choice)) is not None:
        cells = reader.grid.columns([column], len(names))[column][lines]
        ends = reader.times(cells, names[column])[0]
        if ends.dtype == starts.dtype:
            return _from_the_column(reader, starts, ends, lines, names[column])
    if starts.dtype.kind != "M" or not len(steps):
        return None
    reader.period = {7: "week", 28: "month", 29: "month", 30: "month", 31: "month"}.get(int(steps.min()))
    return _after(starts, reader.period) if reader.period else None


def _after(starts: Any, period: str) -> Any:
    months = starts.astype("datetime64[M]")
    return (months + 1).astype("datetime64[D]") + (starts - months) if period == "month" else starts + 7


def _from_the_column(reader: CellReader, starts: Any, ends: Any, lines: Any, name: str) -> Any:
    for line in lines[~(ends >= starts)][:1]:
        message = f"{reader.grid.origin}, row {line + 1}: '{name}' is missing, or lies before the start."
        raise InputError(message, f"Mend the cell. To date each row by its end alone, use --time '{name}'.")
    reader.period = "period"
    # The last day belongs to the period, unless the next period begins on it.
    is_shared = (ends > starts).all() and np.isin(ends, starts).sum() > np.isin(ends + 1, starts).sum()
    is_counted = starts.dtype.kind == "M" or np.isin(ends + 1, starts).any()
    return ends + 1 if is_counted and not is_shared else ends
