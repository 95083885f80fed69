"""The SymPy vocabulary of groups: an index, an entry of a grouped name, a sum and a list."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import sympy

from epidyn._model.expressions import Expr, initial_name, nodes, rewriter, symbol

Point = tuple[int, ...]
"""One member of each of several groups, by their numbers."""

UNNAMED = "table "
"""How the name of a table of members begins. No name of a model's can."""

_MEMBER = re.compile(r"\s*([^\W\d]\w*)\s*\[([^][]*)\]\s*(\(\s*0\s*\))?\s*")


@dataclass(frozen=True)
class Group:
    """A subscript is a member's number: its own in a range such as 0..15, and otherwise its place, from 1."""

    name: str
    members: tuple[str, ...] = field(hash=False, repr=False)
    is_range: bool = False

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def numbers(self) -> range:
        first = int(self.members[0]) if self.is_range else 1
        return range(first, first + len(self))

    @cached_property
    def number_of(self) -> dict[str, int]:
        return dict(zip(self.members, self.numbers, strict=True))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(ascii((self.name, self.members, self.is_range)).encode()).hexdigest()

    def member(self, number: int) -> str:
        return self.members[number - self.numbers.start]

    def __str__(self) -> str:
        return f"{self.members[0]}..{self.members[-1]}" if self.is_range else ", ".join(self.members)


class Index(sympy.Symbol):
    """Stands for each member of its group in turn."""

    group: Group

    def __new__(cls, name: str, group: Group) -> Index:
        index: Index = sympy.Symbol.__xnew__(cls, name)
        index.group = group
        return index

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.group.digest

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Index, (self.name, self.group)


class Family(sympy.Symbol):
    """A name with a value for each member of its groups. It stands only at the head of an `Entry`."""

    groups: tuple[Group, ...]

    def __new__(cls, name: str, groups: tuple[Group, ...]) -> Family:
        family: Family = sympy.Symbol.__xnew__(cls, name)
        family.groups = groups
        return family

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, *(group.digest for group in self.groups)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Family, (self.name, self.groups)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.groups))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def indices(self) -> tuple[Index, ...]:
        """One for each group, called after it. A group that comes again gets a prime."""
        return tuple(Index(each.name + "'" * self.groups[:k].count(each), each) for k, each in enumerate(self.groups))

    @property
    def heading(self) -> str:
        """As in S[age, patch]."""
        return spelled(self.name, [group.name for group in self.groups])

    def at(self, *subscripts: Expr) -> Expr:
        return Entry(self, *subscripts) if self.groups else symbol(self.name)

    def member_name(self, point: Iterable[int]) -> str:
        return spelled(self.name, [group.member(int(k)) for group, k in zip(self.groups, point, strict=True)])

    def member_names(self) -> list[str]:
        """The last group turns fastest."""
        return [spelled(self.name, each) for each in itertools.product(*(group.members for group in self.groups))]


class _Node(sympy.Expr):
    is_commutative, is_number = True, False

    def __new__(cls, *arguments: Any) -> Any:
        return sympy.Expr.__new__(cls, *map(sympy.sympify, arguments))

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        """SymPy would otherwise print a `Sum` as one of its own, and fail."""
        return f"{type(self).__name__}({', '.join(map(printer.doprint, self.args))})"


class Entry(_Node):
    """`Entry(S, age, 2)` is S[age, 2]. A subscript is an expression of at most one index."""

    @property
    def family(self) -> Any:
        return self.args[0]

    @property
    def subscripts(self) -> tuple[Expr, ...]:
        return tuple(self.args[1:])


class Sum(_Node):
    """`Sum(body, where, a, b)` adds up the body for all a and b at which the condition holds."""

    @property
    def indices(self) -> tuple[Index, ...]:
        return tuple(self.args[2:])


class Listed(_Node):
    """`Listed(k, x, y, z)` is the item at place k, from 0."""


def spelled(name: str, subscripts: Sequence[str]) -> str:
    """The subscripts come before the (0) of an initial value."""
    stem = name.removesuffix("(0)")
    return f"{stem}[{', '.join(subscripts)}]{name[len(stem) :]}" if subscripts else name


def split_member(name: str) -> tuple[str, tuple[str, ...]]:
    """'I[adult](0)' is ('I(0)', ('adult',)). Any other name is itself, with no subscripts."""
    if not (match := _MEMBER.fullmatch(name)):
        return name, ()
    return match[1] + "(0)" * bool(match[3]), tuple(part.strip() for part in match[2].split(","))


def respelled(name: Any) -> Any:
    """A name as epidyn writes it, however it was spaced."""
    return spelled(*split_member("".join(name.split()))) if isinstance(name, str) else name


def reference(node: Expr) -> tuple[str, tuple[Expr, ...]] | None:
    """The name that a node reads, and its subscripts."""
    if isinstance(node, Entry):
        return node.family.name, node.subscripts
    return (node.name, ()) if type(node) is sympy.Symbol else None


def initial_of(compartment: Expr) -> Expr:
    if isinstance(compartment, Entry):
        return Entry(Family(initial_name(compartment.family.name), compartment.family.groups), *compartment.subscripts)
    return symbol(initial_name(compartment.name))


def names_read(*expressions: Expr) -> set[str]:
    return {found[0] for node in nodes(expressions) if (found := reference(node))}


def points_of(groups: Iterable[Group]) -> Iterator[Point]:
    return itertools.product(*(group.numbers for group in groups))


def count_of(indices: Iterable[Index]) -> int:
    return math.prod(len(index.group) for index in indices)


def in_order(indices: Iterable[Index]) -> tuple[Index, ...]:
    return tuple(sorted(indices, key=lambda index: (index.group.name, index.name)))


@lru_cache(maxsize=2**16)
def free_indices(node: Expr) -> frozenset[Index]:
    if isinstance(node, Index):
        return frozenset([node])
    found = frozenset[Index]().union(*map(free_indices, node.args))
    return found.difference(node.indices) if isinstance(node, Sum) else found


def is_on_indices(node: Expr) -> bool:
    """Whether the members and their tables decide it, whatever the model's values."""
    return all(name.startswith(UNNAMED) for name in names_read(node))


def fresh(index: Index, taken: Iterable[Index]) -> Index:
    names, name = {each.name for each in taken}, index.name
    while name in names:
        name += "'"
    return Index(name, index.group)


def substituted(expression: Expr, binding: Mapping[Index, Expr]) -> Expr:
    """With free indices replaced. A sum's own index is renamed where it would capture another."""

    def rule(node: Expr) -> Expr | None:
        if free_indices(node).isdisjoint(binding):
            return node
        if isinstance(node, Index):
            return sympy.sympify(binding[node])
        if not isinstance(node, Sum):
            return None
        inner = {index: binding.get(index, index) for index in free_indices(node)}
        taken = {each for value in inner.values() for each in free_indices(sympy.sympify(value))}
        for index in node.indices:
            inner[index] = fresh(index, taken)
            taken.add(inner[index])
        return Sum(*(substituted(argument, inner) for argument in node.args))

    return rewriter(rule)(expression)


def exists(subscript: Expr, group: Group) -> Expr:
    """The condition that a subscript names a member."""
    if isinstance(subscript, Index):
        return sympy.true
    return sympy.And(subscript >= group.numbers[0], subscript <= group.numbers[-1])


def equal(left: Expr, right: Expr) -> Expr:
    """SymPy's own test for equality is slow, and knows nothing more about indices."""
    difference = left - right
    return sympy.sympify(difference == 0) if difference.is_number else sympy.Eq(left, right, evaluate=False)


def only_if(value: Expr, condition: Expr, otherwise: Expr = sympy.S.Zero) -> Expr:
    return value if condition is sympy.true else sympy.Piecewise((value, condition), (otherwise, True))
