"""Characteristic polynomials and their Routh–Hurwitz determinants."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint

from epidyn._algebra.ring import rational
from epidyn._stability.local import Block

_LARGEST_BLOCK = 16


@dataclass(frozen=True)
class Factor:
    """One block's share of the characteristic polynomial, without the zero roots of conserved totals."""

    compartments: tuple[str, ...]
    coefficients: tuple[float, ...]
    """Highest power first."""
    hurwitz: tuple[float, ...]


def characteristic_factors(blocks: tuple[Block, ...]) -> tuple[Factor, ...]:
    """Worked in exact arithmetic on the Jacobian's entries, since the determinants cancel badly. Empty if too large."""
    if any(len(block.system.names) > _LARGEST_BLOCK for block in blocks):
        return ()
    try:
        return tuple(_factor(block) for block in blocks if len(block.system.names) > block.neutral)
    except OverflowError:
        return ()


def _factor(block: Block) -> Factor:
    matrix = flint.fmpq_mat([[rational(float(entry)) for entry in row] for row in block.system.jacobian])
    coefficients = matrix.charpoly().coeffs()[block.neutral :][::-1]

    def entry(row: int, column: int) -> Any:
        index = 2 * column - row + 1
        return coefficients[index] if 0 <= index < len(coefficients) else 0

    sizes = range(1, len(coefficients))
    minors = [flint.fmpq_mat([[entry(row, column) for column in range(k)] for row in range(k)]).det() for k in sizes]
    return Factor(block.system.names, tuple(map(_as_float, coefficients)), tuple(map(_as_float, minors)))


def _as_float(number: Any) -> float:
    return float(Fraction(int(number.p), int(number.q)))
