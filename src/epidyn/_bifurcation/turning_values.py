"""The values of an input at which equilibria can appear or vanish. Between two of them their number stays the same.

The equations are brought to triangular form with the input as a symbol. A root can then leave the region, become
complex or run off to infinity only where a margin, a discriminant or an outer coefficient is zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.elimination import Branch, Elimination
from epidyn._algebra.ring import Poly, Ring
from epidyn._algebra.zeros import Limits, is_positive, zeros
from epidyn._dynamics.region import region_of
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.exact_search import divisors_in, with_named_denominators
from epidyn._model.expressions import Expr, names_in, symbol

_WORK = 1.5e6


def turning_values(balance: Balance, name: str, limits: Limits, not_all_zero: Sequence[str] = ()) -> list[float]:
    """Raises `GaveUp` where they cannot all be found."""
    field, variable = balance.field, symbol(name)
    margins = [margin for margin in region_of(field).margins if not names_in(margin) & set(balance.running_totals)]
    if name not in names_in(*balance.equations.values(), *margins):
        return []
    equations, sums = with_named_denominators(field, list(balance.equations.values()))
    margins = list(map(field.emptier(balance.empty), margins))
    unknowns = [*map(symbol, balance.unknowns), *sums]
    ring = Ring(unknowns, [variable, *equations, *margins], Budget(_WORK), number=field.rational, symbolic=[variable])
    if limits[0] < 0 or not all(is_positive(atom, variable) for atom in ring.generators[len(unknowns) :]):
        raise GaveUp("the input does not enter through positive quantities")
    filled = [symbol(each) for each in not_all_zero if each in balance.unknowns]
    divisors = divisors_in(field, equations) + ([sympy.Add(*filled)] if filled else [])
    conditions = _conditions(ring, equations, divisors, margins, list(map(unknowns.index, filled[-1:])))
    found = zeros(ring, conditions, variable, limits, field.constant)
    if not found.complete:
        raise GaveUp("the turning values could not all be isolated")
    return found.values


def _conditions(
    ring: Ring, equations: list[Expr], divisors: list[Expr], margins: list[Expr], last: list[int]
) -> list[Poly]:
    """Polynomials in the input alone, one of which is zero at each turning value."""
    nonzero, walls = ([ring.quotient(each).top for each in group] for group in (divisors, margins))
    elimination = Elimination(ring, last)
    found: list[Poly] = []
    for branch in elimination.branches([ring.quotient(equation).top for equation in equations], nonzero):
        if len(branch.steps) < ring.unknowns:
            raise GaveUp("the equations may have a continuum of solutions")
        found += _projected(ring, branch, [*nonzero, *walls, *(factor.poly for factor in branch.nonzero)])
    return [*found, *elimination.assumed]


def _projected(ring: Ring, branch: Branch, polys: list[Poly]) -> list[Poly]:
    for unknown, step in branch.steps:
        factors = _distinct_factors(ring, [*polys, ring.context.gen(unknown), *_degeneracies(ring, step, unknown)])
        polys = [_without(ring, factor, step, unknown) for factor in factors]
    return [poly for poly in polys if not poly.is_zero()]


def _degeneracies(ring: Ring, step: Poly, unknown: int) -> Iterator[Poly]:
    yield ring.coefficients(step, unknown)[-1]
    if step.degrees()[unknown] > 1:
        yield step.derivative(unknown)


def _distinct_factors(ring: Ring, polys: list[Poly]) -> list[Poly]:
    """What is zero all along a branch marks no place on it."""
    factors = [factor for poly in polys if not poly.is_zero() for factor, _ in ring.factor(poly)[1]]
    return list({str(factor): factor for factor in factors}.values())


def _without(ring: Ring, poly: Poly, step: Poly, unknown: int) -> Poly:
    if poly.degrees()[unknown] <= 0:
        return poly
    if step.degrees()[unknown] > 1:
        return ring.resultant(poly, step, unknown)
    lower, leader = ring.coefficients(step, unknown)
    return ring.substitute(poly, unknown, -lower, leader)[0]
