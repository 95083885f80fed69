"""Forecasts whose bands hold both the doubt about the parameters and the noise, and their check on held-out rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epidyn._data.cautions import is_running_total
from epidyn._fitting.descent import Descent
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.likelihood import FINE, ROUGH, Likelihood
from epidyn._fitting.observations import Observations
from epidyn._model.evaluation import Array
from epidyn._results import Fixed, frozen
from epidyn._solve.workers import Workers

_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Band:
    """A curve with its 95% range. For a forecast, that is where new data should fall."""

    time: Array
    value: Array
    low: Array = field(repr=False)
    high: Array = field(repr=False)


@dataclass(frozen=True)
class Score:
    rows: int
    rmse: float
    naive_rmse: float
    """Of repeating the last value; for a running total, the last rise."""
    coverage: float
    """The share of the rows that lie inside the band."""


@dataclass(frozen=True)
class _Refitting:
    descent: Descent

    def run(self, part: tuple[Array, Array]) -> tuple[Array, Array]:
        return self.descent.run(part[0], data=part[1])

    def cancel(self) -> None:
        self.descent.cancel()


def bands(likelihood: Likelihood, optimum: Optimum, times: Array, seed: int, workers: Workers) -> dict[str, Band]:
    """By a parametric bootstrap. Its refits start from all over the plausible region, so that a flat valley counts."""
    generator, scales, noise = np.random.default_rng(seed), likelihood.scales, likelihood.noise
    best = scales.values(optimum.units[None])
    means = likelihood.means(best, FINE)
    terms = likelihood.terms(means)
    spreads = terms.spread[:, 0]
    # The spread that fits best is too small, by the degrees of freedom that the fit has used.
    spreads = spreads * (len(means[0]) / (len(means[0]) - len(scales.names))) ** (-1 if noise.is_for_counts else 0.5)
    count, size = (48, 2) if likelihood.is_costly else (256, 64)
    made = np.hstack(
        [
            likelihood.sample(
                generator, np.repeat(means[:, p], count, axis=0), s, None if terms.carry is None else terms.carry[:, p]
            )
            for p, s in zip(likelihood.parts.values(), spreads, strict=True)
        ]
    )
    starts = generator.choice(optimum.plausible(), count)
    parts = [(starts[k : k + size], made[k : k + size]) for k in range(0, count, size)]
    refits = np.vstack(
        [units for units, _ in workers.map(_Refitting(Descent(likelihood, iterations=25, tolerance=1e-2)), parts)]
    )
    found = {}
    curves = zip(
        likelihood.curves(best, FINE, times)[:, 0], likelihood.curves(scales.values(refits), ROUGH, times), strict=True
    )
    for name, spread, (value, others) in zip(likelihood.observations.values, spreads, curves, strict=True):
        others = others[np.isfinite(others).all(axis=1)]
        limits = np.full((2, len(times)), np.nan)
        for first in range(0, len(times) if len(others) > count // 2 else 0, 500):
            noisy = noise.sample(generator, np.repeat(others[:, first : first + 500], _DRAWS // count, axis=0), spread)
            limits[:, first : first + 500] = np.percentile(noisy, [2.5, 97.5], axis=0)
        limits = limits.clip(min=0) if np.nanmin(likelihood.observations.values[name]) >= 0 else limits
        found[name] = Band(frozen(times), frozen(value), *frozen(limits))
    return found


def scores(whole: Observations, fitted: Observations, found: Mapping[str, Band]) -> Fixed:
    result = {}
    for name, values in whole.values.items():
        held = np.flatnonzero(np.isfinite(values) & (np.arange(len(values)) >= len(fitted.time)))
        if len(held):
            band, known = found[name], np.flatnonzero(np.isfinite(fitted.values[name]))
            naive = np.full(len(held), values[known[-1]])
            if is_running_total(values):
                speed = np.diff(values[known[-2:]]).sum() / (np.diff(whole.time[known[-2:]]).sum() or 1)
                naive += speed * (whole.time[held] - whole.time[known[-1]])
            errors = [float(np.sqrt(np.mean((guess - values[held]) ** 2))) for guess in (band.value[held], naive)]
            inside = (band.low[held] <= values[held]) & (values[held] <= band.high[held])
            result[name] = Score(len(held), errors[0], errors[1], float(inside.mean()))
    return Fixed(result)
