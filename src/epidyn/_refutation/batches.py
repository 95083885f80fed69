"""Equilibria, Jacobians and R0 for many parameter values at once, in floating point. Nothing here is a proof."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import networkx
import numpy as np
import sympy

from epidyn._dynamics.field import Field
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import DiseaseFree
from epidyn._infection.inference import Infection
from epidyn._limits import spend
from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, nodes, rewriter
from epidyn._model.transfers import TermSplitter, summed
from epidyn._refutation.space import Values

_COMPLEX_STEP = 1e-60
_ITERATIONS = 30
_USUAL_ITERATIONS = 6
_STRAGGLERS = 0.02
"""The share of points that is given up once the rest have settled, since a step for few costs as much as for all."""
_LONGEST_STEP = 12.0
_SETTLED = 1e-5
_LARGEST_LOG = 80.0


def taken(values: Mapping[str, Any], chosen: Array) -> Values:
    return {name: value[chosen] if np.ndim(value) else value for name, value in values.items()}


def solved(matrices: Array, sides: Array) -> Array:
    """NaN for a singular matrix, where NumPy would refuse the whole batch."""
    with np.errstate(all="ignore"):
        regular: Array = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
        regular[regular] = np.linalg.slogdet(matrices[regular])[0] != 0
        result = np.full(sides.shape, np.nan, np.result_type(matrices, sides))
        result[regular] = np.linalg.solve(matrices[regular], sides[regular])
    return result


def eigenvalues(matrices: Array) -> Array:
    spend(len(matrices) * (3 + matrices.shape[1] ** 2 / 4))
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = np.full(matrices.shape[:2], np.nan, complex)
    result[finite] = np.linalg.eigvals(matrices[finite])
    return result


class Functions:
    """Expressions with their derivatives, which a complex step gives exactly to rounding."""

    def __init__(self, expressions: Sequence[Expr]) -> None:
        analytic = rewriter(lambda node: _without_abs(analytic(node.args[0])) if isinstance(node, sympy.Abs) else None)
        self._expressions = [analytic(sympy.S.One * each) for each in expressions]
        self._size = sum(len(node.args) for node in nodes(self._expressions))

    def __call__(self, values: Mapping[str, Any], names: Sequence[str], count: int) -> tuple[Array, Array]:
        """The values by point and expression, and the derivatives by point, expression and name."""
        spend(60 + self._size * (3 + count * len(names) / 400))
        steps = 1j * _COMPLEX_STEP * np.eye(len(names))[:, :, None]
        evaluate = Evaluator({**values, **{name: values[name] + steps[k] for k, name in enumerate(names)}})
        found = np.empty((len(self._expressions), len(names), count), complex)
        for row, expression in zip(found, self._expressions, strict=True):
            row[:] = evaluate(expression)
        return found[:, 0].real.T, found.imag.transpose(2, 0, 1) / _COMPLEX_STEP


def _without_abs(argument: Expr) -> Expr:
    return sympy.Max(argument, -argument, evaluate=False)


def gains_and_losses(field: Field, node: Expr) -> tuple[Expr, Expr]:
    """Two parts, positive as a rule, whose difference is the expression."""
    is_remainder = not field.varies(node) and any(part.is_number for part in node.args)
    if node.is_Add and not is_remainder:
        gains, losses = zip(*(gains_and_losses(field, term) for term in node.args), strict=True)
        return sympy.Add(*gains), sympy.Add(*losses)
    if node.is_Mul:
        gain, loss = ONE, ZERO
        for plus, minus in (gains_and_losses(field, factor) for factor in node.args):
            gain, loss = gain * plus + loss * minus, gain * minus + loss * plus
        return gain, loss
    return (ZERO, -node) if not field.varies(node) and field.constant(node) < 0 else (node, ZERO)


class Ratios:
    """Equations that each set two positive sides equal. In logarithms, mass action makes them nearly linear."""

    def __init__(self, sides: Sequence[tuple[Expr, Expr]], unknowns: Sequence[str]) -> None:
        self.unknowns = tuple(unknowns)
        self._sides = Functions([side for pair in sides for side in pair])

    def linearised(self, values: Mapping[str, Any], count: int) -> tuple[Array, Array]:
        """The logarithm of each ratio, and its derivatives by the logarithms of the unknowns."""
        sizes, slopes = self._sides(values, self.unknowns, count)
        with np.errstate(all="ignore"):
            slopes = slopes * np.stack([values[name] for name in self.unknowns], 1)[:, None] / sizes[:, :, None]
            return np.log(sizes[:, ::2] / sizes[:, 1::2]), slopes[:, ::2] - slopes[:, 1::2]

    def solutions(self, values: Mapping[str, Any], count: int) -> Values:
        """By Newton's method from the values given. The unknowns are NaN at the points where it fails."""
        if not self.unknowns:
            return dict(values)
        with np.errstate(all="ignore"):
            logs = np.stack([np.log(np.broadcast_to(values[name], count)) for name in self.unknowns], 1)
            result, active = np.full(logs.shape, np.nan), np.arange(count)
            for iteration in range(_ITERATIONS):
                here = taken(values, active) | dict(zip(self.unknowns, np.exp(logs).T, strict=True))
                residuals, slopes = self.linearised(here, len(active))
                spend(150 + slopes.size / 10)
                steps = -solved(slopes, residuals[..., None])[..., 0]
                lengths = np.abs(steps).max(axis=1)
                logs = logs + steps * np.minimum(1, _LONGEST_STEP / lengths)[:, None]
                result[active[lengths < _SETTLED]] = logs[lengths < _SETTLED]
                going = (lengths >= _SETTLED) & (np.abs(logs).max(axis=1) < _LARGEST_LOG)
                logs, active = logs[going], active[going]
                if len(active) <= (_STRAGGLERS * count if iteration >= _USUAL_ITERATIONS else 0):
                    break
        return {**values, **dict(zip(self.unknowns, np.exp(result).T, strict=True))}


def balance_sides(balance: Balance, replaceable: Sequence[str]) -> list[tuple[Expr, Expr]]:
    """Each population's total takes the place of one of these equations.

    Where people go round far faster than they die, only the total shows what sets the population's size.
    """
    field, equations = balance.field, dict(balance.equations)
    moves = networkx.Graph((each.source, each.target) for each in field.transfers if each.source and each.target)
    for population in networkx.connected_components(moves.subgraph(equations)):
        replaced = [name for name in replaceable if name in population]
        if replaced and not any(law.pivot in population for law in balance.laws):
            total = TermSplitter(field.states).by_shape(sympy.Add(*(equations[name] for name in population)))
            equations[replaced[0]] = sympy.Add(*(shape * summed(parts) for shape, parts in total.items()))
    return [gains_and_losses(field, equation) for equation in equations.values()]


class DiseaseFreeStates:
    """The disease-free state in which the same compartments are filled as at the centre, and R0 there."""

    def __init__(self, infection: Infection, centre: DiseaseFree) -> None:
        field = self._field = infection.field
        self._infected, self._centre = infection.infected, centre
        self._rates = Functions(
            [*map(infection.new_infections, self._infected), *(field.turnover[name] for name in self._infected)]
        )
        self._ratios = None
        if centre.balance:
            balance = Balance(field, [name for name in field.names if centre.state.get(name) == 0], centre.start)
            self._ratios = Ratios(balance_sides(balance, infection.donors), balance.unknowns)

    def __call__(self, values: Mapping[str, Any], count: int) -> Values:
        """The values, with that state and R0."""
        if self._ratios is None:
            evaluate = Evaluator(values)
            found = {**values, **{name: evaluate(start) for name, start in self._centre.start.items()}}
        else:
            found = self._ratios.solutions(
                {**values, **dict.fromkeys(self._field.names, 0.0), **self._centre.state}, count
            )
        return found | {COMPUTED_R0.name: self._r0(found, count)}

    def _r0(self, values: Values, count: int) -> Array:
        F, whole = np.split(self._rates(values, self._infected, count)[1], 2, axis=1)
        inverse = solved(F - whole, np.broadcast_to(np.eye(F.shape[1]), F.shape))
        has_r0 = (inverse.sum(axis=2) > 0).all(axis=1) & (F >= 0).all(axis=(1, 2))
        return np.where(has_r0, eigenvalues(inverse @ F).real.max(axis=1), np.nan)
