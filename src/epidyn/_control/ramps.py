"""Steep ramps made into the jumps that they stand for."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epidyn._control.mesh import Policy
from epidyn._model.evaluation import Array

_STEEP = 25
"""In ranges of the control for each end time."""
LEAST_JUMP = 0.03
"""As a share of the range."""
_WIDEST_RAMP, _LEAST_MARGIN = 0.06, 0.002


class _Ramp(NamedTuple):
    control: int
    first: int
    last: int
    time: float
    """Of the jump that has the same area."""


def with_jumps(policy: Policy, spans: Array, may_jump: Array) -> Policy | None:
    """None if there is no ramp."""
    ramps = [ramp for control in np.flatnonzero(may_jump).tolist() for ramp in _ramps(policy, control, spans[control])]
    if not ramps:
        return None
    old, is_kept = policy.knots, np.ones(len(policy.knots), bool)
    for ramp in ramps:
        is_kept[ramp.first + 1 : ramp.last] = False
    times = np.setdiff1d([ramp.time for ramp in ramps], old[is_kept]).repeat(2)
    order = np.argsort(np.append(old[is_kept], times), kind="stable")
    knots, values = np.append(old[is_kept], times)[order], np.vstack([policy.values[is_kept], policy.at(times)])[order]
    for control, first, last, time in ramps:
        inside = np.flatnonzero((knots > old[first]) & (knots < old[last]))
        values[inside, control] = policy.values[np.where(inside <= np.searchsorted(knots, time), first, last), control]
    return Policy(knots, values)


def _ramps(policy: Policy, control: int, span: float) -> Iterator[_Ramp]:
    knots, values, end = policy.knots, policy.values[:, control], policy.knots[-1]
    for first, last in _steep_stretches(knots / end, values / span):
        times, rise = knots[first : last + 1], values[last] - values[first]
        if abs(rise) > LEAST_JUMP * span and np.ptp(times) < _WIDEST_RAMP * end and np.diff(times).all():
            time = times[0] + np.trapezoid(values[last] - values[first : last + 1], times) / rise
            if times[0] + 1e-6 * end < time < times[-1] - 1e-6 * end:
                yield _Ramp(control, first, last, time)


def _steep_stretches(times: Array, shares: Array) -> Iterator[tuple[int, int]]:
    """Their first and last knots, with a margin for the ripples beside them."""
    steep = np.flatnonzero((np.abs(np.diff(shares)) > _STEEP * np.diff(times)) & (np.diff(times) > 0))
    runs = np.split(steep, np.flatnonzero(times[steep[1:]] - times[steep[:-1] + 1] > 2 * _LEAST_MARGIN) + 1)
    ends = [(times[run[0]], times[run[-1] + 1]) for run in runs if len(run)]
    doubled = times[:-1][np.diff(times) == 0]
    walls = np.sort(np.concatenate([[0.0, 1.0], doubled, [(a[1] + b[0]) / 2 for a, b in itertools.pairwise(ends)]]))
    for start, stop in ends:
        margin = max(stop - start, _LEAST_MARGIN)
        low, high = max(start - margin, walls[walls <= start].max()), min(stop + margin, walls[walls >= stop].min())
        first = np.searchsorted(times, low, "right") - 1 if low in doubled else np.searchsorted(times, low)
        last = np.searchsorted(times, high) if high in doubled else np.searchsorted(times, high, "right") - 1
        yield int(first), int(last)
