"""The members that a loop must visit: all of them, less those that a condition or a zero in a table rules out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epidyn._errors import InputError
from epidyn._model.evaluation import Array
from epidyn._model.groups.indices import Group, Index

MOST_POINTS = 50_000_000
_MOST_TESTED, _TESTED_AT_ONCE = 1_000_000_000, 1_000_000
_NONE = Index("none", Group("none", ()))

Axis = Mapping[Index, Array]
"""Indices that move together, each with the numbers of its members. A list of neighbours is an axis of two."""


def length_of(axis: Axis) -> int:
    return len(next(iter(axis.values())))


@dataclass(frozen=True, eq=False)
class Frame:
    """Every combination of one place on each axis."""

    axes: tuple[Axis, ...] = ()

    @classmethod
    def over(cls, indices: Iterable[Index], listed: Axis | None = None) -> Frame:
        """The `listed` axis takes the place of its indices."""
        axes: list[Axis] = []
        for index in indices:
            if not listed or index not in listed:
                axes.append({index: np.arange(index.group.numbers.start, index.group.numbers.stop)})
            elif not any(axis is listed for axis in axes):
                axes.append(listed)
        return cls(tuple(axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(length_of, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def points(self) -> dict[Index, Array]:
        """Each index's numbers, shaped to broadcast along its own axis."""
        last = len(self.axes) - 1
        return {
            index: numbers.reshape([-1, *[1] * (last - k)])
            for k, axis in enumerate(self.axes)
            for index, numbers in axis.items()
        }

    def flat(self, values: Any) -> Array:
        require_room(self.size, self.points, MOST_POINTS)
        return np.broadcast_to(values, self.shape).ravel()

    def part(self, indices: Iterable[Index]) -> Frame:
        """The axes along which these move."""
        wanted = set(indices)
        return Frame(tuple(axis for axis in self.axes if wanted & axis.keys()))

    def where(self, indices: Iterable[Index], test: Callable[[Frame], Any]) -> Frame:
        """The points that pass a test of these indices. Their axes become one."""
        part = self.part(indices)
        if not part.axes:
            return self if test(part) else Frame((*self.axes, {_NONE: np.empty(0, np.int64)}))
        places = part._passing(test)
        joined = {
            index: numbers[at] for axis, at in zip(part.axes, places, strict=True) for index, numbers in axis.items()
        }
        kept = [joined if axis is part.axes[0] else axis for axis in self.axes]
        return Frame(tuple(axis for axis in kept if not any(axis is other for other in part.axes)))

    def _passing(self, test: Callable[[Frame], Any]) -> Sequence[Array]:
        require_room(self.size, self.points, _MOST_TESTED)
        first, *others = self.axes
        rows = max(1, _TESTED_AT_ONCE // max(1, math.prod(self.shape[1:])))
        found = [np.empty((len(self.axes), 0), np.int64)]
        for start in range(0, self.shape[0], rows):
            some = Frame(({index: numbers[start : start + rows] for index, numbers in first.items()}, *others))
            found.append(np.array(np.nonzero(np.broadcast_to(test(some), some.shape))))
            found[-1][0] += start
            require_room(sum(each.shape[1] for each in found), self.points, MOST_POINTS)
        return list(np.concatenate(found, axis=1))


def require_room(size: int, indices: Iterable[Index], most: int = MOST_POINTS) -> None:
    if size > most:
        groups = " × ".join(index.group.name for index in indices)
        message = f"A statement runs over {size:,} members of {groups}, which is more than the limit of {most:,}."
        raise InputError(
            message, "List only the pairs that are joined, in a table with the columns from, to and value."
        )
