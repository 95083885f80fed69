"""From a grid to dated rows of numbers: filtered, and with whatever is not a row of data set aside."""

from __future__ import annotations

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


_NUMBER_HINT = "Mend the cell, or empty it to mark the value as missing."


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
        raise _refuse_cell(reader, lines[row], layout.times[position], table[row, position], "a number", _NUMBER_HINT)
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
    layout, width = reader.layout, len(reader.layout.names)
    filters, choices = _filters(reader, where), time_columns(reader, time)
    formulas = {name: read_formula(name, layout, reader.grid.origin) for name in columns}
    wanted = list(dict.fromkeys(k for each in formulas.values() for k in each.columns)) or _numeric_columns(
        reader, {*filters, *choices[0]}
    )
    labels = _labels_of_totals(reader, filters) if add_up else []
    timing, overflow = [k for choice in choices for k in choice], [width] if reader.grid.text else []
    cells = reader.grid.columns([0, *wanted, *filters, *labels, *timing, *overflow], width)
    lines = _chosen(reader, cells, filters, len(cells[0]))
    lines = lines[~by_cell(is_comment, cells[0][lines], bool)]
    for label in labels:
        lines = _without_totals(reader, cells[label], lines)
    choice, times, how = read_time(reader, cells, lines, choices)
    if time is None and layout.is_guess and len(choice) == 1 and times.dtype.kind != "M":
        check_guess(reader, choice[0], times, choice[0] in wanted)
    read = {column: reader.numbers(cells[column][lines], layout.names[column]) for column in wanted}
    dated = ~np.isnan(times)
    if not columns:
        read = {
            k: (values, bad) for k, (values, bad) in read.items() if (~np.isnan(values[dated])).sum() > bad[dated].sum()
        }
    for line in () if dated.any() else lines[~by_cell(is_missing, cells[choice[0]][lines], bool)][:1]:
        hint = "Write dates in full, as in 2021-01-31, Jan 2021 or 2021-W04."
        raise _refuse_cell(reader, line, choice[0], cells[choice[0]][line], "a date or a time", hint)
    if not (dated.any() and read):
        raise InputError(
            f"{reader.grid.origin} has no rows with both a time and a number.",
            "Name the columns with --time and --column.",
        )
    _check_undated(
        reader,
        cells[choice[0]],
        choice[0],
        lines,
        dated,
        np.any([~np.isnan(values) for values, _ in read.values()], axis=0),
    )
    for line in lines[dated][~by_cell(is_missing, cells[width][lines[dated]], bool)][:1] if width in cells else ():
        hint = 'Put quotation marks around a cell that holds the separator, as in "1,234".'
        raise InputError(f"{reader.grid.origin}, row {line + 1} has more cells than the header.", hint)
    for column, (_, bad) in read.items():
        for line in lines[bad & dated][:1]:
            raise _refuse_cell(reader, line, column, cells[column][line], "a number", _NUMBER_HINT)
    numbers = {column: values[dated] for column, (values, _) in read.items()}
    by_name = {
        layout.names[k] if layout.names.count(layout.names[k]) == 1 else f"column {k + 1}": numbers[k] for k in numbers
    }
    return Rows(
        times[dated], {name: formula(numbers) for name, formula in formulas.items()} or by_name, lines[dated], how
    )


def _check_undated(reader: CellReader, cells: Any, column: int, lines: Any, dated: Any, has_number: Any) -> None:
    """A footnote is passed over, and a total or a stray row below the table is reported. No data row is lost."""
    strays, last = [], lines[dated][-1]
    for line in lines[~dated & has_number][:1000]:
        text = folded(cells[line])
        if not (_TOTALS.search(text) or (line > last and not text[:1].isdigit())):
            raise _refuse_cell(
                reader,
                line,
                column,
                cells[line],
                "a date or a time",
                "Mend the cell, or name another column with --time.",
            )
        strays.append(str(line + 1))
    if strays:
        reader.notices.append(
            Notice("rows-left-out", f"Row {listing(strays)} has numbers but no time, like a total, and was left out.")
        )
