"""From a grouped model's expressions to a tape, for all members at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import sympy

from epidyn._model.expressions import TIME, Expr, Past
from epidyn._model.groups.arrays import Arrays, places_in
from epidyn._model.groups.changes import EVENT
from epidyn._model.groups.frames import Frame, length_of, require_room
from epidyn._model.groups.indices import (
    Entry,
    Group,
    Index,
    Listed,
    Sum,
    count_of,
    free_indices,
    in_order,
    only_if,
    reference,
)
from epidyn._model.groups.numbers import Numbers, places_of
from epidyn._model.groups.sums import sum_factoriser, terms_of
from epidyn._solve.form.addresses import Address, Axis, Loop, Step, size_of
from epidyn._solve.form.recording import Recorder
from epidyn._solve.form.tape import MOVING, Tape

# Above this share of the pairs, a loop over all of them in vector lanes beats a list.
_DENSE = 0.3


class Span(NamedTuple):
    """An expression at each point of a frame."""

    frame: Frame
    expression: Expr


class Rows(NamedTuple):
    """Where a name's members begin in the state, and what they count as on the tape."""

    first: int
    source: int


class _Spans:
    """Laid end to end in one array."""

    def __init__(self) -> None:
        self.all: list[Span] = []
        self.size = 0
        self._firsts: dict[tuple[Expr, tuple[Axis, ...]], int] = {}

    def first_of(self, span: Span, axes: tuple[Axis, ...]) -> int:
        if (span.expression, axes) not in self._firsts:
            self._firsts[span.expression, axes], self.size = self.size, self.size + span.frame.size
            self.all.append(span)
        return self._firsts[span.expression, axes]


class LoopRecorder:
    """`groups` are in the order in which the state has them. `stored` says which weights are zero."""

    def __init__(
        self, tape: Tape, rows: Mapping[str, Rows], stored: Mapping[str, Numbers], groups: Sequence[Group]
    ) -> None:
        self.tape, self._rows, self._groups = tape, rows, groups
        self._arrays, self._factorised = Arrays(stored, dict.fromkeys(rows)), sum_factoriser()
        self.constants, self.pasts = _Spans(), _Spans()
        self._axes: dict[Any, Axis] = {}
        self._recorders: dict[tuple[Axis, ...], Recorder] = {}
        self.varies, self._sum = cache(self._varies), cache(self._record_sum)

    def __call__(self, expression: Expr, indices: Sequence[Index] = ()) -> int:
        """Takes an expanded expression."""
        return self._on(Frame.over(indices))(self._factorised(sympy.sympify(expression)))

    def dense(self, first: int, indices: Sequence[Index] = ()) -> Address:
        return Address.dense(first, self._axes_of(Frame.over(indices)))

    def places(self, entry: Expr, frame: Frame) -> Any:
        """Its row in the state, at each point."""
        name, subscripts = reference(entry) or ("", ())
        groups = entry.family.groups if isinstance(entry, Entry) else ()
        return self._rows[name].first + places_of(groups, list(map(Arrays().on(frame), subscripts)))

    def _varies(self, node: Expr) -> bool:
        if node in (TIME, EVENT):
            return True
        return found[0] in self._rows if (found := reference(node)) else any(map(self.varies, node.args))

    def _axes_of(self, frame: Frame) -> tuple[Axis, ...]:
        keys = [tuple((index, numbers.tobytes()) for index, numbers in axis.items()) for axis in frame.axes]
        for key, axis in zip(keys, frame.axes, strict=True):
            self._axes.setdefault(key, Axis(len(self._axes), length_of(axis)))
        return tuple(self._axes[key] for key in keys)

    def _on(self, frame: Frame) -> Recorder:
        if (axes := self._axes_of(frame)) not in self._recorders:
            self._recorders[axes] = _ByIndices(self.tape, partial(self._locate, frame), lambda n: not self.varies(n))
        return self._recorders[axes]

    def _locate(self, frame: Frame, node: Expr) -> int | None:
        tape = self.tape
        if node in (TIME, EVENT):
            return tape.time() if node == TIME else tape.add("load", "clock", 2)
        if not self.varies(node):
            return tape.load("constants", self._address_in(self.constants, node, frame))
        if isinstance(node, Past):
            return tape.load("past", self._address_in(self.pasts, node, frame), MOVING)
        if found := reference(node):
            return tape.load("state", self._address(frame, partial(self.places, node)), self._rows[found[0]].source)
        if isinstance(node, Sum):
            return self._take(node, frame)
        return self._item(node, self._on(frame)) if isinstance(node, Listed) else None

    def _address(self, frame: Frame, places: Callable[[Frame], Any]) -> Address:
        """A place is a sum of one term for each axis, so it is enough to move along one at a time."""
        firsts = [{index: numbers[:1] for index, numbers in axis.items()} for axis in frame.axes]
        first, steps = int(np.ravel(places(Frame(tuple(firsts))))[0]), []
        for k, axis in enumerate(self._axes_of(frame)):
            line = Frame((*firsts[:k], frame.axes[k], *firsts[k + 1 :]))
            if (offsets := line.flat(places(line)) - first).any():
                steps.append(Step.through(axis, offsets))
        return Address(first, tuple(steps))

    def _address_in(self, spans: _Spans, node: Expr, frame: Frame) -> Address:
        """In a list of pairs, what depends on one of the two is still kept once for each member."""
        part, free = frame.part(free_indices(node)), self._in_order(free_indices(node))
        require_room(part.size, part.points)
        if count_of(free) >= part.size:
            axes = self._axes_of(part)
            return Address.dense(spans.first_of(Span(part, node), axes), axes)
        own = Frame.over(free)
        first = spans.first_of(Span(own, node), self._axes_of(own))
        return self._address(part, lambda points: places_in(points, free)).shifted(first)

    def _in_order(self, indices: Iterable[Index]) -> tuple[Index, ...]:
        return tuple(sorted(in_order(indices), key=lambda index: self._groups.index(index.group)))

    def _take(self, total: Sum, frame: Frame) -> int:
        if (array := self._sum(total)) is None:
            return self.tape.number(0)
        address = self._address(frame, lambda points: places_in(points, self._in_order(free_indices(total))))
        return self.tape.add("take", array, self.tape.add("address", address))

    def _record_sum(self, total: Sum) -> int | None:
        """None if it has no terms. The free indices turn fastest, so the lanes multiply a matrix's column at once."""
        free, (body, where) = self._in_order(free_indices(total)), total.args[:2]
        require_room(count_of(free), free)
        indices = (*total.indices, *free)
        frame = terms_of(total, indices, self._arrays, self.varies)
        if not frame.size:
            return None
        if frame.size > _DENSE * count_of(indices):
            frame, body = Frame.over(indices), only_if(body, where)
        target = self._address(frame, lambda points: places_in(points, free))
        loop = Loop(tuple(axis for axis in self._axes_of(frame) if axis.length > 1), target, count_of(free))
        require_room(size_of(loop.axes), indices)
        return self.tape.add("sum", self._on(frame)(body), self.tape.add("loop", loop))

    def _item(self, listed: Listed, record: Recorder) -> int:
        place, found, *others = map(record, listed.args)
        for number, item in enumerate(others, 1):
            found = self.tape.add("select", self.tape.add(">=", place, self.tape.number(number)), item, found)
        return found


class _ByIndices(Recorder):
    def _product(self, node: Expr) -> int:
        """The factors with the fewest members come first, so that their product can leave the inner loops."""

        def rank(factor: Expr) -> tuple[int, list[str]]:
            return count_of(free_indices(factor)), sorted(map(str, free_indices(factor)))

        factors = sorted(sympy.Mul.make_args(node), key=rank)
        parts = [sympy.Mul(*alike) for _, alike in itertools.groupby(factors, rank)]
        return super()._product(node) if len(parts) == 1 else self._tape.fold("mul", map(self, parts))
