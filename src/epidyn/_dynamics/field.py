"""A model frozen at one time: the autonomous system that every analysis works on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import sympy

from epidyn._algebra.tidy import length
from epidyn._dynamics.remainders import restored_transfers
from epidyn._dynamics.schedule import changes_until, followed
from epidyn._dynamics.stages import Stage, find_stages
from epidyn._errors import InputError
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    Past,
    dependence_on,
    exact,
    initial_name,
    names_in,
    nodes,
    rewriter,
    substituter,
    symbol,
    without_lags,
)
from epidyn._model.model import Model
from epidyn._model.special import STEPPED
from epidyn._model.statements import Every
from epidyn._model.tables import Table
from epidyn._model.transfers import Transfer

State = Mapping[str, float]
BRANCHING = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs, Table, *STEPPED)
_LONGEST_REPEATED = 100
# At t = 0 a sine or a ramp is zero, and its terms would have no sign.
_ORDINARY_MOMENT = 0.3719


class Field:
    """`varied` are the inputs whose values the caller will change; `absent` are parameters taken out as zero."""

    def __init__(self, model: Model, time: float = 0.0, varied: Iterable[str] = (), absent: Iterable[str] = ()) -> None:
        if not 0 <= time < math.inf:
            raise InputError(f"The time of the analysis is {time:g}.", "Use a time of 0 or more.")
        self.model, self.time, self.names = model, float(time), model.names
        self.varied = self._given = frozenset(varied)
        self.absent = frozenset(absent)
        self.states = tuple(map(symbol, self.names))
        self.varies = dependence_on(self.states)
        self.values = model.values | {name: model.equations.constant_values()[name] for name in self.varied}
        self.constant = Evaluator(self.values)
        self._open = dependence_on([*self.states, *map(symbol, self.varied)])
        self._replacements = _fixed_inputs(model, self.varied, self.absent)
        self.initial = {name: self._replacements[symbol(initial_name(name))] for name in self.names}
        self._unswitched = substituter(dict(self._replacements))
        self._apply_events()
        self._freeze = rewriter(self._frozen)
        self.lagged = {name: self._freeze(rate) for name, rate in model.equations.rates.items()}
        """Each derivative with its lags."""
        present = without_lags()
        self.rates = {name: present(rate) for name, rate in self.lagged.items()}
        """Each derivative at rest, when the past is the present."""
        self.pasts = tuple(node for node in nodes(self.lagged.values()) if isinstance(node, Past))
        self.order = ONE if model.order is None else self.frozen(model.order)
        self.has_branches = any(isinstance(n, BRANCHING) and self._open(n) for n in nodes(self.lagged.values()))
        self.rational = cache(self._rational)
        self._exact = {symbol(parameter.name): parameter.value for parameter in model.parameters}

    def without(self, absent: Iterable[str]) -> Field:
        return type(self)(self.model, self.time, self._given, absent)

    def _apply_events(self) -> None:
        expand = self.model.equations.expand

        def constant(expression: Expr) -> Expr:
            return self._unswitched(expand(expression))

        for time, event in changes_until(self.model, self.time, lambda time: float(self.constant(constant(time)))):
            now = substituter({**self._replacements, TIME: constant(time)})
            changes = {symbol(name): now(expand(value)) for name, value in followed(self.model, event)}
            if any(self.varies(value) or value.has(Past) for value in changes.values()):
                message = "This sets a parameter from the state of a run, which an analysis does not have."
                raise InputError(message, "Analyse an earlier time, or give the value itself.", event.place)
            if isinstance(event, Every) and max(map(length, changes.values())) > _LONGEST_REPEATED:
                message = f"By t = {self.time:g} this has made a formula that is too long to analyse."
                raise InputError(message, "Analyse an earlier time, or give the value itself.", event.place)
            self._replacements |= changes
        self._replacements[TIME] = exact(self.time)

    def _frozen(self, node: Expr) -> Expr | None:
        if isinstance(node, Past) and not self.varies(node):
            return self._freeze(node.args[0])
        if isinstance(node, sympy.Piecewise):
            pieces = [(value, self._freeze(condition)) for value, condition in node.args]
            pieces = [(v, c if self._open(c) else bool(self.constant(c))) for v, c in pieces]
            return sympy.Piecewise(*((self._freeze(v), c) for v, c in pieces if c is not False))
        return self._replacements.get(node)

    def frozen(self, expression: Expr) -> Expr:
        """An expression of the model's, at this field's time."""
        return self._freeze(self.model.equations.expand(expression))

    def history(self, name: str) -> Expr:
        """A compartment before the start, as a function of t."""
        given = self.model.compartments[self.names.index(name)].history
        return self.initial[name] if given is None else self._unswitched(self.model.equations.expand(given))

    @cached_property
    def mentioned(self) -> frozenset[str]:
        """The names on which some derivative depends."""
        return frozenset(names_in(*self.lagged.values()))

    @cached_property
    def switches(self) -> tuple[Expr, ...]:
        """Each if, min, max, abs, floor, ceil and mod that depends on the state."""
        return tuple(
            node for node in nodes(self.turnover.values()) if isinstance(node, BRANCHING) and self.varies(node)
        )

    @cached_property
    def switching(self) -> tuple[str, ...]:
        """The compartments on which those depend."""
        held = names_in(*self.switches)
        return tuple(name for name in self.names if name in held)

    def at(self, state: Mapping[str, Any]) -> Evaluator:
        return Evaluator({**self.values, **state})

    def _rational(self, node: Expr) -> Fraction:
        """A constant's exact value. An irrational part is rounded, to the same number wherever it appears."""
        if node.is_Rational:
            return Fraction(node.p, node.q)
        if node in self._exact:
            return self.rational(self._exact[node])
        if node.is_Add or node.is_Mul:
            return Fraction((sum if node.is_Add else math.prod)(map(self.rational, node.args)))
        if node.is_Pow and self.rational(node.base) and self.rational(node.exp) in range(-64, 65):
            return Fraction(self.rational(node.base) ** self.rational(node.exp))
        value = float(self.constant(node))
        if not math.isfinite(value):
            raise InputError(f"At these values a rate holds {node}, which is not a finite number.", "Check the values.")
        return Fraction(repr(value))

    @cached_property
    def typical(self) -> dict[str, float]:
        """A positive state near the initial one, with no two values alike."""
        starts = [abs(float(self.constant(value))) for value in self.initial.values()]
        least = min((value for value in starts if value), default=1.0)
        return {n: (starts[k] or least / 10) * (1 - (k + 1) * 0.618034 % 1 / 10) for k, n in enumerate(self.names)}

    @cached_property
    def stages(self) -> dict[str, Stage]:
        # A rate that is zero today still has a sign.
        evaluate = Evaluator({name: value or 1e-9 for name, value in self.values.items()})
        return find_stages(self.lagged, lambda node: float(evaluate(node))) if self.pasts else {}

    @cached_property
    def turnover(self) -> dict[str, Expr]:
        """As `rates`, but a stage of fixed length, whose gains and losses cancel at rest, keeps both."""
        return self.rates | {name: stage.turnover for name, stage in self.stages.items() if stage.lossless}

    @cached_property
    def transfers(self) -> list[Transfer]:
        evaluate = self.at(self.typical)
        return restored_transfers(self.turnover, self.states, lambda node: float(evaluate(node)))

    def emptier(self, empty: Iterable[str]) -> Callable[[Expr], Expr]:
        """A rewriter that puts these compartments at zero."""
        zeros = set(map(symbol, empty))

        def rule(node: Expr) -> Expr | None:
            if node in zeros or (isinstance(node, Past) and node.args[0] in zeros):
                return ZERO
            if node.is_Pow and not self.varies(node.exp) and self.constant(node.exp) > 0:
                return ZERO if emptied(node.base) == 0 else None
            return None

        emptied = rewriter(rule)
        return emptied


class RunningField(Field):
    """The time, and the parameters that events set, stay open like varied inputs."""

    def _apply_events(self) -> None:
        switched = self.model.equations.switched
        self.varied |= {*switched, TIME.name}
        self.values[TIME.name] = _ORDINARY_MOMENT
        self._open = dependence_on([*self.states, *map(symbol, self.varied)])


def _fixed_inputs(model: Model, varied: frozenset[str], absent: frozenset[str]) -> dict[Expr, Expr]:
    """Zero for each absent parameter, and each initial value in terms of the others."""
    zeros = {symbol(name): ZERO for name in absent}
    starts = model.equations.initial_values(varied)
    return zeros | {symbol(name): value.xreplace(zeros) for name, value in starts.items()}
