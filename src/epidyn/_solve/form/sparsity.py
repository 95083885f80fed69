"""Where a tape's Jacobian can have entries, and how the implicit method finds and factors it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epidyn._solve.form.addresses import Address, Axis, Loop, as_address, size_of
from epidyn._solve.form.tape import Tape
from epidyn._solve.kernels.records import Array

_ALWAYS_FULL, _ALWAYS_EXACT = 24, 300
# A sum of more rows than this is left out of the Jacobian. Newton's method then needs a few more iterations, but only
# where such a sum is itself stiff, which infection seldom is.
_WIDEST_SUMS = (64, 12)
_MOST_ENTRIES, _LEAST_FILL = 1_000_000, 4


class Pattern(NamedTuple):
    """The entries of the factors, row by row. Those of a row are in the order of elimination."""

    order: Array
    starts: Array
    diagonals: Array
    columns: Array
    probes: Array
    """For each entry its column's colour, or one past the last colour if only the factors have it."""
    colours: Array


class Sparsity(NamedTuple):
    pattern: Pattern
    frozen: frozenset[int] = frozenset()
    """The sums that the Jacobian takes as constant."""


def sparsity_of(tape: Tape, rates: Sequence[int], addresses: Sequence[Address], rows: int, pasts: Array) -> Sparsity:
    if rows <= _ALWAYS_FULL:
        return Sparsity(full_pattern(rows))
    for widest in (rows,) if rows <= _ALWAYS_EXACT else _WIDEST_SUMS:
        finder = _Dependence(tape, rates, rows, pasts, widest)
        matrix = finder.of_rows(addresses)
        if matrix.nnz <= _MOST_ENTRIES / _LEAST_FILL:
            break
    return Sparsity(_sparse_pattern(matrix), frozenset(finder.frozen))


@lru_cache(maxsize=_ALWAYS_FULL)
def full_pattern(rows: int) -> Pattern:
    each = np.arange(rows, dtype=np.int64)
    columns = np.tile(each, rows)
    return Pattern(each, np.arange(rows + 1, dtype=np.int64) * rows, each * (rows + 1), columns, columns, each)


class _Dependence:
    """Which rows a value reads, as a sparse matrix with a row for each point of its loop."""

    def __init__(self, tape: Tape, rates: Sequence[int], rows: int, pasts: Array, widest: int) -> None:
        self._tape, self._rates, self._rows, self._pasts = tape, rates, rows, pasts
        self.frozen: set[int] = set()
        self._inputs: dict[int, frozenset[int]] = {}
        """The loads and the sums that each position reads directly."""
        self._sums: dict[int, Any] = {}
        for position in tape.needed(rates):
            operation = tape.operations[position]
            if operation[0] == "take" or operation[:2] in (("load", "state"), ("load", "past")):
                self._inputs[position] = frozenset([position])
            else:
                self._inputs[position] = frozenset[int]().union(*map(self._inputs.__getitem__, tape.operands(position)))
            if operation[0] == "sum":
                self._add_up(position, widest)

    def of_rows(self, addresses: Sequence[Address]) -> Any:
        from scipy import sparse

        blocks = [self._matrix(rate, address.axes) for rate, address in zip(self._rates, addresses, strict=True)]
        return (sparse.vstack(blocks) + sparse.identity(self._rows, bool)).tocsr()

    def _add_up(self, position: int, widest: int) -> None:
        term, leaf = self._tape.operands(position)
        loop: Loop = self._tape.operations[leaf][1]
        targets = loop.target.places(loop.axes)
        found = _marks(targets, np.arange(len(targets)), loop.size, len(targets)) @ self._matrix(term, loop.axes)
        if np.diff(found.indptr).max() > widest:
            self.frozen.add(position)
        else:
            self._sums[position] = found

    def _matrix(self, position: int, axes: Sequence[Axis]) -> Any:
        columns, taken, points = [np.empty(0, np.int64)], [], size_of(axes)
        for each in self._inputs[position]:
            name, source, where = self._tape.operations[each]
            if name == "load":
                places = as_address(where).places(axes)
                columns.append(self._pasts[places] if source == "past" else places)
            elif source in self._sums:
                taken.append(self._sums[source][self._tape.operations[where][1].places(axes)])
        loaded = _marks(np.tile(np.arange(points), len(columns) - 1), np.concatenate(columns), points, self._rows)
        return sum(taken, loaded)


def _marks(rows: Array, columns: Array, *shape: int) -> Any:
    from scipy import sparse

    return sparse.csr_matrix((np.ones(len(rows), bool), (rows, columns)), shape)


def _sparse_pattern(matrix: Any) -> Pattern:
    size, colours = matrix.shape[0], _colours(matrix)
    ranks, filled = _elimination(matrix)
    # 1 where only the factors have an entry, and more where the Jacobian has one.
    entries = (filled.astype(np.int8) + 2 * matrix.astype(np.int8)).tocoo()
    sorting = np.lexsort((ranks[entries.col], entries.row))
    rows, columns = entries.row[sorting], entries.col[sorting]
    probes = np.where(entries.data[sorting] > 1, colours[columns], colours.max() + 1)
    parts = np.argsort(ranks), np.searchsorted(rows, np.arange(size + 1)), np.flatnonzero(rows == columns), columns
    return Pattern(*(np.ascontiguousarray(each, np.int64) for each in (*parts, probes, colours)))


def _elimination(matrix: Any) -> tuple[Array, Any]:
    """Each row's place in the order of elimination, and the factors' entries. Past a limit, some are dropped."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    # In an M-matrix nothing cancels, so the factors show every entry that any values could give.
    marks = matrix.astype(float)
    sample = sparse.diags(1.001 * np.asarray(marks.sum(axis=1)).ravel()) - marks
    fill = max(_LEAST_FILL, min(_MOST_ENTRIES, matrix.shape[0] ** 2 * _LEAST_FILL) / matrix.nnz)
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    factors = spilu(sample.tocsc(), drop_tol=0.0, fill_factor=fill, **options)
    ranks = factors.perm_c
    return ranks, ((abs(factors.L) + abs(factors.U)).tocsr() != 0)[ranks][:, ranks]


def _colours(matrix: Any) -> Array:
    """Columns that share no row get one colour, and are then found by one derivative (Curtis, Powell and Reid)."""
    by_column = matrix.tocsc()
    starts, rows = by_column.indptr.tolist(), by_column.indices.tolist()
    taken_in_row, colours = [0] * matrix.shape[0], []
    for column in range(matrix.shape[1]):
        own, taken = rows[starts[column] : starts[column + 1]], 0
        for row in own:
            taken |= taken_in_row[row]
        lowest_free = ~taken & (taken + 1)
        for row in own:
            taken_in_row[row] |= lowest_free
        colours.append(lowest_free.bit_length() - 1)
    return np.array(colours)
