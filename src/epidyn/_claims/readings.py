"""The two sides of a relation: in numbers at a model's values, and in symbols."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from epidyn._bifurcation.lag_effects import lag_effects
from epidyn._claims.facts import Facts
from epidyn._claims.identity import is_zero, is_zero_at_roots
from epidyn._claims.judgement import Absent, Unknown
from epidyn._equilibria.search import SteadyState
from epidyn._model.assertions import COMPUTED_R0, SUBJECT, TOTAL, Assertion, At
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr, names_in, symbol
from epidyn._model.ranges import fractions
from epidyn._r0.many_draws import R0Function
from epidyn._r0.number import threshold_formula
from epidyn._r0.response import elasticity_formula, to_threshold
from epidyn._solve.simulation import simulate
from epidyn._stability.hurwitz import characteristic_factors

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Reading:
    left: float
    right: float
    error: float
    """A generous bound on the error of their difference."""
    steady: SteadyState | None


@dataclass(frozen=True)
class Difference:
    """Zero exactly when the two sides are equal; where there is a `polynomial`, at a root of it in `unknown`."""

    expression: Expr
    polynomial: Expr | None = None
    unknown: Expr | None = None

    def vanishes(self) -> bool:
        if is_zero(self.expression):
            return True
        return self.polynomial is not None and is_zero_at_roots(self.expression, self.polynomial, self.unknown)


def _sides(facts: Facts, claim: Assertion, moments: Mapping[Expr, Expr]) -> tuple[Expr, Expr]:
    both = facts.with_total(sympy.Tuple(claim.left, claim.right).xreplace(moments))
    return facts.field.frozen(both[0]), facts.field.frozen(both[1])


def readings(facts: Facts, claim: Assertion) -> list[Reading]:
    """One for each equilibrium that the claim may mean."""
    moments = {node: symbol(f"@{k}") for k, node in enumerate(sympy.Tuple(claim.left, claim.right).atoms(At))}
    sides = _sides(facts, claim, moments)
    shared = {COMPUTED_R0.name: facts.r0_value} if COMPUTED_R0.name in names_in(*sides) else {}
    runs = [_simulated(facts, moments, rtol) for rtol in (1e-12, 1e-10)] if moments else [{}]
    steady_states: Sequence[SteadyState | None] = facts.steady_states(claim.state) if claim.state else [None]
    found, doubts = [], []
    for steady in steady_states:
        try:
            known = {**shared, **(steady.state if steady else {}), SUBJECT.name: _subject(facts, claim, steady)}
        except Unknown as doubt:
            # A critical lag is that of whichever equilibrium has one.
            doubts.append(doubt)
            if claim.kind != "critical" or len(doubts) == len(steady_states):
                raise
            continue
        if growing := names_in(*sides).intersection(facts.model.names) - known.keys():
            raise Absent(f"{min(growing)} keeps growing at that equilibrium")
        evaluators = [facts.field.at(known | run) for run in runs]
        (left, right), *rough = ([float(evaluate(side)) for side in sides] for evaluate in evaluators)
        if not math.isfinite(left - right):
            raise Unknown("a side of the claim is not a finite number")
        # A sum may cancel, so its terms set the size of the rounding error.
        size = sum(abs(float(evaluators[0](term))) for side in sides for term in sympy.Add.make_args(side))
        error = _ROUNDING * (size + (claim.kind == "elasticity")) + sum(abs(left - right - a + b) for a, b in rough)
        found.append(Reading(left, right, error, steady))
    return found


def _simulated(facts: Facts, moments: Mapping[Expr, Expr], rtol: float) -> dict[str, float]:
    times = sorted({as_float(node.args[1]) for node in moments})
    run = simulate(facts.model, at=times, rtol=rtol)
    series = {symbol(name): values for name, values in run.values.items()}
    series[TOTAL] = np.sum([run[name] for name in facts.model.names], axis=0)
    return {
        name.name: float(series[node.args[0]][times.index(as_float(node.args[1]))]) for node, name in moments.items()
    }


def threshold(facts: Facts, name: str) -> float:
    values = facts.model.values
    if facts.r0.expression is not None and facts.has_one_form and not facts.r0.expression.has(symbol(name)):
        raise Absent(f"R0 does not depend on {name}")
    function = R0Function(facts.model, {name: values[name] or 1.0})
    found = to_threshold(function, values | {name: values[name] or 1.0}, [name], fractions(facts.model))[name]
    if found is None:
        raise Unknown(f"no value of {name} was found at which R0 = 1")
    return found


def _subject(facts: Facts, claim: Assertion, steady: SteadyState | None) -> float:
    if claim.kind == "value":
        return math.nan
    (name,) = claim.names
    if steady is None:
        return threshold(facts, name) if claim.kind == "threshold" else facts.r0.elasticities.get(name, math.nan)
    stability = facts.stability(steady)
    if claim.kind == "critical":
        effects = (effect for effect in lag_effects(steady.balance, steady.state, stability) if effect.lag == name)
        if (effect := next(effects, None)) is None or effect.critical is None:
            raise Unknown(f"no critical value of {name} was found" + (f": {effect.reason}" if effect else ""))
        return effect.critical
    factor = max(characteristic_factors(stability.blocks), key=lambda each: len(each.hurwitz), default=None)
    if factor is None or int(name) > len(factor.hurwitz):
        raise Unknown(f"the characteristic polynomial has no known factor of degree {name} or more")
    return factor.hurwitz[int(name) - 1] if claim.kind == "hurwitz" else factor.coefficients[int(name)]


def difference(facts: Facts, claim: Assertion, steady: SteadyState | None) -> Difference | None:
    """None where the left side has no closed form. Except for a threshold, it is the left side less the right."""
    if claim.kind not in ("value", "elasticity", "threshold") or sympy.Tuple(claim.left, claim.right).has(At):
        return None
    try:
        left, right = map(facts.with_r0, _sides(facts, claim, {}))
        r0 = facts.with_r0(COMPUTED_R0) if claim.kind != "value" else sympy.S.One
    except Unknown:
        return None
    if claim.kind == "threshold":
        return Difference(r0.xreplace({symbol(claim.names[0]): right}) ** 2 - 1)
    if claim.kind == "elasticity":
        parameter = symbol(claim.names[0])
        smooth = not r0.has(sympy.Max, sympy.Min, sympy.Abs, sympy.Piecewise)
        return Difference(parameter * r0.diff(parameter) / r0 - right) if smooth else None
    if steady is None or not facts.field.varies(left - right):
        return Difference(left - right)
    if (formulas := facts.formulas(steady)) is None:
        return None
    if formulas.polynomial and formulas.unknown and not any(c.is_Float for c in formulas.polynomial):
        unknown = symbol(formulas.unknown)
        gap = (left - right).xreplace({symbol(n): v for n, v in formulas.values.items() if n != formulas.unknown})
        polynomial = sympy.Add(*(c * unknown**k for k, c in enumerate(formulas.polynomial[::-1])))
        found = Difference(gap, polynomial, unknown)
        if formulas.unknown not in formulas.values or found.vanishes():
            return found
    gap = (left - right).xreplace({symbol(name): value for name, value in formulas.in_parameters().items()})
    return None if facts.field.varies(gap) else Difference(gap)


def true_formula(facts: Facts, claim: Assertion, reading: Reading) -> Expr | None:
    """The left side in the parameters."""
    values, name = facts.model.values, "".join(claim.names)
    with contextlib.suppress(Unknown):
        if claim.kind == "elasticity":
            return elasticity_formula(facts.with_r0(COMPUTED_R0), name, values, reading.left)
        if claim.kind == "threshold":
            return threshold_formula(facts.with_r0(COMPUTED_R0), symbol(name), values | {name: reading.left})
        if claim.kind == "value" and not sympy.Tuple(claim.left, claim.right).has(At):
            formulas = reading.steady and facts.formulas(reading.steady)
            state = {symbol(n): value for n, value in formulas.in_parameters().items()} if formulas else {}
            found = facts.with_r0(_sides(facts, claim, {})[0]).xreplace(state)
            return None if facts.field.varies(found) else found
    return None
