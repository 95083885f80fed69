"""Sums in the form that costs least: one index at a time, with only the factors that need it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from epidyn._model.expressions import Expr, rewriter
from epidyn._model.groups.arrays import Arrays
from epidyn._model.groups.frames import Frame
from epidyn._model.groups.indices import Entry, Index, Sum, count_of, free_indices, is_on_indices


def sum_factoriser() -> Callable[[Expr], Expr]:
    """With it, C[a, b]*M[p, q]*I[b, q] over b and q is two matrix products, and not one over all pairs of pairs."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Sum):
            return None
        conditions = [each for each in sympy.And.make_args(node.args[1]) if each is not sympy.true]
        return _summed(factorised(node.args[0]), conditions, node.indices)

    factorised = rewriter(rule)
    return factorised


def _summed(body: Expr, conditions: list[Expr], indices: Sequence[Index]) -> Expr:
    inside = [factor for factor in sympy.Mul.make_args(body) if free_indices(factor) & set(indices)]
    outside = sympy.Mul(*(factor for factor in sympy.Mul.make_args(body) if factor not in inside))
    if len(inside) == 1 and inside[0].is_Add and len(free_indices(inside[0])) > 1:
        # Each term may have zeros of its own, as in m[q, p]*S[q] - m[p, q]*S[p].
        return outside * sympy.Add(*(_summed(term, conditions, indices) for term in inside[0].args))
    whole = Sum(sympy.Mul(*inside), sympy.And(*conditions), *indices)
    for index in indices if len(indices) > 1 else ():
        own = [each for each in conditions if index in free_indices(each)]
        factors = [factor for factor in inside if index in free_indices(factor)]
        inner = Sum(sympy.Mul(*factors), sympy.And(*own), index)
        if count_of(free_indices(inner)) <= max(count_of(free_indices(whole)), count_of(indices)):
            rest = sympy.Mul(*(factor for factor in inside if factor not in factors)) * _summed(
                inner.args[0], own, [index]
            )
            others = [each for each in indices if each != index]
            return outside * _summed(rest, [each for each in conditions if each not in own], others)
    return outside * whole


def terms_of(total: Sum, indices: Sequence[Index], arrays: Arrays, varies: Callable[[Expr], bool]) -> Frame:
    """The points of its own and its free `indices` that a sum must visit: not the pairs whose weight is zero."""
    body, where = total.args[:2]
    frame = arrays.frame(indices, where, body)
    for weight in sympy.Mul.make_args(body):
        if not varies(weight) and len(free_indices(weight)) > 1:
            frame = frame.where(free_indices(weight), lambda part, w=weight: _may_count(w, arrays.on(part)))  # type: ignore[misc]
    return frame


def _may_count(weight: Expr, value: Callable[[Expr], Any]) -> Any:
    """False where a table or the indices make it zero. A difference that cancels today still has an elasticity."""
    if is_on_indices(weight) or (isinstance(weight, Entry) and len(free_indices(weight)) > 1):
        return value(weight) != 0
    if isinstance(weight, sympy.Piecewise) and all(is_on_indices(condition) for _, condition in weight.args):
        found: Any = np.False_
        for piece, condition in reversed(weight.args):
            found = np.where(value(condition), _may_count(piece, value), found)
        return found
    if weight.is_Add or weight.is_Mul:
        parts = (_may_count(part, value) for part in weight.args)
        return functools.reduce(np.logical_or if weight.is_Add else np.logical_and, parts)
    return np.True_
