"""What the deterministic run foretells of the stochastic ones."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epidyn._chance.plan import FINAL_SIZE, Plan
from epidyn._chance.process import Process
from epidyn._errors import ComputationError
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, Expr, names_in
from epidyn._model.model import Model
from epidyn._solve.simulation import solve_run

_POINTS = 1000


class Outlook(NamedTuple):
    start: dict[str, float]
    """The rows after the events at t = 0."""
    events: float = 0.0
    infections: float | None = None
    hosts: float = math.inf
    """The most that there are at one time."""


def outlook(model: Model, plan: Plan, end: float) -> Outlook:
    process = plan.process
    start = dict(zip(process.rows, process.start, strict=True))
    if not end:
        return Outlook(start)
    times = np.union1d(np.linspace(0, end, _POINTS + 1), np.geomspace(1e-6 * end, end, _POINTS // 4))
    try:
        run = solve_run(model, at=times, rtol=1e-6)
    except ComputationError:
        # Where the mean blows up or chatters, the runs may not.
        return Outlook(start)
    values = {**{name: run[name] for name in model.names}, **run._held}
    evaluate = Evaluator({**process.values, **values, TIME.name: times})

    def total(rate: Expr) -> float:
        return float(np.trapezoid(np.fmax(evaluate(rate) + 0 * times, 0.0), times))

    return Outlook(
        start | {name: float(series[0]) for name, series in values.items()},
        sum(total(each.rate) for each in process.transitions),
        None if plan.infections is None else total(plan.infections),
        float(np.max(sum(values[name] for name in _hosts(process)))),
    )


def _hosts(process: Process) -> set[str]:
    """The compartments that rates read, but for a pathogen that the infected shed."""
    infected = {process.rows[row] for row in process.infected}
    tally = process.tallies.get(process.rows.index(str(FINAL_SIZE))) if str(FINAL_SIZE) in process.rows else None
    moves = (
        each for k, each in enumerate(process.transitions) if len(each.changes) > 1 or (tally and k in tally.weights)
    )
    entered = {name for each in moves for name, change in each.changes if change > 0}
    read = names_in(*(each.rate for each in process.transitions))
    read &= set(process.rows[: process.compartments])
    return read - (infected - entered) or read
