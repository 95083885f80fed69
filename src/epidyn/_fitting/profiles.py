"""Profile likelihoods: each parameter is pushed out both ways, the others refitted, until the fit is worse.

On a bent ridge a refit can stall, and would end the walk too soon. So an end is tried from other starts too.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from epidyn._fitting.descent import Descent
from epidyn._fitting.likelihood import Likelihood
from epidyn._model.evaluation import Array

_MOST_STEPS, _MOST_RESUMPTIONS = 60, 12
_LONGEST_STEP = 0.15
"""At a stride of 1."""
_OTHER_STARTS = 3
_STALLED = 0.05
# A walk that ends this close to where the curvature said it would has met no ridge.
_AS_FORETOLD = 0.25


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
    foretold: float
    """How far the curvature at the optimum says that it will go."""
    rises: list[float] = field(default_factory=lambda: [0.0])
    doubted: int = 1
    """The number of points that it had when its end was last tried from other starts."""

    def distance(self, points: Array) -> Array:
        """Of points from the optimum, in this walk's direction."""
        return np.asarray(np.sign(self.step) * (points[..., self.coordinate] - self.points[0][self.coordinate]))

    def is_going(self, limit: float) -> bool:
        return self.rises[-1] < limit and self.points[-1][self.coordinate] != float(self.step > 0)

    def is_plain(self, limit: float) -> bool:
        return bool(abs(self.distance(self.last_point(limit)) / self.foretold - 1) < _AS_FORETOLD)

    def end(self, limit: float) -> tuple[float, bool]:
        """The coordinate at which the rise last passes the limit, and whether it does so inside the box."""
        return float(self.last_point(limit)[self.coordinate]), self.rises[-1] >= limit

    def last_point(self, limit: float) -> Array:
        if self.rises[-1] < limit:
            return self.points[-1]
        inside = self.last_inside(limit)
        places = self.points[inside : inside + 2]
        # The root of the rise is close to linear.
        near, far, wanted = np.sqrt(np.clip([*self.rises[inside : inside + 2], limit], 0, 1e12))
        return np.asarray(places[0] + (places[1] - places[0]) * (wanted - near) / (far - near))

    def last_inside(self, limit: float) -> int:
        return max(k for k, rise in enumerate(self.rises) if rise < limit)

    def put(self, point: Array, rise: float) -> None:
        """In its place along the walk. It replaces a worse point at the same place."""
        distances, own = self.distance(np.array(self.points)), self.distance(point)
        place = int(np.searchsorted(distances, own))
        if place == len(distances) or distances[place] != own:
            self.points.insert(place, point)
            self.rises.insert(place, rise)
        elif place and rise < self.rises[place]:
            self.points[place], self.rises[place] = point, rise


@dataclass(frozen=True)
class Profiling:
    """A job whose parts are lists of walks."""

    descent: Descent
    cost: float
    limit: float
    stride: float
    """The wanted step in the root of twice the rise."""
    ends: tuple[Array, Array]
    """Where the fit's own starts ended, and at what cost."""

    def run(self, walks: list[Walk]) -> list[Walk]:
        """If a careful refit betters any end, the refits have stalled, and all the walks are made again with care."""
        fresh = copy.deepcopy(walks)
        self._walk_on(walks)
        if self.descent.is_careful or not self._have_stalled(walks):
            return self._finished(walks)
        return replace(self, descent=self.descent.careful()).run(fresh)

    def _have_stalled(self, walks: list[Walk]) -> bool:
        if not (winding := [walk for walk in walks if not walk.is_plain(self.limit)]):
            return False
        rises = self._refitted(replace(self.descent.careful(), iterations=4), [(w, w.points[-1]) for w in winding])[1]
        return bool((rises < np.array([walk.rises[-1] for walk in winding]) - _STALLED).any())

    def _finished(self, walks: list[Walk]) -> list[Walk]:
        for _ in range(_MOST_RESUMPTIONS):
            self._walk_on(walks)
            self._take_in_what_lies_beyond(walks)
            if not any(walk.is_going(self.limit) for walk in walks):
                self._doubt_the_ends(walks)
            if not any(walk.is_going(self.limit) for walk in walks):
                break
        self._walk_on(walks)
        winding = [walk for walk in walks if not walk.is_plain(self.limit)]
        for _ in range(2):
            self._refit(self.descent, [(w, w.last_point(self.limit)) for w in winding if w.rises[-1] >= self.limit])
        return walks

    def _refitted(self, descent: Descent, trials: Sequence[tuple[Walk, Array]]) -> tuple[Array, Array]:
        starts = np.array([start for _, start in trials])
        units, costs = descent.run(starts, np.eye(starts.shape[1], dtype=bool)[[w.coordinate for w, _ in trials]])
        return units, costs - self.cost

    def _refit(self, descent: Descent, trials: Sequence[tuple[Walk, Array]]) -> None:
        if trials:
            for (walk, _), point, rise in zip(trials, *self._refitted(descent, trials), strict=True):
                walk.put(point, float(rise))

    def _walk_on(self, walks: list[Walk]) -> None:
        for _ in range(_MOST_STEPS):
            if not (going := [walk for walk in walks if walk.is_going(self.limit)]):
                break
            # Both from where the last two points lead and from the last point itself, in case the valley bends.
            units, rises = self._refitted(self.descent, [(w, _next_start(w, lead)) for w in going for lead in (1, 0)])
            for walk, pair, own in zip(going, units.reshape(len(going), 2, -1), rises.reshape(-1, 2), strict=True):
                self._advance(walk, pair[own.argmin()], float(own.min()))

    def _known(self, walks: list[Walk]) -> tuple[Array, Array]:
        """Every plausible point met so far, with its rise."""
        points = np.vstack([self.ends[0], *(walk.points for walk in walks)])
        rises = np.concatenate([self.ends[1] - self.cost, *(walk.rises for walk in walks)])
        return points[rises < self.limit], rises[rises < self.limit]

    def _take_in_what_lies_beyond(self, walks: list[Walk]) -> None:
        """Another walk, or another optimum, may have got further than this one."""
        points, rises = self._known(walks)
        for walk in walks:
            furthest = walk.distance(points).argmax()
            if walk.distance(points[furthest]) > 1.01 * walk.distance(walk.last_point(self.limit)) + 1e-9:
                walk.put(points[furthest], float(rises[furthest]))

    def _doubt_the_ends(self, walks: list[Walk]) -> None:
        points, trials = self._known(walks)[0], []
        for walk in walks:
            if walk.doubted < len(walk.points) and not walk.is_plain(self.limit):
                walk.doubted, last = len(walk.points), walk.points[-1]
                others = points[np.argsort(-walk.distance(points), kind="stable")][:: 1 + len(points) // _OTHER_STARTS]
                trials += [(walk, _moved_to(start, walk, last)) for start in (last, walk.points[-2], *others)]
                trials += [(walk, start) for start in _from_outer_neighbours(walk)]
        self._refit(replace(self.descent, iterations=20, patience=2), trials)

    def _advance(self, walk: Walk, point: Array, rise: float) -> None:
        jump = np.sqrt(2 * max(rise, 0)) - np.sqrt(2 * max(walk.rises[-1], 0))
        if rise > self.limit and jump > 2 * self.stride and abs(walk.step) > 1e-12:
            walk.step *= max(self.stride / jump, 1e-3) if np.isfinite(jump) else 0.3
            return
        walk.points.append(point)
        walk.rises.append(rise)
        growth = np.clip(self.stride / max(jump, 1e-9), 0.3, 3)
        walk.step = float(np.clip(walk.step * growth, -_LONGEST_STEP * self.stride, _LONGEST_STEP * self.stride))

    def cancel(self) -> None:
        self.descent.cancel()


def _moved_to(start: Array, walk: Walk, place: Array) -> Array:
    return np.where(np.arange(len(start)) == walk.coordinate, place, start)


def _from_outer_neighbours(walk: Walk) -> list[Array]:
    """For each point that is worse than one beyond it, which a stalled refit would explain."""
    starts = []
    for k in range(1, len(walk.points) - 1):
        better = k + 1 + int(np.argmin(walk.rises[k + 1 :]))
        if walk.rises[k] > walk.rises[better] + 1e-3:
            starts += [_moved_to(walk.points[j], walk, walk.points[k]) for j in {k + 1, better}]
    return starts


def _next_start(walk: Walk, lead: int) -> Array:
    last, k = walk.points[-1], walk.coordinate
    target = float(np.clip(last[k] + walk.step, 0, 1))
    slope = (last - walk.points[-2]) / (last[k] - walk.points[-2][k]) if len(walk.points) > 1 else 0 * last
    start = np.clip(last + lead * slope * (target - last[k]), 0, 1)
    start[k] = target
    return np.asarray(start)
