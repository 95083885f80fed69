"""Real roots that pass through zero as a lag grows.

A lag leaves the characteristic function alone at zero. So a root can arrive there only where a conserved total has
already put one, and the two then make a double root: L (I + Σ τₖ Bₖ) R is singular, for the null vectors L and R.
"""

from __future__ import annotations

import numpy as np

from epidyn._dynamics.linearisation import Linearisation
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr

_TOO_NEAR = 1e-3


def _null_vectors(system: Linearisation, neutral: int) -> tuple[Array, Array]:
    left, _, right = np.linalg.svd(system.jacobian)
    return left[:, -neutral:].T, right[-neutral:].T


def _slope_at_zero(system: Linearisation) -> Array:
    return np.asarray(np.eye(len(system.names)) + system.delayed(np.zeros(1), weighted=True)[0].real)


def has_another_root_at_zero(system: Linearisation, neutral: int) -> bool:
    """Or so near it that a count, which passes to the right of the neutral roots, could miss it."""
    if not neutral or system.order != 1:
        return False
    left, right = _null_vectors(system, neutral)
    return bool(
        abs(np.linalg.det(left @ _slope_at_zero(system) @ right)) < _TOO_NEAR * abs(np.linalg.det(left @ right))
    )


def real_crossings(system: Linearisation, neutral: int, lag: Expr) -> list[float]:
    """The values of this lag at which a real root is at zero. Below order 1, s^order outweighs any lag there."""
    if not neutral or system.order != 1 or lag not in system.lagged:
        return []
    from scipy.linalg import eigvals

    left, right = _null_vectors(system, neutral)
    per_unit = left @ system.lagged[lag] @ right
    if np.abs(per_unit).max() <= 1e-12 * np.abs(system.lagged[lag]).max():
        return []
    lags = eigvals(left @ _slope_at_zero(system.with_lag(lag, 0.0)) @ right, -per_unit)
    return sorted(float(each.real) for each in lags if 0 < each.real < np.inf and abs(each.imag) < 1e-9 * each.real)
