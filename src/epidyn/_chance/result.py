"""What `stochastic` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epidyn._chance.branching import Branching
from epidyn._chance.growth import Growth
from epidyn._chance.process import Method, Process
from epidyn._files import refuse_inputs, write_whole
from epidyn._model.evaluation import Array
from epidyn._model.model import Model, files_of
from epidyn._results import Notice, Result, View

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Distribution:
    """Of one measure. A run in which it has no value, as one that has not died out, is left out."""

    mean: float
    sd: float
    quantiles: Mapping[str, float]
    errors: Mapping[str, Any]
    """The standard error of each of those."""
    runs: int
    values: Array = field(repr=False)
    """One for each run, or NaN."""


@dataclass(frozen=True)
class Outbreak:
    value: float
    error: float
    threshold: int
    """The new infections from which an outbreak is major."""
    undecided: float
    """The share of runs that have fewer, but are not over."""


@dataclass(frozen=True, repr=False, eq=False)
class StochasticRuns(Result):
    """The result of `stochastic`.

    Attributes
    ----------
    method : str
        "exact", "leap" or "diffusion".
    runs : int
        Their number.
    time : ndarray
        The output times.
    mean, sd : mapping of str to ndarray
        Over the runs, for each compartment, named expression and count.
    quantiles : mapping of str to mapping of str to ndarray
        By name, and then by level: "0.025", "0.25", "0.5", "0.75" and "0.975".
    extinct : ndarray or None
        The share of runs with no infection, at each time. None if the model has no infection.
    errors : mapping
        The Monte Carlo standard errors of "mean", "sd", "quantiles" and "extinct", in the same shapes.
    paths : mapping of str to ndarray
        The first ten runs, a row each.
    deterministic : mapping of str to ndarray, or None
        The run of `simulate`.
    measures : mapping of str to Distribution
        Each with its `mean`, `sd`, `quantiles` and `errors`, and its `values` run by run.
    extinction_probability : float or None
        That of the branching process, from the initial state.
    major_outbreak : Outbreak or None
        The share of runs with at least `threshold` new infections, as its `value` and `error`.
    growth_rate : Growth or None
        With white noise, that of a small infection: its `value`, its `error`, and the rate `without_noise`.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    method: Method
    runs: int
    time: Array
    mean: Mapping[str, Array]
    sd: Mapping[str, Array]
    quantiles: Mapping[str, Mapping[str, Array]]
    extinct: Array | None
    errors: Mapping[str, Any]
    paths: Mapping[str, Array]
    deterministic: Mapping[str, Array] | None
    measures: Mapping[str, Distribution]
    major_outbreak: Outbreak | None
    growth_rate: Growth | None
    warnings: tuple[Notice, ...]
    _branching: Branching | None
    _process: Process

    @property
    def extinction_probability(self) -> float | None:
        """That of the branching process, from the initial state."""
        return self._branching.from_start if self._branching else None

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import stochastic

        return stochastic

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the measures, with a row for each run.

        Returns
        -------
        pandas.DataFrame
            Indexed by the run's number, from 1.
        """
        import pandas

        index = pandas.RangeIndex(1, self.runs + 1, name="run")
        return pandas.DataFrame({name: each.values for name, each in self.measures.items()}, index=index)

    def save_runs(self, path: str | os.PathLike[str]) -> None:
        """Write that table as a CSV file.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from epidyn._present.output import as_csv

        refuse_inputs([Path(path)], files_of(self.model))
        columns = [range(1, self.runs + 1), *(each.values.tolist() for each in self.measures.values())]
        write_whole(Path(path), as_csv(["run", *self.measures], zip(*columns, strict=True)))

    def plot(self, *names: str, kind: str = "all") -> Figure:
        """Draw bands and sample paths beside the deterministic run, and the distributions of the measures.

        Parameters
        ----------
        *names : str
            What to draw over time. By default all, and with groups their totals.
        kind : {"all", "bands", "measures"}, optional
            Which of the two parts to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.stochastic import overview

        return overview(self, names, kind)
