"""Where the members of a loop lie in an array."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Axis(NamedTuple):
    """The counter of a loop, from 0. Its number tells it from others of the same length."""

    number: int
    length: int


def size_of(axes: Iterable[Axis]) -> int:
    return math.prod(axis.length for axis in axes)


class Step(NamedTuple):
    """How far a counter moves a place: by a stride, or else by a table of 32-bit numbers."""

    axis: Axis
    stride: int
    table: bytes = b""

    @classmethod
    def through(cls, axis: Axis, offsets: NDArray[Any]) -> Step:
        strides = np.unique(np.diff(offsets))
        return cls(axis, int(strides.sum())) if len(strides) <= 1 else cls(axis, 0, offsets.astype(np.int32).tobytes())

    @property
    def offsets(self) -> NDArray[Any]:
        return np.frombuffer(self.table, np.int32) if self.table else self.stride * np.arange(self.axis.length)


class Address(NamedTuple):
    first: int
    steps: tuple[Step, ...] = ()

    @classmethod
    def dense(cls, first: int, axes: Sequence[Axis], stride: int = 1) -> Address:
        """The last axis turns fastest."""
        steps = (Step(axis, stride * size_of(axes[k + 1 :])) for k, axis in enumerate(axes))
        return cls(first, tuple(step for step in steps if step.axis.length > 1))

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(step.axis for step in self.steps)

    def shifted(self, distance: int) -> Address:
        return Address(self.first + distance, self.steps)

    def places(self, axes: Sequence[Axis]) -> NDArray[np.int64]:
        """For every point of these axes, which must include its own."""
        found = np.full([axis.length for axis in axes], self.first, np.int64)
        for step in self.steps:
            found += step.offsets.reshape([-1 if axis == step.axis else 1 for axis in axes])
        return found.ravel()


class Loop(NamedTuple):
    """Adds a value, at each point of the axes, to the `target` in an array of this `size`."""

    axes: tuple[Axis, ...]
    target: Address
    size: int

    @property
    def fills_once(self) -> bool:
        """Whether each place of the array is the target of one point of the target's axes."""
        return size_of(self.target.axes) == self.size and not any(step.table for step in self.target.steps)


def as_address(row: int | Address) -> Address:
    return row if isinstance(row, Address) else Address(row)
