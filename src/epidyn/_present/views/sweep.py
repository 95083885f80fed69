"""A sweep."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._present.document import Block, Figure, Table
from epidyn._present.typesetting import figure

if TYPE_CHECKING:
    from epidyn._scenarios.sweep import Sweep

_MOST_ROWS = 60


def as_table(sweep: Sweep) -> tuple[list[str], Iterable[Any]]:
    columns = sweep._columns()
    return list(columns), zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)


def as_json(sweep: Sweep) -> dict[str, Any]:
    header, rows = as_table(sweep)
    failed = len(sweep.status) - sweep.status.count("ok")
    return {"rows": [dict(zip(header, row, strict=True)) for row in rows], "failed": failed}


def blocks(sweep: Sweep) -> Iterator[Block]:
    *numbers, status = (columns := sweep._columns()).values()
    count = len(status)
    shown = range(count) if count <= _MOST_ROWS else np.linspace(0, count - 1, 20).round().astype(int)
    caption = f"{len(shown)} of {count:,} rows; a CSV or JSON file holds them all." if len(shown) < count else ""
    rows = [[*(figure(column[k]) for column in numbers), status[k]] for k in shown]
    yield Table(caption, list(columns), rows, "r" * len(numbers) + "l")
    if len(sweep.axes) <= 2:
        yield Figure("sweep", f"{', '.join(sweep.measures)} against {' and '.join(sweep.axes)}.", sweep.plot)
