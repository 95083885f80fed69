"""F, V and R0 in closed form."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from functools import partial

import sympy

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Quotient, Ring
from epidyn._algebra.tidy import Tidier, length, shortest
from epidyn._dynamics.field import Field
from epidyn._dynamics.symbolic import LONGEST_FORM, attempts, collected, derivatives, is_small
from epidyn._model.expressions import Expr, substituter, symbol
from epidyn._r0.next_generation import NextGeneration

Table = list[list[Expr]]

_MOST_INFECTED = 40
_LARGEST_POLYNOMIAL = 6


def symbolic_matrices(generation: NextGeneration, empty: list[str]) -> tuple[Table, Table] | None:
    """F and V, with the compartments that are not `empty` standing for their disease-free values."""
    field, infected = generation.infection.field, generation.infection.infected
    if len(infected) > _MOST_INFECTED or not is_small(generation.net):
        return None
    transitions = [collected(field, new - net) for new, net in zip(generation.new, generation.net, strict=True)]
    variables = list(map(symbol, infected))
    return derivatives(field, generation.new, variables, empty), derivatives(field, transitions, variables, empty)


def block_formula(
    field: Field, F: Table, V: Table, block: list[int], state: Mapping[str, Expr], value: float
) -> Expr | None:
    """One block's reproduction number, or None. A formula is given only if it comes to the computed `value`."""
    substitute = substituter({symbol(name): formula for name, formula in state.items()})
    F, V = ([[substitute(matrix[row][column]) for column in block] for row in block] for matrix in (F, V))
    if any(field.varies(entry) for row in (*F, *V) for entry in row):
        return None
    found = attempts(partial(_spectral_radius, field, F, V))
    right = [f for f in found if length(f) <= LONGEST_FORM and math.isclose(field.constant(f), value, rel_tol=1e-8)]
    return shortest(right) if right else None


def _spectral_radius(field: Field, F: Table, V: Table, whole_sums: bool, budget: Budget) -> Expr:
    ring = Ring((), itertools.chain(*F, *V), budget, whole_sums=whole_sums)
    tidy = Tidier(ring, field.constant)
    # Only the compartments in which a case can begin count: the other rows of F/V are zero.
    entries = [row for row in range(len(F)) if any(entry != 0 for entry in F[row])]
    gains = [list(map(ring.quotient, F[row])) for row in entries]
    times = _time_spent(ring, V, entries)
    if matrices.rank(gains) == 1:
        routes = [gain * times[k][row] for row in range(len(gains)) for k, gain in enumerate(gains[row]) if gain]
        return shortest([sympy.Add(*map(tidy, routes)), tidy(matrices.total(routes))])
    if len(entries) > _LARGEST_POLYNOMIAL:
        raise GaveUp("the next-generation matrix is too large")
    return _largest_eigenvalue(matrices.product(gains, times), tidy)


def _time_spent(ring: Ring, V: Table, entries: list[int]) -> matrices.Matrix:
    """In each compartment, by a case that begins in each of the `entries`: those columns of the inverse of V."""
    starts = [[ring.quotient(sympy.Integer(int(row == entry))) for entry in entries] for row in range(len(V))]
    return matrices.solve([list(map(ring.quotient, row)) for row in V], starts)


def _largest_eigenvalue(matrix: matrices.Matrix, tidy: Tidier) -> Expr:
    if len(matrix) == 2 and (matrix[0][0] or matrix[1][1]) and matrix[0][1] and matrix[1][0]:
        (a, b), (c, d) = matrix
        return _half(tidy(a) + tidy(d) + sympy.sqrt((tidy(a) - tidy(d)) ** 2 + 4 * tidy(b * c)))
    return _largest_root(matrices.characteristic_coefficients(matrix), tidy)


def _half(total: Expr) -> Expr:
    return sympy.Mul(sympy.S.Half, total, evaluate=False)


def _largest_root(coefficients: list[Quotient], tidy: Tidier) -> Expr:
    """Of a polynomial that is linear or quadratic in a power of its variable, as with hosts and vectors."""
    present = [position for position, coefficient in enumerate(coefficients) if coefficient]
    period = math.gcd(*present)
    if not period or present[-1] > 2 * period:
        raise GaveUp("the polynomial has no short root")
    root = tidy(-coefficients[period])
    if present[-1] > period:
        root = _half(root + sympy.sqrt(root**2 + 4 * tidy(-coefficients[2 * period])))
    if period == 1:
        return root
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(root)]
    outside = sympy.Mul(*(base ** (power / period) for base, power in powers if power % period == 0))
    return outside * sympy.Pow(root / outside**period, sympy.Rational(1, period), evaluate=False)
