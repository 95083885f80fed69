"""Numbers from expanded expressions, for all members at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from epidyn._model.evaluation import Array, Evaluator, as_float
from epidyn._model.expressions import Expr, Past
from epidyn._model.groups.frames import Axis, Frame, length_of, require_room
from epidyn._model.groups.indices import (
    Entry,
    Family,
    Index,
    Listed,
    Sum,
    count_of,
    free_indices,
    in_order,
    is_on_indices,
    reference,
)
from epidyn._model.groups.numbers import Data, Numbers, all_equal_to, places_of
from epidyn._model.groups.statements import Grouping, Line, Quantity, remembered

# Above this share of entries, a plain matrix product beats a list of them.
_SPARSE = 0.2


class Arrays:
    """`given` has flat arrays or plain numbers by name, such as a state and `t`. A past value is the present one."""

    def __init__(self, stored: Mapping[str, Numbers] | None = None, given: Mapping[str, Any] | None = None) -> None:
        self.stored, self.given = stored or {}, given or {}
        self._sums: dict[Expr, Array] = {}

    def on(self, frame: Frame, known: Mapping[Expr, Any] | None = None) -> Callable[[Expr], Any]:
        """Values broadcast to the frame's shape, but may lack the axes along which they are constant."""
        return _FrameEvaluator(self, frame, known or {})

    def flat(self, expression: Expr, indices: Sequence[Index] = ()) -> Array:
        frame = Frame.over(indices)
        return frame.flat(self.on(frame)(expression))

    def read(self, name: str, places: Any) -> Any:
        if name not in self.given:
            return self.stored[name].at(places)
        return self.given[name][places] if np.ndim(self.given[name]) else self.given[name]

    def total(self, node: Sum) -> Array:
        """Flat, over the sum's free indices in order."""
        if node not in self._sums:
            free, (body, where) = in_order(free_indices(node)), node.args[:2]
            require_room(count_of(free), free)
            frame = self.frame((*free, *node.indices), where, body)
            self._sums[node] = np.bincount(
                frame.flat(places_in(frame, free)), frame.flat(self.on(frame)(body)), count_of(free)
            )
        return self._sums[node]

    def frame(self, indices: Sequence[Index], where: Expr = sympy.true, product: Expr = sympy.S.One) -> Frame:
        """The points at which the condition holds, less some at which the product is zero whatever the state."""
        conditions = [each for each in sympy.And.make_args(where) if each is not sympy.true]
        frame = Frame.over(indices, self.support(product, conditions))
        for condition in conditions:
            frame = frame.where(free_indices(condition), lambda part, test=condition: self.on(part)(test))  # type: ignore[misc]
        return frame

    def support(self, product: Expr, conditions: Iterable[Expr] = ()) -> Axis | None:
        """The shortest list of pairs outside which the product is zero or a condition fails, if it is short."""
        found = [*map(self._nonzero, sympy.Mul.make_args(product)), *map(self._solutions, conditions)]
        short = [axis for axis in found if axis and len(axis) > 1 and length_of(axis) <= _SPARSE * count_of(axis)]
        return min(short, key=lambda axis: length_of(axis) / count_of(axis), default=None)

    def _nonzero(self, factor: Expr) -> Axis | None:
        if isinstance(factor, sympy.Piecewise):
            (value, condition), *others = factor.args
            is_masked = len(others) == 1 and others[0][0] == 0 and is_on_indices(condition)
            return self.support(value, sympy.And.make_args(condition)) if is_masked else None
        if not isinstance(factor, Entry) or factor.family.name in self.given:
            return None
        family, subscripts = factor.family, factor.subscripts
        numbers = family.numbers if isinstance(family, Data) else self.stored.get(family.name)
        if numbers is None or numbers.fill or len(free_indices(factor) & set(subscripts)) < len(subscripts):
            return None
        places = np.unravel_index(numbers.keys, family.shape)
        return {index: at + index.group.numbers.start for index, at in zip(subscripts, places, strict=True)}

    def _solutions(self, condition: Expr) -> Axis | None:
        """Of q == f(p), without trying every pair."""
        for index, value in (condition.args, condition.args[::-1]) if isinstance(condition, sympy.Eq) else ():
            if isinstance(index, Index) and len(free_indices(value) - {index}) == len(free_indices(value)) == 1:
                (other,) = free_indices(value)
                numbers = self.flat(value, [other])
                kept = np.isin(numbers, index.group.numbers)
                return {other: np.array(other.group.numbers)[kept], index: numbers[kept].astype(np.int64)}
        return None


def places_in(frame: Frame, indices: Sequence[Index]) -> Any:
    """Where each point lies in a flat array over these indices."""
    return places_of([index.group for index in indices], [frame.points[index] for index in indices])


class _FrameEvaluator(Evaluator):
    def __init__(self, arrays: Arrays, frame: Frame, known: Mapping[Expr, Any]) -> None:
        super().__init__({})
        self._known.update(known)
        self._arrays, self._frame = arrays, frame

    def _compute(self, node: Expr) -> Any:
        if isinstance(node, Index):
            return self._frame.points[node].astype(float)
        if isinstance(node, Entry):
            require_room(self._frame.part(free_indices(node)).size, free_indices(node))
            family, places = node.family, places_of(node.family.groups, list(map(self._value, node.subscripts)))
            return family.numbers.at(places) if isinstance(family, Data) else self._arrays.read(family.name, places)
        if isinstance(node, Sum):
            return self._arrays.total(node)[places_in(self._frame, in_order(free_indices(node)))]
        if isinstance(node, Listed):
            return self._item(node.args[0], node.args[1:])
        if isinstance(node, Past):
            return self._value(node.args[0])
        return self._arrays.read(node.name, 0) if reference(node) else super()._compute(node)

    def _item(self, place: Expr, items: Sequence[Expr]) -> Any:
        places = np.clip(np.asarray(self._value(place), np.int64), 0, len(items) - 1)
        values = list(map(self._value, items))
        if not any(map(np.ndim, values)):
            return np.array(values)[places]
        places, *values = np.broadcast_arrays(places, *values)
        return np.take_along_axis(np.array(values), places[None], 0)[0]


def places_of_line(family: Family, line: Line, product: Expr = sympy.S.One) -> tuple[Frame, Array]:
    frame = Arrays().frame(line.indices, line.where, product)
    return frame, frame.flat(places_of(family.groups, list(map(Arrays().on(frame), line.subscripts))))


def _numbers(quantity: Quantity) -> Numbers:
    """What its numeric lines give."""
    family, numbers = quantity.family, all_equal_to(0.0)
    for rank, line in enumerate(line for line in quantity.shared_lines if line.is_numeric):
        if line.value.is_number and len(line.indices) == len(family.groups) and line.where is sympy.true:
            numbers = all_equal_to(as_float(line.value))
        else:
            frame, places = places_of_line(family, line, sympy.S.One if rank else line.value)
            numbers = numbers.overridden(places, frame.flat(Arrays().on(frame)(line.value)))
    own = {point: line.value for point, line in quantity.own_lines.items() if line.is_numeric}
    if not own:
        return numbers
    places = np.broadcast_to(places_of(family.groups, list(zip(*own, strict=True))), len(own))
    return numbers.overridden(places, np.array([Arrays().on(Frame())(value) for value in own.values()], float))


@remembered
def stored_numbers(grouping: Grouping) -> dict[str, Numbers]:
    """The parameters' values, and those initial values that are plain numbers."""
    return {name: _numbers(q) for name, q in grouping.inputs.items() if any(line.is_numeric for line in q.lines)}


def with_numbers(grouping: Grouping, stored: Mapping[str, Numbers], values: Mapping[str, float]) -> dict[str, Numbers]:
    changed = dict(stored)
    for name, value in values.items():
        member = grouping.member(name)
        assert member is not None
        place = np.atleast_1d(places_of(member[0].groups, member[1]))
        changed[member[0].name] = changed[member[0].name].overridden(place, np.array([value]))
    return changed
