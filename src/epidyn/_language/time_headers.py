"""What the values of `until:`, `origin:` and `period:` must be."""

from __future__ import annotations

import math

from epidyn._errors import InputError
from epidyn._language.forms import Form
from epidyn._language.groups.declarations import Kinds
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Expr, names_in
from epidyn._model.groups.indices import Entry
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model


def _refusal(form: Form, message: str, examples: str) -> InputError:
    return InputError(message, f"Write it as in {examples}.", form.statement.place(form.body))


def until(form: Form, value: Expr) -> Expr:
    if not (value.is_number and value > 0):
        raise _refusal(form, "The end time must be a positive number.", "'until: 365'")
    return value


def origin(form: Form, value: Expr) -> float:
    if not value.is_Rational:
        raise _refusal(form, "The origin must be a number.", "'origin: 44'")
    return float(value)


def period(form: Form, value: Expr, model: Model, kinds: Kinds) -> Expr:
    outline = outline_of(model)
    written, plain = outline.equations.expand(value), outline.values.keys() - kinds.families.keys()
    is_constant = not outline.equations.varies(written) and names_in(written) <= plain and not value.has(Entry)
    if not (is_constant and 0 < Evaluator(outline.values)(written) < math.inf):
        raise _refusal(form, "The period must be a positive constant.", "'period: 365', or 'period: 2*pi/omega'")
    return value
