"""Every branch of cycles that a Hopf point, a period doubling or a run leads to."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from epidyn._bifurcation.branches import BranchSearch
from epidyn._bifurcation.special_points import HopfPoint
from epidyn._cycles.attractors import cycles_around, is_same_cycle, roots_among_the_filled, rough_period
from epidyn._cycles.correction import Orbit
from epidyn._cycles.equations import CycleEquations, Loop
from epidyn._cycles.following import FIRST_SWING, Follower, Stop
from epidyn._cycles.results import Cycle, CycleBranch, CyclePoint, CyclePointKind, Ending, as_cycle
from epidyn._cycles.seeds import from_doubling, from_hopf
from epidyn._limits import OverLimit, check_limits, share_of_limit
from epidyn._results import Notice

_MOST_BRANCHES = 16
_MOST_DOUBLINGS = 3
_REASONS = {
    Ending.LONG_PERIOD: "its period grows without bound, as it does near a homoclinic orbit",
    Ending.TOO_SHARP: "the cycle has become too sharp for the finest mesh",
    Ending.STUCK: "Newton's method fails however short the step",
    Ending.LIMIT: "the search reached its limit",
}


@dataclass
class _Followed:
    origin: str
    doublings: int
    stops: list[Stop] = field(default_factory=list)
    endings: list[tuple[Ending, float]] = field(default_factory=list)
    joins: list[tuple[float, float]] = field(default_factory=list)
    """The value and the period at which it shrinks away."""


class CycleSearch:
    def __init__(self, search: BranchSearch, own: float) -> None:
        self._search, self._limits = search, search.limits
        self._own = own if search.limits[0] <= own <= search.limits[1] else None
        self._followed: list[_Followed] = []
        self._doublings: list[tuple[int, Orbit]] = []
        self._doubts: list[str] = []

    def explore(self, hopf_points: list[HopfPoint]) -> None:
        """What was found before a limit cut the search short is kept."""
        try:
            for count, point in enumerate(hopf_points):
                self._from_hopf(point, share=1 / min(2, len(hopf_points) - count + 0.25))
            self._from_doublings()
            for value in dict.fromkeys(v for v in (self._own, sum(self._limits) / 2) if v is not None):
                self._from_runs(value)
            self._from_doublings()
        except OverLimit:
            self._doubts.append("The search for cycles reached its limit, and may have left branches out.")

    def _from_hopf(self, point: HopfPoint, share: float) -> None:
        value, period = point.values[self._search.name], 2 * math.pi / point.frequency
        if point.birth.mode is None or self._has_ended_at(value, period):
            return
        equations = CycleEquations(point.balance, self._search.name, point.values)
        seed = partial(from_hopf, equations, point.values, point.birth.mode, point.frequency)
        if first := self._short_of_own_value(seed, value, min(FIRST_SWING, point.birth.reach)):
            self._follow(_Followed("hopf", 0), first, share)
        else:
            self._doubts.append(f"No cycle was found beside the Hopf point at {value:.8g}.")

    def _short_of_own_value(self, seed: Callable[[float], Orbit | None], born: float, swing: float) -> Orbit | None:
        """A cycle's swing grows as the square root of its distance from where it is `born`."""
        first = seed(swing)
        if first and self._own is not None and first.loop.value != born:
            share = (self._own - born) / (first.loop.value - born)
            if 1e-3 < share <= 1:
                return seed(0.7 * swing * math.sqrt(share)) or first
        return first

    def _has_ended_at(self, value: float, period: float) -> bool:
        return any(
            abs(end - value) < 1e-3 * np.ptp(self._limits) and math.isclose(last, period, rel_tol=2e-3)
            for branch in self._followed
            for end, last in branch.joins
        )

    def _from_doublings(self) -> None:
        while self._doublings:
            doublings, orbit = self._doublings.pop(0)
            if self._has_ended_at(orbit.loop.value, 2 * orbit.loop.period):
                continue
            seed = partial(from_doubling, orbit)
            if doublings < _MOST_DOUBLINGS and (first := self._short_of_own_value(seed, orbit.loop.value, FIRST_SWING)):
                self._follow(_Followed("period-doubling", doublings + 1), first, 0.5)
            else:
                self._doubts.append(f"The cycle that the doubling at {orbit.loop.value:.8g} gives was not followed.")

    def _from_runs(self, value: float) -> None:
        """Where an equilibrium throws off oscillations, and no cycle is known to catch them."""
        if any(self._may_attract(each, value) for each in self._followed):
            return
        for traced in self._search.traced:
            nearest = min(traced.points, key=lambda point: abs(point.value - value))
            if (point := traced.path.at_value(nearest.position, value)) is None or (point.unstable or 0) < 2:
                continue
            state = dict(zip(traced.path.unknowns, point.position.tolist(), strict=False))
            period = rough_period(roots_among_the_filled(traced.path.blocks(point.position) or (), state))
            if period is None or min(state.values()) <= 0:
                continue
            for orbit in cycles_around(traced.path.balance, self._search.name, value, state, period):
                if not any(self._holds(each, orbit) for each in self._followed):
                    self._follow(_Followed("run", 0), orbit, 0.5)

    @staticmethod
    def _around(branch: _Followed, value: float) -> Iterator[tuple[Orbit, Orbit]]:
        pairs = zip(branch.stops, branch.stops[1:] or branch.stops, strict=False)
        return (
            (a.orbit, b.orbit) for a, b in pairs if (a.orbit.loop.value - value) * (b.orbit.loop.value - value) <= 0
        )

    def _may_attract(self, branch: _Followed, value: float) -> bool:
        return any(each.multipliers.is_stable is not False for pair in self._around(branch, value) for each in pair)

    def _holds(self, branch: _Followed, orbit: Orbit) -> bool:
        for pair in self._around(branch, orbit.loop.value):
            shorter, longer = sorted(each.loop.period for each in pair)
            if 0.999 * shorter <= orbit.loop.period <= 1.001 * longer or is_same_cycle(pair[0], orbit):
                return True
        return False

    def _follow(self, branch: _Followed, first: Orbit, share: float) -> None:
        if not self._limits[0] <= first.loop.value <= self._limits[1]:
            return
        if len(self._followed) == _MOST_BRANCHES:
            self._doubts.append(f"Only {_MOST_BRANCHES} branches of cycles were followed.")
            return
        self._followed.append(branch)
        branch.stops.append(Stop(first))
        self._onwards(branch, first, share)
        if branch.origin == "run" and branch.endings[-1][0] is not Ending.CLOSED:
            branch.stops.reverse()
            self._onwards(branch, replace(first, tangent=first.tangent.moved(first.tangent, -2)), share)

    def _onwards(self, branch: _Followed, first: Orbit, share: float) -> None:
        follower, value = Follower(self._limits, self._own), first.loop.value
        if value in self._limits and (value == self._limits[1]) == (first.tangent.value > 0):
            branch.endings.append((Ending.RANGE, value))
            return
        with contextlib.suppress(OverLimit), share_of_limit(share):
            for stop in follower.follow(first):
                _ = stop.orbit.multipliers
                branch.stops.append(stop)
                if stop.kind is CyclePointKind.DOUBLING:
                    self._doublings.append((branch.doublings, stop.orbit))
        branch.endings.append((follower.ending, branch.stops[-1].orbit.loop.value))
        if follower.ending is Ending.HOPF:
            branch.joins.append(_without_swing(*(stop.orbit.loop for stop in branch.stops[-2:])))
        check_limits()

    def cycles(self) -> tuple[Cycle, ...]:
        return tuple(as_cycle(stop.orbit, k) for k, each in enumerate(self._followed) for stop in each.stops)

    def points(self) -> tuple[CyclePoint, ...]:
        stops = ((k, stop) for k, each in enumerate(self._followed) for stop in each.stops)
        return tuple(CyclePoint(s.kind, s.orbit.loop.value, s.orbit.loop.period, k) for k, s in stops if s.kind)

    def branches(self) -> tuple[CycleBranch, ...]:
        values = ([stop.orbit.loop.value for stop in each.stops] for each in self._followed)
        pairs = zip(self._followed, values, strict=True)
        return tuple(CycleBranch(each.origin, (min(own), max(own)), tuple(each.endings)) for each, own in pairs)

    def notices(self) -> Iterator[Notice]:
        for ending, value in (pair for each in self._followed for pair in each.endings if pair[0] in _REASONS):
            message = f"A branch of cycles was followed to {self._search.name} = {value:.8g} and no further"
            yield Notice("cycles-stopped", f"{message}: {_REASONS[ending]}.")
        yield from (Notice("cycles-stopped", doubt) for doubt in dict.fromkeys(self._doubts))


def _without_swing(before: Loop, last: Loop) -> tuple[float, float]:
    """The value and the period that two shrinking cycles point to."""
    further = last.swing**2 / (before.swing**2 - last.swing**2)
    return last.value + further * (last.value - before.value), last.period + further * (last.period - before.period)
