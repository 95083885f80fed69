"""From a grid to dated rows of numbers: filtered, and with whatever is not a row of data set aside."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas

from epidyn._data.columns import CellReader, by_cell
from epidyn._data.dates import folded
from epidyn._data.formulas import read_formula
from epidyn._data.grids import SAMPLE_ROWS
from epidyn._data.labels import text_columns
from epidyn._data.layout import Kind, is_comment, kind_of
from epidyn._data.numbers import is_missing, read_number
from epidyn._data.periods import end_column, period_ends
from epidyn._data.time_column import ASSUMED_TIME, check_guess, read_time, time_columns
from epidyn._errors import InputError, listing, suggestion
from epidyn._results import Notice

WIDE_NAME = "value"
_TOTALS = re.compile(r"\b(total|totale|totals|sum|summe|gesamt|insgesamt|mean|average)\b")


@dataclass(frozen=True)
class Rows:
    time: Any
    values: dict[str, Any]
    lines: Any
    """The row of the grid that each came from."""
    how: str
    ends: Any = None
    """The first moment after each one's period, if it has one."""

    def only(self, kept: Any) -> Rows:
        values = {name: series[kept] for name, series in self.values.items()}
        return Rows(self.time[kept], values, self.lines[kept], self.how, None if self.ends is None else self.ends[kept])


def _filters(reader: CellReader, where: Mapping[str, Any]) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    for name, wanted in where.items():
        column = reader.layout.find(name or "column 1", reader.grid.origin)
        found.setdefault(column, []).extend(wanted if isinstance(wanted, list | tuple | set) else [wanted])
    return found


def _key(cell: Any) -> Any:
    number = read_number(cell, ".")
    return folded(cell) if number is None else number


def _chosen(reader: CellReader, cells: Mapping[int, Any], filters: Mapping[int, list[Any]], count: int) -> Any:
    lines = np.arange(reader.layout.header + 1, count)
    for column, wanted in filters.items():
        keys = by_cell(_key, cells[column][lines])
        for value in wanted:
            if not (keys == _key(value)).any():
                known = [str(cell) for cell in pandas.unique(cells[column][lines])[:5000] if cell != ""]
                hint = suggestion(str(value), known, f"It has {listing(known)}.")
                raise InputError(f"{reader.grid.origin}: no row has {reader.layout.names[column]} = '{value}'.", hint)
        lines = lines[np.any([keys == _key(value) for value in wanted], axis=0)]
    return lines


def refuse_cell(reader: CellReader, line: int, column: int, cell: Any, what: str, hint: str) -> InputError:
    return InputError(
        f"{reader.grid.origin}, row {line + 1}: '{cell}' in '{reader.layout.names[column]}' is not {what}.", hint
    )


NUMBER_HINT = "Mend the cell, or empty it to mark the value as missing."


def wide_rows(reader: CellReader, columns: Sequence[str], where: Mapping[str, Any]) -> Rows:
    layout, filters = reader.layout, _filters(reader, where)
    if any(folded(name) != WIDE_NAME for name in columns):
        hint = f"Its one column is called '{WIDE_NAME}'; choose the row with --where."
        raise InputError(f"In {reader.grid.origin} the dates run across the header.", hint)
    cells = reader.grid.columns([0, *layout.times, *filters], len(layout.names))
    lines = _chosen(reader, cells, filters, len(cells[0]))
    lines = lines[~by_cell(is_comment, cells[0][lines], bool)]
    lines = lines if filters else _without_totals(reader, cells[0], lines)
    table = np.column_stack([cells[column][lines] for column in layout.times])
    values, bad = (found.reshape(table.shape) for found in reader.counts(table.ravel(), WIDE_NAME))
    filled = ~np.isnan(values).all(axis=1)
    for row, position in np.argwhere(bad & filled[:, None])[:1]:
        raise refuse_cell(reader, lines[row], layout.times[position], table[row, position], "a number", NUMBER_HINT)
    time, how = reader.times(np.array([reader.grid.top[layout.header][k] for k in layout.times], object), "the header")
    kept = ~np.isnan(time)
    series = {name: values[filled][:, kept].ravel() for name in columns or [WIDE_NAME]}
    times, lines = np.tile(time[kept], filled.sum()), np.repeat(lines[filled], kept.sum())
    return Rows(
        times,
        series,
        lines,
        f"{how}, across the header",
        period_ends(reader, (), times, lines) if reader.period else None,
    )


def _numeric_columns(reader: CellReader, taken: set[int | None]) -> list[int]:
    rows = reader.grid.top[reader.layout.header + 1 : SAMPLE_ROWS]
    kinds = {
        k: [kind_of(row[k]) for row in rows if k < len(row)] for k in range(len(reader.layout.names)) if k not in taken
    }
    return [
        k for k, found in kinds.items() if found.count(Kind.NUMBER) >= found.count(Kind.TEXT) + found.count(Kind.DATE)
    ]


def _labels_of_totals(reader: CellReader, filters: Mapping[int, Any]) -> list[int]:
    rows = reader.grid.top[reader.layout.header + 1 : SAMPLE_ROWS]
    found = {k for row in rows for k, cell in enumerate(row[: len(reader.layout.names)]) if _is_total(cell)}
    return sorted(found - filters.keys())


def _is_total(cell: Any) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and bool(_TOTALS.fullmatch(folded(cell)))


def _without_totals(reader: CellReader, labels: Any, lines: Any) -> Any:
    totals = by_cell(_is_total, labels[lines], bool)
    if totals.all() or not totals.any():
        return lines
    rows = listing((str(line + 1) for line in lines[totals]), 4)
    reader.notices.append(Notice("rows-left-out", f"The totals were left out: row {rows}."))
    return lines[~totals]


def long_rows(
    reader: CellReader, columns: Sequence[str], time: str | None, where: Mapping[str, Any], add_up: bool
) -> Rows:
    filters, choices = _filters(reader, where), time_columns(reader, time)
    formulas = {name: read_formula(name, reader.layout, reader.grid.origin) for name in columns}
    named = list(dict.fromkeys(k for formula in formulas.values() for k in formula.columns))
    wanted = named or _numeric_columns(reader, {*filters, *choices[0], end_column(reader, choices[0])})
    cells, lines = selected(
        reader, [*wanted, *itertools.chain(*choices)], where, add_up, set(wanted).difference(*choices)
    )

    choice, times, how = read_time(reader, cells, lines, choices)
    if time is None and reader.layout.is_guess and len(choice) == 1 and times.dtype.kind != "M":
        check_guess(reader, choice[0], times, choice[0] in wanted)
    table = _Table(reader, cells, lines, time_column=choice[0], times=times)

    numbers = table.numbers(wanted, drop_text=not columns)
    values = {name: formula(numbers) for name, formula in formulas.items()} or _by_name(reader.layout.names, numbers)
    times, lines = table.only_dated(times), table.only_dated(lines)
    return Rows(times, values, lines, how, period_ends(reader, choice, times, lines))


def numbered_rows(reader: CellReader, columns: Sequence[str]) -> Rows | None:
    """For a table of nothing but numbers, with no times."""
    layout, everything = reader.layout, list(range(len(reader.layout.names)))
    if _numeric_columns(reader, set()) != everything:
        return None
    cells, lines = selected(reader, everything, {}, add_up=False)
    filled = np.flatnonzero(np.any([cells[k][lines] != "" for k in everything], axis=0))
    if not len(filled):
        return None
    lines = lines[filled[0] : filled[-1] + 1]
    time = np.arange(len(lines), dtype=float)
    numbers = _Table(reader, cells, lines, 0, time).numbers(everything, drop_text=False)
    if len(everything) == 1 and layout.header < 0:
        values = dict.fromkeys(columns[:1] or [WIDE_NAME], numbers[0])
    else:
        values = {name: read_formula(name, layout, reader.grid.origin)(numbers) for name in columns}
    message = "There is no column of times, so the rows were numbered from 0, one unit of time apart. See --time."
    reader.notices.append(Notice(ASSUMED_TIME, message))
    return Rows(time, values or _by_name(layout.names, numbers), lines, "the numbers of the rows")


def selected(
    reader: CellReader, columns: list[int], where: Mapping[str, Any], add_up: bool, counts: Iterable[int] = ()
) -> tuple[Mapping[int, Any], Any]:
    """The cells by column; and the lines that pass the filters, less comments and, for a sum, totals."""
    width, filters = len(reader.layout.names), _filters(reader, where)
    labels = _labels_of_totals(reader, filters) if add_up else []
    labelling = text_columns(reader) if add_up else []
    overflow = [width] if reader.grid.content else []
    cells = reader.grid.columns(
        [0, *columns, *filters, *labels, *labelling, *overflow],
        width,
        set(counts) - {0, *filters},
        reader.layout.header + 1,
    )
    lines = _chosen(reader, cells, filters, len(cells[0]))
    lines = lines[~by_cell(is_comment, cells[0][lines], bool)]
    for label in labels:
        lines = _without_totals(reader, cells[label], lines)
    return cells, lines


def _by_name(names: list[str], numbers: Mapping[int, Any]) -> dict[str, Any]:
    return {names[k] if names.count(names[k]) == 1 else f"column {k + 1}": values for k, values in numbers.items()}


@dataclass(frozen=True)
class _Table:
    """The chosen lines of a table in which time runs down."""

    reader: CellReader
    cells: Mapping[int, Any]
    lines: Any
    time_column: int
    times: Any

    @cached_property
    def dated(self) -> Any:
        """Whether each line has a time."""
        return ~np.isnan(self.times)

    def only_dated(self, series: Any) -> Any:
        return series if self.dated.all() else series[self.dated]

    def _of_the_lines(self, column: int) -> Any:
        """Without a copy, where they are all the lines from some row on."""
        cells, first = self.cells[column], len(self.cells[column]) - len(self.lines)
        return cells[first:] if len(self.lines) and self.lines[0] == first else cells[self.lines]

    def _is_label(self, column: int, has_text: bool) -> bool:
        """Whether it holds codes, such as 01 and 2A, that tell apart the rows of one time."""
        cells = self._of_the_lines(column)
        if not (has_text or any(re.fullmatch(r"0\d+", str(cell)) for cell in cells[:SAMPLE_ROWS])):
            return False
        rows, times = np.count_nonzero(self.dated), len(pandas.unique(self.times[self.dated]))
        return bool(rows > times and len(pandas.unique(cells[self.dated])) <= max(1.5 * rows / times, 2))

    def numbers(self, columns: list[int], drop_text: bool) -> dict[int, Any]:
        """Those of the dated lines, once it is sure that no data is lost or misread."""
        values, unreadable = {}, {}
        for k in columns:
            found, bad = self.reader.counts(self._of_the_lines(k), self.reader.layout.names[k])
            is_text = (~np.isnan(found[self.dated])).sum() <= bad[self.dated].sum()
            if not (drop_text and (is_text or self._is_label(k, bad[self.dated].any()))):
                values[k], unreadable[k] = found, self.lines[bad & self.dated]
        self._require_rows(has_numbers=bool(values))
        is_filled = [
            np.nan_to_num(each) != 0 if self.reader.blank_as_zero else ~np.isnan(each) for each in values.values()
        ]
        self._check_undated(np.any(is_filled, axis=0))
        self._refuse_overflow()
        for k, lines in unreadable.items():
            if len(lines):
                raise self._refusal(lines[0], k, "a number", NUMBER_HINT)
        return {k: self.only_dated(found) for k, found in values.items()}

    def _refusal(self, line: int, column: int, what: str, hint: str) -> InputError:
        return refuse_cell(self.reader, line, column, self.cells[column][line], what, hint)

    def _filled(self, column: int, lines: Any) -> Any:
        return lines[~by_cell(is_missing, self.cells[column][lines], bool)]

    def _require_rows(self, has_numbers: bool) -> None:
        if not self.dated.any() and len(written := self._filled(self.time_column, self.lines)):
            hint = "Write dates in full, as in 2021-01-31, Jan 2021 or 2021-W04."
            raise self._refusal(written[0], self.time_column, "a date or a time", hint)
        if not (self.dated.any() and has_numbers):
            message = f"{self.reader.grid.origin} has no rows with both a time and a number."
            raise InputError(
                message, "Name the columns with --time and --column. If each row is one case, use --count."
            )

    def _check_undated(self, has_number: Any) -> None:
        """A footnote is passed over, and a total or a stray row below the table is reported. No data row is lost."""
        strays, last = [], self.only_dated(self.lines)[-1]
        for line in self.lines[~self.dated & has_number][:1000]:
            text = folded(self.cells[self.time_column][line])
            if not (_TOTALS.search(text) or (line > last and not text[:1].isdigit())):
                hint = "Mend the cell, or name another column with --time."
                raise self._refusal(line, self.time_column, "a date or a time", hint)
            strays.append(str(line + 1))
        if strays:
            message = f"Row {listing(strays)} has numbers but no time, like a total, and was left out."
            self.reader.notices.append(Notice("rows-left-out", message))

    def _refuse_overflow(self) -> None:
        beyond = len(self.reader.layout.names)
        if (
            beyond in self.cells
            and self._of_the_lines(beyond).astype(bool).any()
            and len(long := self._filled(beyond, self.lines[self.dated]))
        ):
            hint = 'Put quotation marks around a cell that holds the separator, as in "1,234".'
            raise InputError(f"{self.reader.grid.origin}, row {long[0] + 1} has more cells than the header.", hint)
