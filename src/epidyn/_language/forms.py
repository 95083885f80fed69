"""Which kind of statement a line is, told by its opening words."""

from __future__ import annotations

import re
from dataclasses import dataclass

from epidyn._errors import InputError, Place, listing, suggestion
from epidyn._language.lines import Statement
from epidyn._language.syntax import NAME
from epidyn._model.lookalikes import CAPUTO_HINT

HEADERS = (
    "title", "source", "until", "start", "unit", "data", "observe", "free", "infected", "order", "claim", "format",
    "region", "control", "minimize", "minimize at end", "subject to", "subject to at end", "cost", "period", "origin",
    "wiener",
)  # fmt: skip

_OF_T = r"(?:\(\s*t\s*\)\s*)?"
_PLAIN_NAME = rf"(?P<name>{NAME})\s*"
_NAME = rf"{_PLAIN_NAME}(?:\[(?P<subscripts>[^][]+)\]\s*)?"
_TARGET = rf"(?P<target>{NAME})\s*(?:\[(?P<target_subscripts>[^][]+)\])?"
# Keywords are told by position, so `order`, `count` and `at` stay free as names.
_FORMS = [
    (kind, re.compile(rf"\s*{pattern}\s*"))
    for kind, pattern in [
        ("header", rf"{_PLAIN_NAME}:(?!=)"),
        ("header", r"(?P<name>(?i:m(?:in|ax)imi[sz]e\s+at\s+end|subject\s+to(?:\s+at\s+end)?))\s*:"),
        ("flow", rf"(?:{_NAME})?--?>\s*(?:{_TARGET})?\s*:"),
        ("initial", rf"{_NAME}\(\s*0\s*\)\s*="),
        ("equation", rf"d\s*{_NAME}{_OF_T}/\s*d\s*t\s*="),
        ("equation", rf"{_NAME}'\s*{_OF_T}="),
        ("equation", rf"{_NAME}[\u0307\u02d9]\s*{_OF_T}="),
        ("equation", rf"∂\s*{_NAME}{_OF_T}/\s*∂\s*t\s*="),
        ("equation", rf"d\s*/\s*d\s*t\s+{_NAME}{_OF_T}="),
        ("assignment", rf"{_NAME}{_OF_T}="),
        ("history", rf"history\s+{_NAME}{_OF_T}="),
        ("count", rf"count\s+{_NAME}="),
        ("prior", r"prior\s+(?P<name>[^~=:]*[^~=:\s])\s*~"),
        ("group", rf"group\s+{_PLAIN_NAME}="),
        ("function", rf"{_PLAIN_NAME}\(\s*(?P<arguments>{NAME}(?:\s*,\s*{NAME})*)\s*\)\s*="),
        ("event", r"(?P<word>at)\b\s*(?P<name>(?:t\s*=\s*)?(?P<time>[^:]+)):"),
        ("event", r"(?P<word>every|when)\b\s*(?P<name>(?P<time>[^:]+)):"),
    ]
]

_MAXIMIZE = "Minimize its negative, as in: minimize: -(R - u^2)"
_EVENTS = {
    "at": "at 30: beta = 0.1",
    "every": "every 365 from 100: V = V + 500",
    "when": "when I > 1000: beta = 0.1",
}

# D^α S, ^C_0 D_t^α S, d^αS/dt^α, D(S), \dot{S} and the like.
_DERIVATIVE = re.compile(
    r"[\W_0]*(?:C|CF|ABC|c)?[\W_0]*[Dd](?:_?\{?t\}?)?[\s^(_]|.*/\s*[d∂]\s*t|\\(?:dot|d?frac)|[CD]+[αɑ]"
)


@dataclass(frozen=True)
class Form:
    kind: str
    statement: Statement
    opening: re.Match[str]
    meant: str | None = None
    """The name, where it is not as it was typed."""

    @property
    def name(self) -> str:
        if self.kind != "header":
            return self.meant or self.opening["name"]
        key = " ".join(self.opening["name"].lower().split()).replace("imise", "imize")
        return "control" if key == "controls" else key

    @property
    def body(self) -> int:
        """Where the text after the opening begins."""
        return self.opening.end()

    def subscripts(self, part: str = "name") -> list[str]:
        """Those of the name, or of a flow's target, as they were typed."""
        text = self.opening.groupdict().get("subscripts" if part == "name" else "target_subscripts")
        return [each.strip() for each in re.split(r",(?![^(]*\))", text)] if text else []

    def place(self, group: str = "name") -> Place:
        return self.statement.place(*self.opening.span(group))


def classify(statement: Statement) -> Form:
    for kind, pattern in _FORMS:
        if match := pattern.match(statement.text):
            form = Form(kind, statement, match)
            if kind == "header" and form.name not in HEADERS:
                usual = f"Write '{match['name']} = ...' for a value. The headers are {listing(HEADERS, 30)}."
                hint = _MAXIMIZE if form.name.startswith("maximi") else suggestion(form.name, HEADERS, usual)
                raise InputError(f"'{match['name']}:' is not a header.", hint, form.place())
            return form
    raise InputError("This line is not a statement.", _mend(statement.text.strip()), statement.place())


def is_like_a_derivative(text: str) -> bool:
    return bool(_DERIVATIVE.match(text.partition("=")[0]))


def _mend(text: str) -> str:
    if re.match(r"wiener\b", text.lower()):
        return "Put a colon after it, as in 'wiener: W'."
    if is_like_a_derivative(text):
        return CAPUTO_HINT
    if word := re.match(r"(control|minimi[sz]e|subject to)\b", text.lower()):
        return f"Put a colon after '{word[1]}', as in 'control: u', 'minimize: I + u^2' and 'subject to: I <= 50'."
    if re.match(r"priors?\b", text) or "~" in text:
        return "A prior is written as in: prior beta ~ normal(2, 1)"
    if re.match(r"groups?\b", text):
        return "Write it as in: group age = child, adult, senior"
    if re.match(rf"{NAME}\s*(\(\s*0\s*\)|'|\[[^]]*\])\s*\[", text):
        return "The subscripts come straight after the name, in one bracket: S[age, patch](0) = ..., or S[age]' = ..."
    if "->" in text:
        return "A flow joins one compartment to one other and gives its whole rate: S -> I : beta*S*I"
    if text[0] in "+-*/":
        return "To continue the line above, put its right side in brackets."
    if word := re.match(r"(at|every|when|if)\b", text.lower()):
        return f"Write it as in: {_EVENTS.get(word[1], _EVENTS['when'])}"
    if re.match(rf"{NAME}\s*\(", text):
        return "An initial value is X(0) = ...; a later change is 'at 30: X = ...'; a function is f(x, y) = ..."
    return "Write name = value, X(0) = value, A -> B : rate, or X' = expression. A comment starts with '#'."
