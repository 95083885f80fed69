"""A grouped model with each family as a single name: what flows where, but not how much.

It serves the questions that do not depend on the members, such as which compartments are infected.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from epidyn._model.expressions import ONE, ZERO, Expr, exact, rewriter, symbol
from epidyn._model.groups.arrays import stored_numbers
from epidyn._model.groups.checks import initial_values
from epidyn._model.groups.expansion import expansion_of, name_of
from epidyn._model.groups.indices import Entry, Index, Listed, Sum, is_on_indices, split_member
from epidyn._model.groups.numbers import Data, Numbers
from epidyn._model.groups.statements import Grouping, Quantity, remembered
from epidyn._model.model import Model, per_model
from epidyn._model.statements import Compartment, Definition, Event, Flow, Parameter, grouping_of


def outline_of(model: Model) -> Model:
    """A model without groups is its own outline."""
    return _outline(model) if grouping_of(model) else model


@per_model
def _outline(model: Model) -> Model:
    grouping = grouping_of(model)
    assert grouping is not None
    infected = model.infected and tuple(dict.fromkeys(split_member(name)[0] for name in model.infected))
    order = None if model.order is None else collapsed(model.order)
    return replace(
        model, **_parts(grouping), order=order, infected=infected, region=(), claims=(), free=(), observations=()
    )


def collapsed(expression: Expr) -> Expr:
    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Entry):
            return _typical(node.family.numbers) if isinstance(node.family, Data) else symbol(node.family.name)
        if isinstance(node, Index):
            return sympy.Integer(node.group.numbers[-1])
        if isinstance(node, Sum | Listed):
            return collapse(node.args[0]) if isinstance(node, Sum) else _mean(map(collapse, node.args[1:]))
        if isinstance(node, sympy.Piecewise) and is_on_indices(node.args[0][1]):
            return _mean(collapse(value) for value, _ in node.args)
        if node.is_Pow and collapse(node.base) == 0:
            return ONE  # a difference between two members, which is not zero for any real pair
        return symbol(split_member(node.name)[0]) if node.is_Symbol else None

    collapse = rewriter(rule)
    return collapse(expression)


def _mean(values: Iterable[Expr]) -> Expr:
    distinct = [value for value in dict.fromkeys(values) if value != 0]
    return sympy.Add(*distinct) / len(distinct) if distinct else ZERO


def _rounded(value: float) -> Expr:
    return exact(float(f"{value:.6g}"))


def _typical(numbers: Numbers) -> Expr:
    values = np.append(numbers.values, numbers.fill)
    return _rounded(values[values != 0].mean()) if values.any() else ZERO


def _value(quantity: Quantity) -> Expr:
    return _mean(collapsed(line.value) for line in quantity.lines)


def _source(quantity: Quantity) -> dict[str, Any]:
    return {"description": quantity.description, "place": quantity.place}


def _compartments(grouping: Grouping) -> Iterator[Compartment]:
    equations = {each.name: _value(each) for each in grouping.equations}
    histories = {each.name: _value(each) for each in grouping.histories}
    for each in grouping.compartments:
        start = _rounded(initial_values(grouping, each.family).mean())
        yield Compartment(each.name, start, equations.get(each.name), histories.get(each.name), **_source(each))


def _definitions(grouping: Grouping) -> Iterator[Definition]:
    expansion = expansion_of(grouping)
    for each in grouping.quantities:
        if each.name in expansion.circular:
            value = collapsed(expansion.expand(each.family.at(*each.family.indices)))
            yield Definition(
                each.name, value.xreplace({symbol(name): ONE for name in expansion.circular}), **_source(each)
            )
        elif not all(line.is_numeric for line in each.lines):
            yield Definition(each.name, _value(each), **_source(each))


def _flows(grouping: Grouping) -> Iterator[Flow]:
    for flow in grouping.flows:
        source, target = (None if end is None else name_of(end) for end in flow.ends)
        if source != target:
            yield Flow(source, target, collapsed(flow.rate), flow.description, place=flow.place)


def _events(grouping: Grouping) -> Iterator[Event]:
    for event in grouping.events:
        yield event.with_head(collapsed, tuple((each.name, _value(each)) for each in event.changes))


@remembered
def _parts(grouping: Grouping) -> dict[str, Any]:
    numeric = [each for each in grouping.quantities if all(line.is_numeric for line in each.lines)]
    return {
        "compartments": tuple(_compartments(grouping)),
        "parameters": tuple(
            Parameter(q.name, _typical(stored_numbers(grouping)[q.name]), **_source(q)) for q in numeric
        ),
        "definitions": tuple(_definitions(grouping)),
        "flows": tuple(_flows(grouping)),
        "events": tuple(_events(grouping)),
        "counts": tuple(Definition(each.name, _value(each), **_source(each)) for each in grouping.counts),
    }
