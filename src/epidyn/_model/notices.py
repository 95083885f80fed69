"""Warnings that follow from the model's text alone."""

from __future__ import annotations

from epidyn._errors import listing
from epidyn._model.evaluation import Evaluator
from epidyn._model.model import Model
from epidyn._results import Notice


def order_value(model: Model) -> float:
    if model.order is None:
        return 1.0
    return float(Evaluator(model.equations.constant_values())(model.equations.expand(model.order)))


def model_notices(model: Model) -> list[Notice]:
    notices = []
    moved = {end for flow in model.flows for end in (flow.source, flow.target)}
    moved |= {name for event in model.events for name, _ in event.assignments}
    if idle := [c.name for c in model.compartments if c.equation is None and c.name not in moved]:
        notices.append(Notice("constant", f"No flow or equation changes {listing(idle)}."))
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
