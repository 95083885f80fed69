"""R0 of a grouped model, from its sparse next-generation matrix."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from epidyn._errors import InputError
from epidyn._model.groups.arrays import with_numbers
from epidyn._model.groups.indices import Family
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model
from epidyn._model.statements import grouping_of
from epidyn._r0.number import ReproductionNumber
from epidyn._results import Fixed
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.by_group import matrices_by_group
from epidyn._sparse.disease_free import Uninfected, disease_free_state
from epidyn._sparse.field import GroupedField
from epidyn._sparse.infection import GroupedInfection
from epidyn._sparse.network import added_up
from epidyn._sparse.reproduction import Batches, Generations

MOST_IN_SYMBOLS = 12
_MOST_PARTS = 100


def is_for_numbers(model: Model) -> bool:
    """Whether it has groups, and so many compartments that formulas would be slow to find and too long to read."""
    grouping = grouping_of(model)
    return grouping is not None and (grouping.size > MOST_IN_SYMBOLS or is_large(grouping))


class GroupedR0:
    """Raises `OutOfReach` where the sparse methods cannot answer."""

    def __init__(self, model: Model, time: float = 0.0) -> None:
        grouping = grouping_of(model)
        assert grouping is not None
        self.field = GroupedField(model, grouping, time)
        try:
            self.infection = GroupedInfection(self.field)
        except InputError as error:
            if is_large(grouping):
                raise
            raise OutOfReach("the infection may lie in only some members of a compartment") from error

    @cached_property
    def uninfected(self) -> Uninfected:
        if obstacle := self.infection.outline.obstacle:
            raise OutOfReach(f"there is no disease-free state: {obstacle}")
        return disease_free_state(self.field, self.infection)

    @cached_property
    def generations(self) -> Generations:
        return Generations(self.field, self.infection, self.uninfected)

    def number(self) -> ReproductionNumber:
        generations, names = self.generations, self.field.grouping.names
        parts = ((generations.infected_in(label), value) for label, value in generations.blocks[:_MOST_PARTS])
        return ReproductionNumber(
            generations.value,
            elasticities=Fixed(self._elasticities()),
            state=Fixed(zip(names, self.uninfected.state.tolist(), strict=True)),
            parts=Fixed((tuple(names[k] for k in places), value) for places, value in parts),
            by_group=matrices_by_group(generations),
        )

    def _elasticities(self) -> dict[str, float]:
        if (batches := self.generations.elasticities()) is None:
            return {}
        found = dict.fromkeys(self.field.model.values, 0.0)
        for quantity in self.field.grouping.quantities:
            found |= dict(_by_member(quantity.family, batches.get(quantity.name, [])))
        return found

    def with_values(self, values: Mapping[str, float]) -> float:
        """R0 at other values, NaN if there is none. No entry of a table may be zero here unless it is there too."""
        field = self.field.with_numbers(with_numbers(self.field.grouping, self.field.stored, values))
        with contextlib.suppress(OutOfReach, np.linalg.LinAlgError):
            uninfected = disease_free_state(field, self.infection)
            if (uninfected.state >= 0).all():
                return Generations(field, self.infection, uninfected).value
        return math.nan


def _by_member(family: Family, batches: Batches) -> Iterator[tuple[str, float]]:
    if not batches:
        return
    places, at = np.unique(np.concatenate([places for _, places, _ in batches]), return_inverse=True)
    sums = added_up(at, np.concatenate([amounts for _, _, amounts in batches]), len(places)).round(13) + 0.0
    acting = sums != 0
    columns = np.unravel_index(places[acting], family.shape or (1,))
    numbers = [(column + group.numbers.start).tolist() for column, group in zip(columns, family.groups, strict=False)]
    for k, value in enumerate(sums[acting].tolist()):
        yield family.member_name(column[k] for column in numbers), value
