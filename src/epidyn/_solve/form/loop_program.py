"""A grouped model with a loop for each family. It takes one run at a time, and neither slides nor widens."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epidyn._model.expressions import Expr
from epidyn._model.groups.arrays import stored_numbers
from epidyn._model.groups.changes import changes_of
from epidyn._model.groups.expansion import expansion_of
from epidyn._model.groups.indices import Family, Index, count_of, names_read
from epidyn._model.groups.statements import Grouping
from epidyn._model.statements import When
from epidyn._solve.form.addresses import Address, as_address, size_of
from epidyn._solve.form.loop_code import Store, compile_loops
from epidyn._solve.form.loop_recording import LoopRecorder, Rows
from epidyn._solve.form.program import Part, Program, Variant
from epidyn._solve.form.switches import where_defined
from epidyn._solve.form.tape import HELD, MOVING
from epidyn._solve.kernels.records import Array
from epidyn._solve.kernels.sides import READINGS
from epidyn._solve.native import Function


class _Members(NamedTuple):
    """An expanded expression, for each member of its indices."""

    expression: Expr
    indices: tuple[Index, ...] = ()


class LoopProgram(Program):
    """The rows are the compartments, the families that events set, the model's counts that are asked for, and the
    other `counts`. An output that is a `Family` stands for all its members."""

    def __init__(
        self, grouping: Grouping, outputs: Sequence[Expr], counts: Mapping[str, Expr], variant: Variant
    ) -> None:
        super().__init__(variant)
        self.grouping, self._expansion = grouping, expansion_of(grouping)
        wanted = [self._members(output) for output in outputs]
        self._number_rows(self._rates_by_family(wanted, counts))
        self.rates = [self.record(rate, family.indices) for family, rate in self._families.items()]
        self._record_histories()
        self._record_events()
        self.outputs = [self.record(*each) for each in wanted]
        self._output_addresses = self._end_to_end(each.indices for each in wanted)
        self.first_side, free_rates, free_outputs = self.record.constants.size, self.rates, self.outputs
        self._hold_switches()
        self.rates = where_defined(self.tape, self.rates, free_rates)
        self.outputs = where_defined(self.tape, self.outputs, free_outputs)
        self._lay_out()

    def _members(self, output: Expr) -> _Members:
        if isinstance(output, Family):
            return _Members(self._expansion.expand(output.at(*output.indices)), output.indices)
        return _Members(self._expansion.expand(output))

    def _rates_by_family(self, wanted: Sequence[_Members], counts: Mapping[str, Expr]) -> dict[Family, Expr]:
        expansion, read = self._expansion, names_read(*(each.expression for each in wanted))
        own = {c.family: expansion.chosen(c, c.family.indices) for c in self.grouping.counts if c.name in read}
        others = {Family(name, ()): expansion.expand(rate) for name, rate in counts.items()}
        return expansion.rates | dict.fromkeys(self.grouping.switched, 0) | own | others

    def _number_rows(self, families: dict[Family, Expr]) -> None:
        grouping, self._families = self.grouping, families
        *firsts, self.rows = itertools.accumulate((family.size for family in families), initial=0)
        self.compartments = grouping.size
        self.first_count = grouping.size + sum(family.size for family in grouping.switched)
        rows = {
            family.name: Rows(first, HELD if family in grouping.switched else MOVING)
            for family, first in zip(families, firsts, strict=True)
        }
        # Loops turn fastest on the last group of the largest compartment, as the state does.
        largest_last = sorted(families, key=lambda family: family.size)
        latest = [*grouping.groups, *(group for family in largest_last for group in family.groups)]
        self.record = LoopRecorder(self.tape, rows, stored_numbers(grouping), list(dict.fromkeys(latest[::-1]))[::-1])
        self._addresses = self._end_to_end(family.indices for family in families)
        self._present = [self.record(family.at(*family.indices), family.indices) for family in families]

    def _end_to_end(self, loops: Iterable[Sequence[Index]]) -> list[Address]:
        addresses, first = [], 0
        for indices in loops:
            addresses.append(self.record.dense(first, indices))
            first += count_of(indices)
        return addresses

    def _record_histories(self) -> None:
        """Before the run, the state that a function is given is the start."""
        given = {each.family: each for each in self.grouping.histories}
        self._histories = list(self._present)
        for row, family in enumerate(self._families):
            if family in given:
                history = self._expansion.chosen(given[family], family.indices, family.at(*family.indices))
                self._histories[row] = self.record(history, family.indices)

    def _record_events(self) -> None:
        self.jumps, self._conditions, self.triggered, self.events = list(self._present), [], [], 0
        families, heads = list(self._families), []
        for event in self.grouping.events:
            for family, is_due, value in changes_of(event, self.events, self._expansion):
                row = families.index(family)
                choice = (self.record(each, family.indices) for each in (is_due, value))
                self.jumps[row] = self.tape.add("select", *choice, self.jumps[row])
            numbers = range(self.events, self.events + count_of(event.indices))
            if isinstance(event.occasion, When):
                self._conditions.append(self.record(self._expansion.expand(event.occasion.condition), event.indices))
                self.triggered += numbers
                heads.append(event.indices)
            self.events = numbers.stop
        self._condition_addresses = self._end_to_end(heads)

    def _lay_out(self) -> None:
        pasts = (frame.flat(self.record.places(past.args[0], frame)) for frame, past in self.record.pasts.all)
        self.past_rows = _joined(pasts)
        self.output_rows = _joined(map(self._rows_shown, self.outputs, self._output_addresses))
        read = self._present if self.switches else self.tape.needed(self.outputs)
        addresses = filter(None, map(self._state_address, read))
        self.dense_rows = np.unique(_joined([self.past_rows, *(each.places(each.axes) for each in addresses)]))

    def _state_address(self, position: int) -> Address | None:
        operation = self.tape.operations[position]
        return as_address(operation[2]) if operation[:2] == ("load", "state") else None

    def _rows_shown(self, output: int, address: Address) -> Array:
        source = self._state_address(output)
        return source.places(address.axes) if source else np.full(size_of(address.axes), -1)

    def _row_addresses(self) -> Sequence[Address]:
        return self._addresses

    def _switch_addresses(self, readings: int) -> Iterator[Address]:
        first = 0
        for switch in self.switches:
            yield from (Address.dense(first + k, switch.axes, readings) for k in range(readings))
            first += readings * size_of(switch.axes)

    def _compile(self, part: Part, lanes: int) -> Function:
        addresses: dict[Part, Iterable[Address]] = {
            Part.OUTPUTS: self._output_addresses,
            Part.CONDITIONS: self._condition_addresses,
            Part.ROOMS: self._switch_addresses(1),
            Part.LEVELS: self._switch_addresses(READINGS),
        }
        stores = list(map(Store, self._results(part), addresses.get(part, self._addresses)))
        function, room = compile_loops(self.tape, stores)
        self.scratch = max(self.scratch, room)
        return function


def _joined(parts: Iterable[Array]) -> Array:
    return np.concatenate([np.empty(0, np.int64), *parts]).astype(np.int64)
