"""The numbers by which a run is judged: R0, peak:X, peak-time:X, final:X and total:X."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass

import sympy

from epidyn._dynamics.field import Field
from epidyn._dynamics.remainders import restored_transfers
from epidyn._errors import InputError, listing, suggestion
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.expressions import TIME, Expr, names_in, symbol, without_lags
from epidyn._model.groups.indices import respelled
from epidyn._model.model import Model, require_output
from epidyn._model.transfers import Transfer

KINDS = ("peak", "peak-time", "final", "total")
INFECTIONS = "new-infections"


@dataclass(frozen=True)
class Measure:
    kind: str
    of: str = ""

    def __str__(self) -> str:
        return f"{self.kind}:{self.of}" if self.of else self.kind


R0 = Measure("R0")


def read_measures(model: Model, texts: Iterable[str] | str) -> tuple[Measure, ...]:
    return tuple(dict.fromkeys(_read(model, text) for text in ([texts] if isinstance(texts, str) else texts)))


def _read(model: Model, text: str) -> Measure:
    kind, _, name = "".join(str(text).split()).partition(":")
    name = respelled(name)
    if kind.upper() == "R0" and not name:
        return R0
    if kind.lower() not in KINDS or not name:
        usual = f"The measures are R0, {listing(f'{each}:X' for each in KINDS)}."
        raise InputError(f"'{text}' is not a measure.", suggestion(kind, KINDS, usual) if name else usual)
    if name != INFECTIONS:
        require_output(model, name)
    return Measure(kind.lower(), name)


def infection_of(model: Model) -> Infection | None:
    with contextlib.suppress(InputError):
        return find_infection(Field(model))
    return None


def usual_measures(model: Model, with_total: bool = False) -> tuple[Measure, ...]:
    infection = infection_of(model)
    if infection is None:
        return tuple(Measure("final", name) for name in model.names[:4])
    watched = next((o.name for o in model.observations), (infection.infectious or infection.infected)[-1])
    more = [Measure("peak-time", watched), Measure("total", model.counts[0].name if model.counts else INFECTIONS)]
    return (*([R0] if not infection.obstacle else []), Measure("peak", watched), *more * with_total)


def quantity(model: Model, name: str) -> Expr:
    """What is measured over time. For a count it is the rate, so that its total is the number counted."""
    if name == INFECTIONS:
        return _new_infections(model)
    return next((count.expression for count in model.counts if count.name == name), symbol(name))


def _new_infections(model: Model) -> Expr:
    """The flows that the analysis takes for new infections, with their lags and their dependence on time."""
    infection = find_infection(Field(model))
    field, present = infection.field, without_lags()

    def kind(transfer: Transfer, compartment: str | None) -> tuple[object, ...]:
        return compartment, frozenset(names_in(transfer.shape).intersection(model.names))

    gained = {kind(gain.transfer, gain.target) for gain in infection.new}
    # The end of a stage of fixed length takes back a gain only in the sums at rest.
    taken_back = {kind(loss, loss.source) for loss in infection.offsets if loss.source not in field.stages}
    evaluate = field.at({**model.equations.constant_values(), **field.typical, TIME.name: 0.0})
    transfers = restored_transfers(model.equations.rates, field.states, lambda node: float(evaluate(present(node))))
    entering = [each for each in transfers if each.source not in infection.infected]
    gains = [each.rate for each in entering if kind(each, each.target) in gained]
    return sympy.Add(*gains, *(-each.rate for each in transfers if kind(each, each.source) in taken_back))
