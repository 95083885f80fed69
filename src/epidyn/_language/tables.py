"""The files that a model's `table(...)` calls name, each read once, with their dates as the model's times."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epidyn._errors import InputError
from epidyn._model.model import DAYS_PER_UNIT
from epidyn._model.tables import Rows
from epidyn._results import Notice


class Calendar(NamedTuple):
    start: datetime.date | None
    unit: str | None


class TableReader:
    """Names are relative to `folder`. The `known` tables are those of a model in hand, and are not read again."""

    def __init__(self, folder: Path, calendar: Calendar, known: Iterable[Rows] = ()) -> None:
        self._folder, self._calendar = folder, calendar
        self._read: dict[tuple[Path, str | None], Rows] = {(rows.path, rows.column): rows for rows in known}
        self.notices: list[Notice] = []
        """What had to be assumed."""

    def rows(self, file: str, column: str | None, is_linear: bool) -> Rows:
        path = self._folder / file
        key = (path.resolve(), column)
        if key not in self._read:
            from epidyn._data.model_tables import read_column

            name, times, values, notices = read_column(path, column)
            self._read[key] = Rows(key[0], name, self._model_times(times, path), tuple(values.tolist()), False)
            self.notices += notices
        return replace(self._read[key], is_linear=is_linear)

    def _model_times(self, times: Any, path: Path) -> tuple[float, ...]:
        if times.dtype.kind != "M":
            return tuple(times.tolist())
        start, unit = self._calendar
        if start is None:
            hint = f"Give the date of t = 0 in a line such as 'start: {times[0]}'."
            raise InputError(f"The times of {path} are dates, but the model has no start.", hint)
        days = (times - np.datetime64(start)) / np.timedelta64(1, "D")
        return tuple((days / DAYS_PER_UNIT[unit or "day"]).tolist())
