"""The cells of a column as numbers or times."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas

from epidyn._data import dates
from epidyn._data.date_order import settle
from epidyn._data.grids import SAMPLE_ROWS, Grid
from epidyn._data.layout import DATE_NAMES, Kind, Layout, kind_of
from epidyn._data.numbers import decimal_mark, is_missing, read_number
from epidyn._data.weeks import dated_weeks
from epidyn._errors import InputError
from epidyn._results import Notice

_YEAR_AND_PART = re.compile(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])")
MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def factorised(cells: Any) -> tuple[Any, Any]:
    """A code for each cell, and the distinct ones. Unless told otherwise, pandas makes room for all to differ."""
    return pandas.factorize(cells, use_na_sentinel=False, size_hint=1024)


def by_cell(function: Callable[[Any], Any], cells: Any, kind: Any = object) -> Any:
    """The function of each cell, worked out once for each distinct one."""
    codes, distinct = factorised(cells)
    return np.array([function(cell) for cell in distinct], kind)[codes]


def _refuse_restarts(times: Any, name: str) -> None:
    """Sorting would put January before the December that it follows."""
    last = 12 if re.search("month|monat|mois", dates.folded(name)) else 53
    times = times[~np.isnan(times)]
    if not (re.search("week|woche|kw|sema|settim|month|monat|mois", dates.folded(name)) and len(times) > 2):
        return
    steps = np.diff(times)
    restarts = (times[:-1] >= last - 1) & (times[1:] <= 2)
    rising = (steps[~restarts] >= 0).all()
    if times.max() <= last and rising and restarts.sum() == 1 and times[-1] < times[0]:
        raise InputError(
            f"In '{name}' the numbers start again after {times[:-1][restarts][0]:g}, as at a new year.",
            "Add a column of years, or number the rows straight through.",
        )


def _year_and_part(value: float) -> str:
    """202105 as 2021-05, which is a week or a month."""
    return "" if np.isnan(value) else f"{value // 100:.0f}-{value % 100:02.0f}"


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _whole_numbers(cells: Any) -> Any:
    """A short cut for the usual column of counts, which holds only digits and empty cells. None for any other."""
    if not "".join(cells).isdecimal():
        return None
    values = np.where(cells == "", "nan", cells).astype(float)
    return None if np.isinf(values).any() else values


@dataclass
class CellReader:
    """Remembers what it had to settle, for the account of how the file was read."""

    grid: Grid
    layout: Layout
    decimal: str | None
    order: str | None
    weeks: str | None = None
    blank_as_zero: bool = False
    marks: set[str] = field(default_factory=set)
    notices: list[Notice] = field(default_factory=list)
    period: str | None = None
    """"week", "month" or "period", where each time stands for one."""

    def numbers(self, cells: Any, name: str) -> tuple[Any, Any]:
        """The values, NaN where missing or unreadable; and which cells are unreadable."""
        if cells.dtype.kind == "f":
            return cells, np.zeros(len(cells), bool)
        if self.grid.content is not None and not self.decimal and (whole := _whole_numbers(cells)) is not None:
            return whole, np.zeros(len(cells), bool)
        codes, distinct = factorised(cells)
        mark = self._mark(distinct, name)
        values = np.array([read_number(cell, mark) for cell in distinct], float)
        bad = np.isnan(values)
        bad[bad] = [not is_missing(cell) for cell in distinct[bad]]
        return values[codes], bad[codes]

    def counts(self, cells: Any, name: str) -> tuple[Any, Any]:
        """As `numbers`, for a column that is no time."""
        values, bad = self.numbers(cells, name)
        if self.blank_as_zero:
            values = np.where(
                np.isnan(cells) if cells.dtype.kind == "f" else by_cell(_is_blank, cells, bool), 0, values
            )
        return values, bad

    def _mark(self, cells: Any, name: str) -> str:
        found, example = (self.decimal, None) if self.decimal else decimal_mark(cells[:100_000])
        if example and not found:
            found = self._guessed_mark(example, name)
        self.marks |= {found} if found else set()
        return found or "."

    def _guessed_mark(self, example: str, name: str) -> str:
        """From the other columns, or else from the convention that goes with the separator."""
        rows, mark = self.grid.top[self.layout.header + 1 : SAMPLE_ROWS], example[-4]
        columns = ([row[k] for row in rows if k < len(row)] for k in range(min(len(self.layout.names), 200)))
        others = set(filter(None, (decimal_mark(column)[0] for column in columns)))
        cause = f"In '{name}', '{example}' may have a decimal mark or a thousands mark"
        if len(others) != 1 and not (self.grid.separator == "," or (mark == "." and self.grid.separator != ";")):
            raise InputError(
                f"{self.grid.origin}: {cause}.", "Name the decimal mark with --decimal point or --decimal comma."
            )
        found, other = (",", "point") if others == {","} else (".", "comma")
        if len(others) != 1 or found == mark == ",":
            message = (
                f"{cause}. It was read as {read_number(example, found):g}; if that is wrong, use --decimal {other}."
            )
            self.notices.append(Notice("assumed-decimal", message))
        return found

    def times(self, cells: Any, name: str) -> tuple[Any, str]:
        """Dates, with NaT where there is none; or numbers, with NaN. And what they are."""
        codes, distinct = factorised(cells)
        kinds = [kind_of(cell) for cell in distinct[:2000]]
        if kinds.count(Kind.DATE) <= 0.1 * kinds.count(Kind.NUMBER):
            return self._times_from_numbers(self.numbers(cells, name)[0], name)
        found, how = settle(list(distinct), name, self.order or ("weeks" if self.weeks else None))
        if how == dates.BY_WEEK and (weeks := dated_weeks(list(distinct), name, self.weeks)):
            found, how, doubts = weeks
            self.notices += doubts
        self.period = dates.PERIODS.get(how)
        found = [
            date or dates.from_number(read_number(cell, ".") or 0.0) for date, cell in zip(found, distinct, strict=True)
        ]
        return np.array(found, "datetime64[D]")[codes], how

    def _times_from_numbers(self, values: Any, name: str) -> tuple[Any, str]:
        known = np.unique(values[~np.isnan(values)]).tolist()
        if not known:
            return values, "numbers"
        if all(_YEAR_AND_PART.fullmatch(f"{value:.8g}") for value in known[:5000]):
            return self.times(by_cell(_year_and_part, values), name)
        _refuse_restarts(values, name)
        may_be_dates = known[0] > 1e7 or DATE_NAMES.search(dates.folded(name))
        if may_be_dates and all(map(dates.from_number, known)):
            return by_cell(lambda v: dates.from_number(float(v)), values, "datetime64[D]"), "dates written as numbers"
        return values, "numbers"
