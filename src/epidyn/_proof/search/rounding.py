"""From the solver's floating-point answer to squares and means with whole coefficients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import flint
import numpy as np

from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr
from epidyn._proof.checker.positivity import Exponents, Piece, Whole
from epidyn._proof.search.generators import Block, Generators, Mean
from epidyn._proof.search.semidefinite import Solution

_ROOT = 2**44
# A square or a weight this far below the slack is left out.
_NEGLIGIBLE = 1e-4


def pieces(generators: Generators, sides: Sequence[Expr], solution: Solution) -> tuple[Piece, ...]:
    """`sides` are those of the generators, as expressions."""
    least = _NEGLIGIBLE * solution.slack
    squares: list[list[tuple[Exponents, Whole]]] = [[] for _ in sides]
    means: list[list[Whole]] = [[] for _ in sides]
    for block, matrix in zip(generators.blocks, solution.matrices, strict=True):
        squares[block.side] += ((block.parity, base) for base in _bases(block, matrix, least))
    for mean, weights in zip(generators.means, solution.means, strict=True):
        kept = {
            member: w * generators.weight(member) for member, w in zip(mean.members, weights, strict=True) if w > least
        }
        means[mean.side] += filter(None, [_exact_mean(mean, kept)])
    found = (Piece(side, _ROOT**2, tuple(a), tuple(b)) for side, a, b in zip(sides, squares, means, strict=True))
    return tuple(piece for piece in found if piece.squares or piece.means)


def _bases(block: Block, matrix: Array, least: float) -> Iterator[Whole]:
    """Q as a sum of squares. Rounding their bases keeps it one, and keeps each zero at u = 1."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    for eigenvalue, vector in zip(eigenvalues, vectors.T, strict=True):
        if eigenvalue > least:
            base: dict[Exponents, int] = defaultdict(int)
            for k, entry in enumerate(vector * np.sqrt(eigenvalue) * block.sizes):
                for powers, sign in block.signed(k):
                    base[powers] += sign * round(entry * _ROOT)
            yield tuple((powers, coefficient) for powers, coefficient in base.items() if coefficient)


def _exact_mean(mean: Mean, weights: dict[Exponents, float]) -> Whole:
    """A member whose exact weight would be negative is dropped."""
    while len(weights) > 1:
        whole = _balanced(mean.centre, weights)
        if min(whole.values()) >= 0:
            members = tuple((member, weight) for member, weight in whole.items() if weight)
            return (*members, (mean.centre, -sum(whole.values()))) if members else ()
        weights = {member: weight for member, weight in weights.items() if whole[member] >= 0}
    return ()


def _balanced(centre: Exponents, weights: dict[Exponents, float]) -> dict[Exponents, int]:
    """The heaviest independent members get the weights that make the centre exactly the mean. The rest are rounded."""
    members = sorted(weights, key=weights.__getitem__, reverse=True)
    steps = flint.fmpz_mat([[member[k] - central for member in members] for k, central in enumerate(centre)])
    reduced, divisor, rank = steps.rref()
    size, sign = abs(int(divisor)), 1 if divisor > 0 else -1
    leading = [next(k for k in range(len(members)) if reduced[row, k]) for row in range(rank)]
    free = {k: round(weights[member] * _ROOT**2 / size) for k, member in enumerate(members) if k not in leading}
    whole = {members[k]: size * count for k, count in free.items()}
    for row, k in enumerate(leading):
        whole[members[k]] = -sign * sum(int(reduced[row, other]) * count for other, count in free.items())
    return whole
