"""The lines of an optimal control problem: `control:`, `minimize:`, `subject to:` and `cost:`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import lark
import sympy

from epidyn._errors import InputError, suggestion
from epidyn._language import headers
from epidyn._language.forms import Form
from epidyn._language.groups.declarations import Kinds
from epidyn._language.groups.scope import Scope
from epidyn._language.meaning import Library, Translator
from epidyn._language.syntax import Fragment, parse_fragment
from epidyn._language.tables import Calendar
from epidyn._model.aims import Aim, Aims, Control, Limit, Total
from epidyn._model.expressions import TIME, Expr
from epidyn._model.groups.indices import Index, points_of, split_member
from epidyn._model.groups.names import members_named, require_member
from epidyn._model.groups.written import written_out
from epidyn._model.model import Model, output_names
from epidyn._model.statements import grouping_of

KEYS = ("control", "minimize", "minimize at end", "subject to", "subject to at end", "cost")
_SIGNS = {"<": "<=", "<=": "<=", ">": ">=", ">=": ">=", "==": "="}
_NO_OR = "Every limit must hold, so there is no 'or' or 'not'."
_EXAMPLE = "Write it as in 'subject to: I <= 50', or for a budget 'subject to: total(u*S) <= 400'."


class _LimitTranslator(Translator):
    """Knows `total(...)`, also where the model has a plain quantity of that name."""

    def _call(self, node: lark.Tree, name: lark.Token, *arguments: lark.Tree) -> Expr:
        if name != "total" or self._kinds.get(name) == "function":
            return super()._call(node, name, *arguments)
        self._expect(node, 1, "total(rate)")
        rate = self.number(arguments[0])
        is_own_past = name in self._kinds and (rate == 0 or TIME in sympy.Add.make_args(rate))
        return super()._call(node, name, *arguments) if is_own_past else Total(rate)


def control_names(forms: Sequence[Form]) -> Iterator[str]:
    """Without their subscripts."""
    for form in forms:
        yield from (
            split_member(name)[0] for name, _ in headers.read_names(form.statement, form.body, "control: u1, u2")
        )


class AimsReader:
    def __init__(self, model: Model, kinds: Kinds, calendar: Calendar, library: Library) -> None:
        self._model, self._kinds, self._calendar, self._library = model, kinds, calendar, library

    def aims(self, forms: Mapping[str, Sequence[Form]]) -> Aims | None:
        if not any(forms[key] for key in KEYS):
            return None
        running, final, cost = (
            self._aim(forms[key][0]) if forms[key] else None for key in ("minimize", "minimize at end", "cost")
        )
        limited = sorted([*forms["subject to"], *forms["subject to at end"]], key=lambda form: form.statement.line)
        controls = dict.fromkeys(control for form in forms["control"] for control in self._controls(form))
        return Aims(
            tuple(controls), running, final, tuple(each for form in limited for each in self._limits(form)), cost
        )

    def _controls(self, form: Form) -> Iterator[Control]:
        grouping, values = grouping_of(self._model), self._model.values
        for written, place in headers.read_names(form.statement, form.body, "control: u1, u2"):
            for name in members_named(grouping, written) if grouping else [written]:
                if name in values:
                    yield Control(name, place=place)
                    continue
                if grouping:
                    require_member(grouping, name, place)
                usual = f"Give it a number and a range: {written} = 0 in [0, 1]"
                hint = usual if name in output_names(self._model) else suggestion(name, values, usual)
                raise InputError(f"'{name}' is not a parameter, so it cannot be a control.", hint, place)

    def _aim(self, form: Form) -> Aim:
        fragment = parse_fragment(form.statement, form.body, "expression")
        value = _LimitTranslator(fragment, self._kinds, self._calendar, self._library).number(fragment.tree.children[0])
        place = form.statement.place(form.body)
        if value.has(Total):
            hint = "'minimize:' and 'cost:' are integrated over time already, so write the rate alone."
            raise InputError("total(...) belongs only in a limit.", hint, place)
        return Aim(value, place=place)

    def _limits(self, form: Form) -> Iterator[Limit]:
        doubled = form.statement.text[: form.body] + re.sub(
            r"(?<![<>=!])=(?!=)", "==", form.statement.text[form.body :]
        )
        fragment = parse_fragment(replace(form.statement, text=doubled), form.body, "conditions")
        for comparison in fragment.comparisons(fragment.tree, _NO_OR, "A comparison is needed here.", _EXAMPLE):
            for sides in self._sides(fragment, comparison):
                for sign, left, right in zip(comparison.children[1::2], sides, sides[1:], strict=False):
                    if sign not in _SIGNS:
                        raise fragment.error(comparison, f"A limit cannot have '{sign}'.", _EXAMPLE)
                    limit = Limit(left, _SIGNS[sign], right, form.name.endswith("end"), place=form.statement.place())
                    _check_limit(fragment, comparison, limit)
                    yield limit

    def _sides(self, fragment: Fragment, comparison: lark.Tree) -> Iterator[list[Expr]]:
        """Once for each member, where a group is a subscript that no sum takes."""
        summed = {loop.children[0] for loop in comparison.find_data("loop")}
        used = (name.children[0] for each in comparison.find_data("subscripts") for name in each.find_data("name"))
        groups = self._kinds.groups
        free = {str(name): Index(str(name), groups[name]) for name in used if name in groups and name not in summed}
        scope = Scope(free) if free else None
        translator = _LimitTranslator(fragment, self._kinds, self._calendar, self._library, scope=scope)
        sides = [translator.number(side) for side in comparison.children[::2]]
        for point in points_of(index.group for index in free.values()):
            yield [written_out(side, dict(zip(free.values(), point, strict=True))) for side in sides] if free else sides


def _check_limit(fragment: Fragment, node: lark.Tree, limit: Limit) -> None:
    if limit.sign == "=" and not (limit.at_end or limit.is_budget):
        hint = "Use <= or >=. An equality can hold for a total(...), or in a 'subject to at end:' line."
        raise fragment.error(node, "A limit for all times cannot be an equality.", hint)
    if any(total.args[0].has(Total) for total in limit.excess.atoms(Total)):
        raise fragment.error(node, "One total(...) cannot hold another.", _EXAMPLE)
