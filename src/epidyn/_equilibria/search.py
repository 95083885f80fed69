"""All the non-negative equilibria of a model."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from epidyn._algebra.budget import GaveUp
from epidyn._dynamics.conservation import conservation_laws
from epidyn._dynamics.region import region_of
from epidyn._dynamics.slopes import all_vanish
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import DiseaseFree
from epidyn._equilibria.exact_search import Found, exact_solutions, is_same_state
from epidyn._equilibria.numerical_search import numerical_solutions
from epidyn._infection.inference import Infection
from epidyn._infection.presence import reachable
from epidyn._results import Word
from epidyn._stability.local import Stability, stability_of

_MOST_GROUPS_IN_EVERY_MIX = 3
_LIKE_A_CONTINUUM = 12
_MOST_SEEDS = 24
_MOST_SUPPORTS = 12


class EquilibriumKind(Word):
    DISEASE_FREE = "disease-free"
    ENDEMIC = "endemic"


@dataclass(frozen=True)
class SteadyState:
    """An equilibrium, with the equations that it solves."""

    kind: EquilibriumKind
    state: dict[str, float]
    balance: Balance
    exact: bool


def find_equilibria(infection: Infection, disease_free: DiseaseFree | None) -> tuple[list[SteadyState], list[str]]:
    """The equilibria in the model's region, that of R0 first, and each reason why there may be others."""
    searches = _disease_free_searches(infection, disease_free) if disease_free else []
    doubts = [disease_free.found.doubt] if disease_free else []
    try:
        balance = Balance(infection.field)
        if disease_free is None:
            searches.append((EquilibriumKind.DISEASE_FREE, balance, _free_despite_the_obstacle(infection, balance)))
        searches.append((EquilibriumKind.ENDEMIC, balance, _endemic(infection, balance, disease_free)))
    except GaveUp as reason:
        doubts.append(str(reason))
    steady_states: list[SteadyState] = []
    for kind, balance, found in searches:
        doubts.append(found.doubt)
        for state in _meaningful_states(infection, balance, found):
            unknowns = {name: state[name] for name in balance.unknowns}
            if not any(is_same_state(unknowns, known.state, 1e-12) for known in steady_states if known.kind is kind):
                steady_states.append(SteadyState(kind, state, balance, found.exact))
    return steady_states, list(dict.fromkeys(filter(None, doubts)))


def _meaningful_states(infection: Infection, balance: Balance, found: Found) -> list[dict[str, float]]:
    """Those in the region at which the empty compartments stay empty, the least infected first."""
    field = infection.field
    held = [field.rates[name] for name in balance.empty if name in field.mentioned]
    zeros = field.values | dict.fromkeys(field.names, 0.0)
    states = [state for state in map(balance.completed, found.solutions) if all_vanish(held, zeros | state)]
    inside = [state for state in states if region_of(field).holds(field.values | state)]
    return sorted(inside, key=lambda state: sum(state.get(name, 0.0) for name in infection.infected))


def _free_despite_the_obstacle(infection: Infection, balance: Balance) -> Found:
    """Cases that arise by themselves still stop where those they arise from are gone."""
    if reachable(infection.gains, ()).intersection(infection.infected):
        return Found([])
    try:
        return exact_solutions(balance, zero=infection.infected)
    except GaveUp as reason:
        origin = dict.fromkeys(balance.unknowns, 0.0)
        at_rest = all_vanish(list(balance.equations.values()), infection.field.values | origin)
        return Found([origin] if at_rest else [], str(reason))


def _disease_free_searches(infection: Infection, main: DiseaseFree) -> list[tuple[EquilibriumKind, Balance, Found]]:
    searches = []
    if main.balance:
        solution = {name: main.state[name] for name in main.balance.unknowns}
        others = [other for other in main.found.solutions if other != solution]
        searches += [(main.balance, Found(solutions, "", main.found.exact)) for solutions in ([solution], others)]
    if not (main.balance and main.balance.empty == set(infection.infected)):
        try:
            balance = Balance(infection.field, infection.infected, main.start)
            searches.append((balance, exact_solutions(balance)))
        except GaveUp as reason:
            searches += [(balance, Found([], str(reason))) for balance, _ in searches[:1]]
    return [(EquilibriumKind.DISEASE_FREE, *search) for search in searches]


def _endemic(infection: Infection, balance: Balance, disease_free: DiseaseFree | None) -> Found:
    try:
        return exact_solutions(balance, sorted(infection.infected, key=infection.infectious.__contains__))
    except GaveUp as reason:
        doubt = str(reason)
    state = disease_free.state if disease_free else infection.field.typical
    scale = sum(state.values()) or sum(infection.field.typical.values())
    solutions = []
    for support in _supports(infection, {name for name, value in state.items() if value} - set(infection.infected)):
        found = numerical_solutions(balance, support, scale)
        solutions += found[:1] if len(found) >= _LIKE_A_CONTINUUM else found
    return Found(solutions, doubt, exact=False)


def _supports(infection: Infection, uninfected: set[str]) -> list[frozenset[str]]:
    """The sets of compartments that may be filled at an endemic state: one for each mix of strains."""
    groups = infection.groups
    sizes = range(1, len(groups) + 1) if len(groups) <= _MOST_GROUPS_IN_EVERY_MIX else (1, len(groups))
    mixes = [mix for size in sizes for mix in itertools.combinations(groups, size)]
    mixed = [reachable(infection.gains, uninfected.union(*mix)) for mix in mixes[-_MOST_SUPPORTS:]]
    # Co-infection joins two diseases into one group, though each can persist alone.
    alone = dict.fromkeys(reachable(infection.gains, uninfected | {name}) for name in infection.infected[:_MOST_SEEDS])
    return list(dict.fromkeys([*mixed, *list(alone)[:_MOST_SUPPORTS]]))


def neutral_directions(infection: Infection, state: dict[str, float]) -> int:
    """The dimension of the family of equilibria that this one lies in, as far as conserved totals account for it."""
    field = infection.field
    absent = [name for name in infection.infected if not state.get(name)]
    emptied = field.emptier(absent)
    if any(emptied(field.rates[name]) != 0 for name in absent):
        absent, emptied = [], field.emptier(())
    rates = {
        name: emptied(rate) for name, rate in field.rates.items() if name in field.mentioned and name not in absent
    }
    # A sealed stage less the integral of its inflow is constant, though it is empty.
    sealed = [name for name, stage in field.stages.items() if stage.is_sealed and name in absent]
    return len(conservation_laws(field, rates)) + len(field.mentioned.intersection(sealed))


def local_stability(infection: Infection, state: dict[str, float]) -> Stability:
    field = infection.field
    names = [name for name in field.names if name in field.mentioned]
    return stability_of(field, state, names, neutral_directions(infection, state))


def titles(equilibria: Sequence[Any], noun: str = " equilibrium") -> list[str]:
    totals, seen = Counter(each.kind for each in equilibria), Counter[str]()
    names = []
    for each in equilibria:
        seen[each.kind] += 1
        names.append(f"{each.kind}{noun}" + (f" {seen[each.kind]}" if totals[each.kind] > 1 else ""))
    return names
