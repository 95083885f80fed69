"""The direction of a Hopf bifurcation, from the first Lyapunov coefficient.

The formula is Kuznetsov's (2004, section 5.4), in its form for lags: the characteristic matrix takes the place of
s - A, and a function's past values those of its state.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epidyn._dynamics.linearisation import Linearisation, linearised
from epidyn._dynamics.slopes import linearise, smooth_at
from epidyn._equilibria.balance import Balance
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import Expr, substituter, symbol
from epidyn._results import Notice, Word

_TURNS = 8
# A rate may bend over a few people in a compartment of millions.
_RADII = 4e-2 / 3.0 ** np.arange(14)
_AGREEMENT = 1e-4
# A Hopf point is known to about 1e-8, and so is each term of the coefficient.
_CLEAR = 1e-6


NO_EXACT_CYCLE = Notice(
    "no-exact-cycle",
    "Under a Caputo derivative no solution is exactly periodic, so no cycle is followed and a Hopf point has no "
    "direction. Past it, runs may still approach an oscillation: see 'simulate'.",
)


class Criticality(Word):
    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Birth:
    criticality: Criticality
    lyapunov: float | None = None
    """For an eigenvector of length 1, and divided by the frequency."""
    mode: Mapping[str, complex] | None = None
    """That eigenvector. None where no cycle can be sought."""
    reach: float = 1.0
    """The share of a compartment's size over which the rates are close to their Taylor series."""


def birth_at(balance: Balance, values: Mapping[str, float], frequency: float) -> Birth:
    """`values` holds the parameters and the state. The empty compartments are left out."""
    names = [name for name in balance.unknowns if values[name]]
    system = linearised(balance.field, values, names)
    if system.order != 1 or not names:
        return Birth(Criticality.UNDECIDED)
    sizes = np.array([values[name] for name in names])
    if (vectors := _null_vectors(system, sizes, frequency)) is None:
        return Birth(Criticality.UNDECIDED)
    right, left = vectors
    length, mode = float(np.linalg.norm(right)), dict(zip(names, right.tolist(), strict=True))
    try:
        expansion = _Expansion(balance, values, system, frequency)
        terms, error, reach = _settled(lambda radius: expansion.terms(right, radius) @ left)
    except np.linalg.LinAlgError:
        return Birth(Criticality.UNDECIDED, mode=mode)
    if not math.isfinite(coefficient := float(terms.sum().real)):
        return Birth(Criticality.UNDECIDED, mode=mode)
    is_clear = abs(coefficient) > 10 * error + _CLEAR * np.abs(terms).sum() + 1e-9 * frequency
    direction = Criticality.SUPERCRITICAL if coefficient < 0 else Criticality.SUBCRITICAL
    return Birth(direction if is_clear else Criticality.UNDECIDED, coefficient / frequency / length**2, mode, reach)


def _settled(terms_at: Callable[[float], Array]) -> tuple[Array, float, float]:
    """The terms, their error, and the radius. Aliasing spoils the wide circles, and rounding the narrow ones."""
    trials = [terms_at(_RADII[0])]
    for wider, radius in itertools.pairwise(_RADII):
        trials.append(terms_at(radius))
        if (gap := abs(trials[-1].sum() - trials[-2].sum())) < _AGREEMENT * abs(trials[-1].sum()):
            return trials[-1], gap, wider
    return trials[1], math.inf, _RADII[0]


def _null_vectors(system: Linearisation, sizes: Array, frequency: float) -> tuple[Array, Array] | None:
    """q, whose largest part is its compartment's size, and p with p Δ' q = 1. None unless the root is simple."""
    root = np.array([1j * frequency])
    scale = np.outer(1 / sizes, sizes)
    left, singular, right = np.linalg.svd(system.characteristic(root)[0] * scale)
    if singular[-1] > 1e-4 * frequency or (len(sizes) > 1 and singular[-2] < 1e-6 * frequency):
        return None
    q, p = right[-1].conj() / np.abs(right[-1]).max() * sizes, left[:, -1].conj() / sizes
    return q, p / (p @ (np.eye(len(sizes)) + system.delayed(root, weighted=True)[0]) @ q)


class _Expansion:
    """Taylor coefficients of the rates in z and its conjugate, by Cauchy's formula on two small circles."""

    def __init__(self, balance: Balance, values: Mapping[str, float], system: Linearisation, frequency: float) -> None:
        field, names = balance.field, system.names
        self._values, self._system, self._frequency = values, system, frequency
        pasts = {past: symbol(f"past {k}") for k, past in enumerate(field.pasts)}
        smooth, evaluate = smooth_at(field, values), Evaluator(values)
        self._readings = [(name, name, 0.0) for name in names]
        self._readings += [(new.name, p.args[0].name, float(evaluate(p.args[1]))) for p, new in pasts.items()]
        self._rates = [substituter(pasts)(smooth(field.lagged[name])) for name in names]
        # The mean is shifted within the conserved totals, whose equations replace some of the rates.
        pivots = balance.totals_among(names)
        at_rest = list(map(smooth, balance.equations_among(names).values()))
        self._means = [at_rest[k] if name in pivots else self._rates[k] for k, name in enumerate(names)]
        self._slopes_at_rest = linearise(at_rest, list(map(symbol, names)), values)[1]

    def terms(self, q: Array, radius: float) -> Array:
        """Three vectors, whose sum times p is the cubic coefficient of the normal form."""
        turn = 1j * self._frequency

        def linear(z: Array, w: Array, lag: float) -> Array:
            return np.asarray(
                q[:, None, None] * z * np.exp(-turn * lag) + q.conj()[:, None, None] * w * np.exp(turn * lag)
            )

        plain = self._coefficients(self._rates, linear, radius)
        doubled = np.linalg.solve(self._system.characteristic(np.array([2 * turn]))[0], plain[:, 2, 0])
        shift = np.linalg.solve(self._slopes_at_rest, -self._coefficients(self._means, linear, radius)[:, 1, 1])

        def with_doubled(z: Array, w: Array, lag: float) -> Array:
            return np.asarray(linear(z, w, lag) + doubled[:, None, None] * z * z * np.exp(-2 * turn * lag))

        def with_shift(z: Array, w: Array, lag: float) -> Array:
            return np.asarray(linear(z, w, lag) + shift[:, None, None] * z * w)

        more = [self._coefficients(self._rates, path, radius)[:, 2, 1] for path in (with_doubled, with_shift)]
        return np.array([plain[:, 2, 1], *(each - plain[:, 2, 1] for each in more)])

    def _coefficients(
        self, rates: Sequence[Expr], path: Callable[[Array, Array, float], Array], radius: float
    ) -> Array:
        """[rate][power of z][power of w], where the `path` is the departure from rest at a lag."""
        circle, names = radius * np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS), self._system.names
        moved = {
            reading: self._values[name]
            + (path(circle[:, None], circle, lag)[names.index(name)] if name in names else 0)
            for reading, name, lag in self._readings
        }
        evaluate, powers = Evaluator({**self._values, **moved}), np.add.outer(range(_TURNS), range(_TURNS))
        samples = np.array([np.broadcast_to(evaluate(rate), powers.shape) for rate in rates])
        with np.errstate(all="ignore"):
            return np.asarray(np.fft.fft2(samples) / _TURNS**2 / radius**powers)
