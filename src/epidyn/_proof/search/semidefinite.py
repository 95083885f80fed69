"""The semidefinite program: find θ so that Σ θ·part, less squares and means, has only one negative coefficient.

The least of the other coefficients, the slack, is made as large as can be, so that it can absorb the rounding.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import clarabel
import numpy as np
import scipy.sparse

from epidyn._limits import spend
from epidyn._model.evaluation import Array
from epidyn._proof.checker.positivity import Exponents
from epidyn._proof.search.generators import Block, Generators, Mean, Polynomial, plus

Row = dict[int, float]

_MOST_STEPS = 60
# Rates that differ by powers of ten leave little slack, and the solver's own tolerance of 1e-8 would hide it.
_TOLERANCE = 1e-11
_LEAST_SLACK = 5e-10
_SLACK_OF_A_WEIGHT = 0.01
_DIGITS = (2, 3, 4, 6, 8, 12)


@dataclass(frozen=True)
class Unknowns:
    """The parts of a function's derivative, each to be multiplied by one θ."""

    parts: Sequence[Polynomial]
    positive: Sequence[int]
    """The θ that must be positive."""
    quadratic: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """For each product of two deviations, its θ; in the solver's order for a triangle."""
    is_convex: bool = False


@dataclass(frozen=True)
class Solution:
    thetas: list[str]
    """As short decimals."""
    matrices: list[Array]
    """The Q of each block."""
    means: list[Array]
    slack: float


def work_of(generators: Generators) -> float:
    return 0.1 * generators.count**2 + 100 * generators.count


def _settings() -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_threads = False, _MOST_STEPS, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    return settings


class Program:
    def __init__(self, unknowns: Unknowns, generators: Generators) -> None:
        self._unknowns, self._generators = unknowns, generators
        self._scales = self._part_scales()
        self._coefficients: dict[Exponents, Row] = defaultdict(lambda: defaultdict(float))
        self._balances: list[Row] = []
        self._slack = len(unknowns.parts)
        self._count = self._slack + 1
        for column, (part, scale) in enumerate(zip(unknowns.parts, self._scales, strict=True)):
            for powers, coefficient in part.items():
                self._coefficients[powers][column] += scale * coefficient
        self._block_columns = list(map(self._add_block, generators.blocks))
        self._mean_columns = list(map(self._add_mean, generators.means))

    def _part_scales(self) -> list[float]:
        weight, quadratic = self._generators.weight, self._unknowns.quadratic
        scales = [1 / max((abs(c) / weight(p) for p, c in part.items()), default=1.0) for part in self._unknowns.parts]
        squares = {i: scales[column] for (i, j), column in quadratic.items() if i == j}
        for (i, j), column in quadratic.items():
            scales[column] = math.sqrt(squares[i] * squares[j])
        return scales

    def _take_away(self, side: int, powers: Exponents, size: float) -> None:
        """This multiple of a monomial times a side, for each unit of the next unknown."""
        for more, factor in self._generators.sides[side].polynomial.items():
            self._coefficients[plus(powers, more)][self._count] -= size * factor

    def _add_block(self, block: Block) -> range:
        first = self._count
        for i, j in block.pairs:
            size = block.sizes[i] * block.sizes[j] * (1 if i == j else math.sqrt(2))
            for (left, sign), (right, other) in itertools.product(block.signed(i), block.signed(j)):
                self._take_away(block.side, plus(plus(left, right), block.parity), size * sign * other)
            self._count += 1
        return range(first, self._count)

    def _add_mean(self, mean: Mean) -> range:
        first, balances = self._count, [Row() for _ in mean.centre]
        for member in mean.members:
            size = self._generators.weight(member)
            self._take_away(mean.side, member, size)
            self._take_away(mean.side, mean.centre, -size)
            for balance, power, central in zip(balances, member, mean.centre, strict=True):
                if power != central:
                    balance[self._count] = size * (power - central)
            self._count += 1
        self._balances += filter(None, balances)
        return range(first, self._count)

    def _left_over(self) -> list[Row]:
        """Each coefficient but the pivot's, as a multiple of its weight."""
        rows = ((powers, row) for powers, row in self._coefficients.items() if powers != self._generators.pivot)
        return [{k: value / self._generators.weight(powers) for k, value in row.items()} for powers, row in rows]

    def _convexity(self) -> list[Row]:
        entries = self._unknowns.quadratic.items()
        return [{k: 1.0, self._slack: -_SLACK_OF_A_WEIGHT} if i == j else {k: math.sqrt(0.5)} for (i, j), k in entries]

    def _cones(self, left_over: list[Row]) -> list[tuple[Any, list[Row], float]]:
        """Each with the rows that, with a constant added, must lie in it."""
        signs: list[Row] = [{**row, self._slack: -1.0} for row in left_over]
        signs += [{column: 1.0, self._slack: -_SLACK_OF_A_WEIGHT} for column in self._unknowns.positive]
        signs += [{column: 1.0} for columns in self._mean_columns for column in columns]
        box = [{column: sign} for column in range(self._slack) for sign in (1.0, -1.0)]
        cones = [
            (clarabel.ZeroConeT(len(self._balances)), self._balances, 0.0),
            (clarabel.NonnegativeConeT(len(signs)), signs, 0.0),
            (clarabel.NonnegativeConeT(len(box)), box, 1.0),
        ]
        for block, columns in zip(self._generators.blocks, self._block_columns, strict=True):
            cones.append((clarabel.PSDTriangleConeT(len(block.halves)), [{column: 1.0} for column in columns], 0.0))
        if self._unknowns.is_convex:
            cones.append((clarabel.PSDTriangleConeT(len(self._generators.reach)), self._convexity(), 0.0))
        return cones

    def _matrix(self, rows: Sequence[Row]) -> Any:
        places = [k for k, row in enumerate(rows) for _ in row], [column for row in rows for column in row]
        values = [value for row in rows for value in row.values()]
        return scipy.sparse.csc_matrix((values, places), shape=(len(rows), self._count))

    def solve(self) -> Solution | None:
        left_over = self._left_over()
        cones = self._cones(left_over)
        matrix = -self._matrix([row for _, rows, _ in cones for row in rows])
        constants = np.concatenate([np.full(len(rows), constant) for _, rows, constant in cones])
        costs, curvature = np.zeros(self._count), scipy.sparse.csc_matrix((self._count, self._count))
        costs[self._slack] = -1.0
        if not np.isfinite(matrix.data).all():
            return None
        solver = clarabel.DefaultSolver(
            curvature, costs, matrix, constants, [cone for cone, _, _ in cones], _settings()
        )
        found = np.array(solver.solve().x)
        if not (np.isfinite(found).all() and found[self._slack] > _LEAST_SLACK):
            return None
        return self._solution(found, self._matrix(left_over))

    def _solution(self, found: Array, left_over: Any) -> Solution:
        matrices = []
        for block, columns in zip(self._generators.blocks, self._block_columns, strict=True):
            upper = np.zeros((len(block.halves),) * 2)
            for (i, j), column in zip(block.pairs, columns, strict=True):
                upper[i, j] = found[column] * (0.5 if i == j else math.sqrt(0.5))
            matrices.append(upper + upper.T)
        means = [found[columns.start : columns.stop] for columns in self._mean_columns]
        return Solution(self._short_thetas(found, left_over), matrices, means, float(found[self._slack]))

    def _short_thetas(self, found: Array, left_over: Any) -> list[str]:
        """With as few digits as leave half the slack. A convex function keeps them all, to stay convex."""
        rounded, thetas = found.copy(), found[: self._slack] * self._scales
        for digits in _DIGITS[-1:] if self._unknowns.is_convex else _DIGITS:
            texts = [f"{theta:.{digits}g}" for theta in thetas]
            rounded[: self._slack] = np.array(texts, float) / self._scales
            if (left_over @ rounded).min() > found[self._slack] / 2:
                break
        return texts


def solve(unknowns: Unknowns, generators: Generators) -> Solution | None:
    spend(work_of(generators))
    return Program(unknowns, generators).solve() if generators.pivot is not None else None
