"""A system with a row for each name, whose runs go side by side in vector lanes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from epidyn._model.expressions import TIME, Expr, Past, dependence_on, symbol
from epidyn._solve.form.addresses import Address
from epidyn._solve.form.machine_code import compile_function, compile_stores
from epidyn._solve.form.program import Part, Program, Variant
from epidyn._solve.form.recording import Recorder
from epidyn._solve.form.series import has_series
from epidyn._solve.form.sliding import Slider, find_surfaces
from epidyn._solve.form.step import STEP_ARRAYS, whole_step
from epidyn._solve.form.switches import is_sliding, where_defined
from epidyn._solve.form.system import System
from epidyn._solve.form.tape import HELD, MOVING, TIMED
from epidyn._solve.form.wide import Wide, Widener
from epidyn._solve.kernels.records import NUDGE, SURFACE
from epidyn._solve.native import Function

# Past this many operations in the rates, their series takes too long to compile.
_MOST_IN_SERIES = 160


class PlainProgram(Program):
    def __init__(self, system: System, variant: Variant) -> None:
        super().__init__(variant)
        self.system, self.compartments, self.events = system, system.compartments, len(system.jumps)
        self.exponents = system.compartments if variant.is_wide else 0
        self.first_count, self.rows = system.first_count + self.exponents, len(system.rows) + self.exponents
        self._rows = {
            symbol(name): row + self.exponents * (row >= system.first_count) for row, name in enumerate(system.rows)
        }
        self._varies = dependence_on([TIME, *self._rows])
        self._constants: dict[Expr, int] = {}
        self._pasts: dict[tuple[int, Expr], int] = {}
        self.record = Recorder(self.tape, self._locate, lambda node: not self._varies(node))
        self._record_system()
        self.constants = tuple(self._constants)
        """The largest subexpressions that stay fixed during a run; they are evaluated once for each draw."""
        self.first_side = len(self.constants)
        self._free_rates, self._free_outputs = self.rates, self.outputs
        self._hold_switches()
        self._find_surfaces()
        if variant.slides:
            self._slide()
        if variant.is_wide:
            self._widen()
        self.rates = where_defined(self.tape, self.rates, self._free_rates)
        self.outputs = where_defined(self.tape, self.outputs, self._free_outputs)
        self._lay_out()

    def state(self, row: int) -> int:
        is_held = self.system.compartments <= row < self.first_count
        return self.tape.add("load", "state", row, source=HELD if is_held else MOVING)

    def past(self, slot: int) -> int:
        return self.tape.add("load", "past", slot, source=MOVING)

    def _past(self, row: int, lag: Expr) -> int:
        return self.past(self._pasts.setdefault((row, lag), len(self._pasts)))

    def _locate(self, node: Expr) -> int | None:
        if node == TIME:
            return self.tape.time()
        if node in self._rows:
            return self.state(self._rows[node])
        if isinstance(node, Past):
            return self._past(self._rows[node.args[0]], node.args[1])
        if self._varies(node):
            return None
        return self.tape.add("load", "constants", self._constants.setdefault(node, len(self._constants)))

    def _record_system(self) -> None:
        system, record = self.system, self.record
        self.flows = [record(flow.rate) for flow in system.flows]
        """The position of each flow's rate. The rows' rates are sums of these."""
        gains = [[] if equation == 0 else [record(equation)] for equation in system.equations]
        losses: list[list[int]] = [[] for _ in gains]
        for flow, rate in zip(system.flows, self.flows, strict=True):
            if flow.target is not None:
                gains[flow.target].append(rate)
            if flow.source is not None:
                losses[flow.source].append(rate)
        self.rates = list(map(self.tape.total, gains, losses))
        self._histories = list(map(record, system.histories))
        self.outputs = list(map(record, system.outputs))
        self.jumps = [self.state(row) for row in self._rows.values()]
        for assignments, alike in itertools.groupby(enumerate(system.jumps), lambda each: each[1].assignments):
            numbers = [number for number, _ in alike]
            for row, value in assignments:
                self._add_jump(numbers[0], numbers[-1], row, record(value))
        self.triggered = [number for number, jump in enumerate(system.jumps) if jump.condition is not None]
        self._conditions = [record(system.jumps[number].condition) for number in self.triggered]

    def _add_jump(self, first: int, last: int, row: int, value: int) -> None:
        """One function serves all events, so that a long list of them is compiled once."""
        tape = self.tape
        number = tape.add("load", "clock", 2)
        is_due = tape.add("and", tape.add(">=", number, tape.number(first)), tape.add("<=", number, tape.number(last)))
        self.jumps[row] = tape.add("select", is_due, value, self.jumps[row])

    def _find_surfaces(self) -> None:
        tape = self.tape
        motion = dict(zip(map(self.state, self._rows.values()), self.rates, strict=True))
        find_surfaces(tape, self.switches, {**motion, tape.time(): tape.number(1)})
        self._pinned = dict(filter(None, map(self._pin, range(len(self.switches)))))

    def _pin(self, number: int) -> tuple[int, int] | None:
        """Where a switch compares a compartment with a threshold, add the event that puts it exactly there."""
        switch, event = self.switches[number], len(self.system.jumps) + 1 + number
        sides = self.tape.operands(switch.level) if switch.role == SURFACE else ()
        for compartment, threshold in itertools.permutations(sides, 2):
            name, *place = self.tape.operations[compartment]
            is_row = name == "load" and place[0] == "state" and place[1] < self.system.compartments
            if is_row and not self.tape.sources[threshold] & (TIMED | MOVING):
                self._add_jump(event, event, place[1], threshold)
                return number, place[1]
        return None

    def _slide(self) -> None:
        tape, mean = self.tape, Slider(self.tape, self.switches)
        self.rates, self.outputs = mean(self.rates), mean(self.outputs)
        for switch in self.switches:
            switch.level, switch.drift, switch.bend = mean([switch.level, switch.drift, switch.bend])
        for number, row in self._pinned.items():
            self.rates[row] = tape.add(
                "select", is_sliding(tape, self.switches[number]), tape.number(0), self.rates[row]
            )

    def _widen(self) -> None:
        first, count, zero = self.system.first_count, self.exponents, self.tape.number(0)
        exponents = [self.state(first + row) for row in range(count)]
        loads = {self.state(row): exponents[row] for row in range(count)}
        loads |= {self._past(row, lag): self._past(first + row, lag) for row, lag in list(self._pasts) if row < count}
        widen = Widener(self.tape, loads)

        def plain(results: Sequence[int]) -> list[int]:
            return [widen.plain(value) for value in widen(results)]

        def in_own_units(rates: Sequence[int]) -> list[int]:
            scaled = map(widen.plain, widen(rates[:count]), exponents)
            return [*scaled, *plain(rates[count:first]), *[zero] * count, *plain(rates[first:])]

        for switch in self.switches:
            level, *changes = widen([switch.level, switch.drift, switch.bend])
            switch.drift, switch.bend = (
                e.mantissa if e.mantissa == zero else widen.plain(e, level.exponent) for e in changes
            )
            switch.level, switch.weight = level.mantissa, plain([switch.weight])[0]
        self._conditions = plain(self._conditions)
        stored = self._add_rescaling(widen)
        held, counts = plain(self.jumps[count:first]), self.jumps[first:]
        self.jumps = [*(each.mantissa for each in stored), *held, *(each.exponent for each in stored), *counts]
        self.rates, self._free_rates = in_own_units(self.rates), in_own_units(self._free_rates)
        self.outputs, self._free_outputs = plain(self.outputs), plain(self._free_outputs)
        self._histories = [*self._histories, *[zero] * count]

    def _add_rescaling(self, widen: Widener) -> list[Wide]:
        """Add the event that brings mantissas back into range. Returns what the compartments are after any event."""
        tape, count = self.tape, self.exponents
        values, rates = widen([self.state(row) for row in range(count)]), self.rates[:count]
        is_due = tape.fold("or", map(widen.is_out_of_range, values, widen(rates)))
        switch = self._switches.watch(tape.add("select", is_due, tape.number(1), tape.number(-1)))
        self._conditions.append(tape.add(">", switch.side, tape.number(0)))
        self.triggered.append(len(self.system.jumps))
        # An inflow that starts at this very time counts.
        after = {tape.time(): tape.add("mul", tape.time(), tape.number(1 + NUDGE))}
        return list(map(widen.stored, widen(self.jumps[:count]), widen(tape.rewritten(rates, after.get))))

    def _lay_out(self) -> None:
        self.lags = tuple(lag for _, lag in self._pasts)
        self.past_rows = np.array([row for row, _ in self._pasts], np.int64)
        rows = {self.state(row): row for row in range(self.rows)}
        read = rows if self.switches else self.tape.needed(self.outputs)
        self.dense_rows = np.array(sorted({*(rows[p] for p in read if p in rows), *self.past_rows}), np.int64)
        self.output_rows = np.array([rows.get(output, -1) for output in self.outputs], np.int64)

    @cached_property
    def suits_series(self) -> bool:
        is_small = self.rows + len(self.tape.needed(self.rates)) <= _MOST_IN_SERIES
        return is_small and not (self.lags or self.switches) and has_series(self.tape, self.rates)

    def _row_addresses(self) -> Sequence[Address]:
        return list(map(Address, range(self.rows)))

    def _compile(self, part: Part, lanes: int) -> Function:
        if part == Part.STEP:
            inputs = list(map(self.state, range(self.rows)))
            stores = whole_step(self.tape, self.rates, inputs, self.first_count, self.dense_rows.tolist())
            return compile_stores(self.tape, stores, STEP_ARRAYS, lanes)
        return compile_function(self.tape, self._results(part), lanes)


@lru_cache(maxsize=32)
def program_for(system: System, variant: Variant) -> PlainProgram:
    return PlainProgram(system, variant)
