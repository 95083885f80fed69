"""The equations of a curve: an equilibrium, and a determinant that is zero there."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from epidyn._bifurcation.continuation import PointKind
from epidyn._dynamics.field import Field
from epidyn._dynamics.linearisation import irreducible_blocks, linearised
from epidyn._dynamics.slopes import linearise, smooth_at
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import ZERO, Expr, nodes, symbol

_OF_A_BLOCK = (PointKind.TRANSCRITICAL, PointKind.HOPF)


class Conditions:
    """A position holds the unknowns, the two inputs, and for a Hopf point the frequency.

    `equations` fix the unknowns, and `seed` holds all values at one point of the curve.
    """

    def __init__(
        self,
        kind: PointKind,
        field: Field,
        equations: Mapping[str, Expr],
        inputs: Sequence[str],
        seed: Mapping[str, float],
        frequency: float,
    ) -> None:
        self.kind, self.field, self.unknowns, self._seed = kind, field, list(equations), {**field.values, **seed}
        self._equations, self._moving = list(equations.values()), [*equations, *inputs]
        self.start = np.array([*(seed[name] for name in self._moving), *[frequency] * (kind is PointKind.HOPF)])
        self.block = self._critical_block(inputs, frequency) if kind in _OF_A_BLOCK else self.unknowns
        """The compartments whose roots cross the axis."""
        rates = field.lagged if kind is PointKind.HOPF else field.turnover
        if kind is PointKind.SWITCH:
            # On the switch both pieces agree, so either serves, and is smooth.
            self._equations = list(map(smooth_at(field, self._seed), self._equations))
            self._tested = [self.nearest_switch(self.start)[1]]
        elif kind is PointKind.FOLD:
            self._tested = self._equations
        elif field.has_branches and set(self.block).isdisjoint(self.unknowns):
            self._tested = [smooth_at(field, seed)(rates[name]) for name in self.block]
        else:
            self._tested = [rates[name] for name in self.block]
        lagged = field.pasts if kind is PointKind.HOPF else ()
        self._pasts = [past for past in lagged if past.args[0].name in self.block]

    def _critical_block(self, inputs: Sequence[str], frequency: float) -> list[str]:
        """The one that is singular here and not nearby. For a transcritical point it is among the empty ones."""
        field, is_hopf = self.field, self.kind is PointKind.HOPF
        names = [name for name in field.names if name in field.mentioned and (is_hopf or name not in self.unknowns)]
        if not names:
            return []

        def matrix_at(values: Mapping[str, float], shift: float) -> Array:
            if is_hopf:
                return np.asarray(
                    linearised(field, values, names).characteristic(np.array([1j * frequency * shift]))[0]
                )
            rates = map(smooth_at(field, values), (field.turnover[name] for name in names))
            return linearise(list(rates), list(map(symbol, names)), values)[1]

        moved = {name: self._seed[name] * share for name, share in zip(inputs, (1.013, 0.993), strict=True)}
        moved |= {name: self._seed[name] * (1 + 0.003 * np.cos(k)) for k, name in enumerate(self.unknowns)}
        here, nearby = matrix_at(self._seed, 1.0), matrix_at({**self._seed, **moved}, 1.01)

        def singularity(block: list[int]) -> float:
            own, other = (np.abs(np.linalg.eigvals(each[np.ix_(block, block)])).min() for each in (here, nearby))
            return float(own / other) if other > 1e-13 * np.abs(nearby).max() else np.inf

        return [names[k] for k in min(irreducible_blocks(np.abs(nearby)), key=singularity)]

    def nearest_switch(self, position: Array) -> tuple[float, Expr]:
        """The difference between the sides of a comparison, with its size as a share of theirs."""
        evaluate = Evaluator(self.values(position))
        pairs = [pair for node in nodes(self.field.switches) for pair in _compared(node)]
        gaps = [(abs(evaluate(a - b)) / (abs(evaluate(a)) + abs(evaluate(b)) or np.nan), a - b) for a, b in pairs]
        return min((each for each in gaps if np.isfinite(each[0])), key=lambda each: each[0], default=(np.inf, ZERO))

    def values(self, position: Array) -> dict[str, float]:
        return {**self._seed, **dict(zip(self._moving, position.tolist(), strict=False))}

    def residuals(self, positions: Array) -> Array:
        """A column for each column of positions. The determinants share one unknown factor."""
        count, values = positions.shape[1], {**self._seed, **dict(zip(self._moving, positions, strict=False))}
        variables, size = [*map(symbol, self.block), *self._pasts], len(self._equations)
        found, slopes = linearise([*self._equations, *self._tested], variables, values, count)
        if self.kind is PointKind.SWITCH:
            return found
        matrices = slopes[size:].transpose(2, 0, 1)
        if self.kind is PointKind.HOPF:
            matrices = self._characteristic(matrices, Evaluator(values), positions[-1])
        with np.errstate(all="ignore"):
            signs, sizes = np.linalg.slogdet(matrices)
            determinants = signs * np.exp(sizes - sizes.max())
        # The imaginary part is odd in the frequency, and would let every fold pass for a Hopf point.
        tests = (
            [determinants.real, determinants.imag / positions[-1]] if self.kind is PointKind.HOPF else [determinants]
        )
        return np.vstack([found[:size], *tests])

    def _characteristic(self, slopes: Array, evaluate: Evaluator, frequencies: Array) -> Array:
        size, roots = len(self.block), 1j * frequencies
        matrices = (roots ** evaluate(self.field.order))[:, None, None] * np.eye(size) - slopes[:, :, :size]
        for k, past in enumerate(self._pasts):
            delayed = np.exp(-roots * evaluate(past.args[1]))[:, None] * slopes[:, :, size + k]
            matrices[:, :, self.block.index(past.args[0].name)] -= delayed
        return np.asarray(matrices)


def _compared(node: Expr) -> list[tuple[Expr, Expr]]:
    if isinstance(node, sympy.Abs):
        first, *others = sympy.Add.make_args(node.args[0])
        return [(first, -sympy.Add(*others))]
    return (
        list(itertools.combinations(node.args, 2))
        if node.is_Relational or isinstance(node, sympy.Min | sympy.Max)
        else []
    )
