"""A model as the systems that theorems are tried on, from the most general down to its own values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from epidyn._dynamics.field import Field
from epidyn._dynamics.region import region_of
from epidyn._language.notation import Notation
from epidyn._model.expressions import TIME, Expr, Past, names_in, symbol
from epidyn._model.model import Model, input_names, output_names
from epidyn._model.statements import Event, Every, When
from epidyn._proof import assumptions
from epidyn._proof.checker.specialisation import specialised
from epidyn._proof.checker.system import System
from epidyn._proof.scope import NOTHING_GIVEN, Given, Premise, Scope

# Where a parameter that is zero is left free, the search is guided by a model in which it has this value.
_STAND_IN_FOR_ZERO = sympy.Rational(1, 977)


@dataclass(frozen=True)
class Setting:
    field: Field
    """Its numbers guide the search."""
    written: System
    fixed: Mapping[Expr, Expr]
    """The parameters that are replaced by their values."""
    is_general: bool
    restrictions: tuple[Expr, ...] = ()
    presumed: tuple[Expr, ...] = ()

    @cached_property
    def system(self) -> System:
        return specialised(self.written, self.fixed, (*self.presumed, *self.restrictions))

    def scope(self, premise: Premise | None = None, starts: Iterable[Expr] = (), kept: Iterable[str] = ()) -> Scope:
        """That of a theorem on this setting's system, or on the `kept` compartments of it."""
        region = tuple(dict.fromkeys((*map(assumptions.at_least_zero, self.system.region), *starts)))
        equal = {(each.lhs, each.rhs) for each in region if isinstance(each, sympy.Eq)}
        region = tuple(each for each in region if isinstance(each, sympy.Eq) or (each.lhs, each.rhs) not in equal)
        left_out = tuple(name for name in self.system.rates if kept and name not in set(kept))
        scope = Scope(region=region, left_out=left_out, order=tuple(Notation.order_of(self.field.model)))
        if not self.is_general:
            return scope
        fixed = (sympy.Eq(name, value, evaluate=False) for name, value in self.fixed.items())
        return replace(
            scope, is_general=True, premise=premise, restrictions=(*fixed, *self.restrictions), presumed=self.presumed
        )

    def assuming(self, restrictions: Iterable[Expr] = (), presumed: Iterable[Expr] = ()) -> Setting:
        restrictions, presumed = (*self.restrictions, *restrictions), (*self.presumed, *presumed)
        if (restrictions, presumed) == (self.restrictions, self.presumed):
            return self
        return replace(self, restrictions=restrictions, presumed=presumed)

    def within(self, margins: Iterable[Expr]) -> Setting:
        return replace(self, written=self.written.within(margins))

    def number(self, expression: Expr) -> float:
        """At the guiding values, and at a typical state. A symbol that has no value counts as 1."""
        present = (sympy.S.One * expression).replace(Past, lambda quantity, _: quantity)
        values = dict.fromkeys(names_in(present), 1.0) | self.field.values | self.field.typical
        return float(self.field.at(values | {TIME.name: self.field.time})(present))

    def fresh(self, *wishes: str, beside: Iterable[str] = ()) -> str:
        taken = {*input_names(self.field.model), *output_names(self.field.model), *beside}
        names = (wish + (f"_{k}" if k else "") for k in range(len(taken) + 1) for wish in wishes)
        return next(name for name in names if name not in taken)


def as_written(model: Model, at: float | None) -> tuple[System, list[Expr]]:
    """With every parameter a symbol. Frozen `at` a time, it holds only under the conditions that come with it."""
    field = Field(model, at or 0.0, varied=model.values)
    starts = {symbol(name): value for name, value in model.equations.initial_values().items()}
    histories = {each.name: field.history(each.name) for each in model.compartments if each.history is not None}
    positive = {symbol(each.name) for each in model.parameters if each.value > 0}
    system = System(field.lagged, field.initial, frozenset(positive), histories=histories)
    system = replace(system, region=region_of(field).stated, fractional=model.order not in (None, 1))
    if at is not None:
        return system, list(_timing_conditions(field, starts))
    return _with_events(system, model, starts), []


def _with_events(system: System, model: Model, starts: Mapping[Expr, Expr]) -> System:
    """For all time: with the rates that depend on it, and every jump."""
    rates = {name: rate.xreplace(starts) for name, rate in model.equations.rates.items()}
    jumps = tuple({name: value.xreplace(starts) for name, value in jump.items()} for jump in _jumps(model))
    numbered = enumerate(model.events, len(jumps) - len(model.events))
    return replace(
        system,
        rates=rates,
        jumps=jumps,
        endless=frozenset(k for k, event in numbered if _is_endless(event)),
        is_triggered=any(isinstance(event, When) for event in model.events),
        positive=system.positive - _perhaps_lowered(jumps),
    )


def _perhaps_lowered(jumps: Iterable[Mapping[str, Expr]]) -> set[Expr]:
    """The names that a jump sets to anything but a positive number."""
    return {symbol(name) for jump in jumps for name, value in jump.items() if not (value.is_number and value > 0)}


def _timing_conditions(field: Field, starts: Mapping[Expr, Expr]) -> Iterator[Expr]:
    """Those under which the same events have acted by the field's time."""
    model = field.model
    values = {symbol(each.name): each.value for each in model.parameters}
    for event in model.events:
        times = (model.equations.expand(time).xreplace(starts) for time in event.timing)
        for time in (time for time in times if time.free_symbols):
            if isinstance(event, Every):
                yield sympy.Eq(time, time.xreplace(values), evaluate=False)
            else:
                yield time <= field.time if field.constant(time) <= field.time else time > field.time


def _is_endless(event: Event) -> bool:
    return isinstance(event, When) or (isinstance(event, Every) and event.last is None)


def _jumps(model: Model) -> Iterator[dict[str, Expr]]:
    if model.equations.switched:
        yield {each.name: each.value for each in model.parameters if each.name in model.equations.switched}
    for event in model.events:
        yield {name: model.equations.expand(value) for name, value in event.assignments}


def settings(model: Model, at: float | None = None, given: Given = NOTHING_GIVEN) -> list[Setting]:
    """Each assumes more than the one before. The last is the model at its own values."""
    written, timing = as_written(model, at)
    field, values = Field(model, at or 0.0), _used_values(model, written)
    ordinary = replace(written, fractional=written.fractional and bool(field.constant(field.order) < 1))
    own = Setting(field, ordinary, values, is_general=False)
    held = {name: value for name, value in values.items() if name.name in given.held or value < 0}
    if len(held) == len(values):
        return [own]
    asked = (*timing, *given.conditions)
    switches = assumptions.switch_conditions(ordinary, values)
    if written.fractional and not ordinary.fractional:
        switches.append(sympy.Eq(field.order, 1, evaluate=False))
    narrow = _general(
        field, ordinary, values, held | assumptions.special_values(model, written, values), asked, switches
    )
    if narrow.fixed == held and not switches:
        return [narrow, own]
    return [_general(_with_stand_ins(field, values, held), written, values, held, asked, []), narrow, own]


def _with_stand_ins(field: Field, values: Mapping[Expr, Expr], held: Mapping[Expr, Expr]) -> Field:
    zeros = {name.name: _STAND_IN_FOR_ZERO for name, value in values.items() if value == 0 and name not in held}
    return Field(field.model.with_values(zeros), field.time)


def _used_values(model: Model, written: System) -> dict[Expr, Expr]:
    assigned = [value for jump in written.jumps for value in jump.values()]
    used = names_in(*written.rates.values(), *written.initial.values(), *written.histories.values(), *assigned)
    used |= names_in(*written.region) | names_in(model.equations.expand(model.order or sympy.S.One))
    switched = {name for jump in written.jumps for name in jump}
    return {symbol(each.name): each.value for each in model.parameters if each.name in used - switched}


def _general(
    field: Field,
    written: System,
    values: Mapping[Expr, Expr],
    fixed: Mapping[Expr, Expr],
    asked: Iterable[Expr],
    switches: Iterable[Expr],
) -> Setting:
    free = {name: value for name, value in values.items() if name not in fixed}
    presumed = [*(name >= 0 for name, value in free.items() if value == 0), *assumptions.shares(field, written, free)]
    restrictions = (c for c in (*asked, *switches) if not c.free_symbols <= fixed.keys())
    return Setting(field, written, fixed, True, tuple(restrictions), tuple(presumed))
