"""A model itself: its equations, flows and values."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from epidyn._language.notation import notation_for
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Call, initial_name, symbol
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.readable import readable_rates
from epidyn._model.groups.statements import Grouping, indexed_event_lines
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model, input_values, tables_of
from epidyn._model.statements import Compartment, Event, Once, Parameter, When, event_lines, grouping_of
from epidyn._present.document import (
    Block,
    Equation,
    Equations,
    Figure,
    Items,
    Paragraph,
    Table,
    Text,
    joined,
    number,
    say,
)
from epidyn._present.typesetting import Typesetter, figure, formula
from epidyn._present.views import groups

if TYPE_CHECKING:
    from epidyn._commands.show import Description

MOST_DRAWN = 40
_MOST_SET = 60

_Sides = list[tuple[Text, Text]]


def as_json(description: Description) -> dict[str, Any]:
    model = description.model
    grouping, text = grouping_of(model), notation_for(model)
    if grouping and is_large(grouping):
        rates = {family.heading: rate for family, rate in readable_rates(grouping).items()}
    else:
        rates = model.equations.written
    return {
        "models": [{"name": model.name, "title": model.title}],
        "groups": {group.name: group.members for group in grouping.groups} if grouping else {},
        "compartments": {name: input_values(model)[initial_name(name)] for name in model.names},
        "parameters": model.values,
        "equations": {name: text(rate) for name, rate in rates.items()},
        "region": [f"{text(each.low)} <= {text(each.high)}" for each in model.region],
        "text": description.text,
    }


def blocks(description: Description) -> Iterator[Block]:
    model, math = description.model, Typesetter(description.model)
    if len(outline_of(model).names) <= MOST_DRAWN:
        yield Figure("flow-diagram", "The flows between compartments.", description.plot)
    yield from equations(model, math)
    grouping = grouping_of(model)
    yield from groups.tables(model, grouping, math) if grouping else tables(model, math)


def equations(model: Model, math: Typesetter) -> Iterator[Block]:
    kind = "ordinary differential equations" if model.order is None else "equations with Caputo derivatives"
    kind = kind.replace("ordinary", "delay") if outline_of(model).equations.lags else kind
    yield Paragraph(f"The model is the system of {kind}")
    written = groups.rates(grouping, math) if (grouping := grouping_of(model)) else _rates(model, math)
    yield Equations(written[:_MOST_SET])
    if (count := len(outline_of(model).names)) > _MOST_SET:
        yield Paragraph(f"and {count - _MOST_SET} more, which are in the model's file.")
    if meanings := list(itertools.islice(_meanings(model, math), _MOST_SET)):
        yield Paragraph("where")
        yield Equations(meanings)
    if remarks := list(_remarks(model, math)):
        yield Items(remarks)


def _rates(model: Model, math: Typesetter) -> list[Equation]:
    """Each derivative, with the user's own functions called and not written out."""
    compartments = tuple(replace(each, equation=each.as_written(each.equation)) for each in model.compartments)
    flows = tuple(replace(flow, rate=flow.as_written(flow.rate)) for flow in model.flows)
    written = list(replace(model, compartments=compartments, flows=flows).equations.written.items())
    return [math.equation(math.derivative(math(name)), rate) for name, rate in written[:_MOST_SET]]


def _meanings(model: Model, math: Typesetter) -> Iterator[Equation]:
    for function in model.functions:
        yield math.equation(Call(*map(symbol, (function.name, *function.arguments))), function.body)
    if grouping := grouping_of(model):
        yield from groups.meanings(grouping, math)
    for entry in () if grouping else model.definitions:
        yield math.equation(entry.name, entry.as_written(entry.expression))


def _table_remarks(model: Model) -> Iterator[Text]:
    for rows in tables_of(model):
        between = "Straight lines join its rows" if rows.is_linear else "Each value holds until the next row"
        yield (
            f"The table '{rows.column}' is that column of {rows.path.name}, from t = {number(rows.times[0])} "
            f"to {number(rows.times[-1])}. {between}, and outside them the nearest value holds."
        )


def _remarks(model: Model, math: Typesetter) -> Iterator[Text]:
    grouping = grouping_of(model)
    histories, events, counts = _grouped_sides(grouping, math) if grouping else _plain_sides(model, math)
    yield from groups.remarks(grouping, math) if grouping else ()
    if histories:
        given = joined(say("{} is {}", *sides) for sides in histories)
        yield say("Before the start, {}; any other compartment has its initial value.", given)
    elif outline_of(model).equations.lags:
        yield "Before the start, each compartment has its initial value."
    if model.region:
        conditions = joined(formula("{} ≤ {}", math(each.low), math(each.high)) for each in model.region)
        yield say("A state has a meaning only where {}.", conditions)
    if model.wiener:
        noises = joined(math(family.name) for family in model.wiener)
        yield say("The model also has white noise, {}, which is taken as 0 except in stochastic runs.", noises)
    yield from _table_remarks(model)
    for line, changes in events:
        yield say("{}, {}.", _occasion(line, math), joined(say("{} becomes {}", *sides) for sides in changes))
    for sides in counts:
        yield say("{} counts {} over each interval between outputs.", *sides)


def _plain_sides(model: Model, math: Typesetter) -> tuple[_Sides, list[tuple[list[Event], _Sides]], _Sides]:
    """Those of the histories, of each line of events, and of the counts."""
    return (
        [(math(each.name), math(each.history)) for each in model.compartments if each.history is not None],
        [
            (line, [(math(name), math(line[0].as_written(value))) for name, value in line[0].assignments])
            for line in event_lines(model)
        ],
        [(math(count.name), math(count.expression)) for count in model.counts],
    )


def _grouped_sides(grouping: Grouping, math: Typesetter) -> tuple[_Sides, list[tuple[list[Event], _Sides]], _Sides]:
    lines = indexed_event_lines(grouping)
    events = [([each.occasion for each in line], list(groups.sides(line[0].changes, math))) for line in lines]
    return list(groups.sides(grouping.histories, math)), events, list(groups.sides(grouping.counts, math))


def _occasion(line: Sequence[Event], math: Typesetter) -> Text:
    event = line[0]
    if isinstance(event, When):
        return say("Each time {} turns true", math.condition(event.as_written(event.condition)))
    times = [math(each.as_written(time)) for each in line for time in each.timing]
    if isinstance(event, Once):
        return say("At {}", joined([formula("t = {}", times[0]), *times[1:]]))
    period, first, *last = times
    end = say(" up to {}", formula("t = {}", last[0])) if last else ""
    return say("At {}, and then at intervals of {}{}", formula("t = {}", first), period, end)


def tables(model: Model, math: Typesetter) -> Iterator[Table]:
    values = model.equations.constant_values()
    unit = f" Time is in {model.unit}s." if model.unit else ""
    if model.parameters:
        cells = [figure(values[each.name], 6) for each in model.parameters]
        yield _table(f"Parameters.{unit}", model.parameters, cells, math)
    cells = [figure(values[initial_name(each.name)], 9) for each in model.compartments]
    yield _table("Compartments and their initial values.", model.compartments, cells, math)


def _table(caption: str, entries: Sequence[Parameter | Compartment], values: Sequence[Text], math: Typesetter) -> Table:
    columns: dict[str, Sequence[Text]] = {
        "name": [math(entry.name) for entry in entries],
        "value": values,
        "range": [_range(entry) for entry in entries],
        "meaning": [entry.description for entry in entries],
    }
    most = 4 * _MOST_SET
    used = {title: cells[:most] for title, cells in columns.items() if any(cells)}
    align = "".join("r" if title == "value" else "l" for title in used)
    cut = f" The first {most} are shown." if len(entries) > most else ""
    return Table(caption + cut, list(used), list(zip(*used.values(), strict=True)), align)


def _range(entry: Parameter | Compartment) -> Text:
    return formula("[{}, {}]", *(figure(as_float(end)) for end in entry.range)) if entry.range else ""
