"""The `prior` lines."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from epidyn._errors import InputError, listing, suggestion
from epidyn._language.claim_clauses import Span, between, outside_brackets
from epidyn._language.forms import Form
from epidyn._language.groups.declarations import Kinds
from epidyn._language.meaning import Calendar, Translator
from epidyn._language.syntax import MEMBER, parse_fragment
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr
from epidyn._model.groups.indices import respelled
from epidyn._model.model import Model, require_input, require_output
from epidyn._model.priors import ARGUMENTS, OF_THE_NOISE, Prior

_CALL = re.compile(r'(?P<kind>\w+)\s*\((?P<arguments>[^"]*)\)\s*(?:"[^"]*")?\s*$')
_NOISE = re.compile(rf"({'|'.join(OF_THE_NOISE)})\s*\(\s*({MEMBER})\s*\)")
_COMMA = re.compile(",")


def read_priors(forms: Sequence[Form], model: Model, kinds: Kinds) -> Iterator[Prior]:
    seen = set()
    for form in forms:
        if (name := _subject(form, model)) in seen:
            raise InputError(f"{name} has a prior already.", "Keep one.", form.place())
        seen.add(name)
        yield Prior(name, *_distribution(form, model, kinds), place=form.statement.place())


def _subject(form: Form, model: Model) -> str:
    try:
        if noise := _NOISE.fullmatch(form.name):
            require_output(model, series := respelled(noise[2]))
            return f"{noise[1]}({series})"
        name = str(respelled(form.name))
        if name != "order":
            require_input(model, name, may_be_family=True)
        return name
    except InputError as error:
        raise InputError(error.message, error.hint, form.place()) from None


def _distribution(form: Form, model: Model, kinds: Kinds) -> tuple[str, tuple[Expr, ...]]:
    statement, place = form.statement, form.statement.place(form.body)
    if not (call := _CALL.match(statement.text, form.body)):
        raise InputError("This prior cannot be read.", "Write it as in: prior beta ~ normal(2, 1)", place)
    if (kind := call["kind"].lower()) not in ARGUMENTS:
        usual = f"The distributions are {listing(ARGUMENTS)}."
        raise InputError(f"'{call['kind']}' is not a distribution.", suggestion(kind, ARGUMENTS, usual), place)
    whole, arguments = Span(*call.span("arguments")), []
    for span in between(outside_brackets(_COMMA, statement.text, whole), whole):
        fragment = parse_fragment(statement, span.start, "expression", span.end)
        arguments.append(
            Translator(fragment, kinds, Calendar(model.start, model.unit)).number(fragment.tree.children[0])
        )
    names, hint = ARGUMENTS[kind], f"Write it as {kind}({', '.join(ARGUMENTS[kind])}), in numbers."
    if len(arguments) != len(names) or not all(a.is_number and math.isfinite(as_float(a)) for a in arguments):
        raise InputError(f"A {kind} prior takes {len(names)} finite number{'s' * (len(names) > 1)}.", hint, place)
    if kind == "uniform" and arguments[0] >= arguments[1]:
        raise InputError("The low end must be below the high one.", hint, place)
    for name, value in zip(names, arguments, strict=True):
        if value <= 0 and kind != "uniform" and not name.startswith("mean"):
            raise InputError(f"The {name} of a {kind} prior must be positive.", hint, place)
    return kind, tuple(arguments)
