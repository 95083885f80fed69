"""How near to instability an equilibrium is, for many parameter values at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epidyn._dynamics.field import Field
from epidyn._limits import spend
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import symbol
from epidyn._refutation.batches import Functions, eigenvalues, solved

_ITERATIONS = 12
_ROUNDING = 1e-11
"""Of the largest root. An optimiser would otherwise seek out the stiffness at which rounding passes for growth."""
_PHASES = (0.5 * np.pi, 1.5 * np.pi)


class Spectra:
    """`neutral` roots are at zero because totals are conserved."""

    def __init__(self, field: Field, neutral: int) -> None:
        self._field, self._neutral = field, neutral
        self._names = [name for name in field.names if name in field.mentioned]
        self._pasts = {f"past {k}": past for k, past in enumerate(field.pasts)}
        stand_ins = {past: symbol(name) for name, past in self._pasts.items()}
        self._rates = Functions([field.lagged[name].xreplace(stand_ins) for name in self._names])

    def damping(self, values: Mapping[str, Any], count: int) -> tuple[Array, Array]:
        """By point and root: Re λ/|λ|, or its like under a Caputo order; and whether λ is real and positive.

        The ratio has no unit, so no root can be brought near the axis by merely slowing the model down.
        """
        at_rest = {name: values[past.args[0].name] for name, past in self._pasts.items()}
        slopes = self._rates({**values, **at_rest}, [*self._names, *self._pasts], count)[1]
        evaluate = Evaluator(values)
        order = np.broadcast_to(evaluate(self._field.order), count)[:, None]
        lags = np.array([np.broadcast_to(evaluate(past.args[1]), count) for past in self._pasts.values()]).T
        roots = eigenvalues(self._matrices(slopes, np.ones((count, len(self._pasts)))) if self._pasts else slopes)
        roots = np.take_along_axis(roots, np.argsort(np.abs(roots), axis=1), axis=1)[:, self._neutral :]
        rounding = _ROUNDING * np.abs(roots).max(axis=1, initial=0.0)[:, None]
        if self._pasts and lags.any():
            roots = self._with_lags(slopes, lags, order, roots)
        angles = np.abs(np.angle(roots))
        ratios = np.sin(np.maximum(order * np.pi / 2 - angles, -np.pi / 2))
        with np.errstate(all="ignore"):
            return np.maximum(ratios - rounding / np.abs(roots), -1.0), angles < 1e-8

    def _matrices(self, slopes: Array, weights: Array, present: float = 1.0) -> Array:
        """The Jacobian, with the slopes by each past value weighted."""
        size = len(self._names)
        found = present * slopes[:, :, :size].astype(weights.dtype)
        for k, past in enumerate(self._pasts.values()):
            found[:, :, self._names.index(past.args[0].name)] += weights[:, k, None] * slopes[:, :, size + k]
        return np.asarray(found)

    def _with_lags(self, slopes: Array, lags: Array, order: Array, lag_free: Array) -> Array:
        """Some of the roots, each to the power of the order, by Newton's method from where they are likeliest."""
        with np.errstate(all="ignore"):
            least_damped = np.take_along_axis(lag_free, np.abs(np.angle(lag_free)).argmin(axis=1)[:, None], axis=1)
            guesses = [np.abs(least_damped) ** (1 / order) * np.exp(1j * np.abs(np.angle(least_damped)).clip(max=1.6))]
            distinct = {past.args[1]: k for k, past in enumerate(self._pasts.values())}.values()
            guesses += [1j * phase / lags[:, k, None] for k in distinct for phase in _PHASES]
            starts = np.hstack(guesses)
            each = np.repeat(np.arange(len(starts)), starts.shape[1])
            roots = self._refined(slopes[each], lags[each], order[each, 0], starts.ravel()).reshape(starts.shape)
            # A root that has run into a neutral zero says nothing.
            is_apart = (
                np.abs(roots) > 1e-6 * np.abs(starts).min(axis=1, where=np.isfinite(starts), initial=np.inf)[:, None]
            )
            return np.where(is_apart, roots**order, -1.0)

    def _refined(self, slopes: Array, lags: Array, order: Array, roots: Array) -> Array:
        result, active, unit = np.full(len(roots), np.nan, complex), np.arange(len(roots)), np.eye(len(self._names))
        for _ in range(_ITERATIONS):
            spend(200 + len(active) * (3 + unit.size / 5))
            weights, power = np.exp(-roots[:, None] * lags[active]), (roots ** order[active])[:, None, None] * unit
            matrices = power - self._matrices(slopes[active], weights)
            changes = power * (order[active] / roots)[:, None, None]
            changes += self._matrices(slopes[active], weights * lags[active], present=0.0)
            steps = 1 / np.trace(solved(matrices, changes), axis1=1, axis2=2)
            roots, lengths = roots - steps, np.abs(steps / roots)
            result[active[lengths < 1e-5]] = roots[lengths < 1e-5]
            roots, active = roots[lengths >= 1e-5], active[lengths >= 1e-5]
        return result
