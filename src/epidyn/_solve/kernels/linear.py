"""Sparse LU factors of the implicit method's complex matrices.

There is no pivoting. The diagonal holds shift/step, so a poor pivot only slows Newton's method, which then
shortens the step. A row exchange would do worse: it mixes the rounding error of a compartment of 1e9 into
one of 1e-100.
"""

from __future__ import annotations

from epidyn._solve.kernels.marks import routine
from epidyn._solve.kernels.records import Array, Code


@routine
def factorise(code: Code, factors: Array, diagonal: Array, jacobian: Array, line: Array) -> None:
    """Factor diag(diagonal) - jacobian, with reciprocal pivots. What falls outside the pattern is dropped."""
    columns = code.columns
    for place in range(len(diagonal)):
        row = code.order[place]
        first, middle, end = code.starts[row], code.diagonals[row], code.starts[row + 1]
        for entry in range(first, end):
            line[columns[entry]] = -jacobian[code.probes[entry], row]
        line[row] += diagonal[row]
        for entry in range(first, middle):
            pivot = columns[entry]
            factor = factors[entry] = line[pivot] * factors[code.diagonals[pivot]]
            if factor != 0.0:
                for later in range(code.diagonals[pivot] + 1, code.starts[pivot + 1]):
                    line[columns[later]] -= factor * factors[later]
        for entry in range(middle + 1, end):
            factors[entry] = line[columns[entry]]
        inverse = 1.0 / (line[row].real ** 2 + line[row].imag ** 2)
        factors[middle] = complex(line[row].real * inverse, -line[row].imag * inverse)


@routine
def solve_in_place(code: Code, factors: Array, vector: Array) -> None:
    for place in range(len(vector)):
        row = code.order[place]
        total = vector[row]
        for entry in range(code.starts[row], code.diagonals[row]):
            total -= factors[entry] * vector[code.columns[entry]]
        vector[row] = total
    for place in range(len(vector) - 1, -1, -1):
        row = code.order[place]
        total = vector[row]
        for entry in range(code.diagonals[row] + 1, code.starts[row + 1]):
            total -= factors[entry] * vector[code.columns[entry]]
        vector[row] = total * factors[code.diagonals[row]]
