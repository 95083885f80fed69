"""The infected compartments and the new infections, from the structure of the rates alone."""

from __future__ import annotations

from dataclasses import dataclass

import networkx
import sympy

from epidyn._dynamics.field import Field
from epidyn._errors import InputError, listing
from epidyn._infection.presence import Gain, find_gains, reachable
from epidyn._language.notation import notation_for
from epidyn._model.expressions import Expr, symbol

Group = frozenset[str]


@dataclass(frozen=True)
class Infection:
    field: Field
    gains: list[Gain]
    groups: tuple[Group, ...]
    """Each sustains itself apart from the others, as strains do."""
    infected: tuple[str, ...]
    new: tuple[Gain, ...]
    obstacle: str
    """Why the model has no disease-free state, if it has none."""

    @property
    def donors(self) -> tuple[str, ...]:
        """The compartments whose members are infected: the susceptible ones."""
        found = {gain.donor for gain in self.new}
        found |= {name for gain in self.new if not gain.donor for need in gain.needs for name in need}
        return tuple(name for name in self.field.names if name in found and name not in self.infected)

    @property
    def infectious(self) -> tuple[str, ...]:
        found = {name for gain in self.new for need in gain.catalysts for name in need}
        return tuple(name for name in self.infected if name in found)

    def new_infections(self, name: str) -> Expr:
        return sympy.Add(*(gain.transfer.rate for gain in self.new if gain.target == name))


def find_infection(field: Field) -> Infection:
    """A parameter that is zero may stand in the way, as an unused import of cases does; it is then left out."""
    unused = [name for name, value in field.values.items() if value == 0 and name not in field.varied]
    found = _infection_in(field)
    if unused and (found is None or found.obstacle):
        without = _infection_in(Field(field.model, field.time, field.varied, unused))
        found = without if without and not without.obstacle else found
    if found is None:
        raise InputError(
            "No infection was found: no compartment grows by contact with another, or it is unclear which does.",
            "If the model has one, name its compartments, as in 'infected: E, I'. 'simulate' needs none.",
        )
    return found


def _infection_in(field: Field) -> Infection | None:
    gains = find_gains(field)
    supplied = reachable(gains, ())
    cycles = _cycles(gains, supplied)
    if field.model.infected:
        stated = frozenset(field.model.infected)
        groups = [cycle & stated for cycle in cycles if cycle & stated] or [stated]
    else:
        groups = _by_contact(gains, cycles, True) or _by_production(field, gains, cycles)
        groups = groups or _by_contact(gains, _cycles(gains, frozenset()), False)
        stated = frozenset().union(*groups)
    if not stated:
        return None
    infected = tuple(name for name in field.names if name in stated)
    new = _new_infections(field, gains, stated)
    groups.sort(key=lambda group: min(map(field.names.index, group)))
    return Infection(field, gains, tuple(groups), infected, new, _obstacle(field, gains, stated, new))


def _cycles(gains: list[Gain], supplied: Group) -> list[Group]:
    """The sets within which each compartment leads to every other. A contact leads from its catalyst alone."""
    graph = networkx.DiGraph()
    for gain in gains:
        for need in gain.catalysts if gain.is_contact else gain.needs:
            if gain.target not in supplied and not need & supplied:
                graph.add_edges_from((name, gain.target) for name in sorted(need))
    components = map(frozenset, networkx.strongly_connected_components(graph))
    return [group for group in components if graph.subgraph(group).number_of_edges()]


def _siphon(gains: list[Gain], group: Group) -> Group | None:
    """The group, with whatever else must be empty for it to stay empty; None if it cannot stay so."""
    empty = group
    while feeding := [g for g in gains if g.target in empty and not any(need <= empty for need in g.needs)]:
        if not all(gain.needs for gain in feeding):
            return None
        empty = empty.union(*((gain.catalysts or gain.needs)[0] for gain in feeding))
    return empty


def _by_contact(gains: list[Gain], cycles: list[Group], must_stay_empty: bool) -> list[Group]:
    donors = {}
    for group in cycles:
        if inside := _siphon(gains, group) if must_stay_empty else group:
            contacts = [g for g in gains if g.is_contact and g.target in group and any(n & group for n in g.catalysts)]
            donors[group] = {name for g in contacts for name in ([g.donor] if g.donor else frozenset().union(*g.needs))}
            donors[group] -= inside
    contagious = frozenset().union(*(group for group in donors if donors[group]))
    # What feeds only on the infected, as a predator may, is not itself the infection.
    return [group for group in donors if donors[group] - contagious]


def _by_production(field: Field, gains: list[Gain], cycles: list[Group]) -> list[Group]:
    """For models with no susceptible compartment, which write N - I in its place."""
    born = [gain for gain in gains if gain.transfer.source is None and len(gain.needs) == 1]
    groups = [
        group
        for group in cycles
        if _siphon(gains, group) and any(gain.target in group and gain.needs[0] & group for gain in born)
    ]
    # Where contact moves people about inside such a group, the group is a population, not an infection.
    return [g for g in groups if not any(gain.is_contact and {gain.donor, gain.target} <= g for gain in gains)]


def _new_infections(field: Field, gains: list[Gain], infected: Group) -> tuple[Gain, ...]:
    entering = [gain for gain in gains if gain.target in infected and gain.transfer.source not in infected]
    caused = [gain for gain in entering if any(need & infected for need in gain.needs)]
    contacts = [gain for gain in caused if gain.is_contact]
    losses = {(transfer.source, transfer.shape) for transfer in field.transfers}

    def is_birth(gain: Gain) -> bool:
        """Production counts where it makes new cases. Shedding into a reservoir is a transition."""
        saturates = (gain.target, gain.transfer.shape * symbol(gain.target)) in losses
        return gain.is_contact or saturates or any(gain.target == contact.target for contact in contacts)

    return tuple(filter(is_birth, caused)) or tuple(caused)


def _obstacle(field: Field, gains: list[Gain], infected: Group, new: tuple[Gain, ...]) -> str:
    present = reachable(
        [gain for gain in gains if gain.target not in infected], {gain.donor or "" for gain in new} - infected
    )
    for gain in gains:
        if gain.target in infected and gain.is_active(present):
            rate = notation_for(field.model)(gain.transfer.rate)
            return f"{gain.target} gains {rate} even when {listing(n for n in field.names if n in infected)} " + (
                "is empty" if len(infected) == 1 else "are empty"
            )
    return ""
