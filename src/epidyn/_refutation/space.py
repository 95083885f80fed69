"""The parameter values over which a claim ranges, as a box of coordinates that an optimiser can move in."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import Expr, Past, names_in, nodes, symbol
from epidyn._model.model import Model
from epidyn._model.ranges import fractions, remainders_of_one
from epidyn._model.transfers import TermSplitter, summed

Values = dict[str, Any]
"""By name, a number or an array with one entry for each point."""

_RATE_DECADES = 5.0
_EXPONENT_DECADES = 0.7
_SHARE_DECADES = 3.0
_LOWEST_ORDER = 0.2


@dataclass(frozen=True)
class Axis:
    """Coordinates from -1 to 1 span `decades` either side of the centre; for a share, decades of its odds."""

    name: str
    centre: float
    decades: float
    is_share: bool = False

    def value(self, coordinate: Array) -> Array:
        factor = 10.0 ** (self.decades * coordinate)
        return np.asarray(factor / (1 + factor) if self.is_share else self.centre * factor)


@dataclass(frozen=True)
class Space:
    model: Model
    """Its values are the centre, and none of those that are free is zero."""
    free: tuple[str, ...]
    conditions: tuple[Expr, ...] = ()
    """Relations among R0 and the parameters, all of which a point must meet."""

    @cached_property
    def shares(self) -> frozenset[str]:
        return frozenset(fractions(self.model))

    @cached_property
    def orders(self) -> frozenset[str]:
        return frozenset(() if self.model.order is None else names_in(self.model.equations.expand(self.model.order)))

    @cached_property
    def exponents(self) -> frozenset[str]:
        powers = (node.exp for node in nodes(self.model.equations.rates.values()) if node.is_Pow)
        return frozenset(names_in(*powers))

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(map(self._axis, self.free))

    def _axis(self, name: str) -> Axis:
        centre = self.model.values[name]
        if name in self.orders and name in self.shares:
            return Axis(name, _LOWEST_ORDER**0.5, -np.log10(_LOWEST_ORDER) / 2)
        if name in self.shares:
            return Axis(name, centre, _SHARE_DECADES, is_share=True)
        return Axis(name, centre, _EXPONENT_DECADES if name in self.exponents | self.orders else _RATE_DECADES)

    @cached_property
    def presumed(self) -> tuple[Expr, ...]:
        """What no claim needs to say, since without it the model makes no sense."""
        evaluate = Evaluator(self.model.equations.constant_values())
        kept = [each * int(np.sign(np.nan_to_num(evaluate(each)))) >= 0 for each in _one_signed(self.model)]
        capped = [symbol(name) <= 1 for name in sorted(self.shares)]
        starts = {symbol(name): value for name, value in self.model.equations.initial_values().items()}
        found = (relation.xreplace(starts) for relation in dict.fromkeys([*capped, *kept]))
        return tuple(relation for relation in found if names_in(relation).intersection(self.free))

    @cached_property
    def on_r0(self) -> tuple[Expr, ...]:
        return tuple(relation for relation in self.conditions if relation.has(COMPUTED_R0))

    @cached_property
    def on_parameters(self) -> tuple[Expr, ...]:
        return (*(relation for relation in self.conditions if not relation.has(COMPUTED_R0)), *self.presumed)


def _one_signed(model: Model) -> Iterator[Expr]:
    """Differences whose sign must not turn: what is left of 1, a divisor, and the rate of a flow from elsewhere."""
    equations = model.equations
    rates = {name: rate.replace(Past, lambda now, _: now) for name, rate in equations.rates.items()}
    divisors = [node.base for node in nodes(rates.values()) if node.is_Pow and node.exp.is_negative]
    for each in (*remainders_of_one(rates.values()), *divisors, *_rates_from_elsewhere(rates)):
        if _is_a_difference(each) and not equations.varies(each):
            yield each


def _rates_from_elsewhere(rates: Mapping[str, Expr]) -> Iterator[Expr]:
    splitter = TermSplitter(map(symbol, rates))
    for name, rate in rates.items():
        for shape, parts in splitter.by_shape(rate).items():
            if symbol(name) not in sympy.Mul.make_args(shape):
                yield summed(parts)


def _is_a_difference(expression: Expr) -> bool:
    return bool(expression.is_Add) and len({term.could_extract_minus_sign() for term in expression.args}) > 1


def slack(relations: Sequence[Expr], values: Mapping[str, Any]) -> Any:
    """How well the worst of them is met, from -1 to 1. Below zero, it is not."""
    evaluate, least = Evaluator(values), 1.0
    for relation in relations:
        gap = relation.rhs - relation.lhs if relation.rel_op in ("<", "<=") else relation.lhs - relation.rhs
        terms = [evaluate(term) for term in sympy.Add.make_args(gap)]
        with np.errstate(all="ignore"):
            share = sum(terms) / (sum(map(np.abs, terms)) + 1e-300)
        least = np.minimum(least, np.nan_to_num(-np.abs(share) if relation.rel_op == "==" else share, nan=-1.0))
    return least
