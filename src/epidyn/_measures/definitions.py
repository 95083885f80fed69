"""The numbers by which a run is judged: R0, periodic-R0, peak:X, peak-time:X, final:X and total:X."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

import sympy

from epidyn._dynamics.field import Field
from epidyn._errors import InputError, listing, suggestion
from epidyn._infection.inference import Infection, find_infection, lagged_new_infections
from epidyn._model.expressions import Expr, symbol
from epidyn._model.groups.expansion import expansion_of
from epidyn._model.groups.indices import Family, Sum, respelled, split_member
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.overview import is_count, main_compartments, main_counts
from epidyn._model.model import Model, output_names, require_output
from epidyn._model.statements import grouping_of
from epidyn._r0.grouped import GroupedR0, is_for_numbers
from epidyn._sparse.bordered import OutOfReach

KINDS = ("peak", "peak-time", "final", "total")
INFECTIONS = "new-infections"


@dataclass(frozen=True)
class Measure:
    kind: str
    of: str = ""

    def __str__(self) -> str:
        return f"{self.kind}:{self.of}" if self.of else self.kind


R0, PERIODIC_R0 = Measure("R0"), Measure("periodic-R0")
RT = "Rt"


def read_measures(model: Model, texts: Iterable[str] | str) -> tuple[Measure, ...]:
    return tuple(dict.fromkeys(_read(model, text) for text in ([texts] if isinstance(texts, str) else texts)))


def _read(model: Model, text: str) -> Measure:
    kind, _, name = "".join(str(text).split()).partition(":")
    name = respelled(name)
    if kind.upper() == "R0" and not name:
        return R0
    if re.fullmatch(r"periodic[-_.]?(r0)?|r0[-_.]?periodic", kind.lower()) and not name:
        return PERIODIC_R0
    if kind.lower() not in KINDS or not name:
        usual = f"The measures are R0, periodic-R0, {listing(f'{each}:X' for each in KINDS)}."
        usual = "Rt changes with time. Use final:Rt, peak:Rt or peak-time:Rt." if kind == RT else usual
        raise InputError(f"'{text}' is not a measure.", suggestion(kind, KINDS, usual) if name else usual)
    if name != INFECTIONS and not is_computed_rt(model, name):
        require_output(model, name)
    return Measure(kind.lower(), name)


def is_computed_rt(model: Model, name: str) -> bool:
    """A model's own Rt wins."""
    return name == RT and RT not in output_names(model)


def infection_of(model: Model) -> Infection | None:
    with contextlib.suppress(InputError):
        return find_infection(Field(outline_of(model) if is_for_numbers(model) else model))
    return None


def usual_measures(model: Model, with_total: bool = False) -> tuple[Measure, ...]:
    infection = infection_of(model)
    if infection is None:
        return tuple(Measure("final", name) for name in main_compartments(model)[:4])
    watched = next(
        (o.name for o in model.observations), split_member((infection.infectious or infection.infected)[-1])[0]
    )
    more = [Measure("peak-time", watched), Measure("total", next(iter(main_counts(model)), INFECTIONS))]
    return (*([R0] if not infection.obstacle else []), Measure("peak", watched), *more * with_total)


def quantity(model: Model, name: str) -> Expr:
    """What is measured over time. For a count it is the rate, so that its total is the number counted."""
    if name == INFECTIONS:
        return _new_infections_in_groups(model) if is_for_numbers(model) else _new_infections(model)
    if (grouping := grouping_of(model)) and is_count(model, name):
        (count,), member = (
            (each for each in grouping.counts if each.name == split_member(name)[0]),
            grouping.member(name),
        )
        rate = expansion_of(grouping).chosen(
            count, list(map(sympy.Integer, member[1])) if member else count.family.indices
        )
        return rate if member else _over_all(rate, count.family)
    if grouping:
        return symbol(name)
    return next((count.expression for count in model.counts if count.name == name), symbol(name))


def _over_all(value: Expr, family: Family) -> Expr:
    return Sum(value, True, *family.indices) if family.groups else value


def _new_infections_in_groups(model: Model) -> Expr:
    try:
        infection = GroupedR0(model).infection
        return sympy.Add(
            *(_over_all(new, infection.field.families[name]) for name, (new, _) in infection.terms.items())
        )
    except OutOfReach:
        return _new_infections(model)


def _new_infections(model: Model) -> Expr:
    return sympy.Add(*lagged_new_infections(find_infection(Field(model)), model.equations.rates).values())
