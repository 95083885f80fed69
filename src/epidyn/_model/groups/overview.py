"""What is shown of a model by default: for one with groups, the totals in place of the members."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epidyn._errors import InputError, listing, suggestion
from epidyn._model.groups.indices import Family, Group, split_member
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model, output_names
from epidyn._model.statements import grouping_of


def main_compartments(model: Model) -> tuple[str, ...]:
    return outline_of(model).names


def main_counts(model: Model) -> list[str]:
    return [count.name for count in outline_of(model).counts]


def main_outputs(model: Model) -> list[str]:
    """A total of a named expression, such as of a force of infection, seldom means anything."""
    if not (grouping := grouping_of(model)):
        return output_names(model)
    single = [each.name for each in outline_of(model).definitions if not grouping.families[each.name].groups]
    return [*main_compartments(model), *single, *main_counts(model)]


def is_count(model: Model, name: str) -> bool:
    return split_member(name)[0] in main_counts(model)


def group_named(model: Model, name: str) -> Group:
    groups = {group.name: group for group in grouping.groups} if (grouping := grouping_of(model)) else {}
    if name not in groups:
        usual = f"Its groups are {listing(groups)}." if groups else "It has no 'group' line."
        raise InputError(f"The model has no group '{name}'.", suggestion(str(name), groups, usual))
    return groups[name]


def families_in(model: Model, group: Group) -> dict[str, Family]:
    grouping = grouping_of(model)
    return {name: each for name, each in grouping.families.items() if group in each.groups} if grouping else {}


def by_member(values: Mapping[str, Any], family: Family, group: Group) -> Any:
    """A row for each member of the group, with the family's other groups added up."""
    table = np.array([values.get(name, np.nan) for name in family.member_names()])
    whole = np.moveaxis(table.reshape(*family.shape, *table.shape[1:]), family.groups.index(group), 0)
    return whole.sum(axis=tuple(range(1, len(family.groups))))
