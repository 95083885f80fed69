"""Given controls, run again by the ordinary solver at a tight tolerance. Every reported figure comes from here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epidyn._control.mesh import Policy
from epidyn._control.problem import ControlProblem, Kind
from epidyn._measures.definitions import Measure
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, Expr, symbol
from epidyn._model.model import Model
from epidyn._model.statements import Definition
from epidyn._model.tables import Rows, table
from epidyn._solve.failures import failure
from epidyn._solve.kernels import records
from epidyn._solve.problem import Outputs, Problem

_RTOL, _RTOL_WITH_MEMORY = 1e-10, 1e-8
_WIDTH_OF_A_JUMP = 1e-9
"""As a share of the end time."""


@dataclass(frozen=True)
class Effect:
    """What a strategy is to lessen."""

    measure: Measure
    quantity: Expr


@dataclass(frozen=True)
class Replay:
    objective: float
    cost: float
    effect: float
    """NaN if none was asked for."""
    reached: Array
    """For each constraint its varying part: the highest value, the integral or the last value."""

    def breaches(self, problem: ControlProblem, sizes: Array) -> Array:
        """By how much each limit is passed, as a share of its size."""
        shares = (self.reached - [each.bound for each in problem.constraints]) / sizes
        return np.where([each.is_equality for each in problem.constraints], np.abs(shares), shares)


def as_rows(problem: ControlProblem, policy: Policy) -> tuple[Array, Array]:
    """Times that rise strictly, and the controls then. A jump is a very steep line that ends at its time."""
    times, values, width = policy.knots.copy(), policy.values, _WIDTH_OF_A_JUMP * problem.end
    times[:-1][np.diff(times) == 0] -= width
    if problem.control_lags:
        times, values = np.append(-width, times), np.vstack([problem.idle, values])
    is_needed = _changes_nearby(values).any(axis=1)
    return times[is_needed], values[is_needed]


def _changes_nearby(values: Array) -> Array:
    changes = np.diff(values, axis=0, prepend=np.nan, append=np.nan) != 0
    return np.asarray(changes[:-1] | changes[1:])


def controlled(problem: ControlProblem, policy: Policy) -> Model:
    """The model with a table in place of each control."""
    model, (times, values) = problem.model, as_rows(problem, policy)
    tables = []
    for name, column, is_kept in zip(problem.names, values.T, _changes_nearby(values).T, strict=True):
        rows = Rows(Path("controls.csv"), name, tuple(times[is_kept].tolist()), tuple(column[is_kept].tolist()), True)
        tables.append(Definition(name, table(rows, TIME)))
    parameters = tuple(each for each in model.parameters if each.name not in problem.names)
    return replace(model, parameters=parameters, definitions=(*tables, *model.definitions), aims=None)


def tolerance_of(model: Model) -> float:
    return _RTOL if model.order is None else _RTOL_WITH_MEMORY


def replay(problem: ControlProblem, policy: Policy, effect: Effect | None) -> Replay:
    kinds = {Kind.ALWAYS: "peak", Kind.BUDGET: "total", Kind.AT_END: "final"}
    wanted = [("total", problem.running), ("final", problem.final), ("total", problem.cost)]
    wanted += [(kinds[each.kind], each.varying) for each in problem.constraints]
    wanted += [(effect.measure.kind, effect.quantity)] if effect else []
    running, final, cost, *rest = _measured(controlled(problem, policy), wanted, problem.end)
    return Replay(running + final, cost, rest.pop() if effect else np.nan, np.array(rest))


def _measured(model: Model, wanted: list[tuple[str, Expr]], end: float) -> list[float]:
    peaks, finals, totals = ([each for each in wanted if each[0] == kind] for kind in ("peak", "final", "total"))
    counts = {f"total {k}": rate for k, (_, rate) in enumerate(totals)}
    outputs = Outputs((*(each for _, each in peaks + finals), *map(symbol, counts)), counts, len(peaks))
    run = Problem(model, outputs, np.array([end]), rtol=tolerance_of(model))
    outcome = run.solve({}, 1)
    if outcome.status[0] != records.DONE:
        raise failure(run, outcome)
    values = [*outcome.peaks[0, :, 0], *outcome.values[len(peaks) :, 0, 0]]
    found = dict(zip(peaks + finals + totals, values, strict=True))
    return [float(found[each]) for each in wanted]
