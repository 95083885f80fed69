"""Models of the scatter of data about the curve. Each works on many curves at once: arrays are [curve][row].

A spread that is not known is set, for each curve, to the value that fits best.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import digamma, gammaln, xlogy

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


class Noise(Protocol):
    spread_name: str | None
    is_for_counts: bool

    def terms(self, data: Array, mean: Array) -> Terms: ...

    def sample(self, generator: np.random.Generator, mean: Array, spread: float) -> Array: ...


class Normal:
    spread_name: str | None = "sd"
    is_for_counts = False

    def terms(self, data: Array, mean: Array) -> Terms:
        # Data made by the model itself would otherwise be fitted down to the solver's rounding.
        least = 1e-16 * (data**2).mean(axis=-1, keepdims=True) + 1e-300
        variance = ((mean - data) ** 2).mean(axis=-1, keepdims=True) + least
        cost = data.shape[-1] / 2 * (np.log(2 * np.pi * variance[:, 0]) + 1)
        whole = np.broadcast_to(variance, mean.shape)
        return Terms(cost, (mean - data) / variance, 1 / whole, np.sqrt(variance[:, 0]), whole)

    def sample(self, generator: np.random.Generator, mean: Array, spread: float) -> Array:
        return np.asarray(generator.normal(mean, spread))


def _count_terms(cost: Array, deviance: Array, data: Array, mean: Array, variance: Array, spread: Array) -> Terms:
    """With the weights of least squares on deviance residuals, which stay sensible far from the data."""
    slope = (mean - data) / variance
    weight = np.where(deviance > 1e-4, slope**2 / (2 * deviance), 1 / variance)
    return Terms(cost.sum(axis=-1), slope, weight, spread, variance)


class Poisson:
    spread_name: str | None = None
    is_for_counts = True

    def terms(self, data: Array, mean: Array) -> Terms:
        mean = np.maximum(mean, _LEAST_MEAN)
        deviance = xlogy(data, data / mean) - (data - mean)
        cost = deviance + (gammaln(data + 1) - xlogy(data, data) + data)
        return _count_terms(cost, deviance, data, mean, mean, np.zeros(len(mean)))

    def sample(self, generator: np.random.Generator, mean: Array, spread: float) -> Array:
        return np.asarray(generator.poisson(np.clip(mean, 0, 1e18)), float)


class NegativeBinomial:
    """With variance mean + mean²/size."""

    spread_name: str | None = "size"
    is_for_counts = True

    def terms(self, data: Array, mean: Array) -> Terms:
        mean = np.maximum(mean, _LEAST_MEAN)
        size = self._best_size(data, mean)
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
        def score(log_size: Array) -> Array:
            size = np.exp(log_size)
            parts = digamma(data + size) - digamma(size) - np.log1p(mean / size) + (mean - data) / (mean + size)
            return np.asarray(size * parts.sum(axis=-1, keepdims=True))

        low, high = (np.full((len(mean), 1), end) for end in _LOG_SIZES)
        for _ in range(10):
            middle = (low + high) / 2
            rising = score(middle) > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        left, right = score(low), score(high)
        return np.asarray(np.exp(low + (high - low) * np.clip(np.nan_to_num(left / (left - right)), 0, 1)))

    def sample(self, generator: np.random.Generator, mean: Array, spread: float) -> Array:
        return Poisson().sample(generator, generator.gamma(spread, np.maximum(mean, 0) / spread), 0)


NOISES: dict[str, Noise] = {"normal": Normal(), "poisson": Poisson(), "negbin": NegativeBinomial()}
