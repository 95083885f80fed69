"""The likelihood of a fit, for many sets of parameters at once."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from epidyn._fitting.correlation import coloured, correlated_terms, gaps_of
from epidyn._fitting.noise import NOISES, Noise, Normal, Terms
from epidyn._fitting.observations import Observations
from epidyn._fitting.scales import Scales
from epidyn._model.evaluation import Array
from epidyn._model.model import Model
from epidyn._solve.problem import LANES, Outputs, Problem

ROUGH, FINE = 1e-7, 1e-10
# Far more than any curve that could fit takes: a hopeless start must not hold up the rest.
_MOST_STEPS = 100_000
_LONG_RUN = 4


@dataclass(frozen=True)
class Likelihood:
    model: Model
    observations: Observations
    scales: Scales
    noise_name: str
    is_correlated: bool = False
    _problems: dict[Any, Problem] = field(default_factory=dict, repr=False)
    _cancelled: list[bool] = field(default_factory=list, repr=False)

    @property
    def noise(self) -> Noise:
        return NOISES[self.noise_name]

    @cached_property
    def data(self) -> Array:
        """The values that are not missing, series after series."""
        return np.concatenate([each[np.isfinite(each)] for each in self.observations.values.values()])

    @cached_property
    def parts(self) -> dict[str, slice]:
        ends = np.cumsum([np.isfinite(each).sum() for each in self.observations.values.values()]).tolist()
        return dict(zip(self.observations.values, map(slice, [0, *ends], ends), strict=False))

    @cached_property
    def _present(self) -> list[Any]:
        """For each series the rows that have a value, as a slice where that saves a copy."""
        masks = map(np.isfinite, self.observations.values.values())
        return [slice(None) if mask.all() else mask for mask in masks]

    @cached_property
    def gaps(self) -> Array:
        """Laid out as `data` is."""
        gaps = np.concatenate(
            [gaps_of(self.observations.time[np.isfinite(e)]) for e in self.observations.values.values()]
        )
        # Counts of zero in a long run are alike whatever the errors do, so they are no sign of correlation.
        idle = np.convolve(self.data == 0, np.ones(_LONG_RUN))[: len(gaps)] == _LONG_RUN
        return np.where(idle & self.noise.is_for_counts, np.inf, gaps)

    @property
    def is_costly(self) -> bool:
        return self.model.order is not None or len(self.model.names) > 24

    def curves(self, values: Array, rtol: float, times: Array | None = None) -> Array:
        """[series][set][row], at the data's times or these. NaN for a set that cannot be solved."""
        if self._cancelled:
            raise KeyboardInterrupt
        rows = self.observations.time if times is None else times
        if (key := (rtol, rows.tobytes())) not in self._problems:
            outputs = Outputs.named(self.model, list(self.observations.values))
            lanes = LANES if self.scales.names else 1
            problem = Problem(
                self.model,
                outputs,
                np.append(min(self.observations.opening, rows[0]), rows),
                varied=self.scales.names,
                rtol=rtol,
                lanes=lanes,
            )
            self._problems[key] = problem.with_step_limit(_MOST_STEPS + 50 * len(rows))
        outcome = self._problems[key].solve(dict(zip(self.scales.names, values.T, strict=True)), len(values))
        return np.asarray(outcome.values[:, :, 1:])

    def means(self, values: Array, rtol: float) -> Array:
        """One row for each set, laid out as `data` is."""
        pairs = zip(self.curves(values, rtol), self._present, strict=True)
        return _joined([curve[:, rows] for curve, rows in pairs])

    def costs(self, means: Array, data: Array | None = None) -> Array:
        """The cost of `terms`, which is all that most trial points need."""
        if self.is_correlated or not isinstance(self.noise, Normal):
            return self.terms(means, data).cost
        data = self.data if data is None else data
        with np.errstate(all="ignore"):
            found = sum(self.noise.cost(data[..., part], means[:, part])[0] for part in self.parts.values())
        return np.asarray(np.fmin(found, np.inf))

    def terms(
        self, means: Array, data: Array | None = None, spreads: Array | None = None, correlations: Array | None = None
    ) -> Terms:
        """The cost is infinite where a curve is not finite. Spreads and correlations are [series][set]."""
        data, count = self.data if data is None else data, len(self.parts)
        given = zip(
            self.parts.values(), *([None] * count if e is None else e for e in (spreads, correlations)), strict=True
        )
        with np.errstate(all="ignore"):
            found = [self._of_a_series(data[..., p], means[:, p], p, spread, own) for p, spread, own in given]
        cost = np.fmin(sum(each.cost for each in found), np.inf)
        slope, weight, variance = (
            _joined([getattr(each, key) for each in found]) for key in ("slope", "weight", "variance")
        )
        plain = Terms(cost, slope, weight, np.array([each.spread for each in found]), variance)
        if not self.is_correlated:
            return plain
        carry = np.hstack([np.asarray(each.carry) for each in found])
        return plain._replace(carry=carry, correlation=np.array([each.correlation for each in found]))

    def _of_a_series(self, data: Array, means: Array, part: slice, spread: Any, correlation: Any) -> Terms:
        if not self.is_correlated:
            return self.noise.terms(data, means, spread)
        return correlated_terms(self.noise, data, means, self.gaps[part], spread, correlation)

    def sample(self, generator: np.random.Generator, means: Array, spread: Any, carry: Array | None) -> Array:
        """Data about one series' curves."""
        if carry is None:
            return self.noise.sample(generator, means, spread)
        return self.noise.at_scores(coloured(generator.normal(size=means.shape), carry), means, spread)

    def cancel(self) -> None:
        self._cancelled.append(True)
        for problem in list(self._problems.values()):
            problem.cancel()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_problems": {}, "_cancelled": []}


def _joined(series: list[Array]) -> Array:
    return series[0] if len(series) == 1 else np.hstack(series)
