"""Pontryagin's minimum condition: whether other values of the controls, near or far, make the Hamiltonian lower."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epidyn._control.descent import Point, Task
from epidyn._control.mesh import shares_of_time
from epidyn._model.evaluation import Array

_LEVELS = np.linspace(0, 1, 11)
_NUDGES = np.outer([-1, 1], [3e-4, 1e-3, 3e-3, 1e-2, 3e-2]).ravel()


class Lower(NamedTuple):
    values: Array
    """[knot][control]: those that make H least."""
    gains: Array
    """What each would gain, as a share of the objective's size."""

    @property
    def gap(self) -> float:
        return float(self.gains.sum())


def lower_hamiltonian(point: Point, task: Task) -> Lower:
    """Each control is changed alone, and H is averaged about each knot."""
    on, values = point.on, point.policy.values
    with np.errstate(all="ignore"):
        on.run(values)
        slopes, own = on.gradient(point.prices), on.record.controls.copy()
        if on.dynamics.problem.control_lags:
            return _down_the_gradient(point, task, slopes)
        base, best, gains = on.hamiltonian(own), values.copy(), np.zeros(values.shape)
        for control in np.flatnonzero(task.high > task.low):
            changed = own.copy()
            for trial in _trials(values[:, control], task.low[control], task.high[control]):
                changed[:, control] = on.spread @ trial
                gain = on.hats @ (base - on.hamiltonian(changed))
                is_better = gain > gains[:, control]
                best[is_better, control], gains[is_better, control] = trial[is_better], gain[is_better]
    return Lower(best, gains / point.size)


def _trials(values: Array, low: float, high: float) -> Iterator[Array]:
    yield from (np.full(len(values), low + level * (high - low)) for level in _LEVELS)
    yield from (np.clip(values + nudge * (high - low), low, high) for nudge in _NUDGES)


def _down_the_gradient(point: Point, task: Task, slopes: Array) -> Lower:
    """A lagged control acts in H at two times, so only its whole gradient tells."""
    values, shares = point.policy.values, shares_of_time(point.on.knots)[:, None]
    best = np.clip(values - slopes * (task.high - task.low) ** 2 / (shares * point.size), task.low, task.high)
    return Lower(best, slopes * (values - best) / (2 * point.size))
