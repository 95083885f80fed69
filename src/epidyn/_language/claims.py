"""The text of a `claim:` line to what it asserts."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import lark
import sympy

from epidyn._errors import InputError, suggestion
from epidyn._language.lines import Statement
from epidyn._language.meaning import Calendar, Translator
from epidyn._language.syntax import NAME, parse_fragment
from epidyn._model.assertions import COMPUTED_R0, SUBJECT, TOTAL, Assertion, At
from epidyn._model.expressions import TIME, Expr, Past, names_in, symbol
from epidyn._model.model import Model, input_names
from epidyn._model.statements import Claim

_STATE = r"(?P<state>disease[- ]free|endemic)(?:\s+(?:state|equilibrium))?"
_SIGN = r"(?P<sign><=|>=|[=~<>])"
_PROPERTIES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<kind>non-?negative|bounded|unique)",
        rf"(?P<kind>forward|backward)\s+bifurcation\s+in\s+(?P<names>{NAME})",
        rf"{_STATE}\s+(?:is\s+)?(?P<kind>stable)\s+for\s+all\s+(?P<names>{NAME}(?:\s*,\s*{NAME})*)",
        rf"{_STATE}\s+(?:is\s+)?(?:locally\s+)?(?P<kind>exists|unstable|(?:globally\s+)?(?:asymptotically\s+)?stable)"
        r"(?:\s+(?:if|when)\s+R0\s*(?P<sign>[<>])\s*1)?",
    )
]
_RELATIONS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<kind>lyapunov)\s+{_STATE}\s*(?P<sign>=)",
        rf"(?P<kind>elasticity|threshold)\s+(?P<names>{NAME})\s*{_SIGN}",
        rf"{_STATE}\s+(?P<kind>critical)\s+(?P<names>{NAME})\s*{_SIGN}",
        rf"{_STATE}\s+(?P<kind>hurwitz|coefficient)\s+(?P<names>[1-9][0-9]?)\s*{_SIGN}",
        rf"(?P<derivative>(?P<names>{NAME})\s*'|d(?P<of>{NAME})\s*/\s*dt)\s*(?P<sign><=|>=|[=<>~])",
        rf"(?:{_STATE}\s+)?(?P<left>[^=~<>]+){_SIGN}",
    )
]
_WITH = re.compile(rf"\s+with\s+(?={NAME}\s*(\(\s*0\s*\))?\s*=)")
_CHANGE = re.compile(rf"\s*({NAME}(?:\s*\(\s*0\s*\))?)\s*=([^,]+),?")
_NUMBER = re.compile(r"[-+]?\s*([0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[eE]|\s*\*\s*10\s*\^\s*)([-+]?[0-9]+))?")
_EXAMPLES = (
    "R0 < 1", "nonnegative", "endemic stable", "disease-free globally stable", "endemic stable for all tau",
    "forward bifurcation in beta",
)  # fmt: skip


class _ClaimTranslator(Translator):
    def _name(self, node: lark.Tree, name: lark.Token) -> Expr:
        return {"R0": COMPUTED_R0, "total": TOTAL}.get(name) or super()._name(node, name)

    def _at_time(self, node: lark.Tree, name: lark.Token, when: Expr) -> Expr:
        if when.is_number and self._kinds[name] in ("compartment", "expression") and name != "R0":
            if when < 0:
                raise self._error(node, "A run begins at t = 0.", "Give a time of 0 or more.")
            if when > 0 or self._kinds[name] == "expression":
                return At(self._name(node, name), when)
        return super()._at_time(node, name, when)


def read_claim(statement: Statement, start: int, model: Model, kinds: Mapping[str, str]) -> Claim:
    text, _, label = statement.text[start:].partition('"')
    assertion = _ClaimReader(statement, model, kinds).assertion(start, start + len(text.rstrip()))
    return Claim(" ".join(text.split()), label.removesuffix('"'), assertion, place=statement.place(start))


def _kind(parts: Mapping[str, str | None]) -> str:
    """The words that name the kind of claim, in one spelling."""
    if parts.get("derivative"):
        return "derivative"
    words = (parts.get("kind") or "value").replace("-", "").split()
    return " ".join(word for word in words if word != "asymptotically")


def _at_the_one_time(sides: sympy.Tuple, moving: list[str]) -> list[Expr]:
    """In 'I(80) < S', S too is meant at 80."""
    times = {node.args[1] for node in sides.atoms(At)}
    if len(times) != 1:
        name = moving[0].replace(TOTAL.name, "total")
        hint = f"Write 'disease-free' or 'endemic' first, or give a time, as in {name}(80)."
        raise InputError(f"The claim does not say which value of {name} is meant.", hint)
    timed = {node: node for node in sides.atoms(At)} | {symbol(name): At(symbol(name), *times) for name in moving}
    return [side.xreplace(timed) for side in sides]


class _ClaimReader:
    def __init__(self, statement: Statement, model: Model, kinds: Mapping[str, str]) -> None:
        self._statement, self._model = statement, model
        self._kinds = {**kinds, "R0": "expression", "total": "expression"}

    def assertion(self, start: int, end: int) -> Assertion:
        text = self._statement.text
        if clause := _WITH.search(text, start, end):
            return replace(self.assertion(start, clause.start()), changes=self._changes(clause.end(), end))
        for pattern in _PROPERTIES:
            if match := pattern.fullmatch(text, start, end):
                return self._opening(match)
        for pattern in _RELATIONS if not re.search(r"\b(stable|bifurcation)\b", text[start:end]) else ():
            if match := pattern.match(text, start, end):
                return self._relation(match, end)
        hint = suggestion(text[start:end], _EXAMPLES, "The forms of claim are in docs/claims.md.")
        raise InputError("This claim cannot be read.", hint, self._statement.place(start, end))

    def _expression(self, start: int, end: int) -> Expr:
        fragment = parse_fragment(self._statement, start, "expression", end)
        calendar = Calendar(self._model.start, self._model.unit)
        return _ClaimTranslator(fragment, self._kinds, calendar).number(fragment.tree.children[0])

    def _require(self, name: str, known: list[str], what: str, span: tuple[int, int]) -> None:
        if name not in known:
            hint = suggestion(name, known, f"Name {what} here.")
            raise InputError(f"'{name}' is not {what}.", hint, self._statement.place(*span))

    def _opening(self, match: re.Match[str]) -> Assertion:
        parts = match.groupdict()
        kind = _kind(parts)
        group = "of" if parts.get("of") else "names"
        names = tuple(re.findall(r"\w+", parts.get(group) or ""))
        if kind == "derivative":
            self._check_derivative(names[0], match, group)
        elif names and kind not in ("hurwitz", "coefficient"):
            self._check_parameters(kind, names, match.span(group))
        return Assertion(kind, (parts.get("state") or "").replace(" ", "-"), names, sign=parts.get("sign") or "")

    def _check_derivative(self, name: str, match: re.Match[str], group: str) -> None:
        self._require(name, [*self._model.names, "total"], "a compartment", match.span(group))
        if match["sign"] in ("<", ">", "~"):
            place = self._statement.place(*match.span("sign"))
            raise InputError(f"'{match['sign']}' cannot be judged for a derivative.", "Use =, <= or >=.", place)

    def _check_parameters(self, kind: str, names: tuple[str, ...], span: tuple[int, int]) -> None:
        for name in names:
            is_caputo_order = kind == "stable" and name == "order" and name not in self._kinds
            if not is_caputo_order:
                self._require(name, list(self._model.values), "a parameter", span)

    def _relation(self, match: re.Match[str], end: int) -> Assertion:
        left = self._expression(*match.span("left")) if "left" in match.groupdict() else SUBJECT
        found = replace(self._opening(match), left=left, right=self._expression(match.end(), end))
        if number := _NUMBER.fullmatch(self._statement.text[match.end() : end].strip()):
            place = int(Decimal(number[1]).as_tuple().exponent) + int(number[2] or 0)
            found = replace(found, half_unit=sympy.Integer(10) ** place / 2)
        try:
            return self._settled(found)
        except InputError as error:
            raise InputError(error.message, error.hint, self._statement.place(match.start(), end)) from None

    def _settled(self, found: Assertion) -> Assertion:
        """With every compartment given a state or a time."""
        both = sympy.Tuple(found.left, found.right)
        if both.has(At) and (found.state or found.kind != "value"):
            raise InputError("A value at a time has no place in this claim.", "Make it a claim of its own: I(80) < 1")
        untimed = both.xreplace(dict.fromkeys(both.atoms(At), SUBJECT))
        if found.kind != "derivative" and untimed.has(Past, TIME):
            raise InputError("This claim cannot depend on t.", "Give a time in numbers, as in I(80).")
        moving = self._moving_names(untimed)
        if not moving or found.state or found.kind in ("derivative", "lyapunov"):
            return found
        left, right = _at_the_one_time(both, moving)
        return replace(found, left=left, right=right)

    def _moving_names(self, expression: Expr) -> list[str]:
        """The names whose values change during a run."""
        varying, expand = {*self._model.names, TOTAL.name}, self._model.equations.expand
        return sorted(name for name in names_in(expression) if names_in(expand(symbol(name))) & varying)

    def _changes(self, start: int, end: int) -> tuple[tuple[str, Expr], ...]:
        changes = []
        while start < end:
            match = _CHANGE.match(self._statement.text, start, end)
            if not match or not (value := self._expression(*match.span(2))).is_number:
                hint = "Give numbers, as in 'with beta = 0.2, I(0) = 5'."
                raise InputError("These values cannot be read.", hint, self._statement.place(start, end))
            name, start = match[1].replace(" ", ""), match.end()
            self._require(name, input_names(self._model), "a parameter or an initial value", match.span(1))
            changes.append((name, value))
        return tuple(changes)
