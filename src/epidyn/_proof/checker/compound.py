"""The geometric method of Li and Muldowney (1996), for three equations."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import sympy

from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.matrices import Matrix
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.system import System
from epidyn._proof.checker.uniqueness import check_at_most_one, check_determinant
from epidyn._proof.checker.well_posed import check_differentiable

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Compound:
    settled: tuple[str, ...]
    diagonal: tuple[Expr, ...]
    """Of the matrix P: products of powers of the compartments."""
    groups: Groups
    """The norm is the largest, over these groups of indices, of the sum of the absolute values."""
    scales: tuple[Expr, ...] | None
    """With these, every equilibrium is a sink. With None the equilibria are counted."""


def second_compound(system: System) -> Matrix:
    """The second additive compound of the Jacobian."""
    J = sympy.Matrix(list(system.rates.values())).jacobian(list(map(symbol, system.rates)))
    return [
        [J[0, 0] + J[1, 1], J[1, 2], -J[0, 2]],
        [J[2, 1], J[0, 0] + J[2, 2], J[0, 1]],
        [-J[2, 0], J[1, 0], J[1, 1] + J[2, 2]],
    ]


def measure_terms(groups: Groups) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """The Lozinskiĭ measure is at most the largest of these: a diagonal entry, plus the sizes of some others."""
    for group in groups:
        choices = itertools.product(group, *(other for other in groups if other != group))
        for column, *others in choices:
            yield column, [(i, j) for i in group for j in (column, *others) if i != j]


def measure_bounds(system: System, certificate: Compound) -> list[Expr]:
    """Of B = P'P⁻¹ + P J⁽²⁾ P⁻¹."""
    inside, compound, P = system.inside(), second_compound(system), certificate.diagonal

    def size(i: int, j: int) -> Expr:
        sign = next((sign for sign in (1, -1) if inside.is_nonnegative(sign * compound[i][j])), None)
        require(sign, "an entry of the Jacobian changes its sign")
        return sign * compound[i][j] * P[i] / P[j]

    return [
        compound[k][k] + system.change_of(P[k]) / P[k] + sympy.Add(*(size(i, j) for i, j in others))
        for k, others in measure_terms(certificate.groups)
    ]


def check_compound(whole: System, certificate: Compound) -> None:
    """Solutions that stay in a compact part of the region's interior all tend to one equilibrium.

    There the measure is negative, so each tends to some equilibrium, at which the compound matrix is stable. With
    det(-J) > 0 that is a sink, and the open basins of sinks can cover a connected set only if there is one.
    """
    system = whole.part(certificate.settled)
    require(system.is_ordinary and len(system.rates) == len(certificate.diagonal) == 3, "the argument does not apply")
    require(sorted(k for group in certificate.groups for k in group) == [0, 1, 2], "the groups make no norm")
    check_differentiable([*system.rates.values(), *certificate.diagonal])
    inside = system.inside()
    require(all(inside.is_positive(p) and inside.is_positive(1 / p) for p in certificate.diagonal), "P is singular")
    require(
        all(inside.is_positive(-bound) for bound in measure_bounds(system, certificate)), "the measure may be positive"
    )
    if certificate.scales is None:
        check_at_most_one(system)
    else:
        check_determinant(system, certificate.scales)
