"""The numbers that a claim may name: a threshold, a Hopf point, a critical lag, an elasticity, a determinant."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

from epidyn._bifurcation.bifurcation import SpecialPoint, without_cycles
from epidyn._bifurcation.lag_effects import lag_effects
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Unknown, within_work
from epidyn._equilibria.search import SteadyState
from epidyn._errors import InputError
from epidyn._model.assertions import Assertion, Equilibrium, Kind
from epidyn._model.expressions import names_in
from epidyn._r0.thresholds import natural_limits, thresholds
from epidyn._stability.hurwitz import characteristic_factors

Window = tuple[float, float]
_HOPF_MARGIN = 0.02
_HOPF_REACH = 4
_WORK_FURTHER_OFF = 4e6
_LOWEST_ORDER = 0.05


@dataclass(frozen=True)
class Candidates:
    values: tuple[float, ...]
    doubt: str = ""
    """Why there may be another that bears on the claim."""


def _within(window: Window | None, values: tuple[float, ...]) -> bool:
    return window is not None and any(window[0] <= value <= window[1] for value in values)


def threshold_values(facts: Facts, name: str, window: Window | None = None) -> Candidates:
    """The nearest to the model's own first. The `window` holds the values that would make the claim true."""
    _ = facts.r0_value
    found = thresholds(facts.model, name)
    values, is_complete = found.values, found.complete
    if window and not _within(window, values) and window[0] < window[1]:
        with contextlib.suppress(InputError):
            near = thresholds(facts.model, name, window)
            values, is_complete = (*values, *near.values), near.complete or (is_complete and window[0] >= 0)
    if not values:
        if found.complete:
            raise Absent(f"R0 is 1 at no value of {name}")
        if is_complete and window:
            raise Absent(f"R0 is not 1 for {name} from {window[0]:.9g} to {window[1]:.9g}")
        raise Unknown(f"no value of {name} was found at which R0 = 1, but the search was not exhaustive")
    nearest = found.nearest(facts.model.values[name])
    doubt = "" if is_complete else f"the search for values of {name} at which R0 = 1 was not exhaustive"
    return Candidates(tuple(sorted(values, key=lambda value: value != nearest)), doubt)


def _is_on(facts: Facts, point: SpecialPoint, state: Equilibrium | None) -> bool:
    is_endemic = any(point.state.get(name) for name in facts.infection.infected)
    if state is Equilibrium.INTERIOR:
        return all(point.state.values())
    return state is None or is_endemic == (state is Equilibrium.ENDEMIC)


def points_met(facts: Facts, name: str) -> list[SpecialPoint]:
    """All that the searches along this parameter have found so far."""
    points: list[SpecialPoint] = facts.searches.setdefault((points_met, name), [])
    return points


def _points_in(facts: Facts, claim: Assertion, low: float, high: float) -> Candidates:
    least, most = natural_limits(facts.model, claim.name)
    if claim.name in names_in(facts.field.order):
        least = _LOWEST_ORDER
    found = without_cycles(facts.model, {claim.name: (max(low, least), min(high, most))})
    points_met(facts, claim.name).extend(found.points)
    points = (each for each in found.points if each.kind == claim.kind.value and _is_on(facts, each, claim.state))
    is_complete = all(notice.code != "incomplete" for notice in found.warnings)
    return Candidates(tuple(each.value for each in points), "" if is_complete else "the search was not exhaustive")


def hopf_values(facts: Facts, claim: Assertion, stated: float, window: Window | None) -> Candidates:
    """Or those of folds. Any of them may be meant by `~` and `=`. An inequality speaks of the first."""
    if facts.is_timed:
        raise Unknown("the model changes with time")
    what = "Hopf point" if claim.kind is Kind.HOPF else "fold"
    reach = _HOPF_REACH * max(stated, facts.model.values[claim.name])
    if window is None:
        found = _points_in(facts, claim, 0.0, reach)
        if not found.values:
            raise Unknown(f"no {what} was found for {claim.name} up to {reach:.6g}")
        return Candidates(found.values[:1], found.doubt)
    margin = _HOPF_MARGIN * abs(stated)
    low, high = window[0] - margin, window[1] + margin
    near = _points_in(facts, claim, low, high)
    if values := near.values or _points_further_off(facts, claim, reach):
        return Candidates(values, near.doubt)
    span = f"for {claim.name} from {low:.6g} to {high:.6g}"
    if near.doubt:
        raise Unknown(f"no {what} was found {span}, but {near.doubt}")
    lacking = "no pair of roots crosses the imaginary axis" if claim.kind is Kind.HOPF else "no branch turns back"
    raise Absent(f"{lacking} {span}")


def _points_further_off(facts: Facts, claim: Assertion, reach: float) -> tuple[float, ...]:
    """They only put a wrong claim right, so they must not use up its work."""
    with contextlib.suppress(InputError):
        found = within_work(lambda: _points_in(facts, claim, 0.0, reach), _WORK_FURTHER_OFF)
        return found.values[:3] if found else ()
    return ()


def elasticity(facts: Facts, name: str) -> float:
    return facts.r0.elasticities.get(name, math.nan)


def value_at(facts: Facts, claim: Assertion, steady: SteadyState) -> float:
    """A critical lag, or a number of the characteristic polynomial."""
    stability = facts.stability(steady)
    if claim.kind is Kind.CRITICAL:
        effects = (
            effect for effect in lag_effects(steady.balance, steady.state, stability) if effect.lag == claim.name
        )
        if (effect := next(effects, None)) is None or effect.critical is None:
            raise Unknown(f"no critical value of {claim.name} was found" + (f": {effect.reason}" if effect else ""))
        return effect.critical
    place = int(claim.name)
    factor = max(characteristic_factors(stability.blocks), key=lambda each: len(each.hurwitz), default=None)
    if factor is None or place > len(factor.hurwitz):
        raise Unknown(f"the characteristic polynomial has no known factor of degree {place} or more")
    return factor.hurwitz[place - 1] if claim.kind is Kind.HURWITZ else factor.coefficients[place]
