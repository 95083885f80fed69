"""From several starts to the best optimum that they reach, and its rivals."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epidyn._control.descent import Point, Task, descend
from epidyn._control.dynamics import Dynamics
from epidyn._control.mesh import Policy, first_knots
from epidyn._control.refinement import Optimum, again, corrected, refined, sharpened
from epidyn._control.transcription import Transcription
from epidyn._errors import ComputationError
from epidyn._limits import OverLimit, share_of_limit
from epidyn._model.evaluation import Array

_ROUGH_TOLERANCE, _RIVAL_TOLERANCE = 1e-4, 3e-5
NEARLY_MET = 1e-3
_MOST_OPTIMA, _MORE_STARTS = 5, 4
_SHARES_ON_THE_WAY = (0.02, 0.1, 0.25, 0.5, 0.75)


@dataclass(frozen=True)
class Found:
    best: Optimum
    """Where none meets the limits, the closest."""
    rivals: tuple[Optimum, ...]
    starts: int
    """How many were tried."""


def tolerance_for(dynamics: Dynamics) -> float:
    return 1e-5 if dynamics.problem.has_path_limits else 2e-6 if dynamics.order < 1 else 3e-7


def search(
    dynamics: Dynamics, task: Task, longest: float, starts: int, seed: int, known: Sequence[Policy] = ()
) -> Found:
    """The `known` policies are tried as starts too."""
    on = Transcription(dynamics, first_knots(dynamics), longest)
    shapes = _shapes(on.knots / on.knots[-1], task, np.random.default_rng(seed))
    guesses = (task.low + shape * (task.high - task.low) for shape in shapes)
    points = [_descend_from(on, task, next(guesses))]
    points += _while_work_lasts(
        on, task, [*itertools.islice(guesses, starts - 1), *(each.at(on.knots) for each in known)]
    )
    if all(point.objective == np.inf for point in points):
        raise ComputationError("No control that was tried gives a finite objective.", "Try 'simulate' with --set.")
    first, *others = _distinct([Optimum(point) for point in points], task)
    if others:
        # Where there is a second optimum there are often more, and a better one may take parts from both.
        mixtures = _mixtures([each.point.policy.values for each in (first, *others)], on.knots)
        points += _while_work_lasts(on, task, [*mixtures, *itertools.islice(guesses, _MORE_STARTS * starts)])
        first, *others = _distinct([Optimum(point) for point in points], task)
    if others:
        with share_of_limit(0.5):
            optima = [_settled(each, task, _RIVAL_TOLERANCE) for each in (first, *others)]
        first, *others = _distinct(optima, task)
    if first.point.breach > NEARLY_MET:
        first = refined(first, task, NEARLY_MET)
    if first.point.breach > NEARLY_MET:
        return Found(first, (), len(points))
    tolerance = tolerance_for(dynamics)
    best = sharpened(_settled(again(first), task, tolerance), task, tolerance)
    return Found(best, tuple(others), len(points))


def _settled(start: Optimum, task: Task, tolerance: float) -> Optimum:
    return corrected(refined(start, task, tolerance), task, tolerance)


def _shapes(times: Array, task: Task, generator: np.random.Generator) -> Iterator[Array]:
    """Shares of each range over time: constant, early, late and midway, and then at random."""
    count = len(task.low)
    for corners in ([0.5], [1.0], [0.0], [1, 1, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 1, 1, 0, 0], [0.1]):
        yield np.tile(np.interp(times, np.linspace(0, 1, len(corners)), corners)[:, None], count)
    while True:
        corners_of_each = generator.beta(0.4, 0.4, (count, generator.integers(2, 9)))
        yield np.stack([np.interp(times, np.linspace(0, 1, len(each)), each) for each in corners_of_each], axis=1)


def _mixtures(optima: Sequence[Array], knots: Array) -> Iterator[Array]:
    """The best until some time and another after it, and the other way round."""
    for other, share in itertools.product(optima[1:3], (0.25, 0.5, 0.75)):
        is_early = knots[:, None] < share * knots[-1]
        yield from (np.where(is_early, optima[0], other), np.where(is_early, other, optima[0]))


def _while_work_lasts(on: Transcription, task: Task, starts: Sequence[Array]) -> list[Point]:
    points = []
    with contextlib.suppress(OverLimit), share_of_limit(0.25):
        for values in starts:
            points.append(_descend_from(on, task, values))
    return points


def _descend_from(on: Transcription, task: Task, values: Array) -> Point:
    with np.errstate(all="ignore"):
        objective = on.run(values)
    size = max(on.gross_objective(), abs(task.worst - objective)) if np.isfinite(objective) else 0.0
    point = Point(on, Policy(on.knots, values), size or 1.0, np.zeros(len(on.owners)))
    # What is small beside the objective of a poor start may be large beside the optimum's.
    for _ in range(4):
        before, point = point, descend(point, task, _ROUGH_TOLERANCE)
        if point.size > before.size / 5 or point.breach > NEARLY_MET:
            break
    return point


def _distinct(optima: Sequence[Optimum], task: Task) -> list[Optimum]:
    """The best first. One that does not meet the limits is no rival."""
    first, *others = sorted(optima, key=lambda each: (max(each.point.breach, NEARLY_MET), each.point.objective))
    kept = [first]
    for each in others:
        if each.point.breach <= NEARLY_MET and all(_is_apart(each.point, other.point, task) for other in kept):
            kept.append(each)
    return kept[:_MOST_OPTIMA]


def _is_apart(worse: Point, better: Point, task: Task) -> bool:
    """Whether the straight way from one to the other leads uphill, or out of the limits."""
    on = worse.on
    here, there = worse.policy.at(on.steps.clocks), better.policy.at(on.steps.clocks)
    if (on.quadrature @ np.abs(there - here) / task.spans).max() < 0.01 * on.knots[-1]:
        return False
    with np.errstate(all="ignore"):
        return any(
            on.run_with(here + share * (there - here)) > worse.objective + 1e-5 * worse.size
            or on.breach(task.sizes) > 3 * NEARLY_MET
            for share in _SHARES_ON_THE_WAY
        )
