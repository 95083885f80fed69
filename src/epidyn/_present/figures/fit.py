"""Data with the fitted curves, residuals, and profile likelihoods."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from epidyn._errors import InputError
from epidyn._model.groups.overview import is_count
from epidyn._present.figures.pairs import draw_pairs
from epidyn._present.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    WIDTH,
    along_time,
    canvas,
    described,
    label,
    legend_above,
    styled,
)
from epidyn._present.figures.trajectories import from_zero

if TYPE_CHECKING:
    from epidyn._fitting.result import Fit

_PROFILE_COLUMNS = 3


@styled
def draw(fit: Fit, kind: str) -> Figure:
    kinds = {"curves": True, "rt": kind != "curves" and fit.rt, "profiles": fit.profiles, "pairs": fit.draws}
    if not (shown := [each for each, has in kinds.items() if has and kind in (each, "all")]):
        hint = "There are 'curves', 'rt' and 'all'; with profile=True 'profiles', and with bayes=True 'pairs'."
        raise InputError(f"This fit has no plot '{kind}'.", hint)
    curves, profiles = list(fit.series) * ("curves" in shown), list(fit.profiles) * ("profiles" in shown)
    heights = [2.9] * len(curves) + [1.8] * math.ceil(len(profiles) / _PROFILE_COLUMNS)
    heights += [1.9] * ("rt" in shown) + [min(1.3 * len(fit.draws), 6.8)] * ("pairs" in shown)
    figure = canvas(WIDTH if fit.estimates else 5.4, sum(heights) + 0.3)
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    for row, name in enumerate(curves):
        cells = rows[row].subgridspec(1, 2, width_ratios=[5, 3]) if fit.estimates else [rows[row]]
        _curves(figure.add_subplot(cells[0]), fit, name)
        if fit.estimates:
            _residuals(figure.add_subplot(cells[1]), fit, name)
    for first in range(0, len(profiles), _PROFILE_COLUMNS):
        cells = rows[len(curves) + first // _PROFILE_COLUMNS].subgridspec(1, min(_PROFILE_COLUMNS, len(profiles)))
        for column, name in enumerate(profiles[first : first + _PROFILE_COLUMNS]):
            _profile(figure.add_subplot(cells[column]), fit, name)
    if "rt" in shown:
        _rt(figure.add_subplot(rows[-1 - ("pairs" in shown)]), fit)
    if "pairs" in shown:
        draw_pairs(figure, rows[-1], fit.draws)
    legend_above(figure)
    return figure


def _rt(axes: Any, fit: Fit) -> None:
    assert fit.rt is not None
    shown = fit.rt.time >= fit._first_case
    times = along_time(axes, fit.model, fit.rt.time[shown])
    axes.fill_between(times, fit.rt.low[shown], fit.rt.high[shown], color=GREEN, alpha=0.2, linewidth=0)
    axes.plot(times, fit.rt.value[shown], color=GREEN)
    axes.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
    axes.set(
        ylabel=label("Rt"), ylim=(0, min(1.05 * np.nanmax([*fit.rt.high, 1.1]), 3 * np.nanmax([*fit.rt.value, 1])))
    )


def _smooth(fit: Fit, name: str, times: Any) -> tuple[Any, Any, Any]:
    """Times between the rows too, with the fitted and the given curve. A count is over an interval like the rows'."""
    likelihood = fit._likelihood
    assert likelihood is not None
    edges, parts = np.unique([min(likelihood.observations.opening, times[0]), *times]), max(1, 300 // len(times))
    fine = np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, np.arange(len(edges)), edges)
    values = np.array([[each.value, each.given] for each in fit.estimates.values()]).reshape(-1, 2).T
    curves = likelihood.curves(values, 1e-8, fine)[list(fit.series).index(name)]
    if is_count(fit.model, name):
        totals = np.cumsum(curves, axis=1)
        return fine[parts:], *(totals[:, parts:] - totals[:, :-parts])
    return fine[fine >= times[0]], *curves[:, fine >= times[0]]


def _curves(axes: Any, fit: Fit, name: str) -> None:
    each, band, used = fit.series[name], fit._bands.get(name), fit._fitted_rows
    times = along_time(axes, fit.model, each.time)
    # A count in the first row may cover no time at all.
    first = int(np.isnan(each.data[0]) and each.fitted[0] == 0)
    axes.plot(times[:used], each.data[:used], "o", color=BLACK, markersize=2.8, label="data", zorder=3)
    if used < len(times):
        axes.plot(
            times[used:],
            each.data[used:],
            "o",
            color=BLACK,
            markerfacecolor="white",
            markersize=3.2,
            label="held out",
            zorder=3,
        )
    if band:
        ahead = along_time(axes, fit.model, band.time)[first:]
        axes.fill_between(
            ahead,
            band.low[first:],
            band.high[first:],
            color=BLUE,
            alpha=0.18,
            linewidth=0,
            label="95% band",
        )
    fine, fitted, given = _smooth(fit, name, band.time if band else each.time)
    fine = along_time(axes, fit.model, fine)
    axes.plot(fine, fitted, color=BLUE, label="fitted" if fit.estimates else "model")
    top = axes.get_ylim()[1]
    if fit.estimates:
        axes.plot(fine, given, "--", color=ORANGE, linewidth=1.1, label="given")
        # A poor first guess must not flatten the data.
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.6 * top))
    axes.set_ylabel(described(fit.model, name))
    from_zero(axes, np.nanmin(each.data))


def _residuals(axes: Any, fit: Fit, name: str) -> None:
    each, used = fit.series[name], fit._fitted_rows
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(
        along_time(axes, fit.model, each.time[:used], 3),
        (each.data - each.fitted)[:used],
        "o",
        color=BLACK,
        markersize=2.5,
    )
    axes.set_ylabel("data less fitted")


def _profile(axes: Any, fit: Fit, name: str) -> None:
    profile = fit.profiles[name]
    axes.plot(profile.values, profile.drop, color=BLUE, marker="o", markersize=2)
    axes.plot(fit.estimates[name].value, 0, "o", color=ORANGE, markersize=4, clip_on=False)
    axes.axhline(profile.limit, color=GREY, linewidth=0.8, linestyle="--")
    for end, is_open, marker in zip((0, -1), fit.estimates[name].open, "<>", strict=True):
        if is_open:
            axes.plot(
                profile.values[end], profile.drop[end], marker, color=BLACK, ms=5, clip_on=False, label="no bound"
            )
    axes.set(xlabel=label(name), ylabel="log-likelihood lost", ylim=(0, 1.4 * profile.limit))
    if profile.values[-1] > 30 * profile.values[0] > 0:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=3)
