"""The spectral radius of F V⁻¹, for one moment of a run after another."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import Bordered, OutOfReach
from epidyn._sparse.perron import LARGEST_DENSE, perron

_MOST_SOLVED_DENSELY = 150
# A part that starts at the floor is noticed once it leads by about the error over the floor.
_ERROR, _FLOOR = 1e-7, 1e-2


class Radius:
    """A Jacobian's variables are the `count` infected, the new infections, and then sums.

    `arrivals` are the infected that each new infection enters.
    """

    def __init__(self, count: int, arrivals: Array) -> None:
        self._count, self._arrivals = count, arrivals
        self._new = count + np.arange(len(arrivals))
        self.vector: Array = np.ones(len(arrivals))
        """How the new cases were last spread. The next search starts from it, so a caller may put a better guess."""
        self._transitions: Any = None
        self._stays: Callable[[Array], Array] | None = None
        self._is_quick_sure: bool | None = None

    def __call__(self, jacobian: Bordered) -> float:
        """NaN where there is none."""
        if np.isfinite(jacobian.whole.data).all():
            with contextlib.suppress(np.linalg.LinAlgError, OutOfReach):
                if jacobian.whole.shape[0] <= _MOST_SOLVED_DENSELY:
                    return self._densely(jacobian.whole.toarray())
                return self._sparsely(jacobian)
        return math.nan

    def _densely(self, whole: Array) -> float:
        others = np.delete(np.arange(len(whole)), self._new)
        stays = np.linalg.solve(-whole[np.ix_(others, others)], np.eye(len(others))[:, self._arrivals])
        if (stays[: self._count].sum(axis=0) <= 0).any():
            return math.nan
        return float(np.linalg.eigvals(whole[np.ix_(self._new, others)] @ stays).real.max(initial=0.0))

    def _sparsely(self, jacobian: Bordered) -> float:
        """Arnoldi's method can be far off for a matrix that is far from symmetric, so its first answer is checked."""
        quick = None if self._is_quick_sure is False else self._from_the_last(jacobian)
        if self._is_quick_sure and quick is not None:
            return quick
        sure, has_large = self._by_blocks(jacobian)
        if self._is_quick_sure is None and sure:
            # Small blocks alone are quicker to solve than to search among.
            self._is_quick_sure = has_large and quick is not None and math.isclose(quick, sure, rel_tol=10 * _ERROR)
        return sure

    def _resolvent(self, jacobian: Bordered) -> Callable[[Array], Array]:
        """V⁻¹, whose factors serve for as long as V stays the same."""
        own, rows = np.arange(self._count), jacobian.whole[: self._count]
        reads_sums = bool((rows.indices >= self._count).any())
        transitions = jacobian.arranged(own) if reads_sums else Bordered(rows[:, : self._count], self._count)
        old, new = self._transitions, transitions.whole
        if self._stays is None or old.shape != new.shape or (old != new).nnz:
            stays = transitions.resolvent(0.0)
            if not (stays(np.ones(self._count)) > 0).all():
                raise OutOfReach("a case lasts for ever")
            self._transitions, self._stays = new, stays
        return self._stays

    def _from_the_last(self, jacobian: Bordered) -> float | None:
        stays, size = self._resolvent(jacobian), len(self._arrivals)

        def next_generation(cases: Array) -> Array:
            arriving = np.bincount(self._arrivals, cases, self._count)
            return (jacobian @ np.append(stays(arriving), np.zeros(size)))[self._count :]

        guess = np.maximum(self.vector / self.vector.max(), _FLOOR)
        with contextlib.suppress(ArpackError, ValueError, TypeError):
            operator = LinearOperator((size, size), next_generation, dtype=float)
            (value,), vector = eigs(operator, 1, which="LR", v0=guess, ncv=min(size, 12), tol=_ERROR, maxiter=100)
            self.vector = np.abs(vector[:, 0])
            return float(value.real)
        return None

    def _by_blocks(self, jacobian: Bordered) -> tuple[float, bool]:
        """With whether any block is large."""
        size = len(self._arrivals)
        ready = jacobian.arranged(np.concatenate([self._new, np.arange(self._count)])).whole
        arrivals = sparse.csr_array((np.ones(size), (size + self._arrivals, np.arange(size))), ready.shape)
        matrix = Bordered(sparse.csr_array(ready + arrivals), size).with_plain_signs(len(jacobian.border))
        large = [perron(matrix.block(label)).value for label in matrix.large_blocks(LARGEST_DENSE)]
        small = (np.linalg.eigvals(stack).real.max() for _, stack in matrix.small_blocks(LARGEST_DENSE))
        return float(max(itertools.chain(large, small), default=0.0)), bool(large)
