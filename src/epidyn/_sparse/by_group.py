"""A next-generation matrix as a reader wants it: one row and one column for each member of a group."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epidyn._model.evaluation import Array
from epidyn._model.groups.arrays import places_in
from epidyn._model.groups.frames import Frame
from epidyn._results import frozen
from epidyn._sparse.reproduction import Generations

_MOST_KINDS, _LARGEST_MATRIX, _COLUMNS_AT_ONCE = 100, 300, 20


@dataclass(frozen=True, eq=False)
class GroupMatrix:
    group: str
    """Empty where the members are whole compartments, as with hosts and vectors."""
    members: tuple[str, ...]
    matrix: Array | None
    """The cases in the row's member that one case in the column's causes. None for a very large group."""
    elasticities: Array | None
    """Of R0 to each entry. They add up to 1. None without a matrix, or where two parts are tied."""
    contributions: Array | None
    """The elasticity of R0 to the cases in each member: the sums of those rows."""
    is_averaged: bool
    """Whether each member stands for several kinds of case."""


def matrices_by_group(generations: Generations) -> tuple[GroupMatrix, ...]:
    return tuple(_gathered(generations, *each) for each in _classes(generations)) if generations.blocks else ()


def _classes(generations: Generations) -> Iterator[tuple[str, tuple[str, ...], Array]]:
    """Each way to sort the kinds of case: its name, its members, and each kind's member."""
    field = generations.field
    families = [field.families[name] for name in generations.infection.receiving]
    if len(families) > 1 and len(generations.receiving) <= _MOST_KINDS:
        names = tuple(name for family in families for name in family.member_names())
        yield "", names, np.arange(len(names))
        return
    frames = [Frame.over(family.indices) for family in families]
    for index in families[0].indices:
        if len(index.group) > 1 and all(index in family.indices for family in families):
            classes = np.concatenate([frame.flat(places_in(frame, [index])) for frame in frames])
            yield index.name, index.group.members, classes


def _gathered(generations: Generations, group: str, members: tuple[str, ...], classes: Array) -> GroupMatrix:
    """Within a member, cases are spread as they are in the long run; or evenly, if the leading part has none there."""
    (right, left), count = generations.vectors, len(members)
    gather = sparse.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))), (count, len(classes)))
    totals, is_averaged = gather @ right, len(classes) > count
    contributions = None if generations.is_tied else frozen(gather @ (left * right) / (left @ right))
    if count > _LARGEST_MATRIX:
        return GroupMatrix(group, members, None, None, contributions, is_averaged)
    weights = np.where(totals[classes] > 0, right, 1.0)
    typical = sparse.csc_array(sparse.diags_array(weights / (gather @ weights)[classes]) @ gather.T)
    matrix, worth = np.empty((2, count, count))
    for first in range(0, count, _COLUMNS_AT_ONCE):
        some = slice(first, first + _COLUMNS_AT_ONCE)
        caused = np.maximum(generations.matrix @ typical[:, some].toarray(), 0.0)
        matrix[:, some], worth[:, some] = gather @ caused, gather @ (left[:, None] * caused)
    elasticities = None if generations.is_tied else frozen(worth * totals / (generations.value * (left @ right)))
    return GroupMatrix(group, members, frozen(matrix), elasticities, contributions, is_averaged)
