"""A fit, or a model beside its data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epidyn._model.calendar import dates_of
from epidyn._present.document import Block, Figure, Paragraph, Table, Text, joined, number, say
from epidyn._present.typesetting import R0, Typesetter, figure, formula

if TYPE_CHECKING:
    from epidyn._fitting.estimates import Estimate
    from epidyn._fitting.fit import Fit

_NOISES = {"normal": "normal", "poisson": "Poisson", "negbin": "negative-binomial"}
_MOST_FORECAST_ROWS = 14


def as_json(fit: Fit) -> dict[str, Any]:
    def dated(entry: Any) -> dict[str, Any]:
        return asdict(entry) | {"dates": dates_of(fit.model, entry.time)}

    return {
        "estimates": {name: asdict(estimate) for name, estimate in fit.estimates.items()},
        "r0": asdict(fit.r0) if fit.r0 else {"value": None, "interval": None},
        **{key: getattr(fit, key) for key in ("rmse", "given_rmse", "r_squared", "log_likelihood", "aic", "noise")},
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
    r0 = (
        say(" The fitted {} is {}, with a 95% interval of {}.", R0, figure(fit.r0.value, 3), _interval(fit.r0, 3))
        if fit.r0
        else ()
    )
    yield say(
        "The given values miss the data by an RMSE of {}, and the fitted ones by {}.{}",
        _rmse(fit.given_rmse),
        _rmse(fit.rmse),
        r0,
    )
    if loose := [Typesetter(fit.model)(name) for name, estimate in fit.estimates.items() if not estimate.identifiable]:
        yield say("The data do not settle {}.", joined(loose))


def _interval(estimate: Estimate, digits: int = 4) -> Text:
    low, high = estimate.interval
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
    if fit._at_period_ends:
        origin += f" and each row at the end of its {fit.data._period}"
    yield Paragraph(
        say(f"The fit matches {{}}{origin}, by maximum likelihood under {_NOISES[fit.noise]} noise.", pairs)
    )
    yield _estimates(fit, math)
    yield _goodness(fit, math)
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
        "Given and fitted values, with intervals from the profile likelihood.",
        ["", "given", "fitted", "95% interval", "identifiable"],
        rows,
        "lrrll",
    )


def _goodness(fit: Fit, math: Typesetter) -> Paragraph:
    spreads = [say("{} for {}", figure(each.spread, 4), math(name)) for name, each in fit.series.items() if each.spread]
    kind = "standard deviation" if fit.noise == "normal" else "size"
    noise = say(f" The noise has a {kind} of {{}}.", joined(spreads)) if spreads else ()
    numbers = figure(fit.log_likelihood), figure(fit.aic), figure(fit.r_squared, 4)
    return Paragraph(say("The log-likelihood is {}, the AIC {}, and R² {}.{}", *numbers, noise))


def _figures(fit: Fit) -> Iterator[Figure]:
    band = " The band should hold 95% of new data." if fit._bands else ""
    yield Figure(
        "fit",
        f"The data, with the model at its fitted and its given values, and the residuals.{band}",
        lambda: fit.plot("curves"),
    )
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
