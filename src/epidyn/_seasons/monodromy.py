"""What one period does to the uninfected, and to a small outbreak among them, for many draws at once."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np

from epidyn._limits import spend
from epidyn._model.evaluation import Array
from epidyn._model.expressions import initial_name, symbol
from epidyn._seasons import small_outbreak as own
from epidyn._seasons.small_outbreak import SmallOutbreak, guess_name
from epidyn._solve.problem import LANES, Outputs, Problem

Draws = dict[str, Array]

_RTOL = 1e-12
_RTOL_WITH_LAGS = 1e-10
_MOST_NEWTON_STEPS = 40
_NUDGE, _NEUTRAL = 1e-4, 1e-9
_PERIODS_WITH_LAGS = (4, 16, 64, 256, 1024, 4096)
_PERIODS_TO_ESCAPE = 300


def chosen(draws: Mapping[str, Array], rows: Array) -> Draws:
    return {name: column[rows] for name, column in draws.items()}


class Monodromy:
    """A draw holds the inputs of the small outbreak's model. `settled` is in periods."""

    def __init__(self, outbreak: SmallOutbreak, varied: tuple[str, ...], settled: float) -> None:
        self._outbreak, self._settled = outbreak, settled
        self._model = outbreak.model().with_values({own.SETTLED: settled})
        self._guesses = list(map(guess_name, outbreak.uninfected))
        starts = map(initial_name, (*outbreak.uninfected, *outbreak.shares))
        self._varied = (*varied, own.PERIOD, own.WEIGHT, own.RELEASED, own.RESTARTS, *self._guesses, *starts)
        self._problem = cache(self._new_problem)

    def _new_problem(self, periods: int, is_counted: bool) -> Problem:
        outbreak = self._outbreak
        counts = outbreak.counts if is_counted else {}
        names = counts or (*outbreak.uninfected, *outbreak.switched, *outbreak.shares, own.GROWTH)
        ends = [0, 1] if periods == 1 else [periods // 2 - 1, periods // 2, periods - 1, periods]
        rtol = _RTOL_WITH_LAGS if outbreak.has_lags else _RTOL
        times, outputs = self._settled + np.array(ends, float), Outputs(tuple(map(symbol, names)), counts)
        return Problem(self._model, outputs, times, varied=self._varied, rtol=rtol, lanes=LANES)

    def _solve(self, draws: Draws, periods: int = 1, is_counted: bool = False) -> Array:
        """[output][draw][time]"""
        count, problem = len(draws[own.PERIOD]), self._problem(periods, is_counted)
        usual = {own.WEIGHT: 1.0, **dict.fromkeys(map(initial_name, self._outbreak.shares), 1.0)}
        inputs = {name: draws[name] if name in draws else np.full(count, usual.get(name, 0.0)) for name in self._varied}
        outcome = problem.solve(inputs, count)
        spend(300 + problem.step_work * outcome.steps.sum())
        return outcome.values

    def _restarted(self, draws: Draws, states: Array) -> Draws:
        return {**draws, **dict(zip(self._guesses, states.T, strict=True)), own.RESTARTS: np.ones(len(states))}

    def on_the_periodic_solution(self, draws: Draws) -> tuple[Draws, Array]:
        """The draws with the uninfected put on the solution that they approach, and whether one was found."""
        size, first = len(self._guesses), self._solve(draws)
        switched = first[size : size + len(self._outbreak.switched)]
        found = np.asarray(np.isclose(switched[..., 0], switched[..., 1], rtol=1e-9, atol=0).all(axis=0))
        if self._outbreak.uninfected_have_lags or not size:
            return draws, found
        states, attracts = self._fixed_points(draws, first[:size, :, 1].T)
        if len(again := np.flatnonzero(~attracts)):
            later = self._solve(chosen(draws, again), _PERIODS_TO_ESCAPE)[:size, :, -1].T
            states[again], attracts[again] = self._fixed_points(chosen(draws, again), later)
        return self._restarted(draws, np.nan_to_num(states)), found & attracts

    def _fixed_points(self, draws: Draws, states: Array) -> tuple[Array, Array]:
        """By Newton's method. Also whether each attracts."""
        states, size = states.copy(), states.shape[1]
        scales = np.abs(states).sum(axis=1, keepdims=True) + 1e-300
        attracts, active = np.zeros(len(states), bool), np.flatnonzero(np.isfinite(states).all(axis=1))
        for _ in range(_MOST_NEWTON_STEPS):
            if not len(active):
                break
            sizes = np.maximum(np.abs(states[active]), 1e-4 * scales[active])
            images, slopes = self._period_map(chosen(draws, active), states[active], sizes)
            alive = np.isfinite(slopes).all(axis=(1, 2))
            active, sizes, images, slopes = (each[alive] for each in (active, sizes, images, slopes))
            gaps = (images - states[active]) / sizes
            steps = _steps_within_totals(np.eye(size) - slopes, gaps)
            done = (np.abs(gaps).max(axis=1) < 1e-11) | (np.abs(steps).max(axis=1) < 1e-10)
            attracts[active[done]] = np.abs(np.linalg.eigvals(slopes[done])).max(axis=1) < 1 + 1e-6
            states[active[~done]] = np.maximum(states[active] + steps * sizes, 1e-3 * images)[~done]
            active = active[~done]
        return states, attracts

    def _period_map(self, draws: Draws, states: Array, sizes: Array) -> tuple[Array, Array]:
        """Each state a period later, and the derivatives of that in units of the `sizes`."""
        count, size = states.shape
        trials = states[:, None] + _NUDGE * sizes[:, None] * np.eye(size + 1, size, -1)
        repeated = chosen(draws, np.repeat(np.arange(count), size + 1))
        ends = self._solve(self._restarted(repeated, trials.reshape(-1, size)))[:size, :, 1].T.reshape(trials.shape)
        return ends[:, 0], ((ends[:, 1:] - ends[:, :1]) / (_NUDGE * sizes[:, None])).transpose(0, 2, 1)

    def _from_each_compartment(self, draws: Draws) -> Draws:
        count, size = len(draws[own.PERIOD]), len(self._outbreak.shares)
        starts = zip(map(initial_name, self._outbreak.shares), np.tile(np.eye(size), count), strict=True)
        return chosen(draws, np.repeat(np.arange(count), size)) | dict(starts)

    def averages(self, draws: Draws) -> tuple[Array, Array]:
        """Each draw's F and V, averaged over a period."""
        outbreak = self._outbreak
        size, periods = len(outbreak.shares), 1024 if outbreak.uninfected_have_lags else 64 if outbreak.has_lags else 1
        means = self._solve(self._from_each_compartment(draws), periods, is_counted=True)[..., -1]
        new, net = means.reshape(2, size, -1, size).transpose(0, 2, 1, 3)
        return new, new - net

    def growth(self, draws: Draws, weights: Array) -> Array:
        """The logarithm of the largest Floquet multiplier, with the new infections multiplied by the `weights`."""
        draws = {**draws, own.WEIGHT: weights, own.RELEASED: np.ones(len(weights))}
        return self._growth_in_the_long_run(draws) if self._outbreak.has_lags else self._growth_of_the_matrix(draws)

    def _growth_of_the_matrix(self, draws: Draws) -> Array:
        size = len(self._outbreak.shares)
        ends = self._solve(self._from_each_compartment(draws))[-size - 1 :, :, 1].reshape(size + 1, -1, size)
        largest = ends[-1].max(axis=1)
        matrices = (ends[:-1] * np.exp(ends[-1] - largest[:, None])).transpose(1, 0, 2)
        found, valid = np.full(len(largest), np.nan), np.isfinite(matrices).all(axis=(1, 2))
        with np.errstate(divide="ignore"):
            found[valid] = np.log(np.abs(np.linalg.eigvals(matrices[valid])).max(axis=1)) + largest[valid]
        return found

    def _growth_in_the_long_run(self, draws: Draws) -> Array:
        """With lags the state is a whole history, and the run itself is the power method."""
        size, found = len(self._outbreak.shares), np.full(len(draws[own.PERIOD]), np.nan)
        active = np.arange(len(found))
        for periods in _PERIODS_WITH_LAGS:
            ends = self._solve(chosen(draws, active), periods)
            with np.errstate(all="ignore"):
                sizes = ends[-1] + np.log(ends[-size - 1 : -1].sum(axis=0))
            halfway, last = (sizes[:, 1::2] - sizes[:, ::2]).T
            done = np.abs(last - halfway) < 1e-6 * np.maximum(np.abs(last), 0.01)
            found[active[done]] = last[done]
            if not len(active := active[~done & np.isfinite(last)]):
                break
        return found


def _steps_within_totals(matrices: Array, gaps: Array) -> Array:
    """A conserved total makes a matrix singular. Its row is filled in by the condition that the total stays."""
    left, sizes, _ = np.linalg.svd(matrices)
    totals = left * (sizes < _NEUTRAL)[:, None, :]
    return np.asarray(np.linalg.pinv(matrices + totals @ totals.transpose(0, 2, 1)) @ gaps[..., None])[..., 0]
