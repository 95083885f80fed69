"""Exact tests of whether a formula is zero for all positive values."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

import sympy

from epidyn._algebra.tidy import length
from epidyn._limits import spend
from epidyn._model.expressions import Expr, Past, nodes, rewriter
from epidyn._proof.checker.polynomials import Rejected, fraction
from epidyn._proof.checker.signs import Signs
from epidyn._refutation.balls import Balls

_LONGEST_WITH_FUNCTIONS = 400


def is_zero(expression: Expr) -> bool:
    """False means not shown."""
    if expression.has(sympy.nan, sympy.zoo):
        return False
    with contextlib.suppress(Rejected):
        if Signs(expression.free_symbols).is_zero(expression) or _is_zero_with_roots(expression):
            return True
    if not expression.is_rational_function() and length(expression) <= _LONGEST_WITH_FUNCTIONS:
        return _is_zero_with_functions(expression)
    return False


def _is_square_root(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.q == 2)


def _is_zero_with_roots(expression: Expr) -> bool:
    """Square roots of equal radicands are one unknown."""
    radicands = [node.base for node in nodes([expression]) if _is_square_root(node)]
    if not radicands or not all(Signs(()).is_zero(radicands[0] - other) for other in radicands[1:]):
        return False
    root = sympy.Dummy()
    named = rewriter(lambda node: root ** (2 * node.exp) if _is_square_root(node) else None)(expression)
    return is_zero_at_roots(named, root**2 - radicands[0], root)


def _is_zero_with_functions(expression: Expr) -> bool:
    """With every root and exponential in one standard form, and each square root's square put back."""
    positive = {node: sympy.Dummy(positive=True) for node in (*expression.free_symbols, *expression.atoms(Past))}

    def standard(node: Expr) -> Expr | None:
        if node.is_Pow and not node.exp.is_Integer:
            return sympy.expand_power_base(sympy.factor(sympy.together(rewrite(node.base))) ** rewrite(node.exp))
        if isinstance(node, sympy.exp):
            return sympy.expand_power_exp(sympy.exp(sympy.expand(rewrite(node.args[0]))))
        if isinstance(node, sympy.Min | sympy.Max | sympy.Abs):
            return node.func(*(sympy.factor(rewrite(part)) for part in node.args))
        return None

    spend(2000 * length(expression))
    rewrite = rewriter(standard)
    top = sympy.together(rewrite(expression.xreplace(positive))).as_numer_denom()[0]
    return bool(length(top) <= 4 * _LONGEST_WITH_FUNCTIONS and sympy.expand(top) == 0)


def is_zero_at_roots(expression: Expr, polynomial: Expr, unknown: Expr) -> bool:
    """Whether the polynomial divides the numerator, so that the expression vanishes at each of its roots."""

    def degree_below(found: Expr) -> int:
        parts = fraction(found)
        return int(parts.bottom.degrees()[parts.symbols.index(unknown)]) if unknown in parts.symbols else 0

    cover = Signs(expression.free_symbols | polynomial.free_symbols).cover
    with contextlib.suppress(Rejected):
        return degree_below(cover(expression) / cover(polynomial)) == degree_below(cover(expression))
    return False


def exact_sign(expression: Expr, values: Mapping[Expr, Expr]) -> int | None:
    """At exact values; None where it has no sign or is too close to zero to tell."""
    if (sign := Balls(values).sign(expression)) is not None:
        return sign
    # Only symbols can show that a root or a logarithm cancels.
    spend(30 * length(expression))
    return 0 if expression.xreplace(values) == 0 else None
