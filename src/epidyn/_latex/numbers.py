"""A value as papers print it: with a unit, a percent sign, a range or a citation beside it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from epidyn._errors import InputError
from epidyn._language.reader import read_constant
from epidyn._latex.choices import Choices
from epidyn._latex.expressions import Context, Formula, Term, translated
from epidyn._latex.source import Source
from epidyn._latex.statements import closing, inside_brackets, outside_brackets, parted
from epidyn._latex.symbols import is_script, run_of_letters
from epidyn._latex.tokens import COMMAND, GAP, LETTER, NUMBER, PROSE, SIGN, WORD, Node, Nodes, spelled
from epidyn._latex.vocabulary import FUNCTIONS
from epidyn._model.evaluation import as_float

_UNITS = {
    "hour": "hours?|hr?s?",
    "day": "days?|daily|d",
    "week": "weeks?|wk",
    "month": "months?",
    "year": "years?|yrs?|y",
}
_SCALES = {"thousand": "1e3", "million": "1e6", "billion": "1e9", "lakh": "1e5", "crore": "1e7", "percent": "0.01"}


class Number(NamedTuple):
    text: str
    """In the model language. It is ? where only a range is given."""
    value: float | None
    range: tuple[str, str] | None = None
    unit: str = ""
    choices: Choices | None = None


class _NotANumber(Exception):
    pass


def number_of(source: Source, nodes: Nodes, may_be_range: bool = False) -> Number | None:
    """`may_be_range` makes 0.1-0.5 one, and no difference."""
    remarks: list[str] = []
    try:
        bare = _without_words(nodes, remarks)
        unit = next(
            (u for u, pattern in _UNITS.items() if re.search(rf"\b(?:{pattern})\b", " ".join(remarks), re.I)), ""
        )
        return _with_range(source, bare, may_be_range)._replace(unit=unit)
    except (_NotANumber, InputError):
        return None


def is_word(nodes: Nodes, at: int) -> bool:
    """So many small letters side by side are no product."""
    run = run_of_letters(nodes, at)
    return run > 4 and bool(re.fullmatch("[a-zA-Z][a-z]{4,}", spelled(nodes[at : at + run])))


def _is_unit(nodes: Nodes, at: int) -> int:
    """How many of the nodes are a unit that is set in italics, as in 0.3 day^{-1}."""
    run = run_of_letters(nodes, at)
    word, after = spelled(nodes[at : at + run]), spelled(nodes[at + run : at + run + 1])
    is_known = (
        is_word(nodes, at)
        or word in ("per", *_SCALES)
        or any(re.fullmatch(pattern, word, re.I) for pattern in _UNITS.values())
    )
    return run if is_known and (run > 1 or (after == "^-1" and at > 0)) else 0


def _without_words(nodes: Nodes, remarks: list[str]) -> list[Node]:
    found, at = list[Node](), 0
    while at < len(nodes):
        node = nodes[at]
        length = (
            _is_unit(nodes, at)
            if node.kind == LETTER
            else int(node.kind in (WORD, PROSE) and node.text not in FUNCTIONS)
        )
        if length:
            remarks.append(words := spelled(nodes[at : at + length]))
            found += _meaning_of(words, node, found)
            at += length + (at + length < len(nodes) and is_script(nodes[at + length]))
            continue
        if node.kind == LETTER and not node.is_letter("pi", "e", "x"):
            raise _NotANumber
        found += _plain(node, found, remarks)
        at += 1
    return found


def _meaning_of(words: str, node: Node, before: list[Node]) -> list[Node]:
    if re.search(r"\d", re.sub(r"\^?\{?-\d\}?", "", words)):
        raise _NotANumber  # as in "per 1000"
    if before and before[-1].is_sign("/", "*"):
        before.pop()
    if words == "to":
        return [Node(SIGN, "~", node.position)]
    scale = next((size for word, size in _SCALES.items() if words.lower().startswith(word)), None)
    return [Node(SIGN, "*", node.position), Node(NUMBER, scale, node.position)] if scale else []


def _plain(node: Node, before: list[Node], remarks: list[str]) -> list[Node]:
    if node.is_sign("%"):
        return [Node(SIGN, "/", node.position), Node(NUMBER, "100", node.position)]
    if node.is_sign(")", "]") and before and before[-1].is_sign("(", "["):
        before.pop()  # they held only words
        return []
    if node.is_letter("x"):
        return [Node(SIGN, "*", node.position)]
    if node.kind == COMMAND and node.arguments:
        one = [Node(NUMBER, "1", node.position)]
        arguments = (
            _without_words(each, remarks) or (one if each and node.text == "frac" else []) for each in node.arguments
        )
        return [Node(COMMAND, node.text, node.position, arguments=tuple(arguments))]
    return [] if node.kind == GAP else [node]


def _with_range(source: Source, nodes: Nodes, may_be_range: bool) -> Number:
    nodes = parted(nodes[bool(nodes) and nodes[0].is_sign("~", "≈", "=") :], "±")[0]
    if span := _range(source, nodes, may_be_range):
        return Number("?", None, span)
    if opening := _last_bracket(nodes):
        span = _range(source, nodes[opening:], True)
        is_one_number = not any(node.is_sign("+", "-", "*", "/") for node in nodes[opening:])
        # An error or a source, as in 0.25 (0.03). After a fraction, or with no space, it may as well be a factor.
        is_fraction = any(node.text in ("/", "frac") for node in nodes[:opening])
        if is_one_number and is_fraction and not span and nodes[opening].is_sign("("):
            raise _NotANumber
        if span or nodes[opening].is_sign("[") or (is_one_number and not nodes[opening].is_glued):
            found = _exact(source, nodes[:opening])
            holds = span and _value(span[0]) <= (found.value or 0) <= _value(span[1])
            return found._replace(range=span if holds else None)
        if is_one_number and opening == 1:
            raise _NotANumber
    if (nodes and nodes[0].is_sign("[")) or "--" in spelled(nodes):
        raise _NotANumber
    return _exact(source, nodes)


def _last_bracket(nodes: Nodes) -> int | None:
    """Where it opens, if it ends the nodes and is no operand or argument."""
    for place in range(1, len(nodes)):
        if nodes[place].is_sign("(", "[") and closing(nodes, place) == len(nodes) - 1:
            before = nodes[place - 1]
            return None if before.is_sign("*", "/", "+", "-", ")") or before.kind == WORD else place
    return None


def _ends(nodes: Nodes, may_be_dash: bool) -> Iterator[list[list[Node]]]:
    inner = inside_brackets(nodes)
    yield from [parted(inner, ",", ";")] if inner else []
    for place, node in outside_brackets(whole := inner or nodes):
        if place and (node.is_sign("~") or (node.is_sign("-") and may_be_dash)):
            skipped = 1 + (place + 1 < len(whole) and whole[place + 1].is_sign("-"))
            yield [list(whole[:place]), list(whole[place + skipped :])]


def _range(source: Source, nodes: Nodes, may_be_dash: bool) -> tuple[str, str] | None:
    for ends in (each for each in _ends(nodes, may_be_dash) if len(each) == 2):
        try:
            low, high = (_exact(source, end).text for end in ends)
        except (_NotANumber, InputError):
            continue
        if _value(low) < _value(high):
            return low, high
    return None


def _value(text: str) -> float:
    return float(text) if re.fullmatch(r"-?\d+\.?\d*(e-?\d\d?)?", text) else as_float(read_constant(text, "a value"))


def _constant(formula: Formula) -> Term:
    nodes, at = formula.nodes, formula.at
    is_raised = at + 1 < len(nodes) and nodes[at + 1].text == "^"
    if nodes[at].is_letter("e") and not is_raised:
        raise _NotANumber
    formula.at += 2 if nodes[at].is_letter("e") else 1
    return Term(f"exp({formula.inner(nodes[at + 1].arguments[0]).text})" if nodes[at].is_letter("e") else "π")


def _exact(source: Source, nodes: Nodes) -> Number:
    if not any(node.kind == NUMBER or node.arguments for node in nodes):
        raise _NotANumber
    context = Context(source, _constant)
    if len(nodes) > 1 and (ten := re.fullmatch(r"([\d.]+)\*?e\^?([-+]\d\d?)", spelled(nodes))):
        context.choices.made("power-of-ten", text := f"{ten[1]}e{ten[2]}")
        return Number(text, _value(text), choices=context.choices)
    text = translated(nodes, context, nodes[0].position).text
    text = re.sub(r"^(-?[\d.]+\*)?10\^\(?(-?\d+)\)?$", lambda match: f"{(match[1] or '1*')[:-1]}e{match[2]}", text)
    return Number(text, _value(text), choices=context.choices)
