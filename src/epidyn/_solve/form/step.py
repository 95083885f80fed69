"""A whole step of the Taylor method as one function, in place of the stages of `kernels.explicit_step`.

It keeps the last step where that was accepted, tries the next, and judges its error. The error is not taken from the
last terms of the series, which may vanish by chance, but from how far the slope at its end is from the true rates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from epidyn._solve.form.derivatives import gross_sizes
from epidyn._solve.form.machine_code import Place
from epidyn._solve.form.series import Series
from epidyn._solve.form.tape import Tape
from epidyn._solve.kernels.records import HUGE, ROUNDING, SERIES_DEGREE
from epidyn._solve.kernels.tsitouras import NODES

STEP_ARRAYS = (
    *("clocks", "constants", "dormant", "tolerances", "accepted"),
    *("state", "trial", "peak", "lowest", "curve", "stage", "errors", "ratio"),
)


def whole_step(
    tape: Tape, rates: Sequence[int], inputs: Sequence[int], first_count: int, dense_rows: Sequence[int]
) -> dict[Place, int]:
    """What to store where, in the order of the work, which keeps few values alive at once."""
    step = _Step(tape, rates, inputs)
    step.keep_last()
    step.advance(dense_rows)
    step.judge(first_count)
    return dict(sorted(step.stores.items(), key=lambda store: store[1]))


class _Step:
    def __init__(self, tape: Tape, rates: Sequence[int], inputs: Sequence[int]) -> None:
        self._tape, self._add, self._rates, self._inputs = tape, tape.add, rates, inputs
        self._rows, self._step = range(len(rates)), self._load("clocks", 1)
        self.stores: dict[Place, int] = {}

    def _load(self, array: str, row: int = 0) -> int:
        return self._add("load", array, row)

    def _larger(self, a: int, b: int) -> int:
        """One instruction, where the tape's `max` takes several to pass a NaN on."""
        return self._add("select", self._add(">", a, b), a, b)

    def _at(self, results: Sequence[int], node: int, array: str) -> list[int]:
        places = {load: self.stores[array, row] for row, load in enumerate(self._inputs)}
        return self._tape.rewritten(results, {**places, self._tape.time(): self._load("clocks", 2 * node)}.get)

    def keep_last(self) -> None:
        add = self._add
        is_kept = add("!=", self._load("accepted"), self._tape.number(0))
        for row in self._rows:
            value = self.stores["state", row] = add("select", is_kept, self._load("trial", row), self._inputs[row])
            self.stores["peak", row] = self._larger(add("abs", value), self._load("peak", row))
            lowest = self._load("lowest", row)
            self.stores["lowest", row] = add("select", add("<", value, lowest), value, lowest)

    def advance(self, dense_rows: Sequence[int]) -> None:
        tape, add, count = self._tape, self._add, len(self._rows)
        series = Series(tape, self._rates, self._inputs, self._step).rows(SERIES_DEGREE)
        flat = self._at([term for power in series for term in power], 0, "state")
        slopes = []
        for row in self._rows:
            terms = flat[row::count]
            # From the smallest term up. The slope is the sum of these partial sums.
            tails = [terms[-1]]
            for term in terms[-2::-1]:
                tails.append(add("add", tails[-1], term))
            slopes.append(tape.fold("add", tails[:-1]))
            self.stores["trial", row], self.stores["stage", row] = tails[-1], terms[-1]
            if row in dense_rows:
                self.stores |= {("curve", power * count + row): term for power, term in enumerate(terms)}
        for row, rate in enumerate(self._at(self._rates, len(NODES) - 1, "trial")):
            self.stores["errors", row] = add("sub", add("mul", self._step, rate), slopes[row])

    def judge(self, first_count: int) -> None:
        add, number, stores = self._add, self._tape.number, self.stores
        gross = self._at(gross_sizes(self._tape, self._rates), 0, "state")
        rounding, worst, checks = add("mul", self._step, number(4 * ROUNDING)), number(1e-10), []
        for row in self._rows:
            noise = add("select", add("<", gross[row], number(math.inf)), gross[row], number(0))
            allowed = add("add", self._tolerance(row, row >= first_count), add("mul", rounding, noise))
            worst = self._larger(add("div", add("abs", stores["errors", row]), allowed), worst)
            checks.append(add("add", stores["errors", row], stores["trial", row]))
        is_finite = add("<", add("abs", self._tape.fold("add", checks)), number(math.inf))
        stores["ratio", 0] = add("select", add("and", is_finite, add("<", worst, number(HUGE))), worst, number(HUGE))

    def _tolerance(self, row: int, is_count: bool) -> int:
        add, peak, dormant = self._add, self.stores["peak", row], self._load("dormant")
        floor = add("select", add("<", peak, dormant), dormant, peak if is_count else self._tape.number(0))
        ends = (add("abs", self.stores[name, row]) for name in ("state", "trial"))
        size = self._larger(self._larger(*ends), floor)
        return add("add", self._load("tolerances", 1), add("mul", self._load("tolerances", 0), size))
