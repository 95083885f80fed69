"""A rate as so much for each infected member: beta*S*I/(1 + a*I) is beta*S/(1 + a*I) for each of I.

The factor that a rate is counted by is replaced by its carrier, a name of its own. The result is linear in the
carriers. Where each carrier equals its compartment it is the rate itself, and where nobody is infected its linear part.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache

import sympy

from epidyn._model.expressions import ZERO, Expr, Past, rewriter, symbol
from epidyn._model.groups.indices import Entry, Family, Sum, reference

# Below this, 1 - exp(-u) has lost more digits to rounding than it differs from u by.
_LEAST_ARGUMENT = sympy.Rational(1, 10**8)
_IN_PIECES = (sympy.Piecewise, sympy.Min, sympy.Max)


def carrier_name(name: str) -> str:
    return f"carrier of {name}"


def _carrier(node: Expr) -> Expr:
    if isinstance(node, Past):
        return Past(_carrier(node.args[0]), node.args[1])
    if isinstance(node, Entry):
        return Entry(Family(carrier_name(node.family.name), node.family.groups), *node.subscripts)
    return symbol(carrier_name(node.name))


def _name(node: Expr) -> str | None:
    found = reference(node.args[0] if isinstance(node, Past) else node)
    return found[0] if found else None


class Carriers:
    """`infected` are names of compartments, or of whole families."""

    def __init__(self, infected: Collection[str]) -> None:
        self._infected = frozenset(infected)
        self.emptied = rewriter(lambda node: ZERO if _name(node) in self._infected else None)
        self._names, self._vanishes = cache(self._find_names), cache(self._find_vanishes)

    def _find_names(self, node: Expr) -> frozenset[str]:
        if name := _name(node):
            return self._infected & {name}
        return frozenset[str]().union(*map(self._names, node.args))

    def _find_vanishes(self, node: Expr) -> bool:
        """Whether it is zero when nobody is infected."""
        if not self._names(node) or _name(node):
            return bool(self._names(node) or node == 0)
        if node.is_Mul or isinstance(node, sympy.Min):
            return any(map(self._vanishes, node.args))
        if isinstance(node, Sum) or (node.is_Pow and not self._names(node.exp)):
            return self._vanishes(node.args[0]) and not (node.is_Pow and node.exp.could_extract_minus_sign())
        if isinstance(node, sympy.Piecewise):
            return all(self._vanishes(value) for value, _ in node.args)
        if not isinstance(node, sympy.Expr):
            return False
        return self._is_sum_that_vanishes(node) or self.emptied(node) == 0

    def _is_sum_that_vanishes(self, node: Expr) -> bool:
        return bool(node.is_Add or isinstance(node, sympy.Max)) and all(map(self._vanishes, node.args))

    def carried(self, rate: Expr, by: str | None = None, not_by: str | None = None) -> Expr:
        """Where two infected meet, as in s*I*J, the rate is counted `by` one or `not_by` one. Imports are left out."""

        def rank(factor: Expr) -> tuple[bool, bool, bool]:
            return not self._vanishes(factor), self._names(factor) != {by}, self._names(factor) == {not_by}

        def carry(node: Expr) -> Expr:
            if not self._names(node):
                return ZERO
            if _name(node):
                return _carrier(node)
            if node.is_Add:
                rest = sympy.Add(*(term for term in node.args if not self._vanishes(term)))
                if rest != 0 and self.emptied(rest) == 0:
                    return carry(node - rest) + in_proportion(rest, rest)
                return sympy.Add(*map(carry, node.args))
            if node.is_Mul:
                chosen = min(filter(self._can_carry, node.args), key=rank, default=None)
                return ZERO if chosen is None else carry(chosen) * sympy.Mul(*(f for f in node.args if f != chosen))
            if isinstance(node, Sum):
                return Sum(carry(node.args[0]), *node.args[1:])
            if isinstance(node, _IN_PIECES):
                return sympy.Piecewise(*((of_piece(value, node), holds) for value, holds in _pieces(node)))
            if node.is_Pow and self._vanishes(node) and not self._names(node.exp):
                return carry(node.base) * node.base ** (node.exp - 1)
            return in_proportion(node, node) if self._vanishes(node) else ZERO

        def of_piece(value: Expr, whole: Expr) -> Expr:
            """A capacity, as the k of min(r*I, k), is shared among those who have reached it."""
            is_capacity = not self._vanishes(value) and any(self._names(holds) for _, holds in _pieces(whole))
            return in_proportion(value, whole) if is_capacity else carry(value)

        def in_proportion(node: Expr, whole: Expr) -> Expr:
            """To the parts of the `whole` that vanish, as 1 - exp(-b*I) is to b*I."""
            signs = {part: -1 if part.could_extract_minus_sign() else 1 for part in self._arguments(whole)}
            sizes = {part: _clear_of_zero(sign * part) for part, sign in signs.items()}
            value = node.xreplace({part: signs[part] * size for part, size in sizes.items()})
            shares = sympy.Add(*(sign * carry(part) for part, sign in signs.items()))
            return shares * value / sympy.Add(*sizes.values())

        return carry(rate)

    def _can_carry(self, node: Expr) -> bool:
        return bool(self._names(node)) and (self._vanishes(node) or isinstance(node, _IN_PIECES))

    def _arguments(self, node: Expr) -> Iterator[Expr]:
        """The largest parts that vanish."""
        for part in filter(self._names, node.args):
            yield from [part] if isinstance(part, sympy.Expr) and self._vanishes(part) else self._arguments(part)


def _pieces(node: Expr) -> list[tuple[Expr, Expr]]:
    if isinstance(node, sympy.Piecewise):
        return list(map(tuple, node.args))
    beats = sympy.Le if isinstance(node, sympy.Min) else sympy.Ge
    return [(one, sympy.And(*(beats(one, other) for other in node.args[k + 1 :]))) for k, one in enumerate(node.args)]


def _clear_of_zero(value: Expr) -> Expr:
    return sympy.Piecewise((_LEAST_ARGUMENT, sympy.Abs(value) < _LEAST_ARGUMENT), (value, True))
