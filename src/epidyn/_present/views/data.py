"""A series, and how it was read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._present.document import Block, Figure, Paragraph, Table, Text, number

if TYPE_CHECKING:
    from epidyn._data.series import Data

_MOST_ROWS, _ENDS = 24, 6
_MOST_COLUMNS = 7


def _times(data: Data) -> list[Any]:
    return list(data.time.astype(str).tolist() if data.time.dtype.kind == "M" else data.time.tolist())


def as_json(data: Data) -> dict[str, Any]:
    return {"time": _times(data), "values": data.values, "account": data.account, "checksum": data.checksum}


def as_table(data: Data) -> tuple[list[str], Iterable[Any]]:
    columns = (
        [int(value) if value.is_integer() else value for value in series.tolist()] for series in data.values.values()
    )
    return ["date" if data.time.dtype.kind == "M" else "time", *data.values], zip(_times(data), *columns, strict=True)


def blocks(data: Data) -> Iterator[Block]:
    times = [time if isinstance(time, str) else f"{time:.10g}" for time in _times(data)]
    names = list(data.values)
    yield Paragraph(" ".join([*data.account, _extent(data, times)]))
    yield _excerpt(data, times, names[:_MOST_COLUMNS])
    if others := names[_MOST_COLUMNS:]:
        yield Paragraph(f"Also read: {', '.join(others)}.")
    yield Figure("data", "The series as read.", data.plot)


def _extent(data: Data, times: list[str]) -> str:
    missing = sum(int(np.isnan(series).sum()) for series in data.values.values())
    span = f"There are {len(times):,} rows, from {times[0]} to {times[-1]}" if len(times) > 1 else "There is one row"
    return f"{span}, with {missing or 'no'} {'value' if missing == 1 else 'values'} missing."


def _excerpt(data: Data, times: list[str], names: list[str]) -> Table:
    def row(k: int) -> list[Text]:
        return [times[k], *(number(data[name][k], 9) for name in names)]

    every = range(len(times))
    if len(times) <= _MOST_ROWS:
        rows = list(map(row, every))
    else:
        rows = [*map(row, every[:_ENDS]), ["…"] * (len(names) + 1), *map(row, every[-_ENDS:])]
    return Table("", ["time", *names], rows, "l" + "r" * len(names))
