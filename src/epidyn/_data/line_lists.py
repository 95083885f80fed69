"""A table with a row for each case."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epidyn._data.columns import CellReader, by_cell
from epidyn._data.dates import folded
from epidyn._data.layout import Kind, kind_of
from epidyn._data.numbers import is_missing
from epidyn._data.periods import period_ends
from epidyn._data.rows import Rows, refuse_cell, selected
from epidyn._data.time_column import read_time, time_columns
from epidyn._errors import InputError, listing
from epidyn._results import Notice

COUNT_NAME = "count"
_MOST_TIMES = 1_000_000
_AGE = re.compile(r"(age|alter|edad|eta|idade)([ _.]?(in.)?(years?|yrs?))?")


def counted_rows(reader: CellReader, names: Sequence[str], time: str | None, where: Mapping[str, Any]) -> Rows:
    """The number of rows at each time, with zero where there is none."""
    if len(names) > 1 or reader.layout.is_wide:
        raise InputError("--count gives one series, from rows that each have a time.", "Choose the rows with --where.")
    choices = time_columns(reader, time)
    cells, lines = selected(reader, [k for choice in choices for k in choice], where, add_up=False)
    choice, times, how = read_time(reader, cells, lines, choices)
    undated, written = np.isnan(times), cells[choice[0]][lines]
    for place in np.flatnonzero(undated & ~by_cell(is_missing, written, bool))[:1]:
        hint = "Mend the cell, or empty it to leave the case out."
        raise refuse_cell(reader, lines[place], choice[0], written[place], "a date or a time", hint)
    if undated.all():
        raise InputError(f"{reader.grid.origin} has no row with a time.", "Name the column with --time.")
    if lost := np.count_nonzero(undated & (cells[0][lines] != "")):
        reader.notices.append(Notice("rows-left-out", f"{lost:,} of the rows have no time, and were not counted."))
    if others := [reader.layout.names[each[0]] for each in choices if each != choice]:
        message = f"The cases were counted by '{reader.layout.names[choice[0]]}', not by {listing(others, word='or')}."
        reader.notices.append(Notice("several-times", f"{message} Choose with --time."))
    every = _every_time(np.unique(times[~undated]), reader.period)
    counts = np.bincount(np.searchsorted(every, times[~undated]), minlength=len(every)).astype(float)
    ends = period_ends(reader, choice, every, lines) if reader.period else None
    return Rows(
        every,
        {(names or [COUNT_NAME])[0]: counts},
        np.arange(len(every)),
        f"{how}. The rows at each were counted",
        ends,
    )


def _every_time(times: Any, period: str | None) -> Any:
    if period == "month":
        first, last = times[[0, -1]].astype("datetime64[M]")
        return np.arange(first, last + 1).astype("datetime64[D]")
    steps = np.diff(times).astype(float)
    if (steps % 1).any() or steps.sum() > _MOST_TIMES:
        raise InputError("The times are not whole days or whole numbers, so they cannot be counted.", "Round them.")
    is_weekly = period == "week" or (times.dtype.kind == "M" and len(steps) > 3 and not (steps % 7).any())
    return np.arange(times[0], times[-1] + 1, 7 if is_weekly else 1)


def looks_like_a_line_list(reader: CellReader) -> bool:
    """Whether the table has a column that names each row apart, or describes persons and counts nothing."""
    layout = reader.layout
    names, rows = list(map(folded, layout.names)), [row for row in reader.grid.top[layout.header + 1 :][:400] if row]
    if layout.is_wide or any(re.search(r"cases|count($|[^r])|deaths|total|number|anzahl|confirmed", n) for n in names):
        return False
    identifiers = (k for k, name in enumerate(names) if re.fullmatch(r"(\w+[ _.])?(id|no|nr)|case|patient|name", name))
    is_named = any(len({row[k] for row in rows if k < len(row)}) == len(rows) for k in identifiers)
    numeric = {
        name
        for k, name in enumerate(names)
        if k not in layout.times and any(k < len(row) and kind_of(row[k]) is Kind.NUMBER for row in rows)
    }
    has_only_ages = bool(numeric) and all(map(_AGE.fullmatch, numeric))
    return is_named or has_only_ages or any("onset" in name for name in names)
