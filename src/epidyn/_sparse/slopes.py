"""The derivatives of an expression by its entries and sums, for all members at once."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy

from epidyn._model.expressions import Expr
from epidyn._model.functions import BY_NODE
from epidyn._model.groups.indices import Listed, Sum, reference

Slopes = dict[Expr, Any]


def is_leaf(node: Expr) -> bool:
    return isinstance(node, Sum) or reference(node) is not None


def leaves_of(expression: Expr) -> list[Expr]:
    """The names, entries and sums in an expression, but not those inside a sum."""
    found, seen, stack = [], set(), [expression]
    while stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            found += [node] * is_leaf(node)
            stack += () if is_leaf(node) else node.args
    return found


def slopes_of(expression: Expr, value: Callable[[Expr], Any], is_wanted: Callable[[Expr], bool]) -> Slopes:
    """By each leaf that is wanted. Values may be complex."""

    @functools.cache
    def slopes(node: Expr) -> Slopes:
        if is_leaf(node):
            return {node: 1.0} if is_wanted(node) else {}
        found: Slopes = {}
        for part, outer in _chain(node, value, lambda part: bool(slopes(part))):
            for leaf, inner in slopes(part).items():
                # A branch that is not taken may have no value.
                term = np.where(outer, inner, 0.0) if np.asarray(outer).dtype == bool else outer * inner
                found[leaf] = found[leaf] + term if leaf in found else term
        return found

    with np.errstate(all="ignore"):
        return slopes(expression)


def _chain(node: Expr, value: Callable[[Expr], Any], moves: Callable[[Expr], bool]) -> Iterator[tuple[Expr, Any]]:
    """Each part that moves, with the derivative by it; for a choice, with where it is chosen."""
    if isinstance(node, sympy.Piecewise | Listed):
        yield from _choices(node, value)
        return
    for position, part in enumerate(node.args):
        if moves(part):
            yield part, _by_argument(node, position, value)


def _choices(node: Expr, value: Callable[[Expr], Any]) -> Iterator[tuple[Expr, Any]]:
    if isinstance(node, Listed):
        yield from ((item, value(node.args[0]) == k) for k, item in enumerate(node.args[1:]) if not item.is_number)
        return
    is_open = np.True_
    for piece, condition in node.args:
        yield piece, is_open & value(condition)
        is_open = is_open & np.logical_not(value(condition))


def _by_argument(node: Expr, position: int, value: Callable[[Expr], Any]) -> Any:
    if node.is_Add:
        return 1.0
    if node.is_Mul:
        return functools.reduce(operator.mul, (value(part) for k, part in enumerate(node.args) if k != position))
    if node.is_Pow:
        base, power = map(value, node.args)
        return np.where(base == 0, 0.0, value(node) * np.log(base)) if position else power * base ** (power - 1)
    return value(_of_function(node)[position]) if node.func in BY_NODE else 0.0


@functools.lru_cache(256)
def _of_function(node: Expr) -> tuple[Expr, ...]:
    return BY_NODE[node.func].slopes(*node.args)
