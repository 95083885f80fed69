"""That a polynomial is non-negative on a region, by sums of squares and the inequality of means.

The variables are u = x/x* for the compartments that an equilibrium fills, and z = x/size for the empty ones. The key
is this: if a polynomial in u vanishes at u = 1 with its gradient, and only one of its terms is negative, then that term
is the weighted geometric mean of the others, and so no larger than their sum. A certificate therefore need not add up
exactly. Whatever it leaves over vanishes in the same way, and must only have no second negative coefficient.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import flint
import sympy

from epidyn._limits import spend
from epidyn._model.expressions import Expr, nodes, rewriter, symbol
from epidyn._proof.checker.balls import BITS, Ball, ball
from epidyn._proof.checker.polynomials import fraction, require
from epidyn._proof.checker.system import System

Exponents = tuple[int, ...]
Whole = tuple[tuple[Exponents, int], ...]
"""A polynomial with whole coefficients."""


@dataclass(frozen=True)
class Piece:
    """side * (Σ monomial*base² + Σ mean)/denominator, where the side is non-negative on the region."""

    side: Expr
    denominator: int
    squares: tuple[tuple[Exponents, Whole], ...] = ()
    means: tuple[Whole, ...] = ()
    """Polynomials that are non-negative by the inequality of means."""


@dataclass(frozen=True)
class Chart:
    """The variables u and z."""

    names: tuple[str, ...]
    sizes: tuple[Ball, ...]
    """Each compartment's value at the equilibrium, or where that is zero, any positive number."""
    is_filled: tuple[bool, ...]
    constants: Mapping[Expr, Ball]

    def polynomial(self, expression: Expr) -> dict[Exponents, Ball]:
        """Of an expression that is a polynomial in the compartments, once it is cancelled."""
        with flint.ctx.workprec(BITS):
            plain, values, _ = self.with_plain_constants(expression)
            found = fraction(plain)
            top, bottom = (self._collected(found.monomials(poly), values) for poly in (found.top, found.bottom))
            require(set(bottom) == {(0,) * len(self.names)}, "a denominator is left")
            (divisor,) = bottom.values()
            return {powers: coefficient / divisor for powers, coefficient in top.items()}

    def with_plain_constants(self, expression: Expr) -> tuple[Expr, dict[Expr, Ball], dict[Expr, Expr]]:
        """With a symbol for each irrational constant; the value of every symbol; and what the new ones mean."""
        values = {**self.constants, **dict(zip(map(symbol, self.names), self.sizes, strict=True))}
        states, stand_ins = set(map(symbol, self.names)), {}
        for node in nodes([expression]):
            is_plain = node.is_Symbol or node.is_Rational or node.is_Add or node.is_Mul
            if not (is_plain or (node.is_Pow and node.exp.is_Integer)) and states.isdisjoint(node.free_symbols):
                stand_ins[node] = sympy.Dummy()
                values[stand_ins[node]] = ball(node, self.constants)
        return rewriter(stand_ins.get)(expression), values, {new: node for node, new in stand_ins.items()}

    def _collected(
        self, monomials: Sequence[tuple[dict[Expr, int], Any]], values: Mapping[Expr, Ball]
    ) -> dict[Exponents, Ball]:
        states = list(map(symbol, self.names))
        found: dict[Exponents, Ball] = defaultdict(lambda: flint.arb(0))
        for powers, coefficient in monomials:
            term = flint.arb(coefficient)
            for each, power in powers.items():
                require(each in values, "a parameter has no value")
                term *= values[each] ** power
            found[tuple(powers.get(state, 0) for state in states)] += term
        return found

    def is_in_u(self, powers: Exponents) -> bool:
        return not any(power and not filled for power, filled in zip(powers, self.is_filled, strict=True))


def check_nonnegative_polynomial(
    system: System, chart: Chart, expression: Expr, pieces: Sequence[Piece]
) -> list[Exponents]:
    """The caller vouches that, with z = 0, the expression vanishes at u = 1 with its gradient.

    Returns the monomials that are left over with a positive coefficient.
    """
    with flint.ctx.workprec(BITS):
        left = defaultdict(lambda: flint.arb(0), chart.polynomial(expression))
        for piece in pieces:
            require(_is_a_side(system, piece.side) and piece.denominator > 0, "a side may be negative")
            side, body = chart.polynomial(piece.side), _body(chart, piece)
            spend(3 * len(side) * len(body))
            for powers, coefficient in body.items():
                for more, factor in side.items():
                    left[tuple(map(sum, zip(powers, more, strict=True)))] -= factor * coefficient / piece.denominator
        _check_one_negative_term(chart, left)
        return [powers for powers, coefficient in left.items() if coefficient > 0]


def _is_a_side(system: System, side: Expr) -> bool:
    """Margins that overlap cannot all be built in at once, so each is also tried by itself."""
    alone = (replace(system, region=(margin,)) for margin in system.region)
    return any(each.signs.is_nonnegative(side) for each in itertools.chain([system], alone))


def _check_one_negative_term(chart: Chart, polynomial: Mapping[Exponents, Any]) -> None:
    doubtful = [powers for powers, coefficient in polynomial.items() if not coefficient >= 0]
    require(len(doubtful) <= 1 and all(map(chart.is_in_u, doubtful)), "the squares do not make up the derivative")
    require(all(flint.arb(coefficient).is_finite() for coefficient in polynomial.values()), "a number is not finite")


def _body(chart: Chart, piece: Piece) -> dict[Exponents, int]:
    """The sum of a piece's squares and means, which must vanish like the expression itself."""
    context = flint.fmpz_mpoly_ctx.get(("u", len(chart.names)), "lex")
    total = context.constant(0)
    for powers, base in piece.squares:
        spend(len(base) ** 2 / 10 + 20)
        total += context.from_dict({powers: 1}) * context.from_dict(dict(base)) ** 2
    for mean in map(dict, piece.means):
        _check_one_negative_term(chart, mean)
        _check_flat(chart, mean)
        total += context.from_dict(mean)
    body = {tuple(map(int, powers)): int(coefficient) for powers, coefficient in total.terms()}
    _check_flat(chart, body)
    return body


def _check_flat(chart: Chart, polynomial: Mapping[Exponents, int]) -> None:
    terms = [((1, *powers), c) for powers, c in polynomial.items() if chart.is_in_u(powers)]
    moments = (sum(powers[k] * c for powers, c in terms) for k in range(len(chart.names) + 1))
    require(not any(moments), "a piece does not vanish at the equilibrium")


def check_only_zero(chart: Chart, positive: Sequence[Exponents]) -> None:
    """What is left over is zero only where its monomials in u are all equal, and those that hold a z are zero."""
    in_u = [powers for powers in positive if chart.is_in_u(powers)]
    steps = [[a - b for a, b in zip(powers, in_u[0], strict=True)] for powers in in_u]
    rank = flint.fmpz_mat(steps).rank() if steps else 0
    require(rank == sum(chart.is_filled), "the derivative may vanish away from the equilibrium")
    held = [{k for k, power in enumerate(powers) if power and not chart.is_filled[k]} for powers in positive]
    empty = (k for k, filled in enumerate(chart.is_filled) if not filled)
    require(all({k} in held for k in empty), "the derivative may vanish away from the equilibrium")
