"""Flows from equations: split each derivative into terms, and match gains with losses."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import sympy

from epidyn._limits import (
    spend,
)
from epidyn._model.cancelling import Denominators, add_to, cancelled, is_divisor, with_responses
from epidyn._model.expressions import ONE, TIME, Expr, dependence_on, nodes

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
    """Multiplies out products of sums, but never the inside of a function, and cancels what a denominator divides."""

    def __init__(self, states: Iterable[Expr]) -> None:
        self._varies = dependence_on(states)
        self._denominators = Denominators()
        self._known: dict[Expr, list[Expr]] = {}

    def by_shape(self, expression: Expr) -> dict[Expr, Coefficient]:
        shapes: dict[Expr, Coefficient] = defaultdict(dict)
        for product, weight in with_responses(self.terms(expression), self._varies).items():
            factors = sympy.Mul.make_args(product)
            shape = sympy.Mul(*filter(self._varies, factors))
            add_to(shapes[shape], {sympy.Mul(*itertools.filterfalse(self._varies, factors)): weight})
        return {shape: coefficient for shape, coefficient in shapes.items() if coefficient}

    def terms(self, expression: Expr) -> Coefficient:
        """Each product of parameters and compartments, with its weight."""
        return cancelled(self._gathered(expression), self._gathered)

    def _gathered(self, expression: Expr) -> Coefficient:
        total: Coefficient = {}
        for term in self._terms(expression):
            weight, product = term.as_coeff_Mul()
            add_to(total, {product: weight})
        return total

    def _terms(self, node: Expr) -> list[Expr]:
        if node not in self._known:
            spend(40)
            self._known[node] = self._split(node)
        return self._known[node]

    def _split(self, node: Expr) -> list[Expr]:
        if node.is_Add and not self._varies(node) and node.has(TIME):
            return [node]  # a rate such as b0 - b1*cos(t) is one quantity
        if node.is_Add:
            terms = [term for part in node.args for term in self._terms(part)]
            return terms if len(terms) <= 10 * _MOST_TERMS else [node]
        factors = self._factors(node)
        if not factors or math.prod(map(len, factors)) > _MOST_TERMS:
            return [node]
        return [sympy.Mul(*choice) for choice in itertools.product(*factors)]

    def _factors(self, node: Expr) -> list[list[Expr]]:
        """The terms of each factor. Empty for what is no product."""
        if is_divisor(node):
            return [[f] if is_divisor(f) else self._terms(f) for f in self._denominators.factors(node)]
        if node.is_Pow and node.base.is_Add and node.exp in (2, 3, 4) and self._varies(node):
            return [self._terms(node.base)] * int(node.exp)
        return list(map(self._terms, node.args)) if node.is_Mul else []


def summed(coefficient: Coefficient) -> Expr:
    return sympy.Add(*(weight * product for product, weight in coefficient.items()))


def _is_share_of(product: Expr, whole: Expr) -> bool:
    """Whether `product` is `whole`, perhaps times further factors, as p*gamma is of gamma."""
    return product == whole or set(sympy.Mul.make_args(whole)) <= set(sympy.Mul.make_args(product))


def _pieces(coefficient: Coefficient, is_contact: bool) -> list[Coefficient]:
    """Parts with a sign of their own: gamma - p*gamma stays one part, gamma - mu is two."""

    def takes_from(product: Expr, whole: Expr) -> bool:
        weight, other = coefficient[product], coefficient[whole]
        # 0.3 - 0.3*p has no common factor to go by, but is as surely one quantity. In 0.3 - mu, mu may be deaths.
        is_share_of_number = whole == ONE and (is_contact or weight == -other)
        if is_contact and (product.has(TIME) or whole.has(TIME)):
            return True
        return (weight > 0) != (other > 0) and (is_share_of_number or _is_share_of(product, whole))

    pieces: list[Coefficient] = []
    for product in sorted(coefficient, key=lambda p: (len(sympy.Mul.make_args(p)), p != ONE, str(p))):
        home = next((piece for piece in pieces if any(takes_from(product, whole) for whole in piece)), None)
        if home is None:
            pieces.append(home := {})
        home[product] = coefficient[product]
    return pieces


def find_transfers(rates: Mapping[str, Expr], states: Iterable[Expr], value: Callable[[Expr], float]) -> list[Transfer]:
    """The flows that add up to these derivatives. `value` gives a number for a coefficient or a shape."""
    splitter = TermSplitter(states := frozenset(states))
    brackets = [n.free_symbols for n in nodes(rates.values()) if n.is_Add and states.isdisjoint(n.free_symbols)]
    mentioned = {node.name for node in nodes(rates.values()) if node.is_Symbol}
    by_shape: dict[Expr, dict[str, Coefficient]] = defaultdict(dict)
    produced = set()
    # A running total copies a flow. Serving it last leaves the flow to the compartment that receives it.
    for name in sorted(rates, key=lambda name: name not in mentioned):
        terms = splitter.by_shape(rates[name])
        for shape, coefficient in terms.items():
            by_shape[shape][name] = coefficient
        if _is_produced(name, terms):
            produced.add(name)
    transfers = []
    for shape, coefficients in by_shape.items():
        spend(100)
        if value(shape) < 0:
            shape = -shape
            coefficients = {n: {p: -w for p, w in c.items()} for n, c in coefficients.items()}
        transfers += _netted(_match(shape, coefficients, value, produced), brackets, value)
    return transfers


def _netted(transfers: list[Transfer], brackets: list[set[Expr]], value: Callable[[Expr], float]) -> list[Transfer]:
    """(b - c)*S*I is one flow, and not two that go opposite ways. `brackets` holds the names in each such sum."""
    by_ends = {(each.source, each.target): each for each in transfers}
    for forth in (each for each in transfers if each.source and each.target):
        back = by_ends.get((forth.target, forth.source))
        if back is None or (forth.source, forth.target) not in by_ends:
            continue
        sides = [each.coefficient.free_symbols for each in (forth, back)]
        is_one_sum = any(all(names & side or not side for side in sides) for names in brackets)
        if is_one_sum and value(forth.coefficient) > value(back.coefficient):
            by_ends[forth.source, forth.target] = replace(forth, coefficient=forth.coefficient - back.coefficient)
            del by_ends[back.source, back.target]
    return list(by_ends.values())


def _is_produced(name: str, terms: dict[Expr, Coefficient]) -> bool:
    """Whether a compartment has gains, and owes them all to others."""
    gains = [shape for shape, coefficient in terms.items() if any(weight > 0 for weight in coefficient.values())]
    return bool(gains) and not any(shape == ONE or shape.has(sympy.Symbol(name)) for shape in gains)


def _gains_and_losses(
    shape: Expr, coefficients: dict[str, Coefficient], size: Callable[[Coefficient], float]
) -> tuple[list[tuple[str, Coefficient]], dict[str, Coefficient]]:
    gains: list[tuple[str, Coefficient]] = []
    losses: dict[str, Coefficient] = defaultdict(dict)
    for name, coefficient in coefficients.items():
        for piece in _pieces(coefficient, is_contact=shape.is_Mul and len(shape.free_symbols) > 1):
            amount = size(piece) or next(iter(piece.values()))
            if amount > 0:
                gains.append((name, piece))
            else:
                add_to(losses[name], piece, -1)
    return gains, losses


def _match(
    shape: Expr, coefficients: dict[str, Coefficient], value: Callable[[Expr], float], produced: set[str]
) -> list[Transfer]:
    def size(coefficient: Coefficient) -> float:
        return sum(float(weight) * value(product) for product, weight in coefficient.items())

    gains, losses = _gains_and_losses(shape, coefficients, size)
    wholes = {name: list(loss) for name, loss in losses.items()}
    holders = {node.name for node in nodes([shape]) if node.is_Symbol}

    def covers(source: str, gain: Coefficient) -> bool:
        named = all(
            any(_is_share_of(product, whole) or (whole == ONE and len(gain) > 1) for whole in wholes[source])
            for product in gain
        )
        return named and size(gain) <= size(losses[source]) * (1 + 1e-12)

    moved: dict[tuple[str | None, str | None], Coefficient] = defaultdict(dict)
    # Where both partners of a contact are used up, as cells and virus are, it is the cell that moves on.
    sources = sorted(losses, key=lambda name: (name not in holders, name in produced))
    for target, gain in gains:
        source = next((s for s in sources if s != target and covers(s, gain)), None)
        if source:
            add_to(losses[source], gain, -1)
        add_to(moved[source, target], gain)
    moved.update({(source, None): losses[source] for source in sources if losses[source]})
    return [Transfer(source, target, summed(c), shape) for (source, target), c in moved.items()]
