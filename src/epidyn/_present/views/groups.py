"""A grouped model itself: each equation once with its indices, and its values by member."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy

from epidyn._model.groups.checks import constant_values, initial_values
from epidyn._model.groups.indices import Family, Group, Index
from epidyn._model.groups.notices import table_readings
from epidyn._model.groups.readable import readable_rates
from epidyn._model.groups.statements import Grouping, Line, Quantity
from epidyn._model.model import Model
from epidyn._model.statements import grouping_of
from epidyn._present.document import Block, Equation, Figure, Math, Paragraph, Table, Text, joined, say
from epidyn._present.typesetting import Typesetter, figure, formula

if TYPE_CHECKING:
    import matplotlib.figure

MOST_MEMBERS = 40
_MOST_COLUMNS, _MOST_MATRICES, _LARGEST_MATRIX = 7, 6, 1000


def readings(model: Model) -> Iterator[Paragraph]:
    """A transposed matrix has the same R0 and another epidemic, so a result says how each was read."""
    grouping = grouping_of(model)
    for name, data, layout in table_readings(grouping) if grouping else ():
        if len(data.groups) > 1:
            yield Paragraph(f"{name} was read from {data.source.path.name}: {layout}.")


def rates(grouping: Grouping, math: Typesetter) -> list[Equation]:
    found = readable_rates(grouping)
    return [math.equation(math.derivative(math(each.at(*each.indices))), rate) for each, rate in found.items()]


def meanings(grouping: Grouping, math: Typesetter) -> Iterator[Equation]:
    for quantity in grouping.quantities:
        for line in quantity.lines:
            if not _is_numeric(quantity):
                found = math.equation(quantity.family.at(*line.subscripts), line.as_written(line.value))
                yield Equation(found.left, [*found.terms, *_condition(line, math)])


def _condition(line: Line, math: Typesetter) -> list[Math]:
    if line.where is sympy.true:
        return []
    condition = math.condition(line.where)
    return [Math(f"if {condition.plain}", rf"\quad\text{{if }}{condition.latex}")]


def _is_numeric(quantity: Quantity) -> bool:
    return all(line.is_numeric for line in quantity.lines)


def sides(quantities: Sequence[Quantity], math: Typesetter) -> Iterator[tuple[Text, Text]]:
    for quantity in quantities:
        for line in quantity.lines:
            right = say("{}", math(line.as_written(line.value)))
            condition = () if line.where is sympy.true else say(" where {}", math.condition(line.where))
            yield math(quantity.family.at(*line.subscripts)), say("{}{}", right, condition)


def remarks(grouping: Grouping, math: Typesetter) -> Iterator[Text]:
    for group in grouping.groups:
        members = f"from {group.members[0]} to {group.members[-1]}" if group.is_range else joined(group.members)
        yield say("The index {} runs {}{}.", math(Index(group.name, group)), "" if group.is_range else "over ", members)
    if any(len(each.lines) > 1 for each in grouping.quantities if not _is_numeric(each)):
        yield "A formula for some members takes the place of the one for all."
    for name, data, layout in table_readings(grouping):
        yield f"{name} is read from {data.source.path.name}: {layout}."


def tables(model: Model, grouping: Grouping, math: Typesetter) -> Iterator[Block]:
    numeric = [each for each in grouping.quantities if _is_numeric(each)]
    unit = f" Time is in {model.unit}s." if model.unit else ""
    if numeric:
        yield _table(f"Parameters.{unit}", numeric, [_span(grouping, each.family) for each in numeric], math)
    totals = [figure(initial_values(grouping, each.family).sum(), 9) for each in grouping.compartments]
    yield _table("Compartments, and the totals of their initial values.", grouping.compartments, totals, math)
    for group in grouping.groups:
        yield from _by_member(grouping, group, numeric, math)
    square = [e.family for e in numeric if len(e.family.groups) == 2 and max(e.family.shape) <= _LARGEST_MATRIX]
    if square:
        yield Figure("matrices", "The values with two subscripts.", partial(_draw, grouping, square[:_MOST_MATRICES]))


def _values(grouping: Grouping, family: Family) -> Any:
    return constant_values(grouping, family.at(*family.indices), family.indices).reshape(family.shape)


def _span(grouping: Grouping, family: Family) -> Text:
    if family.size > _LARGEST_MATRIX**2:
        return "by member"
    values = _values(grouping, family)
    low, high = figure(float(values.min())), figure(float(values.max()))
    return low if low == high else say("{} to {}", low, high)


def _table(caption: str, quantities: Sequence[Quantity], values: Sequence[Text], math: Typesetter) -> Table:
    ranges = [each.lines[0].range for each in quantities]
    columns: dict[str, Sequence[Text]] = {
        "name": [math(each.family.at(*each.family.indices)) for each in quantities],
        "value": values,
        "range": [formula("[{}, {}]", *map(math, ends)) if ends else "" for ends in ranges],
        "meaning": [each.description for each in quantities],
    }
    used = {title: cells for title, cells in columns.items() if any(cells)}
    align = "".join("r" if title == "value" else "l" for title in used)
    return Table(caption, list(used), list(zip(*used.values(), strict=True)), align)


def _by_member(grouping: Grouping, group: Group, numeric: Sequence[Quantity], math: Typesetter) -> Iterator[Table]:
    """Those values that differ between the members."""
    starts = [grouping.inputs[f"{each.name}(0)"] for each in grouping.compartments]
    columns = {q.name: _values(grouping, q.family) for q in (*numeric, *starts) if q.family.groups == (group,)}
    names = [name for name, values in columns.items() if values.min() < values.max()]
    cut = f" The first {MOST_MEMBERS} of {len(group):,} are shown." * (len(group) > MOST_MEMBERS)
    for first in range(0, len(names), _MOST_COLUMNS):
        some = names[first : first + _MOST_COLUMNS]
        shown = enumerate(group.members[:MOST_MEMBERS])
        rows: list[list[Text]] = [[member, *(figure(columns[name][k]) for name in some)] for k, member in shown]
        yield Table(f"Values for each {group.name}.{cut}", [group.name, *map(math, some)], rows, "l" + "r" * len(some))


def _draw(grouping: Grouping, families: Sequence[Family]) -> matplotlib.figure.Figure:
    from epidyn._present.figures.groups import matrices

    return matrices([(each.name, _values(grouping, each), each.groups) for each in families])
