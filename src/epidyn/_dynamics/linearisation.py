"""A model near a state: x' = A x + Σ Bₖ x(t - τₖ), with a Caputo derivative on the left if it has an order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import networkx
import numpy as np

from epidyn._dynamics.field import Field, State
from epidyn._dynamics.slopes import linearise, smooth_at
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import Expr, symbol


def irreducible_blocks(matrix: Array) -> list[list[int]]:
    """The diagonal blocks of the matrix's triangular form; its eigenvalues are theirs."""
    graph = networkx.DiGraph(np.argwhere(matrix).tolist())
    graph.add_nodes_from(range(len(matrix)))
    return sorted(map(sorted, networkx.strongly_connected_components(graph)))


@dataclass(frozen=True)
class Linearisation:
    names: tuple[str, ...]
    present: Array
    lagged: dict[Expr, Array]
    lags: dict[Expr, float]
    order: float

    @cached_property
    def jacobian(self) -> Array:
        """With every lag taken as zero."""
        return np.asarray(sum(self.lagged.values(), self.present))

    @cached_property
    def gross(self) -> Array:
        return np.asarray(sum(map(np.abs, self.lagged.values()), np.abs(self.present)))

    @cached_property
    def bound(self) -> float:
        """No root s in the right half-plane has |s|^order larger than this."""
        return float(np.abs(np.linalg.eigvals(self.gross)).max())

    @property
    def longest_lag(self) -> float:
        return max((self.lags[lag] for lag in self.lagged), default=0.0)

    def part(self, block: Sequence[int]) -> Linearisation:
        chosen = np.ix_(block, block)
        lagged = {lag: matrix[chosen] for lag, matrix in self.lagged.items() if matrix[chosen].any()}
        return replace(self, names=tuple(self.names[k] for k in block), present=self.present[chosen], lagged=lagged)

    def with_lag(self, lag: Expr, value: float) -> Linearisation:
        return replace(self, lags={**self.lags, lag: value})

    def delayed(self, s: Array, weighted: bool = False) -> Array:
        """Σ Bₖ exp(-s τₖ) for each s, with each term also times τₖ if `weighted`."""
        total = np.zeros((len(s), *self.present.shape), complex)
        for lag, matrix in self.lagged.items():
            total += (self.lags[lag] if weighted else 1) * np.exp(-s * self.lags[lag])[:, None, None] * matrix
        return total

    def undelayed(self, s: Array) -> Array:
        return np.asarray((s**self.order)[:, None, None] * np.eye(len(self.names)) - self.present)

    def characteristic(self, s: Array) -> Array:
        """The matrices whose determinant is zero at a root."""
        return np.asarray(self.undelayed(s) - self.delayed(s))

    def log_slope(self, s: Array) -> Array:
        """The derivative of the logarithm of that determinant; infinite at a root."""
        slopes = (self.order * s ** (self.order - 1))[:, None, None] * np.eye(len(self.names)) + self.delayed(s, True)
        matrices = self.characteristic(s)
        regular: Array = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
        regular[regular] = np.linalg.slogdet(matrices[regular])[0] != 0
        result = np.full(len(s), np.inf, complex)
        result[regular] = np.trace(np.linalg.solve(matrices[regular], slopes[regular]), axis1=1, axis2=2)
        return result


def linearised(
    field: Field, values: Mapping[str, float], names: Sequence[str], direction: State | None = None
) -> Linearisation:
    """`values` holds the parameters and the state; the compartments not in `names` are held fixed."""
    rates = [field.lagged[name] for name in names]
    if field.has_branches:
        rates = list(map(smooth_at(field, values, direction), rates))
    position = {symbol(name): k for k, name in enumerate(names)}
    pasts = [past for past in field.pasts if past.args[0] in position]
    slopes = linearise(rates, [*position, *pasts], values)[1]
    lagged: dict[Expr, Array] = {}
    for past, column in zip(pasts, slopes.T[len(names) :], strict=True):
        lagged.setdefault(past.args[1], np.zeros((len(names), len(names))))[:, position[past.args[0]]] += column
    evaluate = Evaluator(values)
    lags = {lag: float(evaluate(lag)) for lag in lagged}
    return Linearisation(tuple(names), slopes[:, : len(names)], lagged, lags, float(evaluate(field.order)))
