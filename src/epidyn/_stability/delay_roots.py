"""The rightmost roots of a characteristic equation with lags."""

from __future__ import annotations

import numpy as np

from epidyn._dynamics.linearisation import Linearisation
from epidyn._limits import spend
from epidyn._model.evaluation import Array
from epidyn._stability.root_count import highest_frequency, smallest_modulus

_LARGEST_MATRIX = 700
_MOST_GUESSES = 60


def delay_roots(system: Linearisation, neutral: int = 0) -> Array:
    """Roots found by Newton's method from guesses, rightmost first, without the `neutral` ones at zero."""
    with np.errstate(all="ignore"):
        lowest = smallest_modulus(system, neutral)
        top = highest_frequency(system, lowest)
        guesses = np.concatenate([np.linalg.eigvals(system.jacobian), np.linalg.eigvals(system.present)]) + 0j
        along = 1j * np.linspace(0, top, int(min(top * system.longest_lag, _MOST_GUESSES)) + 8)[1:]
        if system.order == 1:
            guesses = np.concatenate([guesses, _collocated(system, top)])
            guesses = guesses[guesses.imag >= 0]
            guesses = guesses[np.argsort(-guesses.real)][: _MOST_GUESSES if len(system.names) < 50 else 12]
            # Where the grid is too coarse for the fastest oscillations, look along the axis too.
            coarse = (top * system.longest_lag + 20) * len(system.names) > _LARGEST_MATRIX
            guesses = np.concatenate([guesses, along]) if coarse else guesses
        else:
            moduli = np.geomspace(1e3 * lowest, 2 * system.bound, 12) ** (1 / system.order)
            beyond = 1j * np.pi * np.arange(1, 12) / system.longest_lag
            guesses = np.concatenate([guesses ** (1 / system.order), moduli, 1j * moduli, along, beyond])
        roots = refined(system, guesses[guesses != 0])
    roots = roots[np.abs(roots) ** system.order > lowest * bool(neutral)]
    # With an order the negative axis is a cut, and holds no roots.
    roots = roots[(system.order == 1) | (np.abs(np.angle(roots)) < np.pi - 1e-6)]
    distinct: list[complex] = []
    for root in roots.real + 1j * np.where(np.abs(roots.imag) > 1e-9 * np.abs(roots), np.abs(roots.imag), 0):
        if all(abs(root - other) > 1e-7 * abs(root) for other in distinct):
            distinct += [root, root.conjugate()] if root.imag else [root]
    return np.array(sorted(distinct, key=lambda root: (-root.real, -root.imag)), complex)


def refined(system: Linearisation, guesses: Array) -> Array:
    """The guesses from which Newton's method converged, where it ended."""
    done = []
    with np.errstate(all="ignore"):
        for _ in range(60):
            # Far to the left exp(-s*lag) overflows.
            guesses = guesses[np.isfinite(guesses) & (guesses.real * system.longest_lag > -300)]
            steps = np.nan_to_num(1 / system.log_slope(guesses))
            guesses = guesses - steps
            settled = np.abs(steps) <= 1e-11 * np.abs(guesses)
            done.append(guesses[settled])
            guesses = guesses[~settled]
            if not len(guesses):
                break
    return np.concatenate(done)


def _collocated(system: Linearisation, top: float) -> Array:
    """Eigenvalues of the solution operator's generator, on a Chebyshev grid over the longest lag."""
    size, span = len(system.names), system.longest_lag
    count = int(min(top * span + 20, _LARGEST_MATRIX // size - 1))
    if count < 4:
        return np.empty(0, complex)
    grid = span / 2 * (np.cos(np.pi * np.arange(count + 1) / count) - 1)
    weights = (-1.0) ** np.arange(count + 1) * np.r_[0.5, np.ones(count - 1), 0.5]
    slopes = weights / weights[:, None] / (grid[:, None] - grid + np.eye(count + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    generator = np.kron(slopes, np.eye(size))
    generator[:size] = np.kron(np.eye(1, count + 1), system.present)
    for lag, matrix in system.lagged.items():
        gaps = -system.lags[lag] - grid
        shares = 1.0 * (gaps == 0) if (gaps == 0).any() else weights / gaps
        generator[:size] += np.kron(shares / shares.sum(), matrix)
    spend(len(generator) ** 3 / 1000)
    eigenvalues = np.linalg.eigvals(generator)
    return np.asarray(eigenvalues[np.abs(eigenvalues) * span < 1.5 * count] + 0j)
