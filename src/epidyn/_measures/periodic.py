"""The R0 of a periodic model as a measure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epidyn._errors import InputError
from epidyn._model.evaluation import Array
from epidyn._model.model import Model, require_model
from epidyn._seasons.period import NotPeriodic
from epidyn._seasons.threshold import PeriodicR0
from epidyn._solve.workers import Workers

_DRAWS_A_PART = 128


@dataclass(frozen=True)
class _PeriodicJob:
    model: Model
    varied: tuple[str, ...]

    @cached_property
    def function(self) -> PeriodicR0:
        return PeriodicR0(self.model, self.varied)

    def run(self, part: Mapping[str, Array]) -> Array:
        return self.function(part).r0

    def cancel(self) -> None:
        """A part is brief."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "function"}


def periodic_r0_of_draws(model: Model, columns: Mapping[str, Array], workers: Workers) -> Array:
    """NaN where a draw has none. Without `columns` there is one draw, of the model's own values."""
    require_model(model, "periodic-R0")
    job, count = _PeriodicJob(model, tuple(columns)), len(next(iter(columns.values()), [0]))
    parts = [
        {n: column[k : k + _DRAWS_A_PART] for n, column in columns.items()} for k in range(0, count, _DRAWS_A_PART)
    ]
    try:
        first = job.run(parts[0])
        if np.isnan(first).all() and not columns.keys() & job.function.timing:
            job.function.rhythm({})
    except NotPeriodic as reason:
        hint = "Use another measure, such as R0. A 'period:' line gives a period that cannot be inferred."
        raise InputError(f"The model has no periodic R0: {reason}.", hint) from None
    return np.concatenate([first, *(workers.map(job, parts[1:]) if parts[1:] else ())])
