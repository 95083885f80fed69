"""From the values of some inputs to the tables of numbers that the kernels read, one row for each draw."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, dependence_on, initial_name, symbol
from epidyn._model.model import Model
from epidyn._solve.kernels.records import Array, Draws
from epidyn._solve.program import Program
from epidyn._solve.stops import Switches, stop_table


class DrawMaker:
    """What the `varied` inputs do not touch is evaluated once: a fit asks for tables hundreds of times."""

    def __init__(self, model: Model, program: Program, varied: frozenset[str], end: float) -> None:
        self.switches, self._end = Switches(program.system), end
        fixed_initial, self._moving_initial = _initial_values(model, varied)
        self.values: dict[str, Any] = {**model.values, **fixed_initial}
        """The model's own, with each `X(0)` that is the same in every draw."""
        moves, own = _moves_with({*varied, *self._moving_initial}), Evaluator(self.values)
        parts = _columns(model, program)
        self._rows = [np.array([np.nan if moves(each) else own(each) for each in part], float) for part in parts]
        self._moving = [[(column, each) for column, each in enumerate(part) if moves(each)] for part in parts]
        self._distinct_lags = [program.lags.index(lag) for lag in dict.fromkeys(program.lags)]

    def __call__(self, varied: Mapping[str, Array], count: int) -> Draws:
        values = {**self.values, **varied}
        evaluate = Evaluator(values)
        values |= {name: evaluate(expression) for name, expression in self._moving_initial.items()}
        tables = [row[None].repeat(count, axis=0) for row in self._rows]
        for table, moving in zip(tables, self._moving, strict=True):
            for column, expression in moving:
                table[:, column] = evaluate(expression)
        constants, starts, lags, orders, event_times = tables
        longest_lag = float(np.nanmax(lags, initial=0.0)) if lags.size else 0.0
        switches = self.switches.times(values, count, longest_lag, self._end)
        return Draws(
            constants=constants,
            starts=starts,
            lags=lags,
            orders=orders.ravel(),
            stops=stop_table(np.hstack([event_times, switches]), lags[:, self._distinct_lags], self._end),
            event_times=np.sort(event_times, axis=1),
            event_numbers=np.argsort(event_times, axis=1, kind="stable").astype(np.int64),
        )


def _moves_with(names: Collection[str]) -> Callable[[Expr], bool]:
    return dependence_on(map(symbol, names)) if names else lambda _: False


def _initial_values(model: Model, varied: frozenset[str]) -> tuple[dict[str, Any], dict[str, Expr]]:
    """The values of those that are the same in every draw, and the expressions of the others."""
    initial, moves, own = model.equations.initial_values(varied), _moves_with(varied), Evaluator(model.values)
    fixed = {name: own(value) for name, value in initial.items() if not moves(value)}
    return fixed, {name: value for name, value in initial.items() if name not in fixed}


def _columns(model: Model, program: Program) -> list[Sequence[Expr]]:
    """The expressions of each table: constants, starts, lags, the order, and the times of events."""
    system, expand = program.system, model.equations.expand
    starts = [*map(initial_name, model.names), *model.equations.switched]
    return [
        program.constants,
        [*map(symbol, starts), *[ZERO] * (len(system.rows) - system.first_count)],
        program.lags,
        [ONE if model.order is None else expand(model.order)],
        [expand(event.time) for event in model.at_lines],
    ]
