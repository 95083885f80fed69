"""From the values of some inputs to the tables of numbers that the kernels read, one row for each draw."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, dependence_on, initial_name, symbol
from epidyn._model.model import Model
from epidyn._model.statements import Every
from epidyn._solve.form.program import Program
from epidyn._solve.kernels.records import Array, Draws
from epidyn._solve.stops import BreakTimes, on_outputs, schedule, stop_table

_CONSTANTS, _STARTS, _LAGS, _ORDER, _TIMINGS = range(5)


class DrawMaker:
    """What the `varied` inputs do not touch is evaluated once: a fit asks for tables hundreds of times."""

    def __init__(self, model: Model, program: Program, varied: frozenset[str], times: Array) -> None:
        self._events, self._times = model.events, times
        fixed_initial, self._moving_initial = _initial_values(model, varied)
        self.values: dict[str, Any] = {**model.values, **fixed_initial}
        """The model's own, with each `X(0)` that is the same in every draw."""
        moves, own = _moves_with({*varied, *self._moving_initial}), Evaluator(self.values)
        parts = _columns(model, program)
        self._rows = [np.array([np.nan if moves(each) else own(each) for each in part], float) for part in parts]
        self._moving = [[(column, each) for column, each in enumerate(part) if moves(each)] for part in parts]
        self._distinct_lags = [program.lags.index(lag) for lag in dict.fromkeys(program.lags)]
        self._breaks = BreakTimes(program, [column for column, _ in self._moving[_CONSTANTS]], float(times[-1]))
        self._is_period = np.array(
            [isinstance(e, Every) and not k for e in model.events for k, _ in enumerate(e.timing)]
        )
        self.share_stops = self._breaks.are_fixed and not (self._moving[_LAGS] or self._moving[_TIMINGS])
        self._shared_stops: tuple[Array, Array, Array] | None = None
        self._own: tuple[Draws, Array] | None = None

    def __call__(self, varied: Mapping[str, Array], count: int) -> tuple[Draws, Array]:
        """The tables, and which draws have values that a run can use."""
        if varied or count > 1:
            return self._tables(varied, count)
        draws, is_valid = self._own = self._own or self._tables({}, 1)
        # A run writes the sides of its switches among the constants.
        return draws._replace(constants=draws.constants.copy()), is_valid

    def _tables(self, varied: Mapping[str, Array], count: int) -> tuple[Draws, Array]:
        values = {**self.values, **varied}
        evaluate = Evaluator(values)
        values |= {name: evaluate(expression) for name, expression in self._moving_initial.items()}
        tables = [row[None].repeat(count, axis=0) for row in self._rows]
        for table, moving in zip(tables, self._moving, strict=True):
            for column, expression in moving:
                table[:, column] = evaluate(expression)
        constants, starts, lags, orders, timings = tables
        stops = self._shared_stops or self._stops(constants, lags, timings)
        is_valid = (orders[:, 0] > 0) & (orders[:, 0] <= 1) & np.isfinite(starts).all(axis=1)
        if lags.size:
            is_valid &= ((lags >= 0) & (lags < np.inf)).all(axis=1)
        if timings.size:
            is_valid &= (np.where(self._is_period, timings > 0, timings >= 0) & (timings < np.inf)).all(axis=1)
        return Draws(constants, starts, lags, orders.ravel(), *stops), is_valid

    def _stops(self, constants: Array, lags: Array, timings: Array) -> tuple[Array, Array, Array]:
        """The stops, and the times and numbers of the events."""
        if timings.size:
            event_times, numbers = schedule(self._events, timings[: None if self._moving[_TIMINGS] else 1], self._times)
        else:
            event_times, numbers = np.empty((1, 0)), np.empty((1, 0), np.int64)
        breaks = [on_outputs(table, self._times) for table in self._breaks(constants, lags) if table.size]
        distinct = lags[: None if self._moving[_LAGS] else 1, self._distinct_lags]
        found = stop_table([event_times, *breaks], distinct, float(self._times[-1])), event_times, numbers
        if self.share_stops:
            self._shared_stops = found
        return found


def _moves_with(names: Collection[str]) -> Callable[[Expr], bool]:
    return dependence_on(map(symbol, names)) if names else lambda _: False


def _initial_values(model: Model, varied: frozenset[str]) -> tuple[dict[str, Any], dict[str, Expr]]:
    """The values of those that are the same in every draw, and the expressions of the others."""
    initial, moves, own = model.equations.initial_values(varied), _moves_with(varied), Evaluator(model.values)
    fixed = {name: own(value) for name, value in initial.items() if not moves(value)}
    return fixed, {name: value for name, value in initial.items() if name not in fixed}


def _columns(model: Model, program: Program) -> list[Sequence[Expr]]:
    """The expressions of each table: constants with room for the switches' sides, starts, lags, the order, timings."""
    expand = model.equations.expand
    starts = [*map(initial_name, model.names), *model.equations.switched]
    return [
        [*program.constants, *[ZERO] * (2 * len(program.switches))],
        [*map(symbol, starts), *[ZERO] * (program.rows - len(starts))],
        program.lags,
        [ONE if model.order is None else expand(model.order)],
        [expand(each) for event in model.events for each in event.timing],
    ]
