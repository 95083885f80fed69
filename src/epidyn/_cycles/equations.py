"""The equations of a cycle at the points of a mesh, and their derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epidyn._cycles.mesh import Mesh, Stencil
from epidyn._dynamics.slopes import linearise
from epidyn._equilibria.balance import Balance
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import substituter, symbol

_NO_INPUT = "no input"
_LEAST_LOGARITHM = -10


@dataclass(frozen=True, eq=False)
class Loop:
    """A cycle, a guess at one, or a direction in which one changes."""

    mesh: Mesh
    vector: Array
    """The coordinates at each point, then the logarithm of the period, and the varied input."""

    @classmethod
    def of(cls, mesh: Mesh, shape: Array, log_period: float, value: float) -> Loop:
        return cls(mesh, np.concatenate([shape.ravel(), [log_period, value]]))

    @property
    def shape(self) -> Array:
        return self.vector[:-2].reshape(len(self.mesh.places), -1)

    @property
    def period(self) -> float:
        return float(np.exp(self.vector[-2]))

    @property
    def value(self) -> float:
        return float(self.vector[-1])

    @property
    def swing(self) -> float:
        """How far it is from itself half a period later. Zero at a Hopf point, and where a doubled cycle begins."""
        gaps = self.shape - self.mesh.at(self.mesh.places + 0.5).value(self.shape)
        return float(np.sqrt(self.mesh.weights @ (gaps**2).sum(axis=1)) / 2)

    def on(self, mesh: Mesh) -> Loop:
        return Loop.of(mesh, self.mesh.at(mesh.places).value(self.shape), *self.vector[-2:])

    def moved(self, direction: Loop, step: float) -> Loop:
        return replace(self, vector=self.vector + step * direction.vector)


class Linearised(NamedTuple):
    """The residuals, and their derivatives by the coordinates as entries of a sparse matrix."""

    residuals: Array
    rows: Array
    columns: Array
    """Negative for a point of an earlier period."""
    entries: Array
    by_period_and_input: Array
    totals: Array
    totals_slopes: Array


class CycleEquations:
    """For cycles around the equilibria of a balance, in which the compartments that are empty in `state` stay so.

    A compartment that cannot turn negative is held as its logarithm, so that a deep trough is as smooth as a peak.
    """

    def __init__(self, balance: Balance, name: str | None, state: Mapping[str, float]) -> None:
        field = self.field = balance.field
        self.name, self.names = name or _NO_INPUT, tuple(each for each in field.names if each in field.mentioned)
        self.is_filled = np.array([bool(state.get(each)) for each in self.names])
        self._sizes = np.array([abs(state.get(each, 0.0)) or 1.0 for each in self.names])
        pasts = {past: symbol(f"past {k}") for k, past in enumerate(field.pasts)}
        self._rates = list(map(substituter(pasts), (field.lagged[each] for each in self.names)))
        self._pasts = [(self.names.index(past.args[0].name), stand_in.name) for past, stand_in in pasts.items()]
        self._lags = [past.args[1] for past in pasts]
        self._variables = [*map(symbol, self.names), *pasts.values(), symbol(self.name)]
        self._totals = [balance.equations[law.pivot] for law in balance.laws]
        self.pivots = [self.names.index(law.pivot) for law in balance.laws]
        self._is_logarithm = self.is_filled & self._stay_positive()

    def _stay_positive(self) -> Array:
        """Whether each compartment stops falling at zero, in some trials."""
        shares = np.random.default_rng(0).uniform(-4, 1, (len(self._variables) - 1, 64))
        sizes = (self._sizes * self.is_filled)[[*range(len(self.names)), *(column for column, _ in self._pasts)]]
        trials = {each.name: size * np.exp(s) for each, size, s in zip(self._variables, sizes, shares, strict=False)}
        values = {**self.field.values, **trials}
        at_zero = (
            Evaluator({**values, n: np.float64(0)})(rate) for n, rate in zip(self.names, self._rates, strict=True)
        )
        return np.array([not np.any(rate < 0) for rate in at_zero])

    def states(self, shape: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(self._sizes * np.where(self._is_logarithm, np.exp(shape), shape))

    def coordinates(self, states: Array) -> Array:
        with np.errstate(all="ignore"):
            shares = states / self._sizes
            return np.where(self._is_logarithm, np.log(np.maximum(shares, 1e-290)), shares * self.is_filled)

    def dying(self, loop: Loop) -> bool:
        """Whether a compartment is all but empty throughout, so that the cycle is about to join one without it."""
        return bool((self._is_logarithm & (loop.shape.max(axis=0) < _LEAST_LOGARITHM)).any())

    def _units(self, states: Array) -> Array:
        """The derivative of each state by its coordinate."""
        return np.where(self._is_logarithm, states, self._sizes)

    def linearised(self, loop: Loop) -> Linearised:
        """In a time that runs from 0 to 1, y' = period * g(y, past y, input)."""
        mesh, shape, period = loop.mesh, loop.shape, loop.period
        values = {**self.field.values, self.name: loop.value}
        lags, lag_slopes = linearise(self._lags, [symbol(self.name)], values)
        stencils = {lag: mesh.at(mesh.places - max(lag, 0.0) / period) for lag in set(lags.tolist())}
        earlier = {lag: self.states(stencil.value(shape)) for lag, stencil in stencils.items()}
        states = self.states(shape)
        values |= dict(zip(self.names, states.T, strict=True))
        values |= {name: earlier[lag][:, column] for (column, name), lag in zip(self._pasts, lags, strict=True)}
        rates, slopes = linearise([*self._rates, *self._totals], self._variables, values, len(shape))
        size, units = len(self.names), self._units(states)
        paces, scaled = period * rates[:size].T / units, period * slopes[:size].transpose(2, 0, 1) / units[:, :, None]
        present = scaled[:, :, :size] * units[:, None, :] - (paces * self._is_logarithm)[:, :, None] * np.eye(size)
        parts = [_of_the_slopes(mesh.own, size), _of_the_present(present)]
        border = np.stack([-paces, -scaled[:, :, -1]], axis=-1)
        for k, ((column, _), lag) in enumerate(zip(self._pasts, lags, strict=True)):
            pull = scaled[:, :, size + k] * self._units(earlier[lag])[:, [column]]
            parts.append(_of_a_past(stencils[lag], column, pull))
            drift = pull * stencils[lag].slope(shape[:, column])[:, None] / period
            border += drift[:, :, None] * [-lag, lag_slopes[k, 0]]
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        residuals = (mesh.own.slope(shape) - paces).ravel()
        totals = self._mean_totals(mesh, rates[size:], slopes[size:], units)
        return Linearised(residuals, rows, columns, entries, border.reshape(-1, 2), *totals)

    def _mean_totals(self, mesh: Mesh, totals: Array, slopes: Array, units: Array) -> tuple[Array, Array]:
        """Over a period, a conserved total has the mean that it has at rest, also if it counts those in transit."""
        by_shape = (slopes[:, : len(self.names)] * units.T * mesh.weights).transpose(0, 2, 1)
        by_input = slopes[:, -1] @ mesh.weights
        rows = np.column_stack([by_shape.reshape(len(totals), units.size), np.zeros(len(totals)), by_input])
        scale = self._sizes[self.is_filled].sum()
        return totals @ mesh.weights / scale, rows / scale

    def matrix(self, found: Linearised, conditions: Array) -> sparse.csc_array:
        """Square, with the rows of the totals and the `conditions`. Each total has a spare unknown, a zero inflow."""
        count, size = len(found.residuals), len(self.names)
        spare = [np.arange(count) % size == pivot for pivot in self.pivots]
        beside, below = (
            np.column_stack([found.by_period_and_input, *spare]),
            np.vstack([found.totals_slopes, conditions]),
        )
        (side_rows, side_columns), (low_rows, low_columns) = np.nonzero(beside), np.nonzero(below)
        rows = np.concatenate([found.rows, side_rows, count + low_rows])
        columns = np.concatenate([found.columns % count, count + side_columns, low_columns])
        entries = np.concatenate([found.entries, beside[side_rows, side_columns], below[low_rows, low_columns]])
        return sparse.csc_array((entries, (rows, columns)), shape=(count + len(below),) * 2)


Entries = tuple[Array, Array, Array]


def _of_the_slopes(stencil: Stencil, size: int) -> Entries:
    own, rows = np.arange(size), np.arange(len(stencil.points))[:, None, None] * size
    parts = np.broadcast_arrays(rows + own, stencil.points[:, :, None] * size + own, stencil.for_slope[:, :, None])
    return parts[0].ravel(), parts[1].ravel(), parts[2].ravel()


def _of_the_present(slopes: Array) -> Entries:
    points, rows, columns = np.nonzero(slopes)
    size = slopes.shape[1]
    return points * size + rows, points * size + columns, -slopes[points, rows, columns]


def _of_a_past(stencil: Stencil, column: int, pull: Array) -> Entries:
    (points, rows), size = np.nonzero(pull), pull.shape[1]
    entries = -pull[points, rows, None] * stencil.for_value[points]
    columns = stencil.points[points] * size + column
    return np.repeat(points * size + rows, columns.shape[1]), columns.ravel(), entries.ravel()
