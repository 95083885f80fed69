"""What could make a fit, or its intervals, mislead."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from epidyn._data.cautions import is_running_total
from epidyn._errors import listing
from epidyn._fitting.correlation import whitened
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.likelihood import Likelihood
from epidyn._model.evaluation import Array
from epidyn._results import Notice

_AT_BOUND = 1e-4
_APART = 0.03
_MOST_ZEROS = 0.25


def search_notices(likelihood: Likelihood, optimum: Optimum) -> Iterator[Notice]:
    scales = likelihood.scales
    if optimum.failed:
        yield Notice(
            "failed-draws",
            f"The model could not be solved at {optimum.failed:,} of {optimum.tried:,} "
            "starting points; they were skipped.",
        )
    for name, unit, value in zip(scales.names, optimum.units, scales.values(optimum.units), strict=True):
        if not _AT_BOUND < unit < 1 - _AT_BOUND:
            side = "lower" if unit < 0.5 else "upper"
            yield Notice(
                "at-bound", f"{name} ends at its {side} bound, {value:.6g}. The data may prefer a value beyond it."
            )
    ends, costs = optimum.ends
    rises, distances = costs - optimum.cost, np.abs(ends - optimum.units).max(axis=1)
    if len(
        rivals := np.flatnonzero(
            (rises > 0.02) & (rises < optimum.limit) & (distances > _APART) | _beyond_profiles(optimum)
        )
    ):
        rival = rivals[distances[rivals].argmax()]
        values = listing(
            f"{name} = {value:.4g}" for name, value in zip(scales.names, scales.values(ends[rival]), strict=True)
        )
        yield Notice(
            "rival-optima",
            f"Another optimum fits almost as well ({max(rises[rival], 0):.2g} less in "
            f"log-likelihood): {values}. The intervals take it in.",
        )


def _beyond_profiles(optimum: Optimum) -> Array:
    """The starts that ended at a good fit which no profile reached."""
    low, high = np.array([walk.end(optimum.limit)[0] for walk in optimum.walks]).reshape(-1, 2).T
    ends, costs = optimum.ends
    return np.asarray(
        (costs < optimum.cost + optimum.limit) & ((ends < low - _APART) | (ends > high + _APART)).any(axis=1)
    )


def _are_sparse(counts: Array) -> bool:
    return bool((np.trim_zeros(counts) == 0).sum() > _MOST_ZEROS * len(np.trim_zeros(counts)))


def residual_notices(likelihood: Likelihood, means: Array, columns: Mapping[str, str]) -> Iterator[Notice]:
    data = likelihood.data
    terms = likelihood.terms(means[None])
    is_logarithmic = likelihood.noise_name == "lognormal"
    errors = np.log(data / np.maximum(means, 1e-100)) * means if is_logarithmic else data - means
    residuals = errors / np.sqrt(terms.variance[0])
    residuals = residuals if terms.carry is None else whitened(residuals, terms.carry[0])
    for name, part in likelihood.parts.items():
        own = residuals[part]
        if np.abs(data - means)[part].max() < 1e-5 * np.abs(data[part]).max():
            continue
        if terms.carry is not None and likelihood.noise.is_for_counts and _are_sparse(data[part]):
            yield Notice(
                "small-counts",
                f"{name} is often zero between its cases. Correlated errors are only approximate for such small "
                "counts, and pull the curve up. Add rows up into longer periods, or leave out --errors ar1.",
            )
        correlation = own[1:] @ own[:-1] / (own @ own)
        # At the 1% level. A fit of independent errors leaves them a negative correlation, of about one row each.
        expected = -min(len(likelihood.scales.names), len(own) / 8) / len(own)
        if len(own) >= 8 and correlation > max(0.1, expected + 2.33 / np.sqrt(len(own))):
            cause = (
                "It is a running total; its rises, matched to a count, are more nearly independent. "
                f"Use --diff-column '{columns[name]}'."
                if is_running_total(data[part])
                else "The model misses some pattern in the data." + " Try --errors ar1." * (terms.carry is None)
            )
            yield Notice(
                "correlated-residuals",
                f"Successive residuals of {name} are correlated ({correlation:.2f}), so the "
                f"intervals are too narrow. {cause}",
            )
        excess = own @ own / max(1, len(own) - len(likelihood.scales.names))
        if likelihood.noise.spread_name is None and excess > 1 + 4 * np.sqrt(2 / len(own)):
            yield Notice(
                "overdispersed",
                f"The variance of {name} is {excess:.3g} times what Poisson noise allows, so the "
                "intervals are too narrow. Try --noise negbin.",
            )
