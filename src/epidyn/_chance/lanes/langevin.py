"""The chain's Langevin approximation: each flow is normal, with the mean and the variance of its jumps."""

from __future__ import annotations

from typing import Any

import numpy as np

from epidyn._chance.lanes import dice
from epidyn._chance.lanes.chain import Chain
from epidyn._chance.lanes.frame import Frame
from epidyn._chance.lanes.stepper import Step

_SHARE = 0.05


class Langevin:
    """Of weak order 1, and of order 2 in the limit of large numbers. No flow takes more than its source holds."""

    def __init__(self, frame: Frame, limit: Any, longest: float | None) -> None:
        self._frame, self._chain = frame, Chain(frame, is_whole=False)
        self.faulty_at = frame.time
        self._rates, self.is_faulty = self._chain.checked_rates(frame.time)
        self.arrival = np.minimum(limit, frame.time + (longest or self._chain.longest_step(self._rates, _SHARE)))

    def step(self, taken: Any) -> Step:
        frame, chain, length = self._frame, self._chain, self.arrival - self._frame.time
        first = [length * rate for rate in self._rates]
        spreads = self._trapezoid(first, first)
        rooms = zip(spreads, *self._room(), strict=True)
        bounds = [(mean, mean + back, np.maximum(forth - mean, 0.0)) for mean, back, forth in rooms]
        noises = frame.drawn(dice.bounded, bounds)
        means = self._trapezoid(first, [mean + noise for mean, noise in zip(first, noises, strict=True)])
        for number, (mean, below, above) in enumerate(bounds):
            # With the mean that its bounds are for, a flow can empty its source exactly.
            is_tight = np.minimum(below, above) < dice.SPREADS_OF_ROOM * np.sqrt(mean)
            means[number] = np.where(is_tight, mean, means[number])
        moved = chain.affordable([mean + noise for mean, noise in zip(means, noises, strict=True)])
        state = chain.after([np.where(taken, each, 0.0) for each in moved], frame.time + length / 2)
        count = frame.process.compartments
        # What is left of an emptied compartment is rounding error.
        state[:count] = [np.where(taken & (each < 1e-9), 0.0, each) for each in state[:count]]
        return Step(state, [(old + new) / 2 for old, new in zip(frame.state, state, strict=True)], {}, taken)

    def _room(self) -> tuple[list[Any], list[Any]]:
        """How far each flow can go backwards, and forwards. Flows that draw on one stock share it."""
        back, forth = ([self._frame.sheet.value(dice.AMPLE)] * len(self._rates) for _ in range(2))
        for stock, amount in zip(self._chain.stocks, self._chain.amounts(), strict=True):
            fillers = [number for number, change in stock.changes.items() if change > 0]
            for room, numbers in ((back, fillers), (forth, sorted(stock.users))):
                for number in numbers:
                    share = np.maximum(amount, 0.0) * (1 / abs(stock.changes[number] * len(numbers)))
                    room[number] = np.minimum(room[number], share)
        return back, forth

    def _trapezoid(self, first: list[Any], moved: list[Any]) -> list[Any]:
        """The mean number of jumps, from the rates now and those at the step's end, once so many have `moved`."""
        frame, count = self._frame, self._frame.process.compartments
        state = self._chain.after(moved, frame.time)
        last = self._chain.rates([*(np.maximum(each, 0.0) for each in state[:count]), *state[count:]], self.arrival)
        length = self.arrival - frame.time
        return [(now + length * np.fmax(rate, 0.0)) / 2 for now, rate in zip(first, last, strict=True)]
