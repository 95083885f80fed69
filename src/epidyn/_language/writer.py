"""A `Model` as text that reads back as the same model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from epidyn._language.groups import notation as grouped
from epidyn._language.notation import Notation
from epidyn._model.aims import Aims, Limit, with_totals_as_calls
from epidyn._model.expressions import Expr, initial_name
from epidyn._model.groups.statements import Grouping, Quantity
from epidyn._model.model import Model
from epidyn._model.noise import with_noise
from epidyn._model.statements import Definition, Event, Once, When, event_lines, grouping_of


def write(model: Model, folder: Path | None = None) -> str:
    """Tables are named as seen from the `folder`, by default the current one."""
    text, model = Notation(Notation.order_of(model), folder or Path()), with_noise(model)
    grouping = grouping_of(model)
    body = _grouped(model, grouping, text) if grouping else _plain(model, text)
    paragraphs = [
        _headers(model, text),
        *body,
        _uses(model, text),
        [f"prior {p.name} ~ {p.distribution}({', '.join(map(text, p.arguments))})" for p in model.priors],
        _aims(model.aims or Aims(), text),
        _claims(model, text),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _plain(model: Model, text: Notation) -> list[list[str]]:
    writers = (_histories, _flows, _equations, _events, _counts)
    return [*_values(model, text), *(lines(model, text) for lines in writers)]


def _grouped(model: Model, grouping: Grouping, text: Notation) -> list[list[str]]:
    def lines(quantities: Sequence[Quantity], form: str) -> list[str]:
        rows = grouped.rows_of(quantities, form, text)
        return _aligned([(left, right, _notes(text, line.range, line.description)) for left, right, line in rows])

    flows = [(*grouped.flow_sides(flow, text), _notes(text, None, flow.description)) for flow in grouping.flows]
    return [
        grouped.group_lines(grouping),
        lines(grouping.quantities, "{}"),
        _aligned(_functions(model, text)),
        lines(grouping.compartments, "{}(0)"),
        lines(grouping.histories, "history {}"),
        _aligned(flows, ":"),
        lines(grouping.equations, "{}'"),
        [f"{occasion([event.occasion], text)}: {grouped.assignments(event, text)}" for event in grouping.events],
        lines(grouping.counts, "count {}"),
    ]


def _functions(model: Model, text: Notation) -> list[tuple[str, str, str]]:
    return [
        (f"{f.name}({', '.join(f.arguments)})", text(f.body), _notes(text, None, f.description))
        for f in model.functions
    ]


def _values(model: Model, text: Notation) -> list[list[str]]:
    parameters = [(p.name, text(p.value), _notes(text, p.range, p.description)) for p in model.parameters]
    definitions = [_named(each.name, each, text) for each in model.definitions]
    initial = [
        (initial_name(c.name), text(c.as_written(c.initial)), _notes(text, c.range, c.description))
        for c in model.compartments
    ]
    return list(map(_aligned, [parameters, _functions(model, text), definitions, initial]))


def _named(left: str, entry: Definition, text: Notation) -> tuple[str, str, str]:
    return left, text(entry.as_written(entry.expression)), _notes(text, None, entry.description)


def _histories(model: Model, text: Notation) -> list[str]:
    given = [c for c in model.compartments if c.history is not None]
    return _aligned([(f"history {c.name}", text(c.as_written(c.history)), "") for c in given])


def _flows(model: Model, text: Notation) -> list[str]:
    width = max((len(flow.source or "") for flow in model.flows), default=0)
    rows = []
    for flow in model.flows:
        arrow = f"{flow.source or '':{width}} -> {flow.target or ''}"
        rows.append((arrow, text(flow.as_written(flow.rate)), _notes(text, None, flow.description)))
    return _aligned(rows, ":")


def _equations(model: Model, text: Notation) -> list[str]:
    given = [c for c in model.compartments if c.equation is not None]
    return _aligned([(f"{c.name}'", text(c.as_written(c.equation)), "") for c in given])


def _events(model: Model, text: Notation) -> list[str]:
    return [f"{occasion(line, text)}: {_assignments(line[0], text)}" for line in event_lines(model)]


def occasion(line: list[Event], text: Notation) -> str:
    event = line[0]
    if isinstance(event, When):
        return f"when {text.condition(event.as_written(event.condition))}"
    times = [text(each.as_written(time)) for each in line for time in each.timing]
    if isinstance(event, Once):
        return f"at {', '.join(times)}"
    period, first, *last = times
    return f"every {period}" + f" from {first}" * (first != period) + "".join(f" to {time}" for time in last)


def _assignments(event: Event, text: Notation) -> str:
    return ", ".join(f"{name} = {text(event.as_written(value))}" for name, value in event.assignments)


def _counts(model: Model, text: Notation) -> list[str]:
    return _aligned([_named(f"count {each.name}", each, text) for each in model.counts])


def limit_text(limit: Limit, text: Notation) -> str:
    return f"{text(with_totals_as_calls(limit.left))} {limit.sign} {text(with_totals_as_calls(limit.right))}"


def _aims(aims: Aims, text: Notation) -> list[str]:
    lines = [f"control: {', '.join(each.name for each in aims.controls)}"] if aims.controls else []
    sums = (("minimize", aims.running), ("minimize at end", aims.final), ("cost", aims.cost))
    lines += [f"{key}: {text(aim.expression)}" for key, aim in sums if aim]
    return lines + [f"subject to{' at end' * each.at_end}: {limit_text(each, text)}" for each in aims.limits]


def _claims(model: Model, text: Notation) -> list[str]:
    return [f"claim: {claim.text} {_notes(text, None, claim.label)}".rstrip() for claim in model.claims]


def _headers(model: Model, text: Notation) -> list[str]:
    values = {
        "title": model.title,
        "source": model.source,
        "start": model.start,
        "unit": model.unit,
        "until": None if model.until is None else text(model.until),
        "period": None if model.period is None else text(model.period),
        "order": None if model.order is None else text(model.order),
        "wiener": ", ".join(family.heading for family in model.wiener),
    }
    return [f"{key}: {value}" for key, value in values.items() if value]


def region_text(model: Model, text: Notation) -> str:
    return ", ".join(f"{text(each.low)} <= {text(each.high)}" for each in model.region)


def _uses(model: Model, text: Notation) -> list[str]:
    values = {
        "infected": ", ".join(model.infected or ()),
        "region": region_text(model, text),
        "data": model.data,
        "origin": None if model.origin is None else repr(model.origin),
        "observe": ", ".join(f'{entry.name} = "{entry.column}"' for entry in model.observations),
        "free": ", ".join(model.free),
    }
    return [f"{key}: {value}" for key, value in values.items() if value]


def _notes(text: Notation, bounds: tuple[Expr, Expr] | None, description: str) -> str:
    limits = f"in [{text(bounds[0])}, {text(bounds[1])}]" if bounds else ""
    return "  ".join(filter(None, [limits, f'"{description}"' if description else ""]))


def _aligned(rows: list[tuple[str, str, str]], sign: str = "=") -> list[str]:
    left = max((len(row[0]) for row in rows), default=0)
    middle = min(30, max((len(row[1]) for row in rows if row[2]), default=0))
    return [f"{name:{left}} {sign} {value:{middle}}  {notes}".rstrip() for name, value, notes in rows]
