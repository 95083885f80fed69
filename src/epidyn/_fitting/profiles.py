"""Profile likelihoods: each parameter is pushed out both ways, the others refitted, until the fit is worse."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from epidyn._fitting.descent import Descent
from epidyn._fitting.likelihood import Likelihood
from epidyn._model.evaluation import Array

_MOST_STEPS = 40
_LONGEST_STEP = 0.12


def threshold(likelihood: Likelihood) -> float:
    """The rise in cost at the ends of a 95% interval. With an estimated spread it is that of the F test."""
    count, spare = len(likelihood.data), len(likelihood.data) - len(likelihood.scales.names)
    if likelihood.noise.spread_name is None:
        return float(special.chdtri(1, 0.05) / 2)
    return float(count / 2 * np.log1p(special.fdtri(1, spare, 0.95) / spare))


@dataclass
class Walk:
    """One parameter in one direction."""

    coordinate: int
    step: float
    points: list[Array]
    rises: list[float] = field(default_factory=lambda: [0.0])

    def end(self, limit: float) -> tuple[float, bool]:
        """The coordinate at which the rise passes the limit, and whether it does so inside the box."""
        return float(self.last_point(limit)[self.coordinate]), self.rises[-1] >= limit

    def last_point(self, limit: float) -> Array:
        places = self.points[-2:]
        if self.rises[-1] < limit:
            return places[-1]
        # The root of the rise is close to linear.
        near, far, wanted = np.sqrt(np.clip([*self.rises[-2:], limit], 0, 1e12))
        return np.asarray(places[0] + (places[1] - places[0]) * (wanted - near) / (far - near))


@dataclass(frozen=True)
class Profiling:
    """A job whose parts are lists of walks."""

    descent: Descent
    cost: float
    limit: float
    stride: float
    """The wanted step in the root of twice the rise."""

    def run(self, walks: list[Walk]) -> list[Walk]:
        for _ in range(_MOST_STEPS):
            going = [w for w in walks if w.rises[-1] < self.limit and w.points[-1][w.coordinate] != float(w.step > 0)]
            if not going:
                break
            # Both from where the last two points lead and from the last point itself, in case the valley bends.
            starts = np.array([self._next_start(walk, lead) for walk in going for lead in (1, 0)])
            held = np.repeat(np.eye(starts.shape[1], dtype=bool)[[walk.coordinate for walk in going]], 2, axis=0)
            units, costs = self.descent.run(starts, held)
            for walk, pair, pair_costs in zip(
                going, units.reshape(len(going), 2, -1), costs.reshape(-1, 2), strict=True
            ):
                self._advance(walk, pair[pair_costs.argmin()], float(pair_costs.min()) - self.cost)
        return walks

    @staticmethod
    def _next_start(walk: Walk, lead: int) -> Array:
        last, k = walk.points[-1], walk.coordinate
        target = float(np.clip(last[k] + walk.step, 0, 1))
        slope = (last - walk.points[-2]) / (last[k] - walk.points[-2][k]) if len(walk.points) > 1 else 0 * last
        start = np.clip(last + lead * slope * (target - last[k]), 0, 1)
        start[k] = target
        return np.asarray(start)

    def _advance(self, walk: Walk, point: Array, rise: float) -> None:
        jump = np.sqrt(2 * max(rise, 0)) - np.sqrt(2 * max(walk.rises[-1], 0))
        if rise > self.limit and jump > 2 * self.stride and abs(walk.step) > 1e-12:
            walk.step *= max(self.stride / jump, 1e-3) if np.isfinite(jump) else 0.3
            return
        walk.points.append(point)
        walk.rises.append(rise)
        growth = np.clip(self.stride / max(jump, 1e-9), 0.3, 3)
        walk.step = float(np.clip(walk.step * growth, -_LONGEST_STEP, _LONGEST_STEP))

    def cancel(self) -> None:
        self.descent.cancel()
