"""Well-posedness, existence and stability for all the values of a case: by a theorem, or refuted at one point."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

from epidyn._claims import lags, stability, trials
from epidyn._claims.cases import Case, Changes
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Judgement, Ruling, from_finding, under, within_work
from epidyn._claims.theorems import Theorems
from epidyn._model.assertions import COMPUTED_R0, Assertion, Equilibrium, Kind
from epidyn._proof.findings import Verdict
from epidyn._refutation.scores import Flaw
from epidyn._refutation.search import counterexamples

_MOST_TRIALS = 18
_MOST_CONFIRMED = 4
_SEARCH_WORK = 6e6
_TRIAL_WORK = 2e6
_ENDEMIC_FLAWS = {
    Kind.EXISTS: (Flaw.NO_ENDEMIC,),
    Kind.UNIQUE: (Flaw.SECOND_ENDEMIC, Flaw.NO_ENDEMIC),
    Kind.STABLE: (Flaw.UNSTABLE_ENDEMIC, Flaw.NO_ENDEMIC),
    Kind.UNSTABLE: (Flaw.NO_ENDEMIC,),
    Kind.GLOBALLY_STABLE: (Flaw.UNSTABLE_ENDEMIC, Flaw.SECOND_ENDEMIC, Flaw.NO_ENDEMIC),
}
_DISEASE_FREE_FLAWS = {
    Kind.STABLE: (Flaw.UNSTABLE_DISEASE_FREE,),
    Kind.GLOBALLY_STABLE: (Flaw.SOME_ENDEMIC, Flaw.UNSTABLE_DISEASE_FREE),
}


def well_posed(case: Case, claim: Assertion) -> Judgement:
    point = trials.first_inside(case)
    theorems = Theorems(case, point)
    finding = theorems.prover.finding(stability.WELL_POSED[claim.kind])
    if finding.verdict is Verdict.REFUTED:
        return under(case.flags(point), from_finding(finding))
    if finding.verdict is Verdict.PROVED and theorems.covers(finding.holds_for):
        return from_finding(finding)
    points = itertools.chain([{}], trials.around(case, point, _MOST_TRIALS // 2))
    refuted = trials.counterexample(case, points, lambda facts: stability.well_posed(facts, claim))
    narrower = finding.holds_for if finding.holds_for.is_general else None
    return refuted or Judgement(Ruling.UNDECIDED, trials.NEITHER, scope=narrower)


def of_equilibrium(case: Case, claim: Assertion) -> Judgement:
    stability.require_steady(case.facts)
    return _Inquiry(case, claim).judgement()


class _Inquiry:
    def __init__(self, case: Case, claim: Assertion) -> None:
        self._case, self._claim, self._state = case, claim, claim.equilibrium
        # A long lag often ends the infection, which is no counterexample to the stability of the endemic state.
        is_of_stability = claim.kind not in (Kind.EXISTS, Kind.UNIQUE)
        self._where_it_exists = bool(claim.for_all) and is_of_stability and self._state is not Equilibrium.DISEASE_FREE

    def judgement(self) -> Judgement:
        case, claim = self._case, self._claim
        if claim.condition is None and (settled := self._from_own_values()):
            return settled
        point = next(trials.inside(case), None)
        if refuted := self._refutation([{}, *([] if point is None else [point])]):
            return refuted
        theorems = Theorems(case, self._guide() if point is None else point)
        if proved := theorems.proof(self._state, claim.kind, self._where_it_exists):
            return proved
        point = trials.first_inside(case) if point is None else point
        refuted = self._searched(theorems, point) or self._tried_around(point)
        return refuted or Judgement(Ruling.UNDECIDED, trials.NEITHER, scope=theorems.narrower(self._state, claim.kind))

    def _guide(self) -> Changes:
        """No short decimals may give R0 = 1, and a theorem needs only the other conditions to be met."""
        case = self._case
        return trials.first_inside(
            replace(case, conditions=tuple(c for c in case.conditions if not c.has(COMPUTED_R0)))
        )

    def _at(self, facts: Facts) -> Judgement:
        if self._where_it_exists:
            facts.steady_states(self._state)
        found = stability.locally(facts, self._claim)
        return found.adding(f", though R0 is {facts.r0_value:.6g}") if self._case.space.on_r0 else found

    def _refutation(self, points: Iterable[Changes]) -> Judgement | None:
        return trials.counterexample(self._case, points, self._at)

    def _from_own_values(self) -> Judgement | None:
        """`for all` with no condition starts from the model's values, and follows the lags and the order from there."""
        case, claim, facts = self._case, self._claim, self._case.facts
        if not case.admits({}):
            return None
        if (own := stability.locally(facts, claim)).verdict is not Ruling.HOLDS:
            return replace(own, why=f"already at the model's values {own.why}")
        if claim.kind not in (Kind.STABLE, Kind.GLOBALLY_STABLE):
            return None
        states = facts.steady_states(self._state)
        if claim.kind is Kind.STABLE and (proved := lags.by_linear_terms(facts, states, claim.for_all)):
            return proved
        for changes, cause in lags.past_critical_values(facts, states[0], claim.for_all):
            if refuted := self._refutation([changes]):
                return replace(refuted, preface=cause)
        return None

    def _flaws(self, theorems: Theorems, point: Changes) -> Iterator[Flaw]:
        table = _DISEASE_FREE_FLAWS if self._state is Equilibrium.DISEASE_FREE else _ENDEMIC_FLAWS
        for flaw in table.get(self._claim.kind, ()):
            if (flaw is not Flaw.NO_ENDEMIC or self._can_lack_a_state(point)) and not theorems.rule_out(flaw):
                yield flaw

    def _can_lack_a_state(self, point: Changes) -> bool:
        """Whether that would refute the claim, and exact elimination could confirm it."""
        return not self._where_it_exists and self._case.at(point).is_complete

    def _searched(self, theorems: Theorems, point: Changes) -> Judgement | None:
        for flaw in self._flaws(theorems, point):
            for changes in _found_by_search(self._case, flaw):
                if refuted := self._refutation([self._case.centre | changes]):
                    method = "exact elimination" if flaw is Flaw.NO_ENDEMIC else "ball arithmetic"
                    return refuted.adding(f"; {method} confirms it")
        return None

    def _tried_around(self, point: Changes) -> Judgement | None:
        points = itertools.chain(trials.at_the_threshold(self._case), trials.around(self._case, point, _MOST_TRIALS))
        return within_work(lambda: self._refutation(points), _TRIAL_WORK, share=0.9)


def _found_by_search(case: Case, flaw: Flaw) -> Iterator[Changes]:
    """The search goes on only as far as it is asked to, and a later claim takes up what it has found."""
    key = (case.space, flaw)
    found, search = case.facts.searches.setdefault(key, ([], counterexamples(case.family, flaw)))
    yield from list(found)
    while len(found) < _MOST_CONFIRMED:
        changes = within_work(lambda: next(search, None), _SEARCH_WORK, share=0.6)
        if changes is None:
            return
        found.append(changes)
        yield changes
