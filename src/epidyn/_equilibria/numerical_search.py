"""Equilibria by Newton's method from many starts, for when exact elimination is out of reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epidyn._dynamics.slopes import GrossEvaluator, all_vanish
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.exact_search import is_same_state
from epidyn._limits import (
    spend,
)
from epidyn._model.evaluation import Array

_ITERATIONS = 70
_LONGEST_STEP = 2.5
_DIFFERENCE = 1e-7
_MOST_KEPT = 12


def numerical_solutions(balance: Balance, support: frozenset[str], scale: float) -> list[dict[str, float]]:
    """Solutions that are positive on `support` and zero elsewhere. `scale` is about the largest size to expect."""
    names = [name for name in balance.unknowns if name in support]
    zeros = dict.fromkeys(balance.field.names, 0.0)
    count = int(np.clip(40_000 // max(1, len(names)) ** 2, 4, 400))
    generator = np.random.default_rng(0)
    # Half the starts have all compartments of a size, and half have them spread over many powers of ten.
    spread = np.where(np.arange(count) % 2, 8.0, 1.0)[:, None] * generator.random((count, len(names)))
    logs = np.log(scale) - np.log(10) * (spread + generator.uniform(-0.5, 2, (count, 1)))
    logs[0] = np.log([balance.field.typical[name] for name in names])
    solutions: list[dict[str, float]] = []
    for values in np.exp(_newton(balance, names, logs) if names else logs[:1]):
        solution = dict.fromkeys(balance.unknowns, 0.0) | dict(zip(names, map(float, values), strict=True))
        new = len(solutions) < _MOST_KEPT and not any(is_same_state(solution, other, 1e-5) for other in solutions)
        if new and all_vanish(list(balance.equations.values()), balance.field.values | zeros | solution):
            solutions.append(solution)
    return solutions


def _imbalance(balance: Balance, names: Sequence[str], logs: Array) -> Array:
    """Half the logarithm of gains over losses, in which mass action is nearly linear."""
    state = dict.fromkeys(balance.field.names, 0.0) | {name: np.exp(logs[..., k]) for k, name in enumerate(names)}
    gross = GrossEvaluator({**balance.field.values, **state})
    shares = [gross.net(balance.equations[name]) / gross(balance.equations[name]) for name in names]
    limit = 1 - 1e-15
    return np.arctanh(np.clip(np.stack([np.broadcast_to(s, logs.shape[:-1]) for s in shares], -1), -limit, limit))


def _newton(balance: Balance, names: Sequence[str], logs: Array) -> Array:
    """The starts that converged, where they ended."""
    size = len(names)
    nudges = np.vstack([np.zeros(size), _DIFFERENCE * np.eye(size)])
    lowest, highest = logs.min() - 60, logs.max() + 30
    done = [np.empty((0, size))]
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            spend(500 + logs.size * size / 2)
            residuals = _imbalance(balance, names, logs[:, None] + nudges)
            usable = np.isfinite(residuals).all(axis=(1, 2)) & (logs.min(1) > lowest) & (logs.max(1) < highest)
            logs, residuals = logs[usable], residuals[usable]
            slopes = (residuals[:, 1:] - residuals[:, :1]).transpose(0, 2, 1) / _DIFFERENCE
            steps = -(np.linalg.pinv(slopes, rcond=1e-13) @ residuals[:, 0, :, None])[..., 0]
            lengths = np.abs(steps).max(axis=1, initial=0.0)
            logs = logs + steps * np.minimum(1, _LONGEST_STEP / lengths)[:, None]
            done.append(logs[lengths < 1e-9])
            logs = logs[lengths >= 1e-9]
            if not len(logs):
                break
    return np.vstack(done)
