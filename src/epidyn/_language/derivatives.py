"""Derivatives typed as papers print them, which would otherwise pass for the names of expressions."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace

from epidyn._errors import InputError
from epidyn._language.forms import Form, is_like_a_derivative
from epidyn._language.syntax import NAME
from epidyn._model.lookalikes import CAPUTO_HINT, idle_compartments, mistyped_equations
from epidyn._model.model import Model

_DOT = "\u0307"


def with_dots_as_derivatives(forms: list[Form]) -> list[Form]:
    """Ṡ is one letter, and so a name. It is a derivative where S has none, and nothing else mentions it."""
    still = {form.name for form in forms if form.kind == "initial"}
    still -= {form.name for form in forms if form.kind == "equation"}
    still -= {form.opening[end] for form in forms if form.kind == "flow" for end in ("name", "target")}

    def read(form: Form) -> Form:
        if form.kind != "assignment" or (name := _undotted(form.name)) not in still:
            return form
        mentions = sum(re.findall(NAME, other.statement.text).count(form.name) for other in forms)
        return replace(form, kind="equation", meant=name) if mentions == 1 else form

    return list(map(read, forms))


def refuse_functions_as_derivatives(forms: list[Form]) -> None:
    """D(S) = ... has the form of a function's definition. It is one only if something calls it."""
    compartments = {form.name for form in forms if form.kind == "initial"}
    for form in forms:
        if form.kind == "function" and form.opening["arguments"] in compartments:
            others = (other for other in forms if (other.kind, other.name) != ("function", form.name))
            is_called = any(form.name in re.findall(NAME, other.statement.text) for other in others)
            if is_like_a_derivative(form.statement.text) and not is_called:
                raise InputError(
                    "This looks like a derivative, but would define a function.", CAPUTO_HINT, form.place()
                )


def _undotted(name: str) -> str | None:
    letters = unicodedata.normalize("NFD", name)
    return unicodedata.normalize("NFC", letters.replace(_DOT, "")) if letters.count(_DOT) == 1 else None


def refuse_lookalikes(model: Model) -> None:
    """Where nothing at all would move, there is no model to warn about."""
    if len(idle_compartments(model)) == len(model.names):
        for mistake in mistyped_equations(model):
            raise InputError(mistake.message, mistake.hint, mistake.place)
