"""Lines that are valid, but very likely do not mean what their writer meant."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy

from epidyn._errors import Place
from epidyn._model.expressions import Expr, names_in
from epidyn._model.model import Model
from epidyn._model.statements import Definition, Parameter
from epidyn._model.validity import placed_expressions

CAPUTO_HINT = "Write X' = ..., and for a Caputo derivative add a line such as 'order: 0.9'."

_ORDINARY = r"d_?{0}(_?dt)?|D_?t?_?{0}|{0}_?(dot|prime|t|p)|(dot|diff|ddt)_?{0}"
_FRACTIONAL = r"_?(0?_?(C|c|CF|ABC|Caputo|caputo)_?0?_?)?[Dd]\w*{0}|{0}_?(α|alpha)"
_HEADERS = {
    "order": "order", "fractional_order": "order", "caputo": "order", "until": "until", "t_end": "until",
    "tmax": "until", "start": "start", "free": "free", "observe": "observe",
}  # fmt: skip
_CALLED_AN_ORDER = re.compile(r"caputo|fractional[- ]order|order of the (fractional )?derivative", re.IGNORECASE)


@dataclass(frozen=True)
class Mistake:
    message: str
    hint: str
    place: Place | None = None


def idle_compartments(model: Model) -> list[str]:
    moved = {end for flow in model.flows for end in (flow.source, flow.target)}
    moved |= {name for event in model.events for name, _ in event.assignments}
    return [each.name for each in model.compartments if each.equation is None and each.name not in moved]


def _unused(model: Model) -> list[Parameter | Definition]:
    expressions = [expression for expression, _ in placed_expressions(model)]
    expressions += [time for event in model.events for time in event.timing]
    expressions += [condition.margin for condition in model.region]
    expressions += [model.order, *(each.initial for each in model.compartments)]
    expressions += [each.history for each in model.compartments]
    used = names_in(*(expression for expression in expressions if expression is not None))
    entries: list[Parameter | Definition] = [*model.parameters, *model.definitions]
    return [entry for entry in entries if entry.name not in used]


def mistyped_equations(model: Model) -> Iterator[Mistake]:
    """Names such as dS, Sdot or DαS, where nothing uses them and S has no equation."""
    idle = sorted(idle_compartments(model), key=len, reverse=True)
    for entry in _unused(model) if idle else ():
        for name in idle:
            if re.fullmatch(_ORDINARY.format(name), entry.name):
                message = f"'{entry.name}' looks like the derivative of {name}, but is read as a name."
                yield Mistake(message, f"Write {name}' = ... or d{name}/dt = ...", entry.place)
                break
            if re.fullmatch(_FRACTIONAL.format(name), entry.name):
                message = f"'{entry.name}' looks like a Caputo derivative of {name}, but is read as a name."
                yield Mistake(message, f"Write {name}' = ..., and one line such as 'order: 0.9' for all.", entry.place)
                break


def mistyped_headers(model: Model) -> Iterator[Mistake]:
    """`order = 0.5` for `order: 0.5`, and its like."""
    given = {"order": model.order is not None, "until": model.until is not None, "start": model.start is not None}
    for entry in _unused(model):
        header = "order" if _CALLED_AN_ORDER.search(entry.description) else _HEADERS.get(entry.name.lower())
        if header and not given.get(header):
            yield Mistake(f"Nothing uses '{entry.name}'.", _header_hint(header, entry))


def _header_hint(header: str, entry: Parameter | Definition) -> str:
    value = f"{float(entry.value):g}" if isinstance(entry, Parameter) else str(entry.expression)
    if header == "order":
        return f"The derivatives are ordinary ones. For Caputo derivatives write 'order: {value}'."
    return f"To set what it names, write '{header}: {'2021-12-28' if header == 'start' else value}'."


def rates_with_pi(model: Model) -> list[str]:
    """The compartments whose derivative has the number π as a rate or a share, not inside a sine or a root."""
    known: dict[Expr, bool] = {}

    def is_exposed(node: Expr) -> bool:
        if node not in known:
            is_rate_to_an_order = node.is_Pow and node.base is sympy.pi and not node.exp.is_number
            known[node] = (
                node is sympy.pi
                or is_rate_to_an_order
                or ((node.is_Add or node.is_Mul) and any(map(is_exposed, node.args)))
            )
        return known[node]

    return [name for name, rate in model.equations.rates.items() if is_exposed(rate)]
