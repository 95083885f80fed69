"""Where the table lies in a grid: its header, and whether time runs down a column or across the header."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass
from typing import Any

from epidyn._data.dates import folded
from epidyn._data.grids import SAMPLE_ROWS, Grid
from epidyn._data.layout import DATE_NAMES, Kind, Layout, is_comment, kind_of
from epidyn._data.numbers import read_number
from epidyn._errors import InputError

_TIME_NAMES = re.compile(
    r"^(t|times?|days?|weeks?|months?|years?|tag|woche|jahr|zeit|jour|semaine|temps|epi.?week|mmwr.?week)\b"
)
_MOST_KINDS = 60


@dataclass(frozen=True)
class _Sample:
    """The top of a grid."""

    rows: list[list[Any]]
    kinds: dict[int, list[Kind]]
    """Of the cells of each row that is not empty."""
    body: list[int]
    """The rows that are neither empty nor comments."""

    @property
    def width(self) -> int:
        return max(len(self.kinds[row]) for row in self.body)

    def rows_with(self, kind: Kind) -> list[list[int]]:
        """For each column, the rows in which it holds this kind of cell."""
        return [[row for row in self.body if self.kinds[row][j : j + 1] == [kind]] for j in range(self.width)]


def find_layout(grid: Grid) -> Layout:
    sample = _sample(grid)
    if not any({Kind.NUMBER, Kind.DATE}.intersection(sample.kinds[row]) for row in sample.body):
        hint = "A table needs a header, a column of times and a column of counts."
        raise InputError(f"{grid.origin} holds no table of numbers.", hint)
    return _wide_layout(sample) or _long_layout(sample, grid.separator)


def _sample(grid: Grid) -> _Sample:
    rows, kinds = grid.top[:SAMPLE_ROWS], {}
    for k, row in enumerate(rows):
        if any(cell != "" for cell in row):
            # A wide table's later rows are only numbers, and a few columns show that.
            cells = row if k < _MOST_KINDS and len(row) < 3000 else row[:_MOST_KINDS]
            kinds[k] = [kind_of(cell) for cell in cells]
    return _Sample(rows, kinds, [k for k in kinds if not is_comment(rows[k][0])])


def _wide_layout(sample: _Sample) -> Layout | None:
    figures = {Kind.NUMBER, Kind.DATE}
    candidates = [k for k in sample.body if figures.intersection(sample.kinds[k])]
    for k, next_k in itertools.pairwise(candidates[:_MOST_KINDS]):
        row = sample.rows[k]
        if _heads_times(row, sample.kinds[k], sample.kinds[next_k]):
            times = [j for j, cell in enumerate(row) if kind_of(cell) in figures]
            return Layout(k, _names(row, len(row)), times, is_wide=True)
    return None


def _heads_times(row: list[Any], kinds: list[Kind], below: list[Kind]) -> bool:
    dated = [j for j, kind in enumerate(kinds) if kind is Kind.DATE]
    if len(dated) >= 2 and len(dated) >= _count_filled(kinds) / 3:
        under_dates = {below[j] for j in dated if j < len(below)}
        return under_dates <= {Kind.NUMBER, Kind.MISSING} and Kind.NUMBER in below
    has_labels = kinds[0] is Kind.TEXT and below[0] is Kind.TEXT
    return has_labels and Kind.DATE not in kinds + below and _counts_up_evenly(row, kinds)


def _counts_up_evenly(row: list[Any], kinds: list[Kind]) -> bool:
    numbers = [read_number(cell, ".") or 0 for cell, kind in zip(row, kinds, strict=False) if kind is Kind.NUMBER]
    gaps = {b - a for a, b in itertools.pairwise(numbers)}
    return len(numbers) >= 4 and len(gaps) == 1 and gaps.pop() > 0


def _long_layout(sample: _Sample, separator: str | None) -> Layout:
    with_date, with_number = sample.rows_with(Kind.DATE), sample.rows_with(Kind.NUMBER)
    fullest = max(map(len, with_date + with_number))
    dated, numeric = _at_least(with_date, 0.5 * fullest), _at_least(with_number, 0.8 * fullest)
    data_rows = next(iter((dated or numeric).values()))
    first = _first_row(sample, data_rows)
    header = _header_row(sample, first)
    titles = _titles(sample, header, data_rows, separator)
    names = _names(titles, len(titles) or len(sample.rows[first]))
    evident = list(dated) or _named_like_time(names, list(numeric))
    times = [j for j in evident or _placed_like_time(sample, numeric) if j < len(names)]
    return Layout(header, names, times, is_guess=not evident)


def _at_least(columns: list[list[int]], count: float) -> dict[int, list[int]]:
    return {j: rows for j, rows in enumerate(columns) if len(rows) >= count}


def _first_row(sample: _Sample, data_rows: list[int]) -> int:
    """The table begins where its column fills up for good, not at a stray date in the title."""
    following = dict(itertools.pairwise(sample.body))
    return next((row for row in data_rows if following.get(row) in data_rows), data_rows[0])


def _header_row(sample: _Sample, first: int) -> int:
    """The likeliest of the last rows of text above the table, or -1."""
    kinds, width = sample.kinds, sample.width

    def likeness(row: int) -> tuple[int, bool, bool, int]:
        return (
            min(_count_filled(kinds[row]), width),
            Kind.NUMBER not in kinds[row],
            not _is_units(sample.rows[row]),
            row,
        )

    above = [row for row in kinds if row < first and Kind.TEXT in kinds[row]][-3:]
    if not above:
        return -1
    best = max(above, key=likeness)
    return best if _count_filled(kinds[best]) >= min(2, _count_filled(kinds[first]) - 1) else -1


def _titles(sample: _Sample, header: int, data_rows: list[int], separator: str | None) -> list[Any]:
    if header < 0:
        return []
    titles, rows = sample.rows[header], [sample.rows[row] for row in data_rows]
    # R leaves the column of row names out of the header.
    lacks_one = all(len(row) == len(titles) + 1 and row[-1] != "" for row in rows)
    return ["", *titles] if lacks_one and separator != "," else titles


def _named_like_time(names: list[str], columns: list[int]) -> list[int]:
    named = {j: folded(names[j]) for j in columns if j < len(names)}
    return list(dict.fromkeys(j for pattern in (DATE_NAMES, _TIME_NAMES) for j in named if pattern.search(named[j])))


def _placed_like_time(sample: _Sample, numeric: dict[int, list[int]]) -> list[int]:
    """The first column, or else an early one whose numbers are in order."""
    for j in list(numeric)[:2]:
        if j == 0 or _is_ordered([sample.rows[row][j] for row in numeric[j]]):
            return [j]
    return []


def _count_filled(kinds: list[Kind]) -> int:
    return len(kinds) - kinds.count(Kind.MISSING)


def _names(row: list[Any], width: int) -> list[str]:
    cells = [*row, *[""] * (width - len(row))][:width]
    texts = [
        f"{cell:g}" if isinstance(cell, float) else " ".join(str(cell).split()).lstrip("#\ufeff ") for cell in cells
    ]
    return [text or f"column {k + 1}" for k, text in enumerate(texts)]


def _is_ordered(cells: list[Any]) -> bool:
    steps = [b - a for a, b in itertools.pairwise(read_number(cell, ".") or 0 for cell in cells)]
    return max(sum(step >= 0 for step in steps), sum(step <= 0 for step in steps)) >= 0.9 * len(steps)


def _is_units(row: list[Any]) -> bool:
    return all(str(cell).strip()[:1] in "#([" for cell in row)
