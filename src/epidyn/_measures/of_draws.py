"""Measures for many draws, taken inside the solver so that no trajectory is stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epidyn._dynamics.notices import event_notices
from epidyn._errors import InputError, listing
from epidyn._measures.definitions import INFECTIONS, PERIODIC_R0, R0, RT, Measure, is_computed_rt, quantity
from epidyn._measures.periodic import periodic_r0_of_draws
from epidyn._measures.rt import RtOfDraws, times_to_watch
from epidyn._model.evaluation import Array
from epidyn._model.expressions import symbol
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.overview import is_count
from epidyn._model.model import Model, input_values
from epidyn._model.notices import model_notices, order_value
from epidyn._r0.many_draws import NumericalR0, R0Function, r0_function
from epidyn._results import Notice
from epidyn._seasons.threshold import has_seasons
from epidyn._solve.failures import STATUS_NAMES
from epidyn._solve.kernels import records
from epidyn._solve.problem import LANES, Outputs, Problem
from epidyn._solve.times import end_time
from epidyn._solve.workers import Workers

DEFAULT_RTOL = 1e-8
MOST_DRAWS = 20_000_000
_UNDEFINED = -1
_STATUS_NAMES = STATUS_NAMES | {_UNDEFINED: "undefined"}


class Batch(NamedTuple):
    values: Array
    """[measure][draw]"""
    codes: Array
    negatives: Array
    """For each compartment, in how many draws it went negative."""
    still_rising: Array
    """For each name whose peak is measured, in how many draws that is at the end."""


@dataclass(frozen=True)
class MeasureJob:
    """The job of solving for some measures of a run."""

    model: Model
    measures: tuple[Measure, ...]
    varied: tuple[str, ...]
    until: float
    rtol: float

    def _names(self, *kinds: str) -> list[str]:
        names = dict.fromkeys(measure.of for measure in self.measures if measure.kind in kinds)
        return [name for name in names if not is_computed_rt(self.model, name)]

    @cached_property
    def _rt(self) -> RtOfDraws | None:
        kinds = {measure.kind for measure in self.measures if is_computed_rt(self.model, measure.of)}
        if not kinds:
            return None
        times = np.array([self.until]) if kinds == {"final"} else times_to_watch(self.model, self.until)
        return RtOfDraws(self.model, self.varied, times, self.rtol)

    @cached_property
    def problem(self) -> Problem:
        peaks, finals = (
            tuple(quantity(self.model, n) for n in self._names(*k)) for k in (("peak", "peak-time"), ("final",))
        )
        counts = {f"total of {name}": quantity(self.model, name) for name in self._names("total")}
        outputs = Outputs((*peaks, *finals, *map(symbol, counts)), counts, len(peaks))
        return Problem(
            self.model,
            outputs,
            np.array([self.until]),
            varied=self.varied,
            rtol=self.rtol,
            lanes=LANES if self.varied else 1,
        )

    def run(self, part: Mapping[str, Array]) -> Batch:
        outcome = self.problem.solve(part, len(next(iter(part.values()), [0])))
        peaks = self._names("peak", "peak-time")
        plain = [*(Measure(kind, name) for kind in ("final", "total") for name in self._names(kind))]
        found = {measure: outcome.values[len(peaks) + row, :, 0] for row, measure in enumerate(plain)}
        for column, kind in enumerate(("peak", "peak-time")):
            found |= {Measure(kind, name): outcome.peaks[:, row, column] for row, name in enumerate(peaks)}
        if self._rt:
            found |= {Measure(kind, RT): series for kind, series in self._rt.measures(part).items()}
        rows = [found[measure] for measure in self.measures]
        at_end = np.count_nonzero(outcome.peaks[:, :, 1] >= (1 - 1e-9) * self.until, axis=0)
        return Batch(np.array(rows), outcome.status.astype(np.int8), np.count_nonzero(outcome.lowest, axis=0), at_end)

    def notices(self, still_rising: Array, draws: int) -> list[Notice]:
        found = [
            Notice(
                "peak-at-end",
                f"{name} is highest at the end of the run{f' in {count:,} of the draws' if draws > 1 else ''}, so its "
                "peak may come later. See --until.",
            )
            for name, count in zip(self._names("peak", "peak-time"), still_rising.tolist(), strict=True)
            if count
        ]
        has_memory = self.model.order is not None and (self.varied or order_value(self.model) < 1)
        return found + (caputo_total_notices(self.model, self.measures) if has_memory else [])

    def cancel(self) -> None:
        self.problem.cancel()
        if self._rt:
            self._rt.problem.cancel()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("problem", "_rt")}


@dataclass(frozen=True)
class Measured:
    values: dict[Measure, Array]
    """NaN where a draw has no value."""
    codes: Array
    warnings: tuple[Notice, ...]

    @property
    def status(self) -> list[str]:
        return [_STATUS_NAMES[code] for code in self.codes.tolist()]


def caputo_total_notices(model: Model, measures: Sequence[Measure]) -> list[Notice]:
    totals = [m.of for m in measures if m.kind == "total" and (m.of == INFECTIONS or is_count(model, m.of))]
    message = (
        f"Under a Caputo derivative the total of {listing(totals)} is not the number that has moved. "
        "For that, compare final values."
    )
    return [Notice("caputo-total", message)] if totals else []


def time_notices(*models: Model) -> list[Notice]:
    models = tuple(map(outline_of, models))
    timed = any(model.equations.is_timed for model in models)
    message = "The rates change with time. R0 is for the rates as they are at t = 0."
    if any(map(has_seasons, models)):
        message += " The measure periodic-R0 is the threshold over the seasons."
    changing = [Notice("time-dependent", message)]
    return changing * timed + list(dict.fromkeys(notice for model in models for notice in event_notices(model)))


def peaks_of(model: Model, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Each name's largest value in the model's own run, and its time."""
    measures = tuple(Measure(kind, name) for name in names for kind in ("peak", "peak-time"))
    (batch,) = Workers(1).map(MeasureJob(model, measures, (), end_time(model), 1e-10), [{}])
    return {name: (peak, time) for name, (peak, time) in zip(names, batch.values.reshape(-1, 2).tolist(), strict=True)}


def require_draws(count: float) -> None:
    if count > MOST_DRAWS:
        raise InputError(f"That is {count:,.0f} draws, more than the limit of {MOST_DRAWS:,}.", "Ask for fewer.")


def measure_draws(
    model: Model,
    measures: Sequence[Measure],
    columns: Mapping[str, Array],
    workers: Workers,
    until: float | None = None,
    rtol: float | None = None,
) -> Measured:
    count = len(next(iter(columns.values())))
    values, codes = {}, np.full(count, records.DONE, np.int8)
    job = MeasureJob(
        model,
        tuple(measure for measure in measures if measure.of),
        tuple(columns),
        end_time(model, until),
        DEFAULT_RTOL if rtol is None else rtol,
    )
    warnings = model_notices(model, job.until if job.measures else None)
    if R0 in measures:
        values[R0] = _r0_at_the_centre(model, columns)(columns)
        warnings += time_notices(model)
    if PERIODIC_R0 in measures:
        values[PERIODIC_R0] = periodic_r0_of_draws(model, columns, workers)
    if job.measures:
        solved = _solve_in_parts(job, columns, count, workers)
        values |= dict(zip(job.measures, solved.values, strict=True))
        codes = solved.codes
        warnings += [*_negative_notices(model, solved.negatives), *job.notices(solved.still_rising, count)]
    for series in values.values():
        series[~np.isfinite(series)] = np.nan
        codes[np.isnan(series) & (codes == records.DONE)] = _UNDEFINED
    return Measured({measure: values[measure] for measure in measures}, codes, (*warnings, *_failure_notices(codes)))


def _solve_in_parts(job: MeasureJob, columns: Mapping[str, Array], count: int, workers: Workers) -> Batch:
    """Parts are sized by the work in them, so that the progress bar moves and Ctrl-C is felt."""
    model = job.model
    is_light = len(model.names) <= 24 and not len(job.problem.program.past_rows) and model.order is None
    size = int(np.clip(count // 16, 8 * LANES, 4096) if is_light else np.clip(count // 64, LANES, 128))
    parts = [{name: column[k : k + size] for name, column in columns.items()} for k in range(0, count, size)]
    values, codes, negatives, still_rising = zip(*workers.map(job, parts), strict=True)
    return Batch(np.hstack(values), np.concatenate(codes), np.sum(negatives, axis=0), np.sum(still_rising, axis=0))


def _negative_notices(model: Model, negatives: Array) -> list[Notice]:
    return [
        Notice("negative", f"{model.names[k]} goes negative in {negatives[k]:,} of the draws.")
        for k in np.flatnonzero(negatives)
    ]


def _failure_notices(codes: Array) -> list[Notice]:
    failures = codes[codes != records.DONE]
    if not len(failures):
        return []
    kinds, counts = np.unique(failures, return_counts=True)
    shares = listing(f"{count:,} {_STATUS_NAMES[kind]}" for kind, count in zip(kinds, counts, strict=True))
    return [Notice("failed-draws", f"{len(failures):,} of {len(codes):,} draws failed: {shares}.")]


def _r0_at_the_centre(model: Model, columns: Mapping[str, Array]) -> R0Function | NumericalR0:
    """Derived at a typical draw, off round numbers where the model may be degenerate; else at its own values."""
    middle = {
        name: float(0.53 * np.median(column[:: 1 + len(column) // 1000]) + 0.47 * column.mean())
        for name, column in columns.items()
    }
    try:
        return r0_function(model, middle)
    except InputError:
        return r0_function(model, {name: input_values(model)[name] for name in columns})
