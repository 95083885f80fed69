"""From the model as it is written to the system of a theorem. Whatever is assumed on the way is kept with it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy

from epidyn._model.expressions import Expr, Past, rewriter
from epidyn._proof.checker.powers import at_values
from epidyn._proof.checker.signs import Signs, fact_of
from epidyn._proof.checker.system import System


def specialised(written: System, values: Mapping[Expr, Expr], conditions: Sequence[Expr]) -> System:
    """With some parameters at these values, and each `if`, `min` and lag resolved that the conditions settle."""
    fix = at_values(values)
    assumed = tuple(fixed for condition in conditions if (fixed := fix(condition)) is not sympy.true)
    setting = replace(written, positive=written.positive - values.keys(), conditions=assumed, region=(), jumps=())
    signs = Signs(setting.positive, setting.parameter_facts)

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Past) and node.args[1] == 0:
            return node.args[0]
        if isinstance(node, sympy.Piecewise):
            return _chosen(setting, signs, [(resolve(value), resolve(condition)) for value, condition in node.args])
        if isinstance(node, sympy.Min | sympy.Max) and setting.is_constant(node):
            return _extreme(signs, node.func, list(map(resolve, node.args)))
        return None

    resolve = rewriter(rule)

    def each(expressions: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: resolve(fix(expression)) for name, expression in expressions.items()}

    return replace(
        setting,
        rates=each(written.rates),
        initial=each(written.initial),
        histories=each(written.histories),
        jumps=tuple(map(each, written.jumps)),
        region=tuple(resolve(fix(margin)) for margin in written.region),
    )


def _extreme(signs: Signs, kind: type, parts: list[Expr]) -> Expr:
    sign = 1 if kind is sympy.Max else -1
    settled = (part for part in parts if all(signs.is_nonnegative(sign * (part - other)) for other in parts))
    return next(settled, kind(*parts))


def _chosen(system: System, signs: Signs, pieces: list[tuple[Expr, Expr]]) -> Expr:
    """Only a condition on the parameters is decided here, since the state is not yet known to be non-negative."""
    open_pieces = []
    for value, condition in pieces:
        holds = signs.decide(condition) if system.is_constant(condition) else None
        if holds is not False:
            open_pieces.append((value, sympy.true if holds else condition))
    found = sympy.Piecewise(*open_pieces)
    return _as_extreme(system, signs, found) if isinstance(found, sympy.Piecewise) else found


def _as_extreme(system: System, signs: Signs, node: Expr) -> Expr:
    """if(x <= c, r*x, r*c) is min(r*x, r*c), and so has no jump."""
    (value, condition), (other, _) = node.args[:2]
    is_inequality = isinstance(condition, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge)
    if len(node.args) > 2 or not is_inequality or not system.states_in(condition):
        return node
    ratio = sympy.cancel((value - other) / fact_of(condition).expression)
    sign = signs.sign(ratio) if system.is_constant(ratio) else None
    if not sign:
        return node
    return sympy.Max(value, other) if sign > 0 else sympy.Min(value, other)
