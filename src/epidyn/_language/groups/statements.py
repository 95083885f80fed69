"""The statements of a model with groups, to a `Grouping`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import lark
import sympy

from epidyn._errors import InputError, Place
from epidyn._language.events import check_target, read_occasions
from epidyn._language.forms import Form
from epidyn._language.groups.declarations import Kinds
from epidyn._language.groups.scope import Scope
from epidyn._language.groups.subscripts import Subscripts, word_of
from epidyn._language.meaning import StatementTranslator
from epidyn._language.syntax import Fragment, parse_fragment
from epidyn._model.expressions import Expr
from epidyn._model.groups.checks import check_members
from epidyn._model.groups.indices import Family, Index, exists, free_indices, is_on_indices, substituted
from epidyn._model.groups.statements import Grouping, IndexedEvent, IndexedFlow, Line, Quantity

Value = tuple[Expr, tuple[Expr, Expr] | None, str]


class GroupingReader:
    """`value` reads a statement's right side, range and description, with the statement's own translator."""

    def __init__(
        self,
        kinds: Kinds,
        fragments: Mapping[Form, Fragment],
        translators: Mapping[Form, StatementTranslator],
        value: Callable[[Form, bool], Value],
        require_compartment: Callable[[str, Place], None],
    ) -> None:
        self._kinds, self._fragments, self._translators = kinds, fragments, translators
        self._value, self._require_compartment = value, require_compartment

    def grouping(self, forms: Mapping[str, list[Form]]) -> Grouping:
        for form in (*forms["equation"], *forms["history"]):
            self._require_compartment(form.name, form.place())
        found = Grouping(
            groups=tuple(self._kinds.groups.values()),
            compartments=self._quantities(forms["initial"]),
            quantities=self._quantities(forms["assignment"]),
            flows=tuple(map(self._flow, forms["flow"])),
            equations=self._quantities(forms["equation"]),
            histories=self._quantities(forms["history"]),
            events=tuple(event for form in forms["event"] for event in self._events(form)),
            counts=self._quantities(forms["count"]),
        )
        check_members(found)
        return found

    def _family(self, name: str) -> Family:
        return self._kinds.families.get(name) or Family(str(name), ())

    def _gathered(self, lines: Iterable[tuple[str, Line]]) -> tuple[Quantity, ...]:
        found = defaultdict(list)
        for name, line in lines:
            found[name].append(line)
        return tuple(
            Quantity(self._family(n), tuple(sorted(own, key=lambda e: e.strength))) for n, own in found.items()
        )

    def _quantities(self, forms: Sequence[Form]) -> tuple[Quantity, ...]:
        return self._gathered((form.name, self._line(form)) for form in forms)

    def _reading(self, form: Form, fragment: Fragment, scope: Scope) -> Subscripts:
        """From now on the statement's expressions are read in this scope."""
        self._translators[form].scope = scope
        return self._translators[form].on(fragment).subscripts

    def _declared(self, form: Form, loops: lark.Tree | None) -> dict[str, Index]:
        return dict(self._reading(form, self._fragments[form], Scope()).loops(loops)) if loops else {}

    def _implied(self, nodes: Iterable[Any], has_twins: bool) -> dict[str, Index]:
        """A group's name among the subscripts on the left is an index."""
        found: dict[str, Index] = {}
        for node in nodes:
            for name in dict.fromkeys(map(word_of, node.find_data("name"))):
                if name and name in self._kinds.groups:
                    key = name + "'" * sum(each.rstrip("'") == name for each in found) * has_twins
                    found[key] = Index(key, self._kinds.groups[name])
        return found

    def _left(self, form: Form, part: str) -> tuple[Fragment, list[Any]]:
        """The subscripts after the name, or after the target, in a statement's opening."""
        name, group = form.opening[part], "subscripts" if part == "name" else "target_subscripts"
        if not form.subscripts(part):
            if name in self._kinds.families:
                message, heading = (
                    f"'{name}' is split into groups, and has no subscript here.",
                    self._family(name).heading,
                )
                raise InputError(message, f"Write {heading}, or name a member.", form.place(part))
            return self._fragments[form], []
        start, end = form.opening.span(group)
        fragment = parse_fragment(form.statement, start, "subscripts", end)
        token = lark.Token("NAME", name, form.opening.start(part) - start, end_pos=form.opening.end(part) - start)
        self._reading(form, fragment, Scope()).family(fragment.tree, token, len(fragment.tree.children))
        return fragment, fragment.tree.children

    def _line(self, form: Form) -> Line:
        body, (left, nodes) = self._fragments[form], self._left(form, "name")
        loops = loops_of(body.tree.children[0])
        declared = self._declared(form, loops)
        scope = Scope({n: i for n, i in self._implied(nodes, True).items() if n.rstrip("'") not in declared} | declared)
        subscripts = self._reading(form, left, scope).subscripts(self._family(form.name), nodes)
        own = tuple(dict.fromkeys(each for each in subscripts if isinstance(each, Index)))
        for node in (node for node, each in zip(nodes, subscripts, strict=True) if not each.is_Atom):
            hint = "Put the shift on the right side, as in x[age] = y[age - 1]."
            raise left.error(node, "A subscript on the left is an index or a member.", hint)
        _refuse_unused(body, loops, declared, own)
        where = self._reading(form, body, replace(scope, left=own)).where(loops)
        value, bounds, description = self._value(form, form.kind in ("initial", "assignment"))
        if bounds and form.kind == "assignment" and not is_on_indices(value):
            hint = "Put the range on a parameter: a name whose value is a plain number."
            raise body.error(body.tree.children[1], "Only a parameter or an initial value has a range.", hint)
        return Line(subscripts, value, own, where, bounds, description, **self._source(form))

    def _source(self, form: Form) -> dict[str, Any]:
        return self._translators[form].source(form.statement.place())

    def _flow(self, form: Form) -> IndexedFlow:
        parts = [part for part in ("name", "target") if form.opening[part]]
        for part in parts:
            self._require_compartment(form.opening[part], form.place(part))
        body, sides = self._fragments[form], {part: self._left(form, part) for part in parts}
        loops = loops_of(body.tree.children[0])
        scope = Scope(
            self._implied((n for _, nodes in sides.values() for n in nodes), False) | self._declared(form, loops)
        )
        ends = {}
        for part, (fragment, nodes) in sides.items():
            family = self._family(form.opening[part])
            ends[part] = family.at(*self._reading(form, fragment, scope).subscripts(family, nodes))
        if ends.get("name") == ends.get("target"):
            hint = "Name two different compartments, or one and leave the other side empty."
            raise InputError("This flow leads nowhere.", hint, form.statement.place())
        where = self._reading(form, body, scope).where(loops)
        rate, _, description = self._value(form, False)
        used = free_indices(sympy.Tuple(*ends.values(), rate, where))
        _refuse_unused(body, loops, scope.indices, used)
        indices = tuple(scope.indices.values())
        return IndexedFlow(
            ends.get("name"), ends.get("target"), rate, indices, where, description, **self._source(form)
        )

    def _events(self, form: Form) -> Iterable[IndexedEvent]:
        body = self._fragments[form]
        loops, assignments = body.tree.children[-1], body.tree.children[:-1]
        declared = self._declared(form, loops)
        implied = {name: Index(name, group) for name, group in self._kinds.groups.items()}
        self._reading(form, body, Scope(implied | declared))
        occasions = read_occasions(form, self._translators[form])
        for occasion in occasions:
            outer = IndexedEvent(occasion, ()).indices
            scope = Scope({index.name: index for index in outer} | declared)
            changes = self._gathered(self._change(form, each, scope, outer, loops) for each in assignments)
            yield IndexedEvent(occasion, changes)

    def _change(
        self, form: Form, assignment: Any, scope: Scope, outer: Sequence[Index], loops: lark.Tree | None
    ) -> tuple[str, Line]:
        body, (name, written, tree) = self._fragments[form], assignment.children
        check_target(body, name, self._kinds)
        nodes, reading = written.children if written else [], self._reading(form, body, scope)
        family = reading.family(assignment, name, len(nodes)) if nodes else self._family(name)
        if family.groups and not nodes:
            reading.name(name)
        implied = {key: index for key, index in self._implied(nodes, True).items() if key not in scope.indices}
        scope = Scope({**implied, **scope.indices})
        subscripts = self._reading(form, body, scope).subscripts(family, nodes)
        own = tuple(dict.fromkeys(index for each in subscripts for index in free_indices(each) if index not in outer))
        visible = {key: index for key, index in scope.indices.items() if index in (*own, *outer)}
        where = self._reading(form, body, scope).where(loops)
        self._reading(form, body, Scope(visible, own))
        value = self._translators[form].number(body, tree)
        where = sympy.And(*(each for each in sympy.And.make_args(where) if free_indices(each) <= {*own, *outer}))
        return str(name), _unshifted(Line(subscripts, value, own, where, **self._source(form)), body, assignment)


def loops_of(value: Any) -> lark.Tree | None:
    """The `for` with which a statement's right side ends."""
    return value.children[1] if value.data == "looped" else None


def _refuse_unused(
    body: Fragment, loops: lark.Tree | None, declared: Mapping[str, Index], used: Iterable[Index]
) -> None:
    for name, group in (loop.children for loop in (loops.children[:-1] if loops else ())):
        if declared[name] not in used:
            hint = f"To add up over it, put the 'for' inside a sum: sum(... for {name} in {group})."
            raise body.error(name, f"The index '{name}' is left free: it is not on the left side.", hint)


def _unshifted(line: Line, body: Fragment, node: lark.Tree) -> Line:
    """S[age + 1] = S[age] is S[age] = S[age - 1] for all but the first."""
    binding: dict[Index, Expr] = {}
    for subscript in (each for each in line.subscripts if free_indices(each) & set(line.indices)):
        shift, index = subscript.as_coeff_Add()
        if not isinstance(index, Index) or binding.setdefault(index, index - shift) != index - shift:
            raise body.error(
                node, "This subscript cannot be set.", "Write an index, or one with a shift such as age + 1."
            )
    if all(index == value for index, value in binding.items()):
        return line
    where = sympy.And(substituted(line.where, binding), *(exists(value, i.group) for i, value in binding.items()))
    subscripts = tuple(substituted(each, binding) for each in line.subscripts)
    return replace(line, subscripts=subscripts, value=substituted(line.value, binding), where=where, spellings=())
