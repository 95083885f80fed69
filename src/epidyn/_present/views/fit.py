"""A fit, or a model beside its data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._model.calendar import dates_of
from epidyn._model.groups.outline import outline_of
from epidyn._present.document import Block, Figure, Paragraph, Table, Text, joined, number, say
from epidyn._present.typesetting import R0, Typesetter, figure, formula
from epidyn._present.views import posterior

if TYPE_CHECKING:
    from epidyn._fitting.estimates import Estimate
    from epidyn._fitting.result import Fit

_NOISES = {"normal": "normal", "poisson": "Poisson", "negbin": "negative-binomial", "lognormal": "lognormal"}
_MOST_FORECAST_ROWS = 14


def as_json(fit: Fit) -> dict[str, Any]:
    def dated(entry: Any) -> dict[str, Any]:
        return asdict(entry) | {"dates": dates_of(fit.model, entry.time)}

    return {
        "estimates": {name: asdict(estimate) for name, estimate in fit.estimates.items()},
        "r0": asdict(fit.r0) if fit.r0 else {"value": None, "interval": None},
        **{key: getattr(fit, key) for key in ("rmse", "given_rmse", "r_squared", "log_likelihood", "aic", "noise")},
        "errors": fit.errors,
        "rt": dated(fit.rt) if fit.rt else None,
        "posterior": {name: vars(each) for name, each in fit.posterior.items()} or None,
        "start": fit.model.start and fit.model.start.isoformat(),
        "series": {name: dated(each) for name, each in fit.series.items()},
        "profiles": {name: asdict(each) for name, each in fit.profiles.items()},
        "forecast": {name: dated(each) for name, each in fit.forecast.items()},
        "holdout": {name: asdict(each) for name, each in fit.holdout.items()},
    }


def as_table(fit: Fit) -> tuple[list[str], Iterable[Any]]:
    times = next(iter(fit._bands.values())).time if fit._bands else next(iter(fit.series.values())).time
    columns = {"time": times.tolist(), "date": dates_of(fit.model, times)}
    for name, each in fit.series.items():
        band = fit._bands.get(name)
        columns[f"{name} data"] = [*each.data.tolist(), *[None] * (len(times) - len(each.data))]
        parts = {"fitted": band.value, "low": band.low, "high": band.high} if band else {"fitted": each.fitted}
        columns |= {f"{name} {part}": values.tolist() for part, values in parts.items()}
    kept = {name: column for name, column in columns.items() if column}
    return list(kept), zip(*kept.values(), strict=True)


def _rmse(value: float) -> Text:
    return figure(value, 5 if value >= 1e4 else 6)


def findings(fit: Fit) -> Iterator[Text]:
    if not fit.estimates:
        yield say("At its given values the model misses the data by an RMSE of {}.", _rmse(fit.rmse))
        return
    yield from _reproduction(fit)
    yield say(
        "The given values miss the data by an RMSE of {}, and the fitted ones by {}.",
        _rmse(fit.given_rmse),
        _rmse(fit.rmse),
    )
    yield from (notice.message for notice in fit.warnings if notice.code == "not-mixed")
    if loose := [Typesetter(fit.model)(name) for name, estimate in fit.estimates.items() if not estimate.identifiable]:
        yield say("The data do not settle {}.", joined(loose))


def _when(fit: Fit, time: float) -> Text:
    dates = dates_of(fit.model, [time]) if fit.data.time.dtype.kind == "M" else None
    return f"on {dates[0]}" if dates else say("at {}", formula("t = {}", figure(time, 5)))


def _reproduction(fit: Fit) -> Iterator[Text]:
    """Rt comes first, since it is what made the cases rise and fall."""
    if (rt := fit.rt) and len(known := np.flatnonzero(np.isfinite(rt.value) & (rt.time >= fit._first_case))):
        first, top = known[0], known[rt.value[known].argmax()]
        start = "at the first case" if fit._first_case else "as the run begins"
        opening = say(
            f"The fitted reproduction number is {{}} {{}}, {start} (95% interval {{}})",
            figure(rt.value[first], 3),
            _when(fit, rt.time[first]),
            _span(rt.low[first], rt.high[first], 3),
        )
        rises = say(", and reaches {} {}", figure(rt.value[top], 3), _when(fit, rt.time[top]))
        below = known[(known > top) & (rt.value[known] < 1)] if rt.value[top] > 1 else []
        falls = say(" It then falls below 1 {}.", _when(fit, rt.time[below[0]])) if len(below) else ()
        yield say("{}{}.{}", opening, rises if rt.value[top] > 1.05 * rt.value[first] else (), falls)
    if r0 := fit.r0:
        if drawn := fit.posterior.get("R0"):
            r0 = replace(
                r0, value=drawn.quantiles["0.5"], interval=(drawn.quantiles["0.025"], drawn.quantiles["0.975"])
            )
        rates = say(", with the rates {}", _when(fit, r0.time)) if outline_of(fit.model).equations.is_timed else ()
        is_apart = rt is not None and (r0.value - 1) * (np.nanmax(rt.value) - 1) < 0
        caution = " That state is not the one in which these data arose." * bool(is_apart)
        yield say(
            f"At the disease-free state{{}}, the fitted {{}} is {{}} (95% interval {{}}).{caution}",
            rates,
            R0,
            figure(r0.value, 3),
            _interval(r0, 3),
        )


def _interval(estimate: Estimate, digits: int = 4) -> Text:
    if not any(estimate.open):
        return _span(*estimate.interval, digits)
    ends = (
        "open" if is_open else figure(end, digits)
        for end, is_open in zip(estimate.interval, estimate.open, strict=True)
    )
    return say("[{}, {}]", *ends)


def _span(low: float, high: float, digits: int) -> Text:
    # Enough digits to tell the two ends apart.
    digits = next((d for d in range(digits, 10) if number(low, d - 1) != number(high, d - 1)), 10)
    return formula("[{}, {}]", figure(low, digits), figure(high, digits))


def blocks(fit: Fit) -> Iterator[Block]:
    math = Typesetter(fit.model)
    pairs = joined(say("{} with '{}'", math(name), each.column) for name, each in fit.series.items())
    yield Paragraph(" ".join(fit.data.account))
    if not fit.estimates:
        yield Paragraph(say("Matching {}, the RMSE at the given values is {}.", pairs, _rmse(fit.rmse)))
        yield Paragraph("Nothing was fitted, since neither a 'free:' line nor --free names a value.")
        yield Figure("data", "The model at its given values, and the data.", fit.plot)
        return
    origin = f", with t = 0 on {fit.model.start}" if fit.data.time.dtype.kind == "M" else ""
    carried = " that carries over from row to row" * (fit.errors == "ar1")
    if fit._at_period_ends:
        origin += f" and each row at the end of its {fit.data._period}"
    yield Paragraph(
        say(f"The fit matches {{}}{origin}, by maximum likelihood under {_NOISES[fit.noise]} noise{carried}.", pairs)
    )
    yield _estimates(fit, math)
    yield _goodness(fit, math)
    if sentences := list(_reproduction(fit)):
        yield Paragraph(joined(sentences, " "))
    yield from posterior.blocks(fit)
    yield from _figures(fit)
    yield from _ahead(fit, math)


def _estimates(fit: Fit, math: Typesetter) -> Table:
    rows: list[list[Text]] = [
        [label, figure(e.given), figure(e.value), _interval(e), "yes" if e.identifiable else "no"]
        for label, e in [*((math(name), estimate) for name, estimate in fit.estimates.items()), (R0, fit.r0)]
        if e
    ]
    rows.append(["RMSE", _rmse(fit.given_rmse), _rmse(fit.rmse), "", ""])
    return Table(
        "Given and fitted values, with intervals from the profile likelihood."
        + " On an open side the data set no bound." * any(any(e.open) for e in fit.estimates.values()),
        ["", "given", "fitted", "95% interval", "identifiable"],
        rows,
        "lrrll",
    )


def _goodness(fit: Fit, math: Typesetter) -> Paragraph:
    spreads = [say("{} for {}", figure(each.spread, 4), math(name)) for name, each in fit.series.items() if each.spread]
    kind = {"normal": "standard deviation", "lognormal": "standard deviation, in its logarithm,"}.get(fit.noise, "size")
    noise = say(f" The noise has a {kind} of {{}}.", joined(spreads)) if spreads else ()
    if fit.errors == "ar1":
        each_series = (say("{} for {}", figure(each.correlation, 2), math(name)) for name, each in fit.series.items())
        noise = say("{} Neighbouring errors have a correlation of {}.", noise, joined(each_series))
    numbers = figure(fit.log_likelihood), figure(fit.aic), figure(fit.r_squared, 4)
    return Paragraph(say("The log-likelihood is {}, the AIC {}, and R² {}.{}", *numbers, noise))


def _figures(fit: Fit) -> Iterator[Figure]:
    band = " The band should hold 95% of new data." if fit._bands else ""
    yield Figure(
        "fit",
        f"The data, with the model at its fitted and its given values, and the residuals.{band}",
        lambda: fit.plot("curves"),
    )
    if fit.rt:
        yield Figure("fitted-rt", "The fitted reproduction number, with its 95% band.", lambda: fit.plot("rt"))
    if fit.profiles:
        yield Figure(
            "profiles",
            "The profile likelihoods. Values below the dashed line form the 95% interval.",
            lambda: fit.plot("profiles"),
        )


def _ahead(fit: Fit, math: Typesetter) -> Iterator[Block]:
    for name, score in fit.holdout.items():
        verdict = "better" if score.rmse < score.naive_rmse else "no better"
        template = (
            f"On the {score.rows} held-out rows of {{}} the forecast has an RMSE of {{}}, {verdict} than the {{}} of "
            f"a naive one. Its band holds {score.coverage:.0%} of them."
        )
        yield Paragraph(say(template, math(name), _rmse(score.rmse), _rmse(score.naive_rmse)))
    for name, band in fit.forecast.items():
        labels = dates_of(fit.model, band.time) or [number(time) for time in band.time]
        shown = sorted({*range(0, len(labels), -(-len(labels) // _MOST_FORECAST_ROWS)), len(labels) - 1})
        rows: list[list[Text]] = [
            [labels[k], *(figure(part[k], 4) for part in (band.value, band.low, band.high))] for k in shown
        ]
        yield Table(say("The forecast of {}.", math(name)), ["time", "forecast", "2.5%", "97.5%"], rows, "lrrr")
