"""The rightmost eigenvalue of an irreducible matrix with no negative entry off its diagonal, and its two vectors."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import Bordered, OutOfReach

LARGEST_DENSE = 150
_RESTARTS, _BASIS = 12, 24
_MOST_SHIFTS, _SOLVES_A_SHIFT = 80, 6
_ERROR = 1e-11


class Perron(NamedTuple):
    value: float
    right: Array
    left: Array


def perron(matrix: Bordered) -> Perron:
    """Arnoldi's method is quick where mixing is. Where it is slow, as along a chain, a factorisation is cheap."""
    if matrix.size <= LARGEST_DENSE:
        dense = matrix @ np.eye(matrix.size)
        (values, right), (others, left) = np.linalg.eig(dense), np.linalg.eig(dense.T)
        top = values.real.argmax()
        return Perron(float(values[top].real), np.abs(right[:, top]), np.abs(left[:, others.real.argmax()]))
    with contextlib.suppress(ArpackError):
        (value, right), (_, left) = _by_arnoldi(matrix), _by_arnoldi(matrix.transposed)
        # The error of a matrix that is far from symmetric can be much more than its residual.
        if np.linalg.norm(matrix @ right - value * right) <= _ERROR * abs(value) * (left @ right):
            return Perron(value, right, left)
    return _by_shifts(matrix)


def _by_arnoldi(matrix: Bordered) -> tuple[float, Array]:
    operator = LinearOperator((matrix.size, matrix.size), matrix.__matmul__, dtype=float)
    values, vectors = eigs(operator, 1, which="LR", v0=np.ones(matrix.size), ncv=_BASIS, maxiter=_RESTARTS, tol=1e-14)
    return float(values[0].real), np.abs(vectors[:, 0])


def _by_shifts(matrix: Bordered) -> Perron:
    """A shift is above the eigenvalue just when its resolvent is positive. So a bracket guards inverse iteration."""
    right = np.ones(matrix.size)
    sums = matrix @ right
    low, high, size = sums.min(), sums.max(), np.abs(sums).max() or 1.0
    shift = high = high + 1e-9 * size
    for _ in range(_MOST_SHIFTS):
        if (found := _iterated(matrix, shift, right)) is None:
            low, shift = shift, (shift + high) / 2
        else:
            high, (right, gap, doubt) = shift, found
            shift = high - gap + max(4 * doubt, 1e-4 * gap, _ERROR * size / 4)
            shift = shift if low < shift < high - gap / 4 else (max(low, high - 2 * gap) + high) / 2
            if max(gap, doubt) <= _ERROR * size:
                return _pair(matrix, high, high - gap, right)
        if high - low <= _ERROR * size / 100:
            return _pair(matrix, high, (low + high) / 2, right)
    raise OutOfReach("the search for the leading eigenvalue did not settle")


def _iterated(matrix: Bordered, shift: float, vector: Array) -> tuple[Array, float, float] | None:
    """A better vector, the shift's distance from the eigenvalue, and the last change of that. None if it is below."""
    try:
        solve = matrix.resolvent(shift)
    except np.linalg.LinAlgError:
        return None
    gaps = []
    for _ in range(_SOLVES_A_SHIFT):
        image = solve(vector)
        if not ((image > 0) & (image < np.inf)).all():
            return None
        gaps.append(vector.sum() / image.sum())
        vector = np.maximum(image / image.max(), 1e-250)
    return vector, gaps[-1], abs(gaps[-1] - gaps[-2])


def _pair(matrix: Bordered, above: float, value: float, right: Array) -> Perron:
    found = _iterated(matrix.transposed, above + (above - value), np.ones(matrix.size))
    if found is None:
        raise OutOfReach("the search for the leading eigenvalue did not settle")
    return Perron(float(value), right, found[0])
