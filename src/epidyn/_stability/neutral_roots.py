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


def _lean(system: Linearisation, neutral: int) -> float:
    """The first Taylor coefficient at zero that does not vanish, as a share of what it would be without the lags."""
    left, right = _null_vectors(system, neutral)
    with np.errstate(all="ignore"):
        return float(np.linalg.det(left @ _slope_at_zero(system) @ right) / np.linalg.det(left @ right))


def has_another_root_at_zero(system: Linearisation, neutral: int) -> bool:
    """Or so near it that a count, which passes to the right of the neutral roots, could miss it."""
    return bool(neutral) and system.order == 1 and abs(_lean(system, neutral)) < _TOO_NEAR


def with_the_root_near_zero(count: int, system: Linearisation, neutral: int, eigenvalues: Array) -> int:
    """The characteristic function's sign just right of zero tells if the count must be odd, and so if it missed one."""
    if not has_another_root_at_zero(system, neutral):
        return count
    is_odd = _lean(system, neutral) * np.prod(-eigenvalues / np.abs(eigenvalues)).real < 0
    return count + int(count % 2 != is_odd)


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
