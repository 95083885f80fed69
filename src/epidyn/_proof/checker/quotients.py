"""Quotients such as S*I/N, which stay small although their denominators may."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from epidyn._model.expressions import Expr
from epidyn._proof.checker.polynomials import Fraction, Powers, has_no_minus
from epidyn._proof.checker.signs import Signs


def is_at_most_linear(signs: Signs, expression: Expr, small: Collection[Expr]) -> bool:
    """Whether, on bounded sets, the expression is at most a multiple of the sum of the `small` quantities.

    Each positive term must keep such a factor after it has cancelled, member for member, the totals it is divided by.
    """
    found, wanted = signs.fraction(expression), set(map(signs.cover, small))
    gains = [powers for powers, coefficient in found.monomials(found.top) if coefficient > 0]
    totals = []
    content, factors = found.bottom.factor()
    for factor, power in factors:
        if not has_no_minus(factor):
            return False
        if not signs.domain.one_is_positive(powers for powers, _ in found.monomials(factor)):
            totals += [_members(signs, found, factor)] * int(power)
    return content > 0 and all(_keeps_a_factor(powers, totals, wanted) for powers in gains)


def _members(signs: Signs, found: Fraction, total: Any) -> set[Expr]:
    """The quantities that are at most a multiple of this sum."""
    members = set()
    for powers, _ in found.monomials(total):
        unsure = [(each, power) for each, power in powers.items() if each not in signs.domain.positive]
        if len(unsure) == 1 and unsure[0][1] == 1:
            members.add(unsure[0][0])
    return members


def _keeps_a_factor(powers: Powers, totals: list[set[Expr]], wanted: set[Expr]) -> bool:
    factors = sorted((each for each, power in powers.items() for _ in range(power)), key=wanted.__contains__)
    for members in totals:
        member = next((each for each in factors if each in members), None)
        if member is None:
            return False
        factors.remove(member)
    return not wanted.isdisjoint(factors)
