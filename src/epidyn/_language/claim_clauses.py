"""The parts of a claim's text: its `for all`, `if` and `with` clauses, and the pieces of a condition."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

import sympy

from epidyn._errors import InputError
from epidyn._language.lines import Statement
from epidyn._language.syntax import MEMBER
from epidyn._model.expressions import Expr

_OPENERS = re.compile(
    rf"\s(?:(?P<for_all>for\s+all\s)|(?P<condition>(?:if|when)\b)|(?P<changes>with\s+(?={MEMBER}\s*(?:\(\s*0\s*\))?\s*=)))"
)
_CONNECTIVES = ((re.compile(r"\bor\b"), sympy.Or), (re.compile(r"\band\b"), sympy.And))
_NOT = re.compile(r"not\b")
_COMPARISON = re.compile(r"[<>=]=?")
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "=": sympy.Eq, "==": sympy.Eq}
_DEPTH_CHANGES = {"(": 1, "[": 1, ")": -1, "]": -1}
_COMMA = re.compile(",")


class Span(NamedTuple):
    start: int
    end: int


def stripped(text: str, span: Span) -> Span:
    part = text[span.start : span.end]
    start = span.end - len(part.lstrip())
    return Span(start, start + len(part.strip()))


def _depths(text: str, span: Span) -> list[int]:
    """How many brackets are open before each character, and at the end."""
    return list(itertools.accumulate((_DEPTH_CHANGES.get(c, 0) for c in text[span.start : span.end]), initial=0))


def outside_brackets(pattern: re.Pattern[str], text: str, span: Span) -> list[re.Match[str]]:
    depths = _depths(text, span)
    return [match for match in pattern.finditer(text, *span) if depths[match.start() - span.start] == 0]


def without_inner_signs(text: str, span: Span) -> str:
    """With the comparisons inside brackets blanked, so that a pattern finds the claim's own."""
    part = zip(text[span.start : span.end], _depths(text, span), strict=False)
    return text[: span.start] + "".join(" " if depth and c in "<>=" else c for c, depth in part) + text[span.end :]


def between(matches: list[re.Match[str]], span: Span) -> list[Span]:
    starts, ends = [span.start, *(m.end() for m in matches)], [*(m.start() for m in matches), span.end]
    return list(map(Span, starts, ends))


def _first_bracket(text: str, span: Span) -> Span | None:
    """The inside of the bracket with which the span opens, if it does."""
    span = stripped(text, span)
    depths = _depths(text, span)
    if depths[1:2] != [1] or 0 not in depths[1:]:
        return None
    return Span(span.start + 1, span.start + depths.index(0, 1) - 1)


def clauses(statement: Statement, span: Span, names: Container[str]) -> tuple[Span, dict[str, Span]]:
    """The claim proper, and what follows the opening words of each clause, which may come in any order."""
    text = statement.text
    openers = [match for match in outside_brackets(_OPENERS, text, span) if _opens_a_clause(match, span.end, names)]
    proper, *bodies = (stripped(text, each) for each in between(openers, span))
    found: dict[str, Span] = {}
    for opener, body in zip(openers, bodies, strict=True):
        if opener.lastgroup in found:
            hint = "Join conditions with 'and', and names or values with commas."
            place = statement.place(opener.start() + 1, opener.end())
            raise InputError(f"A claim has one '{opener.group().strip()}'.", hint, place)
        found[str(opener.lastgroup)] = body
    return proper, found


def _opens_a_clause(match: re.Match[str], end: int, names: Container[str]) -> bool:
    """`if` may be the function, and `when` a name of the model's."""
    text, rest = match.string, Span(match.end(), end)
    if match["condition"] == "when" and "when" in names:
        return text[rest.start : rest.end].lstrip().startswith("R0")
    inside = _first_bracket(text, rest) if match["condition"] == "if" else None
    return inside is None or not outside_brackets(_COMMA, text, inside)


def read_condition(statement: Statement, span: Span, read_number: Callable[[Span], Expr]) -> Expr:
    """Unlike the condition of the function `if`, it may hold `=`."""
    text = statement.text
    span = stripped(text, span)
    for word, join in _CONNECTIVES:
        if found := outside_brackets(word, text, span):
            return join(*(read_condition(statement, part, read_number) for part in between(found, span)))
    if negation := _NOT.match(text, *span):
        return sympy.Not(read_condition(statement, Span(negation.end(), span.end), read_number))
    if signs := outside_brackets(_COMPARISON, text, span):
        return sympy.And(*_comparisons(signs, [read_number(side) for side in between(signs, span)]))
    if (inside := _first_bracket(text, span)) and inside.end == span.end - 1:
        return read_condition(statement, inside, read_number)
    hint = "Compare two things, as in 'if R0 > 1 and d = 0'."
    raise InputError("A condition is needed here.", hint, statement.place(*span))


def _comparisons(signs: list[re.Match[str]], sides: list[Expr]) -> Iterator[Expr]:
    for sign, (left, right) in zip(signs, itertools.pairwise(sides), strict=True):
        yield _RELATIONS[sign.group()](left, right)
