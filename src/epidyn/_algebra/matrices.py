"""Linear algebra on small matrices of quotients."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable

from epidyn._algebra.budget import GaveUp
from epidyn._algebra.ring import Quotient

Matrix = list[list[Quotient]]


def total(terms: Iterable[Quotient]) -> Quotient:
    return functools.reduce(operator.add, terms)


def product(left: Matrix, right: Matrix) -> Matrix:
    return [[total(map(operator.mul, row, column)) for column in zip(*right, strict=True)] for row in left]


def _eliminate(rows: Matrix, columns: int) -> list[tuple[int, int]]:
    """Gauss–Jordan elimination in place on the first columns. Returns the pivots' positions."""
    pivots: list[tuple[int, int]] = []
    unused = list(range(len(rows)))
    for column in range(columns):
        if candidates := [row for row in unused if rows[row][column]]:
            chosen = min(candidates, key=lambda row: sum(len(entry.top) for entry in rows[row][:columns]))
            unused.remove(chosen)
            pivots.append((chosen, column))
            for row, entries in enumerate(rows):
                if row != chosen and entries[column]:
                    share = entries[column] / rows[chosen][column]
                    rows[row] = [mine - share * theirs for mine, theirs in zip(entries, rows[chosen], strict=True)]
    return pivots


def rank(matrix: Matrix) -> int:
    return len(_eliminate(list(matrix), len(matrix[0])))


def determinant(matrix: Matrix) -> Quotient:
    """But for its sign. Raises `GaveUp` where it is zero."""
    rows = list(matrix)
    positions = _eliminate(rows, len(rows))
    if len(positions) < len(rows):
        raise GaveUp("a matrix is singular")
    return functools.reduce(operator.mul, (rows[row][column] for row, column in positions))


def solve(matrix: Matrix, right: Matrix) -> Matrix:
    size = len(matrix)
    rows = [[*mine, *theirs] for mine, theirs in zip(matrix, right, strict=True)]
    positions = _eliminate(rows, size)
    if len(positions) < size:
        raise GaveUp("a matrix is singular")
    return [[entry / rows[row][column] for entry in rows[row][size:]] for row, column in positions]


def characteristic_coefficients(matrix: Matrix) -> list[Quotient]:
    """The coefficients of det(xI - matrix), highest power first, by Berkowitz's method: no division."""
    ring = matrix[0][0].ring
    coefficients = [ring.whole(ring.one)]
    for size, row in enumerate(matrix):
        corner = [entries[:size] for entries in matrix[:size]]
        column = [[entries[size]] for entries in matrix[:size]]
        series = [coefficients[0], -row[size]]
        for power in range(size):
            series.append(-product([row[:size]], column)[0][0])
            column = product(corner, column) if power < size - 1 else column
        coefficients = [
            total(series[k - j] * coefficients[j] for j in range(min(k, size) + 1)) for k in range(size + 2)
        ]
    return coefficients
