"""Numbers, whatever their decimal and thousands marks."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

MISSING = frozenset(
    [
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#nv",
        "nan",
        "null",
        "none",
        "nd",
        "n.d.",
        "k.a.",
        "-",
        "--",
        "–",
        "—",
        ".",
        "..",
        "...",
        "…",
        ":",
        "?",
    ]
)

_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_LOOSE = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d{1,3})?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Groups of two are the Indian way: 1,23,456.
_STRICT = {
    mark: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}})(\{mark}\d*)?([eE][+-]?\d+)?")
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}


def cleaned(cell: str) -> str:
    return _SPACES.sub("", cell.strip().strip("\u200b\ufeff").removeprefix("'").replace("−", "-"))


def is_missing(cell: Any) -> bool:
    return cell is None or (cell.strip().casefold() in MISSING if isinstance(cell, str) else cell != cell)


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(read_number(cell, mark) is not None for mark in ".,")
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool) and cell == cell


def read_number(cell: Any, decimal: str) -> float | None:
    """None for what is not a finite number."""
    if not isinstance(cell, str):
        return float(cell) if looks_numeric(cell) and math.isfinite(cell) else None
    text = cell if cell.isdecimal() else cleaned(cell)
    if not (text.isdecimal() or (_LOOSE.fullmatch(text) and _STRICT[decimal].fullmatch(text))):
        return None
    value = float(text.replace(_OTHER[decimal], "").replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """The decimal mark, if this column shows it; and a cell that depends on it, if there is one."""
    whole, doubtful, telling = [], [], []
    for text in (cell if cell.isdecimal() else cleaned(cell) for cell in cells if isinstance(cell, str)):
        if text.lstrip("+-").isdecimal():
            whole.append(text)
        elif _EITHER_WAY.fullmatch(text):
            doubtful.append(text)
        else:
            telling.append(text)
    mark = _mark_by_vote(telling)
    if not doubtful:
        return mark, None
    return mark or _mark_by_size(doubtful, whole), doubtful[0]


def _mark_by_vote(texts: list[str]) -> str | None:
    """A cell votes for a mark if it is a number under that one alone."""
    votes = {".": 0, ",": 0}
    for text in texts:
        marks = [mark for mark in votes if read_number(text, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _mark_by_size(doubtful: list[str], whole: list[str]) -> str | None:
    """What the whole numbers of a column say about its cells like 1,234."""
    lengths = [len(digits) for text in whole if (digits := text.lstrip("+-0"))]
    if not lengths:
        return None
    mark = doubtful[0][-4]
    if max(lengths) > 3:
        return mark
    # Decimals that are dropped when they are all zero would not be kept in 1.230, nor all be three long.
    if len(lengths) > 1 or any(text.endswith("0") for text in doubtful):
        return _OTHER[mark]
    return None
