"""A function of period 1 as polynomials on intervals, held by its values at their Radau points.

Radau's method damps what decays fast. Gauss's would turn a stiff compartment into a false multiplier near 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from epidyn._model.evaluation import Array

DEGREE = 6
FEWEST_INTERVALS = 8

_NODES = np.sort(legendre.legroots([*[0] * (DEGREE - 1), -1, 1]).real)
"""In (-1, 1]. The value at -1 is that at the last node of the interval before."""
_TO_LEGENDRE = np.linalg.inv(legendre.legvander([-1, *_NODES], DEGREE))
_TO_SLOPES = legendre.legder(_TO_LEGENDRE)
_QUADRATURE = np.linalg.inv(legendre.legvander(_NODES, DEGREE - 1))[0]


@dataclass(frozen=True, eq=False)
class Stencil:
    """For each of some places, the points around it and their weights. A point of an earlier period is negative."""

    points: Array
    for_value: Array
    for_slope: Array

    def value(self, values: Array) -> Array:
        return np.asarray(np.einsum("pk,pk...->p...", self.for_value, values[self.points % len(values)]))

    def slope(self, values: Array) -> Array:
        return np.asarray(np.einsum("pk,pk...->p...", self.for_slope, values[self.points % len(values)]))


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Array

    @classmethod
    def even(cls, intervals: int) -> Mesh:
        return cls(np.linspace(0, 1, intervals + 1))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def places(self) -> Array:
        return np.asarray((self.edges[:-1, None] + self.widths[:, None] * (_NODES + 1) / 2).ravel())

    @cached_property
    def weights(self) -> Array:
        """Of each point, in an integral over the period."""
        return np.outer(self.widths, _QUADRATURE).ravel()

    @cached_property
    def own(self) -> Stencil:
        intervals = np.arange(len(self.widths))
        return self._stencil(np.repeat(intervals, DEGREE), np.tile(_NODES, len(intervals)), 0)

    def at(self, places: Array) -> Stencil:
        turns = np.ceil(places) - 1
        intervals = np.clip(np.searchsorted(self.edges, places - turns) - 1, 0, len(self.widths) - 1)
        inside = 2 * (places - turns - self.edges[intervals]) / self.widths[intervals] - 1
        return self._stencil(intervals, inside, turns.astype(int))

    def _stencil(self, intervals: Array, inside: Array, turns: Array | int) -> Stencil:
        basis, first = legendre.legvander(inside, DEGREE), (intervals + turns * len(self.widths)) * DEGREE - 1
        slopes = basis[:, :-1] @ _TO_SLOPES * (2 / self.widths[intervals, None])
        return Stencil(first[:, None] + np.arange(DEGREE + 1), basis @ _TO_LEGENDRE, slopes)

    def roughness(self, values: Array) -> Array:
        """For each interval, the largest coefficient of the highest degree. The error is much less."""
        around = values[self.own.points[::DEGREE] % len(values)]
        return np.asarray(np.abs(np.einsum("k,ikn->in", _TO_LEGENDRE[-1], around)).max(axis=1))

    def adapted(self, values: Array, tolerance: float) -> Mesh:
        """One on which each interval would have this roughness."""
        density = (self.roughness(values) / tolerance) ** (1 / DEGREE) / self.widths
        # The coefficient passes through zero here and there, although the function is no smoother for that.
        density = np.maximum(density, (np.roll(density, 1) + np.roll(density, -1)) / 2.5)
        needed = np.concatenate([[0], np.cumsum(np.maximum(density, FEWEST_INTERVALS) * self.widths)])
        return Mesh(np.interp(np.linspace(0, needed[-1], int(np.ceil(needed[-1])) + 1), needed, self.edges))

    def doubled(self) -> Mesh:
        return Mesh(np.concatenate([self.edges[:-1], 1 + self.edges]) / 2)

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest of each column, by closing in on them."""
        both, columns = np.hstack([-values, values]), np.arange(2 * values.shape[1])
        best = self.places[both.argmax(axis=0)]
        reach = self.widths[both.argmax(axis=0) // DEGREE] / 2
        for _ in range(4):
            trials = best + reach * np.linspace(-1, 1, 17)[:, None]
            heights = self.at(trials.ravel()).value(both).reshape(17, len(columns), -1)[:, columns, columns]
            best, reach = trials[heights.argmax(axis=0), columns], reach / 8
        low, high = np.split(heights.max(axis=0), 2)
        return -low, high
