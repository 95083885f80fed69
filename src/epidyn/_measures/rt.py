"""Rt along a run, and its measures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from epidyn._errors import ComputationError
from epidyn._measures.definitions import RT
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME
from epidyn._model.model import Model, output_names
from epidyn._r0.effective import rt_function
from epidyn._results import Fixed, Notice, frozen
from epidyn._solve.kernels import records
from epidyn._solve.problem import LANES, Problem
from epidyn._solve.simulation import Simulation, held_outputs, solve_run

_BESIDE_THE_MODELS_OWN = "computed-Rt"
_INTERVALS = 400
_VALUES_AT_ONCE = 4_000_000


def with_rt(run: Simulation) -> Simulation:
    model, name = run.model, _BESIDE_THE_MODELS_OWN if RT in output_names(run.model) else RT
    state = {each: run.values[each] for each in model.names}
    series = frozen(rt_function(model)({**state, **run._held, TIME.name: run.time}))
    warnings = list(run.warnings)
    if name != RT:
        warnings.append(Notice("own-name", f"The model has an Rt of its own, so epidyn's is called '{name}'."))
    if not np.isfinite(series).all():
        first = run.time[~np.isfinite(series)][0]
        message = f"There is no Rt at some times, first at t = {first:g}: a case would never end, or a rate is 0/0."
        warnings.append(Notice("no-rt", message))
    return replace(run, values=Fixed({**run.values, name: series}), warnings=tuple(warnings), _rt_name=name)


class RtOfDraws:
    """Rt is no expression that the solver could watch, so it is read at even times and on both sides of events."""

    def __init__(self, model: Model, varied: tuple[str, ...], times: Array, rtol: float) -> None:
        self._rt = rt_function(model, frozenset(varied))
        self._times = times
        outputs, self._names = held_outputs(model)
        self.problem = Problem(model, outputs, self._times, varied=varied, rtol=rtol, lanes=LANES if varied else 1)

    def measures(self, part: Mapping[str, Array]) -> dict[str, Array]:
        """Each kind of measure for each draw."""
        series = self.series(part)
        peak, time = _peaks(self._times, series)
        total = np.trapezoid(series, self._times, axis=1)
        return {"final": series[:, -1], "peak": peak, "peak-time": time, "total": total}

    def series(self, part: Mapping[str, Array]) -> Array:
        """[draw][time]"""
        count = len(next(iter(part.values()), [0]))
        size = max(1, _VALUES_AT_ONCE // (len(self._times) * len(self._names)))
        pieces = [self._series({n: c[k : k + size] for n, c in part.items()}) for k in range(0, count, size)]
        return np.concatenate(pieces)

    def _series(self, part: Mapping[str, Array]) -> Array:
        outcome = self.problem.solve(part, len(next(iter(part.values()), [0])))
        inputs = {name: column[:, None] for name, column in part.items()}
        series = self._rt({**inputs, **dict(zip(self._names, outcome.values, strict=True)), TIME.name: self._times})
        return np.where((outcome.status == records.DONE)[:, None], series, np.nan)


def rt_of_draws(model: Model, varied: tuple[str, ...], times: Array) -> Callable[[Mapping[str, Array]], Array]:
    return RtOfDraws(model, varied, times, 1e-9).series


def times_to_watch(model: Model, until: float) -> Array:
    even = np.linspace(0, until, _INTERVALS + 1)
    try:
        events = np.array([each.time for each in solve_run(model, at=[until], rtol=1e-8).events][: 10 * _INTERVALS])
    except ComputationError:
        return even
    return np.union1d(even, np.clip(np.concatenate([events * (1 - 1e-12), events * (1 + 1e-12)]), 0, until))


def _peaks(times: Array, series: Array) -> tuple[Array, Array]:
    """By the quartic through five times, where the parabolas through each three of them agree that Rt is smooth."""
    largest = series.max(axis=1, keepdims=True)
    top = np.argmax(series >= largest - 1e-12 * np.abs(largest), axis=1)
    peak, time = largest[:, 0].copy(), np.where(np.isnan(largest[:, 0]), np.nan, times[top])
    for draw in np.flatnonzero((top >= 2) & (top < len(times) - 2) & np.isfinite(peak)):
        near = slice(top[draw] - 2, top[draw] + 3)
        offsets, values = times[near] - time[draw], series[draw, near]
        bends = np.diff(np.diff(values) / np.diff(offsets)) / (offsets[2:] - offsets[:-2])
        if bends.max() < bends.min() / 2 and np.diff(offsets).min() > 1e-3 * np.ptp(offsets):
            quartic = np.polynomial.Polynomial.fit(offsets, values, 4)
            level = quartic.deriv().roots()
            offset = level[np.abs(level).argmin()].real
            peak[draw], time[draw] = quartic(offset), time[draw] + offset
    return peak, time
