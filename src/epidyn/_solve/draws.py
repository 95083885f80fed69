"""From the values of some inputs to the tables of numbers that the kernels read, one row for each draw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from epidyn._model.statements import Event, Every
from epidyn._solve.form.program import Program
from epidyn._solve.kernels.records import Array, Draws
from epidyn._solve.stops import BreakTimes, on_outputs, schedule, stop_table


class Tables(NamedTuple):
    constants: Array
    """With room for the switches' sides."""
    starts: Array
    lags: Array
    orders: Array
    timings: Array


class Inputs(Protocol):
    """What the varied inputs do not touch is evaluated once: a fit asks for tables hundreds of times."""

    moving: Tables
    """The columns of each table that differ between draws."""

    def __call__(self, varied: Mapping[str, Array], count: int) -> Tables: ...

    def distinct(self, lags: Array) -> Array:
        """Without the columns that repeat."""


class DrawMaker:
    def __init__(self, program: Program, inputs: Inputs, events: Sequence[Event], times: Array) -> None:
        self.inputs, self._events, self._times = inputs, events, times
        self._breaks = BreakTimes(program, inputs.moving.constants, float(times[-1]))
        self._is_period = np.array([isinstance(e, Every) and not k for e in events for k, _ in enumerate(e.timing)])
        self._lags_move, self._timings_move = len(inputs.moving.lags) > 0, len(inputs.moving.timings) > 0
        self.share_stops = self._breaks.are_fixed and not (self._lags_move or self._timings_move)
        self._shared_stops: tuple[Array, Array, Array] | None = None
        self._own: tuple[Draws, Array] | None = None

    def __call__(self, varied: Mapping[str, Array], count: int) -> tuple[Draws, Array]:
        """The tables, and which draws have values that a run can use."""
        if varied or count > 1:
            return self._tables(varied, count)
        draws, is_valid = self._own = self._own or self._tables({}, 1)
        # A run writes the sides of its switches among the constants.
        return draws._replace(constants=draws.constants.copy()), is_valid

    def _tables(self, varied: Mapping[str, Array], count: int) -> tuple[Draws, Array]:
        constants, starts, lags, orders, timings = self.inputs(varied, count)
        stops = self._shared_stops or self._stops(constants, lags, timings)
        is_valid = (orders[:, 0] > 0) & (orders[:, 0] <= 1) & np.isfinite(starts).all(axis=1)
        if lags.size:
            is_valid &= ((lags >= 0) & (lags < np.inf)).all(axis=1)
        if timings.size:
            is_valid &= (np.where(self._is_period, timings > 0, timings >= 0) & (timings < np.inf)).all(axis=1)
        return Draws(constants, starts, lags, orders.ravel(), *stops), is_valid

    def _stops(self, constants: Array, lags: Array, timings: Array) -> tuple[Array, Array, Array]:
        """The stops, and the times and numbers of the events."""
        if timings.size:
            event_times, numbers = schedule(self._events, timings[: None if self._timings_move else 1], self._times)
        else:
            event_times, numbers = np.empty((1, 0)), np.empty((1, 0), np.int64)
        breaks = [on_outputs(table, self._times) for table in self._breaks(constants, lags) if table.size]
        distinct = self.inputs.distinct(lags[: None if self._lags_move else 1])
        found = stop_table([event_times, *breaks], distinct, float(self._times[-1])), event_times, numbers
        if self.share_stops:
            self._shared_stops = found
        return found
