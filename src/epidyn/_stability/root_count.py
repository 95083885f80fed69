"""How many roots of a characteristic equation with lags lie in the right half-plane: the argument principle."""

from __future__ import annotations

import numpy as np

from epidyn._dynamics.linearisation import Linearisation
from epidyn._limits import (
    spend,
)
from epidyn._model.evaluation import Array

_MOST_ENTRIES = 2e7
_MOST_REFINEMENTS = 45
_LARGEST_TURN = 0.7


def smallest_modulus(system: Linearisation, neutral: int) -> float:
    """A value of |s|^order far below that of any root but the `neutral` ones at zero."""
    sizes = np.sort(np.abs(np.linalg.eigvals(system.jacobian)))[neutral:]
    least = max(float(sizes[0]), 1e-10 * system.bound) if len(sizes) else system.bound
    return 1e-4 * least / (1 + system.longest_lag**system.order * system.bound)


def axis_points(system: Linearisation, moduli: Array) -> Array:
    """Points on the imaginary axis with these values of |s|^order, and those nearest to the lag-free resonances."""
    eigenvalues = np.linalg.eigvals(system.present)
    extra = np.abs(eigenvalues.imag if system.order == 1 else eigenvalues)
    moduli = np.union1d(moduli, extra[(extra > moduli[0]) & (extra < moduli[-1])] * (1 + 1e-9))
    return 1j * np.unique(np.clip(moduli ** (1 / system.order), 1e-150, 1e150))


def highest_frequency(system: Linearisation, lowest_modulus: float) -> float:
    """Above this frequency the lagged terms are too weak to make a root, whatever the lags."""
    points = axis_points(
        system, np.geomspace(lowest_modulus, 3.1 * system.bound, 300 if len(system.names) < 30 else 60)
    )
    try:
        inverses = np.linalg.inv(system.undelayed(points))
    except np.linalg.LinAlgError:
        return float(points[-1].imag)
    gains = np.abs(np.linalg.eigvals(sum(np.abs(inverses @ matrix) for matrix in system.lagged.values()))).max(axis=1)
    strong = np.flatnonzero(gains >= 0.5)
    return float(points[min(strong[-1] + 1, len(points) - 1) if len(strong) else 0].imag)


def count_unstable(system: Linearisation, neutral: int = 0) -> int | None:
    """The contour passes to the right of the `neutral` roots at zero. None if a root is too near the axis to place."""
    with np.errstate(all="ignore"):
        lowest = smallest_modulus(system, neutral)
        top = highest_frequency(system, lowest)
        most = _MOST_ENTRIES / len(system.names) ** 2 / 20
        if top * system.longest_lag > most:
            return None
        axis = axis_points(system, np.geomspace(lowest, top**system.order, 40)).imag
        axis = np.union1d(axis, np.linspace(axis[0], top, int(2 * top * system.longest_lag) + 2))
        points = np.concatenate([axis[0] * np.exp(0.5j * np.pi * np.arange(8) / 8), 1j * axis])
        turn = _turn_along(system, points, 4 * most + 2000)
        if turn is None:
            return None
        # From there up, the lag-free factor runs along a straight line and the rest cannot circle zero.
        end = points[-1:]
        gaps = end[0] ** system.order - np.linalg.eigvals(system.present)
        turn += np.angle(np.exp(0.5j * np.pi * system.order) / gaps).sum()
        turn -= np.angle(1 - np.linalg.eigvals(np.linalg.solve(system.undelayed(end), system.delayed(end)))).sum()
    count = len(system.names) * system.order / 2 - turn / np.pi
    return round(count) if abs(count - np.round(count)) < 1e-3 and count > -0.5 else None


def _turn_along(system: Linearisation, points: Array, most: float) -> float | None:
    """The change in the determinant's argument, with the path refined wherever that changes fast."""
    phases, speeds = _phases_and_speeds(system, points)
    for _ in range(_MOST_REFINEMENTS):
        turns = np.angle(phases[1:] / phases[:-1])
        reach = np.abs(np.diff(points)) * np.maximum(speeds[1:], speeds[:-1])
        coarse = np.flatnonzero(~((np.abs(turns) < _LARGEST_TURN) & (reach < 2 * _LARGEST_TURN)))
        if not len(coarse):
            return float(turns.sum())
        too_fine = np.abs(np.diff(points))[coarse] < 1e-11 * np.abs(points[coarse])
        if too_fine.any() or len(points) > most:
            break
        middles = np.sqrt(points[coarse]) * np.sqrt(points[coarse + 1])
        added = (middles, *_phases_and_speeds(system, middles))
        points, phases, speeds = (
            np.insert(a, coarse + 1, b) for a, b in zip((points, phases, speeds), added, strict=True)
        )
    return None


def _phases_and_speeds(system: Linearisation, points: Array) -> tuple[Array, Array]:
    spend(300 + len(points) * len(system.names) ** 2 / 3)
    chunks = np.array_split(points, 1 + len(points) * len(system.names) ** 2 // 1_000_000)
    phases = [np.linalg.slogdet(system.characteristic(chunk))[0] for chunk in chunks]
    return np.concatenate(phases), np.abs(np.concatenate([system.log_slope(chunk) for chunk in chunks]))
