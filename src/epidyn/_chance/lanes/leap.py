"""Adaptive tau-leaping, after Cao, Gillespie and Petzold (2006), with the rates taken at the middle of each leap.

A transition that changes a small stock is critical: it is made one jump at a time, so extinction is decided as in an
exact run. The others are made a Poisson number of times, and never more than their sources allow.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epidyn._chance.lanes.chain import Chain
from epidyn._chance.lanes.dice import exponential, poisson
from epidyn._chance.lanes.exact import NO_WAIT
from epidyn._chance.lanes.frame import Frame
from epidyn._chance.lanes.stepper import Step

_SHARE, _FEW = 0.03, 50


class Leap:
    def __init__(self, frame: Frame, limit: Any, longest: float | None) -> None:
        self._frame, self._chain, self._wait = frame, Chain(frame), frame.new_wait()
        self.faulty_at = frame.time
        self._rates, self.is_faulty = self._chain.checked_rates(frame.time)
        self._is_critical = self._critical()
        common = self._common(self._rates)
        planned = np.minimum(limit, frame.time + (longest or self._chain.longest_step(common, _SHARE)))
        self._slopes = self._slopes_over((planned - frame.time) / 2, common)
        self._hazard, self._rise = (self._chain.total(self._rare(each)) for each in (self._rates, self._slopes))
        # The hazard is a straight line in time. Where it falls too fast to use up the wait, the root is NaN.
        root = np.sqrt(self._hazard * self._hazard + 2 * self._rise * self._wait)
        due = frame.time + 2 * self._wait / (self._hazard + root)
        self._is_due, self.arrival = due < planned, np.minimum(planned, due)

    def _critical(self) -> list[Any]:
        found = [self._frame.sheet.value(False) for _ in self._rates]
        for stock, amount in zip(self._chain.stocks, self._chain.amounts(), strict=True):
            for number, change in stock.changes.items():
                found[number] |= amount < _FEW * abs(change)
        return found

    def _rare(self, parts: list[Any]) -> list[Any]:
        return [np.where(critical, part, 0.0) for critical, part in zip(self._is_critical, parts, strict=True)]

    def _common(self, parts: list[Any]) -> list[Any]:
        return [np.where(critical, 0.0, part) for critical, part in zip(self._is_critical, parts, strict=True)]

    def _slopes_over(self, half: Any, common: list[Any]) -> list[Any]:
        time = self._frame.time
        later = self._chain.rates(self._chain.after([half * rate for rate in common], time), time + half)
        scale = 1 / np.maximum(half, 1e-150)
        return [(np.maximum(after, 0.0) - now) * scale for now, after in zip(self._rates, later, strict=True)]

    def _rates_after(self, time: Any) -> list[Any]:
        return [np.maximum(rate + slope * time, 0.0) for rate, slope in zip(self._rates, self._slopes, strict=True)]

    def step(self, taken: Any) -> Step:
        frame, chain, fires = self._frame, self._chain, taken & self._is_due
        length = np.where(taken, self.arrival - frame.time, 0.0)
        choice, following = frame.dice.uniforms()
        rare = self._rare(self._rates_after(length))
        single = chain.chosen(rare, np.where(fires, choice * chain.total(rare), np.inf))

        means = [np.where(taken, length * rate, 0.0) for rate in self._common(self._rates_after(length / 2))]
        many = chain.affordable(frame.drawn(poisson, [[mean] for mean in means]), single)

        left = np.maximum(self._wait - length * (self._hazard + self._rise * length / 2), NO_WAIT)
        wait = np.where(fires, exponential(following), np.where(taken, left, self._wait))
        middle = frame.time + length / 2
        state = chain.after([one + more for one, more in zip(single, many, strict=True)], middle)
        return Step(state, chain.after([more / 2 for more in many], middle), {frame.row_of(self._wait): wait}, taken)
