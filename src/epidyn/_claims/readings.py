"""The two sides of a relation in numbers, at a model's values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from epidyn._claims import long_run, special_values
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Unknown
from epidyn._equilibria.search import SteadyState
from epidyn._measures.simulate import simulate
from epidyn._model.assertions import COMPUTED_R0, COMPUTED_RT, SUBJECT, TOTAL, Assertion, At, Equilibrium, Kind
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr, names_in, symbol

_ROUNDING = 1e-9
_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Reading:
    left: float
    right: float
    error: float
    """A generous bound on the error of their difference."""
    steady: SteadyState | None


@dataclass(frozen=True)
class Readings:
    each: list[Reading]
    """One for each equilibrium, threshold or Hopf point that the claim may mean."""
    doubt: str = ""
    """Why there may be more."""


def allowance(claim: Assertion, right: float) -> float:
    """How far apart the sides of `~` may be."""
    return _AGREEMENT * abs(right) if claim.half_unit is None else as_float(claim.half_unit)


def sides_of(facts: Facts, claim: Assertion, moments: Mapping[Expr, Expr] | None = None) -> tuple[Expr, Expr]:
    both = facts.with_total(sympy.Tuple(claim.left, claim.right).xreplace(moments or {}))
    return facts.field.frozen(both[0]), facts.field.frozen(both[1])


class _Sides:
    def __init__(self, facts: Facts, claim: Assertion) -> None:
        self._facts, self._claim = facts, claim
        moments = {node: symbol(f"@{k}") for k, node in enumerate(sympy.Tuple(claim.left, claim.right).atoms(At))}
        self._sides = sides_of(facts, claim, moments)
        self._known = {COMPUTED_R0.name: facts.r0_value} if COMPUTED_R0.name in names_in(*self._sides) else {}
        self._runs = [_simulated(facts, moments, rtol) for rtol in (1e-12, 1e-10)] if moments else [{}]

    def right(self) -> float:
        return self.reading(0.0).right

    def reading(self, subject: float, steady: SteadyState | None = None) -> Reading:
        known = {**self._known, **(steady.state if steady else {}), SUBJECT.name: subject}
        if growing := names_in(*self._sides).intersection(self._facts.model.names) - known.keys():
            raise Absent(f"{min(growing)} keeps growing at that equilibrium")
        evaluators = [self._facts.field.at(known | run) for run in self._runs]
        (left, right), *rough = ([float(evaluate(side)) for side in self._sides] for evaluate in evaluators)
        if not math.isfinite(left - right):
            raise Unknown("a side of the claim is not a finite number")
        # A sum may cancel, so its terms set the size of the rounding error.
        size = sum(abs(float(evaluators[0](term))) for side in self._sides for term in sympy.Add.make_args(side))
        rounding = _ROUNDING * (size + (self._claim.kind is Kind.ELASTICITY))
        return Reading(left, right, rounding + sum(abs(left - right - a + b) for a, b in rough), steady)


def readings(facts: Facts, claim: Assertion) -> Readings:
    sides = _Sides(facts, claim)
    if claim.kind in (Kind.THRESHOLD, Kind.HOPF, Kind.FOLD):
        found = _parameter_values(facts, claim, sides.right())
        return Readings([sides.reading(value) for value in found.values], found.doubt)
    if claim.kind in long_run.VALUES:
        error = long_run.ERROR * (100 if facts.model.equations.lags else 1)
        each = [sides.reading(value) for value in long_run.VALUES[claim.kind](facts, claim)]
        is_whole = claim.kind is not Kind.INVASION or facts.is_complete
        rough = [replace(one, error=one.error + error * abs(one.left)) for one in each]
        return Readings(rough, "" if is_whole else "there may be other endemic equilibria")
    if claim.state is None:
        subject = special_values.elasticity(facts, claim.name) if claim.kind is Kind.ELASTICITY else math.nan
        return Readings([sides.reading(subject)])
    each = _at_each_equilibrium(facts, claim, sides, facts.steady_states(claim.state))
    is_complete = claim.state is Equilibrium.DISEASE_FREE or facts.is_complete
    return Readings(each, "" if is_complete else "there may be other endemic equilibria")


def _parameter_values(facts: Facts, claim: Assertion, stated: float) -> special_values.Candidates:
    reach = allowance(claim, stated) if claim.sign == "~" else _AGREEMENT * abs(stated)
    window = (stated - reach, stated + reach) if claim.sign in ("~", "=") else None
    if claim.kind is Kind.THRESHOLD:
        return special_values.threshold_values(facts, claim.name, window)
    return special_values.hopf_values(facts, claim, stated, window)


def _at_each_equilibrium(facts: Facts, claim: Assertion, sides: _Sides, states: list[SteadyState]) -> list[Reading]:
    found, doubts = [], []
    for steady in states:
        try:
            subject = math.nan if claim.kind is Kind.VALUE else special_values.value_at(facts, claim, steady)
        except Unknown as doubt:
            # A critical lag is that of whichever equilibrium has one.
            doubts.append(doubt)
            if claim.kind is not Kind.CRITICAL or len(doubts) == len(states):
                raise
        else:
            found.append(sides.reading(subject, steady))
    return found


def _simulated(facts: Facts, moments: Mapping[Expr, Expr], rtol: float) -> dict[str, float]:
    times = sorted({as_float(node.args[1]) for node in moments})
    run = simulate(facts.model, at=times, rtol=rtol, rt=any(node.has(COMPUTED_RT) for node in moments))
    series = {symbol(name): values for name, values in run.values.items()}
    if run._rt_name:
        series[COMPUTED_RT] = run[run._rt_name]
    series[TOTAL] = np.sum([run[name] for name in facts.model.names], axis=0)
    return {
        name.name: float(series[node.args[0]][times.index(as_float(node.args[1]))]) for node, name in moments.items()
    }
