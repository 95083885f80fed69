"""An Itô equation by Platen's explicit scheme of weak order 2 (Kloeden and Platen, 1992, section 15.1)."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epidyn._chance.lanes import dice
from epidyn._chance.lanes.frame import Frame
from epidyn._chance.lanes.stepper import Step
from epidyn._chance.lanes.values import either
from epidyn._model.expressions import ZERO, Expr, names_in, nodes, symbol
from epidyn._solve.form.derivatives import gross_sizes, tangents

# In one step: a compartment's turnover as a share of itself, and the variance of that share.
_TURNOVER, _VARIANCE = 0.1, 0.01
# A compartment that is filling from zero has no scale yet, so steps begin at this share of the time.
_SHORTEST = 1e-7
_STEPS_OF_A_STRETCH = 8

Vector = dict[int, Any]


class Ito:
    def __init__(self, frame: Frame, limit: Any, longest: float | None) -> None:
        self._frame, self._process = frame, frame.process
        self._drift = self._vector(self._process.drift, frame.state, frame.time)
        self._noises = [self._vector(each, frame.state, frame.time) for each in self._process.noises]
        self._kept_positive = [row for row in range(self._process.compartments) if self._is_silent_at_zero(row)]
        self._rooted = [row for row in self._kept_positive if self._has_root(row)]
        self._areas: dict[tuple[int, int], Any] = {}
        self.faulty_at = frame.time
        parts = [part for each in (self._drift, *self._noises) for part in each.values()]
        self.is_faulty = ~(abs(sum(parts, frame.sheet.value(0))) < np.inf)
        self.arrival = np.minimum(limit, frame.time + (longest or self._longest_step()))

    def _vector(self, parts: Mapping[int, Expr], state: Sequence[Any], time: Any) -> Vector:
        frame, sheet = self._frame, self._frame.sheet
        if not self._process.is_linearised:
            return dict(zip(parts, map(frame.at(state, frame.inside(time)), parts.values()), strict=True))
        empty = {row: sheet.input("empty", row) for row in self._process.infected}
        evaluate = frame.at([empty.get(row, each) for row, each in enumerate(state)], frame.inside(time))
        results = [evaluate(part).position for part in parts.values()]
        slopes = tangents(sheet, results, {each.position: state[row].position for row, each in empty.items()})
        chosen = [slope if row in empty else result for row, result, slope in zip(parts, results, slopes, strict=True)]
        zeros = dict.fromkeys((each.position for each in empty.values()), sheet.number(0))
        return {row: sheet.at(p) for row, p in zip(parts, sheet.rewritten(chosen, zeros.get), strict=True)}

    def _is_silent_at_zero(self, row: int) -> bool:
        """Whether it has noise, and none when it is empty. Its noise cannot then carry it below zero."""
        own = [noise[row] for noise in self._process.noises if row in noise]
        return bool(own) and all(part.xreplace({symbol(self._process.rows[row]): ZERO}) == 0 for part in own)

    def _longest_step(self) -> Any:
        frame, sheet, process = self._frame, self._frame.sheet, self._process
        read = names_in(*process.drift.values(), *(part for noise in process.noises for part in noise.values()))
        fastest = sheet.value(0)
        for row in (row for row in range(process.compartments) if process.rows[row] in read):
            inverse = 1 / (abs(frame.state[row]) + 1e-300)
            turnover = sheet.at(gross_sizes(sheet, [self._drift[row].position])[0])
            pace = turnover * inverse * (1 / _TURNOVER)
            # Under a root the noise has no bound as a share of the compartment, and may empty it again and again.
            fastest = np.maximum(fastest, np.minimum(pace, self._pace_near_zero) if row in self._rooted else pace)
            if row in self._kept_positive and row not in self._rooted:
                variance = sum(np.square(noise[row] * inverse) for noise in self._noises if row in noise)
                fastest = np.maximum(fastest, variance * (1 / _VARIANCE))
        return np.maximum(1 / fastest, _SHORTEST * frame.end)

    @cached_property
    def _pace_near_zero(self) -> Any:
        """Steps in a unit of time that follow the drift closely, however little a compartment holds."""
        frame, found = self._frame, _STEPS_OF_A_STRETCH / (self._frame.end - self._frame.start)
        for row in self._rooted:
            seed = {frame.state[row].position: frame.sheet.number(1)}
            slope = frame.sheet.at(tangents(frame.sheet, [self._drift[row].position], seed)[0])
            found = np.maximum(found, abs(slope) * (4 / _TURNOVER))
        return found

    def _has_root(self, row: int) -> bool:
        parts = nodes(noise[row] for noise in self._process.noises if row in noise)
        return any(each.is_Pow and not each.exp.is_Integer and self._frame.varies(each) for each in parts)

    def _rooms(self, start: Sequence[Any], root: Any) -> list[tuple[Any, Any]]:
        """How far each noise's standard number can fall, and rise, before it empties a compartment under a root."""
        found, shares = [], {row: sum(row in each for each in self._noises) for row in self._rooted}
        for noise in self._noises:
            below = above = self._frame.sheet.value(dice.AMPLE)
            for row in (row for row in self._rooted if row in noise):
                room = np.maximum(start[row], 0.0) / (shares[row] * root * abs(noise[row]) + 1e-300)
                below = np.where(noise[row] > 0, np.minimum(below, room), below)
                above = np.where(noise[row] < 0, np.minimum(above, room), above)
            found.append((below, above))
        return found

    def _near_zero(self, drifted: Sequence[Any], length: Any, root: Any) -> tuple[list[Any], Any, list[Any]]:
        """The standard numbers, whether a normal one could overshoot zero, and the step to take then.

        That is Heun's for the drift, and a bounded noise. To cut Platen's step off at zero would raise the mean.
        """
        later = self._vector(self._process.drift, drifted, self.arrival)
        start = self._shifted((length / 2, self._drift), (length / 2, later))
        rooms = self._rooms(start, root)
        numbers = self._frame.drawn(dice.bounded, [(self._frame.sheet.value(1), *room) for room in rooms])
        moved = self._shifted(*zip((root * each for each in numbers), self._noises, strict=True), start=start)
        for row in self._rooted:
            moved[row] = np.where(abs(moved[row]) < 1e-12 * start[row], 0.0, moved[row])
        return numbers, either(np.minimum(*room) < dice.SPREADS_OF_ROOM for room in rooms), moved

    def _shifted(self, *terms: tuple[Any, Vector], start: Sequence[Any] | None = None) -> list[Any]:
        state = list(self._frame.state if start is None else start)
        for weight, vector in terms:
            for row, part in vector.items():
                state[row] = state[row] + weight * part
        return state

    def step(self, taken: Any) -> Step:
        frame, length = self._frame, self.arrival - self._frame.time
        root = np.sqrt(length)
        drifted = self._shifted((length, self._drift))
        if self._rooted:
            normals, is_near, near = self._near_zero(drifted, length, root)
        else:
            normals = frame.drawn(dice.normal, [()] * len(self._noises))
        euler = self._shifted(*zip((root * each for each in normals), self._noises, strict=True), start=drifted)
        later = self._vector(self._process.drift, euler, self.arrival)
        terms = [(length / 2, {row: part + later[row] for row, part in self._drift.items()})]
        for own in range(len(normals)):
            terms += self._own_terms(own, drifted, root, normals[own])
        for own, other in itertools.permutations(range(len(normals)), 2):
            terms += self._cross_terms(own, other, root, normals)
        moved = self._shifted(*terms)
        if self._rooted:
            moved = [np.where(is_near, coarse, fine) for coarse, fine in zip(near, moved, strict=True)]
        for row in self._kept_positive:
            # Only the drift may take it below zero.
            moved[row] = np.where(drifted[row] >= 0, np.maximum(moved[row], 0.0), moved[row])
        state = [np.where(taken, new, old) for old, new in zip(frame.state, moved, strict=True)]
        return Step(state, state, {}, taken)

    def _either_side(self, own: int, other: int, state: Sequence[Any], root: Any, time: Any) -> tuple[Vector, Vector]:
        """One noise's coefficients, a standard step of another noise away from the state."""
        sides = (self._shifted((length, self._noises[other]), start=state) for length in (root, -root))
        above, below = (self._vector(self._process.noises[own], side, time) for side in sides)
        return above, below

    def _own_terms(self, own: int, drifted: Sequence[Any], root: Any, normal: Any) -> list[tuple[Any, Vector]]:
        above, below = self._either_side(own, own, drifted, root, self.arrival)
        mean = {row: above[row] + below[row] + 2 * part for row, part in self._noises[own].items()}
        slope = {row: above[row] - below[row] for row in above}
        return [(root * normal / 4, mean), (root * (normal * normal - 1) / 4, slope)]

    def _cross_terms(self, own: int, other: int, root: Any, normals: Sequence[Any]) -> list[tuple[Any, Vector]]:
        frame, now = self._frame, self._noises[own]
        if names_in(*self._process.noises[own].values()).isdisjoint(self._process.rows[k] for k in self._noises[other]):
            return []
        above, below = self._either_side(own, other, frame.state, root, frame.time)
        bend = {row: (above[row] - now[row]) + (below[row] - now[row]) for row in now}
        slope = {row: above[row] - below[row] for row in now}
        # A coin stands for the area between the two paths, and has opposite signs in the two orders.
        if (other, own) in self._areas:
            area = -self._areas[other, own]
        else:
            area = self._areas[own, other] = np.where(frame.dice.uniform() < 0.5, 1.0, -1.0)
        return [(root * normals[own] / 4, bend), (root * (normals[own] * normals[other] + area) / 4, slope)]
