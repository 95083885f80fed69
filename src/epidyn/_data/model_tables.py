"""The column that a model's `table(...)` names: read as any data, but with no gap and no row out of order."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from epidyn._data.columns import CellReader
from epidyn._data.grids import Grid, read_grids
from epidyn._data.rows import NUMBER_HINT, Rows, long_rows, wide_rows
from epidyn._data.table_search import find_layout
from epidyn._errors import InputError, listing
from epidyn._results import Notice

_PLAIN_FILE = "Save the table with the times in its first column, dates as 2021-12-28 and numbers as 1234.5."


def read_column(path: Path, column: str | None) -> tuple[str, Any, Any, list[Notice]]:
    """The column's name, its times (dates or numbers) and values, and what had to be assumed."""
    try:
        reader, rows = _from_one_sheet(path, column)
    except InputError as error:
        hint = "Mend the cell, or remove the row." if error.hint == NUMBER_HINT else _without_flags(error.hint)
        raise InputError(error.message, hint) from None
    origin = reader.grid.origin
    if len(rows.values) > 1:
        hint = f'Name one, as in table("{path.name}", "{next(iter(rows.values))}").'
        raise InputError(f"{origin} has several columns of numbers: {listing(rows.values)}.", hint)
    ((name, values),) = rows.values.items()
    _refuse_disorder(origin, rows)
    for line in rows.lines[np.isnan(values)][:1]:
        hint = "Fill it in, with 0 if there was none, or remove the row."
        raise InputError(f"{origin}, row {line + 1}: '{name}' has no value.", hint)
    notices = [Notice(each.code, f"{origin}: {_without_flags(each.message)}") for each in dict.fromkeys(reader.notices)]
    return name, rows.time, values, notices


def _without_flags(text: str) -> str:
    """A model has no place for the options of `epidyn data`."""
    sentences = re.split(r"(?<=[.?;]) ", text)
    kept = [sentence for sentence in sentences if not re.search(r"(?<!\S)--[a-z]", sentence)]
    return text if kept == sentences else " ".join([*kept, _PLAIN_FILE]).replace("; Save", ". Save")


def _from_one_sheet(path: Path, column: str | None) -> tuple[CellReader, Rows]:
    found, errors = {}, []
    for sheet, grid in read_grids(path).items():
        try:
            found[sheet] = _rows(grid, [column] if column else [])
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        raise InputError(f"In '{path}', the sheets {listing(found)} all have such a table.", "Keep it on one sheet.")
    if not found:
        raise errors[0]
    return next(iter(found.values()))


def _rows(grid: Grid, columns: list[str]) -> tuple[CellReader, Rows]:
    reader = CellReader(grid, find_layout(grid), None, None)
    rows = wide_rows(reader, columns, {}) if reader.layout.is_wide else long_rows(reader, columns, None, {}, False)
    if not len(rows.time):
        raise InputError(f"{grid.origin} has no rows with both a time and a number.")
    return reader, rows


def _refuse_disorder(origin: str, rows: Rows) -> None:
    for k in np.flatnonzero(rows.time[1:] <= rows.time[:-1])[:1]:
        before, time = (f"{each:g}" if rows.time.dtype.kind == "f" else str(each) for each in rows.time[k : k + 2])
        message = (
            f"{origin}, row {rows.lines[k + 1] + 1}: the times are out of order, "
            f"since {time} does not come after {before} in row {rows.lines[k] + 1}."
        )
        raise InputError(message, "Give each time one row, the earliest first.")
