"""The user's own functions, as in `f(x, y) = beta*x*y/(1 + a*y)`."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Mapping

from epidyn._errors import InputError
from epidyn._language.forms import Form
from epidyn._language.groups.scope import Scope
from epidyn._language.meaning import RESERVED, Library, Translator, calls_in
from epidyn._language.nesting import make_room
from epidyn._language.syntax import NAME, Fragment
from epidyn._language.tables import Calendar
from epidyn._model.expressions import symbol
from epidyn._model.statements import UserFunction

_LEVELS_A_CALL = 3


def read_functions(
    bodies: Mapping[Form, Fragment], kinds: Mapping[str, str], calendar: Calendar, library: Library
) -> tuple[UserFunction, ...]:
    """Checks each, called or not, and enters it in the library."""
    library.functions.update({form.name: (_arguments(form), body) for form, body in bodies.items()})
    make_room(_LEVELS_A_CALL * _longest_chain({form.name: form for form in bodies}, library))
    found = []
    for form, body in bodies.items():
        tree, limits, description = body.tree.children
        if limits is not None:
            raise body.error(limits, "A function has no range.", "Put the range on a parameter that it uses.")
        names = library.functions[form.name][0]
        bound = {name: symbol(name) for name in names}
        written = Translator(body, kinds, calendar, library, bound=bound, keeps_calls=True, scope=Scope()).number(tree)
        found.append(UserFunction(form.name, names, written, (description or "")[1:-1], place=form.statement.place()))
    return tuple(found)


def _arguments(form: Form) -> tuple[str, ...]:
    names = re.findall(NAME, form.opening["arguments"])
    for name in names:
        if name in RESERVED - {"t"}:
            raise InputError(
                f"'{name}' has a fixed meaning.", "Give the argument another name.", form.place("arguments")
            )
        if names.count(name) > 1:
            raise InputError(f"Two arguments are called '{name}'.", "Rename one of them.", form.place("arguments"))
    return tuple(names)


def _longest_chain(forms: Mapping[str, Form], library: Library) -> int:
    """Of functions that call one another. One without end is refused."""
    needs = {
        name: sorted(calls_in(body.tree) & forms.keys() - set(arguments))
        for name, (arguments, body) in library.functions.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        message = f"'{circle[0]}' calls itself: {' calls '.join(circle)}."
        raise InputError(message, "A function cannot be recursive; write it out.", forms[circle[0]].place()) from None
    lengths: dict[str, int] = {}
    for name in order:
        lengths[name] = 1 + max((lengths[other] for other in needs[name]), default=0)
    return max(lengths.values(), default=0)
