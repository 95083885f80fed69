"""The shape of an optimum in words: where each control is at a bound, where it jumps, and where a limit binds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epidyn._control.descent import Point, Task
from epidyn._control.problem import Kind
from epidyn._control.ramps import LEAST_JUMP

_AT_BOUND = 2e-4
"""As a share of the range."""
_BRIEF = 4e-3
"""As a share of the end time."""
_ON_LIMIT, _NEAR_LIMIT, _SLIGHT_PRICE = 1e-4, 2e-3, 1e-6


class Arc(NamedTuple):
    start: float
    end: float
    kind: str
    """upper, lower, between, or where the control enters linearly and no limit binds, singular."""


def switches_of(point: Point, task: Task, control: int) -> list[float]:
    knots, rises = point.policy.knots, np.abs(np.diff(point.policy.values[:, control]))
    return list(knots[:-1][(np.diff(knots) == 0) & (rises > LEAST_JUMP * task.spans[control])].tolist())


def arcs_of(point: Point, task: Task, control: int) -> list[Arc]:
    knots, shares = point.policy.knots, (point.policy.values[:, control] - task.low[control]) / task.spans[control]
    kinds = np.full(len(knots) - 1, "between", object)
    if point.on.dynamics.problem.are_linear[control]:
        middles, kinds[:] = (knots[1:] + knots[:-1]) / 2, "singular"
        for start, end in (each for limit in range(len(task.sizes)) for each in binding_of(point, task, limit)):
            kinds[(middles > start) & (middles < end)] = "between"
    kinds[np.maximum(shares[1:], shares[:-1]) < _AT_BOUND] = "lower"
    kinds[np.minimum(shares[1:], shares[:-1]) > 1 - _AT_BOUND] = "upper"
    arcs = _joined(
        [Arc(start, end, kind) for start, end, kind in zip(knots.tolist(), knots[1:].tolist(), kinds, strict=False)]
    )
    lasting = [arc for arc in arcs if arc.end - arc.start > _BRIEF * knots[-1] * (arc.kind not in ("lower", "upper"))]
    return _joined(lasting)


def _joined(arcs: list[Arc]) -> list[Arc]:
    found: list[Arc] = []
    for arc in arcs:
        if found and found[-1].kind == arc.kind:
            found[-1] = found[-1]._replace(end=arc.end)
        elif arc.end > arc.start:
            found.append(arc)
    return found


def binding_of(point: Point, task: Task, limit: int) -> list[tuple[float, float]]:
    """The stretches of time in which a limit for all times is reached and has a price."""
    on, (kind, place) = point.on, point.on.places[limit]
    if kind != Kind.ALWAYS:
        return []
    on.run(point.policy.values)
    times = np.round(on.steps.clocks[on.checked], 9 - int(np.log10(on.knots[-1])))
    shares, worths = on.excess()[place] / task.sizes[limit], point.prices[place] * task.sizes[limit] / point.size
    stretch = np.cumsum(shares < -_NEAR_LIMIT)
    priced = np.flatnonzero(np.bincount(stretch, worths) > _SLIGHT_PRICE)
    moments = [times[(stretch == each) & (shares > -_ON_LIMIT)] for each in priced]
    return [(float(each[0]), float(each[-1])) for each in moments if len(each)]
