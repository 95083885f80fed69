"""Which column holds the times."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from epidyn._data.columns import CellReader, by_cell
from epidyn._data.dates import folded
from epidyn._data.layout import Kind, kind_of
from epidyn._data.numbers import read_number
from epidyn._data.periods import start_first
from epidyn._errors import InputError
from epidyn._results import Notice

ASSUMED_TIME = "assumed-time"
_PARTS = {
    "year": r"(iso|mmwr|epi|cdc)?.?year|yr|yyyy|jahr|annee|ano|anno|年",
    "week": r"(iso|mmwr|epi|cdc)?.?week(.?(no|num|number))?|wk|woche|kw|semaine|semana|settimana|週|周",
    "month": "month|mon|mm|monat|mois|mes|mese|月",
    "day": "day|date|dd|day.?of.?month|tag|jour|dia|giorno|日",
}


class NoTimes(InputError):
    def __init__(self, origin: str) -> None:
        super().__init__(f"{origin} has no column of dates or times.", "Add one, or name it with --time.")


def time_columns(reader: CellReader, time: str | None) -> list[tuple[int, ...]]:
    """Each a column, or the columns that hold the parts of a date."""
    layout, origin = reader.layout, reader.grid.origin
    if time is not None:
        names = [time] if time in layout.names else time.split(",")
        return [tuple(layout.find(name, origin) for name in names)]
    if not _has_whole_dates(reader) and (parts := _parts_of_a_date(layout.names)):
        whole: list[tuple[int, ...]] = [(column,) for column in layout.times if column not in parts]
        if _has_full_years(reader, parts[0]) or len(parts) == 3:
            return [parts]
        if not whole:
            hint = "Write the years with four digits, or add a column of times."
            raise InputError(f"{origin}: '{layout.names[parts[0]]}' does not say which century it means.", hint)
        return whole[:3]
    if not layout.times:
        raise NoTimes(origin)
    return [(column,) for column in start_first(layout.names, list(layout.times))[:3]]


def _has_whole_dates(reader: CellReader) -> bool:
    layout = reader.layout
    sample = reader.grid.top[layout.header + 1 : layout.header + 9]
    return any(kind_of(row[k]) is Kind.DATE for row in sample for k in layout.times if k < len(row))


def _has_full_years(reader: CellReader, column: int) -> bool:
    sample = reader.grid.top[reader.layout.header + 1 :][:8]
    return not any(0 < (read_number(row[column], ".") or 0) < 100 for row in sample if column < len(row))


def _parts_of_a_date(names: list[str]) -> tuple[int, ...]:
    columns = {
        part: k
        for k, name in enumerate(names)
        for part, pattern in _PARTS.items()
        if re.fullmatch(pattern, folded(name))
    }
    for parts in (("year", "month", "day"), ("year", "week"), ("year", "month")):
        if columns.keys() >= set(parts):
            return tuple(columns[part] for part in parts)
    return ()


def read_time(
    reader: CellReader, cells: Mapping[int, Any], lines: Any, choices: list[tuple[int, ...]]
) -> tuple[tuple[int, ...], Any, str]:
    """From the first choice that can be read without doubt."""
    errors = []
    for choice in choices:
        name = ", ".join(reader.layout.names[column] for column in choice)
        parts = [cells[column][lines] for column in choice]
        if len(parts) > 1:
            texts = [
                by_cell(lambda cell: f"{cell:g}" if isinstance(cell, float) else str(cell).strip(), part)
                for part in parts
            ]
            parts = [np.array(["-".join(row) for row in zip(*texts, strict=True)], object)]
        try:
            time, how = reader.times(parts[0], name)
            return choice, time, f"{how}, from '{name}'"
        except InputError as error:
            place = f"{reader.grid.origin}: "
            errors.append(InputError(place + error.message.removeprefix(place), error.hint))
    raise errors[0]


def check_guess(reader: CellReader, column: int, times: Any, is_wanted: bool) -> None:
    """Counts must never pass for times."""
    name, known = reader.layout.names[column], times[~np.isnan(times)]
    steps, gaps = np.diff(known), np.diff(np.unique(known))
    even = len(gaps) > 0 and np.ptp(gaps) <= 1e-6 * gaps.max()
    ordered = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps)
    if is_wanted or not (even or ordered):
        raise NoTimes(reader.grid.origin)
    if not even:
        message = f"No column is named like a time, so '{name}' was taken for it. If that is wrong, use --time."
        reader.notices.append(Notice(ASSUMED_TIME, message))
