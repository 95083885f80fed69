"""A grouped model's expressions with every named one inlined, and the indices kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import sympy

from epidyn._errors import InputError
from epidyn._model.expressions import TIME, ZERO, Expr, Past, rewriter
from epidyn._model.groups.indices import (
    Entry,
    Family,
    Index,
    Listed,
    Sum,
    equal,
    exists,
    free_indices,
    fresh,
    in_order,
    names_read,
    only_if,
    reference,
    substituted,
)
from epidyn._model.groups.statements import Grouping, IndexedFlow, Line, Quantity, remembered


class Expansion:
    def __init__(self, grouping: Grouping) -> None:
        self._grouping = grouping
        self._formulas = {n: q for n, q in grouping.inputs.items() if not all(line.is_numeric for line in q.lines)}
        self.changing = {each.name for each in grouping.compartments} | {each.name for each in grouping.switched}
        self._open: list[str] = []
        self._varies: dict[Expr, bool] = {TIME: True}
        self.expand = rewriter(self._inlined)
        """Leaves compartments, numbers by name, `t` and `Past`. It takes a member's symbol too, and a total's."""

    def varies(self, node: Expr) -> bool:
        """Whether an expanded expression changes during a run."""
        if node not in self._varies:
            found = reference(node)
            self._varies[node] = found[0] in self.changing if found else any(map(self.varies, node.args))
        return self._varies[node]

    def _inlined(self, node: Expr) -> Expr | None:
        if isinstance(node, Past):
            return self._earlier(self.expand(node.args[0]), self.expand(node.args[1]))
        if not (found := reference(node)):
            return None
        name, subscripts = found
        if not subscripts and (entries := self._as_entries(name)) is not None:
            return self.expand(entries)
        return self._formula(self._formulas[name], subscripts) if name in self._formulas else node

    def _as_entries(self, name: str) -> Expr | None:
        if "[" in name and (member := self._grouping.member(name)):
            return member[0].at(*member[1])
        family = self._grouping.families.get(name)
        return total_of(family) if family is not None and family.groups else None

    def _formula(self, quantity: Quantity, subscripts: tuple[Expr, ...]) -> Expr:
        family = quantity.family
        if quantity.name in self.circular and (free := [k for k, s in enumerate(subscripts) if not s.is_Integer]):
            # One member may be defined by another, as in N[age] = 0.9*N[age - 1], so each is taken by itself.
            k, numbers = free[0], family.groups[free[0]].numbers
            members = (family.at(*subscripts[:k], number, *subscripts[k + 1 :]) for number in numbers)
            return Listed(subscripts[k] - numbers.start, *map(self.expand, members))
        name = family.member_name(subscripts) if quantity.name in self.circular else ""
        if name and name in self._open:
            circle = " needs ".join(filter(None, [*self._open[self._open.index(name) :], name]))
            message = f"'{name}' is defined through itself: {circle}."
            raise InputError(message, "Give one of them a value of its own.", quantity.place)
        self._open.append(name)
        try:
            return self.chosen(quantity, subscripts, ZERO, lambda line: family.at(*subscripts))
        finally:
            self._open.pop()

    def chosen(
        self,
        quantity: Quantity,
        subscripts: Sequence[Expr],
        otherwise: Expr = ZERO,
        stored: Callable[[Line], Expr] | None = None,
    ) -> Expr:
        """The value of the strongest line that fits. For a numeric line it is what is `stored`, if that is given."""
        pieces = []
        for line in reversed(quantity.lines):
            if (fits := line.applies(subscripts)) is sympy.false:
                continue
            if stored and line.is_numeric:
                pieces.append((stored(line), fits))
            else:
                pieces.append((self.expand(substituted(line.value, line.binding(subscripts))), fits))
            if fits is sympy.true:
                break
        return sympy.Piecewise(*pieces, (otherwise, True))

    @cached_property
    def circular(self) -> set[str]:
        """The names that some line of their own needs, however indirectly."""
        needs = {name: names_read(*(line.value for line in each.lines)) for name, each in self._formulas.items()}
        found = set()
        for name in needs:
            reached, stack = set[str](), [name]
            while stack:
                new = needs.get(stack.pop(), set()) - reached
                reached |= new
                stack += new
            found |= reached & {name}
        return found

    def _earlier(self, expression: Expr, lag: Expr) -> Expr:
        def shifted(node: Expr) -> Expr | None:
            if isinstance(node, Past):
                return Past(node.args[0], node.args[1] + lag)
            if isinstance(node, Sum) and free_indices(lag) & set(node.indices):
                apart = {index: fresh(index, free_indices(lag) | free_indices(node.args[0])) for index in node.indices}
                return self._earlier(Sum(*(substituted(each, apart) for each in node.args)), lag)
            if found := reference(node):
                return TIME - lag if node == TIME else Past(node, lag) if found[0] in self.changing else node
            return None

        return expression if lag == 0 else rewriter(shifted)(expression)

    @cached_property
    def rates(self) -> dict[Family, Expr]:
        """Each compartment's derivative, in its family's own indices."""
        terms: dict[str, list[Expr]] = {each.name: [] for each in self._grouping.compartments}
        for equation in self._grouping.equations:
            terms[equation.name].append(self.chosen(equation, equation.family.indices))
        for flow in self._grouping.flows:
            for sign, end in zip((-1, 1), flow.ends, strict=True):
                if end is not None:
                    terms[name_of(end)].append(sign * through(flow, end, self.expand(flow.rate)))
        return {each.family: sympy.Add(*terms[each.name]) for each in self._grouping.compartments}


def through(flow: IndexedFlow, end: Expr, rate: Expr) -> Expr:
    """All that a flow of this rate carries at one of its ends, for each member of that end's family."""
    own = end.family.indices if isinstance(end, Entry) else ()
    apart = {index: Index(f"{index.name} of a flow", index.group) for index in flow.indices}
    binding: dict[Index, Expr] = {}
    needs = []
    for index, subscript in zip(own, substituted(end, apart).args[1:], strict=True):
        shift, moving = subscript.as_coeff_Add()
        if isinstance(moving, Index) and moving not in binding:
            binding[moving] = index - shift
            needs.append(exists(index - shift, moving.group))
        else:
            needs.append(equal(index, subscript))
    condition = substituted(sympy.And(substituted(flow.is_made, apart), *needs), binding)
    rate = substituted(substituted(rate, apart), binding)
    others = in_order(set(apart.values()) - binding.keys())
    return Sum(rate, condition, *others) if others else only_if(rate, condition)


def name_of(end: Expr) -> str:
    return str(end.family.name if isinstance(end, Entry) else end.name)


def total_of(family: Family) -> Expr:
    return Sum(family.at(*family.indices), True, *family.indices)


@remembered
def expansion_of(grouping: Grouping) -> Expansion:
    return Expansion(grouping)
