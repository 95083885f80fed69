"""Totals that the equations keep constant."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import numpy as np
import sympy

from epidyn._algebra.budget import GaveUp
from epidyn._algebra.ring import rational
from epidyn._dynamics.field import Field
from epidyn._model.expressions import TIME, Expr, Past, exact, nodes, substituter, symbol, without_lags
from epidyn._model.transfers import TermSplitter, summed

_Row = tuple[tuple[int, Fraction], ...]


@dataclass(frozen=True)
class Law:
    weights: dict[str, Expr]
    pivot: str
    """A member that is in no other law, whose equation this one replaces."""

    @property
    def total(self) -> Expr:
        return sympy.Add(*(weight * symbol(name) for name, weight in self.weights.items()))


def conservation_laws(field: Field, rates: Mapping[str, Expr]) -> list[Law]:
    """A basis of the weighted sums of these derivatives that are zero at the model's values."""
    names, rows = list(rates), _coefficient_rows(field, rates)
    # A term that leaves one compartment and enters none rules that compartment out at once.
    open_ended = {row[0][0] for row in rows if len(row) == 1 and row[0][1]}
    columns = [column for column in range(len(names)) if column not in open_ended]
    return [
        Law({names[columns[k]]: weight for k, weight in weights.items()}, names[columns[free]])
        for free, weights in _null_space(_matrix(rows, columns))
    ]


def _coefficient_rows(field: Field, rates: Mapping[str, Expr]) -> set[_Row]:
    """For each shape of term, its coefficient in each derivative that holds it."""
    splitter = TermSplitter(field.states)
    table: dict[Expr, dict[int, Expr]] = {}
    for column, rate in enumerate(rates.values()):
        for shape, coefficient in splitter.by_shape(rate).items():
            table.setdefault(shape, {})[column] = summed(coefficient)
    return {tuple((column, field.rational(entry)) for column, entry in row.items()) for row in table.values()}


def _matrix(rows: set[_Row], columns: list[int]) -> Any:
    positions = {column: position for position, column in enumerate(columns)}
    matrix = flint.fmpq_mat(max(1, len(rows)), len(columns))
    for position, row in enumerate(rows):
        for column, entry in row:
            if column in positions:
                matrix[position, positions[column]] = rational(entry)
    return matrix


def _null_space(matrix: Any) -> Iterator[tuple[int, dict[int, Expr]]]:
    """Each free column, with the null vector that is 1 there and 0 in the other free columns."""
    reduced, rank = matrix.rref()
    leading = [next(k for k in range(matrix.ncols()) if reduced[row, k]) for row in range(rank)]
    for free in sorted(set(range(matrix.ncols())) - set(leading)):
        weights = {lead: -reduced[row, free] for row, lead in enumerate(leading)} | {free: flint.fmpq(1)}
        yield free, {k: sympy.Rational(int(w.p), int(w.q)) for k, w in sorted(weights.items()) if w}


def holds_for_all_values(field: Field, law: Law, rates: Mapping[str, Expr]) -> bool:
    change = sympy.Add(*(weight * rates[name] for name, weight in law.weights.items()))
    return not TermSplitter(field.states).by_shape(change)


def law_equation(
    field: Field,
    law: Law,
    start: Mapping[str, Expr],
    past: Callable[[str], Expr],
    emptied: Callable[[Expr], Expr],
) -> Expr:
    """What is zero at rest because the total has its starting value.

    With a lag, the constant total includes those in transit: the integral of each lagged flow over its lag.
    Under a Caputo derivative that part fades from memory.
    """
    equation = law.total - sympy.Add(*(weight * start[name] for name, weight in law.weights.items()))
    if not field.pasts or field.constant(field.order) < 1:
        return equation
    change = sympy.Add(*(weight * emptied(field.lagged[name]) for name, weight in law.weights.items()))
    for shape, coefficient in TermSplitter(field.states).by_shape(change).items():
        pasts = [node for node in nodes([shape]) if isinstance(node, Past)]
        if pasts:
            lags = {node.args[1] for node in pasts}
            if len(lags) > 1 or field.varies(shape.xreplace(dict.fromkeys(pasts, sympy.Dummy()))):
                raise GaveUp("a total is conserved at rest, but not along the way")
            lag, flow = lags.pop(), without_lags()(shape)
            before = substituter({symbol(name): past(name) for name in field.names})(flow)
            equation += summed(coefficient) * (lag * flow - _integral(field, before, lag))
    return equation


def _integral(field: Field, history: Expr, lag: Expr) -> Expr:
    if not history.has(TIME):
        return lag * history
    from scipy.integrate import quad

    value = quad(lambda t: float(field.at({TIME.name: t})(history)), -field.constant(lag), 0, epsrel=1e-11, limit=500)[
        0
    ]
    if not np.isfinite(value):
        raise GaveUp("the history has no finite integral")
    return exact(value)
