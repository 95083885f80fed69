"""A `Model` as text that reads back as the same model."""

from __future__ import annotations

from epidyn._language.notation import Notation, notation_for
from epidyn._model.expressions import Expr, initial_name
from epidyn._model.model import Model


def write(model: Model) -> str:
    text = notation_for(model)
    paragraphs = [
        _headers(model, text),
        *_values(model, text),
        _histories(model, text),
        _flows(model, text),
        _equations(model, text),
        _events(model, text),
        _counts(model, text),
        _uses(model, text),
        _claims(model, text),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _values(model: Model, text: Notation) -> list[list[str]]:
    parameters = [(p.name, text(p.value), _notes(text, p.range, p.description)) for p in model.parameters]
    definitions = [(d.name, text(d.expression), _notes(text, None, d.description)) for d in model.definitions]
    initial = [
        (initial_name(c.name), text(c.initial), _notes(text, c.range, c.description)) for c in model.compartments
    ]
    return [_aligned(parameters), _aligned(definitions), _aligned(initial)]


def _histories(model: Model, text: Notation) -> list[str]:
    return _aligned([(f"history {c.name}", text(c.history), "") for c in model.compartments if c.history is not None])


def _flows(model: Model, text: Notation) -> list[str]:
    width = max((len(flow.source or "") for flow in model.flows), default=0)
    rows = []
    for flow in model.flows:
        arrow = f"{flow.source or '':{width}} -> {flow.target or ''}"
        rows.append((arrow, text(flow.rate), _notes(text, None, flow.description)))
    return _aligned(rows, ":")


def _equations(model: Model, text: Notation) -> list[str]:
    return _aligned([(f"{c.name}'", text(c.equation), "") for c in model.compartments if c.equation is not None])


def _events(model: Model, text: Notation) -> list[str]:
    return [
        f"at {text(event.time)}: " + ", ".join(f"{name} = {text(value)}" for name, value in event.assignments)
        for event in model.events
    ]


def _counts(model: Model, text: Notation) -> list[str]:
    return _aligned([(f"count {c.name}", text(c.expression), _notes(text, None, c.description)) for c in model.counts])


def _claims(model: Model, text: Notation) -> list[str]:
    return [f"claim: {claim.text} {_notes(text, None, claim.label)}".rstrip() for claim in model.claims]


def _headers(model: Model, text: Notation) -> list[str]:
    values = {
        "title": model.title,
        "source": model.source,
        "start": model.start,
        "unit": model.unit,
        "until": None if model.until is None else text(model.until),
        "order": None if model.order is None else text(model.order),
    }
    return [f"{key}: {value}" for key, value in values.items() if value]


def region_text(model: Model, text: Notation) -> str:
    return ", ".join(f"{text(each.low)} <= {text(each.high)}" for each in model.region)


def _uses(model: Model, text: Notation) -> list[str]:
    values = {
        "infected": ", ".join(model.infected or ()),
        "region": region_text(model, text),
        "data": model.data,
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
