"""The range over which an input is varied."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from epidyn._errors import InputError
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import ONE, Expr, exact, initial_name, names_in, nodes, symbol
from epidyn._model.groups.checks import constant_values
from epidyn._model.groups.indices import respelled, split_member
from epidyn._model.groups.names import input_of, range_of, with_one_parameter
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.written import parts_of
from epidyn._model.model import Model, input_names, input_values, output_names, per_model
from epidyn._model.notices import order_value
from epidyn._model.statements import Parameter, grouping_of


def with_order_parameter(model: Model, *names: str) -> tuple[Model, list[str]]:
    """`order` can be varied in any model. Returns the model with a parameter for it, and the names as it has them.

    So can a grouped parameter's plain name, where its members have one value.
    """
    if grouping_of(model):
        names = tuple(map(respelled, names))
        model = functools.reduce(_with_members_joined, names, model)
    if "order" not in names or "order" in (*input_names(model), *output_names(model)):
        return model, list(names)
    if model.order is not None and model.order.is_Symbol and model.order.name in model.values:
        return model, [model.order.name if name == "order" else name for name in names]
    if grouping := grouping_of(model):
        grouping = with_one_parameter(grouping, "order", exact(order_value(model)))
        return replace(model, order=symbol("order"), **parts_of(grouping)), list(names)
    value = (
        ONE
        if model.order is None
        else model.equations.expand(model.order).xreplace({symbol(p.name): p.value for p in model.parameters})
    )
    parameters = (*model.parameters, Parameter("order", value, description="order of the Caputo derivative"))
    return replace(model, order=symbol("order"), parameters=parameters), list(names)


def _with_members_joined(model: Model, name: str) -> Model:
    grouping = grouping_of(model)
    if not grouping or name not in grouping.inputs or not grouping.families[name].groups or name.endswith("(0)"):
        return model
    family = input_of(grouping, name)[0].family
    values = constant_values(grouping, family.at(*family.indices))
    if np.ptp(values) or family in grouping.switched:
        example = family.member_name(group.numbers[0] for group in family.groups)
        why = "have different values" if np.ptp(values) else "are set by an event"
        hint = f"Name one, as in '{example}'; or multiply them all by a new parameter, and vary that."
        raise InputError(f"The members of '{name}' {why}.", hint)
    return replace(model, **parts_of(with_one_parameter(grouping, name, exact(values[0]))))


def shared_values(model: Model) -> dict[str, float]:
    """The parameters without groups, and those whose one line gives all members the same number."""
    if not (grouping := grouping_of(model)):
        return model.values
    single = (each for each in grouping.quantities if len(each.lines) == 1 and each.lines[0].value.is_number)
    free = (each for each in single if not (each.family.groups and each.family in grouping.switched))
    return {each.name: as_float(each.lines[0].value) for each in free}


def stated_range(model: Model, name: str) -> tuple[float, float] | None:
    """The range that the model's file gives."""
    if grouping := grouping_of(model):
        bounds = range_of(grouping, name)
        return bounds and (as_float(bounds[0]), as_float(bounds[1]))
    ranges = {p.name: p.range for p in model.parameters} | {initial_name(c.name): c.range for c in model.compartments}
    bounds = ranges[name]
    return bounds and (as_float(bounds[0]), as_float(bounds[1]))


def ranged_names(model: Model) -> list[str]:
    """The parameters and initial values to which the model's file gives a range."""
    if grouping := grouping_of(model):
        ranged = (each.family for each in grouping.inputs.values() if any(line.range for line in each.lines))
        return [name for family in ranged for name in family.member_names() if range_of(grouping, name)]
    parameters = [parameter.name for parameter in model.parameters if parameter.range]
    return [*parameters, *(initial_name(each.name) for each in model.compartments if each.range)]


def as_range(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise InputError(
            f"The range of '{name}' must be two numbers.", f"Write {name}=LOW:HIGH, or (low, high)."
        ) from None
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"The range of '{name}', {low:g} to {high:g}, is empty.", "Give two finite numbers, the smaller first."
        )
    return low, high


def checked_range(model: Model, name: str, given: Sequence[float] | None) -> tuple[float, float]:
    """A range at both of whose ends the model is valid; by default the file's."""
    given = stated_range(model, name) if given is None else given
    if given is None:
        raise InputError(
            f"'{name}' has no range.", f"Write {name}=LOW:HIGH, or put 'in [low, high]' after it in the file."
        )
    limits = as_range(name, given)
    for value in limits:
        try:
            model.with_values({name: value})
        except InputError as error:
            raise InputError(f"At {name} = {value:g}: {error.message}", "Use a narrower range.") from None
    return limits


@per_model
def fractions(model: Model) -> set[str]:
    """The parameters that are meant to be at most 1: the order, and those taken from 1, as in 1 - p or 1 + a*cos(t)."""
    found = names_in(model.order) if model.order is not None and model.order.is_Symbol else set()
    found = found.union(*map(_taken_from_one, remainders_of_one(outline_of(model).equations.rates.values())))
    return {name for name, value in model.values.items() if 0 <= value <= 1 and split_member(name)[0] in found}


def remainders_of_one(rates: Iterable[Expr]) -> list[Expr]:
    """Each sum such as 1 - p. A p - 1 in one rate alone is a net growth, as in (R - 1)*I, and may have either sign."""
    sums = Counter(node for rate in rates for node in nodes([rate]) if node.is_Add)
    return [node for node, count in sums.items() if ONE in node.args or (-ONE in node.args and count > 1)]


def _taken_from_one(total: Expr) -> set[str]:
    positive = ONE in total.args
    terms = [
        term for term in total.args if term.could_extract_minus_sign() == positive or term.has(sympy.sin, sympy.cos)
    ]
    return {factor.name for term in terms for factor in sympy.Mul.make_args(term) if factor.is_Symbol}


def usual_range(model: Model, name: str, spread: float) -> tuple[float, float] | None:
    """The file's range, or else the value plus or minus this share of it. None for a value of zero."""
    value = input_values(model)[name]
    low, high = sorted((value * (1 - spread), value * (1 + spread)))
    return stated_range(model, name) or ((low, min(high, 1.0) if name in fractions(model) else high) if value else None)


def as_values(name: str, given: Any) -> Any:
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(f"The values of '{name}' must be a list of finite numbers, and not an empty one.")
    return values


def without_order_parameter(model: Model) -> Model:
    """Undoes `with_order_parameter`."""
    if grouping := grouping_of(model):
        kept = replace(grouping, quantities=tuple(each for each in grouping.quantities if each.name != "order"))
        return replace(model, order=grouping.inputs["order"].lines[0].value, **parts_of(kept))
    value = model.parameters[-1].value
    return replace(model, order=value, parameters=model.parameters[:-1])
