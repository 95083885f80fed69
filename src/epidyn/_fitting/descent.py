"""Levenberg–Marquardt in a box, from many starts in step, so that their solves fill the solver's lanes.

A library's optimiser takes one start at a time, which would leave all but one lane idle.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epidyn._fitting.correlation import whitened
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
    """It stops once the cost has fallen by less than this for `patience` steps running."""
    iterations: int = 120
    patience: int = 2
    is_careful: bool = False
    """Along a ridge the slope is a small difference of large ones. It needs finer slopes, and little damping."""

    def run(self, starts: Array, held: Array | None = None, data: Array | None = None) -> tuple[Array, Array]:
        """Where each start ends, and its cost. `held` marks coordinates that stay; `data` has a row for each start."""
        likelihood, units = self.likelihood, starts.copy()
        count = len(units)
        held = np.zeros(units.shape, bool) if held is None else held
        data = likelihood.data if data is None else data
        means = likelihood.means(likelihood.scales.values(units), self.rtol)
        costs, damping, idle = (
            likelihood.costs(means, data),
            np.full(count, 1e-8 if self.is_careful else 1e-3),
            np.zeros(count, int),
        )
        active = np.flatnonzero(np.isfinite(costs) & ~held.all(axis=1))
        for _ in range(self.iterations):
            if not len(active):
                break
            trials, tried, results = self._tried(
                units[active], means[active], _of(data, active), held[active], damping[active], costs[active]
            )
            best, rows = results.argmin(axis=1), np.arange(len(active))
            gains = costs[active] - results[rows, best]
            moved = gains > 0
            starts, won = active[moved], (rows[moved], best[moved])
            units[starts], costs[starts], means[starts] = trials[won], results[won], tried[won]
            damping[active] = np.maximum(damping[active] * np.where(moved, _DAMPINGS[best] / 2, 1e3), 1e-14)
            # A step that fails may only have been too long, so it counts for half.
            idle[active] = np.where(gains > self.tolerance, 0, idle[active] + 1 + moved)
            active = active[(idle[active] < 2 * self.patience) & (damping[active] < _MOST_DAMPING)]
        return units, costs

    def _tried(
        self, units: Array, means: Array, data: Array, held: Array, damping: Array, before: Array
    ) -> tuple[Array, Array, Array]:
        """Points, their curves and their costs, each [start][damping].

        A long step leaves a narrow, bent valley. Where that happens, the curve's departure from the straight line is
        stepped back, with the same slopes.
        """
        slopes, steps, response = self._linearised(units, means, data, held, damping)
        trials = (units[:, None] + steps).clip(0, 1)
        curves, costs = self._costs(trials, data)
        bent = np.flatnonzero(~(costs[:, : 1 if self.is_careful else 2].min(axis=1) < before))
        if not len(bent):
            return trials, curves, costs
        aimed, points, reached = (
            means[bent, None] + (trials - units[:, None])[bent] @ slopes[bent],
            trials[bent],
            curves[bent],
        )
        for _ in range(1 + self.is_careful):
            back = response(bent, _finite(reached - aimed))
            points = (points + _shortened(back)).clip(0, 1)
            reached, later = self._costs(points, _of(data, bent))
            rows, places = np.nonzero(later < costs[bent])
            for whole, some in ((trials, points), (curves, reached), (costs, later)):
                whole[bent[rows], places] = some[rows, places]
        return trials, curves, costs

    def _costs(self, trials: Array, data: Array) -> tuple[Array, Array]:
        likelihood = self.likelihood
        curves = likelihood.means(likelihood.scales.values(trials.reshape(-1, trials.shape[2])), self.rtol)
        costs = likelihood.costs(curves, _of(data, np.arange(len(curves)) // len(_DAMPINGS)))
        return curves.reshape(*trials.shape[:2], -1), costs.reshape(trials.shape[:2])

    def _linearised(
        self, units: Array, means: Array, data: Array, held: Array, damping: Array
    ) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """The slopes; a step for each damping; and what gives the steps by which some starts undo changes of curve."""
        slopes, terms = self._slopes(units, means, held), self.likelihood.terms(means, data)
        with np.errstate(all="ignore"):
            gradient = _finite((slopes @ terms.slope[:, :, None])[..., 0])
            weighted = slopes * np.sqrt(terms.weight[:, None])
            weighted = weighted if terms.carry is None else whitened(weighted, terms.carry[:, None])
            curvature = _finite(weighted @ weighted.transpose(0, 2, 1))
        moving = ~held & ~((units <= 0) & (gradient > 0)) & ~((units >= 1) & (gradient < 0))
        curvature *= moving[:, :, None] & moving[:, None, :]
        sizes = np.einsum("spp->sp", curvature)
        # Between Levenberg's equal damping and Marquardt's, under which a parameter without effect runs away.
        largest = sizes.max(axis=1, keepdims=True)
        sizes = np.sqrt(sizes * largest) + 1e-12 * largest + 1e-200
        penalties = (damping[:, None] * _DAMPINGS)[:, :, None, None] * (sizes[:, :, None] * np.eye(units.shape[1]))[
            :, None
        ]
        inverses = np.linalg.inv(curvature[:, None] + penalties) * moving[:, None, None, :]

        def response(starts: Array, changes: Array) -> Array:
            with np.errstate(all="ignore"):
                shocks = changes * np.sqrt(terms.weight[starts, None])
                shocks = shocks if terms.carry is None else whitened(shocks, terms.carry[starts, None])
                return np.asarray(
                    -(inverses[starts] @ (shocks @ weighted[starts].transpose(0, 2, 1))[..., None])[..., 0]
                )

        return slopes, _shortened(-(inverses @ gradient[:, None, :, None])[..., 0]), response

    def _slopes(self, units: Array, means: Array, held: Array) -> Array:
        """[start][coordinate][row], by differences that point into the box."""
        step = (1e-5 if self.rtol > FINE else 2e-7) * np.where(units > 0.5, -1, 1)
        starts, coordinates = np.nonzero(~held)
        moves = np.eye(units.shape[1])[coordinates] * step[starts]

        def changes(share: float) -> Array:
            curves = self.likelihood.means(self.likelihood.scales.values(units[starts] + share * moves), self.rtol)
            return _finite(curves - means[starts])

        slopes = np.zeros((*units.shape, means.shape[1]))
        found = (4 * changes(3) - changes(6)) / 6 if self.is_careful else changes(1)
        slopes[starts, coordinates] = found / step[starts, coordinates, None]
        return slopes

    def careful(self) -> Descent:
        return replace(self, rtol=FINE / 10, patience=2, is_careful=True)

    def cancel(self) -> None:
        self.likelihood.cancel()


def _of(data: Array, starts: Array) -> Array:
    """Data that all starts share stay one row, so that what depends on them alone is worked out once."""
    return data if data.ndim == 1 else data[starts]


def _finite(numbers: Array) -> Array:
    """With zero for the others. Several times as quick as `nan_to_num`."""
    return numbers if (is_finite := np.isfinite(numbers)).all() else np.where(is_finite, numbers, 0.0)


def _shortened(steps: Array) -> Array:
    steps = _finite(steps)
    return np.asarray(steps / np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_STEP, 1))
