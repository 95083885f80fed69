"""Each unknown's prior, cut to its range, on a scale that has no ends."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from epidyn._errors import InputError, listing
from epidyn._fitting.correlation import MOST_CORRELATION
from epidyn._fitting.likelihood import Likelihood
from epidyn._model.evaluation import Array, as_float
from epidyn._model.groups.indices import split_member
from epidyn._model.priors import Prior
from epidyn._model.ranges import fractions
from epidyn._results import Notice

_LEAST_MASS = 1e-12
_LOG_DENSITIES: dict[str, Any] = {
    "normal": lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
    "uniform": lambda x, low, high: np.zeros_like(x),
    "beta": lambda x, a, b: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x),
    "exponential": lambda x, rate: -rate * x,
    "gamma": lambda x, shape, rate: special.xlogy(shape - 1, x) - rate * x,
    "lognormal": lambda x, mean, sd: -(((np.log(x) - mean) / sd) ** 2) / 2 - np.log(x),
    "loguniform": lambda x, low, high: -np.log(np.abs(x)),
}
_BELOW: dict[str, Any] = {
    "normal": lambda x, mean, sd: special.ndtr((x - mean) / sd),
    "uniform": lambda x, low, high: (x - low) / (high - low),
    "beta": lambda x, a, b: special.betainc(a, b, x),
    "exponential": lambda x, rate: -np.expm1(-rate * x),
    "gamma": lambda x, shape, rate: special.gammainc(shape, rate * x),
    "lognormal": lambda x, mean, sd: special.ndtr((np.log(x) - mean) / sd) if x else 0.0,
}


@dataclass(frozen=True)
class Belief:
    name: str
    distribution: str
    arguments: tuple[float, ...]
    low: float
    high: float
    is_stated: bool = False

    def __str__(self) -> str:
        return f"{self.distribution}({', '.join(f'{each:.6g}' for each in self.arguments)})"

    def values(self, places: Array) -> Array:
        return np.asarray(
            self.low + (np.exp(places) if self.high == math.inf else (self.high - self.low) * special.expit(places))
        )

    def places(self, values: Array) -> Array:
        """A value at or beyond an end is put just inside."""
        if self.high == math.inf:
            return np.log(np.maximum(values - self.low, 1e-9 * (np.abs(values).max() or 1.0)))
        return np.asarray(special.logit(np.clip((values - self.low) / (self.high - self.low), 1e-12, 1 - 1e-4)))

    def log_density(self, places: Array) -> Array:
        """Of the places, but for a constant."""
        stretch = places if self.high == math.inf else special.log_expit(places) + special.log_expit(-places)
        return np.asarray(_LOG_DENSITIES[self.distribution](self.values(places), *self.arguments) + stretch)


def _cut(prior: Prior, name: str, low: float, high: float) -> Belief:
    kind, arguments = prior.distribution, tuple(map(as_float, prior.arguments))
    own = {"normal": (-math.inf, math.inf), "uniform": arguments, "beta": (0, 1)}.get(kind, (0, math.inf))
    belief = Belief(name, kind, arguments, max(low, own[0]), min(high, own[1]), is_stated=True)
    below = _BELOW[kind]
    if not (belief.low < belief.high and below(belief.high, *arguments) - below(belief.low, *arguments) > _LEAST_MASS):
        message = f"The prior {belief} gives no chance to the range of {name}, from {low:g} to {high:g}."
        raise InputError(message, "Change the prior or the range.", prior.place)
    return belief


def _stated(priors: tuple[Prior, ...], name: str) -> Prior | None:
    """A grouped value's plain name serves all its members."""
    by_name = {prior.name: prior for prior in priors}
    return by_name.get(name) or by_name.get(split_member(name)[0])


def of_the_inputs(likelihood: Likelihood, ranges: Mapping[str, Any]) -> Iterator[Belief]:
    """`ranges` has None for a value without one."""
    scales, model = likelihood.scales, likelihood.model
    for name, low, high in zip(scales.names, scales.low.tolist(), scales.high.tolist(), strict=True):
        is_bounded = ranges[name] is not None or name in fractions(model)
        if prior := _stated(model.priors, name):
            yield _cut(prior, name, *((low, high) if is_bounded else (0.0, math.inf)))
        else:
            yield Belief(name, "uniform" if is_bounded else "loguniform", (low, high), low, high)


def of_the_noise(likelihood: Likelihood) -> Iterator[Belief]:
    """The spread of each series, and then the correlation of each."""
    priors, noise = likelihood.model.priors, likelihood.noise_name
    for series, part in likelihood.parts.items() if likelihood.noise.spread_name else ():
        name = f"{'dispersion' if noise == 'negbin' else 'sd'}({series})"
        rate = 1 / (np.abs(likelihood.data[part]).max() or 1.0) if noise == "normal" else 1.0
        prior = _stated(priors, name)
        yield _cut(prior, name, 0.0, math.inf) if prior else Belief(name, "exponential", (rate,), 0.0, math.inf)
    for name in (f"correlation({series})" for series in likelihood.parts if likelihood.is_correlated):
        prior = _stated(priors, name)
        yield (
            _cut(prior, name, 0.0, MOST_CORRELATION)
            if prior
            else Belief(name, "uniform", (0, 1), 0.0, MOST_CORRELATION)
        )


def prior_notices(priors: tuple[Prior, ...], beliefs: list[Belief]) -> Iterator[Notice]:
    if assumed := [f"{each.name} ~ {each}" for each in beliefs if not each.is_stated]:
        yield Notice("default-prior", f"For want of a 'prior' line, these were taken: {listing(assumed, 8)}.")
    used = {_stated(priors, each.name) for each in beliefs}
    if idle := [prior.name for prior in priors if prior not in used]:
        yield Notice("prior-unused", f"The prior of {listing(idle)} was not used: this fit has no such unknown.")
