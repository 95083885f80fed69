"""Irrational powers of numbers, such as mu^alpha at a model's values, kept apart from one another.

SymPy would merge their products into new roots, and terms that cancel would no longer be seen to.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from epidyn._model.expressions import Expr, Power, rewriter


def at_values(values: Mapping[Expr, Expr]) -> Callable[[Expr], Expr]:
    """A rewriter that puts in these values."""

    def rule(node: Expr) -> Expr | None:
        if not (node.is_Pow and node.exp.free_symbols):
            return values.get(node)
        multiple, exponent = node.exp.as_coeff_Mul()
        base, exponent = fix(node.base), fix(exponent)
        is_irrational = base.is_Rational and base > 0 and base != 1 and exponent.is_Rational and not exponent.is_Integer
        return Power(base, exponent) ** multiple if is_irrational and multiple.is_Integer else None

    fix = rewriter(rule)
    return fix
