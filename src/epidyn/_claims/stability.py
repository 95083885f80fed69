"""Claims of well-posedness, existence and stability, at the model's values."""

from __future__ import annotations

import contextlib

from epidyn._claims.facts import Facts, is_interior
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, from_finding
from epidyn._dynamics.notices import left_out_text
from epidyn._equilibria.search import SteadyState
from epidyn._errors import listing
from epidyn._model.assertions import Assertion, Equilibrium, Kind
from epidyn._proof.findings import Conclusion
from epidyn._stability.local import LocalVerdict, Stability

WELL_POSED = {
    Kind.UNIQUE: Conclusion.UNIQUE,
    Kind.NONNEGATIVE: Conclusion.NONNEGATIVE,
    Kind.BOUNDED: Conclusion.BOUNDED,
}
_INCOMPLETE = "the search for others was not exhaustive"


def require_no_events(facts: Facts) -> None:
    """An equilibrium of the rates is none of a model whose events go on acting."""
    if ignored := left_out_text(facts.model):
        raise Unknown(f"the equilibria ignore {ignored}; judge it in a copy of the model without that")


def require_steady(facts: Facts) -> None:
    if facts.is_timed:
        raise Unknown("the model changes with time; 'analyze --at TIME' judges it with its rates held still")


def well_posed(facts: Facts, claim: Assertion) -> Judgement:
    return from_finding(facts.prover.finding(WELL_POSED[claim.kind]))


def at_values(facts: Facts, claim: Assertion) -> Judgement:
    require_steady(facts)
    if claim.kind is not Kind.GLOBALLY_STABLE:
        return locally(facts, claim)
    facts.steady_states(claim.equilibrium)
    is_free = claim.state is Equilibrium.DISEASE_FREE
    return from_finding(facts.prover.finding(Conclusion.DISEASE_FREE_GLOBAL if is_free else Conclusion.ENDEMIC_GLOBAL))


def locally(facts: Facts, claim: Assertion) -> Judgement:
    """By the equilibria and their linear terms alone, which can refute global stability but not confirm it."""
    try:
        states = facts.steady_states(claim.equilibrium)
    except Absent as absence:
        return Judgement(Ruling.FAILS, str(absence))
    if claim.kind is Kind.EXISTS:
        return Judgement(Ruling.HOLDS, f"it was found{_sizes(facts, states[:1])}")
    if claim.kind is Kind.UNIQUE:
        return _uniqueness(facts, claim, states)
    if claim.kind is Kind.GLOBALLY_STABLE and (rival := _rival(facts, claim, states)):
        return Judgement(Ruling.FAILS, rival)
    return _local_stability(facts, claim, states)


def _sizes(facts: Facts, states: list[SteadyState]) -> str:
    """In the one infected compartment that tells them apart best."""
    names = facts.infection.infectious[::-1] or facts.infection.infected
    name = max(names, key=lambda name: len({steady.state.get(name) for steady in states} - {0, None}))
    return " with " + listing(f"{name} = {steady.state.get(name, 0):.7g}" for steady in states)


def _uniqueness(facts: Facts, claim: Assertion, states: list[SteadyState]) -> Judgement:
    if claim.state is Equilibrium.DISEASE_FREE:
        states = facts.disease_free_states
    sizes = "" if claim.state is Equilibrium.DISEASE_FREE else "," + _sizes(facts, states)
    if len(states) > 1:
        count = len(states) if facts.is_complete else f"at least {len(states)}"
        return Judgement(Ruling.FAILS, f"there are {count} {claim.state} equilibria{sizes}")
    if not facts.is_complete:
        return Judgement(Ruling.UNDECIDED, f"one was found{sizes}, but {_INCOMPLETE}")
    if claim.state is Equilibrium.DISEASE_FREE and states[0].balance.laws:
        return Judgement(Ruling.UNDECIDED, "there is one for each value of a conserved total")
    return Judgement(Ruling.HOLDS, f"exact elimination leaves one{sizes}")


def _rival(facts: Facts, claim: Assertion, states: list[SteadyState]) -> str | None:
    """What stops every run from a positive start from tending to one state, even if others went unfound."""
    if claim.state is Equilibrium.DISEASE_FREE:
        with contextlib.suppress(Absent, Unknown):
            return (
                f"there is also an endemic equilibrium,{_sizes(facts, facts.steady_states(Equilibrium.ENDEMIC)[-1:])}"
            )
        return None
    interior = list(filter(is_interior, states))
    if len(interior) > 1:
        return f"it is not the only endemic equilibrium: there are those{_sizes(facts, interior)}"
    if interior and (stability := facts.stability(interior[0])).verdict is LocalVerdict.UNSTABLE:
        return f"it is {_described(stability)}"
    return None


def _described(stability: Stability) -> str:
    return f"{stability.verdict}: {stability.reason}"


def _local_stability(facts: Facts, claim: Assertion, states: list[SteadyState]) -> Judgement:
    judged = [facts.stability(steady) for steady in states]
    wanted = LocalVerdict.UNSTABLE if claim.kind is Kind.UNSTABLE else LocalVerdict.STABLE
    verdicts = {stability.verdict for stability in judged}
    if len(judged) > 1:
        reason = "; ".join(f"one is {_described(each)}" for each in judged)
    else:
        reason = judged[0].reason if LocalVerdict.UNDECIDED in verdicts else f"it is {_described(judged[0])}"
    is_complete = claim.state is Equilibrium.DISEASE_FREE or facts.is_complete
    reason += "" if is_complete else f"; {_INCOMPLETE}"
    if verdicts == {wanted}:
        return Judgement(Ruling.HOLDS, reason)
    is_sure = is_complete and verdicts.isdisjoint([wanted, LocalVerdict.UNDECIDED])
    return Judgement(Ruling.FAILS if is_sure else Ruling.UNDECIDED, reason)
