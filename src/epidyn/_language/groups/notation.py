"""A `Grouping` as text that reads back as the same."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy

from epidyn._errors import Place
from epidyn._language.notation import Notation
from epidyn._model.expressions import Expr
from epidyn._model.groups.indices import Index, free_indices, in_order
from epidyn._model.groups.statements import Grouping, IndexedEvent, IndexedFlow, Line, Quantity


def left_side(quantity: Quantity, line: Line, text: Notation) -> str:
    return text(quantity.family.at(*line.subscripts))


def loop_clause(indices: Iterable[Index], where: Expr, text: Notation) -> str:
    """An index that is called after its group needs none, unless there is a condition."""
    named = [i for i in indices if i.name.rstrip("'") != i.group.name or i in free_indices(where)]
    return f" {text.loops(named, where)}" if named else ""


def right_side(line: Line, text: Notation) -> str:
    return text(line.as_written(line.value)) + loop_clause(line.indices, line.where, text)


def rows_of(quantities: Sequence[Quantity], form: str, text: Notation) -> Iterator[tuple[str, str, Line]]:
    """Each line's two sides. `form` has a {} for the name."""
    for quantity in quantities:
        for line in quantity.lines:
            yield form.format(left_side(quantity, line, text)), right_side(line, text), line


def flow_sides(flow: IndexedFlow, text: Notation) -> tuple[str, str]:
    source, target = ("" if end is None else text(end) for end in flow.ends)
    return f"{source} -> {target}", text(flow.as_written(flow.rate)) + loop_clause(flow.indices, flow.where, text)


def assignments(event: IndexedEvent, text: Notation) -> str:
    lines = [(change, line) for change in event.changes for line in change.lines]
    indices = in_order({*event.indices, *(index for _, line in lines for index in line.indices)})
    listed = ", ".join(f"{left_side(c, line, text)} = {text(line.as_written(line.value))}" for c, line in lines)
    return listed + loop_clause(indices, sympy.And(*(line.where for _, line in lines)), text)


def group_lines(grouping: Grouping) -> list[str]:
    return [f"group {group.name} = {group}" for group in grouping.groups]


class Rewritten(NamedTuple):
    """What comes in place of a line of the file, or after it."""

    keeps: bool
    lines: list[str]


def changed_lines(before: Grouping, after: Grouping, text: Notation) -> list[tuple[Place, str | Rewritten]]:
    """What to do to a file so that it has the new values. A string is a line's new right side."""
    edits: list[tuple[Place, str | Rewritten]] = []
    for name, new in after.inputs.items():
        if (old := before.inputs.get(name)) is None or new == old:
            continue
        kept = {line.subscripts: line for line in new.lines}
        known = {line.subscripts for line in old.lines}
        added = [
            f"{left} = {right}{_range(line, text)}"
            for left, right, line in rows_of([new], "{}", text)
            if line.subscripts not in known
        ]
        for line in old.lines:
            if line.place is None:
                continue
            if line is old.lines[-1] or line.subscripts not in kept:
                edits.append((line.place, Rewritten(line.subscripts in kept, added if line is old.lines[-1] else [])))
            if kept.get(line.subscripts, line).value != line.value:
                edits.append((line.place, right_side(kept[line.subscripts], text)))
    return edits


def _range(line: Line, text: Notation) -> str:
    return f" in [{text(line.range[0])}, {text(line.range[1])}]" if line.range else ""
