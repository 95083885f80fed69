"""The steps of a run under controls that are straight between the knots of a mesh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from epidyn._control.dynamics import Dynamics, Move
from epidyn._control.scheme import NODES, QUADRATURE, state_shares
from epidyn._model.evaluation import Array
from epidyn._solve.kernels.fixed_steps import STAGES, Course

SAME_TIME = 1e-11
"""As a share of the end time."""
_INWARDS = np.array([1.0, 0.0, 0.0, -1.0]) * SAME_TIME / 50
_MOST_GRADED_STOPS = 12


@dataclass(frozen=True)
class Steps:
    """One of no length is an event, the end, or the moment before a break, where a limit must hold too."""

    starts: Array
    lengths: Array
    moves: Array
    events: Array
    clocks: Array
    """Each stage's time, moved a little into its step so that it sees the right side of a break."""

    @property
    def quadrature(self) -> Array:
        return np.outer(self.lengths, QUADRATURE).ravel()


def steps_for(dynamics: Dynamics, knots: Array, longest: float) -> Steps:
    end = dynamics.problem.end
    breaks = np.union1d(dynamics.stops[1:], knots[:-1][np.diff(knots) == 0])
    times = _required_times(dynamics, knots, longest)
    # A limit that held only at the knots could be passed between them.
    fewest = 2 if dynamics.problem.has_path_limits else 1
    times = split(times, np.maximum(np.ceil(np.diff(times) / longest - 1e-9), fewest).astype(int))
    groups: list[tuple[Any, ...]] = [
        (breaks, 0.0, Move.FLOW, 0),
        (dynamics.event_times, 0.0, Move.JUMP, dynamics.event_numbers),
        (times[:-1], np.diff(times), Move.FLOW, 0),
        (np.array([end]), 0.0, Move.FINISH, 0),
    ]
    starts, lengths, moves, events = map(
        np.concatenate, zip(*(np.broadcast_arrays(*each) for each in groups), strict=True)
    )
    starts = nearest(times, starts)
    order = np.argsort(starts, kind="stable")
    inwards = np.where((np.arange(len(starts)) < len(breaks))[:, None], _INWARDS[-1], (lengths > 0)[:, None] * _INWARDS)
    clocks = starts[:, None] + lengths[:, None] * NODES + end * inwards
    return Steps(starts[order], lengths[order], moves[order], events[order], clocks[order].ravel())


def nearest(times: Array, wanted: Array) -> Array:
    return times[np.searchsorted((times[1:] + times[:-1]) / 2, wanted)]


def merged(kept: Array, more: Array, apart: float) -> Array:
    """The times that are `kept`, with those others between them that are not within `apart` of one."""
    more = np.unique(more[(more > kept[0]) & (more < kept[-1])])
    more = more[np.diff(more, prepend=-np.inf) > apart]
    return np.union1d(kept, more[np.abs(nearest(kept, more) - more) > apart])


def _required_times(dynamics: Dynamics, knots: Array, longest: float) -> Array:
    problem, end = dynamics.problem, dynamics.problem.end
    times = merged(np.array([0.0, end]), dynamics.stops, SAME_TIME * end)
    for lag in (0.0, *map(problem.value_of, problem.control_lags)):
        times = merged(times, knots + lag, SAME_TIME * end)
    if dynamics.order < 1:
        # After each break the solution is like a fractional power of the time since.
        soon = dynamics.stops[:_MOST_GRADED_STOPS, None] + 4 * longest * 0.7 ** np.arange(30)
        times = merged(times, soon.ravel(), SAME_TIME * end)
    return times


def split(times: Array, parts: Array) -> Array:
    """Each interval in so many equal parts."""
    places = np.append(0, np.cumsum(np.maximum(parts, 1)))
    return np.interp(np.arange(places[-1] + 1), places, times)


def course_of(dynamics: Dynamics, steps: Steps) -> tuple[Course, Array]:
    """With the past values, of which those from before the start are filled in."""
    clocks = np.stack([steps.clocks, np.ones(len(steps.clocks)), np.repeat(steps.events, STAGES)], axis=1)
    past_times, moving = steps.clocks[:, None] - dynamics.lags, np.flatnonzero(steps.lengths > 0)
    within = moving[np.maximum(np.searchsorted(steps.starts[moving], past_times, "right") - 1, 0)]
    sources = np.where((past_times < 0) | (dynamics.lags == 0), -1, STAGES * within)
    shares = state_shares((past_times - steps.starts[within]) / steps.lengths[within], dynamics.order)
    pasts = np.zeros(past_times.shape)
    for slot, times in enumerate(past_times.T):
        pasts[times < 0, slot] = dynamics.history(slot, times[times < 0])
    functions = dynamics.forward[steps.moves], dynamics.backward[steps.moves]
    layout = dynamics.constants, dynamics.start, dynamics.control_rows, dynamics.past_rows
    return Course(*functions, clocks, *layout, sources, shares), pasts
