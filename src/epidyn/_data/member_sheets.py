"""A file as a block of numbers and labels, without the titles, notes and totals around it."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from epidyn._data.grids import Grid, read_grids
from epidyn._data.numbers import decimal_mark, is_missing, looks_numeric, read_number
from epidyn._errors import InputError, listing, suggestion
from epidyn._model.evaluation import Array

_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)|all( ages)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}")
_SAMPLED = 2000


@dataclass(frozen=True, eq=False)
class Sheet:
    origin: str
    values: Array
    """NaN where a cell is no number."""
    texts: dict[tuple[int, int], str]
    """Those other cells, unless they are empty."""
    lines: Sequence[int]
    """Each row's number in the file."""

    @property
    def height(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def text(self, row: int, column: int) -> str:
        value = self.values[row, column]
        return self.texts.get((row, column), "") if value != value else f"{value:.15g}"

    def row_texts(self, row: int) -> list[str]:
        return [self.text(row, column) for column in range(self.width)]

    def column_texts(self, column: int) -> list[str]:
        return [self.text(row, column) for row in range(self.height)]

    def is_date(self, row: int, column: int) -> bool:
        return row < self.height and bool(_DATE.fullmatch(self.text(row, column)))

    def _is_heading(self, row: int) -> bool:
        """Whether it has words above columns of numbers."""
        above = np.isnan(self.values[row]) & np.isfinite(self.values[row + 1 :]).any(axis=0)
        return any(not is_missing(self.text(row, column)) for column in np.flatnonzero(above).tolist())

    @cached_property
    def has_header(self) -> bool:
        return self._is_heading(0)

    def has_labels(self, top: int) -> bool:
        """Whether the first column names the rows, in words or by rising whole numbers."""
        first = self.values[top:, 0]
        return self.width > 1 and bool(np.isnan(first).all() or _are_rising_labels(first))

    def margins(self, rows: int, columns: int) -> tuple[int, int]:
        """How many rows and columns are labels, around a matrix that should have this size."""
        top = int(self.has_header)
        top += bool(top and self.height > rows + 1 and self._is_heading(1))
        left = 0
        while left < self.width - 1 and np.isnan(self.values[self.height > 1 :, left]).mean() > 0.5:
            left += 1
        # Labels that are numbers are told from entries by the size, and by their look.
        has_corner = bool(np.isnan(self.values[0, 0]))
        heads, sides = self.values[0, self.width - columns :], self.values[self.height - rows :, 0]
        if not top and self.height == rows + 1 and _are_labels(heads, has_corner):
            top = 1
        if not left and self.width == columns + 1 and _are_labels(sides, has_corner):
            left = 1
        return (1, 1) if has_corner and not (top or left) and not self.text(0, 0) else (top, left)

    def numbers(self, top: int, left: int, right: int) -> Array:
        block = self.values[top:, left:right]
        for row, column in np.argwhere(np.isnan(block))[:1] + np.array([top, left]):
            cell = self.text(row, column)
            what = "has no value" if is_missing(cell) else f"is '{cell}', which is not a number"
            message = f"{self.origin}, row {self.lines[row]}: column {column + 1} {what}."
            raise InputError(message, "Fill it in, with 0 if there is none.")
        return block

    def transposed(self) -> Sheet:
        texts = {(column, row): text for (row, column), text in self.texts.items()}
        return Sheet(self.origin, self.values.T, texts, [self.lines[-1]] * self.width)

    def only(self, rows: Sequence[int], columns: Sequence[int]) -> Sheet:
        down, across = ({old: new for new, old in enumerate(kept)} for kept in (rows, columns))
        texts = {(down[r], across[c]): text for (r, c), text in self.texts.items() if r in down and c in across}
        return Sheet(self.origin, self.values[np.ix_(rows, columns)], texts, [self.lines[row] for row in rows])


def _are_rising_labels(numbers: Array) -> bool:
    return bool((numbers == np.round(numbers)).all() and (np.diff(numbers) > 0).all())


def _are_labels(numbers: Array, has_corner: bool) -> bool:
    return len(numbers) > 0 and _are_rising_labels(numbers) and (has_corner or numbers[0] in (0, 1))


def read_sheet(path: Path, name: str | None) -> tuple[Sheet, str | None]:
    """`name` is a sheet's or a column's. It is returned unless it chose the sheet."""
    grids = {title: grid for title, grid in read_grids(path).items() if grid.content is not None or grid.top}
    if name and name in grids:
        return _sheet(grids[name]), None
    having = [
        grid for grid in grids.values() if len(grids) == 1 or (name and any(name in row for row in grid.top[:20]))
    ]
    if len(having) != 1:
        usual = f'Name one, as in table("{path.name}", "{next(iter(grids), "")}").'
        raise InputError(f"'{path}' has the sheets {listing(grids)}.", suggestion(name or "", grids, usual))
    return _sheet(having[0]), name


def _cells(grid: Grid) -> Iterator[Sequence[Any]]:
    if grid.content is None:
        yield from grid.top
        return
    try:
        yield from csv.reader(
            io.StringIO(grid.content.decode()), delimiter=grid.separator, skipinitialspace=grid.separator != "\t"
        )
    except csv.Error as error:
        raise InputError(
            f"{grid.origin} cannot be read: {error}.", "Look for a quotation mark that is never closed."
        ) from None


def _decimal_mark(grid: Grid) -> str:
    cells = itertools.islice((cell for row in grid.top for cell in row if isinstance(cell, str)), _SAMPLED)
    numeric = [cell for cell in cells if looks_numeric(cell)]
    if not any("," in cell or cell.count(".") > 1 for cell in numeric):
        return "."
    return decimal_mark(cell for cell in numeric if not cell.isdecimal())[0] or ("," if grid.separator == ";" else ".")


def _numbers(cells: Sequence[Any], mark: str) -> Iterable[float]:
    if mark == "." and len(cells) > 16:
        try:
            return np.concatenate([_numbers(cells[:1], mark), np.array(cells[1:], float)])
        except (ValueError, TypeError):
            pass
    return [np.nan if (value := read_number(cell, mark)) is None else value for cell in cells]


def _sheet(grid: Grid) -> Sheet:
    mark, rows, texts, lines = _decimal_mark(grid), list[Array](), {}, []
    for line, cells in enumerate(_cells(grid), start=1):
        if any(cell != "" for cell in cells) and not str(cells[0]).startswith(("#", "sep=")):
            row = np.array(_numbers(cells, mark), float)
            row[np.isinf(row)] = np.nan
            for column in np.flatnonzero(np.isnan(row)).tolist():
                if text := _as_text(cells[column]):
                    texts[len(rows), column] = text
            rows.append(row)
            lines.append(line)
    values = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for number, row in enumerate(rows):
        values[number, : len(row)] = row
    if not np.isfinite(values).any():
        raise InputError(f"{grid.origin} has no numbers.", "Name the file that has the table.")
    return _without_totals(_header_moved(_trimmed(Sheet(grid.origin, values, texts, lines)), grid))


def _as_text(cell: Any) -> str:
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def _trimmed(sheet: Sheet) -> Sheet:
    """Without a title above, notes below, and empty columns."""
    has_number = np.isfinite(sheet.values)
    is_filled = has_number.copy()
    for cell in sheet.texts:
        is_filled[cell] = True
    numbered, counts = np.flatnonzero(has_number.any(axis=1)), is_filled.sum(axis=1)
    first = numbered[0]
    if first and (counts[first - 1] > 1 or counts[numbered].max() == 1):
        first -= 1
    rows = range(first, numbered[-1] + 1)
    return sheet.only(rows, np.flatnonzero(is_filled[rows.start : rows.stop].any(axis=0)).tolist())


def _header_moved(sheet: Sheet, grid: Grid) -> Sheet:
    """R writes no cell above the rows' names, so its header is one short."""
    if sheet.height < 2 or sheet.width < 2 or sheet.text(0, sheet.width - 1) or not sheet.text(0, 0):
        return sheet
    if grid.content is None or sheet.lines[0] > len(grid.top) or len(grid.top[sheet.lines[0] - 1]) != sheet.width - 1:
        return sheet
    values = sheet.values.copy()
    values[0] = np.roll(values[0], 1)
    texts = {(row, column + (row == 0)): text for (row, column), text in sheet.texts.items()}
    return Sheet(sheet.origin, values, texts, sheet.lines)


def _without_totals(sheet: Sheet) -> Sheet:
    height = sheet.height - bool(sheet.height > 2 and _TOTAL.fullmatch(sheet.text(sheet.height - 1, 0)))
    is_matrix = sheet.width > 3 and sheet.width - 1 in (height - 1, height)
    width = sheet.width - bool(is_matrix and _TOTAL.fullmatch(sheet.text(0, sheet.width - 1)))
    return sheet if (height, width) == sheet.values.shape else sheet.only(range(height), range(width))
