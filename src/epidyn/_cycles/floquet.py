"""What a period does to small departures from a cycle."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from epidyn._cycles.equations import Linearised
from epidyn._limits import spend
from epidyn._model.evaluation import Array

MOST_LISTED = 8
_LARGEST_DENSE = 90
_LARGEST_ERROR = 1e-2


@dataclass(frozen=True, eq=False)
class Multipliers:
    others: Array
    """Largest first, without the 1 of a shift in time and those of conserved totals."""
    error: float
    """How far those are from 1."""

    @property
    def unstable(self) -> int | None:
        """How many lie outside the unit circle. None if that is too close to call."""
        margins = np.abs(self.others) - 1
        if not self.error < _LARGEST_ERROR or (np.abs(margins) <= 10 * self.error + 1e-8).any():
            return None
        return int(np.count_nonzero(margins > 0))

    @property
    def is_stable(self) -> bool | None:
        if self.unstable is None:
            is_clear = self.error < 0.5 and np.abs(self.others).max(initial=0.0) > 1 + max(100 * self.error, 1e-6)
            return False if is_clear else None
        return self.unstable == 0


def multipliers_of(found: Linearised, size: int, totals: int) -> Multipliers:
    values = np.full(totals + 1, np.inf + 0j)
    with contextlib.suppress(RuntimeError, ArpackError, np.linalg.LinAlgError, ValueError):
        values = _eigenvalues(found, size, MOST_LISTED + totals)
    values.imag[np.abs(values.imag) < 1e-9 * np.abs(values)] = 0.0
    by_distance = values[np.argsort(np.abs(values - 1))]
    others = by_distance[totals + 1 :]
    return Multipliers(others[np.lexsort((-others.imag, -np.abs(others)))], float(abs(by_distance[totals] - 1)))


def _eigenvalues(found: Linearised, size: int, wanted: int) -> Array:
    """Of the map from the earlier points that a period reads to the same points a period later."""
    count, is_earlier = len(found.residuals), found.columns < 0
    furthest = np.zeros(size, int)
    np.minimum.at(furthest, found.columns % size, found.columns)
    history = np.sort(np.concatenate([np.arange(first, 0, size) for first in furthest]))
    places = (found.rows[is_earlier], np.searchsorted(history, found.columns[is_earlier]))
    reading = sparse.csr_array((found.entries[is_earlier], places), shape=(count, len(history)))
    places = (found.rows[~is_earlier], found.columns[~is_earlier])
    factors = splu(sparse.csc_array((found.entries[~is_earlier], places), shape=(count, count)), permc_spec="NATURAL")
    later = history + count
    sources = np.where(later < 0, count + np.searchsorted(history, later), later)

    def advanced(earlier: Array) -> Array:
        spend(20 + factors.nnz * (earlier.size / len(history)) / 500)
        return np.concatenate([-factors.solve(reading @ earlier), earlier])[sources]

    spend(1000 + factors.nnz / 30)
    if len(history) <= max(_LARGEST_DENSE, size, 3 * wanted):
        return np.asarray(np.linalg.eigvals(advanced(np.eye(len(history)))), complex)
    operator, start = LinearOperator((len(history),) * 2, advanced, dtype=float), np.cos(np.arange(len(history)))
    values = eigs(operator, wanted, v0=start, tol=1e-11, return_eigenvectors=False)
    # Where many lie outside the unit circle, those at 1 are not among the largest.
    is_enough = np.abs(values).min() < 0.9
    return np.asarray(values if is_enough else np.linalg.eigvals(advanced(np.eye(len(history)))), complex)
