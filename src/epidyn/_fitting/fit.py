"""Fitting a model to data."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._data.series import Data, moment
from epidyn._errors import InputError, listing, suggestion
from epidyn._fitting import notices as fit_notices
from epidyn._fitting.estimates import Estimate, Profile, estimates_of, profiles_of, r0_estimate
from epidyn._fitting.estimation import estimate
from epidyn._fitting.forecast import Band, Score, bands, scores
from epidyn._fitting.likelihood import FINE, Likelihood
from epidyn._fitting.noise import NOISES
from epidyn._fitting.observations import Matched, Observations, match
from epidyn._fitting.scales import scales_for
from epidyn._language.rewriting import save_model
from epidyn._model.evaluation import Array
from epidyn._model.groups.names import members_named
from epidyn._model.model import Model, files_of, input_values, require_model
from epidyn._model.notices import model_notices
from epidyn._model.ranges import ranged_names, with_order_parameter, without_order_parameter
from epidyn._model.statements import grouping_of
from epidyn._results import Fixed, Notice, Result, View, frozen
from epidyn._solve.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FREE = 60
MOST_FORECAST = 10_000
MOST_STARTS = 10_000


@dataclass(frozen=True, eq=False)
class FittedSeries:
    column: str
    time: Array = field(repr=False)
    data: Array = field(repr=False)
    fitted: Array = field(repr=False)
    given: Array = field(repr=False)
    """The curve at the model's own values."""
    spread: float | None
    """The standard deviation of normal noise, or the size of negative-binomial noise."""


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The result of `fit`.

    Attributes
    ----------
    model : Model
        At the fitted values.
    estimates : mapping of str to Estimate
        Each with its `value`, its 95% `interval`, whether it is `identifiable`, and the value `given` before the fit.
    r0 : Estimate or None
        R0 at the fitted values, if the model has one.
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
    r0: Estimate | None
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
    _shift: float = 0.0
    """What was subtracted from a numeric time column, which a model's file has no line for."""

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
        remark = f"This was fitted with --start {self._shift:.15g}: t = 0 is at that time in the data."
        save_model(self.model, Path(path), self._inputs, remark if self._shift else "")

    def plot(self, kind: str = "all") -> Figure:
        """Draw the fit.

        Parameters
        ----------
        kind : {"all", "curves", "profiles"}, optional
            The curves with the data, the profile likelihoods, or all of them.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.fit import draw

        return draw(self, kind)


def fit(
    model: Model,
    data: Any = None,
    *,
    observe: Mapping[str, str | None] | None = None,
    free: Mapping[str, Sequence[float] | None] | Iterable[str] | None = None,
    noise: str = "normal",
    start: Any = None,
    profile: bool = False,
    forecast: int = 0,
    holdout: Any = None,
    starts: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    **reading: Any,
) -> Fit:
    """Estimate a model's free values by maximum likelihood, from many starts.

    Parameters
    ----------
    model : Model
        The model, which supplies the values that are not free.
    data : str, path, pandas.DataFrame or Data, optional
        The observations. By default the file in the model's `data:` line.
    observe : mapping of str to str or None, optional
        The column, or arithmetic on columns, for each compartment, named expression or count; None for the column of
        the same name. By default the model's `observe:` line, or else equal names.
    free : mapping or iterable of str, optional
        The parameters, initial values or "order" to estimate, each with a range (low, high) or None. By default the
        model's `free:` line, or else every value that has a range.
    noise : {"normal", "poisson", "negbin"}, optional
        How the data scatter. Each series gets its own standard deviation or size.
    start : date, str or float, optional
        The date of t = 0, by default the model's or else the first row's. For numeric times, the number to subtract.
    profile : bool, optional
        Whether to return the profile likelihoods.
    forecast : int, optional
        The number of rows to forecast, at the data's interval.
    holdout : date, str or float, optional
        Only the rows up to this time are fitted, and the rest score the forecast.
    starts : int, optional
        The number of starts. By default 16, and 12 more for each free value, up to 128; a quarter of that for a Caputo
        or large model.
    seed : int, optional
        Fixes the starts and the forecast's band.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler on which to solve instead.
    **reading
        The options of `epidyn.data`, such as `where` and `diff`.

    Returns
    -------
    Fit
        The fitted model, and each estimate with its 95% interval and whether the data identify it.

    Raises
    ------
    InputError
        If nothing is free, no column is matched, or the data are too few.

    Examples
    --------
    >>> import epidyn
    >>> import pandas
    >>> weekly = pandas.DataFrame({"t": [7, 14, 21, 28, 35, 42], "cases": [5, 18, 71, 196, 284, 203]})
    >>> found = epidyn.fit(epidyn.load("sir"), weekly, free={"beta": (0.1, 1)}, noise="poisson")
    >>> round(found.estimates["beta"].value, 2)
    0.3
    """
    require_model(model, "fit", at_any_size=True)
    _check_options(noise, forecast, starts)
    wanted, notices = _free(model, free)
    if grouping := grouping_of(model):
        wanted = {member: span for name, span in wanted.items() for member in members_named(grouping, name)}
    ordered, names = with_order_parameter(model, *wanted)
    scales = scales_for(ordered, dict(zip(names, wanted.values(), strict=True)))
    matched = match(ordered, data, observe, start, reading)
    whole = _usable(matched, noise)
    used = whole if holdout is None else _before(matched, whole, holdout)
    _require_enough(used, len(names))
    likelihood, workers = Likelihood(matched.model, used, scales, noise), Workers(threads, scheduler)
    given = np.array([input_values(ordered)[name] for name in names])
    count = starts or min(16 + 12 * len(names), 128) // (4 if likelihood.is_costly else 1)
    optimum = estimate(likelihood, scales.units(given), count, seed, workers, 0.3 if profile else 0.8)
    values = scales.values(optimum.units)
    estimates, tangled = estimates_of(likelihood, optimum, given)
    fitted = matched.model.with_values(
        {name: float(f"{value:.10g}") for name, value in zip(names, values, strict=True)}
    )
    notices += [*matched.warnings, *model_notices(fitted, used.time[-1]), *tangled]
    notices += fit_notices.search_notices(likelihood, optimum)
    notices += fit_notices.residual_notices(likelihood, likelihood.means(values[None], FINE)[0])
    result = replace(
        _result(likelihood, matched, whole, values, given),
        model=fitted if ordered is model else without_order_parameter(fitted),
        estimates=estimates,
        r0=r0_estimate(likelihood, optimum, given, estimates),
        profiles=profiles_of(likelihood, optimum) if profile else Fixed(),
        warnings=tuple(notices),
    )
    if not forecast and holdout is None:
        return result
    ahead = matched.times_after(used, forecast)
    found = bands(likelihood, optimum, np.append(whole.time, ahead[ahead > whole.time[-1] + 1e-9]), seed, workers)
    later = _after(found, len(used.time))
    return replace(result, forecast=later, holdout=scores(whole, used, found), _bands=Fixed(found))


def _require_enough(used: Observations, free: int) -> None:
    if used.count <= free + len(used.values) or any(np.isnan(each).all() for each in used.values.values()):
        message = f"{used.count} data points are too few for {free} free values."
        raise InputError(message, "Use more rows, or free fewer values.")


def _after(found: Mapping[str, Band], rows: int) -> Fixed:
    return Fixed((name, Band(b.time[rows:], b.value[rows:], b.low[rows:], b.high[rows:])) for name, b in found.items())


def against_data(
    model: Model, data: Any = None, *, observe: Any = None, noise: str = "normal", start: Any = None, **reading: Any
) -> Fit:
    """The model beside its data, with nothing fitted."""
    _check_options(noise, 0, None)
    matched = match(model, data, observe, start, reading)
    whole, nothing = _usable(matched, noise), np.empty(0)
    return _result(Likelihood(matched.model, whole, scales_for(model, {}), noise), matched, whole, nothing, nothing)


def _check_options(noise: str, forecast: int, starts: int | None) -> None:
    if noise not in NOISES:
        raise InputError(
            f"'{noise}' is not a kind of noise.", suggestion(str(noise), NOISES, f"The kinds are {listing(NOISES)}.")
        )
    if not 0 <= forecast <= MOST_FORECAST:
        raise InputError(f"The forecast is for {forecast} rows.", f"Use 0 to {MOST_FORECAST:,}.")
    if starts is not None and not 1 <= starts <= MOST_STARTS:
        raise InputError(f"The number of starts is {starts}.", f"Use 1 to {MOST_STARTS:,}.")


def _free(model: Model, free: Any) -> tuple[dict[str, Any], list[Notice]]:
    wanted = dict(free) if isinstance(free, Mapping) else dict.fromkeys([free] if isinstance(free, str) else free or ())
    wanted = wanted or dict.fromkeys(model.free)
    ranged = dict.fromkeys(ranged_names(model))
    if not (wanted or ranged):
        raise InputError(
            "Nothing is free to be fitted.", "Name what may move, as in --free beta=0.1:2, or add a line 'free: beta'."
        )
    if len(wanted or ranged) > MOST_FREE:
        raise InputError(f"More than {MOST_FREE} values are free.", "Free fewer.")
    notice = Notice(
        "free-by-range", f"Nothing was named as free, so the values that have a range are: {listing(ranged)}."
    )
    return wanted or ranged, ([notice] if not wanted else [])


def _usable(matched: Matched, noise: str) -> Observations:
    found = matched.observations
    below = {name: each < 0 for name, each in found.values.items()}
    if NOISES[noise].is_for_counts and (count := sum(int(each.sum()) for each in below.values())):
        matched.warnings.append(
            Notice("negative-left-out", f"{noise} noise has no negative counts, so {count} were left out of the fit.")
        )
        return replace(found, values={name: np.where(below[name], np.nan, each) for name, each in found.values.items()})
    return found


def _before(matched: Matched, whole: Observations, holdout: Any) -> Observations:
    used = whole.before(float(matched.row_time(moment(holdout, matched.data.time, "--holdout"))))
    if used.count == whole.count:
        raise InputError(
            f"No data lie after {holdout}, so none can be held out.", f"The rows end at {matched.data.time[-1]}."
        )
    return used


def _result(likelihood: Likelihood, matched: Matched, whole: Observations, values: Array, given: Array) -> Fit:
    both, data = np.array([values, given]), likelihood.data
    means = likelihood.means(both, FINE)
    terms, curves = likelihood.terms(means[:1]), likelihood.curves(both, FINE, whole.time)
    has_spread = likelihood.noise.spread_name is not None
    series = Fixed(
        (
            name,
            FittedSeries(
                matched.columns[name],
                frozen(whole.time),
                frozen(each),
                frozen(curves[k, 0]),
                frozen(curves[k, 1]),
                float(terms.spread[k, 0]) if has_spread else None,
            ),
        )
        for k, (name, each) in enumerate(whole.values.items())
    )
    with np.errstate(all="ignore"):
        errors = np.sqrt(((means - data) ** 2).mean(axis=1))
        explained = 1 - errors[0] ** 2 / np.mean(
            np.concatenate([(data[p] - data[p].mean()) ** 2 for p in likelihood.parts.values()])
        )
    return Fit(
        model=matched.model,
        data=matched.data,
        noise=likelihood.noise_name,
        series=series,
        estimates=Fixed(),
        r0=None,
        rmse=float(errors[0]),
        given_rmse=float(errors[1]),
        r_squared=float(explained) if np.isfinite(explained) else np.nan,
        log_likelihood=-float(terms.cost[0]),
        aic=2 * (len(values) + has_spread * len(series) + float(terms.cost[0])),
        warnings=tuple(matched.warnings),
        _inputs=(*files_of(matched.model), matched.data.path),
        _fitted_rows=len(likelihood.observations.time),
        _at_period_ends=matched.period is not None,
        _shift=0.0 if matched.data.time.dtype.kind == "M" else float(matched.origin),
    )
