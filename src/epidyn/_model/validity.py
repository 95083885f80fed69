"""The checks that depend on a model's values, made again whenever those change."""

from __future__ import annotations

import math
from collections.abc import Iterator

from epidyn._errors import InputError, Place
from epidyn._model.equations import Equations
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Expr, Past, initial_name, nodes
from epidyn._model.statements import Declarations, Event, Every, When


def placed_expressions(model: Declarations) -> Iterator[tuple[Expr, Place | None]]:
    """Every expression that is evaluated during a run, with the statement that holds it."""
    yield from ((entry.expression, entry.place) for entry in (*model.definitions, *model.counts))
    yield from ((flow.rate, flow.place) for flow in model.flows)
    yield from ((c.equation, c.equation_place) for c in model.compartments if c.equation is not None)
    yield from ((value, event.place) for event in model.events for _, value in event.assignments)
    yield from ((event.condition, event.place) for event in model.events if isinstance(event, When))


def check_values(model: Declarations, equations: Equations) -> None:
    values = equations.constant_values()
    evaluate = Evaluator(values)

    def value(expression: Expr) -> float:
        return float(evaluate(equations.expand(expression)))

    for compartment in model.compartments:
        if not math.isfinite(values[initial_name(compartment.name)]):
            message = f"The initial value of {compartment.name} is not a finite number."
            raise InputError(message, "Look for a division by zero.", compartment.place)
    for event in model.events:
        _check_timing(event, [value(each) for each in event.timing])
    if model.order is not None and not 0 < value(model.order) <= 1:
        message = f"The order is {value(model.order):g}, outside (0, 1]."
        raise InputError(message, "Use an order above 0 and at most 1.", model.order_place)
    for expression, place in placed_expressions(model):
        for node in nodes([expression]):
            if isinstance(node, Past) and not 0 <= value(node.args[1]) < math.inf:
                message = f"The lag of {node.args[0]} is {value(node.args[1]):g}."
                raise InputError(message, "A lag must be zero or positive: write X(t - lag).", place)


def _check_timing(event: Event, timing: list[float]) -> None:
    if isinstance(event, Every):
        period, *timing = timing
        if not 0 < period < math.inf:
            raise InputError(f"This repeats every {period:g}.", "Use a period above 0.", event.place)
    for time in timing:
        if not 0 <= time < math.inf:
            message = f"This happens at time {time:g}, outside any run."
            raise InputError(message, "Runs begin at t = 0; use a time of 0 or more.", event.place)
