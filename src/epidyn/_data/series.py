"""A table as a time series."""

from __future__ import annotations

import contextlib
import datetime
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas

from epidyn._data.cautions import corrections, hidden_total, lost_rises
from epidyn._data.columns import MARKS, CellReader, factorised
from epidyn._data.dates import ORDERS, folded, readings
from epidyn._data.grids import Grid, frame_grid, read_grids
from epidyn._data.layout import Kind, kind_of
from epidyn._data.line_lists import counted_rows, looks_like_a_line_list
from epidyn._data.nesting import without_nested_totals
from epidyn._data.numbers import read_number
from epidyn._data.rises import columns_to_difference
from epidyn._data.rows import Rows, long_rows, numbered_rows, wide_rows
from epidyn._data.shared_times import incomplete_sums, shared_time
from epidyn._data.table_search import find_layout
from epidyn._data.time_column import ASSUMED_TIME, NoTimes
from epidyn._data.weeks import CALENDARS
from epidyn._errors import InputError, listing, suggestion
from epidyn._results import Fixed, Notice, Result, View, frozen

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Data(Result):
    """The result of `data`. `series["cases"]` is a column at the times `series.time`.

    Attributes
    ----------
    time : ndarray
        Dates or numbers, ascending.
    values : mapping of str to ndarray
        Each column by name. A missing value is NaN.
    account : tuple of str
        How the table was read.
    checksum : str or None
        The file's SHA-256.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    time: Any
    values: Mapping[str, Any]
    account: tuple[str, ...]
    warnings: tuple[Notice, ...]
    path: Path | None = None
    checksum: str | None = None
    _previous: Any = field(default=None)
    """The time of the row before the first that was kept, and the end of its period."""
    _period: str | None = None
    _ends: Any = None
    """The first moment after each row's period."""
    _rises: tuple[str, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import data

        return data

    def __getitem__(self, column: str) -> Any:
        if column not in self.values:
            raise InputError(
                f"There is no column '{column}'.", suggestion(column, self.values, f"There are {listing(self.values)}.")
            )
        return self.values[column]

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the series.

        Returns
        -------
        pandas.DataFrame
            A column for each series, indexed by time.
        """
        return pandas.DataFrame(dict(self.values), index=pandas.Index(self.time, name="time"))

    def plot(self) -> Figure:
        """Draw the series as they were read.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.data import series

        return series(self)


def data(
    source: str | os.PathLike[str] | pandas.DataFrame,
    columns: Iterable[str] | None = None,
    *,
    time: str | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    first: Any = None,
    last: Any = None,
    diff: bool = False,
    sum: bool = False,
    dates: str | None = None,
    decimal: str | None = None,
    weeks: str | None = None,
    encoding: str | None = None,
    count: bool = False,
    blank_as_zero: bool = False,
    diff_column: Iterable[str] | None = None,
) -> Data:
    """Read a table as a time series.

    Parameters
    ----------
    source : str, path or pandas.DataFrame
        A text table such as CSV or TSV, JSON, an xlsx or xls workbook, or a frame. A file may be compressed.
    columns : iterable of str, optional
        Columns, or arithmetic on them such as "Confirmed - Deaths". By default every column of numbers.
    time : str, optional
        The column of times, or its parts as in "year,week". By default it is worked out.
    where : mapping, optional
        Keeps the rows in which each named column has this value, or one of this list of values.
    sheet : str or int, optional
        A sheet, by name or by number from 1. It is needed only if several hold a series.
    first, last : date, str or float, optional
        The first and last time to keep: the command line's --from and --to.
    diff : bool, optional
        Turns running totals into their rises. It acts before `first`, so the first row kept has one. A column of
        daily counts beside a running total is left alone.
    sum : bool, optional
        Adds up the rows that share a time, leaving out those that are totals of others.
    dates : {"dmy", "mdy", "ymd", "weeks", "months"}, optional
        How to read dates that the column itself leaves open. The last two are for cells such as 2021-05.
    decimal : {"point", "comma"}, optional
        The decimal mark. By default it is worked out.
    weeks : {"iso", "mmwr"}, optional
        The calendar of week numbers. An ISO week is dated by its Monday, and the CDC's MMWR week by its Sunday.
    encoding : str, optional
        That of a text file, such as "shift_jis". By default it is worked out.
    count : bool, optional
        Counts the rows at each time, for a table with a row for each case. The one column is called "count".
    blank_as_zero : bool, optional
        Takes an empty cell for zero instead of a missing value.
    diff_column : iterable of str, optional
        Turns only these columns into their rises.

    Returns
    -------
    Data
        The series, with an account of how they were read.

    Raises
    ------
    InputError
        If the table is ambiguous, or a cell is neither a number nor missing. The message says how to settle it.

    Examples
    --------
    >>> import epidyn
    >>> import pandas
    >>> table = pandas.DataFrame({"date": ["2022-01-03", "2022-01-10", "2022-01-17"], "total": [5, 12, 30]})
    >>> epidyn.data(table, diff=True)["total"].tolist()
    [nan, 7.0, 18.0]
    """
    if dates not in (None, *ORDERS, "weeks", "months"):
        raise InputError(f"'{dates}' is not an order of a date.", f"Use {listing(ORDERS, word='or')}.")
    if decimal not in (None, *MARKS):
        raise InputError(f"'{decimal}' is not a decimal mark.", "Use point or comma.")
    if weeks not in (None, *CALENDARS):
        raise InputError(f"'{weeks}' is not a calendar of weeks.", "Use iso or mmwr.")
    names, is_file = _listed(columns), not isinstance(source, pandas.DataFrame | pandas.Series)

    def rows_of(reader: CellReader) -> Rows:
        if count:
            return counted_rows(reader, names, time, where or {})
        if reader.layout.is_wide:
            return wide_rows(reader, names, where or {})
        try:
            if is_file and len(reader.layout.names) == 1:
                raise NoTimes(reader.grid.origin)
            return long_rows(reader, names, time, where or {}, sum)
        except NoTimes:
            if is_file and not where and (numbered := numbered_rows(reader, names)):
                return numbered
            raise

    def read(grid: Grid) -> Data:
        reader = CellReader(grid, find_layout(grid), MARKS.get(decimal or ""), dates, weeks, blank_as_zero)
        whole = _one_row_each(reader, rows_of(reader), sum and not count, count)
        rising, notices = columns_to_difference(whole.values, diff, _listed(diff_column), grid.origin)
        return _cut(replace(whole, warnings=(*whole.warnings, *notices)), first, last, rising)

    if isinstance(source, pandas.DataFrame | pandas.Series):
        return _from_frame(source, read)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Data must be a file or a pandas frame, not {type(source).__name__}.")
    grids = read_grids(path := Path(source), encoding)
    found = (
        read(_named_sheet(grids, sheet)) if sheet is not None or len(grids) == 1 else _only_series(path, grids, read)
    )
    with path.open("rb") as file:
        return replace(
            found, path=path, checksum=hashlib.file_digest(file, "sha256").hexdigest() if path.is_file() else None
        )


def _listed(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))


def _from_frame(frame: Any, read: Callable[[Grid], Data]) -> Data:
    with contextlib.suppress(NoTimes):
        found = read(frame_grid(frame))
        if all(notice.code != ASSUMED_TIME for notice in found.warnings):
            return found
    found = read(frame_grid(frame, with_index=True))
    notice = Notice(ASSUMED_TIME, "No column is named like a time, so the index was taken for it. See 'time'.")
    return replace(found, warnings=(*found.warnings, notice))


def _named_sheet(grids: dict[str, Grid], sheet: str | int | None) -> Grid:
    if "" in grids and sheet is not None:
        raise InputError(f"{grids[''].origin} is a text file, and has no sheets.", "Leave out --sheet.")
    by_name = {str(number): grid for number, grid in enumerate(grids.values(), start=1)} | {
        folded(n): g for n, g in grids.items()
    }
    if (key := folded(1 if sheet is None else sheet)) not in by_name:
        raise InputError(
            f"There is no sheet '{sheet}'.", suggestion(str(sheet), grids, f"The sheets are {listing(grids, 30)}.")
        )
    return by_name[key]


def _only_series(path: Path, grids: dict[str, Grid], read: Callable[[Grid], Data]) -> Data:
    found, errors = _read_sheets(grids, read)
    dated = {name: each for name, each in found.items() if each.time.dtype.kind == "M" and len(each.time) > 2}
    found = dated or found
    if len(found) == 1:
        ((name, only),) = found.items()
        notice = Notice("sheet", f"Of the {len(grids)} sheets, '{name}' was read. Choose another with --sheet.")
        return replace(only, warnings=(*only.warnings, notice)) if errors else only
    if len(errors) == 1 and not found:
        raise errors[0]
    hint = f"Choose one with --sheet, by name or number: {listing(found or grids, 30)}."
    raise InputError(f"'{path}' has {len(grids)} sheets.", hint)


def _read_sheets(grids: dict[str, Grid], read: Callable[[Grid], Data]) -> tuple[dict[str, Data], list[InputError]]:
    """The sheets that can be read, and the errors of those others that hold numbers."""
    found, errors = {}, []
    for name, grid in grids.items():
        try:
            found[name] = read(grid)
        except InputError as error:
            if any(kind_of(cell) is Kind.NUMBER for row in grid.top[:60] for cell in row):
                errors.append(error)
    return found, errors


def _one_row_each(reader: CellReader, rows: Rows, add_up: bool, is_counted: bool) -> Data:
    rows = without_nested_totals(reader, rows) if add_up else rows
    time = np.sort(factorised(rows.time)[1]).astype(rows.time.dtype)
    counts = np.bincount(positions := np.searchsorted(time, rows.time))
    is_line_list = not is_counted and looks_like_a_line_list(reader)
    if not len(time):
        raise InputError(f"{reader.grid.origin} has no rows with both a time and a number.")
    if counts.max() > 1 and not add_up:
        raise shared_time(reader, rows, time[counts.argmax()], is_line_list)
    if is_line_list:
        reader.notices.append(Notice("line-list", "It looks as if each row is one case. If so, use --count."))
    values = {name: np.bincount(positions, series) for name, series in rows.values.items()}
    notices = [*dict.fromkeys(reader.notices), *incomplete_sums(time, counts, values)]
    if counts.max() > 2:
        notices += hidden_total(rows, positions)
    account = _account(reader, rows, positions, counts.max())
    ends = None if rows.ends is None else _shared_ends(reader, rows, positions)
    return Data(time, values, tuple(account), tuple(notices), _period=reader.period, _ends=ends)


def _shared_ends(reader: CellReader, rows: Rows, positions: Any) -> Any:
    ends = np.empty(positions.max() + 1, rows.ends.dtype)
    ends[positions] = rows.ends
    for line in rows.lines[ends[positions] != rows.ends][:1]:
        message = f"{reader.grid.origin}, row {line + 1} starts with another row, but ends apart from it."
        raise InputError(message, "Keep periods of one length, with --where.")
    return ends


def _account(reader: CellReader, rows: Rows, positions: Any, most_added: int) -> Iterator[str]:
    header = f"the header in row {reader.layout.header + 1}" if reader.layout.header >= 0 else "no header"
    yield f"Read as {reader.grid.form}, with {header}."
    yield f"The times are {rows.how}."
    if reader.period == "period":
        yield "Each row stands for the period from that time to its end."
    if "," in reader.marks:
        yield "The decimal mark is a comma."
    if most_added > 1:
        yield f"Up to {most_added} rows that share a time were added up."
    elif (np.diff(positions) < 0).any():
        yield "The rows were put in order."


def moment(value: Any, like: Any, what: str) -> Any:
    """A date or a number, whichever the times `like` are."""
    if like.dtype.kind != "M":
        if (number := read_number(value, ".")) is None:
            raise InputError(f"The times are numbers, so {what} must be one, not '{value}'.")
        return number
    options = readings(value.astype("datetime64[D]").item() if isinstance(value, np.datetime64) else value)
    date: datetime.date | None = options.get("") or options.get("months")
    if date is None and len(set(options.values())) != 1:
        raise InputError(
            f"The times are dates, so {what} must be one, not '{value}'.", "Write year-month-day, as in 2021-12-28."
        )
    return np.datetime64(date or options.popitem()[1], "D")


def _cut(whole: Data, first: Any, last: Any, rising: list[str]) -> Data:
    time = whole.time
    low = 0 if first is None else int(np.searchsorted(time, moment(first, time, "--from")))
    high = len(time) if last is None else int(np.searchsorted(time, moment(last, time, "--to"), "right"))
    if low >= high:
        raise InputError("No row lies between --from and --to.", f"The rows run from {time[0]} to {time[-1]}.")
    # Differences come first, so that the first row kept has one.
    values = Fixed(
        (name, frozen((np.diff(series, prepend=np.nan) if name in rising else series)[low:high]))
        for name, series in whole.values.items()
    )
    is_all, which = len(rising) == len(values), listing(rising, 30)
    account = (
        *whole.account,
        *[f"Each value{'' if is_all else ' of ' + which} is the rise since the row before."] * bool(rising),
    )
    notices = (*whole.warnings, *corrections(time[low:high], values))
    notices += tuple(lost_rises({name: whole.values[name] for name in rising}, low, high))
    ends = whole._ends
    previous = (time[low - 1], (time if ends is None else ends)[low - 1]) if low else None
    kept = replace(whole, time=frozen(time[low:high]), values=values, account=account, warnings=notices)
    return replace(kept, _previous=previous, _rises=tuple(rising), _ends=None if ends is None else ends[low:high])
