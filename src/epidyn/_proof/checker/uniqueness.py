"""That a small system has at most one equilibrium inside its region, or that each there is a sink."""

from __future__ import annotations

import itertools
from typing import Any

import flint
import sympy

from epidyn._limits import spend
from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.balls import BITS, Ball, ball
from epidyn._proof.checker.polynomials import fraction, has_no_minus, require
from epidyn._proof.checker.system import System

_HIGHEST_DEGREE = 60


def check_determinant(system: System, scales: tuple[Expr, ...]) -> None:
    """At every equilibrium inside, det(-J) > 0. There a rate times a positive scale has the same slopes, scaled."""
    inside, variables = system.inside(), list(map(symbol, system.rates))
    require(len(scales) == len(variables) and all(map(inside.is_positive, scales)), "a scale is not positive")
    scaled = sympy.Matrix([-scale * rate for scale, rate in zip(scales, system.rates.values(), strict=True)])
    spend(20_000)
    require(inside.is_positive(scaled.jacobian(variables).det(method="berkowitz")), "an equilibrium may be a saddle")


def check_at_most_one(system: System) -> None:
    """Each coordinate of an equilibrium is a root of a resultant. All but one choice of roots is then ruled out."""
    variables, polynomials = list(map(symbol, system.rates)), _numerators(system)
    with flint.ctx.workprec(BITS):
        roots = [_positive_roots(_eliminant(polynomials, kept)) for kept in range(len(variables))]
        points = [dict(zip(variables, point, strict=True)) for point in itertools.product(*roots)]
        possible = [point for point in points if _may_be_at_rest(system, point)]
    require(len(possible) <= 1, "there may be more than one endemic equilibrium")


def _may_be_at_rest(system: System, point: dict[Expr, Ball]) -> bool:
    is_moving = any(abs(ball(rate, point)) > 0 for rate in system.rates.values())
    return not is_moving and not any(ball(margin, point) < 0 for margin in system.region)


def _numerators(system: System) -> list[Any]:
    variables = list(map(symbol, system.rates))
    context, found = flint.fmpq_mpoly_ctx.get(("x", len(variables)), "lex"), []
    for rate in system.rates.values():
        quotient = fraction(rate)
        require(set(quotient.symbols) <= set(variables), "the parameters have no values")
        terms = {tuple(powers.get(x, 0) for x in variables): c for powers, c in quotient.monomials(quotient.top)}
        found.append(_without_positive_factors(context.from_dict(terms)))
    return found


def _without_positive_factors(polynomial: Any) -> Any:
    require(not polynomial.is_zero(), "the equilibria may not be isolated")
    require(polynomial.total_degree() <= _HIGHEST_DEGREE, "the algebra is too large to check")
    spend(200 + 20 * len(polynomial))
    product = polynomial.context().constant(1)
    for factor, _ in polynomial.factor()[1]:
        if not has_no_minus(factor):
            product *= factor
    return product


def _eliminant(polynomials: list[Any], kept: int) -> Any:
    """A polynomial in one variable that is zero at every positive solution."""
    for variable in (k for k in range(len(polynomials)) if k != kept):
        holding = sorted((p for p in polynomials if p.degrees()[variable] > 0), key=lambda p: p.degrees()[variable])
        resultants = (holding[0].resultant(other, variable) for other in holding[1:])
        polynomials = [
            *(p for p in polynomials if p.degrees()[variable] <= 0),
            *map(_without_positive_factors, resultants),
        ]
    require(polynomials, "the equilibria may not be isolated")
    coefficients = {int(powers[kept]): coefficient for powers, coefficient in polynomials[0].terms()}
    return flint.fmpq_poly([coefficients.get(power, 0) for power in range(max(coefficients) + 1)])


def _positive_roots(polynomial: Any) -> list[Ball]:
    roots = polynomial.complex_roots() if polynomial.degree() > 0 else []
    return [root.real for root, _ in roots if root.imag.contains(0) and not root.real <= 0]
