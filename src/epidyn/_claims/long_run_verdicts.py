"""Verdicts on cycles, on the direction of a Hopf point, and on formulas for what is only computed."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import replace

from epidyn._claims import long_run, relations, special_values, trials
from epidyn._claims.cases import Case
from epidyn._claims.differences import Difference
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown
from epidyn._claims.readings import sides_of
from epidyn._model.assertions import Assertion, Kind

_MOST_TRIALS = 5
AtValues = Callable[[Facts, Assertion], Judgement]


def cycle(facts: Facts, claim: Assertion) -> Judgement:
    found = long_run.cycles(facts)
    stable = next((each for each in found if each.stable), None)
    if claim.kind is Kind.CYCLE_STABLE and stable is None:
        raise Unknown("no cycle was found that is clearly stable")
    period = (stable or found[0]).period
    return Judgement(
        Ruling.HOLDS, f"collocation finds a {'stable ' * bool(stable)}cycle of period {period:.9g}", period
    )


def hopf(facts: Facts, claim: Assertion) -> Judgement:
    found = relations.at_values(facts, claim)
    if not claim.direction or found.verdict is not Ruling.HOLDS:
        return found
    point = next(each for each in special_values.points_met(facts, claim.name) if each.value == found.value)
    if point.criticality == "undecided":
        return replace(found, verdict=Ruling.UNDECIDED).adding(", but its direction cannot be told")
    verdict = Ruling.HOLDS if point.criticality == claim.direction else Ruling.FAILS
    reason = f"; it is {point.criticality}, with a first Lyapunov coefficient of {point.lyapunov:.5g}"
    return replace(found, verdict=verdict).adding(reason)


def by_trials(at_values: AtValues) -> Callable[[Case, Assertion], Judgement]:
    """For all values, what is only computed can be refuted, and never confirmed."""

    def in_case(case: Case, claim: Assertion) -> Judgement:
        def judged(facts: Facts) -> Judgement:
            try:
                return at_values(facts, claim)
            except Absent as reason:
                # A formula is judged only where what it speaks of exists.
                raise (Unknown(str(reason)) if claim.sign else reason) from None

        if claim.kind is Kind.INVASION and claim.sign == "=" and _is_the_formula(case, claim):
            return Judgement(Ruling.HOLDS, "the two sides are the same function of the parameters")
        point = trials.first_inside(case)
        points = itertools.chain([{}, point], trials.around(case, point, _MOST_TRIALS))
        return trials.counterexample(case, points, judged) or Judgement(Ruling.UNDECIDED, trials.NEITHER)

    return in_case


def _is_the_formula(case: Case, claim: Assertion) -> bool:
    with contextlib.suppress(Absent, Unknown):
        facts = case.facts
        stated, found = facts.with_r0(sides_of(facts, claim)[1]), long_run.invasions_by(facts, claim.name)
        gaps = (Difference(each.expression - stated) for each in found if each.expression is not None)
        return not facts.field.has_branches and any(gap.rewritten(case.general).vanishes() for gap in gaps)
    return False
