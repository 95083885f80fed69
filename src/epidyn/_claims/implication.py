"""What follows from conditions on positive parameters. False always means not shown."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from functools import cached_property

import sympy

from epidyn._model.expressions import Expr, rewriter
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.signs import Signs, fact_of

_INEQUALITIES = (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)


def _gap(relation: Expr) -> Expr:
    return relation.gts - relation.lts


def _is_strict(relation: Expr) -> bool:
    return isinstance(relation, sympy.Lt | sympy.Gt)


def _is_root(side: Expr) -> bool:
    return bool(side.is_Pow and side.exp == sympy.S.Half)


def plain_parts(relation: Expr) -> Expr:
    """The same condition with no max or min as a side, and no square root set against a number."""
    if not isinstance(relation, _INEQUALITIES):
        return relation
    larger, smaller = relation.gts, relation.lts
    exceeds = sympy.Gt if _is_strict(relation) else sympy.Ge
    if isinstance(smaller, sympy.Max | sympy.Min):
        join = sympy.And if isinstance(smaller, sympy.Max) else sympy.Or
        return join(*(plain_parts(exceeds(larger, part)) for part in smaller.args))
    if isinstance(larger, sympy.Max | sympy.Min):
        join = sympy.Or if isinstance(larger, sympy.Max) else sympy.And
        return join(*(plain_parts(exceeds(part, smaller)) for part in larger.args))
    if all(_is_root(side) or side.is_nonnegative for side in relation.args):
        return exceeds(larger**2, smaller**2)
    return relation


class Assumptions:
    """That the relations hold, that these symbols are positive, and that every other is at least zero."""

    def __init__(self, positive: Iterable[Expr], relations: Iterable[Expr], negative: Iterable[Expr] = ()) -> None:
        self._turned = {name: -name for name in negative}
        self._positive = frozenset(positive) | self._turned.keys()
        parts = (sympy.And.make_args(plain_parts(relation.xreplace(self._turned))) for relation in relations)
        self._relations = [part for each in parts for part in each if isinstance(part, (*_INEQUALITIES, sympy.Eq))]

    @cached_property
    def _plain(self) -> Signs:
        return Signs(self._positive)

    @cached_property
    def _informed(self) -> list[Signs]:
        """Where two facts cannot both be built in the first wins, so both orders are tried."""
        facts = tuple(map(fact_of, self._relations))
        return [Signs(self._positive, order) for order in dict.fromkeys([facts, facts[::-1]])]

    def imply(self, condition: Expr) -> bool:
        with contextlib.suppress(Rejected):
            return self._imply(sympy.to_nnf(sympy.sympify(condition).xreplace(self._turned), simplify=False))
        return False

    def _imply(self, condition: Expr) -> bool:
        condition = plain_parts(condition)
        if isinstance(condition, sympy.And | sympy.Or):
            return (all if isinstance(condition, sympy.And) else any)(map(self._imply, condition.args))
        if isinstance(condition, sympy.Eq):
            return self._imply(condition.lhs <= condition.rhs) and self._imply(condition.lhs >= condition.rhs)
        if isinstance(condition, sympy.Ne):
            return self._imply(condition.lhs < condition.rhs) or self._imply(condition.lhs > condition.rhs)
        if not isinstance(condition, _INEQUALITIES):
            return condition is sympy.true
        return any(self._proofs(_gap(condition), _is_strict(condition)))

    def _proofs(self, gap: Expr, strictly: bool) -> Iterator[bool]:
        for signs in self._informed:
            yield signs.is_positive(gap) if strictly else signs.is_nonnegative(gap)
        for known in self._relations:
            if isinstance(known, sympy.Eq):
                yield not strictly and any(self._plain.is_zero(gap + k * (known.lhs - known.rhs)) for k in (1, -1))
            elif (_is_strict(known) or not strictly) and not self._plain.is_zero(_gap(known)):
                yield self._plain.is_positive(gap / _gap(known))

    def sign(self, expression: Expr) -> int | None:
        """1 or -1 where it is never zero."""
        return next((sign for sign in (1, -1) if self.imply(sign * expression > 0)), None)

    def resolved(self, expression: Expr) -> Expr:
        """With each if, min, max and abs that these assumptions settle replaced by its piece."""

        def piece(node: Expr) -> Expr | None:
            chosen = next((value for value, condition in _pieces(node) if self.imply(condition)), None)
            return None if chosen is None else resolve(chosen)

        resolve = rewriter(piece)
        return resolve(expression)


def _pieces(node: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each value that a switch can take, with the condition on which it does."""
    if isinstance(node, sympy.Abs):
        yield from ((sign * node.args[0], sign * node.args[0] >= 0) for sign in (1, -1))
    elif isinstance(node, sympy.Min | sympy.Max):
        beats = sympy.Le if isinstance(node, sympy.Min) else sympy.Ge
        for part in node.args:
            yield part, sympy.And(*(beats(part, other) for other in node.args if other != part))
    elif isinstance(node, sympy.Piecewise):
        for k, (value, condition) in enumerate(node.args):
            yield value, sympy.And(condition, *(~earlier for _, earlier in node.args[:k]))
