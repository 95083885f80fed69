"""Castillo-Chavez and Song's a and b in symbols."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import sympy

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, length, shortest
from epidyn._bifurcation.normal_form import NormalForm
from epidyn._dynamics.slopes import smooth_at
from epidyn._dynamics.symbolic import LONGEST_FORM, attempts, collected, derivatives, is_small
from epidyn._equilibria.balance import Balance
from epidyn._infection.inference import Infection
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, Expr, substituter, symbol

_MOST_COMPARTMENTS = 14


def normal_form_formulas(
    infection: Infection,
    whole: Balance,
    state: Mapping[str, Expr],
    values: Mapping[str, float],
    name: str,
    found: NormalForm,
) -> tuple[Expr | None, Expr | None]:
    """a and b, with each compartment standing for its disease-free value; each only if it comes to the number."""
    field, unknowns = infection.field, list(whole.unknowns)
    if len(unknowns) > _MOST_COMPARTMENTS or not is_small(field.rates.values()):
        return None, None
    inside = [unknowns.index(each) for each in infection.infected]
    jacobian, hessians = _slopes_and_curvatures(infection, whole, values, inside)
    moving = {each: state[each] for each in unknowns if each in state}
    mixed = [_total_derivatives(jacobian[k], moving, symbol(name)) for k in inside]
    evaluate = Evaluator(values)
    pairs = attempts(partial(_coefficients, evaluate, jacobian, hessians, mixed, inside, unknowns.index(found.first)))
    best = partial(_best, evaluate, state)
    return best([a for a, _ in pairs], found.a), best([b for _, b in pairs], found.b)


def _slopes_and_curvatures(
    infection: Infection, whole: Balance, values: Mapping[str, float], inside: list[int]
) -> tuple[list[list[Expr]], list[list[list[Expr]]]]:
    """At the disease-free state: the Jacobian, and the Hessian of each infected compartment's rate."""
    field, variables = infection.field, list(map(symbol, whole.unknowns))
    smooth, empty = smooth_at(field, values), [each for each in field.names if not values[each]]
    equations = [field.rates[each] if each in infection.infected else whole.equations[each] for each in whole.unknowns]
    slopes = derivatives(field, [collected(field, smooth(equation)) for equation in equations], variables)
    emptied = field.emptier(empty)
    return [list(map(emptied, row)) for row in slopes], [
        derivatives(field, slopes[k], variables, empty) for k in inside
    ]


def _total_derivatives(entries: list[Expr], state: Mapping[str, Expr], parameter: Expr) -> list[Expr]:
    """With the disease-free state moving as the parameter does."""
    drifts = {symbol(name): formula.diff(parameter) for name, formula in state.items()}
    return [
        entry.diff(parameter) + sympy.Add(*(entry.diff(x) * drift for x, drift in drifts.items())) for entry in entries
    ]


def _best(evaluate: Evaluator, state: Mapping[str, Expr], forms: list[Expr], number: float) -> Expr | None:
    substitute = substituter({symbol(name): value for name, value in state.items()})
    short = [form for form in (*forms, *map(substitute, forms)) if length(form) <= LONGEST_FORM / 3]
    right = [form for form in short if math.isclose(evaluate(form), number, rel_tol=1e-6, abs_tol=1e-300)]
    return shortest(right) if right else None


def _coefficients(
    evaluate: Evaluator,
    jacobian: list[list[Expr]],
    hessians: list[list[list[Expr]]],
    mixed: list[list[Expr]],
    inside: list[int],
    first: int,
    whole_sums: bool,
    budget: Budget,
) -> tuple[Expr, Expr]:
    tables = (jacobian, mixed, *hessians)
    ring = Ring((), (entry for table in tables for row in table for entry in row), budget, whole_sums=whole_sums)
    J, B, *H = ([list(map(ring.quotient, row)) for row in table] for table in tables)

    def null_vector(matrix: matrices.Matrix, fixed: int) -> matrices.Matrix:
        """One equation follows from the others at the threshold, so it gives way to the normalisation."""
        unit = [ring.quotient(ONE * (k == fixed)) for k in range(len(matrix))]
        return matrices.solve(
            [unit if k == fixed else row for k, row in enumerate(matrix)], [[entry] for entry in unit]
        )

    w = null_vector(J, first)
    v = [[entry for (entry,) in null_vector([[J[i][j] for i in inside] for j in inside], inside.index(first))]]
    ((scale,),) = matrices.product(v, [w[k] for k in inside])
    across = [[entry for (entry,) in w]]
    ((a,),) = matrices.product(v, [matrices.product(across, matrices.product(hessian, w))[0] for hessian in H])
    ((b,),) = matrices.product(v, matrices.product(B, w))
    tidy = Tidier(ring, evaluate)
    return tidy(a / scale), tidy(b / scale)
