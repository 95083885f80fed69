"""Following a curve of special points across a rectangle, by pseudo-arclength steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epidyn._bifurcation.chart.conditions import Conditions
from epidyn._bifurcation.continuation import PointKind
from epidyn._dynamics.region import region_of
from epidyn._model.evaluation import Array

_LONGEST_STEP, _SHORTEST_STEP = 0.25, 1e-6
_SHARE_OF_THE_RANGE = 0.05
_LEAST_COSINE = 0.995
_MOST_STEPS = 3000
_NUDGE = 1e-6


class Tracer:
    """`limits` has a row for each input."""

    def __init__(self, conditions: Conditions, limits: Array) -> None:
        self.conditions, self._limits = conditions, limits
        count, start = len(conditions.unknowns), conditions.start
        self.inputs = slice(count, count + 2)
        self._floors = 1e-3 * np.abs(start) + 1e-300
        self._floors[count + 2 :] *= 20
        self._low, self._high = np.zeros(len(start)), np.full(len(start), np.inf)
        self._low[self.inputs], self._high[self.inputs] = limits.T
        self._low[count + 2 :] = 1e-3 * start[count + 2 :]
        self.positions: list[Array] = []
        self.is_whole = False
        """Whether both ends are at a side of the rectangle, or where such points cease."""

    def scales(self, position: Array) -> Array:
        scales, widths = np.maximum(np.abs(position), self._floors), np.ptp(self._limits, axis=1)
        # Towards zero a rate is followed in proportion to its size.
        scales[self.inputs] = np.clip(2 * np.abs(position[self.inputs]), 1e-3 * widths, _SHARE_OF_THE_RANGE * widths)
        return np.asarray(scales)

    def _corrected(self, guess: Array, normal: Array | None) -> tuple[Array, Array] | None:
        """A point and its tangent, in the units of the guess's scales. Without a `normal`, the nearest point."""
        position, scales, size = guess.copy(), self.scales(guess), len(guess)
        nudges = _NUDGE * scales[:, None] * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
        for _ in range(8):
            found = self.conditions.residuals(position[:, None] + nudges)
            slopes = (found[:, 1 : size + 1] - found[:, size + 1 :]) / (2 * _NUDGE)
            sizes = np.abs(slopes).max(axis=1, keepdims=True)
            if not (np.isfinite(found).all() and sizes.all()):
                return None
            across = np.linalg.svd(slopes / sizes)[2][-1] if normal is None else normal / scales
            sides = np.column_stack([np.append(-found[:, 0] / sizes[:, 0], 0), np.eye(size)[-1]])
            try:
                step, tangent = np.linalg.solve(np.vstack([slopes / sizes, across]), sides).T
            except np.linalg.LinAlgError:
                return None
            position += step * scales
            if np.abs(step).max() < 1e-7:
                return position, tangent / np.abs(tangent).max() * scales
            if not np.abs(step).max() < 1:
                return None
        return None

    def trace(self) -> None:
        """Positions are stored as they come, so that a curve cut short by a limit is kept."""
        if not self.conditions.block or (first := self._corrected(self.conditions.start, None)) is None:
            return
        self.positions.append(first[0])
        ends = []
        for side in (1, -1):
            self.positions.reverse()
            ends.append(self._walk(first[0], side * first[1]))
            if self.positions[-1] is self.positions[0] and len(self.positions) > 1:
                break
        self.is_whole = all(ends)

    def _walk(self, position: Array, tangent: Array) -> bool:
        """Whether it came to a proper end."""
        first = position
        for count, (before, position) in enumerate(self._steps(first, tangent)):
            if (position < self._low).any() or (position > self._high).any():
                self.positions.append(self._on_the_border(before, position))
                return True
            if not region_of(self.conditions.field).holds(self.conditions.values(position)):
                return True
            is_closed = count > 10 and self._passes(before, position, first)
            self.positions.append(first if is_closed else position)
            if is_closed:
                return True
        # A model is often degenerate on the very side, as where a rate is zero.
        room = np.abs(self._limits.T - self.positions[-1][self.inputs]) / np.ptp(self._limits, axis=1)
        return bool(room.min() < 2e-3) or self.conditions.nearest_switch(self.positions[-1])[0] < 1e-3

    def _steps(self, position: Array, tangent: Array) -> Iterator[tuple[Array, Array]]:
        step = _LONGEST_STEP / 4
        for _ in range(_MOST_STEPS):
            scales = self.scales(position)
            heading = tangent / np.abs(tangent / scales).max()
            found = self._corrected(position + step * heading, heading)
            # At the kink of a min or an if, no step is short enough for the tangents to agree.
            is_kinked = self.conditions.field.has_branches and step < 1e-4
            if found and (is_kinked or _cosine(heading / scales, found[1] / scales) > _LEAST_COSINE):
                yield position, found[0]
                (position, tangent), step = found, min(1.5 * step, _LONGEST_STEP)
            elif (step := step / 2) < _SHORTEST_STEP:
                return

    def _on_the_border(self, inside: Array, outside: Array) -> Array:
        wall, chord = np.clip(outside, self._low, self._high), outside - inside
        shares = np.where(wall != outside, (wall - inside) / np.where(chord == 0, 1, chord), np.inf)
        crossed = int(shares.argmin())
        guess = inside + shares[crossed] * chord
        found = self._corrected(guess, np.eye(len(guess))[crossed] * self.scales(guess))
        is_near = found is not None and np.abs((found[0] - guess) / self.scales(guess)).max() < 0.05
        position = np.clip(found[0] if found and is_near else guess, self._low, self._high)
        position[crossed] = wall[crossed]
        return np.asarray(position)

    def _passes(self, left: Array, right: Array, position: Array) -> bool:
        return bool(self._distances(np.array([left, right]), position).min() < 0.02)

    def _distances(self, positions: Array, position: Array) -> Array:
        """From each stretch between these positions."""
        offsets = (positions - position) / self.scales(position)
        chords = np.diff(offsets, axis=0)
        shares = np.clip(-(offsets[:-1] * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300), 0, 1)
        return np.asarray(np.abs(offsets[:-1] + shares[:, None] * chords).max(axis=1))

    def holds(self, other: Conditions) -> bool:
        """Whether the other's seed is on this curve."""
        own = self.conditions
        if (own.kind, own.unknowns, own.block) != (other.kind, other.unknowns, other.block) or len(self.positions) < 2:
            return False
        return bool(self._distances(np.array(self.positions), other.start).min() < 0.02)

    @property
    def frequencies(self) -> Array | None:
        return np.array(self.positions)[:, -1] if self.conditions.kind is PointKind.HOPF else None


def _cosine(one: Array, other: Array) -> float:
    return float(one @ other / np.sqrt((one @ one) * (other @ other)))
