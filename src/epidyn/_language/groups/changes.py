"""A scenario's new values in a model with groups, such as 'beta[age] = beta[age]/2'."""

from __future__ import annotations

import re
from typing import Any

from epidyn._errors import InputError
from epidyn._language.reader import read_like
from epidyn._language.writer import write
from epidyn._model.expressions import TIME, initial_name
from epidyn._model.groups.arrays import Arrays, stored_numbers
from epidyn._model.groups.checks import initial_values
from epidyn._model.groups.expansion import expansion_of
from epidyn._model.groups.indices import names_read
from epidyn._model.groups.names import input_of
from epidyn._model.groups.statements import Grouping, Quantity
from epidyn._model.model import Model, folder_of
from epidyn._model.statements import grouping_of

_TARGET = re.compile(r"(?:^|,)\s*(?P<name>\w+)\s*(?P<subscripts>\[[^][]*\])?\s*(?P<start>\(\s*0\s*\))?\s*=(?!=)")


def member_values(model: Model, text: str) -> list[tuple[str, Any]]:
    """They are read as the assignments of an event are. A plain name stands for all its members."""
    own = grouping_of(model)
    if own is None or not _TARGET.match(text):
        raise InputError(f"'{text.strip()}' cannot be read.", "Write it as in 'closed: beta[child] = 0.1'.")

    def as_in_an_event(match: re.Match[str]) -> str:
        family = own.families.get(name := match["name"] + "(0)" * bool(match["start"]))
        if not match["subscripts"] or name not in own.inputs:
            input_of(own, name)
        subscripts = match["subscripts"] or (family.heading[len(match["name"]) :].removesuffix("(0)") if family else "")
        return f"{',' * match[0].startswith(',')} {match['name']}{subscripts} ="

    line = f"at 0:{_TARGET.sub(as_in_an_event, text)}"
    with_event = grouping_of(read_like(model, f"{write(model, folder_of(model))}\n{line}"))
    changes = with_event.events[-1].changes if with_event else ()
    return [pair for change in changes for pair in _numbers(own, change)]


def _numbers(grouping: Grouping, change: Quantity) -> list[tuple[str, Any]]:
    """From the values that the model has, with each compartment at its start."""
    expansion, indices = expansion_of(grouping), change.family.indices
    value = expansion.chosen(change, indices)
    if TIME.name in names_read(value):
        raise InputError(
            f"The value of '{change.name}' depends on the run.", "Use numbers and parameters, or an 'at' line."
        )
    starts = {each.name: initial_values(grouping, each.family) for each in grouping.compartments}
    arrays = Arrays(stored_numbers(grouping), starts)
    values, is_set = arrays.flat(value, indices), arrays.flat(change.covers(indices), indices)
    name = change.name if change.name in grouping.inputs else initial_name(change.name)
    family = grouping.families[name]
    if is_set.all():
        return [(name, float(values[0]) if (values == values[0]).all() else values.reshape(family.shape))]
    return [
        (member, value) for member, value, wanted in zip(family.member_names(), values, is_set, strict=True) if wanted
    ]
