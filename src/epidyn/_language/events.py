"""The lines that set parameters and compartments during a run: `at`, `every` and `when`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import lark

from epidyn._errors import InputError, suggestion
from epidyn._language.forms import Form
from epidyn._language.meaning import StatementTranslator
from epidyn._language.syntax import Fragment, parse_fragment
from epidyn._model.expressions import Expr
from epidyn._model.statements import Assignments, Event, Every, Once, When

_RULES = {"at": "conditions", "every": "schedule", "when": "expression"}
_CALLED = {kind.word: kind.called for kind in (Once, Every, When)}
_LIST_OF_TIMES = "List the times with commas, as in 'at 10, 20, 45:', or repeat with 'every 10 from 5 to 45:'."
_NO_EQUALITY = "A moving quantity is equal to nothing for long. Use >= if it rises, and <= if it falls."
_HEAD_MENDS = {
    "at": {r"^\[|\.\.": _LIST_OF_TIMES},
    "every": {
        r"[\w)]\s+[^\W\d]|,": "Write 'every 7:' or 'every 7 from 10 to 100:', in that order, and with no unit of time."
    },
    "when": {r"(?<![<>])=": _NO_EQUALITY},
}
_BODY_MENDS = {
    r"[-+*/]=": "Give the new value in full, as in: V = V + 500",
    r"->": "Set both compartments, as in: V = V + 0.1*S, S = 0.9*S",
}


def read_events(form: Form, body: Fragment, kinds: Mapping[str, str], translate: StatementTranslator) -> list[Event]:
    if (loops := body.tree.children[-1]) is not None:
        raise body.error(loops, "The model has no groups.", "Declare one, as in 'group age = child, adult'.")
    assignments = _assignments(body, kinds, translate)
    return [replace(occasion, assignments=assignments) for occasion in read_occasions(form, translate)]


def read_occasions(form: Form, translate: StatementTranslator) -> list[Event]:
    """Events with no assignments yet. A list of times gives one for each."""
    word, head = form.opening["word"], _head(form)
    place = form.statement.place()
    if word == "at":
        times = list(_times(head, translate))
        return [Once(time, (), place=place, spellings=translate.spellings) for time in times]
    if word == "when":
        _refuse_equality(head)
        condition = translate.condition(head, head.tree.children[0])
        if not condition.free_symbols:
            message = f"This is {'always' if condition else 'never'} true."
            raise head.error(head.tree, message, "Compare something that changes, as in: when I > 1000: beta = 0.1")
        return [When(condition, (), place=place, spellings=translate.spellings)]
    period_tree, first_tree, last_tree = head.tree.children
    period = translate.number(head, period_tree, dated=False)
    first = period if first_tree is None else translate.number(head, first_tree)
    last = None if last_tree is None else translate.number(head, last_tree)
    if last is not None and (last - first).is_negative:
        hint = "Write the earlier time after 'from'. Without one, the first time is one period after the start."
        raise head.error(last_tree, "This ends before its first time, so it never acts.", hint)
    return [Every(period, first, last, (), place=place, spellings=translate.spellings)]


def _head(form: Form) -> Fragment:
    word, (start, end) = form.opening["word"], form.opening.span("time")
    return _parsed(form, start, end, _RULES[word], _HEAD_MENDS[word])


def parse_assignments(form: Form) -> Fragment:
    return _parsed(form, form.body, None, "assignments", _BODY_MENDS)


def _parsed(form: Form, start: int, end: int | None, rule: str, mends: Mapping[str, str]) -> Fragment:
    """Text that does not fit the grammar, and has one of the patterns of `mends`, gets that advice."""
    try:
        return parse_fragment(form.statement, start, rule, end)
    except InputError as error:
        for pattern, hint in mends.items():
            if re.search(pattern, form.statement.text[start:end]):
                raise InputError(f"This does not fit {_CALLED[form.opening['word']]}.", hint, error.place) from None
        raise


def _refuse_equality(head: Fragment) -> None:
    """Deeper in the condition, `==` may compare the members of a group."""
    for part in head.tree.children[0].children:
        if isinstance(part, lark.Token) and part in ("==", "!="):
            raise head.error(part, f"'{part}' does not fit {When.called}.", _NO_EQUALITY)


def _times(head: Fragment, translate: StatementTranslator) -> Iterator[Expr]:
    _refuse_commas_in_numbers(head)
    seen = set()
    for tree in head.tree.children:
        if tree.data == "list":
            raise head.error(tree, f"Brackets do not fit {Once.called}.", _LIST_OF_TIMES)
        if tree.data == "conjunction":
            raise head.error(tree, "Times are listed with commas alone.", "Write it as in: at 10, 20, 45: V = V + 500")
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


def check_target(body: Fragment, name: lark.Token, kinds: Mapping[str, str]) -> None:
    if name not in kinds:
        hint = suggestion(name, kinds, f"Give it a first value: {name} = ...")
        raise body.error(name, f"'{name}' is not defined.", hint)
    if kinds[name] not in ("compartment", "switched"):
        hint = "Set a parameter that it is computed from, or write it with if(t < ..., a, b)."
        raise body.error(name, f"'{name}' is neither a parameter nor a compartment.", hint)


def _assignments(body: Fragment, kinds: Mapping[str, str], translate: StatementTranslator) -> Assignments:
    found: dict[str, Expr] = {}
    for assignment in body.tree.children[:-1]:
        name, subscripts, tree = assignment.children
        check_target(body, name, kinds)
        if subscripts is not None:
            raise body.error(subscripts, "The model has no groups.", f"Write plain {name}.")
        if name in found:
            raise body.error(name, f"'{name}' is set twice at once.", "Keep one of the two.")
        found[str(name)] = translate.number(body, tree)
    return tuple(found.items())
