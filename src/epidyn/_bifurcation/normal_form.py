"""Castillo-Chavez and Song's a and b (2004), which give the direction of the bifurcation at R0 = 1."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._dynamics.slopes import curvature, linearise, smooth_at
from epidyn._equilibria.balance import Balance
from epidyn._infection.inference import Infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import symbol
from epidyn._results import Word


class Direction(Word):
    FORWARD = "forward"
    BACKWARD = "backward"
    UNDECIDED = "undecided"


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
    def direction(self) -> Direction:
        if not self.is_clear:
            return Direction.UNDECIDED
        return Direction.BACKWARD if self.a > 0 else Direction.FORWARD


def normal_form(
    infection: Infection, whole: Balance, free: Balance, values: Mapping[str, float], name: str
) -> NormalForm | None:
    """At the threshold, whose state and parameters are `values`. None unless zero is a simple eigenvalue there."""
    field, unknowns = infection.field, list(whole.unknowns)
    smooth, variables = smooth_at(field, values), [*map(symbol, unknowns), symbol(name)]
    equations = list(map(smooth, whole.equations.values()))
    rates = [smooth(field.rates[each]) for each in infection.infected]
    inside = [unknowns.index(each) for each in infection.infected]
    outside = [k for k in range(len(unknowns)) if k not in inside]
    spread = linearise(rates, variables, values)[1][:, inside]
    gains = linearise([smooth(infection.new_infections(each)) for each in infection.infected], variables, values)[1]
    if not _has_simple_zero(spread, np.abs(gains[:, inside]).max()):
        return None
    w, v = np.zeros(len(unknowns)), _null_vector(spread.T)
    w[inside] = _null_vector(spread)
    first = next(k for k in inside if w[k] > 1e-12 * w.max())
    slopes = linearise(equations, variables, values)[1]
    moving = [unknowns.index(each) for each in free.unknowns]
    at_rest = linearise(list(map(smooth, free.equations.values())), variables, values)[1]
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


def _has_simple_zero(matrix: Array, scale: float) -> bool:
    if not np.isfinite(matrix).all():
        return False
    blocks = [matrix[np.ix_(block, block)] for block in irreducible_blocks(matrix)]
    return sum(bool(np.abs(np.linalg.eigvals(block)).min() < 1e-8 * scale) for block in blocks) == 1


def _null_vector(matrix: np.ndarray) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eig(matrix)
    return np.asarray(np.abs(vectors[:, np.abs(eigenvalues).argmin()]))
