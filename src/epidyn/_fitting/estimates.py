"""From an optimum and its profiles to estimates, intervals, and the plain word on what is identifiable."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epidyn._errors import InputError, listing
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.identifiability import tangles
from epidyn._fitting.likelihood import Likelihood
from epidyn._model.evaluation import Array
from epidyn._r0.many_draws import r0_at, r0_function
from epidyn._results import Fixed, Notice, frozen

# An interval that runs into a bound says little once it spans this ratio, or this share of the range.
_OPEN_RATIO, _OPEN_SHARE = 3.0, 0.5
_HOPELESS_RATIO = 50.0
_WELL_SETTLED = 0.03


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float]
    """95%."""
    identifiable: bool
    given: float | None
    """The value before the fit."""


@dataclass(frozen=True, eq=False)
class Profile:
    values: Array = field(repr=False)
    drop: Array = field(repr=False)
    """The log-likelihood lost at each value, with the other parameters refitted."""
    limit: float
    """The drop at the ends of the 95% interval."""


def _ratio(low: float, high: float) -> float:
    return math.inf if low * high <= 0 else max(low / high, high / low)


def _is_loose(interval: tuple[float, float], share: float, is_open: bool) -> bool:
    """`share` is the part of the range that the interval covers. It is open if it runs into a bound."""
    ratio = _ratio(*interval)
    if is_open:
        return share > _OPEN_SHARE or (ratio > _OPEN_RATIO and share > _WELL_SETTLED)
    return _HOPELESS_RATIO < ratio < math.inf


def estimates_of(likelihood: Likelihood, optimum: Optimum, given: Array) -> tuple[Fixed, list[Notice]]:
    scales, plausible = likelihood.scales, optimum.plausible()
    values = scales.values(optimum.units)
    ends = np.array([walk.end(optimum.limit) for walk in optimum.walks]).reshape(-1, 2, 2)
    low, high = np.minimum(ends[:, 0, 0], plausible.min(axis=0)), np.maximum(ends[:, 1, 0], plausible.max(axis=0))
    intervals = list(zip(scales.values(low).tolist(), scales.values(high).tolist(), strict=True))
    tangled = tangles(scales.names, values, optimum.slopes)
    hidden = {name for tangle in tangled for name in tangle.names}
    loose = [
        name
        for k, name in enumerate(scales.names)
        if name not in hidden and _is_loose(intervals[k], share=high[k] - low[k], is_open=not ends[k, :, 1].all())
    ]
    notices = [Notice("not-identifiable", tangle.message) for tangle in tangled]
    if loose:
        notices.append(Notice("not-identifiable", _loose_message(likelihood, optimum, loose)))
    rows = zip(scales.names, values.tolist(), intervals, given.tolist(), strict=True)
    return Fixed((n, Estimate(v, i, n not in hidden.union(loose), g)) for n, v, i, g in rows), notices


def _loose_message(likelihood: Likelihood, optimum: Optimum, loose: list[str]) -> str:
    names, errors = likelihood.scales.names, np.sqrt(np.diag(optimum.covariance))
    correlations = np.triu(optimum.covariance / np.outer(errors, errors), 1)
    pairs = [
        f"{names[i]} against {names[j]}"
        for i, j in np.argwhere(np.abs(correlations) > 0.95)
        if {names[i], names[j]} & set(loose)
    ]
    verb, one = ("is", "it") if len(loose) == 1 else ("are", "them")
    trading = f" The fit can trade {listing(pairs, 4)}." if pairs else ""
    return (
        f"{listing(loose)} {verb} not identifiable from these data: widely different values fit about as "
        f"well.{trading} Fix {one} from other evidence, or fit more data."
    )


def profiles_of(likelihood: Likelihood, optimum: Optimum) -> Fixed:
    found = {}
    for k, name in enumerate(likelihood.scales.names):
        down, up = optimum.walks[2 * k : 2 * k + 2]
        values = likelihood.scales.values(np.array([*down.points[:0:-1], *up.points]))[:, k]
        found[name] = Profile(frozen(values), frozen(np.array([*down.rises[:0:-1], *up.rises])), optimum.limit)
    return Fixed(found)


def r0_estimate(
    likelihood: Likelihood, optimum: Optimum, given: Array, estimates: Mapping[str, Estimate]
) -> Estimate | None:
    """By the delta method along the directions that the data settle well, widened to every plausible fit met."""
    model, scales = likelihood.model, likelihood.scales
    try:
        r0 = r0_function(model, {name: estimate.value for name, estimate in estimates.items()})
    except InputError:
        return None
    variances, directions = np.linalg.eigh(optimum.covariance)
    reach = (directions * np.sqrt(2 * optimum.limit * variances.clip(min=0))).T[variances < _WELL_SETTLED**2]
    plausible = np.vstack([optimum.plausible(), *(walk.last_point(optimum.limit) for walk in optimum.walks)])
    plausible = plausible if r0.is_fast else plausible[:: 1 + len(plausible) // 100]
    units = np.vstack([optimum.units + 1e-3 * reach, optimum.units - 1e-3 * reach, plausible])
    above, below, met = np.split(
        r0(dict(zip(scales.names, scales.values(units).T, strict=True))), [len(reach), 2 * len(reach)]
    )
    if not met[0] > 0:
        return None if np.isnan(met[0]) else Estimate(0.0, (0.0, float(np.nanmax(met))), False, None)
    half = float(np.linalg.norm(np.nan_to_num((above - below) / met[0] / 2e-3)))
    interval = float(min(met[0] * np.exp(-half), np.nanmin(met))), float(max(met[0] * np.exp(half), np.nanmax(met)))
    before = r0_at(model, dict(zip(scales.names, given.tolist(), strict=True)))
    settled = _ratio(*interval) < (_OPEN_RATIO if all(e.identifiable for e in estimates.values()) else 1.5)
    return Estimate(float(met[0]), interval, settled, None if math.isnan(before) else before)
