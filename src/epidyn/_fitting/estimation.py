"""The search for the best fit, and the intervals around it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epidyn._errors import ComputationError
from epidyn._fitting import identifiability
from epidyn._fitting.correlation import calibrated_limit, whitened
from epidyn._fitting.descent import Descent
from epidyn._fitting.likelihood import FINE, ROUGH, Likelihood
from epidyn._fitting.profiles import Profiling, Walk, threshold
from epidyn._model.evaluation import Array
from epidyn._solve.workers import Workers

_CANDIDATES_FOR_A_START = 16
_MOST_RESTARTS = 6
_LONG, _FINALISTS, _STEPS_A_ROUND = 5000, 16, 10
"""`_LONG` is in rows times free values."""
_MOST_VALUES = 400_000


@dataclass(frozen=True)
class Optimum:
    units: Array
    cost: float
    ends: tuple[Array, Array]
    """Where every start ended, and at what cost."""
    tried: int
    failed: int
    slopes: Array
    covariance: Array
    walks: list[Walk]
    limit: float

    def plausible(self) -> Array:
        """Every point met on the way whose fit is not clearly worse than the best."""
        walked = [
            p for walk in self.walks for p, rise in zip(walk.points, walk.rises, strict=True) if rise < self.limit
        ]
        return np.vstack([self.units, *walked, self.ends[0][self.ends[1] < self.cost + self.limit]])


@dataclass(frozen=True)
class _Screening:
    likelihood: Likelihood

    def run(self, units: Array) -> Array:
        return self.likelihood.costs(self.likelihood.means(self.likelihood.scales.values(units), 100 * ROUGH))

    def cancel(self) -> None:
        self.likelihood.cancel()


def _parts(likelihood: Likelihood, rows: Array, light: int) -> list[Array]:
    size = 2 if likelihood.is_costly else light
    return [rows[k : k + size] for k in range(0, len(rows), size)]


def choose_starts(
    likelihood: Likelihood, own: Array, count: int, seed: int, workers: Workers
) -> tuple[Array, int, int]:
    """The model's own values, the best of many points spread over the box, and as many that are merely spread.

    Also how many points were tried, and how many of those could not be solved.
    """
    generator, total = np.random.default_rng(seed), (count - 1) * _CANDIDATES_FOR_A_START // (1 + likelihood.is_costly)
    strata = generator.permuted(np.tile(np.arange(total), (len(own), 1)), axis=1).T
    points = np.vstack([own, (strata + generator.random(strata.shape)) / max(total, 1)])
    costs = np.concatenate(workers.map(_Screening(likelihood), _parts(likelihood, points, 256)))
    solved = np.flatnonzero(np.isfinite(costs))
    if not len(solved):
        raise ComputationError(
            f"The model could not be solved at any of {len(points)} starts.",
            "Run 'simulate' to see why, or narrow the ranges.",
        )
    ranked = solved[np.argsort(costs[solved], kind="stable")]
    chosen = list(dict.fromkeys([*solved[:1], *ranked[: count // 2], *solved]))[:count]
    return points[chosen], len(points), len(points) - len(solved)


def estimate(likelihood: Likelihood, own: Array, count: int, seed: int, workers: Workers, stride: float) -> Optimum:
    starts, tried, failed = choose_starts(likelihood, own, count, seed, workers)
    ends, costs = _descended(likelihood, starts, workers)
    best = ends[np.argsort(costs, kind="stable")[: 2 if likelihood.is_costly else 5]]
    for attempt in range(_MOST_RESTARTS):
        ((polished, fine),) = workers.map(Descent(likelihood, FINE, 1e-9, 300, is_careful=attempt > 0), [best])
        units, cost = polished[fine.argmin()], float(fine.min())
        if not np.isfinite(cost):
            raise ComputationError("The best fit could not be solved accurately.", "Narrow the ranges.")
        slopes, limit = _slopes_and_limit(likelihood, units)
        spread = identifiability.covariance(likelihood, units, slopes)
        job = _profiling(likelihood, units, cost, limit, stride, (ends, costs))
        walks = _walked(job, units, np.sqrt(np.diag(spread)), workers)
        lowest = min(
            ((rise, point) for walk in walks for rise, point in zip(walk.rises, walk.points, strict=True)),
            key=lambda pair: pair[0],
        )
        # Pushing one parameter out may have led into a deeper valley.
        if lowest[0] > -0.002:
            break
        best = lowest[1][None]
    return Optimum(units, cost, (ends, costs), tried, failed, slopes, spread, walks, limit)


def _descended(likelihood: Likelihood, starts: Array, workers: Workers) -> tuple[Array, Array]:
    """Where the starts end, and at what cost. On long data the worse half is dropped after each of a few rounds."""

    def run(descent: Descent, points: Array) -> tuple[Array, Array]:
        size = min(workers.share(len(points)), max(8, _MOST_VALUES // len(likelihood.data) // points.shape[1]))
        answers = workers.map(descent, _parts(likelihood, points, size))
        return np.vstack([units for units, _ in answers]), np.concatenate([cost for _, cost in answers])

    while len(likelihood.data) * starts.shape[1] > _LONG and len(starts) > _FINALISTS:
        starts, costs = run(Descent(likelihood, 100 * ROUGH, iterations=_STEPS_A_ROUND), starts)
        starts = starts[np.argsort(costs, kind="stable")[: len(starts) // 2]]
    return run(Descent(likelihood), starts)


def _slopes_and_limit(likelihood: Likelihood, units: Array) -> tuple[Array, float]:
    """The curve's slopes in units of independent errors, and the rise in cost at the ends of an interval."""
    values = likelihood.scales.values(units)
    means = likelihood.means(values[None], FINE)
    terms = likelihood.terms(means)
    slopes = identifiability.weighted_slopes(likelihood, values, terms.variance[0])
    if terms.carry is None:
        return slopes, threshold(likelihood)
    plain = replace(likelihood, is_correlated=False).terms(means)
    evenly = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    limit = calibrated_limit(evenly, plain.slope[0] / np.sqrt(plain.weight[0]), likelihood.gaps)
    return whitened(slopes, terms.carry), max(limit, threshold(likelihood))


def _profiling(
    likelihood: Likelihood, units: Array, cost: float, limit: float, stride: float, ends: tuple[Array, Array]
) -> Profiling:
    # Where the scatter is tiny, the solver's own error would pass for a rise in cost.
    rough = likelihood.terms(likelihood.means(likelihood.scales.values(units[None]), ROUGH)).cost[0]
    descent = Descent(likelihood, iterations=40, tolerance=3e-3, patience=1)
    return Profiling(descent if abs(rough - cost) < 1e-3 else replace(descent, rtol=FINE), cost, limit, stride, ends)


def _walked(job: Profiling, units: Array, errors: Array, workers: Workers) -> list[Walk]:
    walks = [
        Walk(k, side * min(job.stride * error, 0.02), [units], error * np.sqrt(2 * job.limit))
        for k, error in enumerate(errors)
        for side in (-1, 1)
    ]
    parts = [[walk] for walk in walks] if job.descent.likelihood.is_costly else [walks]
    return [walk for part in workers.map(job, parts) for walk in part]
