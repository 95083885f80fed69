"""The times of the breaks of a function of time: by formula for a straight line, else by interval bisection."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epidyn._solve.form.breaks import Break, Kind
from epidyn._solve.form.intervals import Enclosure
from epidyn._solve.form.tape import Tape
from epidyn._solve.kernels.records import Array

MOST_STOPS = 5_000_000
"""For all the draws that are solved together."""
_PARTS = 8
# Bounds never settle on a difference that is zero throughout. Past so many stretches of one draw, their ends decide.
_MOST_DOUBTS, _MOST_CREST_DOUBTS = 32_768, 512
_HIDDEN_RISE, _NEGLIGIBLE = 4.0, 1e-12


class TooManyStops(Exception):
    """Fewer draws must be taken at a time."""


def require_room(stops: float) -> None:
    if stops > MOST_STOPS:
        raise TooManyStops


class _Stretches(NamedTuple):
    draws: Array
    start: Array
    end: Array

    def chosen(self, which: Array) -> _Stretches:
        return _Stretches(self.draws[which], self.start[which], self.end[which])

    def split(self) -> _Stretches:
        require_room(len(self.draws) * _PARTS / 2)
        edges = self.start[:, None] + (self.end - self.start)[:, None] * np.linspace(0, 1, _PARTS + 1)
        edges[:, -1] = self.end
        return _Stretches(self.draws.repeat(_PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel())

    def is_moment(self) -> Array:
        return self.end - self.start <= 2.0**-50 * np.abs(self.end) + 1e-40

    def is_among_few(self, doubtful: Array, most: int) -> Array:
        return np.bincount(self.draws, doubtful)[self.draws] <= most


class Scan:
    """Finds some breaks of one tape."""

    def __init__(self, tape: Tape, breaks: Sequence[Break]) -> None:
        self._tape, self._linear = tape, [each for each in breaks if each.is_linear]
        lines = [tape.operands(e.position)[1] if e.kind == Kind.ROW else e.position for e in self._linear]
        self._lines = Enclosure(tape, lines)
        self._curves = [(each.kind, Enclosure(tape, [each.position])) for each in breaks if not each.is_linear]

    def __call__(self, constants: Array, low: Array, high: Array) -> Array:
        """The times for each draw, in no order. Those outside its [low, high] mean nothing."""
        columns = [np.empty((len(constants), 0))]
        whole = _Stretches(np.arange(len(constants)), low, high)
        with np.errstate(all="ignore"):
            columns += self._of_lines(constants, whole) if self._linear else []
            for kind, enclosure in self._curves:
                search = _crests if kind == Kind.CREST else _changes
                columns.append(_by_draw(*search(_Curve(kind, enclosure, constants), whole), len(constants)))
        require_room(sum(column.size for column in columns))
        return np.hstack(columns)

    def _of_lines(self, constants: Array, whole: _Stretches) -> list[Array]:
        # With a power of two as the second time, t - 100 is zero at exactly 100.
        far = 2.0 ** np.ceil(np.log2(1 + whole.end - whole.start))
        firsts, seconds = (self._lines(constants, whole.draws, time, time) for time in (0 * far, far))
        columns = []
        for each, (first, _), (second, _) in zip(self._linear, firsts, seconds, strict=True):
            slope = (second - first) / far
            marks = self._marks(each, first + slope * whole.start, first + slope * whole.end)
            columns.append((marks - first[:, None]) / slope[:, None])
        return columns

    def _marks(self, each: Break, first: Array, last: Array) -> Any:
        """The values at which a straight line breaks."""
        if each.kind == Kind.ZERO:
            return 0.0
        if each.kind == Kind.ROW:
            times = self._tape.arrays[self._tape.operations[self._tape.operands(each.position)[0]][1]]
            require_room(len(times) * len(first))
            return np.array(times)
        span = np.abs(last - first)
        count = math.floor(span[np.isfinite(span)].max(initial=0.0)) + 1
        require_room(count * len(first))
        return np.ceil(np.minimum(first, last))[:, None] + np.arange(count)


class _Curve(NamedTuple):
    kind: Kind
    enclosure: Enclosure
    constants: Array

    def bounds(self, draws: Array, start: Array, end: Array) -> tuple[Array, Array]:
        return self.enclosure(self.constants, draws, start, end)[0]

    def stages(self, draws: Array, start: Array, end: Array) -> tuple[Array, Array]:
        """Bounds on the whole number that changes at a break."""
        low, high = self.bounds(draws, start, end)
        return (np.sign(low), np.sign(high)) if self.kind == Kind.ZERO else (np.floor(low), np.floor(high))

    def has_changed(self, stretches: _Stretches) -> Array:
        first, last = (self.stages(stretches.draws, time, time)[0] for time in stretches[1:])
        return (first < last) | (first > last)

    def size(self, draws: Array, start: Array, end: Array) -> Array:
        return np.fmax(*np.abs(self.bounds(draws, start, end)))


def _changes(curve: _Curve, stretches: _Stretches) -> tuple[Array, Array]:
    found = []
    while len(stretches.draws):
        stretches = stretches.split()
        low, high = curve.stages(*stretches)
        stretches = stretches.chosen(low < high)
        if len(stretches.draws) > _MOST_DOUBTS:
            has_changed = curve.has_changed(stretches)
            stretches = stretches.chosen(has_changed | stretches.is_among_few(~has_changed, _MOST_DOUBTS))
        is_moment = stretches.is_moment()
        found.append(stretches.chosen(is_moment))
        stretches = stretches.chosen(~is_moment)
    moments = _Stretches(*map(np.concatenate, zip(*found, strict=True)))
    moments = moments.chosen(curve.has_changed(moments))
    return moments.draws, moments.end


def _crests(curve: _Curve, stretches: _Stretches) -> tuple[Array, Array]:
    """Sample until no stretch can hide much more than its ends show, and take the samples that top their neighbours."""
    samples, largest = [], np.zeros(len(stretches.draws))
    while len(stretches.draws):
        draws, start, end = stretches = stretches.split()
        first, last = curve.size(draws, start, start), curve.size(draws, end, end)
        np.fmax.at(largest, draws, np.where(last < np.inf, last, 0.0))
        shown = np.fmax(_HIDDEN_RISE * np.fmax(first, last), _NEGLIGIBLE * largest[draws] + 1e-300)
        doubtful = (curve.size(draws, start, end) > shown) & ~stretches.is_moment()
        doubtful &= stretches.is_among_few(doubtful, _MOST_CREST_DOUBTS)
        samples.append((draws[~doubtful], start[~doubtful], first[~doubtful], last[~doubtful]))
        stretches = stretches.chosen(doubtful)
    draws, times, sizes, following = map(np.concatenate, zip(*samples, strict=True))
    order = np.lexsort((times, draws))
    is_crest = (sizes[order[1:]] > sizes[order[:-1]]) & (sizes[order[1:]] >= following[order[1:]])
    return draws[order[1:][is_crest]], times[order[1:][is_crest]]


def _by_draw(draws: Array, times: Array, count: int) -> Array:
    """A row for each draw, padded with infinity."""
    order, numbers = np.argsort(draws, kind="stable"), np.bincount(draws, minlength=count)
    require_room(count * numbers.max())
    table = np.full((count, numbers.max()), np.inf)
    table[np.arange(table.shape[1]) < numbers[:, None]] = times[order]
    return table
