"""Every value of one parameter, within a range, at which a polynomial in it and in functions of it is zero."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import flint
import sympy

from epidyn._algebra.ring import Poly, Ring
from epidyn._limits import spend
from epidyn._model.expressions import Expr

Limits = tuple[float, float]

_MOST_INTERVALS = 6000
_NARROW, _FARTHEST = 1e-9, 1e12
_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.sin: "sin", sympy.cos: "cos", sympy.tanh: "tanh"}


@dataclass(frozen=True)
class Zeros:
    values: list[float]
    complete: bool


def zeros(ring: Ring, polys: Iterable[Poly], variable: Expr, limits: Limits, value: Callable[[Expr], float]) -> Zeros:
    """The ring's generators that these hold are the variable and functions of it. `value` gives each constant."""
    distinct = {str(poly): poly for poly in polys}.values()
    factors = {str(factor): factor for poly in distinct for factor, _ in ring.factor(poly)[1]}
    found = [_of_a_factor(ring, factor, variable, limits, value) for factor in factors.values()]
    values = {float(root) for each in found for root in each.values if limits[0] <= root <= limits[1]}
    return Zeros(sorted(values), all(each.complete for each in found))


def _of_a_factor(ring: Ring, poly: Poly, variable: Expr, limits: Limits, value: Callable[[Expr], float]) -> Zeros:
    held = [index for index, degree in enumerate(poly.degrees()) if degree > 0]
    one_signed = len({weight > 0 for weight in poly.coeffs()}) == 1
    if one_signed and limits[0] >= 0 and all(is_positive(ring.generators[index], variable) for index in held):
        return Zeros([0.0] if poly == ring.quotient(variable).top else [], True)
    if len(held) == 1 and (inverse := _inverse(ring.generators[held[0]], variable, value)):
        return Zeros(list(map(inverse, _real_roots(ring, poly, held[0]))), True)
    return _by_bisection(_enclosure(ring.expression(poly), variable, value), limits)


def _real_roots(ring: Ring, poly: Poly, index: int) -> list[float]:
    weights = [c.leading_coefficient() if len(c) else 0 for c in ring.coefficients(poly, index)]
    ring.budget.spend(20 * len(weights) ** 3)
    return [float(root.real) for root, _ in flint.fmpq_poly(weights).complex_roots() if root.imag.is_zero()]


def is_positive(generator: Expr, variable: Expr) -> bool:
    """Wherever the variable is."""
    if generator.is_Pow:
        return bool(generator.base == variable or not generator.base.has(variable) or generator.exp.is_Rational)
    return generator == variable or isinstance(generator, sympy.exp)


def _inverse(generator: Expr, variable: Expr, value: Callable[[Expr], float]) -> Callable[[float], float] | None:
    """For the variable itself, a power of it, or the exponential of a multiple of it. NaN where none will do."""
    if generator == variable:
        return float
    base, power = generator.as_base_exp()
    if base == variable and not power.has(variable) and value(power):
        return lambda level: math.exp(min(math.log(level) / value(power), 700)) if level > 0 else math.nan
    slope = power.diff(variable)
    if base.has(variable) or slope.has(variable) or not value(base) > 0:
        return None
    rate, offset = (value(part) * math.log(value(base)) for part in (slope, power.xreplace({variable: sympy.S.Zero})))
    return lambda level: (math.log(level) - offset) / rate if level > 0 and rate else math.nan


def _enclosure(expression: Expr, variable: Expr, value: Callable[[Expr], float]) -> Callable[[Any], Any]:
    """The expression as a function of a ball. It gives NaN for what has no rule here."""
    if expression == variable:
        return lambda ball: ball
    if not expression.has(variable):
        constant = flint.arb(float(value(expression)))
        return lambda _: constant
    parts = [_enclosure(part, variable, value) for part in expression.args if isinstance(part, sympy.Expr)]
    if expression.is_Add or expression.is_Mul:
        join = operator.add if expression.is_Add else operator.mul
        return lambda ball: functools.reduce(join, (part(ball) for part in parts))
    if expression.is_Pow and expression.exp.is_Integer:
        return lambda ball: _whole_power(parts[0](ball), int(expression.exp))
    if expression.is_Pow:
        return lambda ball: parts[0](ball) ** parts[1](ball)
    if expression.func in _FUNCTIONS:
        return lambda ball: getattr(parts[0](ball), _FUNCTIONS[expression.func])()
    return lambda _: flint.arb("nan")


def _whole_power(ball: Any, power: int) -> Any:
    """By products, since FLINT's power of a ball that holds zero is NaN."""
    product = functools.reduce(operator.mul, [ball] * abs(power))
    return product if power > 0 else 1 / product


def _by_bisection(function: Callable[[Any], Any], limits: Limits) -> Zeros:
    """A zero at the very end of the range is passed over: a rate is often undefined there."""
    low, high = (max(-_FARTHEST, min(limit, _FARTHEST)) for limit in limits)
    suspects, finished = _suspects(function, low, high)
    roots = [_root_in(function, left, right) for left, right in suspects if left > low and right < high]
    settled = finished and None not in roots and (low, high) == limits
    return Zeros([root for root in roots if root is not None], settled)


def _suspects(function: Callable[[Any], Any], low: float, high: float) -> tuple[list[Limits], bool]:
    """The narrow intervals on which the function may be zero, and whether all the rest has been ruled out."""
    floor = _NARROW * min(high - low, 1.0)
    waiting, suspects = [(low, high)], list[Limits]()
    for _ in range(_MOST_INTERVALS):
        if not waiting:
            break
        spend(30)
        left, right = waiting.pop()
        if not function(flint.arb(left).union(flint.arb(right))).contains(0):
            continue
        if right - left > _NARROW * max(abs(left), abs(right), floor):
            waiting += [((left + right) / 2, right), (left, (left + right) / 2)]
        elif suspects and left - suspects[-1][1] <= 20 * (right - left):
            suspects[-1] = (suspects[-1][0], right)
        else:
            suspects.append((left, right))
    return suspects, not waiting


def _root_in(function: Callable[[Any], Any], left: float, right: float) -> float | None:
    def is_above(point: float) -> bool:
        return bool(function(flint.arb(point)).mid() > 0)

    rising = is_above(right)
    if is_above(left) == rising:
        return None
    for _ in range(40):
        middle = (left + right) / 2
        left, right = (left, middle) if is_above(middle) == rising else (middle, right)
    return (left + right) / 2
