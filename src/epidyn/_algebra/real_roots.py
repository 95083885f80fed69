"""The non-negative solutions of a triangular system, in ball arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import flint

from epidyn._algebra.budget import GaveUp
from epidyn._algebra.elimination import Branch
from epidyn._algebra.ring import Poly, Ring

_BITS = 1500
_ZERO_RADIUS = 1e-200


def nonnegative_solutions(ring: Ring, branch: Branch, nonzero: Sequence[Poly]) -> list[list[float]]:
    """The branch must have one step for each unknown."""
    with flint.ctx.workprec(_BITS):
        points: list[dict[int, Any]] = [{}]
        for unknown, poly in reversed(branch.steps):
            coefficients = ring.coefficients(poly, unknown)
            points = [{**point, unknown: root} for point in points for root in _roots(ring, coefficients, point)]
        apart = [*nonzero, *(factor.poly for factor in branch.nonzero)]
        points = [point for point in points if not any(_is_zero(_value(ring, poly, point)) for poly in apart)]
        return [[float(point[unknown]) for unknown in range(ring.unknowns)] for point in points]


def _value(ring: Ring, poly: Poly, point: dict[int, Any]) -> Any:
    ring.budget.spend(len(poly) * (5 + ring.unknowns / 4))
    total = flint.arb(0)
    for powers, coefficient in poly.terms():
        term = flint.arb(coefficient)
        for unknown, power in enumerate(powers):
            term = term * point[unknown] ** int(power) if power else term
        total += term
    return total


def _is_zero(ball: Any) -> bool:
    if ball.contains(0) and not ball.rad() < _ZERO_RADIUS:
        raise GaveUp("a sign could not be settled")
    return bool(ball.contains(0))


def _roots(ring: Ring, coefficients: list[Poly], point: dict[int, Any]) -> list[Any]:
    values = [_value(ring, coefficient, point) for coefficient in coefficients]
    if _is_zero(values[-1]):
        return []  # another branch holds the points where the leading coefficient vanishes
    ring.budget.spend(20 * len(values) ** 3)
    return [flint.arb(0) if _is_zero(root) else root for root in _real_roots(coefficients, values) if not root < 0]


def _real_roots(coefficients: list[Poly], values: list[Any]) -> list[Any]:
    if len(values) == 2:
        return [-values[0] / values[1]]
    if all(coefficient.is_constant() for coefficient in coefficients):
        exact = flint.fmpq_poly([c.leading_coefficient() if len(c) else 0 for c in coefficients])
        return [root.real for root, _ in exact.complex_roots() if root.imag.is_zero()]
    try:
        found = flint.acb_poly(values).roots(tol=_ZERO_RADIUS * 1e-50, maxprec=_BITS)
    except ValueError:
        raise GaveUp("roots could not be told apart") from None
    return [root.real for root in found if _is_zero(root.imag)]
