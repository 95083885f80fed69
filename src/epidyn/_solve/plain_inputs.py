"""The numbers of a plain program, for many draws at once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, dependence_on, initial_name, symbol
from epidyn._model.model import Model
from epidyn._solve.draws import Tables
from epidyn._solve.form.plain_program import PlainProgram
from epidyn._solve.kernels.records import Array


class PlainInputs:
    def __init__(self, model: Model, program: PlainProgram, varied: frozenset[str]) -> None:
        fixed_initial, self._moving_initial = _initial_values(model, varied)
        self.values: dict[str, Any] = {**model.values, **fixed_initial}
        """The model's own, with each `X(0)` that is the same in every draw."""
        moves, own = _moves_with({*varied, *self._moving_initial}), Evaluator(self.values)
        self._parts = _columns(model, program)
        self._rows = [np.array([np.nan if moves(e) else own(e) for e in part], float) for part in self._parts]
        self.moving = Tables(*([column for column, each in enumerate(part) if moves(each)] for part in self._parts))
        self._distinct_lags = [program.lags.index(lag) for lag in dict.fromkeys(program.lags)]

    def __call__(self, varied: Mapping[str, Array], count: int) -> Tables:
        values = {**self.values, **varied}
        evaluate = Evaluator(values)
        values |= {name: evaluate(expression) for name, expression in self._moving_initial.items()}
        tables = Tables(*(row[None].repeat(count, axis=0) for row in self._rows))
        for table, part, columns in zip(tables, self._parts, self.moving, strict=True):
            for column in columns:
                table[:, column] = evaluate(part[column])
        return tables

    def distinct(self, lags: Array) -> Array:
        return lags[:, self._distinct_lags]


def _moves_with(names: Collection[str]) -> Callable[[Expr], bool]:
    return dependence_on(map(symbol, names)) if names else lambda _: False


def _initial_values(model: Model, varied: frozenset[str]) -> tuple[dict[str, Any], dict[str, Expr]]:
    """The values of those that are the same in every draw, and the expressions of the others."""
    initial, moves, own = model.equations.initial_values(varied), _moves_with(varied), Evaluator(model.values)
    fixed = {name: own(value) for name, value in initial.items() if not moves(value)}
    return fixed, {name: value for name, value in initial.items() if name not in fixed}


def _columns(model: Model, program: PlainProgram) -> list[Sequence[Expr]]:
    """The expressions of each of the `Tables`."""
    expand = model.equations.expand
    starts = [*map(initial_name, model.names), *model.equations.switched]
    return [
        [*program.constants, *[ZERO] * (2 * len(program.switches))],
        [*map(symbol, starts), *[ZERO] * (program.rows - len(starts))],
        program.lags,
        [ONE if model.order is None else expand(model.order)],
        [expand(each) for event in model.events for each in event.timing],
    ]
