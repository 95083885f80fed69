"""Why a run stopped, told from its column of the table."""

from __future__ import annotations

import math
from collections.abc import Sequence

from epidyn._chance.lanes.events import ENDLESS
from epidyn._chance.process import Constants, Method, Process
from epidyn._errors import ComputationError, Place, listing
from epidyn._model.expressions import TIME, Expr, names_in


def failure(
    process: Process, places: Sequence[Place | None], column: Sequence[float], status: float, time: float, run: int
) -> ComputationError:
    """`places` are those of the events."""
    state, moment = dict(zip(process.rows, column, strict=False)), f"In run {run + 1}, at t = {time:.6g},"
    if status == ENDLESS:
        place = next(p for p, jump in zip(places, process.jumps, strict=True) if jump.condition is not None)
        hint = "Leave a gap between the conditions, or between a condition and what it sets."
        return ComputationError(f"{moment} the 'when' lines set each other off without end.", hint, place)
    if status > 0:
        set_by = [process.rows[row] for row, _ in process.jumps[int(status) - 1].assignments]
        name = next((n for n in set_by if not 0 <= state[n] < math.inf), set_by[0])
        hint = "Take no more than there is, as in: V = V + min(S, 500), S = S - min(S, 500)"
        return ComputationError(f"{moment} this sets {name} to {state[name]:g}.", hint, places[int(status) - 1])
    evaluate = Constants({**process.values, **state, TIME.name: time})

    def where(rate: Expr) -> str:
        read = [f"{name} = {value:.6g}" for name, value in state.items() if name in names_in(rate)]
        return f", with {listing(read, 6)}" if read else ""

    for each in process.transitions:
        is_possible = all(state[name] > 0 for name, change in each.changes if change < 0)
        if is_possible and not 0 <= (rate := float(evaluate(each.rate))) < math.inf:
            hint = "A flow goes one way. Write the other way as a flow of its own, or stop it with max(0, ...)."
            what, hint = (f"negative ({rate:.4g})", hint) if rate < 0 else ("no number", "Look for a division by zero.")
            message = f"{moment} the rate of the flow {each.arrow} is {what}{where(each.rate)}."
            return ComputationError(message, hint, each.place)
    for row, drift in process.drift.items():
        if not all(math.isfinite(evaluate(e)) for e in (drift, *(n[row] for n in process.noises if row in n))):
            hint = "The solution may blow up, or the noise may have made something negative. A shorter --step may help."
            return ComputationError(f"{moment} the rate of {process.rows[row]} is no number{where(drift)}.", hint)
    return ComputationError(f"{moment} a rate has no finite bound.", "Look for a division by zero near that time.")


def too_many_turns(method: Method, time: float, turns: float) -> ComputationError:
    message = f"By t = {time:.6g} a run has taken {turns:,.0f} {'events' if method == Method.EXACT else 'steps'}."
    if method == Method.EXACT:
        return ComputationError(message, "Use --method leap, or an earlier end time.")
    return ComputationError(message, "Some rate is very fast for so long a run. Slow it, or use an earlier end time.")
