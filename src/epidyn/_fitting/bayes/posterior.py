"""From chains to what a user reads: summaries, draws, bands and warnings."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from epidyn._errors import EpidynError, InputError, listing
from epidyn._fitting.bayes import sampling
from epidyn._fitting.bayes.beliefs import prior_notices
from epidyn._fitting.bayes.target import Target
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.forecast import Band
from epidyn._fitting.likelihood import ROUGH
from epidyn._measures.rt import rt_of_draws
from epidyn._model.evaluation import Array
from epidyn._r0.many_draws import r0_function
from epidyn._results import LEVELS, Fixed, Notice, frozen
from epidyn._solve.workers import Workers

_FEWEST_EFFECTIVE = 400
_WORK = 5e7
_MOST_R0_IF_SLOW = 8
"""Steps of all walkers."""


@dataclass(frozen=True)
class Summary:
    mean: float
    sd: float
    quantiles: Mapping[str, float]
    ess: float
    rhat: float
    prior: str | None = None


class Posterior:
    def __init__(self, target: Target, optimum: Optimum, draws: int, seed: int, workers: Workers, r0_at: float) -> None:
        self._target, self._likelihood, self._seed = target, target.likelihood, seed
        # More walkers cost less each, but R-hat needs some 200 steps of every one.
        walkers = 64 * max(math.ceil(len(target.beliefs) / 16), min(draws // (64 * 200), 4))
        first = target.first_places(optimum, walkers, np.random.default_rng([seed, 0]))
        kept = math.ceil(draws / walkers)
        self._workers = workers
        chains = sampling.sample(self._density, first, (max(kept, 8), max(kept, self._most_steps(walkers))), seed)
        values = target.values(chains.places)
        series = {each.name: values[:, :, k] for k, each in enumerate(target.beliefs)}
        steps = np.unique(np.linspace(len(values) - 1, 0, kept).round().astype(int))
        self._values = values[steps].reshape(-1, len(series))[:draws]
        series |= self._r0(values, steps, r0_at)
        priors = {each.name: str(each) for each in target.beliefs}
        self.draws = Fixed(
            (n, frozen((s[steps] if len(s) == len(values) else s).ravel()[:draws])) for n, s in series.items()
        )
        self.summaries = Fixed(
            (name, _summary(each, self.draws[name], priors.get(name))) for name, each in series.items()
        )
        self.warnings = [
            *_mixing_notices(self.summaries, chains.steps),
            *prior_notices(self._likelihood.model.priors, target.beliefs),
        ]
        del self._workers

    def _density(self, places: Array) -> Array:
        if not self._likelihood.is_costly:
            return self._target.run(places)
        return np.concatenate(self._workers.map(self._target, np.array_split(places, 4)))

    def _most_steps(self, walkers: int) -> int:
        each = len(self._likelihood.data) + 10 * len(self._likelihood.model.names)
        return 400 if self._likelihood.is_costly else int(np.clip(_WORK / walkers / each, 2500, 8000))

    def _r0(self, values: Array, steps: Array, time: float) -> dict[str, Array]:
        """At every step if it has a formula, and else at those of the draws."""
        names = self._likelihood.scales.names
        with contextlib.suppress(InputError):
            r0 = r0_function(
                self._likelihood.model, dict(zip(names, np.median(self._values, axis=0), strict=False)), time
            )
            chosen = values if r0.is_fast else values[steps[:_MOST_R0_IF_SLOW]]
            found = r0(dict(zip(names, chosen.reshape(-1, values.shape[2]).T, strict=False))).reshape(chosen.shape[:2])
            if np.isfinite(found).all():
                return {"computed-R0" if "R0" in names else "R0": found}
        return {}

    def _some(self, count: int) -> Array:
        return self._values[:: math.ceil(len(self._values) / (count // 20 if self._likelihood.is_costly else count))]

    def bands(self, times: Array) -> dict[str, Band]:
        """The median curve, and where 95% of new data should fall."""
        likelihood, generator = self._likelihood, np.random.default_rng([self._seed, 2])
        inputs, spreads, _ = self._target.parted(self._some(min(4000, max(200, 4_000_000 // len(times)))))
        found = {}
        for k, (name, curves) in enumerate(zip(likelihood.parts, likelihood.curves(inputs, ROUGH, times), strict=True)):
            solved, limits = np.isfinite(curves).all(axis=1), np.full((3, len(times)), np.nan)
            if solved.mean() > 0.5:
                noisy = likelihood.noise.sample(
                    generator, curves[solved], 0.0 if spreads is None else spreads[k, solved, None]
                )
                limits = np.vstack([np.median(curves[solved], axis=0), np.percentile(noisy, [2.5, 97.5], axis=0)])
            is_positive = np.nanmin(likelihood.observations.values[name]) >= 0
            found[name] = Band(frozen(times), *frozen(limits.clip(min=0) if is_positive else limits))
        return found

    def rt(self, times: Array) -> Band | None:
        names = self._likelihood.scales.names
        with contextlib.suppress(EpidynError):
            series = rt_of_draws(self._likelihood.model, names, times)(
                dict(zip(names, self._some(1000).T, strict=False))
            )
            if (solved := np.isfinite(series).all(axis=1)).mean() > 0.5:
                return Band(frozen(times), *frozen(np.percentile(series[solved], [50, 2.5, 97.5], axis=0)))
        return None


def _summary(series: Array, draws: Array, prior: str | None) -> Summary:
    """The numbers are of the draws, and the diagnostics of the chains that they were taken from."""
    quantiles = Fixed(zip(map(str, LEVELS), np.quantile(draws, LEVELS).tolist(), strict=True))
    size = min(sampling.effective_size(series), float(len(draws)))
    return Summary(float(draws.mean()), float(draws.std(ddof=1)), quantiles, size, sampling.rhat(series), prior)


def _mixing_notices(summaries: Mapping[str, Summary], steps: int) -> Iterator[Notice]:
    sampled = {name: each for name, each in summaries.items() if each.prior}
    if apart := [f"{name} ({each.rhat:.3f})" for name, each in sampled.items() if not each.rhat <= sampling.WELL_MIXED]:
        yield Notice(
            "not-mixed",
            f"THE CHAINS HAVE NOT MIXED, SO DO NOT RELY ON THIS POSTERIOR. After {steps:,} steps R-hat is above "
            f"{sampling.WELL_MIXED} for {listing(apart, 6)}. Fix what the data do not settle, tighten its prior, or "
            "run longer with more --draws.",
        )
    elif few := [name for name, each in sampled.items() if each.ess < _FEWEST_EFFECTIVE]:
        message = f"{listing(few)} has fewer than {_FEWEST_EFFECTIVE} effective draws, too few for a 95% interval."
        yield Notice("few-draws", f"{message} Ask for more with --draws.")
