"""The rule that Pontryagin's principle gives for each control, and the whole derivation as text."""

from __future__ import annotations

from typing import Any, NamedTuple

import sympy

from epidyn._control.derivation import Derivation
from epidyn._control.path import Path
from epidyn._control.pontryagin import fixed_multipliers
from epidyn._language.notation import Notation
from epidyn._model.expressions import Expr, exact
from epidyn._results import Fixed


class Rule(NamedTuple):
    kind: str
    """bounded: the control is `formula`, cut to its range. switching: it is at the upper bound where `formula` is
    negative, and at the lower where positive. implicit: it makes H least, and between its bounds `formula` is zero."""
    formula: Expr
    low: Expr
    high: Expr


def rules_of(derivation: Derivation, path: Path) -> dict[str, Rule]:
    problem, rules = derivation.problem, {}
    for index, (name, (slope, curvature, root)) in enumerate(derivation.stationarity.items()):
        bounds = exact(problem.low[index]), exact(problem.high[index])
        if problem.are_linear[index]:
            rules[name] = Rule("switching", slope, *bounds)
        elif root is not None and _is_positive(curvature, derivation, path):
            rules[name] = Rule("bounded", root, *bounds)
        else:
            rules[name] = Rule("implicit", slope, *bounds)
    return rules


def _is_positive(curvature: Expr, derivation: Derivation, path: Path) -> bool:
    """Along the optimum. Otherwise the root of the slope is a maximum of H, or does not exist."""
    times = path.starts + path.lengths / 2
    return bool((path.evaluate([derivation.expand(curvature)], times, fixed_multipliers(path, derivation)) > 0).all())


def as_texts(derivation: Derivation, rules: dict[str, Rule]) -> dict[str, Any]:
    """In the model language, with named expressions written out."""
    notation = Notation([*Notation.order_of(derivation.problem.model), *derivation.own_names])

    def text(expression: Expr) -> str:
        return notation(derivation.expand(sympy.S.One * expression))

    def rule_text(rule: Rule) -> str:
        low, high, formula = text(rule.low), text(rule.high), text(rule.formula)
        if rule.kind == "bounded":
            return f"min({high}, max({low}, {formula}))"
        return f"if({formula} < 0, {high}, {low})" if rule.kind == "switching" else f"{formula} = 0"

    return Fixed(
        hamiltonian=text(derivation.hamiltonian),
        adjoints=Fixed((name, text(rate)) for name, rate in derivation.rates.items()),
        final=Fixed((name, text(value)) for name, value in derivation.final_values.items()),
        controls=Fixed((name, rule_text(rule)) for name, rule in rules.items()),
        switching=Fixed((name, text(rule.formula)) for name, rule in rules.items() if rule.kind == "switching"),
        names=Fixed((name, adjoint.name) for name, adjoint in derivation.adjoints.items()),
    )
