"""A verdict on each of a model's claims."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from epidyn._claims import (
    direction,
    general_relations,
    general_stability,
    long_run,
    long_run_verdicts,
    lyapunov,
    rates,
    relations,
    stability,
    trials,
)
from epidyn._claims.cases import Case
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, guarded
from epidyn._claims.readings import sides_of
from epidyn._claims.splitting import in_every_case
from epidyn._dynamics.notices import field_notices, left_out_text
from epidyn._errors import InputError
from epidyn._infection.splits import SplitKind
from epidyn._limits import search_limit, share_of_limit
from epidyn._model.assertions import COMPUTED_R0, Assertion, Kind
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import names_in
from epidyn._model.model import Model, require_model
from epidyn._model.ranges import with_order_parameter
from epidyn._model.statements import Claim
from epidyn._results import Fixed, Notice, Result, View

_WORK = 6e7
_MOST_TRIALS = 9
_SPLITS = {
    SplitKind.BIRTHS_AS_TRANSITIONS: "infected births are here counted as a transition, which gives another valid R0",
    SplitKind.PRODUCTION_AS_INFECTION: "what the infected produce is here counted as new, which gives another valid R0",
}
_SQUARE = "; the right side is R0^2, which counts the cases after two generations and passes 1 together with R0"


class _Judges(NamedTuple):
    at_values: Callable[[Facts, Assertion], Judgement]
    in_case: Callable[[Case, Assertion], Judgement]


def _lyapunov_in_case(case: Case, claim: Assertion) -> Judgement:
    """Such a function is confirmed only at given values, so for all values it can only be refuted."""
    point = trials.first_inside(case)
    points = itertools.chain([{}, point], trials.around(case, point, _MOST_TRIALS))
    refuted = trials.counterexample(case, points, lambda facts: lyapunov.lyapunov(facts, claim))
    return refuted or Judgement(Ruling.UNDECIDED, trials.NEITHER)


def _computed(at_values: Callable[[Facts, Assertion], Judgement]) -> _Judges:
    return _Judges(at_values, long_run_verdicts.by_trials(at_values))


_OF_A_STATE = (Kind.EXISTS, Kind.UNIQUE, Kind.STABLE, Kind.UNSTABLE, Kind.GLOBALLY_STABLE)
_WELL_POSED = _Judges(stability.well_posed, general_stability.well_posed)
_RELATION = _Judges(relations.at_values, general_relations.relation)
_JUDGES = {
    **dict.fromkeys(_OF_A_STATE, _Judges(stability.at_values, general_stability.of_equilibrium)),
    **dict.fromkeys((Kind.FORWARD, Kind.BACKWARD), _Judges(direction.at_values, direction.in_case)),
    Kind.DERIVATIVE: _Judges(rates.at_values, rates.in_case),
    Kind.LYAPUNOV: _Judges(lyapunov.lyapunov, _lyapunov_in_case),
    **dict.fromkeys((*long_run.VALUES, Kind.FOLD), _computed(relations.at_values)),
    **dict.fromkeys((Kind.CYCLE_EXISTS, Kind.CYCLE_STABLE), _computed(long_run_verdicts.cycle)),
}


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Result):
    """The result of `check`.

    Attributes
    ----------
    claims : tuple of Judgement
        In the file's order. Each has its `text`, `label`, `verdict` and `reason`; and, where they apply, the computed
        `value`, the right `formula`, and a `counterexample` of values at which the claim is false.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    claims: tuple[Judgement, ...]
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import checks

        return checks


def check(model: Model, *, budget: float | None = None) -> Checks:
    """Judge each `claim:` line of a model.

    Parameters
    ----------
    model : Model
        The model with its claims.
    budget : float, optional
        The seconds to search for, in all. By default the search has a fixed allowance of work, so that its result does
        not depend on how fast or busy the machine is.

    Returns
    -------
    Checks
        A verdict on each claim: "holds", "fails" or "undecided". A claim that fails raises nothing.

    Examples
    --------
    >>> import epidyn
    >>> text = epidyn.load("sir").to_text() + "claim: R0 < 1"
    >>> (claim,) = epidyn.check(epidyn.parse(text)).claims
    >>> print(claim.verdict)
    fails
    """
    require_model(model, "check")
    facts = Facts(model)
    with search_limit(_WORK, budget):
        claims = tuple(_judged(facts, claim, len(model.claims) - k) for k, claim in enumerate(model.claims))
    warnings = list(field_notices(model, facts.field))
    if not claims:
        warnings.append(Notice("no-claims", "The model has no claims. Add a line such as 'claim: R0 < 1'."))
    return Checks(model, claims, tuple(warnings))


def _judged(facts: Facts, claim: Claim, remaining: int) -> Judgement:
    model, assertion = _as_claimed(facts.model, claim)
    # A hard claim may take half of what is left, so that it cannot starve the rest.
    with share_of_limit(1 / min(remaining, 2)):
        found = guarded(lambda: _under_any_split(facts.of(model), assertion))
    if found.verdict is Ruling.HOLDS and found.scope is None and assertion.state:
        found = _naming_running_totals(facts.of(model), assertion, found)
    if found.verdict is Ruling.FAILS and assertion.changes:
        example = {name: as_float(value) for name, value in assertion.changes} | dict(found.counterexample or {})
        found = replace(found, counterexample=Fixed(example))
    return replace(_with_reservation(found, model, assertion), text=claim.text, label=claim.label)


def _with_reservation(found: Judgement, model: Model, claim: Assertion) -> Judgement:
    """Say so where the verdict is on the rates alone, and events also act."""
    ignored = left_out_text(model)
    if not ignored or found.verdict is Ruling.UNDECIDED:
        return found
    if claim.kind is Kind.DERIVATIVE:
        return found.adding("; this is between events, and says nothing of the jumps")
    is_of_r0 = claim.kind is Kind.THRESHOLD or claim.states_r0
    return found.adding(f"; R0 ignores {ignored}") if is_of_r0 else found


def _naming_running_totals(facts: Facts, claim: Assertion, found: Judgement) -> Judgement:
    """An equilibrium says nothing of them, and so neither does a verdict on it."""
    if claim.kind in _OF_A_STATE:
        return replace(found, left_out=facts.running_totals)
    named = names_in(*sides_of(facts, claim)) if claim.kind is Kind.VALUE else set()
    for name in filter(named.__contains__, facts.running_totals):
        found = found.adding(f"; {name} is a running total, which is at rest at any other value too")
    return found


def _as_claimed(model: Model, claim: Claim) -> tuple[Model, Assertion]:
    """With the claim's own values, and a parameter for the order if the claim varies that."""
    assertion = claim.assertion
    try:
        model = model.with_values(dict(assertion.changes))
    except InputError as error:
        raise InputError(error.message, error.hint, claim.place) from None
    model, (name, *for_all) = with_order_parameter(model, assertion.name, *assertion.for_all)
    return model, replace(assertion, name=name, for_all=tuple(for_all))


def _under_any_split(facts: Facts, claim: Assertion) -> Judgement:
    """A paper's R0 is right if any valid choice of the new infections gives it."""
    found = _verdict(facts, claim)
    if found.verdict is not Ruling.FAILS or claim.sign not in ("=", "~") or not claim.states_r0:
        return found
    for kind, other in facts.under_other_splits.items():
        with contextlib.suppress(Absent, Unknown):
            if (second := _verdict(other, claim)).verdict is not Ruling.FAILS:
                return replace(second, preface=_SPLITS[kind])
    return found.adding(_SQUARE) if _is_of_the_square(facts, claim) else found


def _is_of_the_square(facts: Facts, claim: Assertion) -> bool:
    """With a host and a vector, many papers count the cases after a whole cycle."""
    with contextlib.suppress(Absent, Unknown):
        if claim.kind is Kind.VALUE and claim.left == COMPUTED_R0 and len(facts.infection.infected) > 1:
            return _verdict(facts, replace(claim, left=COMPUTED_R0**2)).verdict is Ruling.HOLDS
    return False


def _verdict(facts: Facts, claim: Assertion) -> Judgement:
    is_of_solutions = claim.kind in stability.WELL_POSED and claim.state is None
    judges = _WELL_POSED if is_of_solutions else _JUDGES.get(claim.kind, _RELATION)
    if claim.direction:
        judges = _computed(long_run_verdicts.hopf)
    if claim.state is not None or claim.kind in (Kind.FORWARD, Kind.BACKWARD):
        stability.require_no_events(facts)
    is_identity = claim.sign == "=" and claim.kind is not Kind.LYAPUNOV
    if is_identity or claim.for_all or claim.condition is not None:
        return in_every_case(facts, claim, judges.in_case)
    return judges.at_values(facts, claim)
