"""The order of day and month, settled from a whole column."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

from epidyn._data.dates import BY_MONTH, BY_WEEK, ORDERS, Readings, folded, kind_of_date, readings
from epidyn._errors import InputError

_ACCOUNTS = {
    "dmy": "dates, day first",
    "mdy": "dates, month first",
    "ymd": "dates, year first",
    "months": BY_MONTH,
    "weeks": BY_WEEK,
}
_OpenCells = dict[str, Readings]
"""The cells whose meaning depends on the order."""


def settle(cells: Sequence[Any], name: str, order: str | None) -> tuple[list[datetime.date | None], str]:
    """The date of each cell, or None; and how they were read."""
    found = list(map(readings, cells))
    open_cells = {cell: each for cell, each in zip(cells, found, strict=True) if each and "" not in each}
    if not open_cells:
        return [each.get("") for each in found], _shared_kind(cells, found)
    possible = _likely(_fitting_orders(open_cells, name, order), open_cells, name)
    _refuse_ambiguous(possible, open_cells, name)
    return [each.get("") or each.get(possible[0]) for each in found], _ACCOUNTS[possible[0]]


def _shared_kind(cells: Sequence[Any], found: list[Readings]) -> str:
    kinds = {kind_of_date(cell) for cell, each in zip(cells[:50], found, strict=False) if each}
    return kinds.pop() if len(kinds) == 1 else "dates"


def _fitting_orders(cells: _OpenCells, name: str, given: str | None) -> list[str]:
    fits = {order: sum(order in options for options in cells.values()) for order in (*ORDERS, "months", "weeks")}
    if given and fits[given]:
        return [given]
    most = max(fits.values())
    best = [order for order, count in fits.items() if count == most]
    if most < len(cells):
        raise _mixed_orders(best[0], cells, name)
    return best


def _mixed_orders(order: str, cells: _OpenCells, name: str) -> InputError:
    odd = next(cell for cell, options in cells.items() if order not in options)
    usual = next(cell for cell, options in cells.items() if order in options and cells[odd].keys() - options.keys())
    message = f"In '{name}', '{usual}' and '{odd}' cannot both be dates in the same order."
    return InputError(message, "Mend the one that is wrong.")


def _likely(possible: list[str], cells: _OpenCells, name: str) -> list[str]:
    if possible == ["months", "weeks"]:
        return ["weeks"] if re.search("week|woche|sema|settim", folded(name)) else ["months"]
    others = [order for order in possible if order != "ymd"]
    # A short year is seldom first, so that order stays only if it packs the dates closest.
    if "ymd" in possible and others and _span("ymd", cells) >= min(_span(order, cells) for order in others):
        possible = others
    return _without_dotted_mdy(possible, cells)


def _span(order: str, cells: _OpenCells) -> datetime.timedelta:
    dates = [options[order] for options in cells.values()]
    return max(dates) - min(dates)


def _without_dotted_mdy(possible: list[str], cells: _OpenCells) -> list[str]:
    """Nobody writes the month first with points."""
    if "dmy" in possible and all(re.match(r"\s*\d+\. ?\d+[.,]", cell) for cell in cells):
        return [order for order in possible if order != "mdy"]
    return possible


def _refuse_ambiguous(possible: list[str], cells: _OpenCells, name: str) -> None:
    for cell, options in cells.items():
        if len({options.get(order) for order in possible}) > 1:
            flags = " or ".join(f"--dates {order}" for order in possible)
            raise InputError(
                f"In '{name}' the order of day and month is ambiguous: '{cell}' can be "
                "read two ways, and so can the rest.",
                f"Say which with {flags}.",
            )
