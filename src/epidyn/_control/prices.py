"""The multipliers of the limits, by least squares. Those of a penalty method are rough where the penalty is steep."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from epidyn._control.descent import Point, Task
from epidyn._control.mesh import shares_of_time
from epidyn._model.evaluation import Array

_REACHED, _AT_BOUND = 3e-5, 1e-6
_MOST_COLUMNS, _MOST_ENTRIES, _MOST_ROUNDS = 700, 3_000_000, 4


def with_fitted_prices(point: Point, task: Task) -> Point:
    """Only a limit that is reached has a price, and those make the gradient as small as they can."""
    on, values = point.on, point.policy.values
    on.run(values)
    reached = _thinned(np.flatnonzero(on.excess() > -_REACHED * task.sizes[on.owners]), point)
    if not len(reached):
        return replace(point, prices=np.zeros(len(on.owners)))
    # An equality may push either way.
    places = np.append(reached, reached[on.is_equality[reached]])
    signs = np.where(np.arange(len(places)) < len(reached), 1.0, -1.0)
    scale = (task.high - task.low) / np.sqrt(shares_of_time(on.knots))[:, None]
    free = on.gradient(np.zeros(len(on.owners)))
    columns = [(on.gradient(1.0 * (np.arange(len(on.owners)) == place)) - free) * scale for place in places]
    pushes = np.array(columns).reshape(len(places), -1).T * signs
    shares = ((values - task.low) / task.spans).ravel()
    found = _balance(pushes, (free * scale).ravel(), (shares < _AT_BOUND) * 1.0 - (shares > 1 - _AT_BOUND))
    return replace(point, prices=np.bincount(places, signs * found, len(on.owners)))


def _thinned(reached: Array, point: Point) -> Array:
    """If they are too many: those that push hardest, and others evenly spread."""
    most = max(2, min(_MOST_COLUMNS, _MOST_ENTRIES // point.policy.values.size))
    if len(reached) <= most:
        return reached
    hardest = reached[np.argsort(-np.abs(point.prices[reached]))[: most // 4 + 1]]
    return np.union1d(hardest, reached[np.linspace(0, len(reached) - 1, 3 * most // 4).astype(int)])


def _balance(pushes: Array, slopes: Array, held: Array) -> Array:
    """A variable that a bound has `held`, from below (1) or above (-1), counts only once it would leave the bound."""
    lengths, counts = np.maximum(np.linalg.norm(pushes, axis=0), 1e-300), held == 0
    found = np.zeros(len(lengths))
    for _ in range(_MOST_ROUNDS):
        if counts.any():
            released = -np.diag(held[counts])[:, held[counts] != 0]
            matrix = np.hstack([pushes[counts] / lengths, released])
            found = optimize.nnls(matrix, -slopes[counts], maxiter=50 * matrix.shape[1])[0][: len(lengths)] / lengths
        would_leave = ~counts & (held * (slopes + pushes @ found) < 0)
        if not would_leave.any():
            break
        counts = counts | would_leave
    return found
