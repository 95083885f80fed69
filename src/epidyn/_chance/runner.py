"""Takes some runs through the timetable."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epidyn._chance.failures import failure, too_many_turns
from epidyn._chance.lanes.kernels import Kernels
from epidyn._chance.process import Method, Process
from epidyn._chance.timetable import Stop
from epidyn._errors import ComputationError, Place
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME

_MOST_TURNS = {Method.EXACT: 5e9, Method.LEAP: 2e7, Method.DIFFUSION: 5e7}
_WORTH_SORTING = 40


class Cancelled(Exception):
    """Ends a thread whose answer nobody waits for."""


@dataclass
class _Turns:
    total: int = 0
    last: int = 0


class Runner:
    """It pickles, and compiles its kernels wherever it is first used."""

    def __init__(
        self,
        process: Process,
        stops: Sequence[Stop],
        places: Sequence[Place | None],
        method: Method,
        step: float | None,
        seed: int,
    ) -> None:
        self.process, self.stops, self._places = process, stops, places
        self._method, self._step, self._seed = method, step, seed
        self.is_cancelled = False
        self._reached: dict[int, float] = {}

    @cached_property
    def kernels(self) -> Kernels:
        return Kernels(self.process, self._method, self._step, self._seed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "kernels"}

    def under_way(self) -> float:
        """How far the unfinished tables have come, as shares of the end time, added up."""
        return sum(list(self._reached.values())) / (self.stops[-1].time or 1)

    def outputs(self, table: Array, runs: range) -> Iterator[tuple[int, ...]]:
        """Moves the table on to each output time in turn, and gives the places of that time."""
        before, turns = 0.0, _Turns()
        conditions = {k: each.condition for k, each in enumerate(self.process.jumps) if each.condition is not None}
        is_timed = any(each.has(TIME) for each in conditions.values())
        try:
            for time, events, places in self.stops:
                if time > before:
                    self._advance(table, runs, (before, time), turns)
                for event in events:
                    # As in `simulate`, the lines that are due at one time act in the order of the file.
                    if min(conditions, default=event) < event:
                        self._advance(table, runs, (time, time), _Turns(), event)
                    self.kernels.jump(table, event)
                if events or is_timed or not time:
                    self._advance(table, runs, (time, time), _Turns())
                before = self._reached[threading.get_ident()] = time
                if places:
                    yield places
        finally:
            self._reached.pop(threading.get_ident(), None)

    def _advance(
        self, table: Array, runs: range, stretch: tuple[float, float], turns: _Turns, before: float = math.inf
    ) -> None:
        kernels, made = self.kernels, self.kernels.most_turns
        while made == kernels.most_turns:
            if self.is_cancelled:
                raise Cancelled
            made = kernels.advance(table, *stretch, is_long=turns.last > _WORTH_SORTING, before=before)
            turns.total, turns.last = turns.total + made, made
            if table[kernels.status].any():
                raise self._failure(table, runs)
            if turns.total > _MOST_TURNS[self._method]:
                raise too_many_turns(self._method, table[kernels.time].min(), turns.total)
            if made == kernels.most_turns:
                self._reached[threading.get_ident()] = table[kernels.time].min()

    def _failure(self, table: Array, runs: range) -> ComputationError:
        kernels = self.kernels
        lane = int(np.flatnonzero(table[kernels.status])[0])
        column = table[:, lane].tolist()
        return failure(self.process, self._places, column, column[kernels.status], column[kernels.time], runs[lane])
