"""Data set against a model: which column is which quantity, and at what model times."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epidyn._data import series
from epidyn._data.cautions import is_running_total
from epidyn._data.dates import folded, period_end
from epidyn._data.series import Data
from epidyn._errors import InputError, listing
from epidyn._language.reader import depends_on_start
from epidyn._model.evaluation import Array
from epidyn._model.model import DAYS_PER_UNIT, Model, data_path, output_names, require_output
from epidyn._results import Notice


@dataclass(frozen=True)
class Observations:
    time: Array
    values: dict[str, Array]
    """By the model's name for each; NaN where missing."""
    opening: float
    """When the interval of the first row's counts begins."""

    def before(self, end: float) -> Observations:
        kept = self.time <= end
        return replace(self, time=self.time[kept], values={name: each[kept] for name, each in self.values.items()})

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.time)[-20:])) if len(self.time) > 1 else 1.0

    @property
    def count(self) -> int:
        return sum(int(np.isfinite(each).sum()) for each in self.values.values())


@dataclass(frozen=True)
class Matched:
    model: Model
    """With the start date that was used."""
    data: Data
    columns: dict[str, str]
    observations: Observations
    origin: Any
    warnings: list[Notice]
    period: str | None = None
    """"week" or "month", where each row is matched at the end of its own."""

    def row_time(self, moments: Any) -> Array:
        return self.model_time(period_end(moments, self.period))

    def times_after(self, rows: Observations, count: int) -> Array:
        """Those of further rows at the data's interval."""
        if self.period != "month":
            return np.asarray(rows.time[-1] + rows.interval * np.arange(1, count + 1))
        last = self.origin + np.timedelta64(round(rows.time[-1] * DAYS_PER_UNIT[self.model.unit or "day"]), "D")
        return self.model_time((last.astype("datetime64[M]") + np.arange(1, count + 1)).astype("datetime64[D]"))

    def model_time(self, moments: Any) -> Array:
        elapsed = np.asarray(moments - self.origin).astype(float)
        return elapsed / DAYS_PER_UNIT[self.model.unit or "day"] if self.data.time.dtype.kind == "M" else elapsed


def _read(
    model: Model, source: Any, observe: Mapping[str, str | None] | None, reading: dict[str, Any]
) -> tuple[Data, dict[str, str]]:
    if source is None and (source := data_path(model)) is None:
        raise InputError("There is no data.", "Give a file, or add a line such as 'data: cases.csv' to the model.")
    listed = reading.pop("columns", None)
    listed = [listed] if isinstance(listed, str) else list(listed or ())
    wanted = dict(observe or {entry.name: entry.column for entry in model.observations})
    if len(wanted) == len(listed) and not any((observe or {}).values()):
        wanted = dict(zip(wanted, listed, strict=True))
    columns = {name: column or name for name, column in wanted.items()}
    for name in columns:
        require_output(model, name)
    if isinstance(source, Data):
        if given := [key for key, value in reading.items() if value]:
            raise InputError(
                f"The data has already been read, so {listing(given)} cannot apply.", "Pass it to epidyn.data instead."
            )
        table = source
    else:
        table = series.data(source, list(columns.values()) or listed, **reading)
    columns = columns or {
        name: column for name in output_names(model) for column in table.values if folded(column) == folded(name)
    }
    if not columns:
        hint = (
            f"Say which is which, as in --observe '{model.names[-1]}={next(iter(table.values))}'. "
            f"The columns are {listing(table.values)}."
        )
        raise InputError("No column is matched with a quantity of the model.", hint)
    return table, columns


def _with_absent_periods(begins: Any, ends: Any, values: dict[str, Array]) -> tuple[Any, dict[str, Array]]:
    """A missing value before each gap's end, so that the next count covers its own period alone."""
    moments = np.union1d(begins[1:], ends)
    filled = {name: np.full(len(moments), np.nan) for name in values}
    for name, each in values.items():
        filled[name][np.searchsorted(moments, ends)] = each
    return moments, filled


def match(
    model: Model, source: Any, observe: Mapping[str, str | None] | None, start: Any, reading: dict[str, Any]
) -> Matched:
    table, columns = _read(model, source, observe, dict(reading))
    is_dated = table.time.dtype.kind == "M"
    stated = model.start if start is None and is_dated else start
    origin: Any = (
        series.moment(stated, table.time, "--start") if stated is not None else table.time[0] if is_dated else 0.0
    )
    if is_dated and model.start not in (None, origin.astype(datetime.date)) and depends_on_start(model):
        raise InputError("The model gives times as dates, so --start cannot move it.", "Change its 'start:' line.")
    model = replace(model, start=origin.astype(datetime.date)) if is_dated else model
    values = {name: np.array(table[column]) for name, column in columns.items()}
    # What is counted in a week or a month has happened only by its end.
    counted = any(c.name in values for c in model.counts) or any(map(is_running_total, values.values()))
    period = table._period if counted else None
    matched = Matched(model, table, columns, Observations(table.time, {}, 0.0), origin, list(table.warnings), period)
    moments, previous = (
        period_end(table.time, period),
        None if table._previous is None else period_end(table._previous, period),
    )
    if period and not table._are_rises:
        moments, values = _with_absent_periods(table.time, moments, values)
        previous = table.time[0]
    time = matched.model_time(moments)
    if not (kept := time >= 0).any():
        raise InputError(f"All the data lie before the start, {origin}.", "Give an earlier one with --start.")
    if not kept.all():
        matched.warnings.append(
            Notice("before-start", f"The rows before the start, {origin}, were left out: {(~kept).sum():,} in all.")
        )
    earlier = time[~kept][-1:] if not kept.all() else [] if previous is None else [matched.model_time(previous)]
    time, values = time[kept], {name: each[kept] for name, each in values.items()}
    opening = (
        float(earlier[0]) if len(earlier) else time[0] - (np.median(np.diff(time)[:20]) if len(time) > 1 else time[0])
    )
    counts = [count.name for count in model.counts if count.name in values and np.isfinite(values[count.name][0])]
    # A month is not always the same length, so a first interval may overhang the start a little.
    if counts and (opening < -0.1 * (time[0] - opening) or time[0] == 0):
        message = f"The first row of {listing(counts)} counts from before the start, and was left out."
        matched.warnings.append(Notice("first-count", f"{message} An earlier --start takes it in."))
        for name in counts:
            values[name][0] = np.nan
    if empty := [columns[name] for name, each in values.items() if np.isnan(each).all()]:
        raise InputError(
            f"There are no values of {listing(empty)} in the rows that are used.", "Check --where, --from and --to."
        )
    return replace(matched, observations=Observations(time, values, max(opening, 0.0)))
