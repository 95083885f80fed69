"""What the methods of a Markov chain share: its rates, the choice of a jump, and what jumps do to the rows."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from epidyn._chance.lanes.frame import Frame
from epidyn._chance.lanes.values import either, every
from epidyn._dynamics.remainders import is_remainder
from epidyn._model.expressions import Expr, dependence_on, names_in, symbol
from epidyn._solve.form.derivatives import gross_sizes

ROUNDING = 1e-12
_KEEP_SIGN = ("add", "mul", "div", "sqrt", "pow")


class Stock(NamedTuple):
    """What must not run out: a compartment, or a remainder such as N - I that stands for one."""

    amount: Expr
    changes: dict[int, float]
    """By transition."""
    users: frozenset[int]
    """The transitions that draw on it."""


class Chain:
    def __init__(self, frame: Frame, is_whole: bool = True) -> None:
        self._frame, self._is_whole = frame, is_whole
        self.transitions = frame.process.transitions

    def rates(self, state: Sequence[Any], time: Any) -> list[Any]:
        rates = list(map(self._frame.at(state, self._frame.inside(time)), (each.rate for each in self.transitions)))
        return self.where_possible(rates, state)

    def checked_rates(self, time: Any) -> tuple[list[Any], Any]:
        """At the present state, with whether one is negative or is no number."""
        frame, sheet = self._frame, self._frame.sheet
        rates, faults = self.rates(frame.state, time), []
        for number, rate in enumerate(rates):
            if self._may_be_negative(rate):
                gross = sheet.at(gross_sizes(sheet, [rate.position])[0])
                faults.append(rate < -ROUNDING * gross)
                rates[number] = np.maximum(rate, 0.0)
        if not (self._is_whole and all(self._is_mass_action(each.rate) for each in self.transitions)):
            faults.append(~(self.total(rates) < np.inf))
        return rates, sheet.value(either(faults))

    def _is_mass_action(self, rate: Expr) -> bool:
        """Whether it is a finite constant times a few compartments, and so is always a number."""
        frame, factors = self._frame, sympy.Mul.make_args(rate)
        counted = frame.process.rows[: frame.process.compartments]
        return len(factors) < 12 and all(
            each.is_Symbol and each.name in counted if frame.varies(each) else abs(frame.constant(each)) < 1e20
            for each in factors
        )

    def _may_be_negative(self, rate: Any) -> bool:
        sheet, compartments = self._frame.sheet, self._frame.process.compartments
        stack, seen = [rate.position], set()
        while stack:
            name, *operands = sheet.operations[position := stack.pop()]
            if position in seen or name == "exp":
                continue
            seen.add(position)
            if name in (*_KEEP_SIGN, "select"):
                stack += operands[name == "select" :]
            elif not (operands[0] >= 0 if name == "number" else operands[0] == "rows" and operands[1] < compartments):
                return True
        return False

    def where_possible(self, rates: Sequence[Any], state: Sequence[Any]) -> list[Any]:
        """A flow pauses while its source is empty. That also settles 0/0, once all have died."""
        found = []
        for transition, rate in zip(self.transitions, rates, strict=True):
            stopping = names_in(transition.rate) if self._is_whole and self._is_mass_action(transition.rate) else ()
            losses = ((n, c) for n, c in transition.changes if c < -1 or (c < 0 and n not in stopping))
            needs = [(state[self._frame.number[name]], -change) for name, change in losses]
            is_possible = every(held >= need if self._is_whole else held > 0 for held, need in needs)
            found.append(np.where(is_possible, rate, 0.0))
        return found

    def total(self, parts: Sequence[Any]) -> Any:
        return sum(parts, self._frame.sheet.value(0))

    @staticmethod
    def chosen(rates: Sequence[Any], mark: Any) -> list[Any]:
        """1 for the transition in whose stretch of the running sum the mark falls, and 0 for the others."""
        reached: list[Any] = [np.where(mark < end, 1.0, 0.0) for end in itertools.accumulate(rates)]
        return [after - before for before, after in itertools.pairwise([0.0, *reached])]

    def after(self, jumps: Sequence[Any], time: Any) -> list[Any]:
        """The rows once each transition has been made so many times."""
        frame, state = self._frame, list(self._frame.state)
        for transition, count in zip(self.transitions, jumps, strict=True):
            for name, change in transition.changes:
                row = frame.number[name]
                state[row] = state[row] + change * count if change > 0 else state[row] - -change * count
        evaluate = frame.at(frame.state, frame.inside(time))
        for row, tally in frame.process.tallies.items():
            state[row] += self.total([evaluate(weight) * jumps[k] for k, weight in tally.weights.items()])
        return state

    @cached_property
    def stocks(self) -> list[Stock]:
        """A compartment that only fills, and that nothing reads, is none. But a normal flow may run backwards."""
        process = self._frame.process
        read = names_in(*process.driving()) if self._is_whole else set(process.rows)
        changes: dict[str, dict[int, float]] = {name: {} for name in process.rows[: process.compartments]}
        for number, transition in enumerate(self.transitions):
            for name, change in transition.changes:
                changes[name][number] = change
        own = (Stock(symbol(n), c, frozenset(k for k in c if c[k] < 0)) for n, c in changes.items())
        return [*(each for each in own if each.users or each.amount.name in read), *self._remainders(changes)]

    def _remainders(self, changes: dict[str, dict[int, float]]) -> list[Stock]:
        frame, is_counted = self._frame, dependence_on(map(symbol, changes))
        users: dict[Expr, set[int]] = {}
        for number, transition in enumerate(self.transitions):
            for factor in sympy.Mul.make_args(transition.rate):
                if is_remainder(factor, is_counted):
                    users.setdefault(factor, set()).add(number)
        found = []
        for factor, numbers in users.items():
            slopes = {name: factor.diff(symbol(name)) for name in sorted(names_in(factor) & changes.keys())}
            if any(map(frame.varies, slopes.values())):
                continue
            weights = {name: float(frame.constant(slope)) for name, slope in slopes.items()}
            if unit := max(map(abs, weights.values())):
                moved: dict[int, float] = {}
                for name, weight in weights.items():
                    for number, change in changes[name].items():
                        moved[number] = moved.get(number, 0.0) + change * weight / unit
                moved = {number: change for number, change in moved.items() if change}
                found.append(Stock(factor / unit, moved, frozenset(k for k in numbers if moved.get(k, 0) < 0)))
        return found

    def amounts(self) -> list[Any]:
        evaluate = self._frame.at(self._frame.state, self._frame.inside(self._frame.time))
        return [evaluate(stock.amount) for stock in self.stocks]

    def longest_step(self, rates: Sequence[Any], share: float) -> Any:
        """In it, what enters and leaves a stock is at most this share of the stock, or of one member."""
        fastest = self._frame.sheet.value(0)
        for stock, amount in zip(self.stocks, self.amounts(), strict=True):
            turnover = self.total([abs(change) * rates[number] for number, change in stock.changes.items()])
            fastest = np.maximum(fastest, turnover / np.maximum(amount, 1.0))
        return share / fastest

    def affordable(self, jumps: Sequence[Any], made: Sequence[Any] = ()) -> list[Any]:
        """Each number of jumps in turn, cut so that no stock is overdrawn. Those `made` already come first."""
        amounts, touched = self.amounts(), [list[tuple[int, float]]() for _ in jumps]
        for place, stock in enumerate(self.stocks):
            for number, change in stock.changes.items():
                touched[number].append((place, change))
                amounts[place] += change * made[number] if made else 0.0
        found = []
        for number, count in enumerate(jumps):
            for place, change in touched[number]:
                room = np.maximum(amounts[place], 0.0) / abs(change)
                if number in self.stocks[place].users:
                    count = np.minimum(count, np.floor(room) if self._is_whole else room)
                elif change > 0 and not self._is_whole:
                    count = np.maximum(count, -room)
            for place, change in touched[number]:
                amounts[place] += change * count
            found.append(count)
        return found
