"""Following a branch of cycles by pseudo-arclength steps, and what happens between two of them."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from epidyn._cycles.correction import (
    ALONG_A_BRANCH,
    FOR_A_RESULT,
    MeshTooFine,
    Orbit,
    along_the_input,
    corrected,
    on_a_fitting_mesh,
)
from epidyn._cycles.equations import Loop
from epidyn._cycles.results import CyclePointKind, Ending
from epidyn._model.evaluation import Array

FIRST_SWING = 4e-3
_LONGEST_STEP, _SHORTEST_STEP = 0.2, 1e-5
_LEAST_COSINE = 0.95
_MOST_STEPS = 300
_LONGEST_PERIOD = 100
"""In periods of the first cycle."""


class Stop(NamedTuple):
    """A cycle on the way, which may be a special one."""

    orbit: Orbit
    kind: CyclePointKind | None = None


class _Lost(Exception):
    """Newton's method failed between two cycles that it had found."""


@dataclass
class Follower:
    limits: tuple[float, float]
    own: float | None
    """A value at which a cycle is wanted."""
    ending: Ending = Ending.LIMIT
    """Why the last `follow` ended."""

    def metric(self, loop: Loop) -> Array:
        """The weight of each part of a loop in the length of a step. A wide cycle may change by more."""
        shape = np.repeat(loop.mesh.weights, loop.shape.shape[1]) / (1 + loop.swing) ** 2
        return np.append(shape, [1.0, (4 / (self.limits[1] - self.limits[0])) ** 2])

    def _heading(self, orbit: Orbit) -> Loop:
        tangent = orbit.tangent
        return replace(tangent, vector=tangent.vector / math.sqrt(self.metric(orbit.loop) @ tangent.vector**2))

    def advanced(self, orbit: Orbit, step: float) -> Orbit | None:
        heading = self._heading(orbit)
        return corrected(orbit.equations, orbit.loop.moved(heading, step), self.metric(orbit.loop) * heading.vector)

    def follow(self, first: Orbit) -> Iterator[Stop]:
        """The cycles after this one."""
        self.ending, orbit, step = Ending.LIMIT, first, min(_LONGEST_STEP / 4, 2 * first.loop.swing)
        try:
            for count in range(_MOST_STEPS):
                if (taken := self._step(orbit, step)) is None:
                    self.ending = Ending.STUCK
                    return
                length, stops = taken
                yield from stops[:-1]
                if not self.limits[0] < stops[-1].orbit.loop.value < self.limits[1]:
                    yield stops[-1]
                    self.ending = Ending.RANGE
                    return
                before, orbit = (
                    orbit,
                    on_a_fitting_mesh(stops[-1].orbit, ALONG_A_BRANCH, self.metric) or stops[-1].orbit,
                )
                yield Stop(orbit)
                if ending := self._ending(first, before, orbit, count):
                    self.ending = ending
                    return
                step = min(length * (1.8 if stops[-1].orbit.iterations <= 4 else 1.0), _LONGEST_STEP)
                if orbit.loop.swing < before.loop.swing:
                    step = min(step, 0.7 * orbit.loop.swing / (1 + orbit.loop.swing))
        except MeshTooFine:
            self.ending = Ending.TOO_SHARP

    def _ending(self, first: Orbit, before: Orbit, orbit: Orbit, count: int) -> Ending | None:
        loop, heading = orbit.loop, self._heading(orbit).vector
        if loop.swing < min(FIRST_SWING, first.loop.swing, before.loop.swing):
            return Ending.HOPF
        if orbit.equations.dying(loop):
            return Ending.DIES_OUT
        is_vertical = abs(heading[-1]) < 1e-5 * heading[-2] * min(np.ptp(self.limits), abs(loop.value) or np.inf)
        is_lost = orbit.multipliers.error > 0.5 and heading[-2] > 0
        if loop.period > (2 if is_vertical or is_lost else _LONGEST_PERIOD) * first.loop.period:
            return Ending.LONG_PERIOD
        passes = (before.loop.value - first.loop.value) * (loop.value - first.loop.value) <= 0
        is_alike = all(
            abs(measure(loop) - measure(first.loop)) <= abs(measure(loop) - measure(before.loop)) + 1e-3 * measure(loop)
            for measure in (lambda each: each.period, lambda each: each.swing)
        )
        return Ending.CLOSED if count > 5 and passes and is_alike and heading[-1] * first.tangent.value > 0 else None

    def _step(self, orbit: Orbit, step: float) -> tuple[float, list[Stop]] | None:
        """Its length, and the cycles on it up to its end or to a limit of the range."""
        while step > min(_SHORTEST_STEP, orbit.loop.swing / 100):
            reached = self.advanced(orbit, step)
            if reached and self._continues(orbit, reached):
                with contextlib.suppress(_Lost):
                    return step, self._stops(orbit, reached, step)
            step /= 2
        return None

    def _continues(self, orbit: Orbit, reached: Orbit) -> bool:
        loop, metric, old, new = reached.loop, self.metric(orbit.loop), self._heading(orbit), reached.tangent
        before, after = (each.mesh.roughness(each.shape).max() for each in (orbit.loop, loop))
        is_resolved = after < max(1e3 * ALONG_A_BRANCH, 10 * before)
        turns_little = metric @ (old.vector * new.vector) > _LEAST_COSINE * math.sqrt(metric @ new.vector**2)
        return bool(is_resolved and turns_little and loop.swing > orbit.loop.swing / 10)

    def _stops(self, start: Orbit, end: Orbit, length: float) -> list[Stop]:
        known = {0.0: start, length: end}

        def at(step: float) -> Orbit:
            if step not in known:
                if (found := self.advanced(start, step)) is None:
                    raise _Lost
                known[step] = found
            return known[step]

        def zero_of(test: Callable[[Orbit], float], low: float = 0.0, high: float = length) -> float:
            return float(brentq(lambda step: test(at(step)), low, high, xtol=1e-7 * length, disp=False))

        special = {zero_of(test): kind for kind, test in _changing_tests(start, end)}
        stops = []
        for low, high in itertools.pairwise(sorted({0.0, length, *special})):
            ends = at(low).loop.value, at(high).loop.value
            marks = {mark for mark in (self.own, *self.limits) if mark is not None and mark != ends[0]}
            for mark in sorted((m for m in marks if min(ends) <= m <= max(ends)), key=lambda m: abs(m - ends[0])):
                near = at(zero_of(lambda orbit, mark=mark: orbit.loop.value - mark, low, high))  # type: ignore[misc]
                stops.append(Stop(exactly_at(near, mark)))
                if mark in self.limits:
                    return stops
            stops.append(Stop(at(high), special.get(high)))
        return stops


def exactly_at(orbit: Orbit, value: float) -> Orbit:
    """A cycle that is already very near to this value, put on it and made as accurate as a result should be."""
    guess = Loop.of(orbit.loop.mesh, orbit.loop.shape, orbit.loop.vector[-2], value)
    found = corrected(orbit.equations, guess, along_the_input(guess)) or orbit
    with contextlib.suppress(MeshTooFine):
        found = on_a_fitting_mesh(found, FOR_A_RESULT) or found
    return replace(found, loop=Loop.of(found.loop.mesh, found.loop.shape, found.loop.vector[-2], value))


def _changing_tests(start: Orbit, end: Orbit) -> Iterator[tuple[CyclePointKind, Callable[[Orbit], float]]]:
    counts = start.multipliers.unstable, end.multipliers.unstable
    if counts[0] is None or counts[1] is None:
        return
    tests = {CyclePointKind.FOLD: _turning, CyclePointKind.DOUBLING: _past_minus_one}
    if _turning(start) * _turning(end) > 0:
        tests[CyclePointKind.TRANSCRITICAL] = _past_one
    changing = {kind: test for kind, test in tests.items() if test(start) * test(end) < 0}
    yield from changing.items()
    if not changing and abs(counts[0] - counts[1]) == 2:
        place = max(counts[0], counts[1]) - 1
        yield CyclePointKind.TORUS, lambda orbit: abs(orbit.multipliers.others[place]) - 1


def _turning(orbit: Orbit) -> float:
    return orbit.tangent.value


def _past_minus_one(orbit: Orbit) -> float:
    others = orbit.multipliers.others
    return float(np.prod((1 + others) / np.maximum(np.abs(1 + others), 0.3)).real)


def _past_one(orbit: Orbit) -> float:
    others = orbit.multipliers.others
    return float(np.prod((1 - others) / np.maximum(np.abs(1 - others), 0.3)).real)
