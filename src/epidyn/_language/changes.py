"""A scenario's text, such as 'beta = beta/2; at 30: V = V + 500', applied to a model."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

from epidyn._errors import InputError
from epidyn._language.groups.changes import member_values
from epidyn._language.lines import Statement, plain
from epidyn._language.meaning import Translator
from epidyn._language.reader import read_like
from epidyn._language.syntax import parse_fragment
from epidyn._language.tables import Calendar
from epidyn._language.writer import write
from epidyn._model.expressions import Expr, symbol
from epidyn._model.model import Model, folder_of, require_input
from epidyn._model.statements import grouping_of

_AT = re.compile(r"\s*(at\b[^=]*?(t\s*=[^=]*)?|(every|when)\b([^=:]|[<>]=)+):")
_BETWEEN = re.compile(r";|\n|,(?=\s*(?:at|every|when)\b(?:[^=:]|[<>]=)+:)")
_INPUT = r"\w+(?:\s*\[[^][]*\])?(?:\s*\(\s*0\s*\))?"
_ASSIGNMENT = re.compile(rf"\s*({_INPUT})\s*=(.*?)(?:,(?=\s*{_INPUT}\s*=)|$)")
_EXAMPLE = "Write it as in 'boosters: alpha3 = 0.01', or 'lockdown: at 20: beta = 0.1'."


def split_name(text: str) -> tuple[str, str]:
    """A scenario with no name is called by its text."""
    name, colon, rest = text.partition(":")
    return (
        (name.strip(), rest)
        if colon
        and "=" not in name
        and not re.match(r"\s*(at\s+[\d.]|every\s+[\d.]+\s*($|from|to)|when\b.*[<>])", name)
        else (text.strip(), text)
    )


def changed(model: Model, text: str, name: str) -> Model:
    """A right side may use the parameters, with the values that they have in the model."""
    parts = [part for part in _BETWEEN.split(plain(text)) if part.strip()]
    try:
        _refuse_unclear(parts)
        return _applied(model, parts)
    except InputError as error:
        place = error.place and replace(error.place, origin="the scenario", line=1)
        raise InputError(f"Scenario '{name}': {error.message}", error.hint, place) from None


def _refuse_unclear(parts: list[str]) -> None:
    if not parts:
        raise InputError("It changes nothing.", _EXAMPLE)
    for before, part in itertools.pairwise(parts):
        if _AT.match(before) and not _AT.match(part):
            hint = "For a change at that time, join it on with a comma. For one from the start, put it first."
            raise InputError(f"It is not clear when '{part.strip()}' acts.", hint)


def _applied(model: Model, parts: list[str]) -> Model:
    events = [part for part in parts if _AT.match(part)]
    read = member_values if grouping_of(model) else _values
    values = dict(pair for part in parts if part not in events for pair in read(model, part))
    result = model.with_values(values)
    if not events:
        return result
    return read_like(model, "\n".join([write(result, folder_of(model)), *events]))


def _values(model: Model, text: str) -> list[tuple[str, Expr]]:
    kinds = dict.fromkeys(model.values, "parameter") | dict.fromkeys(model.names, "compartment")
    kinds |= {entry.name: "expression" for entry in model.definitions}
    constants = {symbol(parameter.name): parameter.value for parameter in model.parameters}
    starts = {symbol(name): value for name, value in model.equations.initial_values().items()}
    found, position = [], 0
    while position < len(text):
        if not (match := _ASSIGNMENT.match(text, position)):
            raise InputError(f"'{text.strip()}' cannot be read.", _EXAMPLE)
        name, position = match[1].replace(" ", ""), match.end()
        require_input(model, name)
        fragment = parse_fragment(Statement(text, "the scenario", 1), match.start(2), "expression", match.end(2))
        translator = Translator(fragment, kinds, Calendar(model.start, model.unit))
        value = model.equations.expand(translator.number(fragment.tree.children[0]))
        if not (value := value.xreplace(starts).xreplace(constants)).is_number:
            raise InputError(
                f"The value of '{name}' depends on the run.", "Use numbers and parameters, or an 'at' line."
            )
        found.append((name, value))
    return found
