"""Claims that the bifurcation at R0 = 1 is forward or backward."""

from __future__ import annotations

import itertools
from dataclasses import replace

from epidyn._bifurcation.bifurcation import Bifurcation, without_cycles
from epidyn._bifurcation.normal_form import Direction
from epidyn._claims import trials
from epidyn._claims.cases import Case, Changes
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Judgement, Ruling, Unknown
from epidyn._claims.special_values import threshold_values
from epidyn._claims.theorems import Theorems
from epidyn._model.assertions import COMPUTED_R0, Assertion, Equilibrium, Kind
from epidyn._model.expressions import Expr, symbol
from epidyn._proof.findings import Conclusion
from epidyn._r0.thresholds import natural_limits

_MOST_TRIALS = 6


def _at_threshold(facts: Facts, name: str) -> Bifurcation:
    value, *others = threshold_values(facts, name).values
    reach = min([0.1 * abs(value) or 0.1, *(abs(other - value) / 2 for other in others)])
    least, most = natural_limits(facts.model, name)
    return without_cycles(facts.model, {name: (max(value - reach, least), min(value + reach, most))})


def at_values(facts: Facts, claim: Assertion) -> Judgement:
    """At the threshold that is nearest to the model's own value."""
    found = _at_threshold(facts, claim.name)
    if found.direction not in (Direction.FORWARD, Direction.BACKWARD):
        raise Unknown("at R0 = 1 the coefficients a and b do not settle the direction")
    place = f"{claim.name} = {found.threshold:.9g}"
    reason = f"it is {found.direction} at {place}, with a = {found.a:.7g} and b = {found.b:.7g}"
    return Judgement(Ruling.HOLDS if found.direction == claim.kind else Ruling.FAILS, reason, found.threshold)


def _coefficient_a(case: Case, point: Changes, name: str) -> Expr | None:
    """At the threshold, in the other free parameters."""
    facts = case.at(point)
    found, state = _at_threshold(facts, name).formulas, facts.formulas(facts.steady_states(Equilibrium.DISEASE_FREE)[0])
    if state is None or not {"a", "threshold"} <= found.keys():
        return None
    a = found["a"].xreplace({symbol(each): value for each, value in state.in_parameters().items()})
    return None if facts.field.varies(a) else case.general(a.xreplace({symbol(name): found["threshold"]}))


def _has_simple_threshold(case: Case, point: Changes, name: str) -> bool:
    """Whether at every threshold of the case one root is zero, and the others stable.

    That is so if the infected form one block, and R0 < 1 is enough for stability at any value of the parameter.
    """
    facts = case.at(point)
    if not case.has_one_r0 or len(facts.infection.groups) > 1 or facts.with_r0(COMPUTED_R0).is_Function:
        return False
    others = tuple(each for each in case.conditions if not each.has(COMPUTED_R0, symbol(name)))
    below = replace(case, free=tuple(dict.fromkeys((*case.free, name))), conditions=(*others, COMPUTED_R0 < 1))
    return Theorems(below, point).covering(Conclusion.DISEASE_FREE_STABLE) is not None


def in_case(case: Case, claim: Assertion) -> Judgement:
    def judge(facts: Facts) -> Judgement:
        return at_values(facts, claim)

    point = trials.first_inside(case)
    if refuted := trials.counterexample(case, [{}, point], judge):
        return refuted
    points = trials.around(case, point, _MOST_TRIALS)
    if (a := _coefficient_a(case, point, claim.name)) is not None:
        stated = a > 0 if claim.kind is Kind.BACKWARD else a < 0
        if case.assumptions_at(point).imply(stated) and _has_simple_threshold(case, point, claim.name):
            sign = "positive" if claim.kind is Kind.BACKWARD else "negative"
            return Judgement(Ruling.HOLDS, f"for all such values the coefficient a is {sign} wherever R0 = 1")
        points = itertools.chain(trials.meeting(case, ~stated), points)
    return trials.counterexample(case, points, judge) or Judgement(Ruling.UNDECIDED, trials.NEITHER)
