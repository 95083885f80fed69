"""Scenarios, each against the baseline."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epidyn._errors import ComputationError, InputError
from epidyn._language.changes import changed
from epidyn._measures.definitions import PERIODIC_R0, R0, Measure, infection_of, read_measures, usual_measures
from epidyn._measures.of_draws import MeasureJob, time_notices
from epidyn._measures.periodic import periodic_r0_of_draws
from epidyn._model.model import Model, require_input, require_model
from epidyn._model.notices import least_value, order_value
from epidyn._model.ranges import as_values, with_order_parameter
from epidyn._model.statements import Every
from epidyn._r0.many_draws import r0_at
from epidyn._results import Fixed, Notice, Result, View
from epidyn._seasons.threshold import has_seasons
from epidyn._solve.preparation import occasions
from epidyn._solve.simulation import Simulation, simulate_as_rates
from epidyn._solve.times import end_time
from epidyn._solve.workers import Workers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

BASELINE = "baseline"
MOST_SCENARIOS = 200
_ABOUT_THE_MODEL = ("constant", "caputo-units", "caputo-total")


@dataclass(frozen=True)
class Scenario:
    name: str
    measures: Mapping[str, float]
    change: Mapping[str, float]
    """Each measure less the baseline's. For a total of cases, its negative is the number averted."""
    status: str
    run: Simulation | None = field(repr=False)
    """Its curves, in which a count is shown as a rate."""


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The result of `compare`.

    Attributes
    ----------
    scenarios : tuple of Scenario
        The baseline first. Each has its `name`, its `measures`, their `change` from the baseline, and a `status`.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    scenarios: tuple[Scenario, ...]
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import comparison

        return comparison

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the measures.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario and a column for each measure.
        """
        import pandas

        return pandas.DataFrame(
            [dict(each.measures) for each in self.scenarios], [each.name for each in self.scenarios]
        )

    def plot(self, *names: str, baseline: bool = True) -> Figure:
        """Draw the scenarios side by side.

        Parameters
        ----------
        *names : str
            What to draw. By default what is measured.
        baseline : bool, optional
            Whether to draw the baseline too.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.trajectories import scenarios

        return scenarios(self, names, baseline)


@dataclass(frozen=True)
class _Outcome:
    values: dict[Measure, float]
    run: Simulation | None
    failure: str = ""


@dataclass(frozen=True)
class _Comparing:
    measures: tuple[Measure, ...]
    until: float
    rtol: float
    _running: list[MeasureJob] = field(default_factory=list)

    def run(self, model: Model) -> _Outcome:
        values = dict.fromkeys(self.measures, math.nan) | ({R0: r0_at(model, {})} if R0 in self.measures else {})
        if PERIODIC_R0 in self.measures:
            values[PERIODIC_R0] = _periodic_r0(model)
        job = MeasureJob(model, tuple(measure for measure in self.measures if measure.of), (), self.until, self.rtol)
        self._running.append(job)
        try:
            curves = simulate_as_rates(model, self.until)
        except ComputationError as failure:
            return _Outcome(values, None, failure.message)
        if job.measures:
            batch = job.run({})
            values |= dict(zip(job.measures, batch.values[:, 0].tolist(), strict=True))
            curves = replace(curves, warnings=(*curves.warnings, *job.notices(batch.still_rising, 1)))
        return _Outcome(values, curves)

    def cancel(self) -> None:
        for job in self._running:
            job.cancel()


def compare(
    model: Model,
    scenarios: Mapping[str, Any] | None = None,
    measures: Iterable[str] | None = None,
    *,
    vary: Mapping[str, ArrayLike] | None = None,
    until: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Run scenarios, and set each against the model as it stands.

    Parameters
    ----------
    model : Model
        The baseline.
    scenarios : mapping, optional
        Each scenario by name: text such as "beta = beta/2" or "at 20: beta = 0.1", or a mapping of values.
    measures : iterable of str, optional
        A measure is "R0", "periodic-R0", "peak:X", "peak-time:X", "final:X" or "total:X", where X is a compartment, a
        named expression, a count, "Rt" or "new-infections". By default R0, a peak with its time, and the total of
        cases; or final values, if there is no infection.
    vary : mapping of str to array_like, optional
        Makes one more scenario for each value of each name.
    until : float or date, optional
        The end time. By default the model's, or else 100.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler on which to solve instead.

    Returns
    -------
    Comparison
        The baseline, then each scenario with its measures and their change.

    Raises
    ------
    InputError
        If there is no scenario, or one cannot be read.

    Examples
    --------
    >>> import epidyn
    >>> found = epidyn.compare(epidyn.load("sir"), {"masks": "beta = 0.8*beta"}, ["R0", "total:cases"])
    >>> baseline, masks = found.scenarios
    >>> round(masks.change["R0"], 6)
    -0.6
    """
    require_model(model, "compare", at_any_size=True)
    models = _models(model, scenarios or {}, vary or {})
    wanted = read_measures(model, measures) if measures else _default_measures(model, models.values())
    if R0 in wanted and infection_of(model) is None:
        raise InputError("The model has no infection, and so no R0.", "Use another measure, such as peak:X.")
    end = end_time(model, until)
    solved = Workers(threads, scheduler).map(_Comparing(wanted, end, 1e-10), list(models.values()))
    outcomes = dict(zip(models, solved, strict=True))
    warnings = [notice for name, each in models.items() for notice in _too_late(name, each, model, end)]
    warnings += [notice for name, outcome in outcomes.items() for notice in _run_notices(name, outcome)]
    if R0 in wanted:
        warnings += time_notices(*models.values())
    found = tuple(_scenario(name, outcome, outcomes[BASELINE]) for name, outcome in outcomes.items())
    return Comparison(model, found, _once_each(warnings))


def _periodic_r0(model: Model) -> float:
    """A scenario without seasons or pulses has its plain R0, so that one with them can be set against it."""
    if not has_seasons(model):
        return math.nan if model.events or model.equations.is_timed else r0_at(model, {})
    return float(periodic_r0_of_draws(model, {}, Workers(1))[0])


def _default_measures(model: Model, scenarios: Iterable[Model]) -> tuple[Measure, ...]:
    usual = usual_measures(model, with_total=True)
    if any(order_value(each) < 1 for each in scenarios):
        # The integral of a flow is then no number of people.
        return tuple(measure for measure in usual if measure.kind != "total")
    return usual


def _scenario(name: str, outcome: _Outcome, baseline: _Outcome) -> Scenario:
    measures = Fixed((str(measure), value) for measure, value in outcome.values.items())
    change = Fixed((str(measure), value - baseline.values[measure]) for measure, value in outcome.values.items())
    if outcome.run is None:
        return Scenario(name, measures, change, "failed", None)
    status = "undefined" if np.isnan(list(measures.values())).any() else "ok"
    return Scenario(name, measures, change, status, outcome.run)


def _run_notices(name: str, outcome: _Outcome) -> list[Notice]:
    notices = [Notice("failed-draws", outcome.failure)] if outcome.run is None else outcome.run.warnings
    return [n if n.code in _ABOUT_THE_MODEL else Notice(n.code, f"{name}: {n.message}") for n in notices]


def _once_each(warnings: list[Notice]) -> tuple[Notice, ...]:
    """One notice about Caputo units serves for every order."""
    return tuple({n.code if n.code == "caputo-units" else n: n for n in warnings}.values())


def _too_late(name: str, scenario: Model, baseline: Model, end: float) -> list[Notice]:
    added = [event for event in dict.fromkeys(occasions(scenario)[len(occasions(baseline)) :]) if event.timing]
    firsts = [event.first if isinstance(event, Every) else event.timing[0] for event in added]
    times = [least_value(scenario, time) for time in firsts]
    return [
        Notice("after-the-end", f"{name}: the change at t = {time:g} comes after the end of the run, t = {end:g}.")
        for time in times
        if time > end
    ]


def _models(model: Model, scenarios: Mapping[str, Any], vary: Mapping[str, ArrayLike]) -> dict[str, Model]:
    if not isinstance(scenarios, Mapping) or not (scenarios or vary):
        raise InputError("There is nothing to compare.", "Give --scenario 'name: beta = 0.1', or --vary beta=0.1,0.2.")
    if BASELINE in scenarios:
        raise InputError(f"'{BASELINE}' is the name of the model as it stands.", "Give the scenario another name.")
    models = {BASELINE: model}
    ordered, names = with_order_parameter(model, *vary)
    for name, given in zip(names, vary.values(), strict=True):
        require_input(ordered, name)
        models |= {
            f"{name}={value:.12g}": ordered.with_values({name: value})
            for value in as_values(name, given)[: MOST_SCENARIOS + 1]
        }
    for name, change in scenarios.items():
        models[str(name)] = changed(model, change, name) if isinstance(change, str) else model.with_values(change)
    if len(models) > MOST_SCENARIOS + 1:
        raise InputError(f"That is more than {MOST_SCENARIOS} scenarios.", "Use 'sweep' for many values.")
    return models
