"""Where R0 crosses 1 along the disease-free branch."""

from __future__ import annotations

import contextlib
import itertools
import math

import numpy as np

from epidyn._bifurcation.branches import BranchSearch
from epidyn._r0.next_generation import NoReproductionNumber, next_generation


def threshold_states(search: BranchSearch) -> list[dict[str, float]]:
    """The state and parameters at each place where R0 crosses 1."""
    from scipy.optimize import brentq

    main, name = search.disease_free, search.name
    if main is None:
        return []
    frozen_field, traced = search.infection.field, search.traced[0] if main.balance and search.traced else None
    grid = np.array([point.value for point in traced.points]) if traced else np.linspace(*search.limits, 41)
    between = [(low + high) / 2 for low, high in itertools.pairwise(search.thresholds.values)]

    def values_at(value: float) -> dict[str, float]:
        if traced is None:
            evaluate = frozen_field.at({name: value})
            return {**frozen_field.values, name: value, **{each: float(evaluate(e)) for each, e in main.start.items()}}
        guess = np.append(traced.points[np.abs(grid - value).argmin()].position[:-1], value)
        found = traced.path.corrected(guess, np.eye(len(guess))[-1])
        return traced.path.values(found[0] if found else guess)

    def surplus(value: float) -> float:
        with contextlib.suppress(NoReproductionNumber):
            return next_generation(search.infection, values_at(value)).value - 1
        return math.nan

    signs = [(value, sign) for value in np.union1d(grid, between) if abs(sign := np.sign(surplus(value))) == 1]
    brackets = [(low, high) for (low, a), (high, b) in itertools.pairwise(signs) if a != b]
    return [values_at(brentq(surplus, low, high, xtol=1e-300, rtol=1e-15, disp=False)) for low, high in brackets]
