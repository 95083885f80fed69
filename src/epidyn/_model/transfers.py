"""Flows from equations: split each derivative into terms, and match gains with losses."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import sympy

from epidyn._limits import (
    spend,
)
from epidyn._model.expressions import ONE, Expr, dependence_on, nodes

_MOST_TERMS = 5000

Coefficient = dict[Expr, Expr]
"""A sum, as {product of parameters: rational weight}."""


@dataclass(frozen=True)
class Transfer:
    """A rate `coefficient * shape`, positive at the model's values; only the shape holds the state."""

    source: str | None
    target: str | None
    coefficient: Expr
    shape: Expr

    @property
    def rate(self) -> Expr:
        return self.coefficient * self.shape


class TermSplitter:
    """Multiplies out products of sums, but never a denominator or the inside of a function."""

    def __init__(self, states: Iterable[Expr]) -> None:
        self._varies = dependence_on(states)
        self._known: dict[Expr, list[tuple[Expr, Expr]]] = {}

    def by_shape(self, expression: Expr) -> dict[Expr, Coefficient]:
        shapes: dict[Expr, Coefficient] = defaultdict(dict)
        for coefficient, shape in self._terms(expression):
            weight, product = coefficient.as_coeff_Mul()
            _add(shapes[shape], {product: weight})
        return {shape: coefficient for shape, coefficient in shapes.items() if coefficient}

    def _terms(self, node: Expr) -> list[tuple[Expr, Expr]]:
        if node not in self._known:
            spend(40)
            self._known[node] = self._split(node)
        return self._known[node]

    def _split(self, node: Expr) -> list[tuple[Expr, Expr]]:
        if node.is_Add:
            terms = [term for part in node.args for term in self._terms(part)]
            if len(terms) <= 10 * _MOST_TERMS:
                return terms
        if node.is_Mul:
            factors = [[(ONE, f)] if self._is_one_response(f) else self._terms(f) for f in node.args]
            if math.prod(map(len, factors)) <= _MOST_TERMS:
                return [
                    (sympy.Mul(*(c for c, _ in choice)), sympy.Mul(*(s for _, s in choice)))
                    for choice in itertools.product(*factors)
                ]
        return [(ONE, node)] if self._varies(node) else [(node, ONE)]

    def _is_one_response(self, factor: Expr) -> bool:
        """Whether a sum is like 1 - exp(-a*I), whose parts mean nothing apart."""
        if not (factor.is_Add and self._varies(factor)) or all(map(self._varies, factor.args)):
            return False
        curved = (sympy.exp, sympy.tanh, sympy.log, sympy.cos, sympy.Pow)
        return any(isinstance(node, curved) and self._varies(node) for node in nodes([factor]))


def _add(total: Coefficient, other: Coefficient, sign: int = 1) -> None:
    for product, weight in other.items():
        total[product] = total.get(product, 0) + sign * weight
        if total[product] == 0:
            del total[product]


def summed(coefficient: Coefficient) -> Expr:
    return sympy.Add(*(weight * product for product, weight in coefficient.items()))


def _is_share_of(product: Expr, whole: Expr) -> bool:
    """Whether `product` is `whole`, perhaps times further factors, as p*gamma is of gamma."""
    return product == whole or set(sympy.Mul.make_args(whole)) <= set(sympy.Mul.make_args(product))


def _pieces(coefficient: Coefficient) -> list[Coefficient]:
    """Parts with a sign of their own: gamma - p*gamma stays one part, gamma - mu is two."""
    pieces: list[Coefficient] = []
    for product in sorted(coefficient, key=lambda p: (len(sympy.Mul.make_args(p)), p != ONE, str(p))):
        weight = coefficient[product]
        for piece in pieces:
            if any((w > 0) != (weight > 0) and _is_share_of(product, whole) for whole, w in piece.items()):
                piece[product] = weight
                break
        else:
            pieces.append({product: weight})
    # 1 - p has no common factor to go by, but is as surely one quantity.
    if len(pieces) == 2 and pieces[0].get(ONE, 0) == 1 and list(pieces[1].values()) == [-1]:
        return [pieces[0] | pieces[1]]
    return pieces


def find_transfers(rates: Mapping[str, Expr], states: Iterable[Expr], value: Callable[[Expr], float]) -> list[Transfer]:
    """The flows that add up to these derivatives. `value` gives a number for a coefficient or a shape."""
    splitter = TermSplitter(states)
    mentioned = {node.name for node in nodes(rates.values()) if node.is_Symbol}
    by_shape: dict[Expr, dict[str, Coefficient]] = defaultdict(dict)
    # A running total copies a flow. Serving it last leaves the flow to the compartment that receives it.
    for name in sorted(rates, key=lambda name: name not in mentioned):
        for shape, coefficient in splitter.by_shape(rates[name]).items():
            by_shape[shape][name] = coefficient
    transfers = []
    for shape, coefficients in by_shape.items():
        spend(100)
        if value(shape) < 0:
            shape = -shape
            coefficients = {n: {p: -w for p, w in c.items()} for n, c in coefficients.items()}
        transfers += _match(shape, coefficients, value)
    return transfers


def _gains_and_losses(
    coefficients: dict[str, Coefficient], size: Callable[[Coefficient], float]
) -> tuple[list[tuple[str, Coefficient]], dict[str, Coefficient]]:
    gains: list[tuple[str, Coefficient]] = []
    losses: dict[str, Coefficient] = defaultdict(dict)
    for name, coefficient in coefficients.items():
        for piece in _pieces(coefficient):
            amount = size(piece) or next(iter(piece.values()))
            if amount > 0:
                gains.append((name, piece))
            else:
                _add(losses[name], piece, -1)
    return gains, losses


def _match(shape: Expr, coefficients: dict[str, Coefficient], value: Callable[[Expr], float]) -> list[Transfer]:
    def size(coefficient: Coefficient) -> float:
        return sum(float(weight) * value(product) for product, weight in coefficient.items())

    gains, losses = _gains_and_losses(coefficients, size)
    wholes = {name: list(loss) for name, loss in losses.items()}
    holders = {node.name for node in nodes([shape]) if node.is_Symbol}

    def covers(source: str, gain: Coefficient) -> bool:
        named = all(
            any(_is_share_of(product, whole) or (whole == ONE and len(gain) > 1) for whole in wholes[source])
            for product in gain
        )
        return named and size(gain) <= size(losses[source]) * (1 + 1e-12)

    moved: dict[tuple[str | None, str | None], Coefficient] = defaultdict(dict)
    sources = sorted(losses, key=lambda name: name not in holders)
    for target, gain in gains:
        source = next((s for s in sources if s != target and covers(s, gain)), None)
        if source:
            _add(losses[source], gain, -1)
        _add(moved[source, target], gain)
    moved.update({(source, None): loss for source, loss in losses.items() if loss})
    return [Transfer(source, target, summed(c), shape) for (source, target), c in moved.items()]
