"""Identities, and inequalities that are claimed for all the values of a case."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import sympy

from epidyn._algebra.tidy import length
from epidyn._claims import trials
from epidyn._claims.cases import Case, Changes
from epidyn._claims.differences import Difference, differences, follows_from_balance, plain_gap, true_formula
from epidyn._claims.endemic_count import are_all_interior, count_endemic
from epidyn._claims.facts import Facts, filled
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown
from epidyn._claims.readings import Reading, readings, sides_of
from epidyn._claims.relations import at_values, numbers_found
from epidyn._errors import listing
from epidyn._language.notation import notation_for
from epidyn._model.assertions import COMPUTED_R0, Assertion, At, Equilibrium, Kind
from epidyn._model.expressions import ZERO, Expr, names_in, symbol
from epidyn._refutation.balls import Balls

_LONGEST_QUOTED = 40
_MOST_RECOMPUTED = 6
_MOST_TRIALS = 24
_SLOW_KINDS = (Kind.HOPF, Kind.CRITICAL)


class _Relation:
    """A claim in one case, with the point at which its formulas are derived."""

    def __init__(self, case: Case, claim: Assertion) -> None:
        self.case, self.claim = case, claim
        self.point, self.found = self._where_defined()
        self.facts = case.at(self.point)
        self.assumptions = case.assumptions_at(self.point)

    def _where_defined(self) -> tuple[Changes, list[Reading]]:
        """A formula for the endemic state says something even if there is none at the model's own values."""
        case, first = self.case, trials.first_inside(self.case)
        try:
            return first, readings(case.at(first), self.claim).each
        except (Absent, Unknown) as absence:
            for point in trials.with_infection(case) if self._is_of_endemic else ():
                with contextlib.suppress(Absent, Unknown):
                    return point, readings(case.at(point), self.claim).each
            if isinstance(absence, Absent) and case.flags(first):
                raise Unknown(f"at the values that were tried, {absence}") from None
            raise

    @property
    def _is_of_endemic(self) -> bool:
        return self.claim.state in (Equilibrium.ENDEMIC, Equilibrium.INTERIOR)

    @property
    def has_one_form(self) -> bool:
        return self.case.has_one_form or (self.case.has_one_r0 and not self._is_of_endemic)

    def general(self, expression: Expr) -> Expr:
        return self.case.general(expression).xreplace(dict.fromkeys(map(symbol, self.case.kept_at_zero), ZERO))

    @property
    def provisos(self) -> str:
        """What a verdict of "holds" does not cover."""
        case = self.case
        found = [" wherever that state exists"] if self.claim.state else []
        if case.kept_at_zero:
            found += [f", with {listing(f'{name} = 0' for name in case.kept_at_zero)}, as a disease-free state needs"]
        found += [f", with {name} kept at the size of the population" for name in case.sizes]
        return "".join(found)

    def refutation(self, points: Iterator[Changes], judge: Callable[[Facts], Judgement]) -> Judgement | None:
        """A point counts only if the state is there, and has not lost a compartment that it fills at the first."""

        def where_it_exists(facts: Facts) -> Judgement:
            if not any(filled(steady) >= self._filled for steady in facts.steady_states(self.claim.equilibrium)):
                raise Absent
            return judge(facts)

        return trials.counterexample(self.case, points, where_it_exists if self._filled else judge)

    @cached_property
    def _filled(self) -> frozenset[str]:
        """Of the equilibrium that the claim fits best, at the model's own zeros if it is there at those."""
        closest = min(self.found, key=lambda each: abs(each.left - each.right)).steady
        if closest is None and not (self.claim.states_r0 or self.claim.kind is Kind.THRESHOLD):
            return frozenset()
        with contextlib.suppress(Absent, Unknown):
            found = filled(closest or self.facts.steady_states(self.claim.equilibrium)[0])
            with contextlib.suppress(Absent, Unknown):
                if self.case.centre:
                    found &= frozenset().union(*map(filled, self.case.at({}).steady_states(self.claim.equilibrium)))
            return found
        return frozenset()


def _equal_in_numbers(facts: Facts, claim: Assertion) -> Judgement:
    found = readings(facts, claim)
    apart = all(abs(each.left - each.right) > 100 * each.error for each in found.each)
    verdict = Ruling.FAILS if apart and not found.doubt else Ruling.UNDECIDED
    return Judgement(verdict, numbers_found(claim, found.each), found.each[0].left)


class _Identity(_Relation):
    @cached_property
    def gaps(self) -> list[list[Difference]]:
        """For each equilibrium, the forms of the difference."""
        states = [reading.steady for reading in (self.found if self.claim.state else self.found[:1])]
        return [[gap.rewritten(self.general) for gap in differences(self.facts, self.claim, s)] for s in states]

    @cached_property
    def is_proved(self) -> bool:
        forms = [gap for gaps in self.gaps for gap in gaps]
        hopeful = [gap for gap in forms if gap.polynomial is not None or not self._sign_at(gap, self.point)]
        if any(gap.vanishes() or self._vanishes_in_this_case(gap) for gap in hopeful):
            return True
        return bool(hopeful or not forms) and any(map(self._follows_from_balance, self.found))

    def _vanishes_in_this_case(self, gap: Difference) -> bool:
        resolved = gap.rewritten(self.assumptions.resolved)
        if resolved != gap and resolved.vanishes():
            return True
        has_equation = any(isinstance(each, sympy.Eq) for each in self.case.conditions)
        return has_equation and self.assumptions.imply(sympy.Eq(resolved.expression, 0))

    def _follows_from_balance(self, reading: Reading) -> bool:
        gap = plain_gap(self.facts, self.claim)
        if gap is None or reading.steady is None:
            return False
        return follows_from_balance(
            gap, reading.steady, self.general, lambda positive: self.case.assuming((), positive)
        )

    def _sign_at(self, gap: Difference, point: Changes) -> int | None:
        return Balls(self.case.values(point)).sign(gap.expression)

    def _suspects(self) -> Iterator[Changes]:
        """The simplest changes at which no formula for the difference is zero."""
        case, gaps = self.case, [forms[0] for forms in self.gaps if forms]
        if not gaps:
            return
        names = names_in(*(gap.expression for gap in gaps))
        for point in self._moves(names):
            if all(gap.polynomial is not None or self._sign_at(gap, point) for gap in gaps) and case.admits(point):
                yield point
        if gaps[0].polynomial is None:
            yield from (p for sign in (1, -1) for p in trials.meeting(case, sign * gaps[0].expression > 0))

    def _moves(self, names: set[str]) -> Iterator[Changes]:
        """Of one of these parameters at a time, and then of all."""
        for start in [{}, self.point] if self.case.admits({}) else [self.point]:
            yield from trials.one_at_a_time(self.case, start, names)
        yield from trials.all_at_once(self.case, self.point, [2, 10] * 4)

    def _points(self) -> Iterator[Changes]:
        yield {}
        if not self.case.centre:
            yield self.point
        if not self.is_proved:
            yield from itertools.islice(self._suspects(), _MOST_RECOMPUTED)
        yield self.point
        # A formula may owe its form to these values, as when two rates are equal, so even a proved one is tried.
        is_settled = (self.is_proved and self.has_one_form) or self.claim.kind in _SLOW_KINDS
        yield from trials.all_at_once(self.case, self.point, [1.3] if is_settled else [1.3, 2, 4, 10, 30])

    def _slight_difference(self) -> Judgement | None:
        if self.case.flags(self.point) or len(self.found) > 1 or not self.gaps[0]:
            return None
        is_apart = self.gaps[0][0].polynomial is None and self._sign_at(self.gaps[0][0], self.point)
        reason = "in exact arithmetic the two sides differ, though only slightly"
        return Judgement(Ruling.FAILS, reason) if is_apart else None

    def judgement(self) -> Judgement:
        own = self._own_value()
        refuted = self.refutation(self._points(), lambda facts: _equal_in_numbers(facts, self.claim))
        if refuted := refuted or self._slight_difference():
            return self._corrected(replace(refuted, value=own))
        if self.is_proved and self.has_one_form:
            return Judgement(Ruling.HOLDS, f"the two sides are the same function of the parameters{self.provisos}", own)
        why = "a min, max or if may change the formula elsewhere" if self.is_proved else "no exact identity was found"
        return Judgement(Ruling.UNDECIDED, f"the two sides agree wherever they were compared, but {why}", own)

    def _own_value(self) -> float | None:
        """The left side at the model's values, if those are in the case."""
        if not self.case.flags(self.point):
            return self.found[0].left
        with contextlib.suppress(Absent, Unknown):
            if self.case.admits({}) and not self.case.flags({}):
                return readings(self.case.facts, self.claim).each[0].left
        return None

    def _corrected(self, refuted: Judgement) -> Judgement:
        """With the right formula, and a word on why the mistake may have gone unseen."""
        if refuted.is_elsewhere and refuted.value is not None:
            refuted = replace(refuted, preface="the two sides agree at the model's values only")
        if len(self.found) > 1 or self.is_proved:
            return refuted
        formula = true_formula(self.facts, self.claim, self.found[0])
        if formula is not None and not formula.is_number and length(formula) <= _LONGEST_QUOTED:
            refuted = refuted.adding(f"; the formula is {notation_for(self.facts.model)(formula)}")
        return replace(refuted, formula=formula)


class _Inequality(_Relation):
    @cached_property
    def gap(self) -> Expr | None:
        """The left side less the right, in the free parameters."""
        reading = self.found[0]
        if self.claim.kind is Kind.THRESHOLD:
            formula = true_formula(self.facts, self.claim, reading)
            is_only = formula is not None and not self.facts.with_r0(COMPUTED_R0).has(sympy.Max)
            return self.general(formula - self.facts.with_r0(sides_of(self.facts, self.claim)[1])) if is_only else None
        found = next(differences(self.facts, self.claim, reading.steady), None)
        return None if found is None or found.polynomial is not None else self.general(found.expression)

    def _stated(self, gap: Expr) -> Expr:
        if self.claim.sign != "~":
            return sympy.Rel(gap, 0, self.claim.sign)
        allowed = self.claim.half_unit or ZERO
        return sympy.And(gap <= allowed, gap >= -allowed)

    def _is_proved(self) -> bool:
        plain = self._with_r0_as_a_symbol()
        if plain is not None and self.case.assuming(self.case.conditions, self._positive).imply(self._stated(plain)):
            return True
        if self.gap is None or not self.has_one_form:
            return False
        if not self.assumptions.imply(self._stated(self.assumptions.resolved(self.gap))):
            return False
        # The formula is that of one equilibrium, and an inequality must be met by all.
        return not self._is_of_endemic or count_endemic(self.case, self.point, self.claim.equilibrium).at_most_one

    @property
    def _positive(self) -> list[Expr]:
        """The compartments that are known to be, without a formula."""
        if not self._is_of_endemic:
            return []
        is_interior = self.claim.state is Equilibrium.INTERIOR or are_all_interior(self.case, self.point)
        return [state for state in self.facts.field.states if is_interior and state.name in self.facts.field.mentioned]

    def _with_r0_as_a_symbol(self) -> Expr | None:
        if self.claim.kind is not Kind.VALUE or sympy.Tuple(self.claim.left, self.claim.right).has(At):
            return None
        left, right = sides_of(self.facts, self.claim)
        return self.case.general(left - right) if self.has_one_form else None

    def _points(self) -> Iterator[Changes]:
        if self.gap is not None:
            for part in sympy.And.make_args(self._stated(self.gap)):
                yield from trials.meeting(self.case, ~part)
        most = 3 if self.claim.kind in _SLOW_KINDS else _MOST_TRIALS
        yield from trials.around(self.case, self.point, most)

    def judgement(self) -> Judgement:
        def judge(facts: Facts) -> Judgement:
            return at_values(facts, self.claim)

        if refuted := self.refutation(iter([{}, self.point]), judge):
            return refuted
        if self._is_proved():
            return Judgement(Ruling.HOLDS, f"in exact arithmetic it is true of all such values{self.provisos}")
        return self.refutation(self._points(), judge) or Judgement(Ruling.UNDECIDED, trials.NEITHER)


def relation(case: Case, claim: Assertion) -> Judgement:
    return (_Identity if claim.sign == "=" else _Inequality)(case, claim).judgement()
