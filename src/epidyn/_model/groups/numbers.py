"""A number for each member, kept sparsely: a table of neighbours has far more pairs than entries."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from epidyn._model.evaluation import Array
from epidyn._model.groups.indices import UNNAMED, Family, Group


@dataclass(frozen=True, eq=False)
class Numbers:
    keys: Array
    """The places of the `values`, rising, with the last group turning fastest."""
    values: Array
    fill: float = 0.0
    """Every other member's value."""

    def at(self, places: Any) -> Any:
        if not len(self.keys):
            return np.full(np.shape(places), self.fill)[()]
        found = np.minimum(np.searchsorted(self.keys, places), len(self.keys) - 1)
        return np.where(self.keys[found] == places, self.values[found], self.fill)[()]

    def overridden(self, keys: Array, values: Array) -> Numbers:
        """Of several values for one member, the last counts."""
        keys, values = (np.concatenate(pair)[::-1] for pair in ((self.keys, keys), (self.values, values)))
        keys, first = np.unique(keys, return_index=True)
        kept = values[first] != self.fill
        return Numbers(keys[kept], values[first][kept], self.fill)


def all_equal_to(fill: float) -> Numbers:
    return Numbers(np.empty(0, np.int64), np.empty(0), fill)


def places_of(groups: Sequence[Group], numbers: Sequence[Any]) -> Any:
    """Where these members lie in a flat array. Past a group's end lies its last member, for a guard to discard."""
    place: Any = np.int64(0)
    for group, number in zip(groups, numbers, strict=True):
        place = place * len(group) + np.clip(np.asarray(number, np.int64) - group.numbers.start, 0, len(group) - 1)
    return place


@dataclass(frozen=True)
class Source:
    """What a `table(...)` names."""

    path: Path
    column: str | None
    is_transposed: bool


class Data(Family):
    """A table of members. It has no name in the model."""

    numbers: Numbers
    source: Source
    layout: str
    """How the file was read, in words."""

    def __new__(cls, groups: tuple[Group, ...], numbers: Numbers, source: Source, layout: str) -> Data:
        digest = hashlib.sha256(numbers.keys.tobytes() + numbers.values.tobytes() + ascii(source).encode())
        data: Data = sympy.Symbol.__xnew__(cls, f"{UNNAMED}{digest.hexdigest()[:16]}")
        data.groups, data.numbers, data.source, data.layout = groups, numbers, source, layout
        return data

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Data, (self.groups, self.numbers, self.source, self.layout)
