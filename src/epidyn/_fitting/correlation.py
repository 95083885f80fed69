"""Errors that carry over from one row to the next, as an autoregression of order 1 does.

For counts it is their normal scores that do. A gap of several rows weakens the correlation by as many powers.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import ndtri_exp

from epidyn._fitting.noise import Noise, Terms
from epidyn._model.evaluation import Array

MOST_CORRELATION = 0.995
LEAST_SIZE = 0.3
"""Below this negative-binomial size the normal scores are too rough."""
_GRID = np.linspace(0, np.arctanh(MOST_CORRELATION), 160)
_SIZE_STEP, _MOST_SIZE_STEPS = 0.02, 8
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
    if not noise.is_for_counts:
        found = _correlated(plain, gaps, spread is None, correlation)
        return found._replace(spread=plain.spread * np.sqrt(found.variance[:, 0] / plain.variance[:, 0]))
    if noise.spread_name is None:
        return _correlated(plain, gaps, False, correlation, count_scores(data, means, 1e12))
    if spread is None:
        plain = noise.terms(data, means, _best_size(noise, data, means, gaps, plain.spread, correlation))
    found = _correlated(plain, gaps, False, correlation, count_scores(data, means, plain.spread[:, None]))
    return found._replace(cost=np.where(plain.spread < 0.999 * LEAST_SIZE, np.inf, found.cost))


def count_scores(data: Array, means: Array, size: Array | float) -> tuple[Array, Array]:
    """The normal numbers as unusual as the counts, positive where the curve is too high, and their slopes in it.

    They are Barndorff-Nielsen's r*, and for a zero the middle of its probability. The deviance residual r alone is
    skewed, and a high correlation would turn that into a gain for curves far from the data.
    """
    means = np.maximum(means, 1e-10)
    variance, own = means + means**2 / size, np.sqrt(data + data**2 / size)
    ratio, shrunk = np.log(data / means), np.log1p((data - means) / (means + size))
    root = np.sign(means - data) * np.sqrt(2 * np.abs(data * ratio - (data + size) * shrunk))
    wald, is_close = (shrunk - ratio) * own, np.abs(root) < 3e-3
    lean = np.where(is_close, -(1 + 2 * data / size) / own / 6, np.log(wald / root) / root)
    steep = np.where(is_close, 1 / own, (means - data) / variance / root)
    steep = steep + np.where(is_close, 0, (own / variance / wald - steep / root - lean * steep) / root)
    scores = root + lean
    if (zero := np.broadcast_to(data == 0, means.shape)).any():
        half = (-size * np.log1p(means / size))[zero] - np.log(2)
        scores[zero] = -ndtri_exp(half)
        steep[zero] = np.sqrt(2 * np.pi) * np.exp(half + scores[zero] ** 2 / 2) * (means / variance)[zero]
    return scores, steep


def _best_size(noise: Noise, data: Array, means: Array, gaps: Array, size: Array, correlation: Array | None) -> Array:
    """By Newton's method, in the logarithm of the relative variance of a large count, which has an end at Poisson's."""
    data = np.broadcast_to(data, means.shape)
    floor = 1 / (data.mean(axis=1) + 1)
    least, most = np.log(floor + 1e-8), np.log(floor + 1 / LEAST_SIZE)
    place, going = np.minimum(np.log(floor + 1 / size), most), np.flatnonzero(np.isfinite(means).all(axis=1))
    for _ in range(_MOST_SIZE_STEPS):
        if not len(going):
            break
        middle, rows = np.maximum(place[going], least[going] + _SIZE_STEP), np.tile(going, 3)
        sizes = 1 / (np.exp(middle + _SIZE_STEP * np.array([[-1], [0], [1]])) - floor[going]).ravel()
        terms, given = noise.terms(data[rows], means[rows], sizes), None if correlation is None else correlation[rows]
        scores = count_scores(data[rows], means[rows], sizes[:, None])
        below, here, above = _correlated(terms, gaps, False, given, scores).cost.reshape(3, -1)
        step = _SIZE_STEP * (below - above) / np.maximum(2 * (below - 2 * here + above), 1e-12)
        moved = np.clip(middle + np.nan_to_num(step).clip(-1, 1), least[going], most[going])
        place[going], going = moved, going[np.abs(moved - place[going]) > 0.05]
    return np.asarray(1 / (np.exp(place) - floor))


def _correlated(
    terms: Terms, gaps: Array, is_scaled: bool, correlation: Array | None, of_counts: tuple[Array, Array] | None = None
) -> Terms:
    """With `is_scaled` the variance is fitted afresh."""
    scores, steepness = of_counts or (terms.slope / np.sqrt(terms.weight), np.sqrt(terms.weight))
    rows = len(gaps)
    best = _best_correlation(scores, gaps, is_scaled) if correlation is None else correlation
    lengths, kinds = _tables(gaps.tobytes())[:2]
    carry = (best[:, None] ** lengths)[:, kinds]
    shocks = whitened(scores, carry)
    before, after = (scores**2).sum(axis=1) + 1e-9, (shocks**2).sum(axis=1) + 1e-9
    scale = (after / before if is_scaled else np.ones(len(after)))[:, None]
    gain = rows / 2 * np.log(scale[:, 0]) if is_scaled else (after - before) / 2
    pulled = shocks / np.sqrt(1 - carry**2)
    slope = (terms.slope + (pulled - np.roll(carry * pulled, -1, axis=1) - scores) * steepness) / scale
    cost = terms.cost + gain + np.log1p(-(carry**2)).sum(axis=1) / 2
    return Terms(cost, slope, terms.weight / scale, terms.spread, terms.variance * scale, carry, best)


@lru_cache(maxsize=64)
def _tables(gaps: bytes) -> tuple[Array, Array, Array, Array]:
    """The lengths of gap, and each row's. Then, along the grid, the weights of their sums and the log-determinant."""
    lengths, kinds, counts = np.unique(np.frombuffer(gaps), return_inverse=True, return_counts=True)
    carry = np.tanh(_GRID) ** lengths[:, None]
    weights = np.array([np.ones_like(carry), -2 * carry, carry**2]) / (1 - carry**2)
    return lengths, kinds, weights, counts @ np.log1p(-(carry**2))


def _best_correlation(scores: Array, gaps: Array, is_scaled: bool) -> Array:
    """The vertex of a parabola through the best of a grid, from sums that are taken once for each length of gap."""
    lengths, kinds, weights, penalty = _tables(gaps.tobytes())
    earlier, squares = np.roll(scores, 1, axis=1), np.full((len(scores), len(_GRID)), 1e-9)
    for products, each in zip((scores**2, scores * earlier, earlier**2), weights, strict=True):
        for kind in range(len(lengths)):
            squares += products.compress(kinds == kind, axis=1).sum(axis=1, keepdims=True) * each[kind]
    costs = np.fmin((len(gaps) * np.log(squares) if is_scaled else squares) + penalty, np.inf)
    middle = costs.argmin(axis=1).clip(1, len(_GRID) - 2)
    below, here, above = (costs[np.arange(len(costs)), middle + k] for k in (-1, 0, 1))
    offset = np.nan_to_num((below - above) / np.maximum(2 * (below - 2 * here + above), 1e-300)).clip(-1, 1)
    return np.asarray(np.tanh((middle + offset) * _GRID[1]))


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
