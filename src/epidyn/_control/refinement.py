"""A local optimum on finer and finer meshes, until its objective settles."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from epidyn._control.descent import FIRST_PENALTY, Point, Task, descend
from epidyn._control.mesh import FIRST_INTERVALS, Policy, rough_intervals, shares_of_time
from epidyn._control.minimum import lower_hamiltonian
from epidyn._control.problem import Kind
from epidyn._control.ramps import with_jumps
from epidyn._control.survey import shortest_step
from epidyn._control.transcription import Transcription
from epidyn._limits import OverLimit
from epidyn._model.evaluation import Array

_FEWEST_HALVINGS, _MOST_HALVINGS, _MOST_LEVELS = 2, 5, 8
_PARTS_OF_ROUGH = 4
_MOST_LEAPS, _LEAP = 8, 0.45


@dataclass(frozen=True)
class Optimum:
    point: Point
    change: float = np.inf
    """In the objective, at the last refinement of the mesh, as a share of its size."""
    level: int = 0


def again(found: Optimum) -> Optimum:
    """To be refined further, at a tighter tolerance."""
    return Optimum(found.point, level=min(found.level, _MOST_LEVELS - 2))


def refined(start: Optimum, task: Task, tolerance: float) -> Optimum:
    """The limit of work ends it early."""
    found = start
    with contextlib.suppress(OverLimit):
        while (found.change > tolerance or found.level < _FEWEST_HALVINGS) and found.level < _MOST_LEVELS:
            point, level = found.point, found.level + 1
            finer = _moved(point, _divided(point.policy, task, level), _step_for(point, task, tolerance))
            if (finer := descend(finer, task, tolerance)).objective == np.inf:
                break
            found = Optimum(finer, abs(finer.objective - point.objective) / finer.size, level)
    return found


def corrected(found: Optimum, task: Task, tolerance: float) -> Optimum:
    """With any leap to far values that lowers the Hamiltonian and then the objective. A descent cannot find one."""
    problem = found.point.on.dynamics.problem
    with contextlib.suppress(OverLimit):
        for _ in range(0 if problem.has_path_limits or problem.are_linear.all() else _MOST_LEAPS):
            if (better := _after_a_leap(found.point, task, tolerance)) is None:
                break
            found = refined(Optimum(better, level=_FEWEST_HALVINGS), task, tolerance)
    return found


def _after_a_leap(point: Point, task: Task, tolerance: float) -> Point | None:
    lower = lower_hamiltonian(point, task)
    urgency = lower.gains / shares_of_time(point.on.knots)[:, None]
    for least in (0.0, 0.3, 0.6, 0.9) if lower.gap > 3 * tolerance else ():
        values = np.where(urgency > least * urgency.max(), lower.values, point.policy.values)
        other = descend(replace(point, policy=Policy(point.on.knots, values)), task, tolerance)
        if other.objective < point.objective - tolerance * point.size and other.breach <= max(point.breach, tolerance):
            return other
    return None


def sharpened(found: Optimum, task: Task, tolerance: float) -> Optimum:
    """With true jumps in the controls that enter linearly or leap, if that is no worse."""
    point = found.point
    rises = np.abs(np.diff(point.policy.values, axis=0))[np.diff(point.policy.knots) > 0]
    may_jump = point.on.dynamics.problem.are_linear | (rises.max(axis=0) > _LEAP * task.spans)
    if (policy := with_jumps(point.policy, task.spans, may_jump)) is None:
        return found
    with contextlib.suppress(OverLimit):
        policy = policy.divided(_parts_within(policy, found.level))
        sharp = descend(_moved(point, policy, point.on.longest), task, tolerance)
        if sharp.objective <= point.objective + tolerance * point.size and sharp.breach <= max(point.breach, tolerance):
            return replace(found, point=sharp)
    return found


def _parts_within(policy: Policy, level: int) -> Array:
    widest = policy.knots[-1] / (FIRST_INTERVALS * 2 ** min(level, _MOST_HALVINGS))
    return np.asarray(np.ceil(np.diff(policy.knots) / widest - 1e-6).astype(int))


def _divided(policy: Policy, task: Task, level: int) -> Policy:
    """Halved, but on a fine mesh only where some control moves; and quartered where one is rough."""
    parts, rough = _parts_within(policy, level), rough_intervals(policy, task.spans)
    if level > _FEWEST_HALVINGS:
        moves = np.diff(policy.values, axis=0).any(axis=1)
        parts[np.convolve(moves, np.ones(3), "same") == 0] = 1
    parts[rough] = np.maximum(parts[rough], _PARTS_OF_ROUGH)
    return policy.divided(parts)


def _moved(point: Point, policy: Policy, longest: float) -> Point:
    """To another mesh."""
    on = Transcription(point.on.dynamics, policy.knots, longest)
    penalty = max(FIRST_PENALTY, point.penalty / 25)
    return replace(point, on=on, policy=policy, prices=on.prices_from(point.on, point.prices), penalty=penalty)


def _step_for(point: Point, task: Task, tolerance: float) -> float:
    """Halved, if that changes the run by enough to matter."""
    on, half = point.on, point.on.longest / 2
    if half < shortest_step(on.dynamics):
        return on.longest
    finer = Transcription(on.dynamics, on.knots, half)
    with np.errstate(all="ignore"):
        on.run(point.policy.values)
        change = abs(finer.run(point.policy.values) - point.objective) + _change_in_totals(point, finer)
        error = max(change / point.size, finer.breach(task.sizes) - point.breach)
    return on.longest if error < tolerance / 4 else half


def _change_in_totals(point: Point, finer: Transcription) -> float:
    """What the change in budgets and in limits at the end is worth."""
    before, after = point.on.excess(), finer.excess()
    places = zip(point.on.places, finer.places, strict=True)
    return sum(
        float(np.abs(point.prices[own] @ (after[other] - before[own])))
        for (kind, own), (_, other) in places
        if kind != Kind.ALWAYS
    )
