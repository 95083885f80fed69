"""Rt of a grouped model, from a sparse next-generation matrix at each moment."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from epidyn._infection.carriers import Carriers, carrier_name
from epidyn._model.evaluation import Array
from epidyn._model.expressions import ONE, TIME, Expr, without_lags
from epidyn._model.groups import names as members
from epidyn._model.groups.arrays import stored_numbers, with_numbers
from epidyn._model.groups.numbers import Numbers, all_equal_to
from epidyn._sparse.infection import GroupedInfection
from epidyn._sparse.network import Network, Stored
from epidyn._sparse.radius import Radius

_MOST_AT_EVERY_TIME = 200
_NEIGHBOURS, _FORESEEN = 8, 1e-5


class GroupedRt:
    """The carriers are the network's variables. The state, the time and what events set are among its numbers."""

    def __init__(
        self, infection: GroupedInfection, varied: frozenset[str] = frozenset(), is_frozen: bool = False
    ) -> None:
        field, grouping, self._varied = infection.field, infection.field.grouping, varied
        self._field = field
        self._moving = {each.name: each.member_names() for each in (*field.families.values(), *grouping.switched)}
        # A number that is zero today would be dropped from the sums for good.
        filled = stored_numbers(members.with_values(grouping, dict.fromkeys(varied, ONE))) if varied else field.stored
        moving = field.families if is_frozen else [*self._moving, TIME.name]
        stored = {**filled, **dict.fromkeys(moving, all_equal_to(1.0))}
        self._network = _network(infection, stored, field.frozen if is_frozen else without_lags())
        self._count = len(infection.places)
        self._radius = Radius(self._count, np.searchsorted(infection.places, field.places(infection.receiving)))
        outline = field.outline.model
        self._is_smooth = not (outline.equations.is_timed or outline.events or field.outline.has_branches)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """As `PlainRt`. The last axis is that of time."""
        shape = np.broadcast_shapes(*set(map(np.shape, values.values())))
        flat = {name: np.broadcast_to(value, shape) for name, value in values.items()}
        tables = {
            family: np.stack([flat[name] for name in names], axis=-1)
            for family, names in {**self._moving, TIME.name: [TIME.name]}.items()
            if names[0] in values
        }

        def at_place(place: tuple[int, ...]) -> float:
            changes = {name: float(flat[name][place]) for name in self._varied}
            stored = with_numbers(self._field.grouping, self._field.stored, changes) if changes else self._field.stored
            now = {name: Numbers(np.arange(table.shape[-1]), table[place]) for name, table in tables.items()}
            return self.at({**stored, **now})

        found = np.empty(shape)
        for run in np.ndindex(shape[:-1]):
            along = partial(lambda run, k: at_place((*run, k)), run)
            if self._is_smooth and self._count > _MOST_AT_EVERY_TIME:
                found[run] = _by_interpolation(along, flat[TIME.name][run], self._radius)
            else:
                found[run] = list(map(along, range(shape[-1])))
        return found

    def at(self, stored: Stored) -> float:
        return self._radius(self._network.at(np.zeros(self._count), stored).jacobian)


def _by_interpolation(value_at: Callable[[int], float], times: Array, radius: Radius) -> Array:
    """A gap is halved until the value in its middle was foreseen from the points around it."""
    known: dict[int, float] = {}
    vectors: dict[int, Array] = {}

    def compute(place: int) -> None:
        known[place] = value_at(place)
        vectors[place] = radius.vector / radius.vector.sum()

    def foreseen(table: Mapping[int, Any], place: int, places: list[int]) -> Any:
        first = max(0, min(bisect.bisect(places, place) - _NEIGHBOURS // 2, len(places) - _NEIGHBOURS))
        near = places[first : first + _NEIGHBOURS]
        gaps = np.subtract.outer(times[near], times[near]) + np.eye(len(near))
        weights = 1 / (gaps.prod(axis=1) * (times[place] - times[near]))
        return weights @ np.array([table[k] for k in near]) / weights.sum()

    for place in np.unique(np.linspace(0, len(times) - 1, 25).astype(int)).tolist():
        compute(place)
    gaps = list(itertools.pairwise(known))
    while gaps := [(low, high) for low, high in gaps if high - low > 1]:
        places, halves = sorted(known), []
        for low, high in gaps:
            middle = (low + high) // 2
            radius.vector = foreseen(vectors, middle, places)
            compute(middle)
            if not math.isclose(known[middle], foreseen(known, middle, places), rel_tol=_FORESEEN):
                halves += [(low, middle), (middle, high)]
        gaps = halves
    places = sorted(known)
    return np.array([known[k] if k in known else foreseen(known, k, places) for k in range(len(times))])


def rt_at_the_start(infection: GroupedInfection) -> float:
    """With the rates of the field's time."""
    field = infection.field
    parts = np.split(field.start, list(field.offsets.values())[1:])
    state = {name: Numbers(np.arange(len(part)), part) for name, part in zip(field.families, parts, strict=True)}
    return GroupedRt(infection, is_frozen=True).at({**field.stored, **state})


def _network(infection: GroupedInfection, stored: Stored, present: Callable[[Expr], Expr]) -> Network:
    """Of the derivatives of the infected without their new infections, and then of those."""
    field, carried = infection.field, Carriers(infection.families).carried
    families = [name for name in field.families if name in infection.families]
    others = {name: carried(present(infection.terms[name][1]), by=name) for name in families}
    new = {name: carried(present(infection.terms[name][0]), not_by=name) for name in infection.receiving}
    firsts = itertools.accumulate((field.families[name].size for name in families), initial=0)
    offsets = dict(zip(map(carrier_name, families), firsts, strict=False))
    return Network([*field.by_family(others), *field.by_family(new)], offsets, len(infection.places), stored)
