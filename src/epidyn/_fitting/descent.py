"""Levenberg–Marquardt in a box, from many starts in step, so that their solves fill the solver's lanes.

A library's optimiser takes one start at a time, which would leave all but one lane idle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epidyn._fitting.likelihood import FINE, ROUGH, Likelihood
from epidyn._model.evaluation import Array

_LONGEST_STEP = 0.25
_DAMPINGS = np.array([0.1, 1.0, 30.0])
_MOST_DAMPING = 1e9


@dataclass(frozen=True)
class Descent:
    """A job whose parts are arrays of starts."""

    likelihood: Likelihood
    rtol: float = ROUGH
    tolerance: float = 1e-3
    """It stops once the cost falls by less than this twice running."""
    iterations: int = 120

    def run(self, starts: Array, held: Array | None = None, data: Array | None = None) -> tuple[Array, Array]:
        """Where each start ends, and its cost. `held` marks coordinates that stay; `data` has a row for each start."""
        likelihood, units = self.likelihood, starts.copy()
        count, size = units.shape
        held = np.zeros(units.shape, bool) if held is None else held
        data = np.broadcast_to(likelihood.data if data is None else data, (count, len(likelihood.data)))
        means = likelihood.means(likelihood.scales.values(units), self.rtol)
        costs, damping, idle = likelihood.terms(means, data).cost, np.full(count, 1e-3), np.zeros(count, int)
        active = np.flatnonzero(np.isfinite(costs) & ~held.all(axis=1))
        for _ in range(self.iterations):
            if not len(active):
                break
            trials = self._trials(units[active], means[active], data[active], held[active], damping[active])
            tried = likelihood.means(likelihood.scales.values(trials.reshape(-1, size)), self.rtol)
            results = likelihood.terms(tried, np.repeat(data[active], len(_DAMPINGS), axis=0)).cost.reshape(
                len(active), -1
            )
            best, rows = results.argmin(axis=1), np.arange(len(active))
            gains = costs[active] - results[rows, best]
            moved = gains > 0
            units[active[moved]], costs[active[moved]] = trials[rows, best][moved], results[rows, best][moved]
            means[active[moved]] = tried[(rows * len(_DAMPINGS) + best)[moved]]
            damping[active] = np.maximum(damping[active] * np.where(moved, _DAMPINGS[best] / 2, 1e3), 1e-14)
            # A step that fails may only have been too long, so it counts for half.
            idle[active] = np.where(gains > self.tolerance, 0, idle[active] + 1 + moved)
            active = active[(idle[active] < 4) & (damping[active] < _MOST_DAMPING)]
        return units, costs

    def _trials(self, units: Array, means: Array, data: Array, held: Array, damping: Array) -> Array:
        """[start][damping][coordinate]"""
        slopes, terms = self._slopes(units, means, held), self.likelihood.terms(means, data)
        with np.errstate(all="ignore"):
            gradient = np.nan_to_num(np.einsum("spr,sr->sp", slopes, terms.slope), posinf=0, neginf=0)
            curvature = np.nan_to_num((slopes * terms.weight[:, None]) @ slopes.transpose(0, 2, 1), posinf=0, neginf=0)
        moving = ~held & ~((units <= 0) & (gradient > 0)) & ~((units >= 1) & (gradient < 0))
        curvature *= moving[:, :, None] & moving[:, None, :]
        sizes = np.einsum("spp->sp", curvature)
        # Between Levenberg's equal damping and Marquardt's, under which a parameter without effect runs away.
        sizes = np.sqrt(sizes * sizes.max(axis=1, keepdims=True)) + 1e-12 * sizes.max(axis=1, keepdims=True) + 1e-200
        penalties = (damping[:, None] * _DAMPINGS)[:, :, None, None] * (sizes[:, :, None] * np.eye(units.shape[1]))[
            :, None
        ]
        steps = -np.linalg.solve(curvature[:, None] + penalties, (gradient * moving)[:, None, :, None])[..., 0]
        steps /= np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
        return np.asarray(np.clip(units[:, None] + np.nan_to_num(steps), 0, 1))

    def _slopes(self, units: Array, means: Array, held: Array) -> Array:
        """[start][coordinate][row], by differences that point into the box."""
        step = (1e-5 if self.rtol > FINE else 2e-7) * np.where(units > 0.5, -1, 1)
        starts, coordinates = np.nonzero(~held)
        nudged = units[starts]
        nudged[np.arange(len(starts)), coordinates] += step[starts, coordinates]
        slopes = np.zeros((*units.shape, means.shape[1]))
        changes = self.likelihood.means(self.likelihood.scales.values(nudged), self.rtol) - means[starts]
        slopes[starts, coordinates] = np.nan_to_num(changes, posinf=0, neginf=0) / step[starts, coordinates, None]
        return slopes

    def cancel(self) -> None:
        self.likelihood.cancel()
