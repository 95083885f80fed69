"""The commands that read data."""

from pathlib import Path
from typing import Annotated, Any

import typer

import epidyn
from epidyn._cli.delivery import Delivery
from epidyn._cli.options import (
    AsJson,
    ModelName,
    Output,
    Plot,
    Scheduler,
    Seed,
    Settings,
    Threads,
    each_listed,
    load_model,
    named_values,
    option,
    ranges,
)
from epidyn._errors import InputError

DataFile = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help="The data. Default: the model's 'data:' line.", show_default=False),
]
Columns = Annotated[list[str] | None, option("--column", "NAME", "A column, or arithmetic on columns. Repeatable.")]
Time = Annotated[
    str | None, option("--time", "NAME", "The column of times, or 'year,week'. Default: the first of dates.")
]
Where = Annotated[list[str] | None, option("--where", "COLUMN=VALUE", "Keep only these rows. Repeatable.")]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The workbook's sheet, by name or by number from 1.")]
First = Annotated[str | None, option("--from", "TIME", "The first date or time to keep.")]
Last = Annotated[str | None, option("--to", "TIME", "The last.")]
Diff = Annotated[bool, option("--diff", "", "Turn running totals into their rises.")]
Sum = Annotated[bool, option("--sum", "", "Add up the rows that share a time.")]
Dates = Annotated[str | None, option("--dates", "ORDER", "dmy, mdy or ymd, where the dates leave it open.")]
Decimal = Annotated[str | None, option("--decimal", "MARK", "point or comma, where the numbers leave it open.")]
Weeks = Annotated[str | None, option("--weeks", "CALENDAR", "iso, or mmwr for the CDC's weeks.")]
Encoding = Annotated[str | None, option("--encoding", "NAME", "That of a text file, such as shift_jis or gbk.")]
Count = Annotated[bool, option("--count", "", "Count the rows at each time: a row is one case.")]
BlankAsZero = Annotated[bool, option("--blank-as-zero", "", "Take an empty cell for zero.")]
DiffColumn = Annotated[list[str] | None, option("--diff-column", "NAME", "As --diff, for this alone. Repeatable.")]
Observe = Annotated[
    list[str] | None, option("--observe", "NAME=COLUMN", "Match a quantity of the model with a column. Repeatable.")
]
Free = Annotated[list[str] | None, option("--free", "NAME[=LOW:HIGH]", "What the fit may move. Repeatable.")]
Noise = Annotated[str, option("--noise", "KIND", "normal (the default), poisson, negbin or lognormal.")]
Start = Annotated[str | None, option("--start", "DATE", "The date, or the number in the time column, of t = 0.")]
Profile = Annotated[bool, option("--profile", "", "Report and draw the profile likelihoods.")]
Forecast = Annotated[int, option("--forecast", "N", "Forecast N more rows, with a 95% band.")]
Holdout = Annotated[str | None, option("--holdout", "DATE", "Fit up to this date, and score the forecast of the rest.")]
Starts = Annotated[int | None, option("--starts", "N", "The number of starts. Default: by the number of free values.")]
Errors = Annotated[str, option("--errors", "KIND", "independent (the default), or ar1: they carry over between rows.")]
R0At = Annotated[str | None, option("--r0-at", "TIME", "The time or date of the rates in R0. Default: 0.")]
Bayes = Annotated[bool, option("--bayes", "", "Also draw from the posterior, under the model's priors.")]
Draws = Annotated[int | None, option("--draws", "N", "The number of draws from the posterior. Default: 10000.")]
Save = Annotated[Path | None, option("--save", "FILE.epi", "Write the fitted model.")]


_READING = (
    "columns", "time", "sheet", "first", "last", "diff", "sum", "dates", "decimal", "weeks", "encoding", "count",
    "blank_as_zero", "diff_column",
)  # fmt: skip


def _reading(flags: dict[str, Any]) -> dict[str, Any]:
    where: dict[str, list[str]] = {}
    for text in flags["where"] or ():
        column, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"--where: '{text}' cannot be read.", "Write it as in --where 'State=Tamil Nadu'.")
        where.setdefault(column.strip(), []).append(value)
    return {key: flags[key] for key in _READING} | {"where": where}


def _fitting(flags: dict[str, Any]) -> dict[str, Any]:
    same = (
        "noise",
        "start",
        "profile",
        "forecast",
        "holdout",
        "starts",
        "seed",
        "threads",
        "scheduler",
        "errors",
        "r0_at",
        "bayes",
        "draws",
    )
    observe = named_values(flags["observe"], "--observe", "'I=active cases'")
    return (
        {key: flags[key] for key in same}
        | {"observe": observe, "free": ranges(flags["free"], "--free")}
        | _reading(flags)
    )


def data(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, text, JSON, xlsx or xls file.")],
    columns: Columns = None,
    time: Time = None,
    where: Where = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    diff: Diff = False,
    sum: Sum = False,
    dates: Dates = None,
    decimal: Decimal = None,
    weeks: Weeks = None,
    encoding: Encoding = None,
    count: Count = False,
    blank_as_zero: BlankAsZero = False,
    diff_column: DiffColumn = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Read a table of counts, and show how it was read.

    \b
    Examples:
      epidyn data states.csv --where 'State=Tamil Nadu' --column 'Confirmed - Recovered - Deceased'
      epidyn data wide.csv --where Country/Region=Australia --sum --diff -o clean.csv
    """
    reading = _reading(locals())
    Delivery(as_json, output, plot).send(epidyn.data(file, **reading), inputs=[file])


def fit(
    model: ModelName,
    file: DataFile = None,
    observe: Observe = None,
    free: Free = None,
    noise: Noise = "normal",
    start: Start = None,
    profile: Profile = False,
    forecast: Forecast = 0,
    holdout: Holdout = None,
    starts: Starts = None,
    errors: Errors = "independent",
    r0_at: R0At = None,
    bayes: Bayes = False,
    draws: Draws = None,
    save_draws: Annotated[Path | None, option("--save-draws", "FILE.csv", "Write those draws.")] = None,
    save: Save = None,
    columns: Columns = None,
    time: Time = None,
    where: Where = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    diff: Diff = False,
    sum: Sum = False,
    dates: Dates = None,
    decimal: Decimal = None,
    weeks: Weeks = None,
    encoding: Encoding = None,
    count: Count = False,
    blank_as_zero: BlankAsZero = False,
    diff_column: DiffColumn = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Fit a model to data, with intervals and forecasts.

    \b
    Examples:
      epidyn fit multidose-india --profile --plot fit.png
      epidyn fit my.epi flu.csv --observe I=in_bed --free beta --free gamma --save fitted.epi
    """
    options = _fitting(locals())
    delivery, loaded = Delivery(as_json, output, plot), load_model(model, settings)
    delivery.refuse(loaded, file, also=save)
    delivery.refuse(loaded, file, also=save_draws)
    if save_draws and not bayes:
        raise InputError("--save-draws writes the draws from the posterior.", "Add --bayes.")
    found = epidyn.fit(loaded, file, **options)
    if save_draws:
        found.save_draws(save_draws)
    if save:
        found.save(save)
    delivery.send(found, inputs=[file], written=[save, save_draws])


def report(
    model: ModelName,
    file: DataFile = None,
    output: Annotated[Path | None, option("-o --output", "FOLDER", "Default: the model's name and '-report'.")] = None,
    stochastic: Annotated[bool, option("--stochastic", "", "Add stochastic runs.")] = False,
    observe: Observe = None,
    free: Free = None,
    noise: Noise = "normal",
    start: Start = None,
    profile: Profile = False,
    forecast: Forecast = 0,
    holdout: Holdout = None,
    starts: Starts = None,
    errors: Errors = "independent",
    r0_at: R0At = None,
    bayes: Bayes = False,
    draws: Draws = None,
    save: Save = None,
    columns: Columns = None,
    time: Time = None,
    where: Where = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    diff: Diff = False,
    sum: Sum = False,
    dates: Dates = None,
    decimal: Decimal = None,
    weeks: Weeks = None,
    encoding: Encoding = None,
    count: Count = False,
    blank_as_zero: BlankAsZero = False,
    diff_column: DiffColumn = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    as_json: AsJson = False,
    seed: Seed = 0,
) -> None:
    """Write everything about a model as one HTML page, and as LaTeX.

    \b
    Examples:
      epidyn report multidose-india
      epidyn report my.epi flu.csv --observe I=in_bed --free beta -o flu
    """
    options = _fitting(locals()) | {"stochastic": stochastic}
    Delivery(as_json).send(epidyn.report(load_model(model, settings), file, output=output, save=save, **options))


def identify(
    model: ModelName,
    observe: Annotated[list[str] | None, option("--observe", "NAME", "What is observed. Repeatable.")] = None,
    free: Annotated[list[str] | None, option("--free", "NAME", "An unknown. Repeatable. Default: all.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    seed: Seed = 0,
) -> None:
    """Find which values perfect observations could determine.

    \b
    Examples:
      epidyn identify sir --observe I
      epidyn identify my.epi --observe 'k*I' --free beta --free k --free 'I(0)'
    """
    Delivery(as_json, output).send(epidyn.identify(load_model(model, settings), observe, each_listed(free)))


COMMANDS = (data, fit, identify, report)
