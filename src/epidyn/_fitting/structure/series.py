"""The Taylor coefficients of a run at t = 0, and their derivatives by the unknowns, modulo a prime.

A number is an array: its value, and then its derivative by each unknown. What no fraction gives, such as exp(a), gets
a random value and its true rule of differentiation.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy

from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, Expr, symbol

PRIME = 2**31 - 1
"""The product of two numbers below it fits in 64 bits."""
_NAMES = {"Piecewise": "if", "Gamma": "gammafn"}


class Untreatable(Exception):
    """Names what the test cannot treat."""


def _inverse(value: int) -> int:
    if not value % PRIME:
        raise Untreatable("a rate divides by zero at the start")
    return pow(int(value), -1, PRIME)


def _products(left: Array, right: Array) -> Array:
    """The sum of the products of these two lists of numbers."""
    found = (left[:, :1] * right % PRIME).sum(axis=0)
    found[1:] += (left[:, 1:] * right[:, :1] % PRIME).sum(axis=0)
    return np.asarray(found % PRIME)


def _times(left: Array, right: Array) -> Array:
    return _products(left[None], right[None])


def _reciprocal(number: Array) -> Array:
    inverse = _inverse(number[0])
    return np.append(inverse, -(inverse**2 % PRIME) * number[1:] % PRIME)


class Expansion:
    """`constants` gives each known name's exact value or formula."""

    def __init__(
        self, unknowns: Sequence[str], constants: Mapping[str, Expr], order: int, generator: np.random.Generator
    ) -> None:
        self._constants, self._order, self._generator = constants, order, generator
        self.point = generator.integers(2, PRIME, len(unknowns))
        self._width, self._steps = len(unknowns) + 1, list[Callable[[int], None]]()
        self._series: dict[Expr, Array] = {TIME: self._constant(0)}
        self._series[TIME][1, 0] = 1
        for k, name in enumerate(unknowns):
            own = self._series[symbol(name)] = self._constant(self.point[k])
            own[0, k + 1] = 1

    def _constant(self, value: int) -> Array:
        series = np.zeros((self._order + 1, self._width), np.int64)
        series[0, 0] = value % PRIME
        return series

    def _random(self) -> int:
        return int(self._generator.integers(2, PRIME))

    def slopes(self, rates: Mapping[Expr, tuple[Expr, Expr]], outputs: Sequence[Expr]) -> Array:
        """A row for each coefficient of each output. `rates` has each compartment's initial value and derivative."""
        states = {state: self._constant(0) for state in rates}
        self._series |= states
        for state, (start, _) in rates.items():
            states[state][0] = self._of(start)[0]
        derivatives, found = [self._of(rate) for _, rate in rates.values()], list(map(self._of, outputs))
        for k in range(1, self._order + 1):
            for state, derivative in zip(states.values(), derivatives, strict=True):
                state[k] = derivative[k - 1] * _inverse(k) % PRIME
            for step in self._steps:
                step(k)
        return np.vstack(found)[:, 1:]

    def _of(self, node: Expr) -> Array:
        if node not in self._series:
            self._series[node] = self._new(node)
        return self._series[node]

    def _new(self, node: Expr) -> Array:
        if node.is_Rational:
            return self._constant(node.p % PRIME * _inverse(node.q % PRIME))
        if node.is_Symbol:
            return self._of(self._constants[node.name])
        if node.is_number:
            return self._constant(self._random())
        if node.is_Add:
            terms = list(map(self._of, node.args))
            return self._defined(lambda _, k: np.sum([each[k] for each in terms], axis=0) % PRIME)
        if node.is_Mul:
            first, *others = map(self._of, node.args)
            for other in others:
                first = self._product(first, other)
            return first
        if node.is_Pow:
            return self._power(node)
        if node.func in (sympy.exp, sympy.log, sympy.sin, sympy.cos):
            return self._function(node)
        raise Untreatable(f"the function '{_NAMES.get(node.func.__name__, node.func.__name__.lower())}'")

    def _defined(self, coefficient: Callable[[Array, int], Array], first: Array | None = None) -> Array:
        """A series whose coefficient k follows from those before it, and from those of other series up to k."""
        series = self._constant(0)
        series[0] = coefficient(series, 0) if first is None else first
        self._steps.append(lambda k: series.__setitem__(k, coefficient(series, k)))
        return series

    def _product(self, a: Array, b: Array) -> Array:
        return self._defined(lambda _, k: _products(a[: k + 1], b[k::-1]))

    def _power(self, node: Expr) -> Array:
        base, exponent = node.args
        if not (exponent.is_Integer and abs(exponent) <= 1000):
            return self._of(sympy.exp(exponent * sympy.log(base, evaluate=False), evaluate=False))
        if exponent == -1:
            a = self._of(base)
            return self._defined(
                lambda s, k: -_times(s[0], _products(a[1 : k + 1], s[k - 1 :: -1])) % PRIME, _reciprocal(a[0])
            )
        if exponent < 0:
            return self._of(sympy.Pow(sympy.Pow(base, -exponent, evaluate=False), -1, evaluate=False))
        halves = (int(exponent) // 2, (int(exponent) + 1) // 2)
        return self._product(
            *(self._of(base if each == 1 else sympy.Pow(base, each, evaluate=False)) for each in halves)
        )

    def _integral(self, argument: Array, slope: Callable[[], Array], value: int, first_slope: int) -> Array:
        """f(argument), where f' is the series that `slope` gives."""

        def coefficient(_: Array, k: int) -> Array:
            weighted = argument[1 : k + 1] * np.arange(1, k + 1)[:, None] % PRIME
            return np.asarray(_products(weighted, slope()[k - 1 :: -1]) * _inverse(k) % PRIME)

        return self._defined(coefficient, np.append(value, argument[0, 1:] * (first_slope % PRIME) % PRIME))

    def _function(self, node: Expr) -> Array:
        inner = node.args[0]
        argument = self._of(inner)
        if isinstance(node, sympy.exp):
            value = self._random() if argument[0, 0] else 1
            return self._integral(argument, lambda: self._series[node], value, value)
        if isinstance(node, sympy.log):
            inverse = self._of(sympy.Pow(inner, -1, evaluate=False))
            return self._integral(argument, lambda: inverse, self._random() * (argument[0, 0] != 1), int(inverse[0, 0]))
        # A point on the circle, by the tangent of half its angle.
        half = self._random() if argument[0, 0] else 0
        sine, cosine = (each * _inverse(1 + half**2) % PRIME for each in (2 * half, 1 - half**2))
        pair = [self._integral(argument, lambda: pair[1], sine, cosine)]
        pair.append(self._integral(argument, lambda: -pair[0] % PRIME, cosine, -sine))
        self._series |= {sympy.sin(inner, evaluate=False): pair[0], sympy.cos(inner, evaluate=False): pair[1]}
        return pair[isinstance(node, sympy.cos)]
