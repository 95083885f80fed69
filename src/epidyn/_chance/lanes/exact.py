"""Gillespie's direct method. Rates that change with time are thinned from a bound, which is exact too."""

from __future__ import annotations

from typing import Any

import numpy as np

from epidyn._chance.lanes.chain import Chain
from epidyn._chance.lanes.dice import exponential
from epidyn._chance.lanes.frame import Frame
from epidyn._chance.lanes.stepper import Step
from epidyn._model.expressions import TIME

NO_WAIT = 1e-300


class Exact:
    """The wait is a unit exponential that the rates use up. It outlasts a stop, so output times do not alter a run."""

    def __init__(self, frame: Frame, limit: Any) -> None:
        self._frame, self._chain, self._wait = frame, Chain(frame), frame.new_wait()
        self._pace = frame.pace = frame.new_row()
        is_timed = any(each.rate.has(TIME) for each in self._chain.transitions)
        self._bound = self._chain.total(self._bounds() if is_timed else self._chain.checked_rates(frame.time)[0])
        due = frame.time + self._wait / self._bound
        self._is_due, self.arrival = due < limit, np.minimum(limit, due)
        self.faulty_at = self.arrival if is_timed else frame.time
        self._rates, self.is_faulty = self._chain.checked_rates(self.faulty_at)
        if is_timed:
            self.is_faulty |= ~(self._bound < np.inf)

    def _bounds(self) -> list[Any]:
        frame = self._frame
        rates = (each.rate for each in self._chain.transitions)
        highest = [
            np.maximum(high, 0.0) for _, high in frame.bounds(rates, *map(frame.inside, (frame.start, frame.end)))
        ]
        return self._chain.where_possible(highest, frame.state)

    def step(self, taken: Any) -> Step:
        frame, fires = self._frame, taken & self._is_due
        choice, following = frame.dice.uniforms()
        jumps = self._chain.chosen(self._rates, np.where(fires, choice * self._bound, np.inf))
        left = np.maximum(self._wait - self._bound * (self.arrival - frame.time), NO_WAIT)
        wait = np.where(fires, exponential(following), np.where(taken, left, self._wait))
        own = {frame.row_of(self._wait): wait, frame.row_of(self._pace): self._bound}
        return Step(self._chain.after(jumps, self.arrival), frame.state, own, fires)
