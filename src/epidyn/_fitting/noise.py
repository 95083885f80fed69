"""Models of the scatter of data about the curve. Each works on many curves at once: arrays are [curve][row].

A spread that is not known is set, for each curve, to the value that fits best.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import digamma, gammaln, ndtr, xlogy

from epidyn._model.evaluation import Array

_LEAST_MEAN = 1e-10
_LOG_SIZES = (-7.0, 18.0)


class Terms(NamedTuple):
    cost: Array
    """For each curve, the negative log-likelihood."""
    slope: Array
    """Its derivative in each mean."""
    weight: Array
    """A positive stand-in for its second derivative."""
    spread: Array
    variance: Array
    carry: Array | None = None
    """With correlated errors, the correlation of each row with the one before."""
    correlation: Array | None = None


class Noise(Protocol):
    spread_name: str | None
    is_for_counts: bool

    def terms(self, data: Array, mean: Array, spread: Array | None = None) -> Terms: ...

    def at_scores(self, scores: Array, mean: Array, spread: Any) -> Array:
        """The data that are as unusual as these standard normal numbers."""

    def sample(self, generator: np.random.Generator, mean: Array, spread: Any) -> Array: ...


class Normal:
    spread_name: str | None = "sd"
    is_for_counts = False

    def cost(self, data: Array, mean: Array, spread: Array | None = None) -> tuple[Array, Array]:
        """And each curve's variance."""
        rows, errors = data.shape[-1], mean - data
        # Data made by the model itself would otherwise be fitted down to the solver's rounding.
        least = 1e-16 * (data * data).sum(axis=-1) / rows + 1e-300
        scatter = (errors * errors).sum(axis=-1) / rows + least
        variance = scatter if spread is None else spread**2
        return rows / 2 * (np.log(2 * np.pi * variance) + scatter / variance), variance

    def terms(self, data: Array, mean: Array, spread: Array | None = None) -> Terms:
        cost, variance = self.cost(data, mean, spread)
        whole = variance[:, None].repeat(mean.shape[1], axis=1)
        return Terms(cost, (mean - data) / whole, 1 / whole, np.sqrt(variance), whole)

    def sample(self, generator: np.random.Generator, mean: Array, spread: Any) -> Array:
        return np.asarray(generator.normal(mean, spread))

    def at_scores(self, scores: Array, mean: Array, spread: Any) -> Array:
        return np.asarray(mean + spread * scores)


class Lognormal:
    """Normal in the logarithm, so that the curve is the median and the errors are in proportion to it."""

    spread_name: str | None = "sd"
    is_for_counts = False

    def terms(self, data: Array, mean: Array, spread: Array | None = None) -> Terms:
        mean = np.maximum(mean, 1e-100)
        found = Normal().terms(np.log(data), np.log(mean), spread)
        cost = found.cost + np.log(data).sum(axis=-1)
        return Terms(cost, found.slope / mean, found.weight / mean**2, found.spread, found.variance * mean**2)

    def sample(self, generator: np.random.Generator, mean: Array, spread: Any) -> Array:
        return self.at_scores(generator.normal(size=mean.shape), mean, spread)

    def at_scores(self, scores: Array, mean: Array, spread: Any) -> Array:
        return np.asarray(np.maximum(mean, 1e-100) * np.exp(spread * scores))


def _count_terms(cost: Array, deviance: Array, data: Array, mean: Array, variance: Array, spread: Array) -> Terms:
    """With the weights of least squares on deviance residuals, which stay sensible far from the data."""
    slope = (mean - data) / variance
    weight = np.where(deviance > 1e-4, slope**2 / (2 * deviance), 1 / variance)
    return Terms(cost.sum(axis=-1), slope, weight, spread, variance)


class Poisson:
    spread_name: str | None = None
    is_for_counts = True

    def terms(self, data: Array, mean: Array, spread: Array | None = None) -> Terms:
        mean = np.maximum(mean, _LEAST_MEAN)
        deviance = xlogy(data, data / mean) - (data - mean)
        cost = deviance + (gammaln(data + 1) - xlogy(data, data) + data)
        return _count_terms(cost, deviance, data, mean, mean, np.zeros(len(mean)))

    def sample(self, generator: np.random.Generator, mean: Array, spread: Any) -> Array:
        return np.asarray(generator.poisson(np.clip(mean, 0, 1e18)), float)

    def at_scores(self, scores: Array, mean: Array, spread: Any) -> Array:
        return NegativeBinomial().at_scores(scores, mean, 1e9)


class NegativeBinomial:
    """With variance mean + mean²/size."""

    spread_name: str | None = "size"
    is_for_counts = True

    def terms(self, data: Array, mean: Array, spread: Array | None = None) -> Terms:
        mean = np.maximum(mean, _LEAST_MEAN)
        size = self._best_size(data, mean) if spread is None else spread[:, None]
        deviance = xlogy(data, data / mean) - (data + size) * np.log((data + size) / (mean + size))
        at_data = (
            gammaln(data + 1)
            + gammaln(size)
            - gammaln(data + size)
            + size * np.log1p(data / size)
            - xlogy(data, data / (data + size))
        )
        return _count_terms(deviance + at_data, deviance, data, mean, mean + mean**2 / size, size[:, 0])

    @staticmethod
    def _best_size(data: Array, mean: Array) -> Array:
        """By the secant method in its logarithm, from what the deviance residuals of large counts would give."""

        def score(log_size: Array, going: Array) -> Array:
            """Only for the curves that have not settled, since a few take many more steps than the rest."""
            rows, found = going[:, 0], np.full_like(log_size, np.nan)
            size, curve, own = np.exp(log_size[rows]), mean[rows], data if data.ndim == 1 else data[rows]
            parts = digamma(own + size) - digamma(size) - np.log1p(curve / size) + (curve - own) / (curve + size)
            found[rows] = size * parts.sum(axis=-1, keepdims=True)
            return found

        excess = (((data - mean) ** 2 - data) / ((mean + data + 2) / 2) ** 2).mean(axis=-1, keepdims=True)
        place = np.clip(-np.log(np.maximum(excess, 1e-6)), *_LOG_SIZES)
        low, high = (np.full_like(place, end) for end in _LOG_SIZES)
        going = np.ones_like(place, bool)
        before, earlier = place + 0.3, score(place + 0.3, going)
        for _ in range(40):
            latest = score(place, going)
            low, high = np.where(latest > 0, place, low), np.where(latest > 0, high, place)
            guess = place - latest * (place - before) / (latest - earlier)
            # Outside the bracket the step is halved instead. A curve that has settled stays, whatever the others do.
            guess = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2)
            before, earlier, place = place, latest, np.where(going & np.isfinite(latest), guess, place)
            if not (going := np.abs(place - before) > 1e-4).any():
                break
        return np.asarray(np.exp(place))

    def at_scores(self, scores: Array, mean: Array, spread: Any) -> Array:
        from scipy.stats import nbinom

        return np.asarray(
            nbinom.ppf(ndtr(scores).clip(1e-12, 1 - 1e-12), spread, spread / (spread + mean.clip(1e-6, 1e15)))
        )

    def sample(self, generator: np.random.Generator, mean: Array, spread: Any) -> Array:
        return Poisson().sample(generator, generator.gamma(spread, np.maximum(mean, 0) / spread), 0)


NOISES: dict[str, Noise] = {
    "normal": Normal(),
    "poisson": Poisson(),
    "negbin": NegativeBinomial(),
    "lognormal": Lognormal(),
}
