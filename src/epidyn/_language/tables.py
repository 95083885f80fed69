"""The files that a model's `table(...)` calls name, each read once, with their dates as the model's times."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epidyn._errors import InputError
from epidyn._model.expressions import TIME, Expr
from epidyn._model.groups.indices import Index, Listed
from epidyn._model.groups.numbers import Data, Source
from epidyn._model.model import DAYS_PER_UNIT
from epidyn._model.tables import Rows, table
from epidyn._results import Notice


class Calendar(NamedTuple):
    start: datetime.date | None
    unit: str | None


class TableReader:
    """Names are relative to `folder`. The `known` tables are those of a model in hand, and are not read again."""

    def __init__(self, folder: Path, calendar: Calendar, known: Sequence[Rows | Data] = ()) -> None:
        self._folder, self._calendar = folder, calendar
        self._read: dict[tuple[Path, str | None], Rows] = {(e.path, e.column): e for e in known if isinstance(e, Rows)}
        self._members = {(each.source, each.groups): each for each in known if isinstance(each, Data)}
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

    def by_member(self, file: str, column: str | None, kind: str | None, indices: Sequence[Index]) -> Expr:
        """A value for each member, unless the table's rows turn out to be times."""
        from epidyn._data.member_tables import OverTime, read_members

        groups, path = tuple(index.group for index in indices), self._folder / file
        source = Source(path.resolve(), column, kind == "transposed")
        if (source.path, column) in self._read or (column and kind in ("linear", "step")):
            return table(self.rows(file, column, kind == "linear"), TIME)
        if (source, groups) not in self._members:
            found = read_members(path, column, groups, source.is_transposed)
            if isinstance(found, OverTime):
                columns = groups[0].members if found.has_members else [column]
                tables = [table(self.rows(file, each, kind == "linear"), TIME) for each in columns]
                return Listed(indices[0] - groups[0].numbers.start, *tables) if found.has_members else tables[0]
            self._members[source, groups] = Data(groups, found.numbers, source, found.layout)
            self.notices += found.notices
        return self._members[source, groups].at(*indices)

    def _model_times(self, times: Any, path: Path) -> tuple[float, ...]:
        if times.dtype.kind != "M":
            return tuple(times.tolist())
        start, unit = self._calendar
        if start is None:
            hint = f"Give the date of t = 0 in a line such as 'start: {times[0]}'."
            raise InputError(f"The times of {path} are dates, but the model has no start.", hint)
        days = (times - np.datetime64(start)) / np.timedelta64(1, "D")
        return tuple((days / DAYS_PER_UNIT[unit or "day"]).tolist())
