"""The numbers of a program with loops, for one draw at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from epidyn._model.expressions import ONE, Expr
from epidyn._model.groups.arrays import Arrays, stored_numbers, with_numbers
from epidyn._model.groups.expansion import expansion_of
from epidyn._model.groups.frames import Frame
from epidyn._model.groups.indices import Family, Group, Index, Listed, initial_of, names_read, split_member
from epidyn._model.groups.statements import IndexedEvent
from epidyn._solve.draws import Tables
from epidyn._solve.form.loop_program import LoopProgram
from epidyn._solve.form.loop_recording import Span
from epidyn._solve.kernels.records import Array


class LoopInputs:
    """Each varied member must have a numeric line in the program's grouping."""

    def __init__(self, program: LoopProgram, order: Expr | None, varied: frozenset[str]) -> None:
        self._grouping, families = program.grouping, {split_member(name)[0] for name in varied}
        own, parts = Arrays(stored_numbers(program.grouping)), _spans(program, order)
        self._rows = [np.concatenate([[], *(_values(own, span) for span in part)]) for part in parts]
        for k, size in enumerate((program.constant_count, program.rows)):
            self._rows[k] = np.pad(self._rows[k], (0, size - len(self._rows[k])))
        self._moving = [_reading(families, part) for part in parts]
        self.moving = Tables(*([k for columns, _ in part for k in columns] for part in self._moving))

    def __call__(self, varied: Mapping[str, Array], count: int) -> Tables:
        assert count == 1
        values = {name: float(column[0]) for name, column in varied.items()}
        arrays = Arrays(with_numbers(self._grouping, stored_numbers(self._grouping), values))
        tables = Tables(*(row[None].copy() for row in self._rows))
        for table, moving in zip(tables, self._moving, strict=True):
            for columns, span in moving:
                table[0, columns.start : columns.stop] = _values(arrays, span)
        return tables

    def distinct(self, lags: Array) -> Array:
        return np.unique(lags)[None]


def _values(arrays: Arrays, span: Span) -> Array:
    return span.frame.flat(arrays.on(span.frame)(span.expression))


def _reading(families: set[str], spans: Sequence[Span]) -> list[tuple[range, Span]]:
    found, first = [], 0
    for span in spans:
        if families & names_read(span.expression):
            found.append((range(first, first + span.frame.size), span))
        first += span.frame.size
    return found


def _spans(program: LoopProgram, order: Expr | None) -> list[list[Span]]:
    """Those of each of the `Tables`."""
    grouping, expand = program.grouping, expansion_of(program.grouping).expand

    def start(family: Family) -> Span:
        members = family.at(*family.indices)
        return Span(Frame.over(family.indices), members if family in grouping.switched else expand(initial_of(members)))

    def timings(event: IndexedEvent) -> Span:
        parts = list(map(expand, event.occasion.timing))
        part = Index("part", Group("part", tuple(map(str, range(len(parts)))), is_range=True))
        return Span(Frame.over([*event.indices, part]), Listed(part, *parts))

    return [
        program.record.constants.all,
        [start(family) for family in (*(each.family for each in grouping.compartments), *grouping.switched)],
        [Span(frame, past.args[1]) for frame, past in program.record.pasts.all],
        [Span(Frame(), ONE if order is None else expand(order))],
        [timings(event) for event in grouping.events if event.occasion.timing],
    ]
