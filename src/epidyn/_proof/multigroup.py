"""The theorems of a grouped model, by the graph method."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from fractions import Fraction

import networkx
import numpy as np
import sympy

from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr, initial_name, names_in, nodes, symbol
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model
from epidyn._proof.checker import multigroup as checker
from epidyn._proof.checker.multigroup import Groups, Matrix, Parts, Polynomial, Vector
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.scope import Premise, Scope
from epidyn._proof.writing import multigroup as writing
from epidyn._proof.writing.multigroup import Proof


class GraphProver:
    """For polynomial rates, at the model's values. It raises `Rejected` at the first hypothesis that fails."""

    def __init__(self, model: Model) -> None:
        equations = outline_of(model).equations
        if model.events or model.order is not None or equations.lags or equations.is_timed:
            raise Rejected("it is for ordinary equations that do not change with time")
        values, totals = _values(model)
        self._rates = checker.polynomials(model.equations.rates, values, totals)
        self._region = tuple(sympy.Eq(total, values[total], evaluate=False) for total in totals)
        checker.check_nonnegative(self._rates)

    def findings(self) -> Iterator[tuple[Conclusion, Finding]]:
        """A later one on the same subject adds nothing."""
        yield self._proved(Conclusion.UNIQUE, writing.unique())
        yield self._proved(Conclusion.NONNEGATIVE, writing.nonnegative())
        with contextlib.suppress(Rejected):
            yield self._bounded_by_total()
        groups = checker.check_form(self._rates, parts := _parts(self._rates))
        checker.check_losses(groups, {**_weights(groups.transitions), **_weights(groups.following)})
        yield self._proved(Conclusion.BOUNDED, writing.bounded(parts), parts.left_out)
        free, endemic = Conclusion.DISEASE_FREE_GLOBAL, Conclusion.ENDEMIC_GLOBAL
        if _is_above_one(groups):
            yield free, Finding(Verdict.REFUTED, "R0 > 1, so it is unstable")
            yield self._proved(endemic, writing.endemic(parts), parts.left_out, Premise.R0_ABOVE_ONE)
        else:
            yield self._proved(free, writing.extinction(parts), parts.left_out, Premise.R0_BELOW_ONE)
            yield endemic, Finding(Verdict.NOT_APPLICABLE, "the infection always dies out, so there is no such state")

    def _bounded_by_total(self) -> tuple[Conclusion, Finding]:
        read = {name for rate in self._rates.values() for term in rate for name in term}
        left_out: tuple[str, ...] = ()
        try:
            checker.check_total(self._rates, left_out)
        except Rejected:
            left_out = tuple(name for name in self._rates if name not in read)
            checker.check_total(self._rates, left_out)
        return self._proved(Conclusion.BOUNDED, writing.bounded_by_total(), left_out)

    def _proved(
        self, conclusion: Conclusion, proof: Proof, left_out: tuple[str, ...] = (), premise: Premise | None = None
    ) -> tuple[Conclusion, Finding]:
        scope = Scope(False, premise, region=self._region, left_out=left_out)
        argument = (*[writing.CONSTANT_TOTALS] * bool(self._region), *proof.argument)
        return conclusion, Finding.proved(Theorem(conclusion, scope, proof.reason, argument, "graph"))


def _values(model: Model) -> tuple[dict[Expr, Expr], list[Expr]]:
    """The constants and the populations in denominators, with their values; and those populations."""
    moving, starts = set(map(symbol, model.names)), model.equations.initial_values()
    bases = (node.base for node in nodes(model.equations.rates.values()) if node.is_Pow)
    totals = list(dict.fromkeys(base for base in bases if base.is_Add and moving.issuperset(base.args)))
    values = {symbol(each.name): each.value for each in model.parameters}
    values |= {symbol(name): start.xreplace(values) for name, start in starts.items()}
    values |= {total: sympy.Add(*(values[symbol(initial_name(n))] for n in names_in(total))) for total in totals}
    return values, totals


def _parts(rates: Mapping[str, Polynomial]) -> Parts:
    """The susceptible have a loss that is not linear. The infected are the others on which their rates depend."""
    reads = networkx.DiGraph({name: [each for term in rate for each in term] for name, rate in rates.items()})
    susceptible = [name for name, rate in rates.items() if any(len(term) > 1 and rate[term] < 0 for term in rate)]
    if not susceptible:
        raise Rejected("no compartment loses anyone to infection")
    core = {name for layer in networkx.bfs_layers(reads, susceptible) for name in layer}
    others = [name for name in rates if name not in core]
    return Parts(
        tuple(susceptible),
        tuple(name for name in rates if name in core and name not in susceptible),
        tuple(name for name in others if reads.in_degree(name)),
        tuple(name for name in others if not reads.in_degree(name)),
    )


def _dense(matrix: Matrix) -> Array:
    entries = [float(row.get(name, 0)) for row in matrix.values() for name in matrix]
    return np.reshape(entries, (len(matrix), len(matrix)))


def _exact(matrix: Matrix, vector: Array) -> Vector:
    return dict(zip(matrix, map(Fraction, np.nan_to_num(vector).tolist()), strict=True))


def _weights(matrix: Matrix) -> Vector:
    """Positive if the matrix is stable."""
    try:
        return _exact(matrix, np.linalg.solve(-_dense(matrix), np.ones(len(matrix))))
    except np.linalg.LinAlgError:
        return _exact(matrix, np.zeros(len(matrix)))


def _is_above_one(groups: Groups) -> bool:
    roots, vectors = np.linalg.eig(_dense(groups.linearised))
    leading = np.argmax(roots.real)
    if roots[leading].real > 0:
        checker.check_above_one(groups, _exact(groups.linearised, np.abs(vectors[:, leading])))
        return True
    checker.check_below_one(groups, _weights(groups.linearised))
    return False
