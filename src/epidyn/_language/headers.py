"""The `key: value` lines that hold no model expression."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator

from epidyn._errors import InputError, Place, listing, suggestion
from epidyn._language.lines import Statement
from epidyn._language.syntax import MEMBER
from epidyn._model.groups.indices import respelled, split_member
from epidyn._model.groups.names import members_named
from epidyn._model.groups.statements import Grouping
from epidyn._model.model import DAYS_PER_UNIT
from epidyn._model.statements import Observation

FORMAT = 1


def check_format(statement: Statement, start: int) -> None:
    text = statement.text[start:]
    if text != str(FORMAT):
        newer = text.isdecimal() and text != "0"
        hint = "Upgrade epidyn to read this file." if newer else f"Write 'format: {FORMAT}', or drop the line."
        raise InputError(f"This epidyn reads format {FORMAT}, not '{text}'.", hint, statement.place(start))


def read_date(statement: Statement, start: int) -> datetime.date:
    try:
        return datetime.date.fromisoformat(statement.text[start:].strip('"'))
    except ValueError:
        hint = "Write year-month-day, as in 2021-12-28."
        raise InputError("This is not a date.", hint, statement.place(start)) from None


def read_unit(statement: Statement, start: int) -> str:
    unit = statement.text[start:].lower().removesuffix("s")
    if unit not in DAYS_PER_UNIT:
        hint = suggestion(unit, DAYS_PER_UNIT, f"The units are {listing(DAYS_PER_UNIT)}.")
        raise InputError("This is not a unit of time.", hint, statement.place(start))
    return unit


def _items(statement: Statement, start: int, pattern: str, example: str) -> Iterator[tuple[re.Match[str], Place]]:
    item = re.compile(rf"\s*{pattern}\s*(?:,|$)")
    while start < len(statement.text):
        match = item.match(statement.text, start)
        if not match:
            raise InputError("This list cannot be read.", f"Write it as in '{example}'.", statement.place(start))
        yield match, statement.place(*match.span(1))
        start = match.end()


def read_names(statement: Statement, start: int, example: str) -> Iterator[tuple[str, Place]]:
    for match, place in _items(statement, start, rf"({MEMBER}(?:\s*\(\s*0\s*\))?)", example):
        yield respelled(match[1]), place


def read_observations(statement: Statement, start: int) -> Iterator[Observation]:
    pattern = rf'({MEMBER})(?:\s*=\s*(?:"([^"]*)"|([^,"]+)))?'
    for match, place in _items(statement, start, pattern, 'observe: I = "active cases"'):
        yield Observation(respelled(match[1]), (match[2] or match[3] or match[1]).strip(), place=place)


def by_member(grouping: Grouping, observation: Observation) -> Iterator[Observation]:
    """`I[age]` is each member, in a column of its name. `I[age] = "cases {age}"` says how the columns are called."""
    name, column, written = observation.name, observation.column, split_member(observation.name)[1]
    members = members_named(grouping, name) if written else [name]
    for member in members:
        own = member if respelled(column) == name else column
        for group, label in zip(written, split_member(member)[1], strict=True):
            own = own.replace(f"{{{group}}}", label)
        if own == column and len(members) > 1:
            each = f"{column} {{{written[0]}}}"
            hint = f'For the total write plain {split_member(name)[0]}. For a column each, write "{each}".'
            raise InputError("Several members cannot match one column.", hint, observation.place)
        yield Observation(member, own, place=observation.place)
