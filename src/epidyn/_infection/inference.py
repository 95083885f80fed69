"""The infected compartments and the new infections, from the structure of the rates alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from epidyn._dynamics.field import Field, RunningField
from epidyn._dynamics.remainders import restored_transfers
from epidyn._errors import InputError, listing
from epidyn._infection.groups import Choice, Group, choose, cycles
from epidyn._infection.presence import Gain, find_gains, reachable
from epidyn._infection.splits import new_infections, offsets
from epidyn._language.notation import notation_for
from epidyn._model.expressions import TIME, Expr, names_in, without_lags
from epidyn._model.transfers import Transfer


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
    passed_over: tuple[Group, ...] = ()
    """What also sustains itself by contact, and was taken for a host or a predator."""
    by_contact: bool = True
    """False where the infected were told only by their breeding."""
    dormant: tuple[Gain, ...] = ()
    """New infections of other times, whose rates are zero at this one."""

    @property
    def donors(self) -> tuple[str, ...]:
        """The compartments whose members are infected: the susceptible ones."""
        contacts = (*self.new, *self.dormant)
        found = {gain.donor for gain in contacts}
        found |= {name for gain in contacts if not gain.donor for need in gain.needs for name in need}
        return tuple(name for name in self.field.names if name in found and name not in self.infected)

    @property
    def infectious(self) -> tuple[str, ...]:
        found = {name for gain in self.new for need in gain.catalysts for name in need}
        return tuple(name for name in self.infected if name in found)

    @cached_property
    def offsets(self) -> tuple[Transfer, ...]:
        return offsets(self.field, self.new, frozenset(self.infected))

    def new_infections(self, name: str) -> Expr:
        gained = sympy.Add(*(gain.transfer.rate for gain in self.new if gain.target == name))
        return gained - sympy.Add(*(loss.rate for loss in self.offsets if loss.source == name))


def find_infection(field: Field) -> Infection:
    """A parameter that is zero may stand in the way, as an unused import of cases does; it is then left out."""
    unused = [name for name, value in field.values.items() if value == 0 and name not in field.varied]
    found = _infection_in(field)
    if unused and (found is None or found.obstacle or _is_sealed_by_zeros(field)):
        without = _infection_in(field.without(unused))
        found = without if without and not without.obstacle else found
    if (found is None or field.model.infected) and field.model.equations.is_timed and TIME.name not in field.varied:
        found = _out_of_season(field, found)
    if found is None:
        raise InputError(
            "No infection was found: no compartment grows by contact with another, or it is unclear which does.",
            "If the model has one, name its compartments, as in 'infected: E, I'. 'simulate' needs none.",
        )
    return found


def _is_sealed_by_zeros(field: Field) -> bool:
    """Whether all survive a stage of fixed length only because a rate is zero, as in exp(-mu*tau) with mu = 0."""
    passages = [passage for stage in field.stages.values() for passage in stage.passages]
    return any(p.shortfall != 0 and field.constant(p.shortfall) == 0 != field.constant(p.inflow) for p in passages)


def _out_of_season(field: Field, found: Infection | None) -> Infection | None:
    """A contact rate may be zero at this time. Who is infected, and who is at risk, is then told from other times."""
    running = find_infection(RunningField(field.model, varied=field.varied))
    found = found or _infection_in(field, Choice(list(running.groups), running.passed_over, running.by_contact))
    if found is None:
        return None
    active = {(gain.donor, gain.target) for gain in found.new}
    return replace(found, dormant=tuple(gain for gain in running.new if (gain.donor, gain.target) not in active))


def _infection_in(field: Field, choice: Choice | None = None) -> Infection | None:
    gains, stated = find_gains(field), frozenset(field.model.infected or ())
    if choice is None:
        choice = _as_stated(gains, stated) if stated else choose(field, gains)
    members = stated.union(*choice.groups)
    if not members:
        return None
    infected = tuple(name for name in field.names if name in members)
    new = new_infections(field, gains, members)
    groups = sorted(choice.groups, key=lambda group: min(map(field.names.index, group)))
    obstacle = _obstacle(field, gains, members, new)
    return Infection(field, gains, tuple(groups), infected, new, obstacle, tuple(choice.passed_over), choice.by_contact)


def _as_stated(gains: list[Gain], stated: Group) -> Choice:
    return Choice([cycle & stated for cycle in cycles(gains, reachable(gains, ())) if cycle & stated] or [stated])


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


def lagged_new_infections(infection: Infection, rates: Mapping[str, Expr] | None = None) -> dict[str, Expr]:
    """Those of each infected compartment, with their lags, among the field's own `rates` or those as written."""
    field, present = infection.field, without_lags()

    def kind(transfer: Transfer, compartment: str | None) -> tuple[object, ...]:
        return compartment, frozenset(names_in(transfer.shape).intersection(field.names))

    gained = {kind(gain.transfer, gain.target) for gain in infection.new}
    # The end of a stage of fixed length takes back a gain only in the sums at rest.
    taken_back = {kind(loss, loss.source) for loss in infection.offsets if loss.source not in field.stages}
    evaluate = field.at({**field.model.equations.constant_values(), TIME.name: 0.0, **field.values, **field.typical})
    terms: dict[str, list[Expr]] = {name: [] for name in infection.infected}
    for each in restored_transfers(rates or field.lagged, field.states, lambda node: float(evaluate(present(node)))):
        if each.target in terms and each.source not in terms and kind(each, each.target) in gained:
            terms[each.target].append(each.rate)
        if each.source in terms and kind(each, each.source) in taken_back:
            terms[each.source].append(-each.rate)
    return {name: sympy.Add(*parts) for name, parts in terms.items()}
