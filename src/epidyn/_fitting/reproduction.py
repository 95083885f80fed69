"""The reproduction numbers of a fit: R0 at one time, and Rt along the data."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from epidyn._errors import EpidynError, InputError
from epidyn._fitting.estimates import OPEN_RATIO, WELL_SETTLED, Estimate, ratio
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.forecast import Band
from epidyn._fitting.likelihood import Likelihood
from epidyn._measures.definitions import infection_of
from epidyn._measures.rt import rt_of_draws
from epidyn._model.evaluation import Array
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model
from epidyn._r0.many_draws import r0_at, r0_function
from epidyn._results import Notice, frozen
from epidyn._solve.simulation import solve_run

_MOST_PLAUSIBLE, _MOST_IF_SLOW = 200, 30
Columns = Mapping[str, Array]


@dataclass(frozen=True)
class R0Estimate(Estimate):
    time: float = 0.0
    """That of the rates. The state is the disease-free one."""


def _with_interval(function: Callable[[Columns], Array], likelihood: Likelihood, optimum: Optimum, most: int) -> Array:
    """A positive function's value, low and high, each with the shape of one draw's result.

    By the delta method along the directions that the data settle well, widened to every plausible fit met.
    """
    scales = likelihood.scales
    variances, directions = np.linalg.eigh(optimum.covariance)
    reach = (directions * np.sqrt(2 * optimum.limit * variances.clip(min=0))).T[variances < WELL_SETTLED**2]
    plausible = optimum.plausible()
    ends = [walk.last_point(optimum.limit) for walk in optimum.walks]
    units = np.vstack(
        [optimum.units + 1e-3 * reach, optimum.units - 1e-3 * reach, plausible[:: 1 + len(plausible) // most], *ends]
    )
    found = function(dict(zip(scales.names, scales.values(units).T, strict=True)))
    above, below, met = np.split(found, [len(reach), 2 * len(reach)])
    with np.errstate(all="ignore"):
        factor = np.exp(np.linalg.norm(np.nan_to_num((above - below) / met[0] / 2e-3, posinf=0, neginf=0), axis=0))
    return np.array(
        [met[0], np.minimum(met[0] / factor, np.fmin.reduce(met)), np.maximum(met[0] * factor, np.fmax.reduce(met))]
    )


def r0_estimate(
    likelihood: Likelihood, optimum: Optimum, estimates: Mapping[str, Estimate], time: float
) -> R0Estimate | None:
    model = likelihood.model
    try:
        r0 = r0_function(model, {name: estimate.value for name, estimate in estimates.items()}, time)
    except InputError:
        if time and infection_of(model):
            raise
        return None
    given = {name: estimate.given or 0.0 for name, estimate in estimates.items()}
    value, low, high = _with_interval(r0, likelihood, optimum, 10**6 if r0.is_fast else 100).tolist()
    if math.isnan(value):
        return None
    before = r0_at(model, given, time)
    settled = ratio(low, high) < (OPEN_RATIO if all(each.identifiable for each in estimates.values()) else 1.5)
    return R0Estimate(value, (low, high), settled, None if math.isnan(before) else before, time=time)


def rt_band(likelihood: Likelihood, optimum: Optimum, times: Array) -> Band | None:
    """None if the model has no infection."""
    most = _MOST_IF_SLOW if likelihood.is_costly else _MOST_PLAUSIBLE
    with contextlib.suppress(EpidynError):
        rt = rt_of_draws(likelihood.model, likelihood.scales.names, times)
        found = frozen(_with_interval(rt, likelihood, optimum, most))
        return Band(frozen(times), *found) if np.isfinite(found[0]).any() else None
    return None


def first_case(model: Model, end: float) -> float:
    """The time of the event that brings the first case, where a run starts with none. Else 0."""
    if not outline_of(model).events or (infection := infection_of(model)) is None:
        return 0.0
    with contextlib.suppress(EpidynError):
        times = np.unique([0.0, *(each.time for each in solve_run(model, at=[end], rtol=1e-6).events)])[:1000]
        run = solve_run(model, at=times, rtol=1e-6)
        return float(times[np.argmax(np.sum([run[name] for name in infection.infected], axis=0) > 0)])
    return 0.0


def timing_notices(model: Model, r0: R0Estimate | None, began: float, first_row: float) -> Iterator[Notice]:
    """Where the rates change, R0 may be for a time of which the data say nothing."""
    if r0 is None or not outline_of(model).equations.is_timed:
        return
    message, later = f"The rates change with time, and R0 is for those at t = {r0.time:g}.", began or first_row
    there = r0_at(model, {}, later) if r0.time < later else math.nan
    if math.isfinite(there) and not math.isclose(there, r0.value, rel_tol=5e-3):
        what = "the first case" if began else "the first row"
        message += f" That is {later - r0.time:g} before {what}. At t = {later:g} R0 is {there:.3g}."
    yield Notice("time-dependent", f"{message} Choose the time with --r0-at.")
