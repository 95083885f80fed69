"""The theorems that cover every value of a case."""

from __future__ import annotations

import contextlib
from functools import cached_property

import sympy

from epidyn._claims.cases import Case, Changes
from epidyn._claims.endemic_count import Count, are_all_interior, count_endemic
from epidyn._claims.judgement import Judgement, Ruling, Unknown, within_work
from epidyn._model.assertions import COMPUTED_R0, Equilibrium, Kind
from epidyn._model.expressions import ZERO, symbol
from epidyn._proof.findings import Conclusion, Theorem
from epidyn._proof.scope import Premise, Scope
from epidyn._refutation.scores import Flaw

_ON_R0 = {
    Premise.R0_BELOW_ONE: COMPUTED_R0 < 1,
    Premise.R0_AT_MOST_ONE: COMPUTED_R0 <= 1,
    Premise.R0_ABOVE_ONE: COMPUTED_R0 > 1,
}
_WORK = 4e6
_BY_ELIMINATION = "elimination leaves a polynomial with {} positive root, by Descartes' rule of signs"
_SAYING = {
    (True, Kind.STABLE): (Conclusion.DISEASE_FREE_STABLE, Conclusion.DISEASE_FREE_GLOBAL),
    (True, Kind.UNSTABLE): (Conclusion.DISEASE_FREE_UNSTABLE,),
    (True, Kind.GLOBALLY_STABLE): (Conclusion.DISEASE_FREE_GLOBAL,),
    (True, Kind.EXISTS): (Conclusion.DISEASE_FREE_STABLE, Conclusion.DISEASE_FREE_UNSTABLE),
    (False, Kind.EXISTS): (Conclusion.ENDEMIC_EXISTS, Conclusion.ENDEMIC_GLOBAL),
    (False, Kind.STABLE): (Conclusion.ENDEMIC_GLOBAL,),
    (False, Kind.GLOBALLY_STABLE): (Conclusion.ENDEMIC_GLOBAL,),
}
"""The conclusions that say what a claim does, by whether it is of the disease-free state, and by its kind."""
_PREMISES = {
    Conclusion.DISEASE_FREE_STABLE: (Premise.R0_BELOW_ONE,),
    Conclusion.DISEASE_FREE_GLOBAL: (Premise.R0_BELOW_ONE, Premise.R0_AT_MOST_ONE),
}


class Theorems:
    """`point` meets the case's conditions on the parameters, and guides the search for proofs."""

    def __init__(self, case: Case, point: Changes) -> None:
        self._case, self._point = case, point
        self.prover = case.tied_at(point).prover_given(case.given)
        self._narrower: dict[Conclusion, Scope] = {}

    def covers(self, scope: Scope) -> bool:
        case = self._case
        zeros = dict.fromkeys(map(symbol, case.kept_at_zero if case.space.on_r0 else ()), ZERO)
        assumptions = case.assumptions_at(self._point)
        restrictions = (each.func(*each.args) for each in scope.restrictions)
        is_wide = all(assumptions.imply(case.general(each).xreplace(zeros)) for each in restrictions)
        return is_wide and (scope.is_general or not case.space.free)

    def _meets(self, premise: Premise) -> bool:
        """By the conditions on R0 as they stand, or by its formula."""
        case = self._case
        if case.assuming(case.conditions).imply(_ON_R0[premise]):
            return True
        with contextlib.suppress(Unknown):
            assumptions = case.assumptions_at(self._point)
            r0 = assumptions.resolved(case.general(case.at(self._point).with_r0(COMPUTED_R0)))
            return case.has_one_r0 and assumptions.imply(sympy.Rel(r0, 1, _ON_R0[premise].rel_op))
        return False

    def _theorem(self, conclusion: Conclusion, premise: Premise) -> Theorem | None:
        """One that takes too long must leave work for the search for a counterexample."""
        key = (self.prover, conclusion, premise)
        if key not in self._case.facts.searches:
            self._case.facts.searches[key] = within_work(lambda: self.prover.theorem(conclusion, premise), _WORK)
        found: Theorem | None = self._case.facts.searches[key]
        if found is None or self.covers(found.scope):
            return found
        self._narrower.setdefault(conclusion, found.scope)
        return None

    def narrower(self, state: Equilibrium, kind: Kind) -> Scope | None:
        """That of a theorem which says what the claim does, but assumes more."""
        wanted = () if state is Equilibrium.INTERIOR else _SAYING.get((state is Equilibrium.DISEASE_FREE, kind), ())
        return next((self._narrower[each] for each in wanted if each in self._narrower), None)

    def covering(self, conclusion: Conclusion) -> Theorem | None:
        """With the strongest premise on R0 that the case meets."""
        premise = next(filter(self._meets, _PREMISES.get(conclusion, [Premise.R0_ABOVE_ONE])), None)
        return premise and self._theorem(conclusion, premise)

    def proof(self, state: Equilibrium, kind: Kind, where_it_exists: bool) -> Judgement | None:
        if state is Equilibrium.DISEASE_FREE:
            return self._of_disease_free(kind)
        if kind is Kind.EXISTS:
            return self._existence(state)
        if kind is Kind.UNIQUE:
            return self._uniqueness(state)
        return None if kind is Kind.UNSTABLE else self._endemic_stability(state, where_it_exists)

    def _of_disease_free(self, kind: Kind) -> Judgement | None:
        for conclusion in _SAYING.get((True, kind), ()):
            # What a local theorem had to assume, a global one will too.
            if (theorem := self.covering(conclusion)) or conclusion in self._narrower:
                return _by(theorem)
        return None

    def rule_out(self, flaw: Flaw) -> bool:
        """Whether a search for it would be wasted."""
        if flaw is Flaw.NO_ENDEMIC:
            return self._existence(Equilibrium.ENDEMIC) is not None
        if flaw is Flaw.UNSTABLE_DISEASE_FREE:
            return self.covering(Conclusion.DISEASE_FREE_STABLE) is not None
        return flaw is Flaw.SECOND_ENDEMIC and self._are_all_interior and self._interior_count.at_most_one

    @cached_property
    def _are_all_interior(self) -> bool:
        return are_all_interior(self._case, self._point)

    @cached_property
    def _interior_count(self) -> Count:
        return count_endemic(self._case, self._point, Equilibrium.INTERIOR)

    def _with_r0_above_one(self, conclusion: Conclusion, state: Equilibrium) -> Judgement | None:
        """Such a theorem does not say that no compartment is empty."""
        is_told = state is Equilibrium.ENDEMIC or self._are_all_interior
        return _by(self.covering(conclusion)) if is_told else None

    def _existence(self, state: Equilibrium) -> Judgement | None:
        if found := self._with_r0_above_one(Conclusion.ENDEMIC_EXISTS, state):
            return found
        if self._interior_count.at_least_one:
            return Judgement(Ruling.HOLDS, f"for all such values, {_BY_ELIMINATION.format('a')}")
        return self._with_r0_above_one(Conclusion.ENDEMIC_GLOBAL, state)

    def _uniqueness(self, state: Equilibrium) -> Judgement | None:
        if state is Equilibrium.ENDEMIC and not self._are_all_interior:
            return None
        count = self._interior_count
        if count.at_most_one and count.at_least_one:
            return Judgement(Ruling.HOLDS, f"for all such values, {_BY_ELIMINATION.format('one')}")
        if count.at_most_one and (existence := self._existence(state)):
            return existence.adding(f", and {_BY_ELIMINATION.format('at most one')}")
        found = self._endemic_stability(state, where_it_exists=False)
        return found and found.adding("; a state that attracts every run is the only one")

    def _endemic_stability(self, state: Equilibrium, where_it_exists: bool) -> Judgement | None:
        if found := self._with_r0_above_one(Conclusion.ENDEMIC_GLOBAL, state):
            return found
        if state is Equilibrium.ENDEMIC and not self._are_all_interior:
            return None
        found = _by(self._theorem(Conclusion.ENDEMIC_GLOBAL, Premise.INTERIOR_EQUILIBRIUM))
        if not where_it_exists:
            existence = found and self._existence(state)
            return found and existence and found.adding(f"; that there is such an equilibrium: {existence.why}")
        # Where the disease-free state attracts everything, there is no other.
        if (
            not found
            and self._are_all_interior
            and self._theorem(Conclusion.DISEASE_FREE_GLOBAL, Premise.R0_AT_MOST_ONE)
        ):
            return _by(self._theorem(Conclusion.ENDEMIC_GLOBAL, Premise.R0_ABOVE_ONE))
        return found


def _by(theorem: Theorem | None) -> Judgement | None:
    return None if theorem is None else Judgement(Ruling.HOLDS, theorem.reason, scope=theorem.scope)
