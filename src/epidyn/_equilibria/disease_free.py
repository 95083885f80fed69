"""The disease-free state at which R0 is taken."""

from __future__ import annotations

from dataclasses import dataclass

import networkx
import sympy

from epidyn._algebra.budget import GaveUp
from epidyn._dynamics.field import Field
from epidyn._dynamics.region import region_of
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.exact_search import Found, exact_solutions
from epidyn._equilibria.numerical_search import numerical_solutions
from epidyn._infection.inference import Infection
from epidyn._infection.presence import Gain, reachable
from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._stability.local import LocalVerdict, stability_of


@dataclass(frozen=True)
class DiseaseFree:
    state: dict[str, float]
    start: dict[str, Expr]
    """The initial state as it was before anyone was infected."""
    balance: Balance | None
    """None where the uninfected never come to rest; `state` is then `start`."""
    found: Found
    """The disease-free equilibria that the same compartments can reach, this one among them."""
    attracts: bool = True

    @property
    def conditions(self) -> dict[str, Expr]:
        """For each compartment that is not held at zero, an expression that is zero at this state."""
        if self.balance:
            return self.balance.equations
        return {name: symbol(name) - value for name, value in self.start.items() if value != 0}


def before_infection(infection: Infection) -> dict[str, Expr]:
    """The initial state with the infected, and those who have been, back among the susceptible they came from."""
    start = dict(infection.field.initial)
    for name, homes in homes_of(infection).items():
        if start[name] != 0:
            _send_home(infection.field, start, name, homes)
    return start


def homes_of(infection: Infection) -> dict[str, list[str]]:
    """Each compartment that only infection fills, with the susceptible ones that its members came from."""
    field, moves = infection.field, _moves(infection)
    size = numbers(infection, field.initial)
    after = _touched(infection, moves)
    origins = _origins(infection, moves, after, size)
    untouched = origins | {name for name in field.names if name not in after and size[name]}
    kept = reachable([gain for gain in infection.gains if gain.target not in infection.infected], untouched)
    moves.remove_edges_from(list(moves.in_edges(origins)))
    sources = {origin: networkx.descendants(moves, origin) for origin in field.names if origin in origins}
    filled = (name for name in field.names if name in after - kept)
    return {name: [origin for origin, reached in sources.items() if name in reached | {origin}] for name in filled}


def _moves(infection: Infection) -> networkx.DiGraph:
    moves = networkx.DiGraph((gain.donor, gain.target) for gain in (*infection.gains, *infection.dormant) if gain.donor)
    moves.add_nodes_from(infection.field.names)
    for stage in infection.field.stages.values():
        moves.add_edges_from((stage.name, name) for passage in stage.passages for name in passage.exits)
    return moves


def _touched(infection: Infection, moves: networkx.DiGraph) -> set[str]:
    """The infected, a latent stage of fixed length before them, and all that comes after."""
    first = set(infection.infected)
    first |= {name for name in infection.field.stages if first & set(moves.successors(name))} - set(infection.donors)
    # A count of all cases so far, as in N - C, is filled by the same contacts.
    shapes = {gain.transfer.shape for gain in infection.new if gain.remainder is not None}
    first |= {gain.target for gain in infection.gains if gain.transfer.shape in shapes} - set(infection.donors)
    return first.union(*networkx.bfs_layers(moves, list(first)))


def _origins(infection: Infection, moves: networkx.DiGraph, after: set[str], size: dict[str, float]) -> set[str]:
    origins: set[str] = set()
    for population in networkx.weakly_connected_components(moves):
        donors = [name for name in infection.donors if name in population]
        if upstream := [name for name in donors if name not in after]:
            origins.update(upstream)
        elif not _comes_from_a_remainder(infection, population):
            # Where immunity wanes, even the susceptible lie downstream of infection.
            origins.update(sorted(donors, key=size.__getitem__)[-1:])
    return origins


def _comes_from_a_remainder(infection: Infection, population: set[str]) -> bool:
    """Whether the susceptible are left out, so that those at risk in the model are all former cases."""
    drawing = {gain.target for gain in infection.gains if gain.remainder is not None and gain.target in population}
    return bool(drawing) and not drawing.intersection(infection.donors)


def _send_home(field: Field, start: dict[str, Expr], name: str, homes: list[str]) -> None:
    """Share a compartment's members among these, in proportion to their sizes."""
    shares = {home: field.initial[home] for home in homes if field.constant(field.initial[home])}
    shares = shares or dict.fromkeys(homes[:1], 1)
    for home, share in shares.items():
        start[home] += field.initial[name] * share / sympy.Add(*shares.values())
    start[name] = ZERO


def numbers(infection: Infection, state: dict[str, Expr]) -> dict[str, float]:
    return {name: float(infection.field.constant(value)) for name, value in state.items()}


def find_disease_free(infection: Infection) -> DiseaseFree:
    field, start = infection.field, before_infection(infection)
    values = numbers(infection, start)
    gains = [gain for gain in infection.gains if gain.target not in infection.infected]
    support = reachable(gains, (name for name, value in start.items() if value != 0))
    try:
        balance = Balance(field, set(field.names) - support, start)
    except GaveUp as reason:
        return DiseaseFree(values, start, None, Found([], str(reason)))
    found = _solutions(infection, balance, gains, support)

    def merit(state: dict[str, float]) -> tuple[bool, bool, float]:
        verdict = stability_of(field, state, balance.unknowns, len(balance.laws)).verdict
        return (
            sum(state.values()) > 0,
            verdict is not LocalVerdict.UNSTABLE,
            sum(state.get(name, 0) for name in infection.donors),
        )

    states = map(balance.completed, found.solutions)
    rated = [(merit(state), state) for state in states if region_of(field).holds(field.values | state)]
    if rated:
        (populated, attracts, _), state = max(rated, key=lambda pair: pair[0])
        # A population that grows without limit has only the empty state for an equilibrium.
        if populated or attracts:
            return DiseaseFree(state, start, balance, found, attracts)
    return DiseaseFree(values, start, None, found)


def _solutions(infection: Infection, balance: Balance, gains: list[Gain], support: frozenset[str]) -> Found:
    try:
        return exact_solutions(balance)
    except GaveUp as reason:
        # What only drains away is left out of the second attempt.
        supports = {support, reachable(gains, infection.donors) & support}
        scale = sum(infection.field.typical.values())
        solutions = [s for each in sorted(supports, key=len) for s in numerical_solutions(balance, each, scale)]
        return Found(solutions, str(reason), exact=False)
