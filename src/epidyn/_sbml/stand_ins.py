"""What SBML has no word for, written with what it has."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy

from epidyn._model.expressions import ONE, Expr, exact
from epidyn._model.special import Erf, Gamma
from epidyn._model.tables import Rows


def table_in_pieces(rows: Rows, time: Expr) -> Expr:
    """A binary search, so that a long table is neither deeply nested nor slow to look up."""
    times, values = list(map(exact, rows.times)), list(map(exact, rows.values))

    def piece(k: int) -> Expr:
        """From row k to the next. Piece -1 comes before the first row."""
        if not rows.is_linear or k in (-1, len(times) - 1):
            return values[max(k, 0)]
        slope = (values[k + 1] - values[k]) / (times[k + 1] - times[k])
        return values[k] + sympy.Mul(slope, time - times[k], evaluate=False)

    def among(low: int, high: int) -> Expr:
        if low == high:
            return piece(low)
        middle = (low + high + 1) // 2
        is_before = sympy.Lt(time, times[middle], evaluate=False)
        return sympy.Piecewise((among(low, middle - 1), is_before), (among(middle, high), True), evaluate=False)

    return among(-1 if rows.is_linear else 0, len(times) - 1)


def _erf(x: Expr) -> Expr:
    """The trapezoid rule on (2/pi) times the integral of exp(-u^2) sin(2xu)/u. Past 6, erf is 1 to rounding."""
    step = ONE / 4
    waves = sum(sympy.exp(-((n * step) ** 2)) * sympy.sin(2 * n * step * x) / n for n in range(1, 26))
    return sympy.Piecewise((ONE, x > 6), (-ONE, x < -6), (2 * (step * x + waves) / sympy.pi, True))


def _gamma(x: Expr) -> Expr:
    """Stirling's series, shifted to where it is exact to rounding; and the reflection formula."""
    shift = 12

    def of_positive(z: Expr) -> Expr:
        far = z + shift
        series = sum(sympy.bernoulli(n) / (n * (n - 1) * far ** (n - 1)) for n in range(2, 14, 2))
        rising = sympy.Add(*(sympy.log(z + k) for k in range(shift)))
        logarithm = (far - ONE / 2) * sympy.log(far) - far + series - rising
        return sympy.sqrt(2 * sympy.pi) * sympy.exp(logarithm, evaluate=False)

    return sympy.Piecewise((of_positive(x), x > 0), (sympy.pi / (sympy.sin(sympy.pi * x) * of_positive(1 - x)), True))


class Defined(NamedTuple):
    """A function that a file defines by a formula. The `symbol`, in the definition's annotation, says what it is."""

    symbol: str
    formula: Callable[[Expr], Expr]


DEFINED: dict[type, Defined] = {
    Erf: Defined("http://en.wikipedia.org/wiki/Error_function", _erf),
    Gamma: Defined("http://en.wikipedia.org/wiki/Gamma_function", _gamma),
}
