"""What a claim may say of seasons, invasion, the final size and cycles: the numbers, from the model's values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from epidyn._analysis.final_size import final_size_of
from epidyn._analysis.invasion import Invasion, invasions, strains_of
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Unknown
from epidyn._cycles.attractors import attracting_cycles
from epidyn._cycles.results import Cycle
from epidyn._model.assertions import Assertion, Equilibrium, Kind
from epidyn._model.groups.names import members_named
from epidyn._model.notices import order_value
from epidyn._model.statements import grouping_of
from epidyn._seasons.period import NotPeriodic
from epidyn._seasons.threshold import periodic_r0

ERROR = 2e-9
"""Relative. A hundred times this with lags."""


def _once(facts: Facts, compute: Callable[[Facts], Any]) -> Any:
    if compute not in facts.searches:
        facts.searches[compute] = compute(facts)
    return facts.searches[compute]


def _periodic(facts: Facts) -> Any:
    try:
        return periodic_r0(facts.model)
    except NotPeriodic as reason:
        raise Unknown(f"the model has no periodic R0: {reason}") from None


def _of_a_period(facts: Facts, claim: Assertion) -> list[float]:
    found = _once(facts, _periodic)
    if claim.kind is Kind.AVERAGED and found.averaged_r0 is None:
        raise Unknown("pulses on the infected have no average rate")
    return [found.r0 if claim.kind is Kind.PERIODIC else found.averaged_r0]


def _members(facts: Facts, name: str) -> list[str]:
    grouping = grouping_of(facts.model)
    return list(members_named(grouping, name)) if grouping else [name]


def _final(facts: Facts, claim: Assertion) -> list[float]:
    if (found := final_size_of(facts.infection)) is None:
        raise Unknown("the epidemic is not closed, or its run was not found to come to rest")
    return [sum(found.state[name] for name in _members(facts, claim.name))]


def invasions_by(facts: Facts, name: str) -> list[Invasion]:
    strains = strains_of(facts.r0, facts.model.names)
    if len(strains) < 2 or not any(name in strain for strain in strains):
        raise Unknown(f"{name} is not one of several strains")
    states = facts.steady_states(Equilibrium.ENDEMIC)
    found = [each for s in states for each in invasions(facts.infection, strains, s, facts.formulas(s))]
    if own := [each for each in found if name in each.invader]:
        return own
    if facts.is_complete and all(steady.state[name] for steady in states):
        raise Absent(f"there is no equilibrium of another strain for {name} to invade")
    raise Unknown(f"no invasion number of {name} was found")


def _attracting(facts: Facts) -> list[Cycle]:
    states = [*facts.disease_free_states, *facts.endemic_states]
    return attracting_cycles(facts.field, [(steady.state, facts.stability(steady)) for steady in states])


def cycles(facts: Facts) -> list[Cycle]:
    """Those on which runs end, from the model's start and from beside each equilibrium that oscillations leave."""
    if facts.is_timed:
        raise Unknown("the model changes with time")
    if order_value(facts.model) < 1:
        raise Absent("under a Caputo derivative no solution is exactly periodic")
    if found := _once(facts, _attracting):
        return list(found)
    raise Unknown("no cycle was found, but the search was not exhaustive")


def _of_cycles(facts: Facts, claim: Assertion) -> list[float]:
    found = cycles(facts)
    if claim.kind is Kind.CYCLE_PERIOD:
        return [cycle.period for cycle in found]
    if claim.name not in found[0].low:
        raise Unknown(f"no rate depends on {claim.name}, so it is no part of the cycle")
    return [(cycle.low if claim.kind is Kind.CYCLE_LOW else cycle.high)[claim.name] for cycle in found]


VALUES: dict[Kind, Callable[[Facts, Assertion], list[float]]] = {
    **dict.fromkeys((Kind.PERIODIC, Kind.AVERAGED), _of_a_period),
    **dict.fromkeys((Kind.CYCLE_PERIOD, Kind.CYCLE_LOW, Kind.CYCLE_HIGH), _of_cycles),
    Kind.FINAL: _final,
    Kind.INVASION: lambda facts, claim: [each.value for each in invasions_by(facts, claim.name)],
}
