"""Local stability from a bordered Jacobian, block by block. Only small blocks give all their eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epidyn._limits import OverLimit, check_limits, share_of_limit
from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import Bordered, OutOfReach
from epidyn._sparse.field import GroupedField
from epidyn._sparse.perron import perron
from epidyn._sparse.totals import Totals
from epidyn._stability.local import LocalVerdict, excess

_LARGEST_DENSE, _DENSE_WORK = 700, 2e9
_TOO_CLOSE = 1e-10
_MOST_ROUNDS, _DIED_AWAY, _BLOWN_UP = 3000, 1e-9, 1e9
_RITZ_VECTORS, _ROUNDS_A_SHIFT = 12, 20


class Spectrum(NamedTuple):
    verdict: LocalVerdict
    roots: Array
    is_complete: bool
    """Whether those are all the eigenvalues."""


def joined(spectra: list[Spectrum]) -> Spectrum:
    roots = np.concatenate([np.empty(0, complex), *(each.roots for each in spectra)])
    verdict = LocalVerdict.of_whole(each.verdict for each in spectra)
    return Spectrum(verdict, roots[np.lexsort((-roots.imag, -roots.real))], all(each.is_complete for each in spectra))


def spectrum_within(field: GroupedField, totals: Totals, state: Array) -> Spectrum:
    """Against the changes of the totals' compartments that keep each total."""
    jacobian = field.point(field.dynamics, state).jacobian
    if len(totals.places) > _LARGEST_DENSE and _only_mixes(jacobian, totals):
        return Spectrum(LocalVerdict.STABLE, np.empty(0, complex), False)
    return spectrum_of(totals.within(jacobian), _pace(jacobian), field.order)


def _only_mixes(jacobian: Bordered, totals: Totals) -> bool:
    """Whether people only move and leave, with one closed class for each total. Every other mode then dies away."""
    matrix = jacobian.arranged(totals.places).with_plain_signs(len(jacobian.border))
    if not np.isfinite(matrix.whole.data).all() or len(matrix.negative_entries[0]):
        return False
    labels = np.unique(matrix.labels[: matrix.size], return_inverse=True)[1]
    entries = matrix.whole.tocoo()
    is_inner = matrix.labels[entries.row] == matrix.labels[entries.col]
    inner = sparse.csr_array((entries.data * is_inner, (entries.row, entries.col)), entries.shape)
    gains, noise = Bordered(inner, matrix.size).transposed @ np.ones(matrix.size), 1e-13 * _pace(jacobian)
    leaks = np.bincount(labels, gains < -_TOO_CLOSE * _pace(jacobian)) > 0
    is_closed = np.bincount(labels, np.abs(gains) > noise) == 0
    return bool(gains.max() <= noise and (leaks | is_closed).all() and is_closed.sum() == len(totals))


def spectrum_among(field: GroupedField, places: Array, state: Array) -> Spectrum:
    jacobian = field.point(field.dynamics, state).jacobian
    return spectrum_of(jacobian.arranged(places).with_plain_signs(len(jacobian.border)), _pace(jacobian), field.order)


def _pace(jacobian: Bordered) -> float:
    return float(np.abs(jacobian.whole.diagonal()[: jacobian.size]).max(initial=0.0)) or 1.0


def spectrum_of(matrix: Bordered, pace: float, order: float = 1.0) -> Spectrum:
    """`pace` is about the model's fastest rate, beside which an eigenvalue may be too small to have a sign."""
    if not np.isfinite(matrix.whole.data).all():
        return Spectrum(LocalVerdict.UNDECIDED, np.empty(0, complex), False)
    return joined(list(_of_blocks(matrix, pace, order)) if matrix.size else [])


def _of_blocks(matrix: Bordered, pace: float, order: float) -> Iterator[Spectrum]:
    most = min(_LARGEST_DENSE, int(np.sqrt(_DENSE_WORK / matrix.size)))
    for _, stack in matrix.small_blocks(most):
        roots = np.linalg.eigvals(stack).ravel() + 0j
        roots.imag[np.abs(roots.imag) < 1e-13 * np.abs(roots)] = 0.0
        yield Spectrum(_verdict(roots, pace, order), roots, True)
    for label in matrix.large_blocks(most):
        try:
            with share_of_limit(0.8):
                found = _of_a_large_block(matrix.block(label), pace, order)
        except (OutOfReach, OverLimit, np.linalg.LinAlgError):
            check_limits()
            found = Spectrum(LocalVerdict.UNDECIDED, np.empty(0, complex), False)
        yield found


def _verdict(roots: Array, pace: float, order: float) -> LocalVerdict:
    furthest = excess(roots, order).max()
    if abs(furthest) <= _TOO_CLOSE * pace:
        return LocalVerdict.UNDECIDED
    return LocalVerdict.UNSTABLE if furthest > 0 else LocalVerdict.STABLE


def _of_a_large_block(block: Bordered, pace: float, order: float) -> Spectrum:
    if not len(block.negative_entries[0]):
        leading = np.array([perron(block).value], complex)
        return Spectrum(_verdict(leading, pace, order), leading, False)
    roots = _growing_roots(block, pace)
    if roots is None or not len(roots):
        return Spectrum(LocalVerdict.UNDECIDED if roots is None else LocalVerdict.STABLE, np.empty(0, complex), False)
    is_unstable = _verdict(roots, pace, order) is LocalVerdict.UNSTABLE
    return Spectrum(LocalVerdict.UNSTABLE if is_unstable else LocalVerdict.UNDECIDED, roots, False)


def _growing_roots(block: Bordered, pace: float) -> Array | None:
    """Some eigenvalues with a positive real part, which are none if a random disturbance dies away. None if unsure.

    A step of the trapezoidal rule, of any length, shrinks just the stable modes. Each length suits modes of its own
    speed, so several are taken in turn. Unlike Arnoldi's method, this is not held up by a cluster of eigenvalues.
    """
    diagonal = np.abs(block.whole.diagonal()[: block.size])
    slowest = max(diagonal[diagonal > 0].min(initial=pace) / 3, 1e-8 * pace)
    shifts = np.geomspace(slowest, pace, 2 + int(np.log10(max(pace / slowest, 1.0))))
    resolvents = [(shift, block.resolvent(shift)) for shift in shifts]
    vector = np.random.default_rng(0).normal(size=block.size)
    recent, growth = list[Array](), 0.0
    for round_ in range(1, _MOST_ROUNDS):
        if not round_ % _ROUNDS_A_SHIFT:
            # What is left is slower than any rate, as a wave round a long ring is.
            speed = max(float(np.linalg.norm(block @ vector)), 1e-8 * pace)
            if speed < resolvents[0][0] / 3:
                resolvents.insert(0, (speed, block.resolvent(speed)))
        for shift, solve in resolvents:
            vector = 2 * shift * solve(vector) - vector
        growth, vector = growth + np.log(size := np.linalg.norm(vector)), vector / size
        recent = [*recent[1 - _RITZ_VECTORS :], vector]
        if growth < np.log(_DIED_AWAY):
            return np.empty(0, complex)
        if growth > np.log(_BLOWN_UP) and len(found := _confirmed(block, np.column_stack(recent))):
            return found
    return None


def _confirmed(block: Bordered, vectors: Array) -> Array:
    """The growing eigenvalues whose eigenvectors lie in this span."""
    basis = np.linalg.qr(vectors)[0]
    images = block @ basis
    values, mixes = np.linalg.eig(basis.T @ images)
    residuals = np.linalg.norm(images @ mixes - basis @ mixes * values, axis=0)
    return np.asarray(values[residuals < 1e-7 * values.real] + 0j)
