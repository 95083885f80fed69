"""A matrix A + B (-D)⁻¹ C, kept as the sparse [[A, B], [C, D]]: it may be dense although these are not."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu, splu

from epidyn._limits import spend
from epidyn._model.evaluation import Array

_ON_THE_DIAGONAL: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
_WIDEST_FRONT = 6000
_LARGEST_STACKED, _ENTRIES_AT_ONCE = 200, 2_000_000
_MOST_ENTRIES = 20_000_000


class OutOfReach(Exception):
    """The sparse methods cannot answer. Says why."""


def factorised(matrix: Any) -> Any:
    """Raises `LinAlgError` if it is singular. Pivots stay on the diagonal, which keeps an M-matrix's signs exact."""
    if matrix.shape[0] > _WIDEST_FRONT and _front(matrix) > _WIDEST_FRONT:
        raise OutOfReach("the members are too densely joined for a sparse factorisation")
    try:
        factors = _Factors(matrix)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    spend(200 + factors.nnz / 5)
    return factors


class _Factors:
    """The few variables that touch many, such as totals, are eliminated last. Earlier, they would fill the factors."""

    def __init__(self, matrix: Any) -> None:
        is_wide, self._order = _touching_many(matrix), np.arange(matrix.shape[0])
        how = "MMD_AT_PLUS_A"
        if is_wide.any() and not is_wide.all():
            narrow, how = np.flatnonzero(~is_wide), "NATURAL"
            self._order = np.concatenate([narrow[_least_fill(matrix[narrow][:, narrow])], np.flatnonzero(is_wide)])
            matrix = matrix[self._order][:, self._order]
        self._factors = splu(sparse.csc_array(matrix), how, **_ON_THE_DIAGONAL)
        self.nnz: int = self._factors.nnz

    def solve(self, right: Array) -> Array:
        solved = self._factors.solve(right[self._order])
        found = np.empty_like(solved)
        found[self._order] = solved
        return found


def _least_fill(matrix: Any) -> Array:
    """An order of elimination. SuperLU gives one only with factors, so it gets a matrix whose factors are cheap."""
    sample = sparse.csc_array((matrix != 0) * 1e-9 + sparse.eye_array(matrix.shape[0]))
    return np.argsort(spilu(sample, 1.0, 1, permc_spec="MMD_AT_PLUS_A", **_ON_THE_DIAGONAL).perm_c)


def _touching_many(matrix: Any) -> Array:
    counts = np.bincount(matrix.indices, minlength=matrix.shape[0]) + np.diff(matrix.indptr)
    return np.asarray(counts > 50 + 10 * np.median(counts))


def _front(matrix: Any) -> int:
    """The most variables at one distance from some other, in any cycle. Elimination may make that many dense."""
    kept = np.flatnonzero(~_touching_many(matrix))
    graph = abs(matrix[kept][:, kept])
    labels = csgraph.connected_components(graph, connection="strong")[1]
    largest = np.flatnonzero(labels == np.bincount(labels, minlength=1).argmax())
    if len(largest) <= _WIDEST_FRONT:
        return len(largest)
    distances = csgraph.dijkstra(graph[largest][:, largest], directed=False, indices=0, unweighted=True)
    return int(np.bincount(distances.astype(np.int64)).max())


@dataclass(frozen=True, eq=False)
class Bordered:
    """The first `size` variables are the matrix's own. Each other is fixed by its row's being zero."""

    whole: Any
    size: int

    @property
    def border(self) -> Array:
        return np.arange(self.size, self.whole.shape[0])

    def arranged(self, own: Array, border: Array | None = None) -> Bordered:
        """With these variables alone. Any other is held at zero."""
        order = np.concatenate([own, self.border if border is None else border])
        return Bordered(self.whole[order][:, order], len(own))

    @cached_property
    def transposed(self) -> Bordered:
        return Bordered(sparse.csr_array(self.whole.T), self.size)

    @cached_property
    def _quarters(self) -> tuple[Any, Any, Any]:
        top, bottom = self.whole[: self.size], self.whole[self.size :]
        corner = bottom[:, self.size :]
        # Sums that hold no other sum need no factors.
        is_plain = corner.nnz == corner.shape[0] and (corner.diagonal() == -1).all()
        return top, bottom[:, : self.size], None if is_plain else factorised(corner)

    def completed(self, vectors: Array) -> Array:
        """With the values that the border then has."""
        _, below, corner = self._quarters
        return np.concatenate([vectors, -corner.solve(below @ vectors) if corner else below @ vectors])

    def __matmul__(self, vectors: Array) -> Array:
        spend(20 + self.whole.nnz * (vectors.size / max(1, self.size)) / 200)
        return np.asarray(self._quarters[0] @ self.completed(vectors))

    def resolvent(self, shift: Any) -> Callable[[Array], Array]:
        """What solves (diag(shift) - this) x = b."""
        padding = np.zeros(len(self.border))
        diagonal = sparse.diags_array(np.concatenate([np.broadcast_to(shift, self.size), padding]))
        factors = factorised(sparse.csr_array(diagonal - self.whole))

        def solve(right: Array) -> Array:
            spend(20 + factors.nnz / 300)
            return np.asarray(factors.solve(np.concatenate([right, padding]))[: self.size])

        return solve

    def gross(self, sizes: Array) -> Array:
        """The product, if none of its terms cancelled. The border must be of sums."""
        corner = sparse.diags_array(2.0 * (np.arange(self.whole.shape[0]) >= self.size))
        return Bordered(sparse.csr_array(abs(self.whole) - corner), self.size) @ sizes

    @property
    def negative_entries(self) -> tuple[Array, Array]:
        """The rows and columns of those off the diagonal."""
        entries = self.whole.tocoo()
        found = (entries.data < 0) & (entries.row != entries.col)
        return entries.row[found], entries.col[found]

    def with_plain_signs(self, sums: int) -> Bordered:
        """With those of the last `sums` variables put in that hide a sign, as in a sum of m*(I[q] - I[p])."""
        found, first = self, self.whole.shape[0] - sums
        while len(hiding := np.setdiff1d(np.concatenate(found.negative_entries), np.arange(first))):
            whole = found.whole
            hiding = hiding[np.diff(whole[hiding][:, hiding].indptr) == 1]
            into, out_of = sparse.csc_array(whole[:, hiding]), whole[hiding]
            if np.diff(into.indptr) @ np.diff(out_of.indptr).astype(float) > _MOST_ENTRIES:
                break
            merged = sparse.csr_array(whole + into @ out_of)
            merged.data[np.abs(merged.data) < 1e-13 * _entries_at(abs(into) @ abs(out_of), merged)] = 0.0
            merged.eliminate_zeros()
            found = Bordered(merged, self.size).arranged(np.arange(self.size), np.setdiff1d(found.border, hiding))
        return found

    @cached_property
    def labels(self) -> Array:
        """Each variable's block. The eigenvalues are those of the blocks."""
        return np.asarray(csgraph.connected_components(self.whole, connection="strong")[1])

    def block(self, label: int) -> Bordered:
        variables = np.flatnonzero(self.labels == label)
        return self.arranged(variables[variables < self.size], variables[variables >= self.size])

    def large_blocks(self, most: int) -> Array:
        """The labels of those that have more than `most` variables of the matrix's own."""
        return np.flatnonzero(np.bincount(self.labels[: self.size]) > most)

    def small_blocks(self, most: int) -> Iterator[tuple[Array, Array]]:
        """The others as dense matrices, in stacks of one size, after their labels."""
        totals = np.bincount(self.labels)
        sizes = np.bincount(self.labels[: self.size], minlength=len(totals))
        for size, total in np.unique(np.column_stack([sizes, totals])[(sizes > 0) & (sizes <= most)], axis=0).tolist():
            alike = np.flatnonzero((sizes == size) & (totals == total))
            if total > _LARGEST_STACKED:
                yield from ((np.array([label]), (self.block(int(label)) @ np.eye(size))[None]) for label in alike)
                continue
            for some in np.array_split(alike, 1 + len(alike) * total**2 // _ENTRIES_AT_ONCE):
                stack = self._stacked(some, total)
                inner = np.linalg.solve(stack[:, size:, size:], stack[:, size:, :size])
                yield some, stack[:, :size, :size] - stack[:, :size, size:] @ inner

    def _stacked(self, labels: Array, total: int) -> Array:
        variables = np.flatnonzero(np.isin(self.labels, labels))
        variables = variables[np.argsort(self.labels[variables], kind="stable")]
        entries, stack = self.whole[variables][:, variables].tocoo(), np.zeros((len(labels), total, total))
        inside = entries.row // total == entries.col // total
        rows, columns = entries.row[inside], entries.col[inside]
        stack[rows // total, rows % total, columns % total] = entries.data[inside]
        spend(stack.size * total / 500)
        return stack


def _entries_at(matrix: Any, pattern: Any) -> Array:
    places = pattern.tocoo()
    return np.asarray(sparse.csr_array(matrix)[places.row, places.col]).ravel()
