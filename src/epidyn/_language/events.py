"""The lines that set parameters and compartments during a run: `at`, `every` and `when`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping

from epidyn._errors import suggestion
from epidyn._language.forms import Form
from epidyn._language.meaning import StatementTranslator
from epidyn._language.syntax import Fragment, parse_fragment
from epidyn._model.expressions import Expr
from epidyn._model.statements import Assignments, Event, Every, Once, When

_RULES = {"at": "conditions", "every": "schedule", "when": "expression"}


def read_events(form: Form, body: Fragment, kinds: Mapping[str, str], translate: StatementTranslator) -> list[Event]:
    """A list of times gives an event for each."""
    word, (start, end) = form.opening["word"], form.opening.span("time")
    head = parse_fragment(form.statement, start, _RULES[word], end)
    assignments, place = _assignments(body, kinds, translate), form.statement.place()
    if word == "at":
        times = list(_times(head, translate))
        return [Once(time, assignments, place=place, spellings=translate.spellings) for time in times]
    if word == "when":
        condition = translate.condition(head, head.tree.children[0])
        if not condition.free_symbols:
            message = f"This is {'always' if condition else 'never'} true."
            raise head.error(head.tree, message, "Compare something that changes, as in: when I > 1000: beta = 0.1")
        return [When(condition, assignments, place=place, spellings=translate.spellings)]
    period_tree, first_tree, last_tree = head.tree.children
    period = translate.number(head, period_tree, dated=False)
    first = period if first_tree is None else translate.number(head, first_tree)
    last = None if last_tree is None else translate.number(head, last_tree)
    return [Every(period, first, last, assignments, place=place, spellings=translate.spellings)]


def _times(head: Fragment, translate: StatementTranslator) -> Iterator[Expr]:
    _refuse_commas_in_numbers(head)
    seen = set()
    for tree in head.tree.children:
        if (time := translate.number(head, tree)) in seen:
            raise head.error(tree, "This time is in the list twice.", "Keep one of the two.")
        seen.add(time)
        yield time


def _refuse_commas_in_numbers(head: Fragment) -> None:
    """`at 1,000:` and `at 10,5:` are each one time, and must not pass for two."""
    for left, right in itertools.pairwise(head.tree.children):
        if left.data == right.data == "number":
            (before,), (after,) = left.children, right.children
            is_joined = after.start_pos == before.end_pos + 1
            if is_joined and (re.match(r"0\d", after) or float(after) < float(before)):
                hint = "Write one time without a comma, as in 1000 or 10.5, and a list with spaces, as in 10, 20, 45."
                raise head.error(right, f"'{before},{after}' may be one time or two.", hint)


def _assignments(body: Fragment, kinds: Mapping[str, str], translate: StatementTranslator) -> Assignments:
    found: dict[str, Expr] = {}
    for assignment in body.tree.children:
        name, tree = assignment.children
        if name not in kinds:
            hint = suggestion(name, kinds, f"Give it a first value: {name} = ...")
            raise body.error(name, f"'{name}' is not defined.", hint)
        if kinds[name] not in ("compartment", "switched"):
            hint = "Set a parameter that it is computed from, or write it with if(t < ..., a, b)."
            raise body.error(name, f"'{name}' is neither a parameter nor a compartment.", hint)
        if name in found:
            raise body.error(name, f"'{name}' is set twice at once.", "Keep one of the two.")
        found[str(name)] = translate.number(body, tree)
    return tuple(found.items())
