"""Which values get a slider, and what is known of each. The page chooses its scale from that."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from epidyn._explore.tasks.question import Part, finite
from epidyn._model.expressions import initial_name, names_in
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.statements import Grouping, Quantity
from epidyn._model.model import Model, input_values, open_values, per_model, with_stand_ins
from epidyn._model.ranges import fractions, shared_values, stated_range
from epidyn._model.statements import grouping_of

_MOST_MEMBERS, _MOST_SLIDERS = 8, 120


class Input(NamedTuple):
    name: str
    """As `with_values` takes it."""
    label: str
    description: str
    member: str
    """The name under which its value is found: for a whole family, that of its first member."""


@per_model
def inputs_of(model: Model) -> list[Input]:
    """An open value is never left out, since nothing can run without it."""
    found = _grouped_inputs(model, grouping) if (grouping := grouping_of(model)) else _plain_inputs(model)
    still_open = set(open_values(model))
    return [each for k, each in enumerate(found) if k < _MOST_SLIDERS or each.name in still_open]


def _plain_inputs(model: Model) -> Iterator[Input]:
    described = {each.name: each.description for each in model.parameters}
    described |= {initial_name(each.name): each.description for each in model.compartments}
    return (Input(name, name, description, name) for name, description in described.items())


def _grouped_inputs(model: Model, grouping: Grouping) -> Iterator[Input]:
    shared, known = shared_values(model), input_values(model)
    for quantity in grouping.inputs.values():
        family = quantity.family
        if quantity.name in shared:
            first = family.member_name(group.numbers[0] for group in family.groups)
            yield from [Input(quantity.name, family.heading, quantity.description, first)] * (first in known)
        else:
            members = (name for name in _few_members(quantity) if name in known)
            yield from (Input(name, name, quantity.description, name) for name in members)


def _few_members(quantity: Quantity) -> list[str]:
    """All of a small family. Of a large one, those with a line of their own, such as where an outbreak is seeded."""
    family = quantity.family
    if family.size <= _MOST_MEMBERS:
        return family.member_names()
    return list(map(family.member_name, quantity.own_lines)) if len(quantity.own_lines) <= _MOST_MEMBERS else []


def sliders(model: Model) -> list[Part]:
    values, complete, still_open = input_values(model), with_stand_ins(model), set(open_values(model))
    shares, lags = fractions(complete), names_in(*outline_of(complete).equations.lags)
    order = model.order.name if model.order is not None and model.order.is_Symbol else None

    def kind(each: Input) -> str:
        if each.name.endswith("(0)"):
            return "start"
        if each.name == order:
            return "order"
        if each.member in shares:
            return "fraction"
        return "lag" if split_member(each.name)[0] in lags else "parameter"

    return [
        {
            "name": each.name,
            "label": each.label,
            "description": each.description,
            "kind": kind(each),
            "value": finite(values[each.member]),
            "isOpen": each.name in still_open,
            "range": stated_range(model, each.name),
        }
        for each in inputs_of(model)
    ]


def without_sliders(model: Model) -> list[str]:
    """The values that can be changed only in the text."""
    shown = {each.name for each in inputs_of(model)}
    if not (grouping := grouping_of(model)):
        return [each.name for each in _plain_inputs(model) if each.name not in shown]
    stems = {split_member(name)[0] for name in shown}
    given = (q for q in grouping.inputs.values() if q.name.endswith("(0)") or all(e.is_numeric for e in q.lines))
    return [each.family.heading for each in given if each.name not in stems]
