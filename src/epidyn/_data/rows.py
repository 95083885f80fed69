"""From a grid to dated rows of numbers: filtered, and with whatever is not a row of data set aside."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas

from epidyn._data.columns import CellReader, by_cell
from epidyn._data.dates import folded
from epidyn._data.formulas import read_formula
from epidyn._data.grids import SAMPLE_ROWS
from epidyn._data.layout import Kind, is_comment, kind_of
from epidyn._data.numbers import is_missing, read_number
from epidyn._data.time_column import check_guess, read_time, time_columns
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


def _refuse_cell(reader: CellReader, line: int, column: int, cell: Any, what: str, hint: str) -> InputError:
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
    values, bad = (found.reshape(table.shape) for found in reader.numbers(table.ravel(), WIDE_NAME))
    filled = ~np.isnan(values).all(axis=1)
    for row, position in np.argwhere(bad & filled[:, None])[:1]:
        raise _refuse_cell(reader, lines[row], layout.times[position], table[row, position], "a number", NUMBER_HINT)
    time, how = reader.times(np.array([reader.grid.top[layout.header][k] for k in layout.times], object), "the header")
    kept = ~np.isnan(time)
    series = {name: values[filled][:, kept].ravel() for name in columns or [WIDE_NAME]}
    return Rows(
        np.tile(time[kept], filled.sum()), series, np.repeat(lines[filled], kept.sum()), f"{how}, across the header"
    )


def _numeric_columns(reader: CellReader, taken: set[int]) -> list[int]:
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
    wanted = named or _numeric_columns(reader, {*filters, *choices[0]})
    cells, lines = _selected(reader, [*wanted, *itertools.chain(*choices)], filters, add_up)

    choice, times, how = read_time(reader, cells, lines, choices)
    if time is None and reader.layout.is_guess and len(choice) == 1 and times.dtype.kind != "M":
        check_guess(reader, choice[0], times, choice[0] in wanted)
    table = _Table(reader, cells, lines, time_column=choice[0], dated=~np.isnan(times))

    numbers = table.numbers(wanted, drop_text=not columns)
    values = {name: formula(numbers) for name, formula in formulas.items()} or _by_name(reader.layout.names, numbers)
    return Rows(times[table.dated], values, lines[table.dated], how)


def _selected(
    reader: CellReader, columns: list[int], filters: Mapping[int, list[Any]], add_up: bool
) -> tuple[Mapping[int, Any], Any]:
    """The cells by column; and the lines that pass the filters, less comments and, for a sum, totals."""
    width = len(reader.layout.names)
    labels = _labels_of_totals(reader, filters) if add_up else []
    overflow = [width] if reader.grid.text else []
    cells = reader.grid.columns([0, *columns, *filters, *labels, *overflow], width)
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
    dated: Any
    """Whether each line has a time."""

    def numbers(self, columns: list[int], drop_text: bool) -> dict[int, Any]:
        """Those of the dated lines, once it is sure that no data is lost or misread."""
        values, unreadable = {}, {}
        for k in columns:
            found, bad = self.reader.numbers(self.cells[k][self.lines], self.reader.layout.names[k])
            is_text = (~np.isnan(found[self.dated])).sum() <= bad[self.dated].sum()
            if not (drop_text and is_text):
                values[k], unreadable[k] = found, self.lines[bad & self.dated]
        self._require_rows(has_numbers=bool(values))
        self._check_undated(np.any([~np.isnan(found) for found in values.values()], axis=0))
        self._refuse_overflow()
        for k, lines in unreadable.items():
            if len(lines):
                raise self._refusal(lines[0], k, "a number", NUMBER_HINT)
        return {k: found[self.dated] for k, found in values.items()}

    def _refusal(self, line: int, column: int, what: str, hint: str) -> InputError:
        return _refuse_cell(self.reader, line, column, self.cells[column][line], what, hint)

    def _filled(self, column: int, lines: Any) -> Any:
        return lines[~by_cell(is_missing, self.cells[column][lines], bool)]

    def _require_rows(self, has_numbers: bool) -> None:
        if not self.dated.any() and len(written := self._filled(self.time_column, self.lines)):
            hint = "Write dates in full, as in 2021-01-31, Jan 2021 or 2021-W04."
            raise self._refusal(written[0], self.time_column, "a date or a time", hint)
        if not (self.dated.any() and has_numbers):
            message = f"{self.reader.grid.origin} has no rows with both a time and a number."
            raise InputError(message, "Name the columns with --time and --column.")

    def _check_undated(self, has_number: Any) -> None:
        """A footnote is passed over, and a total or a stray row below the table is reported. No data row is lost."""
        strays, last = [], self.lines[self.dated][-1]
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
        if beyond in self.cells and len(long := self._filled(beyond, self.lines[self.dated])):
            hint = 'Put quotation marks around a cell that holds the separator, as in "1,234".'
            raise InputError(f"{self.reader.grid.origin}, row {long[0] + 1} has more cells than the header.", hint)
