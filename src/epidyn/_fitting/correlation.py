"""Errors that carry over from one row to the next, as an autoregression of order 1 does.

For counts it is their deviance residuals that do. A gap of several rows weakens the correlation by as many powers.
"""

from __future__ import annotations

import numpy as np

from epidyn._fitting.noise import Noise, Terms
from epidyn._model.evaluation import Array

MOST_CORRELATION = 0.995
_TRIALS = np.linspace(-1, 1, 13)
_CALIBRATION_DRAWS = 1500


def gaps_of(times: Array) -> Array:
    """Before each row, in usual intervals. The first has nothing before it."""
    steps = np.diff(times)
    return (
        np.append(np.inf, np.maximum(np.round(steps / np.median(steps), 1), 0.1)) if len(steps) else np.array([np.inf])
    )


def whitened(series: Array, carry: Array) -> Array:
    """The part of each row that the row before does not foretell, at the same variance. Rows are the last axis."""
    return np.asarray((series - carry * np.roll(series, 1, axis=-1)) / np.sqrt(1 - carry**2))


def coloured(shocks: Array, carry: Array) -> Array:
    """The inverse of `whitened`."""
    found = shocks * np.sqrt(1 - carry**2)
    for row in range(1, found.shape[-1]):
        found[..., row] += carry[..., row] * found[..., row - 1]
    return found


def correlated_terms(
    noise: Noise, data: Array, means: Array, gaps: Array, spread: Array | None, correlation: Array | None
) -> Terms:
    """One series' terms. A spread or a correlation that is not given is the best for each curve."""
    plain = noise.terms(data, means, spread)
    if spread is not None or noise.spread_name is None:
        return _correlated(plain, gaps, False, correlation)
    for _ in range(3 if noise.is_for_counts else 1):
        # The spread is moved until the shocks have a variance of 1. For normal noise one move is exact.
        scaled = _correlated(plain, gaps, True, correlation)
        growth = (
            scaled.variance[:, 0]
            / plain.variance[:, 0]
            * (plain.slope**2 / plain.weight).mean(axis=1) ** noise.is_for_counts
        )
        if not noise.is_for_counts:
            return scaled._replace(spread=plain.spread * np.sqrt(growth))
        plain = noise.terms(data, means, np.clip(plain.spread / growth, 1e-3, 1e8))
    return _correlated(plain, gaps, False, correlation)


def _correlated(terms: Terms, gaps: Array, is_scaled: bool, correlation: Array | None = None) -> Terms:
    """With `is_scaled` the variance is fitted afresh."""
    steepness = np.sqrt(terms.weight)
    scores, rows = terms.slope / steepness, len(gaps)
    best = _best_correlation(scores, gaps, is_scaled) if correlation is None else correlation
    carry = best[:, None] ** gaps
    shocks = whitened(scores, carry)
    before, after = (scores**2).sum(axis=1) + 1e-9, (shocks**2).sum(axis=1) + 1e-9
    scale = (after / before if is_scaled else np.ones(len(after)))[:, None]
    gain = rows / 2 * np.log(scale[:, 0]) if is_scaled else (after - before) / 2
    pulled = shocks / np.sqrt(1 - carry**2)
    slope = (pulled - np.roll(carry * pulled, -1, axis=1)) * steepness / scale
    cost = terms.cost + gain + np.log1p(-(carry**2)).sum(axis=1) / 2
    return Terms(cost, slope, terms.weight / scale, terms.spread, terms.variance * scale, carry, best)


def _best_correlation(scores: Array, gaps: Array, is_scaled: bool) -> Array:
    """By closing in, on sums that are taken once for each length of gap."""
    lengths, kinds = np.unique(gaps, return_inverse=True)
    members, earlier = np.eye(len(lengths))[kinds], np.roll(scores, 1, axis=1)
    own, mixed, past = ((each @ members)[:, None] for each in (scores**2, scores * earlier, earlier**2))
    best, reach = np.full(len(scores), 0.5), 0.5
    for _ in range(6):
        trials = np.clip(best[:, None] + reach * _TRIALS, 0, MOST_CORRELATION)
        carry = trials[:, :, None] ** lengths
        squares = ((own - 2 * carry * mixed + carry**2 * past) / (1 - carry**2)).sum(axis=2) + 1e-9
        costs = (len(gaps) * np.log(squares) if is_scaled else squares) + np.log1p(-(carry**2)) @ members.sum(axis=0)
        best, reach = trials[np.arange(len(best)), np.nan_to_num(costs, nan=np.inf).argmin(axis=1)], reach / 6
    return best


def calibrated_limit(slopes: Array, scores: Array, gaps: Array) -> float:
    """The rise in cost at the ends of a 95% interval, by simulating the fit as if it were linear.

    A fitted curve soaks up slow errors, so the fitted correlation is too low and the usual limit far too tight. The
    errors are simulated at the restricted estimate, which allows for that. `slopes` is [coordinate][row].
    """
    (size, rows), grid = slopes.shape, 1 - np.geomspace(1, 1 - MOST_CORRELATION, 30)
    fits = [_LinearFit(slopes, correlation**gaps) for correlation in grid]
    restricted = [(rows - size) * np.log(f.squares(scores[None])[0][0]) + f.penalty + f.information for f in fits]
    chances = np.exp((np.min(restricted) - np.array(restricted)) / 2) * np.gradient(grid)
    generator = np.random.default_rng(0)
    correlations = generator.choice(grid, _CALIBRATION_DRAWS, p=chances / chances.sum())
    errors = coloured(generator.normal(size=(_CALIBRATION_DRAWS, rows)), correlations[:, None] ** gaps)
    free, held = np.full(_CALIBRATION_DRAWS, np.inf), np.full((_CALIBRATION_DRAWS, size), np.inf)
    for each in fits:
        least, more = each.squares(errors)
        free = np.minimum(free, rows * np.log(least) + each.penalty)
        held = np.minimum(held, rows * np.log(least[:, None] + more) + each.penalty)
    return float(np.quantile(held - free[:, None], 0.95) / 2)


class _LinearFit:
    """By generalised least squares."""

    def __init__(self, slopes: Array, carry: Array) -> None:
        self._carry = carry
        directions, strengths, self._basis = np.linalg.svd(whitened(slopes, carry), full_matrices=False)
        strengths = np.maximum(strengths, 1e-9 * strengths.max() + 1e-100)
        self._effects = directions / strengths / np.linalg.norm(directions / strengths, axis=1, keepdims=True)
        self.penalty, self.information = np.log1p(-(carry**2)).sum(), 2 * np.log(strengths).sum()

    def squares(self, errors: Array) -> tuple[Array, Array]:
        """For each set of errors the least sum of squares, and what holding each coordinate adds to it."""
        shocks = whitened(errors, self._carry)
        parts = shocks @ self._basis.T
        return np.maximum((shocks**2).sum(axis=1) - (parts**2).sum(axis=1), 1e-12), (parts @ self._effects.T) ** 2
