"""What `fit` returns."""

from __future__ import annotations

import csv
import io
import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epidyn._data.series import Data
from epidyn._errors import InputError
from epidyn._files import refuse_inputs, write_whole
from epidyn._fitting.estimates import Estimate, Profile
from epidyn._fitting.estimation import Optimum
from epidyn._fitting.forecast import Band, Score
from epidyn._fitting.likelihood import Likelihood
from epidyn._fitting.reproduction import R0Estimate, rt_band
from epidyn._language.rewriting import save_model
from epidyn._model.evaluation import Array
from epidyn._model.model import Model
from epidyn._results import Fixed, Notice, Result, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epidyn._fitting.bayes.posterior import Posterior, Summary


@dataclass(frozen=True, eq=False)
class FittedSeries:
    column: str
    time: Array = field(repr=False)
    data: Array = field(repr=False)
    fitted: Array = field(repr=False)
    given: Array = field(repr=False)
    """The curve at the model's own values."""
    spread: float | None
    """The standard deviation of normal noise or of the logarithm, or the size of negative-binomial noise."""
    correlation: float | None = None
    """Of the errors of neighbouring rows."""


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The result of `fit`.

    Attributes
    ----------
    model : Model
        At the fitted values.
    estimates : mapping of str to Estimate
        Each with its `value`, its 95% `interval`, whether it is `identifiable`, and the value `given` before the fit.
        `open` says for each side whether the data set no bound, so that a range has ended the interval.
    r0 : Estimate or None
        R0 at the fitted values, if the model has one: at the disease-free state, with the rates of its `time`.
    rt : Band or None
        The `time`, `value`, `low` and `high` of Rt with its 95% band, from t = 0 through the rows.
    posterior : mapping of str to Summary
        With `bayes`: each unknown's `mean`, `sd`, `quantiles`, `ess` and `rhat`, and those of R0.
    draws : mapping of str to ndarray
        With `bayes`: the draws from the posterior.
    rmse : float
        The root mean square error.
    log_likelihood : float
        At the fitted values.
    aic : float
        Akaike's criterion, which counts the spreads of the noise as parameters. Compare it only on the same data.
    series : mapping of str to FittedSeries
        For each observed name its `column`, `time`, `data` and `fitted` curve.
    profiles : mapping of str to Profile
        If asked for: the `drop` in log-likelihood over the `values` of each free name.
    forecast : mapping of str to Band
        The `time`, `value`, `low` and `high` of a 95% band, for the rows after the last one fitted.
    holdout : mapping of str to Score
        How well the rows that were held out were forecast.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    data: Data
    noise: str
    series: Mapping[str, FittedSeries]
    estimates: Mapping[str, Estimate]
    r0: R0Estimate | None
    rmse: float
    given_rmse: float
    r_squared: float
    log_likelihood: float
    aic: float
    warnings: tuple[Notice, ...]
    profiles: Mapping[str, Profile] = field(default_factory=Fixed)
    forecast: Mapping[str, Band] = field(default_factory=Fixed)
    holdout: Mapping[str, Score] = field(default_factory=Fixed)
    _inputs: tuple[Path | None, ...] = ()
    _bands: Mapping[str, Band] = field(default_factory=Fixed)
    _fitted_rows: int = 0
    _at_period_ends: bool = False
    errors: str = "independent"
    _likelihood: Likelihood | None = None
    _optimum: Optimum | None = None
    _posterior: Posterior | None = None
    _first_case: float = 0.0

    @cached_property
    def rt(self) -> Band | None:
        """Rt with its 95% band."""
        if self._likelihood is None or self._optimum is None:
            return None
        times = np.union1d([0.0, self._first_case], next(iter(self.series.values())).time)
        return self._posterior.rt(times) if self._posterior else rt_band(self._likelihood, self._optimum, times)

    @property
    def posterior(self) -> Mapping[str, Summary]:
        """Empty without `bayes`."""
        return self._posterior.summaries if self._posterior else Fixed()

    @property
    def draws(self) -> Mapping[str, Array]:
        """Empty without `bayes`."""
        return self._posterior.draws if self._posterior else Fixed()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import fit

        return fit

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as a model file, with its comments and layout.

        Parameters
        ----------
        path : str or path
            The .epi file to write.

        Raises
        ------
        InputError
            If that is one of the fit's own input files.
        """
        save_model(self.model, Path(path), self._inputs)

    def save_draws(self, path: str | os.PathLike[str]) -> None:
        """Write the draws from the posterior as CSV, with a column for each name.

        Parameters
        ----------
        path : str or path
            The file to write.

        Raises
        ------
        InputError
            If the fit was made without `bayes`, or the file is one of its inputs.
        """
        if not self.draws:
            raise InputError("This fit has no draws.", "Add --bayes.")
        refuse_inputs([Path(path)], self._inputs)
        rows = itertools.zip_longest(*(each.tolist() for each in self.draws.values()))
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([list(self.draws), *rows])
        write_whole(Path(path), text.getvalue())

    def plot(self, kind: str = "all") -> Figure:
        """Draw the fit.

        Parameters
        ----------
        kind : {"all", "curves", "rt", "profiles", "pairs"}, optional
            The curves with the data, Rt, the profile likelihoods, the posterior's pairs, or all that the fit has.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.fit import draw

        return draw(self, kind)
