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
from epidyn._model.model import Model, completed, require_input, require_model
from epidyn._model.ranges import as_values, with_order_parameter
from epidyn._results import Fixed, Notice, Result, View, frozen
from epidyn._solve.workers import Workers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """The result of `sweep`. `sweep["peak:I"]` has an axis for each varied name, in the order of `axes`.

    Attributes
    ----------
    axes : mapping of str to ndarray
        The values of each varied name.
    measures : mapping of str to ndarray
        Each measure over the grid. A failed point is NaN.
    status : tuple of str
        For each point "ok" or why it failed, with the last axis running fastest.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    axes: Mapping[str, Array]
    measures: Mapping[str, Array]
    status: tuple[str, ...]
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
        """For the contour at R0 = 1. Where the periodic R0 was measured, that is the threshold."""
        if "periodic-R0" in self.measures:
            return self.measures["periodic-R0"]
        with contextlib.suppress(InputError):
            return self.measures["R0"] if "R0" in self.measures else sweep(self.model, self.axes, ["R0"])["R0"]
        return None

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the grid.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with the varied values, the measures and the status.
        """
        import pandas

        return pandas.DataFrame(self._columns())

    def plot(self) -> Figure:
        """Draw curves for one varied name, or heat maps for two.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.

        Raises
        ------
        InputError
            If more than two names vary.
        """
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
    """Take measures at every combination of some values.

    Parameters
    ----------
    model : Model
        The model, which supplies the other values.
    vary : mapping of str to array_like
        The values of each parameter, initial value or "order".
    measures : iterable of str, optional
        A measure is "R0", "periodic-R0", "peak:X", "peak-time:X", "final:X" or "total:X", where X is a compartment, a
        named expression, a count, "Rt" or "new-infections". By default R0 and the peak of an observed or infectious
        quantity; or final values, if there is no infection.
    until : float or date, optional
        The end time. By default the model's, or else 100.
    rtol : float, optional
        The relative tolerance, by default 1e-8.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler on which to solve instead.

    Returns
    -------
    Sweep
        An array for each measure, with an axis for each varied name. A point that fails is NaN.

    Examples
    --------
    >>> import epidyn
    >>> grid = epidyn.sweep(epidyn.load("sir"), {"beta": [0.2, 0.3], "gamma": [0.1, 0.2]}, ["R0", "peak:I"])
    >>> grid["R0"].round(6).tolist()
    [[2.0, 1.0], [3.0, 1.5]]
    """
    require_model(model, "sweep", at_any_size=True, needs_values=False)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("There is nothing to vary.", "Write it as in --vary beta=0.1:0.5:20, or {'beta': values}.")
    model, names = with_order_parameter(model, *vary)
    for name in names:
        require_input(model, name)
    axes = {name: frozen(as_values(name, values)) for name, values in zip(names, vary.values(), strict=True)}
    model = completed(model, {name: float(values[len(values) // 2]) for name, values in axes.items()})
    shape = tuple(map(len, axes.values()))
    require_draws(math.prod(shape))
    wanted = read_measures(model, measures) if measures else usual_measures(model)
    found = measure_draws(model, wanted, _grid(axes), Workers(threads, scheduler), until, rtol)
    values = Fixed((str(measure), frozen(series.reshape(shape))) for measure, series in found.values.items())
    return Sweep(model, Fixed(axes), values, tuple(found.status), found.warnings)
