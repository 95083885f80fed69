"""From an optimum and its profiles to estimates, intervals, and the plain word on what is identifiable."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from epidyn._errors import listing
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.identifiability import tangles
from epidyn._fitting.likelihood import Likelihood
from epidyn._fitting.profiles import Walk
from epidyn._fitting.scales import Scales
from epidyn._model.evaluation import Array
from epidyn._results import Fixed, Notice, frozen

# An interval that runs into a bound says little once it spans this ratio, or this share of the range.
OPEN_RATIO, _OPEN_SHARE = 3.0, 0.5
_HOPELESS_RATIO = 50.0
_TIED = 0.97
WELL_SETTLED = 0.03


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float]
    """95%."""
    identifiable: bool
    given: float | None
    """The value before the fit."""
    open: tuple[bool, bool] = (False, False)
    """Whether the data set no lower bound, and no upper one. A range has then set that end."""


@dataclass(frozen=True, eq=False)
class Profile:
    values: Array = field(repr=False)
    drop: Array = field(repr=False)
    """The log-likelihood lost at each value, with the other parameters refitted."""
    limit: float
    """The drop at the ends of the 95% interval."""


def ratio(low: float, high: float) -> float:
    return math.inf if low * high <= 0 else max(low / high, high / low)


def _is_loose(interval: tuple[float, float], share: float, is_open: bool) -> bool:
    """`share` is the part of the range that the interval covers. It is open if it runs into a bound."""
    span = ratio(*interval)
    if is_open:
        return share > _OPEN_SHARE or (span > OPEN_RATIO and share > WELL_SETTLED)
    return _HOPELESS_RATIO < span < math.inf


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
    sides = [
        (_is_open(scales, optimum, down), _is_open(scales, optimum, up))
        for down, up in zip(optimum.walks[::2], optimum.walks[1::2], strict=True)
    ]
    rows = zip(scales.names, values.tolist(), intervals, given.tolist(), sides, strict=True)
    return Fixed((n, Estimate(v, i, n not in hidden.union(loose), g, o)) for n, v, i, g, o in rows), notices


def _is_open(scales: Scales, optimum: Optimum, walk: Walk) -> bool:
    """Whether a range ended the walk: its own, or that of a value which has to move along with it."""
    if not walk.end(optimum.limit)[1]:
        return True
    last, spread = walk.last_point(optimum.limit), np.atleast_2d(np.cov(optimum.plausible().T))
    is_tied = spread[walk.coordinate] ** 2 > _TIED**2 * spread.diagonal() * spread[walk.coordinate, walk.coordinate]
    # Zero, and 1 for a fraction, are no choice of the user's.
    is_held = ((last < 0.01) & (scales.low != 0)) | ((last > 0.99) & (scales.high != 1))
    return bool((is_tied & is_held).any())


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
