"""Data set against a model: which column is which quantity, and at what model times."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epidyn._data import series
from epidyn._data.cautions import is_running_total
from epidyn._data.dates import folded
from epidyn._data.rises import is_named_as_a_total
from epidyn._data.series import Data
from epidyn._errors import InputError, listing
from epidyn._language.headers import by_member
from epidyn._language.reader import depends_on_start
from epidyn._model.evaluation import Array
from epidyn._model.groups.indices import respelled
from epidyn._model.groups.overview import is_count
from epidyn._model.model import DAYS_PER_UNIT, Model, data_path, output_names, require_output
from epidyn._model.statements import Observation, grouping_of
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
    """"week", "month" or "period", where each row is matched at the end of its own."""

    def row_time(self, moment: Any) -> Array:
        """That of the last row that has begun by this moment."""
        row = np.searchsorted(self.data.time, moment, "right") - 1
        return self.model_time(self.data._ends[row] if self.period and row >= 0 else moment)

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
    columns = _stated_columns(model, observe or {}, listed)
    table = _table(source, list(columns.values()) or listed, reading)
    return table, columns or _columns_of_equal_name(model, table)


def _stated_columns(model: Model, observe: Mapping[str, str | None], listed: list[str]) -> dict[str, str]:
    """From `observe` or the model's file. Listed columns replace those, one for one, unless `observe` names any."""
    wanted = dict(observe or {entry.name: entry.column for entry in model.observations})
    if observe and (grouping := grouping_of(model)):
        given = (Observation(respelled(name), column or name) for name, column in observe.items())
        wanted = {each.name: each.column for entry in given for each in by_member(grouping, entry)}
    if len(wanted) == len(listed) and not any(observe.values()):
        wanted = dict(zip(wanted, listed, strict=True))
    for name in wanted:
        require_output(model, name)
    return {name: column or name for name, column in wanted.items()}


def _table(source: Any, columns: list[str], reading: dict[str, Any]) -> Data:
    if not isinstance(source, Data):
        return series.data(source, columns, **reading)
    if given := [key for key, value in reading.items() if value]:
        message = f"The data has already been read, so {listing(given)} cannot apply."
        raise InputError(message, "Pass it to epidyn.data instead.")
    return source


def _columns_of_equal_name(model: Model, table: Data) -> dict[str, str]:
    columns = {
        name: column for name in output_names(model) for column in table.values if folded(column) == folded(name)
    }
    if not columns:
        hint = (
            f"Say which is which, as in --observe '{model.names[-1]}={next(iter(table.values))}'. "
            f"The columns are {listing(table.values)}."
        )
        raise InputError("No column is matched with a quantity of the model.", hint)
    return columns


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
    model, origin = _with_origin(model, table, start)
    values = {name: np.array(table[column]) for name, column in columns.items()}
    # What is counted in a week or a month has happened only by its end.
    counted = any(is_count(model, name) for name in values) or any(map(is_running_total, values.values()))
    period = table._period if counted else None
    matched = Matched(model, table, columns, Observations(table.time, {}, 0.0), origin, list(table.warnings), period)
    rows = _from_the_start(matched, *_in_model_time(matched, values))
    _drop_early_counts(matched, rows)
    matched.warnings.extend(_totals_taken_for_counts(matched))
    if empty := [columns[name] for name, each in rows.values.items() if np.isnan(each).all()]:
        message = f"There are no values of {listing(empty)} in the rows that are used."
        raise InputError(message, "Check --where, --from and --to.")
    return replace(matched, observations=replace(rows, opening=max(rows.opening, 0.0)))


def _with_origin(model: Model, table: Data, start: Any) -> tuple[Model, Any]:
    """The time in the data at which t = 0, and the model with that as its start if it is a date."""
    if table.time.dtype.kind != "M":
        shift = (model.origin or 0.0) if start is None else series.moment(start, table.time, "--start")
        return replace(model, origin=shift or None), shift
    stated = model.start if start is None else start
    origin = table.time[0] if stated is None else series.moment(stated, table.time, "--start")
    date = origin.astype(datetime.date)
    if model.start not in (None, date) and depends_on_start(model):
        raise InputError("The model gives times as dates, so --start cannot move it.", "Change its 'start:' line.")
    return replace(model, start=date), origin


def _in_model_time(matched: Matched, values: dict[str, Array]) -> tuple[Array, dict[str, Array], float | None]:
    """The times of the rows, their values, and the time before the first row if that is known."""
    table, period = matched.data, matched.period
    moments, previous = table._ends if period else table.time, table._previous and table._previous[bool(period)]
    if period and len(overlapping := np.flatnonzero(table.time[1:] < moments[:-1])):
        message = f"The period from {table.time[overlapping[0] + 1]} begins before the one before it has ended."
        raise InputError(message, "Keep periods that do not overlap, with --where.")
    if period and len(table._rises) < len(table.values):
        moments, values = _with_absent_periods(table.time, moments, values)
        previous = table.time[0]
    return matched.model_time(moments), values, None if previous is None else float(matched.model_time(previous))


def _from_the_start(matched: Matched, time: Array, values: dict[str, Array], previous: float | None) -> Observations:
    early = time < 0
    if early.all():
        raise InputError(f"All the data lie before the start, {matched.origin}.", "Give an earlier one with --start.")
    if early.any():
        message = f"The rows before the start, {matched.origin}, were left out: {early.sum():,} in all."
        matched.warnings.append(Notice("before-start", message))
        previous = float(time[early][-1])
    time = time[~early]
    if previous is None:
        previous = time[0] - np.median(np.diff(time)[:20]) if len(time) > 1 else 0.0
    return Observations(time, {name: each[~early] for name, each in values.items()}, previous)


def _drop_early_counts(matched: Matched, rows: Observations) -> None:
    """The model cannot count what happened before its start."""
    counts = [name for name, each in rows.values.items() if is_count(matched.model, name) and np.isfinite(each[0])]
    # A month is not always the same length, so a first interval may overhang the start a little.
    overhangs = rows.opening < -0.1 * (rows.time[0] - rows.opening) or rows.time[0] == 0
    if counts and overhangs:
        message = f"The first row of {listing(counts)} counts from before the start, and was left out."
        matched.warnings.append(Notice("first-count", f"{message} An earlier --start takes it in."))
        for name in counts:
            rows.values[name][0] = np.nan


def _totals_taken_for_counts(matched: Matched) -> Iterator[Notice]:
    for name, column in matched.columns.items():
        is_total = is_named_as_a_total(column) and is_running_total(matched.data[column])
        if is_total and is_count(matched.model, name) and column not in matched.data._rises:
            message = f"'{column}' looks like a running total, but {name} counts one row's interval."
            yield Notice("running-total", f"{message} Use --diff-column '{column}'.")
