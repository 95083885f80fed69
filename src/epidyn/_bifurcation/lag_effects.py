"""For each lag of a model, whether and where it changes an equilibrium's stability."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
import sympy

from epidyn._bifurcation.continuation import Path, Point, crossings
from epidyn._dynamics.field import State
from epidyn._equilibria.balance import Balance
from epidyn._language.notation import notation_for
from epidyn._limits import (
    OverLimit,
    check_limits,
    limited,
)
from epidyn._model.expressions import names_in
from epidyn._stability.critical_lags import LagEffect, LagVerdict, lag_effect
from epidyn._stability.frequency_polynomial import frequency_polynomial
from epidyn._stability.local import Stability

_WORK = 3e6
_MOST_UNSTABLE = 8


def coefficient_names(balance: Balance) -> set[str]:
    """The names that matter other than as lags."""
    stand_ins = {past: sympy.Dummy() for past in balance.field.pasts}
    return names_in(*(rate.xreplace(stand_ins) for rate in balance.field.lagged.values()), *balance.equations.values())


def lag_effects(balance: Balance, state: State, stability: Stability) -> tuple[LagEffect, ...]:
    if stability.system is None:
        return ()
    field, lags = balance.field, list(stability.system.lags)
    coefficients, effects = coefficient_names(balance), {}
    for lag in lags:
        own, name = names_in(lag), notation_for(field.model)(lag)
        if not own & (coefficients | names_in(*(other for other in lags if other != lag))):
            polynomials = filter(None, (frequency_polynomial(block, lag) for block in stability.blocks))
            effects[name] = replace(lag_effect(stability.blocks, lag, name), polynomials=tuple(polynomials))
            continue
        for parameter in sorted(own - effects.keys()):
            effects[parameter] = _followed(balance, state, stability, parameter)
    return tuple(effects.values())


def _followed(balance: Balance, state: State, stability: Stability, name: str) -> LagEffect:
    """For a parameter that also moves the equilibrium or a coefficient, as tau does in exp(-mu*tau)."""
    path = _path_in_lag(balance, state, stability, name)
    points = _both_ways(path, state, balance.field.values[name])
    judged = [point for point in points if point.unstable is not None]
    if not judged:
        return LagEffect(name, LagVerdict.UNDECIDED, "the equilibrium could not be followed as the lag changes")
    low, high = min(point.value for point in judged), max(point.value for point in judged)
    ending = ", where it ceases to exist" if (points[-1].position[:-1] == 0).any() else ""
    span = f"the equilibrium was followed from {name} = {low:.6g} to {high:.6g}{ending}"
    at_zero = judged[0].unstable == 0 if judged[0].value == 0 else None
    if switches := _switches(path, judged):
        return LagEffect(name, LagVerdict.CRITICAL, span, at_zero, switches)
    return LagEffect(name, LagVerdict.UNDECIDED, f"no change of stability was found; {span}", at_zero)


def _path_in_lag(balance: Balance, state: State, stability: Stability, name: str) -> Path:
    """From no lag to well beyond both its own value and the model's slowest time."""
    speeds = np.abs(np.concatenate([block.eigenvalues for block in stability.blocks]))
    speeds = speeds[speeds > 0] if speeds.any() else np.ones(1)
    sizes = {compartment: size for compartment, size in state.items() if size}
    limits = (0.0, 20 * max(balance.field.values[name], 1 / speeds.min()))
    return Path(balance, name, limits, sizes, stability.neutral, finest=0.1 / speeds.max())


def _both_ways(path: Path, state: State, value: float) -> list[Point]:
    start = path.at_value(path.position(state, value), value)
    if start is None:
        return []
    return [*(point.reversed() for point in _half(path, start.reversed())[:0:-1]), *_half(path, start)]


def _switches(path: Path, judged: list[Point]) -> tuple[tuple[float, float], ...]:
    steps = [pair for pair in itertools.pairwise(judged) if (pair[0].unstable == 0) != (pair[1].unstable == 0)]
    found = [crossing for pair in steps for crossing in crossings(path, pair) if 0 in (crossing.before, crossing.after)]
    return tuple(sorted((float(crossing.position[-1]), crossing.frequency) for crossing in found))


def _half(path: Path, start: Point) -> list[Point]:
    """Until the roots can no longer be counted, or so many are unstable that they will not all return."""
    points = [start]
    try:
        with limited(_WORK):
            for point in path.follow(start):
                points.append(point)
                lost = len(points) > 3 and all(each.unstable is None for each in points[-3:])
                if lost or (point.value > start.value and (point.unstable or 0) > _MOST_UNSTABLE):
                    break
    except OverLimit:
        check_limits()
    return points
