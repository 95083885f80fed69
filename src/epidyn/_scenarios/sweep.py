"""Measures over a grid of values."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epidyn._errors import InputError
from epidyn._measures.definitions import read_measures, usual_measures
from epidyn._measures.of_draws import measure_draws, require_draws
from epidyn._model.evaluation import Array
from epidyn._model.model import Model, require_input, require_model
from epidyn._model.ranges import as_values, with_order_parameter
from epidyn._results import Fixed, Notice, Result, View, frozen
from epidyn._solve.workers import Workers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """`sweep["peak:I"]` has one axis for each varied name, in the order of `axes`. A failed point is NaN."""

    model: Model
    axes: Mapping[str, Array]
    measures: Mapping[str, Array]
    status: tuple[str, ...]
    """For each point, with the last axis running fastest."""
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import sweep

        return sweep

    def __getitem__(self, measure: str) -> Array:
        if measure not in self.measures:
            raise InputError(f"'{measure}' was not measured.", f"These were: {', '.join(self.measures)}.")
        return self.measures[measure]

    def _columns(self) -> dict[str, Any]:
        # A model may have a parameter of its own called R0 or status.
        found = {**{name: values.ravel() for name, values in self.measures.items()}, "status": self.status}
        return {
            name + (" (parameter)" if name in found else ""): values for name, values in _grid(self.axes).items()
        } | found

    @cached_property
    def _r0(self) -> Array | None:
        """For the contour at R0 = 1."""
        with contextlib.suppress(InputError):
            return self.measures["R0"] if "R0" in self.measures else sweep(self.model, self.axes, ["R0"])["R0"]
        return None

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self._columns())

    def plot(self) -> Figure:
        """Curves for one parameter, heat maps for two."""
        from epidyn._present.figures.sweep import sweep

        return sweep(self)


def _grid(axes: Mapping[str, Array]) -> dict[str, Array]:
    return {name: values.ravel() for name, values in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}


def sweep(
    model: Model,
    vary: Mapping[str, ArrayLike],
    measures: Iterable[str] | None = None,
    *,
    until: float | None = None,
    rtol: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Take the measures at every combination of these values, as in `vary={"beta": [0.2, 0.3]}`."""
    require_model(model)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("There is nothing to vary.", "Write it as in --vary beta=0.1:0.5:20, or {'beta': values}.")
    model, names = with_order_parameter(model, *vary)
    for name in names:
        require_input(model, name)
    axes = {name: frozen(as_values(name, values)) for name, values in zip(names, vary.values(), strict=True)}
    shape = tuple(map(len, axes.values()))
    require_draws(math.prod(shape))
    wanted = read_measures(model, measures) if measures else usual_measures(model)
    found = measure_draws(model, wanted, _grid(axes), Workers(threads, scheduler), until, rtol)
    values = Fixed((str(measure), frozen(series.reshape(shape))) for measure, series in found.values.items())
    return Sweep(model, Fixed(axes), values, tuple(found.status), found.warnings)
