"""The free parameters, each on a scale that suits it. The optimiser sees only the unit box."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epidyn._errors import InputError
from epidyn._model.evaluation import Array
from epidyn._model.expressions import names_in
from epidyn._model.model import Model, input_values, require_input
from epidyn._model.ranges import as_range, fractions, stated_range

DEFAULT_FACTOR = 100.0
_LOWEST_ORDER = 0.1


@dataclass(frozen=True)
class Scales:
    """Even in asinh(value/knee): logarithmic far above the knee, and linear below it, so a range may hold zero."""

    names: tuple[str, ...]
    low: Array
    high: Array
    knee: Array

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return np.arcsinh(self.low / self.knee), np.arcsinh(self.high / self.knee)

    def values(self, units: Array) -> Array:
        low, high = self._ends
        found = self.knee * np.sinh(low + units * (high - low))
        return np.asarray(np.where(units == 0, self.low, np.where(units == 1, self.high, found)))

    def units(self, values: Array) -> Array:
        low, high = self._ends
        return np.asarray(np.clip((np.arcsinh(values / self.knee) - low) / (high - low), 0, 1))


def scales_for(model: Model, free: Mapping[str, Any]) -> Scales:
    values, rows = input_values(model), []
    for name, given in free.items():
        require_input(model, name)
        low, high = (
            as_range(name, given)
            if given is not None
            else stated_range(model, name) or _default_range(model, name, values[name])
        )
        reach = max(abs(low), abs(high))
        own = abs(values[name]) if 0 < abs(values[name]) <= reach else reach
        rows.append((low, high, min(abs(low), abs(high)) / 10 if low * high > 0 else min(own, reach / 2) / 20))
    return Scales(tuple(free), *np.array(rows, float).reshape(-1, 3).T)


def _default_range(model: Model, name: str, value: float) -> tuple[float, float]:
    if name in fractions(model):
        return (_LOWEST_ORDER if model.order is not None and name in names_in(model.order) else 0.0), 1.0
    if not value:
        raise InputError(
            f"'{name}' is zero and has no range, so its scale is not known.", f"Give one, as in --free '{name}=0:10'."
        )
    low, high = sorted((value / DEFAULT_FACTOR, value * DEFAULT_FACTOR))
    return low, high
