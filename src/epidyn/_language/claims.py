"""The text of a `claim:` line to what it asserts."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

import lark
import sympy

from epidyn._errors import InputError, suggestion
from epidyn._language.claim_clauses import (
    Span,
    between,
    clauses,
    outside_brackets,
    read_condition,
    stripped,
    without_inner_signs,
)
from epidyn._language.groups.declarations import Kinds
from epidyn._language.groups.subscripts import word_of
from epidyn._language.lines import Statement
from epidyn._language.meaning import Calendar, Translator
from epidyn._language.syntax import MEMBER, parse_fragment
from epidyn._model.assertions import COMPUTED_R0, COMPUTED_RT, SUBJECT, TOTAL, Assertion, At, Equilibrium, Kind
from epidyn._model.expressions import TIME, Expr, Past, names_in, symbol
from epidyn._model.groups.indices import respelled
from epidyn._model.model import Model, input_names
from epidyn._model.statements import Claim

_STATE = r"(?P<state>disease[- ]free|endemic|interior)(?:\s+(?:state|equilibrium))?"
_SIGN = r"(?P<sign><=|>=|[=~<>])"
_PROPERTIES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<kind>non-?negative|bounded|unique)",
        r"(?P<kind>cycle\s+(?:exists|stable))",
        rf"(?P<kind>forward|backward)\s+bifurcation\s+in\s+(?P<name>{MEMBER})",
        rf"{_STATE}\s+(?:is\s+)?(?:locally\s+)?"
        r"(?P<kind>exists|unique|unstable|(?:globally\s+)?(?:asymptotically\s+)?stable)",
    )
]
_RELATIONS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<kind>lyapunov)\s+{_STATE}\s*(?P<sign>=)",
        rf"(?P<kind>elasticity|threshold|hopf|fold)\s+(?P<name>{MEMBER})\s*{_SIGN}",
        rf"(?P<direction>supercritical|subcritical)\s+(?P<kind>hopf)\s+(?P<name>{MEMBER})\s*{_SIGN}",
        rf"(?P<kind>periodic|averaged)\s+R0\s*{_SIGN}",
        rf"(?P<kind>cycle\s+period)\s*{_SIGN}",
        rf"(?P<kind>invasion|final|cycle\s+(?:low|high))\s+(?P<compartment>{MEMBER})\s*{_SIGN}",
        rf"{_STATE}\s+(?P<kind>critical|hopf)\s+(?P<name>{MEMBER})\s*{_SIGN}",
        rf"{_STATE}\s+(?P<kind>hurwitz|coefficient)\s+(?P<place>[1-9][0-9]?)\s*{_SIGN}",
    )
]
_AT_A_STATE = re.compile(rf"{_STATE}\s+(?P<left>[^=~<>\s][^=~<>]*){_SIGN}")
_PLAIN_RELATION = re.compile(rf"(?P<left>[^=~<>]+){_SIGN}")
_DERIVATIVE = re.compile(
    rf"(?:(?P<weight>[^']+?)\s*\*\s*)?(?:(?P<primed>{MEMBER}|\([^']+\))\s*'|d(?P<of>{MEMBER})\s*/\s*dt)"
    r"(?:\s*/\s*(?P<divisor>[^']+))?"
)
_TERM_SIGN = re.compile(r"(?<![0-9.][eE])(?<![*/^])[+-]")
_COMPUTED = "computed"
"""The kind of Rt, in a model that has no such name of its own."""
_COMMA = re.compile(",")
_CHANGE = re.compile(rf"\s*({MEMBER}(?:\s*\(\s*0\s*\))?)\s*=([^,]+),?")
_NUMBER = re.compile(r"[-+]?\s*([0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[eE]|\s*\*\s*10\s*\^\s*)([-+]?[0-9]+))?")
_EXAMPLES = (
    "R0 < 1", "nonnegative", "endemic stable", "endemic unique", "interior stable", "disease-free globally stable",
    "endemic stable for all tau", "forward bifurcation in beta", "cycle stable",
)  # fmt: skip


class _ClaimTranslator(Translator):
    def _name(self, node: lark.Tree, name: lark.Token) -> Expr:
        if name == "Rt" and self._kinds.get(name) == _COMPUTED:
            raise self._error(node, "Rt changes during a run.", "Give a time, as in Rt(30).")
        return {"R0": COMPUTED_R0, "total": TOTAL}.get(name) or super()._name(node, name)

    def _called(self, node: lark.Tree, name: lark.Token) -> Expr:
        """I(80) is an output, and so the total of a grouped compartment."""
        if name == "Rt" and self._kinds.get(name) == _COMPUTED:
            return COMPUTED_RT
        is_total = name in self.subscripts.families and self._kinds[name] == "compartment"
        return symbol(str(name)) if is_total and word_of(node.children[1]) != "0" else self._name(node, name)

    def _at_time(self, node: lark.Tree, name: lark.Token, quantity: Expr, when: Expr) -> Expr:
        if when.is_number and self._kinds[name] in ("compartment", "expression", _COMPUTED) and name != "R0":
            if when < 0:
                raise self._error(node, "A run begins at t = 0.", "Give a time of 0 or more.")
            if when > 0 or self._kinds[name] != "compartment":
                return At(quantity, when)
        if self._kinds[name] == _COMPUTED:
            raise self._error(node, "Rt needs a time in numbers.", "Write it as in Rt(30).")
        return super()._at_time(node, name, quantity, when)


def read_claim(statement: Statement, start: int, model: Model, kinds: Kinds) -> Claim:
    text, _, label = statement.text[start:].partition('"')
    assertion = _ClaimReader(statement, model, kinds).assertion(Span(start, start + len(text.rstrip())))
    return Claim(" ".join(text.split()), label.removesuffix('"'), assertion, place=statement.place(start))


def _kind(words: str) -> Kind:
    return Kind(" ".join(word for word in words.replace("-", "").split() if word != "asymptotically"))


def _half_unit(text: str) -> Expr | None:
    if not (number := _NUMBER.fullmatch(text.strip())):
        return None
    place = int(Decimal(number[1]).as_tuple().exponent) + int(number[2] or 0)
    return sympy.Integer(10) ** place / 2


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
    def __init__(self, statement: Statement, model: Model, kinds: Kinds) -> None:
        self._statement, self._text, self._model = statement, statement.text, model
        self._kinds = kinds | {"R0": "expression", "total": "expression", "Rt": kinds.get("Rt", _COMPUTED)}

    def assertion(self, span: Span) -> Assertion:
        proper, found = clauses(self._statement, span, self._kinds)
        return replace(
            self._proper(proper),
            changes=self._changes(found["changes"]) if "changes" in found else (),
            for_all=self._for_all(found["for_all"]) if "for_all" in found else (),
            condition=self._condition(found["condition"]) if "condition" in found else None,
        )

    def _proper(self, span: Span) -> Assertion:
        for pattern in _PROPERTIES:
            if match := pattern.fullmatch(self._text, *span):
                return self._opening(match)
        words = self._text[span.start : span.end]
        if not re.search(r"\b(stable|bifurcation)\b", words) and (match := self._relation_opening(span)):
            return self._relation(match, span.end)
        hint = suggestion(words, _EXAMPLES, "The forms of claim are in docs/claims.md.")
        raise InputError("This claim cannot be read.", hint, self._statement.place(*span))

    def _relation_opening(self, span: Span) -> re.Match[str] | None:
        for pattern in _RELATIONS:
            if match := pattern.match(self._text, *span):
                return match
        text = without_inner_signs(self._text, span)
        match = _AT_A_STATE.match(text, *span)
        if match and not self._opens_with_own_name(match):
            return match
        return _PLAIN_RELATION.match(text, *span)

    def _opens_with_own_name(self, match: re.Match[str]) -> bool:
        """A model may have something called `interior`, as in 'interior - edge > 0'."""
        return match["state"] == "interior" and "interior" in self._kinds and not match["left"][0].isalnum()

    def _expression(self, span: tuple[int, int]) -> Expr:
        fragment = parse_fragment(self._statement, span[0], "expression", span[1])
        calendar = Calendar(self._model.start, self._model.unit)
        return _ClaimTranslator(fragment, self._kinds, calendar).number(fragment.tree.children[0])

    def _constant(self, span: tuple[int, int], hint: str) -> Expr:
        found = self._expression(span)
        if found.has(At, Past, TIME) or self._moving_names(found):
            place = self._statement.place(*stripped(self._text, Span(*span)))
            raise InputError("This changes during a run.", hint, place)
        return found

    def _require(self, name: str, known: Iterable[str], what: str, span: tuple[int, int]) -> None:
        if name not in known:
            hint = suggestion(name, list(known), f"Name {what} here.")
            raise InputError(f"'{name}' is not {what}.", hint, self._statement.place(*span))

    def _parameter(self, span: tuple[int, int], may_be_order: bool) -> str:
        name: str = respelled(self._text[span[0] : span[1]])
        if not (may_be_order and name == "order" and name not in self._kinds):
            self._require(name, self._model.values, "a parameter", span)
        return name

    def _opening(self, match: re.Match[str]) -> Assertion:
        parts = match.groupdict()
        kind = _kind(parts.get("kind") or Kind.VALUE)
        state = Equilibrium(parts["state"].replace(" ", "-")) if "state" in parts else None
        name = self._parameter(match.span("name"), kind is Kind.HOPF) if "name" in parts else parts.get("place", "")
        if "compartment" in parts:
            name, totals = respelled(parts["compartment"]), self._kinds.families if kind is Kind.FINAL else ()
            known = [*self._model.names, *(each for each in totals if self._kinds[each] == "compartment")]
            self._require(name, known, "a compartment", match.span("compartment"))
        return Assertion(kind, state, name, sign=parts.get("sign", ""), direction=parts.get("direction", ""))

    def _relation(self, match: re.Match[str], end: int) -> Assertion:
        found = self._opening(match)
        if match.re is _PLAIN_RELATION and (total := self._differentiated(Span(*match.span("left")))) is not None:
            self._check_sign_of_derivative(match)
            found = replace(found, kind=Kind.DERIVATIVE, left=total)
        else:
            found = replace(
                found, left=self._expression(match.span("left")) if "left" in match.groupdict() else SUBJECT
            )
        right = self._expression((match.end(), end))
        try:
            return self._settled(replace(found, right=right, half_unit=_half_unit(self._text[match.end() : end])))
        except InputError as error:
            raise InputError(error.message, error.hint, self._statement.place(match.start(), end)) from None

    def _differentiated(self, span: Span) -> Expr | None:
        """S + 2*I for "S' + 2*I'". None where the side is no sum of derivatives."""
        signs = outside_brackets(_TERM_SIGN, self._text, span)
        terms = [stripped(self._text, term) for term in between(signs, span)]
        signed = list(zip([1, *(-1 if sign.group() == "-" else 1 for sign in signs)], terms, strict=True))
        if signs and terms[0].start == terms[0].end:
            signed = signed[1:]
        matches = [(sign, _DERIVATIVE.fullmatch(self._text, *term)) for sign, term in signed]
        if not all(match and not self._is_quotient(match) for _, match in matches):
            return None
        return sympy.Add(*(sign * self._weighted(match) for sign, match in matches if match))

    def _is_quotient(self, match: re.Match[str]) -> bool:
        """Whether dX/dt is one of the model's names divided by another."""
        return (
            bool(match["of"]) and match["of"] not in self._model.names and {f"d{match['of']}", "dt"} <= {*self._kinds}
        )

    def _weighted(self, match: re.Match[str]) -> Expr:
        span = match.span("of" if match["of"] else "primed")
        name = self._text[span[0] : span[1]]
        if name.isidentifier():
            changing = self._moving_names(sympy.Tuple(*(symbol(entry.name) for entry in self._model.definitions)))
            self._require(name, [*self._model.names, "total", *changing], "a compartment", span)
        hint = "A derivative may be multiplied or divided only by parameters."
        weight, divisor = (
            self._constant(match.span(part), hint) if match[part] else 1 for part in ("weight", "divisor")
        )
        return weight * self._expression(span) / divisor

    def _check_sign_of_derivative(self, match: re.Match[str]) -> None:
        if match["sign"] in ("<", ">", "~"):
            place = self._statement.place(*match.span("sign"))
            raise InputError(f"'{match['sign']}' cannot be judged for a derivative.", "Use =, <= or >=.", place)

    def _settled(self, found: Assertion) -> Assertion:
        """With every compartment given a state or a time."""
        both = sympy.Tuple(found.left, found.right)
        if both.has(At) and (found.state or found.kind is not Kind.VALUE):
            raise InputError("A value at a time has no place in this claim.", "Make it a claim of its own: I(80) < 1")
        untimed = both.xreplace(dict.fromkeys(both.atoms(At), SUBJECT))
        if found.kind is not Kind.DERIVATIVE and untimed.has(Past, TIME):
            raise InputError("This claim cannot depend on t.", "Give a time in numbers, as in I(80).")
        moving = self._moving_names(untimed)
        if moving and found.kind is Kind.HOPF:
            raise InputError("A Hopf point is a value of the parameter.", "Give a number, as in 'hopf tau ~ 22.68'.")
        if not moving or found.state or found.kind is Kind.DERIVATIVE:
            return found
        left, right = _at_the_one_time(both, moving)
        return replace(found, left=left, right=right)

    def _moving_names(self, expression: Expr) -> list[str]:
        """The names whose values change during a run."""
        varying, expand = {*self._model.names, TOTAL.name}, self._model.equations.expand
        return sorted(name for name in names_in(expression) if names_in(expand(symbol(name))) & varying)

    def _for_all(self, span: Span) -> tuple[str, ...]:
        parts = between(outside_brackets(_COMMA, self._text, span), span)
        return tuple(self._parameter(stripped(self._text, part), may_be_order=True) for part in parts)

    def _condition(self, span: Span) -> Expr:
        def side(part: Span) -> Expr:
            hint = "A condition is on R0 and the parameters."
            found = self._constant(part, hint)
            if self._model.equations.expand(found).has(TIME):
                raise InputError("This changes with time.", hint, self._statement.place(*part))
            return found

        return read_condition(self._statement, span, side)

    def _changes(self, span: Span) -> tuple[tuple[str, Expr], ...]:
        changes, (start, end) = [], span
        while start < end:
            match = _CHANGE.match(self._text, start, end)
            if not match or not (value := self._expression(match.span(2))).is_number:
                hint = "Give numbers, as in 'with beta = 0.2, I(0) = 5'."
                raise InputError("These values cannot be read.", hint, self._statement.place(start, end))
            name, start = respelled(match[1]), match.end()
            self._require(
                name,
                [*input_names(self._model), *self._kinds.families],
                "a parameter or an initial value",
                match.span(1),
            )
            changes.append((name, value))
        return tuple(changes)
