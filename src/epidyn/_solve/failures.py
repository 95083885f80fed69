"""Why a run stopped, in the model's own terms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy

from epidyn._errors import ComputationError
from epidyn._language.notation import notation_for
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, Expr, initial_name, nodes, without_lags
from epidyn._model.model import Model
from epidyn._model.notices import least_value, order_value
from epidyn._model.statements import Every
from epidyn._solve.form.plain_program import PlainProgram
from epidyn._solve.form.system import System
from epidyn._solve.kernels import records
from epidyn._solve.kernels.records import Outcome
from epidyn._solve.preparation import occasions
from epidyn._solve.problem import Problem
from epidyn._solve.scanning import MOST_STOPS

STATUS_NAMES = {
    records.DONE: "ok",
    records.INVALID: "invalid",
    records.STALLED: "singular",
    records.TOO_MANY_STEPS: "too-many-steps",
    records.HISTORY_FULL: "too-many-steps",
    records.DEEP: "singular",
    records.PILED_UP: "too-many-steps",
    records.TOO_MANY_STOPS: "too-many-steps",
}

_SWITCH_HINT = "If a rate jumps with a compartment, replace the jump by a smooth function such as X/(X + 1)."
_GUARD_HINT = "Check the values, or guard the rate with max(...) or if(...)."
_NO_SLIDING = "Under a Caputo derivative a run cannot slide along a switch on the state."


def failure(problem: Problem, outcome: Outcome) -> ComputationError:
    """The error for a single run, at the model's own values."""
    status, stopped = outcome.status[0], f"The simulation stopped at t = {outcome.reached[0]:.6g}:"
    if status == records.DEEP:
        hint = "With fewer members the run can follow it. Or add a small rate of imported cases."
        return ComputationError(f"{stopped} a compartment has fallen below 1e-280, and grows again.", hint)
    if status == records.STALLED:
        cause, hint = _obstacle(problem, outcome)
        return ComputationError(f"{stopped} {cause}.", hint)
    if status == records.PILED_UP:
        return _pile_up(problem.model, stopped, int(outcome.culprit[0]))
    if status == records.TOO_MANY_STOPS:
        return _too_many_stops(problem)
    hint = f"Try an earlier end time, or a larger rtol or atol. {_switch_hint(problem)}"
    return ComputationError(f"{stopped} it needs too many steps ({outcome.steps[0]:,} so far).", hint)


def _switch_hint(problem: Problem) -> str:
    is_fractional = order_value(problem.model) < 1 and problem.program.steers
    return f"{_NO_SLIDING} {_SWITCH_HINT}" if is_fractional else _SWITCH_HINT


def _pile_up(model: Model, stopped: str, event: int) -> ComputationError:
    if event < 0:
        return ComputationError(f"{stopped} a rate switches back and forth without end.", _SWITCH_HINT)
    hint = (
        "Leave a gap between the thresholds that turn a measure on and off. "
        "To hold a compartment at a threshold, write if(...) in the rate instead."
    )
    return ComputationError(
        f"{stopped} the events of this 'when' line pile up without end.", hint, occasions(model)[event].place
    )


def _too_many_stops(problem: Problem) -> ComputationError:
    model, end = problem.model, problem.request.times[-1]
    periods = {e: least_value(model, e.period) for e in dict.fromkeys(occasions(model)) if isinstance(e, Every)}
    if periods and end / periods[event := min(periods, key=periods.__getitem__)] > MOST_STOPS / 100:
        message = f"This repeats every {periods[event]:g}, which is too often to follow to t = {end:g}."
        return ComputationError(
            message, "Use a longer period or an earlier end time, or write it as a flow.", event.place
        )
    message = f"The rates switch or turn more than {MOST_STOPS:,} times before t = {end:g}."
    return ComputationError(message, "Use an earlier end time.")


def _obstacle(problem: Problem, outcome: Outcome) -> tuple[str, str]:
    """What stalled the run, and a hint."""
    if problem.in_loops and (plain := problem.written_out()):
        problem, outcome = plain, plain.solve({}, 1)
    program, names = problem.program, problem.model.names
    if isinstance(program, PlainProgram):
        names = program.system.rows
        if cause := _undefined_rate(problem.model, program.system, outcome):
            return cause, _GUARD_HINT
    final, first = outcome.final[0, : len(names)], problem.draws({}, 1)[0].starts[0]
    if abs(final[largest := int(np.argmax(np.abs(final)))]) > 1e3 * max(1.0, np.abs(first).max()):
        cause = f"{names[largest]} grows without bound (it has reached {final[largest]:.3g})"
        return cause, "The solution blows up here. Check its rate, or stop earlier."
    cause = f"the rate of {names[min(outcome.culprit[0], len(names) - 1)]} is not finite, or changes too abruptly"
    return cause, f"{_GUARD_HINT} {_switch_hint(problem)}" if problem.in_loops else _switch_hint(problem)


def _undefined_rate(model: Model, system: System, outcome: Outcome) -> str | None:
    inputs, rows = model.equations.constant_values(), system.rows[: system.first_count]
    first = [inputs.get(initial_name(row), inputs.get(row, 0.0)) for row in rows]
    before = Evaluator({**inputs, **dict(zip(rows, first, strict=True)), TIME.name: 0.0})
    now = Evaluator({**inputs, **dict(zip(rows, outcome.final[0], strict=True)), TIME.name: outcome.reached[0]})
    present, culprit = without_lags(), min(outcome.culprit[0], len(system.rows) - 1)
    for row in dict.fromkeys([culprit, *range(len(system.rows))]):
        for node in nodes(system.terms_of(row)):
            if cause := _cause(model, node, lambda e: float(before(present(e))), lambda e: float(now(present(e)))):
                return f"the rate of {system.rows[row]} {cause}"
    return None


def _cause(model: Model, node: Expr, before: Callable[[Expr], float], now: Callable[[Expr], float]) -> str | None:
    if not (node.is_Pow or isinstance(node, sympy.log)):
        return None
    argument = node.args[0]
    vanished = abs(now(argument)) <= 1e-5 * abs(before(argument))
    text = notation_for(model)(argument)
    if node.is_Pow and now(node.exp) < 0 and vanished:
        return f"divides by {text}, which is zero there"
    if (vanished or now(argument) < 0) and not (node.is_Pow and now(node.exp).is_integer()):
        return f"takes a {'fractional power' if node.is_Pow else 'logarithm'} of {text}, which is no longer positive"
    return None
