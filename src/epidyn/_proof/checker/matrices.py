"""Signs of matrices, by elimination."""

from __future__ import annotations

from collections.abc import Iterator

import networkx

from epidyn._model.expressions import ONE, Expr
from epidyn._proof.checker.signs import Signs

Matrix = list[list[Expr]]


def pivots(matrix: Matrix) -> Iterator[Expr]:
    """The ratios of successive leading minors. Each means something only if those before it are not zero."""
    rows = [[ONE * entry for entry in row] for row in matrix]
    for k, pivot_row in enumerate(rows):
        yield pivot_row[k]
        for row in rows[k + 1 :]:
            if row[k] != 0:
                share = row[k] / pivot_row[k]
                for column in range(k + 1, len(row)):
                    row[column] -= share * pivot_row[column]


def has_positive_pivots(signs: Signs, matrix: Matrix) -> bool:
    """For a symmetric matrix: positive definite. For one with no positive entry off its diagonal: an M-matrix."""
    return all(map(signs.is_positive, pivots(matrix)))


def negated(matrix: Matrix) -> Matrix:
    return [[-entry for entry in row] for row in matrix]


def is_cooperative(signs: Signs, matrix: Matrix) -> bool:
    return all(signs.is_nonnegative(entry) for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)


def is_cooperative_and_stable(signs: Signs, matrix: Matrix) -> bool:
    return is_cooperative(signs, matrix) and has_positive_pivots(signs, negated(matrix))


def is_irreducible(signs: Signs, matrix: Matrix) -> bool:
    """Whether positive entries lead from each index to every other."""
    places = range(len(matrix))
    graph = networkx.DiGraph((i, j) for i in places for j in places if i != j and signs.is_positive(matrix[i][j]))
    graph.add_nodes_from(places)
    return bool(networkx.is_strongly_connected(graph))


def growth_sign(signs: Signs, cooperative: Matrix) -> int | None:
    """The sign of the rightmost eigenvalue of a cooperative and irreducible matrix."""
    for k, pivot in enumerate(pivots(negated(cooperative)), start=1):
        sign = signs.sign(pivot)
        if sign is None:
            return None
        if sign <= 0:
            # In an irreducible matrix a proper block grows strictly slower than the whole.
            return 0 if sign == 0 and k == len(cooperative) else 1
    return -1
