"""Which gains of the infected are new infections. More than one answer can be valid, and all share one threshold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy

from epidyn._dynamics.field import Field
from epidyn._infection.groups import Group
from epidyn._infection.presence import Gain, needs_finder
from epidyn._model.expressions import names_in, symbol
from epidyn._model.transfers import Transfer
from epidyn._results import Word


class SplitKind(Word):
    BIRTHS_AS_TRANSITIONS = "births-as-transitions"
    PRODUCTION_AS_INFECTION = "production-as-infection"


@dataclass(frozen=True)
class Split:
    """Another choice of the new infections."""

    kind: SplitKind
    new: tuple[Gain, ...]
    moved: tuple[Gain, ...]
    """The gains that it counts in the other way."""


def new_infections(field: Field, gains: list[Gain], infected: Group) -> tuple[Gain, ...]:
    """A contact, and birth into a compartment that contacts fill. Shedding into a reservoir is a transition."""
    caused = _caused(field, gains, infected)
    filled = {gain.target for gain in caused if gain.is_contact}
    losses = {(transfer.source, transfer.shape) for transfer in field.transfers}

    def is_new(gain: Gain) -> bool:
        saturates = (gain.target, gain.transfer.shape * symbol(gain.target)) in losses
        return gain.is_contact or saturates or (gain.target in filled and not _is_progression(field, gain))

    return tuple(filter(is_new, caused)) or tuple(caused)


def _caused(field: Field, gains: list[Gain], infected: Group) -> list[Gain]:
    """The gains that need the infected, and take no one from among them."""
    entering = [gain for gain in gains if gain.target in infected and not _is_taken_from(field, gain, infected)]
    caused = [gain for gain in entering if any(need & infected for need in gain.needs)]
    if not any(gain.draws_on_a_class for gain in caused):
        return caused
    return [gain for gain in caused if not gain.is_dilution(infected) and not _eases_crowding(field, gain, caused)]


def _is_taken_from(field: Field, gain: Gain, infected: Group) -> bool:
    return gain.donor in infected and not _ends_a_stage(field, gain.transfer)


def _ends_a_stage(field: Field, transfer: Transfer) -> bool:
    """At rest, those who leave a stage of fixed length look like a contact, since their rate echoes one."""
    stage = field.stages.get(transfer.source or "")
    members = names_in(transfer.shape).intersection(field.names)
    return stage is not None and any(
        members == names_in(passage.shape).intersection(field.names) for passage in stage.passages
    )


def _eases_crowding(field: Field, gain: Gain, caused: list[Gain]) -> bool:
    """Multiplied out, the loss (b - d)*N*I/K holds a gain, which is no infection."""
    transfer = gain.transfer
    if transfer.source or len(gain.needs) < 2 or not any(other.transfer.source for other in caused):
        return False
    losses = [t for t in field.transfers if (t.source, t.target, t.shape) == (gain.target, None, transfer.shape)]
    return any(names_in(loss.coefficient) & names_in(transfer.coefficient) for loss in losses)


def _is_progression(field: Field, gain: Gain) -> bool:
    """Whether another compartment loses the same term but for a number, as when the two are in different units."""
    transfer = gain.transfer
    if transfer.source or not transfer.shape.is_Symbol or not names_in(transfer.coefficient):
        return False
    losses = [t for t in field.transfers if t.shape == transfer.shape and t.source == transfer.shape.name]
    terms = [term for loss in losses if loss.source != gain.target for term in sympy.Add.make_args(loss.coefficient)]
    return any((transfer.coefficient / term).is_number for term in terms)


def offsets(field: Field, new: tuple[Gain, ...], infected: Group) -> tuple[Transfer, ...]:
    """The losses that only take back part of a new infection, as the second term of beta*S*I - u*M*beta*S*I does."""
    needs = needs_finder(field)

    def takes_back(loss: Transfer, gain: Gain) -> bool:
        needed = set(needs(loss.shape))
        if loss.source != gain.target or not needed >= set(gain.needs):
            return False
        if _ends_a_stage(field, loss) or frozenset([gain.target]) not in needed:
            return loss.target not in infected or _ends_a_stage(field, loss)
        return gain.donor is not None and loss.target == gain.donor and loss.shape != gain.transfer.shape

    losses = [loss for loss in field.transfers if loss.source in infected and not loss.shape.is_Symbol]
    return tuple(loss for loss in losses if any(takes_back(loss, gain) for gain in new))


def other_splits(field: Field, gains: list[Gain], new: tuple[Gain, ...], infected: Group) -> Iterator[Split]:
    births = tuple(gain for gain in new if _is_birth(field, gain, infected))
    if births and len(births) < len(new):
        yield Split(SplitKind.BIRTHS_AS_TRANSITIONS, tuple(gain for gain in new if gain not in births), births)
    if produced := _production(field, [gain for gain in _caused(field, gains, infected) if gain not in new]):
        yield Split(SplitKind.PRODUCTION_AS_INFECTION, (*new, *produced), produced)


def _production(field: Field, transitions: list[Gain]) -> tuple[Gain, ...]:
    """Those that take no one away. What follows a stage of fixed length only seems not to."""
    free = [gain for gain in transitions if gain.transfer.source is None and not _is_progression(field, gain)]
    return () if field.stages else tuple(free)


def _is_birth(field: Field, gain: Gain, infected: Group) -> bool:
    """Whether it needs no one who is susceptible."""
    if gain.remainder is None:
        return all(need & infected for need in gain.needs)
    crowded = names_in(gain.remainder).intersection(field.names)
    return crowded == {gain.target} and gain.needs == (frozenset([gain.target]),) and 1 not in gain.remainder.args
