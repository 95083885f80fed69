"""Fitting a model to data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._data.series import moment
from epidyn._errors import InputError, listing, suggestion
from epidyn._fitting import notices as fit_notices
from epidyn._fitting.bayes.beliefs import of_the_inputs, of_the_noise
from epidyn._fitting.bayes.target import Target
from epidyn._fitting.estimates import estimates_of, profiles_of
from epidyn._fitting.estimation import Optimum, estimate
from epidyn._fitting.forecast import Band, bands, scores
from epidyn._fitting.likelihood import FINE, Likelihood
from epidyn._fitting.noise import NOISES
from epidyn._fitting.observations import Matched, Observations, match
from epidyn._fitting.reproduction import first_case, r0_estimate, timing_notices
from epidyn._fitting.result import Fit, FittedSeries
from epidyn._fitting.scales import scales_for
from epidyn._fitting.structure.identify import cause_of_flatness
from epidyn._model.calendar import model_times
from epidyn._model.evaluation import Array
from epidyn._model.groups.names import members_named
from epidyn._model.model import Model, completed, files_of, input_values, open_values, require_model
from epidyn._model.notices import model_notices
from epidyn._model.ranges import as_range, ranged_names, stated_range, with_order_parameter, without_order_parameter
from epidyn._model.statements import grouping_of
from epidyn._results import Fixed, Notice, frozen
from epidyn._solve.workers import Workers

if TYPE_CHECKING:
    pass

MOST_FREE = 60
MOST_FORECAST = 10_000
MOST_STARTS = 10_000
USUAL_DRAWS, MOST_DRAWS = 10_000, 1_000_000
ERRORS = ("independent", "ar1")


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
    errors: str = "independent",
    r0_at: Any = None,
    bayes: bool = False,
    draws: int | None = None,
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
        model's `free:` line, or else every value that has a range, and with `bayes` a prior.
    noise : {"normal", "poisson", "negbin", "lognormal"}, optional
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
        Fixes the starts, the forecast's band and the draws.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler on which to solve instead.
    errors : {"independent", "ar1"}, optional
        With "ar1" each row's error carries over in part to the next.
    r0_at : float or date, optional
        The time of the rates from which R0 is taken. By default 0.
    bayes : bool, optional
        Also draws from the posterior, under the model's `prior` lines. Bands, forecasts and Rt are then from the draws.
    draws : int, optional
        How many, by default 10,000.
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
    require_model(model, "fit", at_any_size=True, needs_values=False)
    _check_options(noise, errors, forecast, starts)
    _check_draws(bayes, draws)
    wanted, notices = _free(model, free, bayes)
    model = completed(model, _middles(model, wanted))
    if grouping := grouping_of(model):
        wanted = {member: span for name, span in wanted.items() for member in members_named(grouping, name)}
    ordered, names = with_order_parameter(model, *wanted)
    ranges = dict(zip(names, wanted.values(), strict=True))
    matched = match(ordered, data, observe, start, reading)
    whole = _usable(matched, noise)
    used = whole if holdout is None else _before(matched, whole, holdout)
    _require_enough(used, len(names))
    likelihood = Likelihood(matched.model, used, scales_for(ordered, ranges), noise, errors == "ar1")
    target, workers = _target(likelihood, ranges) if bayes else None, Workers(threads, scheduler)
    time = 0.0 if r0_at is None else float(model_times(matched.model, r0_at))
    given = np.array([input_values(ordered)[name] for name in names])
    count = starts or min(16 + 12 * len(names), 128) // (4 if likelihood.is_costly else 1)
    optimum = estimate(likelihood, likelihood.scales.units(given), count, seed, workers, 0.3 if profile else 0.8)
    result = _described(likelihood, optimum, matched, whole, given, time)
    result = replace(
        result,
        model=result.model if ordered is model else without_order_parameter(result.model),
        profiles=profiles_of(likelihood, optimum) if profile else Fixed(),
        warnings=(*notices, *result.warnings),
    )
    if target:
        from epidyn._fitting.bayes.posterior import Posterior

        posterior = Posterior(target, optimum, draws or USUAL_DRAWS, seed, workers, time)
        result = replace(result, _posterior=posterior, warnings=(*posterior.warnings, *result.warnings))
    if not (forecast or bayes) and holdout is None:
        return result
    ahead = matched.times_after(used, forecast)
    times = np.append(whole.time, ahead[ahead > whole.time[-1] + 1e-9])
    found = result._posterior.bands(times) if result._posterior else bands(likelihood, optimum, times, seed, workers)
    later = _after(found, len(used.time)) if len(times) > len(used.time) else Fixed()
    return replace(result, forecast=later, holdout=scores(whole, used, found), _bands=Fixed(found))


def _target(likelihood: Likelihood, ranges: Mapping[str, Any]) -> Target:
    """Made before the search, so that a prior which cannot be is refused at once."""
    stated = {name: span or stated_range(likelihood.model, name) for name, span in ranges.items()}
    return Target(likelihood, [*of_the_inputs(likelihood, stated), *of_the_noise(likelihood)])


def _described(
    likelihood: Likelihood, optimum: Optimum, matched: Matched, whole: Observations, given: Array, r0_time: float
) -> Fit:
    names, values, used = likelihood.scales.names, likelihood.scales.values(optimum.units), likelihood.observations
    estimates, tangled = estimates_of(likelihood, optimum, given)
    fitted = matched.model.with_values({name: float(f"{v:.10g}") for name, v in zip(names, values, strict=True)})
    r0, began = r0_estimate(likelihood, optimum, estimates, r0_time), first_case(fitted, used.time[-1])
    notices = (
        *matched.warnings,
        *model_notices(fitted, used.time[-1]),
        *tangled,
        *(cause_of_flatness(fitted, list(used.values), names) if tangled else ()),
        *fit_notices.search_notices(likelihood, optimum),
        *fit_notices.residual_notices(likelihood, likelihood.means(values[None], FINE)[0], matched.columns),
        *timing_notices(fitted, r0, began, used.time[0]),
    )
    plain = _result(likelihood, matched, whole, values, given)
    return replace(
        plain, model=fitted, estimates=estimates, r0=r0, warnings=notices, _optimum=optimum, _first_case=began
    )


def _check_draws(bayes: bool, draws: int | None) -> None:
    if draws is not None and not bayes:
        raise InputError("--draws is the number of draws from the posterior.", "Add --bayes.")
    if draws is not None and not 10 <= draws <= MOST_DRAWS:
        raise InputError(f"The number of draws is {draws}.", f"Use 10 to {MOST_DRAWS:,}.")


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
    _check_options(noise, ERRORS[0], 0, None)
    matched = match(model, data, observe, start, reading)
    whole, nothing = _usable(matched, noise), np.empty(0)
    return _result(Likelihood(matched.model, whole, scales_for(model, {}), noise), matched, whole, nothing, nothing)


def _check_options(noise: str, errors: str, forecast: int, starts: int | None) -> None:
    if errors not in ERRORS:
        raise InputError(f"'{errors}' is not a kind of errors.", f"Use {listing(ERRORS, word='or')}.")
    if noise not in NOISES:
        raise InputError(
            f"'{noise}' is not a kind of noise.", suggestion(str(noise), NOISES, f"The kinds are {listing(NOISES)}.")
        )
    if not 0 <= forecast <= MOST_FORECAST:
        raise InputError(f"The forecast is for {forecast} rows.", f"Use 0 to {MOST_FORECAST:,}.")
    if starts is not None and not 1 <= starts <= MOST_STARTS:
        raise InputError(f"The number of starts is {starts}.", f"Use 1 to {MOST_STARTS:,}.")


def _middles(model: Model, wanted: Mapping[str, Any]) -> dict[str, float]:
    """A free value that is left open begins in the middle of its range, if it has one."""
    spans = {name: wanted[name] or stated_range(model, name) for name in open_values(model) if name in wanted}
    return {name: sum(as_range(name, span)) / 2 for name, span in spans.items() if span}


def _free(model: Model, free: Any, bayes: bool) -> tuple[dict[str, Any], list[Notice]]:
    wanted = dict(free) if isinstance(free, Mapping) else dict.fromkeys([free] if isinstance(free, str) else free or ())
    wanted = wanted or dict.fromkeys(model.free)
    believed = (prior.name for prior in model.priors if bayes and not prior.is_of_the_noise)
    ranged = dict.fromkeys([*believed, *ranged_names(model)])
    if not (wanted or ranged):
        raise InputError(
            "Nothing is free to be fitted.", "Name what may move, as in --free beta=0.1:2, or add a line 'free: beta'."
        )
    if len(wanted or ranged) > MOST_FREE:
        raise InputError(f"More than {MOST_FREE} values are free.", "Free fewer.")
    notice = Notice(
        "free-by-range",
        f"Nothing was named as free, so the values that have a range{' or a prior' * bayes} are: {listing(ranged)}.",
    )
    return wanted or ranged, ([notice] if not wanted else [])


def _usable(matched: Matched, noise: str) -> Observations:
    found = matched.observations
    is_logarithmic = noise == "lognormal"
    below = {name: each <= 0 if is_logarithmic else each < 0 for name, each in found.values.items()}
    if (NOISES[noise].is_for_counts or is_logarithmic) and (count := sum(int(each.sum()) for each in below.values())):
        message = f"{noise} noise has no negative counts, so {count} were left out of the fit."
        if is_logarithmic:
            message = (
                f"lognormal noise has only positive values, so {count} were left out of the fit. Leaving out zeros "
                "pulls the curve up; --noise negbin keeps them."
            )
        matched.warnings.append(Notice("negative-left-out", message))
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
                None if terms.correlation is None else float(terms.correlation[k, 0]),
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
        aic=2 * (len(values) + (has_spread + likelihood.is_correlated) * len(series) + float(terms.cost[0])),
        warnings=tuple(matched.warnings),
        _inputs=(*files_of(matched.model), matched.data.path),
        _fitted_rows=len(likelihood.observations.time),
        _at_period_ends=matched.period is not None,
        errors=ERRORS[likelihood.is_correlated],
        _likelihood=likelihood,
    )
