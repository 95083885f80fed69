"""Castillo-Chavez and Song's a and b (2004), which give the direction of the bifurcation at R0 = 1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, length, shortest
from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._dynamics.slopes import curvature, linearise, smooth_at
from epidyn._dynamics.symbolic import LONGEST_FORM, attempts, collected, derivatives, is_small
from epidyn._equilibria.balance import Balance
from epidyn._infection.inference import Infection
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, Expr, substituter, symbol

_MOST_COMPARTMENTS = 14


@dataclass(frozen=True)
class NormalForm:
    """On the centre manifold c' = (a/2) c² + b (p - p*) c."""

    a: float
    b: float
    is_clear: bool
    """Whether both stand clear of the rounding in their terms."""
    first: str
    """The infected compartment whose component of w is 1."""

    @property
    def direction(self) -> str:
        return "undecided" if not self.is_clear else "backward" if self.a > 0 else "forward"


def normal_form(
    infection: Infection, whole: Balance, free: Balance, values: Mapping[str, float], name: str
) -> NormalForm | None:
    """At the threshold, whose state and parameters are `values`. None unless zero is a simple eigenvalue there."""
    field, unknowns = infection.field, list(whole.unknowns)
    smooth, variables = smooth_at(field, values), [*map(symbol, unknowns), symbol(name)]
    equations = [smooth(equation) for equation in whole.equations.values()]
    rates = [smooth(field.rates[each]) for each in infection.infected]
    inside = [unknowns.index(each) for each in infection.infected]
    outside = [k for k in range(len(unknowns)) if k not in inside]
    spread = linearise(rates, variables, values)[1][:, inside]
    blocks = [spread[np.ix_(block, block)] for block in irreducible_blocks(spread)]
    scale = np.abs(
        linearise([smooth(infection.new_infections(n)) for n in infection.infected], variables, values)[1][:, inside]
    ).max()
    if (
        not np.isfinite(spread).all()
        or sum(np.abs(np.linalg.eigvals(block)).min() < 1e-8 * scale for block in blocks) != 1
    ):
        return None
    w, v = np.zeros(len(unknowns)), _null_vector(spread.T)
    w[inside] = _null_vector(spread)
    first = next(k for k in inside if w[k] > 1e-12 * w.max())
    slopes = linearise(equations, variables, values)[1]
    moving = [unknowns.index(each) for each in free.unknowns]
    at_rest = linearise([smooth(equation) for equation in free.equations.values()], variables, values)[1]
    try:
        w[outside] = np.linalg.solve(slopes[np.ix_(outside, outside)], -slopes[np.ix_(outside, inside)] @ w[inside])
        # The parameter may move the disease-free state too, and b must count that.
        drift = np.linalg.solve(at_rest[:, moving], -at_rest[:, -1])
    except np.linalg.LinAlgError:
        return None
    w /= w[first]
    second = v[:, None] / (v @ w[inside]) * curvature(rates, variables, values, dict(zip(unknowns, w, strict=True)))
    of_a, of_b = second[:, :-1] * w, np.column_stack([second[:, moving] * drift, second[:, -1]])
    if not np.isfinite(second).all():
        return None
    clear = all(abs(terms.sum()) > 1e-8 * np.abs(terms).sum() for terms in (of_a, of_b))
    return NormalForm(float(of_a.sum()), float(of_b.sum()), bool(clear), unknowns[first])


def _null_vector(matrix: np.ndarray) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eig(matrix)
    return np.asarray(np.abs(vectors[:, np.abs(eigenvalues).argmin()]))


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
    smooth, variables = smooth_at(field, values), list(map(symbol, unknowns))
    empty = [each for each in field.names if not values[each]]
    equations = {each: field.rates[each] if each in infection.infected else whole.equations[each] for each in unknowns}
    slopes = derivatives(field, [collected(field, smooth(equation)) for equation in equations.values()], variables)
    emptied, inside = field.emptier(empty), [unknowns.index(each) for each in infection.infected]
    jacobian = [list(map(emptied, row)) for row in slopes]
    hessians = [derivatives(field, slopes[k], variables, empty) for k in inside]
    drifts = {each: state[each].diff(symbol(name)) for each in unknowns if each in state}
    mixed = [
        [e.diff(symbol(name)) + sympy.Add(*(e.diff(symbol(x)) * d for x, d in drifts.items())) for e in jacobian[k]]
        for k in inside
    ]
    pairs = attempts(
        partial(_coefficients, Evaluator(values), jacobian, hessians, mixed, inside, unknowns.index(found.first))
    )
    evaluate, substitute = Evaluator(values), substituter({symbol(each): value for each, value in state.items()})

    def best(forms: list[Expr], number: float) -> Expr | None:
        forms += map(substitute, list(forms))
        right = [
            f
            for f in forms
            if length(f) <= LONGEST_FORM / 3 and math.isclose(evaluate(f), number, rel_tol=1e-6, abs_tol=1e-300)
        ]
        return shortest(right) if right else None

    return best([a for a, _ in pairs], found.a), best([b for _, b in pairs], found.b)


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
