"""How R0 responds to each parameter: its elasticity in symbols and as a curve, and how far it must move."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import sympy

from epidyn._algebra.budget import Budget
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, length, shortest
from epidyn._dynamics.field import BRANCHING
from epidyn._dynamics.symbolic import LONGEST_FORM, attempts
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import Expr, symbol
from epidyn._r0.many_draws import R0Function
from epidyn._r0.thresholds import thresholds_of

_CURVE_POINTS = 61
_STEP = 1e-5


def elasticity_formula(r0: Expr, name: str, values: Mapping[str, float], number: float) -> Expr | None:
    evaluate, parameter = Evaluator(values), symbol(name)
    r0 = max(r0.args, key=evaluate) if isinstance(r0, sympy.Max) else r0

    def tidied(expression: Expr, whole_sums: bool, budget: Budget) -> Expr:
        ring = Ring((), [expression], budget, whole_sums=whole_sums)
        return Tidier(ring, evaluate)(ring.quotient(expression))

    def of(factor: Expr) -> Expr:
        """The elasticity of a product is the sum of those of its factors."""
        if factor.is_Mul:
            return sympy.Add(*map(of, factor.args))
        if factor.is_Pow and not factor.exp.has(parameter):
            return factor.exp * of(factor.base)
        plain = parameter * factor.diff(parameter) / factor
        return shortest([*attempts(partial(tidied, plain)), plain])

    if r0.has(*BRANCHING):
        return None
    formula = shortest([*attempts(partial(tidied, of(r0))), of(r0)])
    right = length(formula) <= LONGEST_FORM / 4 and math.isclose(evaluate(formula), number, rel_tol=1e-7, abs_tol=1e-11)
    return formula if right else None


def _one_at_a_time(r0: R0Function, values: Mapping[str, float], grids: Mapping[str, Array]) -> dict[str, Array]:
    """R0 along each grid, with the other parameters at their values."""
    columns = {
        name: np.concatenate(
            [grid if other == name else np.full(len(grid), values[name]) for other, grid in grids.items()]
        )
        for name in grids
    }
    ends = np.cumsum([len(grid) for grid in grids.values()])
    return dict(zip(grids, np.split(r0(columns), ends[:-1]), strict=True))


def elasticity_curves(
    r0: R0Function, values: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> dict[str, dict[str, Array]]:
    """Over each parameter's range: its values, R0, and the elasticity."""
    grids = {name: np.linspace(*limits, _CURVE_POINTS) for name, limits in ranges.items()}
    nudged = _one_at_a_time(
        r0, values, {name: np.outer([1, 1 - _STEP, 1 - 2 * _STEP], grid).ravel() for name, grid in grids.items()}
    )
    curves = {}
    for name, found in nudged.items():
        here, near, far = found.reshape(3, -1)
        with np.errstate(all="ignore"):
            curves[name] = {
                "value": grids[name],
                "R0": here,
                "elasticity": (3 * here - 4 * near + far) / (2 * _STEP * here),
            }
    return curves


def to_threshold(
    r0: R0Function, values: Mapping[str, float], names: Sequence[str], capped: set[str]
) -> dict[str, float | None]:
    """For each parameter alone, the nearest value at which R0 = 1; or None."""
    return {
        name: thresholds_of(r0, name, (0.0, 1.0 if name in capped else math.inf)).nearest(values[name])
        for name in names
    }
