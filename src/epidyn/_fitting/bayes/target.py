"""The posterior density, for many points at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epidyn._fitting.bayes.beliefs import Belief
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.likelihood import ROUGH, Likelihood
from epidyn._model.evaluation import Array


@dataclass(frozen=True)
class Target:
    """A job whose parts are arrays of places: the inputs, then the spreads, then the correlations."""

    likelihood: Likelihood
    beliefs: list[Belief]

    def values(self, places: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.stack([each.values(places[..., k]) for k, each in enumerate(self.beliefs)], axis=-1)

    def parted(self, values: Array) -> tuple[Array, Array | None, Array | None]:
        """The inputs by row, and the spreads and correlations by series."""
        likelihood, count = self.likelihood, len(self.likelihood.parts)
        inputs, noise = np.split(values, [len(likelihood.scales.names)], axis=1)
        spreads = noise.T[:count] if likelihood.noise.spread_name else None
        if spreads is not None and likelihood.noise.is_for_counts:
            spreads = 1 / np.maximum(spreads, 1e-8)
        return inputs, spreads, noise.T[-count:] if likelihood.is_correlated else None

    def run(self, places: Array) -> Array:
        inputs, spreads, correlations = self.parted(self.values(places))
        with np.errstate(all="ignore"):
            believed = sum(each.log_density(places[:, k]) for k, each in enumerate(self.beliefs))
            cost = self.likelihood.terms(self.likelihood.means(inputs, ROUGH), None, spreads, correlations).cost
            return np.where(np.isfinite(believed - cost), believed - cost, -np.inf)

    def cancel(self) -> None:
        self.likelihood.cancel()

    def first_places(self, optimum: Optimum, count: int, generator: np.random.Generator) -> Array:
        """Half about the best fit, and half among all the plausible ones, so that a rival optimum has its walkers."""
        likelihood, size = self.likelihood, len(optimum.units)
        variances, directions = np.linalg.eigh(optimum.covariance)
        steps = generator.normal(size=(count, size)) * np.sqrt(variances.clip(0, 0.01)) @ directions.T
        is_near = (np.arange(count) % 2 == 0)[:, None]
        units = np.where(is_near, optimum.units + steps, generator.choice(optimum.plausible(), count) + 0.3 * steps)
        terms = likelihood.terms(likelihood.means(likelihood.scales.values(optimum.units[None]), ROUGH))
        spreads = terms.spread[:, 0] if likelihood.noise.spread_name else np.empty(0)
        noise = [*(np.maximum(1 / each, 1e-3) if likelihood.noise.is_for_counts else each for each in spreads)]
        noise += [] if terms.correlation is None else list(terms.correlation[:, 0].clip(0.05, 0.95))
        inside = 1 - np.abs(1 - np.abs(units))
        values = np.hstack([likelihood.scales.values(inside), np.tile(noise, (count, 1))])
        places = np.column_stack([each.places(values[:, k]) for k, each in enumerate(self.beliefs)])
        return np.asarray(
            places + generator.normal(size=places.shape) * np.where(np.arange(places.shape[1]) < size, 1e-4, 0.2)
        )
