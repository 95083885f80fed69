"""Parse trees that have subscripts, sums, lists or tables of members, to expressions with indices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import lark
import sympy

from epidyn._errors import InputError, listing, suggestion
from epidyn._language.groups.declarations import Kinds
from epidyn._language.groups.scope import Scope
from epidyn._model.expressions import Expr
from epidyn._model.groups.indices import (
    Family,
    Group,
    Index,
    Listed,
    Sum,
    equal,
    free_indices,
    fresh,
    is_on_indices,
    names_read,
)
from epidyn._model.groups.names import unknown_member
from epidyn._model.groups.written import written_out

if TYPE_CHECKING:
    from epidyn._language.meaning import Translator

_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_WHOLE = "\0"
"""Begins the key in a scope of an index that `sum(I)` gives to a plain name."""


def word_of(node: Any) -> str | None:
    """The text of a node that is one name or number."""
    return str(node.children[0]) if node.data in ("name", "number") else None


class Subscripts:
    """Without a `scope` no index is free, and what is read is written out: I[adult] is then one symbol."""

    def __init__(
        self,
        translator: Translator,
        error: Callable[[Any, str, str], InputError],
        kinds: Mapping[str, str],
        scope: Scope | None,
    ) -> None:
        self._translator, self._error = translator, error
        self._kinds = kinds
        self.groups, self.families = (kinds.groups, kinds.families) if isinstance(kinds, Kinds) else ({}, {})
        self.scope, self._is_written_out = scope or Scope(), scope is None

    def finished(self, expression: Expr) -> Expr:
        return written_out(expression) if self._is_written_out and self.groups else expression

    def name(self, name: lark.Token) -> Expr | None:
        """What a plain name means, if groups have a say in that."""
        if name in self.families:
            return self._whole(name)
        if name in self.scope.indices and (name not in self._kinds or name not in self.groups):
            return self._as_number(name)
        if name in self.groups and name not in self._kinds:
            raise self._left_free(name, self.groups[name])
        return None

    def _whole(self, name: lark.Token) -> Expr:
        family = self.families[name]
        if indices := [
            self.scope.indices.get(_WHOLE + each.name) for each in family.indices if _WHOLE in self.scope.indices
        ]:
            return family.at(*indices)
        example = family.member_name(group.numbers[0] for group in family.groups)
        own = family.heading if all(g.name in self.scope.indices for g in family.groups) else example
        hint = f"Write {own} for one member, or sum({name}) for the total."
        raise self._error(
            name, f"'{name}' is split by {listing(g.name for g in family.groups)}, and has no subscript here.", hint
        )

    def _as_number(self, name: lark.Token) -> Index:
        index = self._index(name)
        if name in self._kinds:
            raise self._error(
                name, f"'{name}' is both an index and a name of the model's.", "Call the index otherwise."
            )
        if not index.group.is_range:
            hint = f"Give its members values, as in x[{index.group.name}] = [...], and use x[{name}]."
            raise self._error(name, f"'{name}' stands for a member, which is not a number.", hint)
        return index

    def _index(self, name: lark.Token, repeat: int = 0, repeats: int = 1) -> Index:
        """Where the left side has a group twice, so must an entry, and they pair off in order."""
        if f"{name}'" not in self.scope.indices:
            return self.scope.indices[name]
        if repeats == 1 or name + "'" * repeat not in self.scope.indices:
            hint = f"Name the two, as in: x[a, b] = ... for a in {name}, b in {name}"
            raise self._error(name, f"The left side has {name} twice, so it is not clear which this is.", hint)
        return self.scope.indices[name + "'" * repeat]

    def _left_free(self, name: lark.Token, group: Group) -> InputError:
        hint = (
            f"Add it up, as in sum(... for {name} in {group.name}); or put {name} on the left side too"
            + ("" if name == group.name else f", and end the line with 'for {name} in {group.name}'")
            + f"; or name a member, such as {group.members[0]}."
        )
        return self._error(name, f"The index '{name}' is left free: nothing says which member it is.", hint)

    def entry(self, node: lark.Tree, name: lark.Token, subscripts: lark.Tree) -> Expr:
        family = self.family(node, name, len(subscripts.children))
        found = self.subscripts(family, subscripts.children)
        return self.finished(family.at(*found))

    def family(self, node: lark.Tree, name: lark.Token, count: int) -> Family:
        if name not in self.families:
            if not self.groups:
                raise self._error(
                    node, "A '[' cannot follow here.", "Write a range as 'in [low, high]', a product with '*'."
                )
            if name in self._kinds:
                hint = f"Write plain {name}, or split it where it is defined, as in {name}[{next(iter(self.groups))}]."
                raise self._error(node, f"'{name}' is not split by any group.", hint)
            usual = f"Define it with '{name}[{next(iter(self.groups))}] = ...'."
            raise self._error(name, f"'{name}' is not defined.", suggestion(name, self._kinds, usual))
        family = self.families[name]
        if count != len(family.groups):
            message = f"'{name}' takes {len(family.groups)} subscript{'s' * (len(family.groups) > 1)}, not {count}."
            raise self._error(
                node,
                message,
                f"It is {family.heading}. To add up over a group, write sum(... for x in {family.groups[-1].name}).",
            )
        return family

    def subscripts(self, family: Family, nodes: Sequence[Any]) -> tuple[Expr, ...]:
        words = list(map(word_of, nodes))
        return tuple(
            self._subscript(node, family, group, words[:k].count(words[k]), words.count(words[k]))
            for k, (node, group) in enumerate(zip(nodes, family.groups, strict=True))
        )

    def _subscript(self, node: Any, family: Family, group: Group, repeat: int, repeats: int) -> Expr:
        word = word_of(node)
        if word in group.number_of:
            return sympy.Integer(group.number_of[word])
        if word in self.scope.indices:
            found = self._index(node.children[0], repeat, repeats)
        else:
            found = self._computed(node, group)
        for index in (each for each in free_indices(found) if each.group != group):
            message = f"'{index.name.rstrip(chr(39))}' runs over {index.group.name}, but {group.name} belongs here."
            raise self._error(node, message, f"'{family.name}' is {family.heading}.")
        if found.is_number and found not in group.numbers:
            raise self._error(node, *unknown_member(group, str(found) if group.is_range else "this"))
        return found

    def _computed(self, node: Any, group: Group) -> Expr:
        """As in age + 1. Only in a range may it be more than a shift."""
        if word_of(node):
            raise self._not_a_subscript(node.children[0], group)
        if node.data == "sum" and len(node.children) == 3 and (word_of(node.children[2]) or "").isdecimal():
            first, sign, shift = node.children
            word = word_of(first)
            if word in self.scope.indices or (word and not word.isdecimal()):
                start = self._subscript(first, Family("it", (group,)), group, 0, 1)
                return start + int(f"{sign}{word_of(shift)}")
        found = self._translator.within(self.scope).number(node) if group.is_range else None
        if found is None or names_read(found) or len(free_indices(found)) > 1:
            hint = f"Write a member, an index, or an index with a shift, as in {group.name} + 1."
            raise self._error(node, "This cannot be a subscript.", hint)
        return found

    def _not_a_subscript(self, word: lark.Token, group: Group) -> InputError:
        message, hint = unknown_member(group, word)
        if word in self.groups and self.groups[word] != group:
            return self._error(word, f"'{word}' is a group, but {group.name} belongs here.", hint)
        if word == group.name or (len(word) == 1 and word.isalpha() and "Did you" not in hint):
            return self._left_free(word, group)
        return self._error(word, message, hint)

    def loops(self, node: lark.Tree) -> Iterator[tuple[str, Index]]:
        """The indices that a `for` declares."""
        taken = [index for value in self._translator.bound.values() for index in free_indices(value)]
        names = []
        for name, group in (loop.children for loop in node.children[:-1]):
            if group not in self.groups:
                usual = f"The groups are {listing(self.groups)}." if self.groups else "Declare it: group age = 1..16"
                raise self._error(group, f"'{group}' is not a group.", suggestion(group, self.groups, usual))
            is_other_group = name in self.groups and name != group
            if name in names or name == "t" or name in self.groups[group].number_of or is_other_group:
                raise self._error(name, f"'{name}' already has a meaning here.", "Call the index otherwise.")
            names.append(name)
            yield str(name), fresh(Index(str(name), self.groups[group]), taken)

    def where(self, loops: lark.Tree | None) -> Expr:
        """The condition with which a `for` ends."""
        if loops is None or (node := loops.children[-1]) is None:
            return sympy.true
        if not is_on_indices(condition := self._translator.condition(node)):
            hint = (
                "Compare members, as in 'if q != p'. For anything else, write if(condition, ..., 0) in the expression."
            )
            raise self._error(node, "The condition of a 'for' can hold only indices and members.", hint)
        return condition

    def total(self, name: lark.Token, body: lark.Tree, loops: lark.Tree) -> Expr:
        if name != "sum":
            raise self._error(name, "Only sum(...) takes a 'for'.", "Write it as in sum(I[b] for b in age).")
        declared = list(self.loops(loops))
        inner = self._translator.within(replace(self.scope.with_indices(declared), left=()))
        return self.finished(Sum(inner.number(body), inner.subscripts.where(loops), *(each for _, each in declared)))

    def whole_total(self, node: lark.Tree, arguments: Sequence[lark.Tree]) -> Expr:
        """sum(I), or sum(S + I) where all are split alike."""
        plain = [
            each.children[0] for part in arguments for each in part.iter_subtrees() if each.data in ("name", "call")
        ]
        families = {self.families[name].groups: self.families[name] for name in plain if name in self.families}
        if len(arguments) != 1 or len(families) != 1:
            hint = f"Write sum(I) for a total, or name the index, as in sum(I[x] for x in {next(iter(self.groups))})."
            raise self._error(node, "It is not clear what this sum runs over.", hint)
        (family,) = families.values()
        taken = [index for name, index in self.scope.indices.items() if name in plain]
        taken += [index for value in self._translator.bound.values() for index in free_indices(value)]
        indices: list[Index] = []
        for index in family.indices:
            indices.append(fresh(index, [*taken, *indices]))
        keys = [_WHOLE + index.name for index in family.indices]
        scope = Scope({**self.scope.indices, _WHOLE: indices[0], **dict(zip(keys, indices, strict=True))})
        return self.finished(Sum(self._translator.within(scope).number(arguments[0]), True, *indices))

    def comparison(self, left: Any, sign: str, right: Any) -> Expr | None:
        """Of an index with another, or with a member. None for any other comparison."""
        named = [node.children[0] for node in (left, right) if word_of(node) in self.scope.indices]
        group = self.scope.indices[named[0]].group if named and named[0] not in self._kinds else None
        if group is not None and not group.is_range:
            sides = [self._subscript(node, Family("it", (group,)), group, 0, 1) for node in (left, right)]
        elif sign in _RELATIONS:
            return None
        else:
            sides = [self._translator.number(node) for node in (left, right)]
            if not (self.groups and is_on_indices(sympy.Tuple(*sides))):
                hint = "To compare, use <, <=, > or >= inside if(...)."
                raise self._error(sign, f"'{sign}' compares only the members of a group.", hint)
        if sign in _RELATIONS:
            return _RELATIONS[sign](*sides)
        return equal(*sides) if sign == "==" else sympy.Not(equal(*sides))

    def listed(self, node: lark.Tree) -> Expr:
        """A value for each member, or for two groups a list of rows."""
        indices = self.scope.left
        if not indices:
            hint = "Write decimals with a point, and large numbers without separators: 0.5, 1000000."
            hint = "A list belongs to a name with a group, as in N[age] = [1, 2, 3]." if self.groups else hint
            raise self._error(node, "A list cannot stand here.", hint)
        index, items = indices[0], node.children
        if len(items) != len(index.group):
            message = f"This list has {len(items)} values, but {index.group.name} has {len(index.group)} members."
            hint = "Give one for each member, in the group's order, with no separators inside a number."
            rows = " For two groups, write a list of rows: [[1, 2], [3, 4]]." * (len(indices) > 1)
            raise self._error(node, message, hint + rows)
        if len(indices) > 1 and len(indices[1].group) > 1 and not all(item.data == "list" for item in items):
            hint = "Write a list of rows, as in [[1, 2], [3, 4]], or multiply by a name that has one group."
            raise self._error(node, f"This list has no rows, but the left side has {len(indices)} groups.", hint)
        inner = self._translator.within(replace(self.scope, left=tuple(indices[1:])))
        return Listed(index - index.group.numbers.start, *map(inner.number, items))
