"""Branches as they are reported, and the points on them at which stability changes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epidyn._bifurcation.branches import BranchSearch, Traced, explore_around
from epidyn._bifurcation.continuation import Point, PointKind, crossings
from epidyn._cycles.hopf import Birth, Criticality, birth_at
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.search import EquilibriumKind
from epidyn._model.evaluation import Array
from epidyn._results import Fixed, frozen
from epidyn._stability.local import LocalVerdict


@dataclass(frozen=True)
class SpecialPoint:
    kind: PointKind
    value: float
    state: Mapping[str, float]
    frequency: float | None = None
    criticality: Criticality | None = None
    lyapunov: float | None = None


class HopfPoint(NamedTuple):
    """With all that is needed to seek its cycle."""

    balance: Balance
    values: dict[str, float]
    frequency: float
    birth: Birth


@dataclass(frozen=True, eq=False)
class Branch:
    kind: EquilibriumKind
    values: Array = field(repr=False)
    state: Mapping[str, Array] = field(repr=False)
    stability: tuple[LocalVerdict, ...] = field(repr=False)


def points_of_each_round(search: BranchSearch, most_unstable: float = math.inf) -> Iterator[list[SpecialPoint]]:
    """A transcritical point may lead to a new branch, with points of its own. Too unstable stretches are skipped."""
    done = 0
    while fresh := search.traced[done:]:
        done += len(fresh)
        found = [point for traced in fresh for point in _special_points(search, traced, most_unstable)]
        search.doubts += ["two branches pass too close to tell apart"] * any(each.path.has_jumped for each in fresh)
        yield found
        apart = distinct(found, search.limits)
        explore_around(search, [point.value for point in apart if point.kind is PointKind.TRANSCRITICAL][:4])


def _state(traced: Traced, position: Array) -> dict[str, float]:
    values = traced.path.values(position)
    return {name: values[name] for name in traced.path.field.names if name in traced.path.field.mentioned}


def hopf_points(search: BranchSearch) -> list[HopfPoint]:
    """Those at which stability is lost or regained come first."""
    found = sorted(search.crossings, key=lambda each: (min(each[1].before, each[1].after), each[1].position[-1]))
    kept: list[HopfPoint] = []
    for traced, crossing, birth in found:
        if birth is None:
            continue
        point = HopfPoint(traced.path.balance, traced.path.values(crossing.position), crossing.frequency, birth)
        numbers = [point.frequency, *point.values.values()]
        if not any(np.allclose(numbers, [other.frequency, *other.values.values()], 1e-5, 0) for other in kept):
            kept.append(point)
    return kept


def _special_points(search: BranchSearch, traced: Traced, most_unstable: float) -> Iterator[SpecialPoint]:
    """Each is also put among the branch's points, so that the stable and unstable parts meet exactly."""
    low, high = traced.path.limits
    for crossing in list(crossings(traced.path, traced.points, most_unstable)):
        # A model is often degenerate at the very end of a range, as where a rate is zero.
        if min(crossing.position[-1] - low, high - crossing.position[-1]) < 1e-14 * (high - low):
            continue
        path, is_hopf = traced.path, crossing.kind is PointKind.HOPF
        birth = birth_at(path.balance, path.values(crossing.position), crossing.frequency) if is_hopf else None
        search.crossings.append((traced, crossing, birth))
        yield SpecialPoint(
            crossing.kind,
            float(crossing.position[-1]),
            Fixed(_state(traced, crossing.position)),
            crossing.frequency or None,
            birth.criticality if birth else None,
            birth.lyapunov if birth else None,
        )
        for k, (left, right) in enumerate(itertools.pairwise(traced.points)):
            if traced.path.passes(left, right, crossing.position):
                traced.points.insert(k + 1, Point(crossing.position, left.tangent, None))
                break


def distinct(points: list[SpecialPoint], limits: tuple[float, float]) -> list[SpecialPoint]:
    kept: list[SpecialPoint] = []
    for point in sorted(points, key=lambda point: point.value):
        close = (
            other
            for other in kept
            if other.kind == point.kind
            and math.isclose(other.value, point.value, rel_tol=1e-6, abs_tol=1e-12 * (limits[1] - limits[0]))
        )
        if not any(
            np.allclose(
                list(other.state.values()),
                list(point.state.values()),
                1e-3,
                1e-4 * max(point.state.values(), default=0),
            )
            for other in close
        ):
            kept.append(point)
    return kept


def as_branch(traced: Traced) -> Branch:
    states = [_state(traced, point.position) for point in traced.points]
    return Branch(
        traced.kind,
        frozen(np.array([point.value for point in traced.points])),
        Fixed((name, frozen(np.array([state[name] for state in states]))) for name in states[0]),
        tuple(LocalVerdict.from_count(point.unstable) for point in traced.points),
    )
