"""Warnings that follow from the model's text alone."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._errors import listing
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Expr
from epidyn._model.groups.checks import constant_values
from epidyn._model.groups.notices import idle_families, reciprocity_notices
from epidyn._model.groups.outline import outline_of
from epidyn._model.lookalikes import idle_compartments, mistyped_equations, mistyped_headers, rates_with_pi
from epidyn._model.model import Model, per_model, tables_of
from epidyn._model.statements import grouping_of
from epidyn._results import Notice


@per_model
def order_value(model: Model) -> float:
    return 1.0 if model.order is None else least_value(model, model.order)


def least_value(model: Model, constant: Expr) -> float:
    """Over its members, if it has indices."""
    if grouping := grouping_of(model):
        return float(constant_values(grouping, constant).min())
    return written_value(model, constant)


def written_value(model: Model, constant: Expr) -> float:
    """Of an expression without indices, in the model written out."""
    return float(Evaluator(model.equations.constant_values())(model.equations.expand(constant)))


def model_notices(model: Model, end: float | None = None) -> list[Notice]:
    """`end` is the last time of a run, if there is one."""
    notices = [*_likely_mistakes(model), *model.table_notices, *(() if end is None else _short_tables(model, end))]
    if grouping := grouping_of(model):
        notices += reciprocity_notices(grouping)
    if (order := order_value(model)) < 1:
        unit = model.unit or "time"
        message = (
            f"With a Caputo derivative of order {order:g}, rates have units of {unit}^-{order:g}, not {unit}^-1. "
            "To use rates measured in the ordinary way, raise each to the power of the order."
        )
        if model.counts:
            message += " A count is the ordinary integral of its rate, so it is not the number that has moved."
        notices.append(Notice("caputo-units", message))
    return notices


def _short_tables(model: Model, end: float) -> Iterator[Notice]:
    for rows in tables_of(model):
        if rows.times[0] > 0 or rows.times[-1] < end:
            yield Notice(
                "outside-table",
                f"The rows of '{rows.column}' in {rows.path.name} go from t = {rows.times[0]:g} to {rows.times[-1]:g}, "
                f"and the run from 0 to {end:g}. Outside the rows, the nearest value holds.",
            )


@per_model
def _likely_mistakes(model: Model) -> tuple[Notice, ...]:
    return tuple(_mistake_notices(model))


def _mistake_notices(model: Model) -> Iterator[Notice]:
    grouping, model = grouping_of(model), outline_of(model)
    if idle := idle_families(grouping) if grouping else idle_compartments(model):
        yield Notice("constant", f"No flow or equation changes {listing(idle)}.")
    for mistake in mistyped_equations(model):
        yield Notice("not-an-equation", f"{mistake.message} {mistake.hint}")
    for mistake in mistyped_headers(model):
        yield Notice("not-a-header", f"{mistake.message} {mistake.hint}")
    if names := rates_with_pi(model):
        yield Notice(
            "pi-as-a-rate",
            f"In the rate of {listing(names)}, π (pi) is the number 3.14159, since the model does not define it. "
            "If it is a parameter, give it a value, as in 'π = 10' or 'pi = 10'.",
        )
