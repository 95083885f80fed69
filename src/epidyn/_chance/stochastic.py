"""Stochastic runs of a model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epidyn._chance import requirements
from epidyn._chance.branching import Branching, NoBranching, branching
from epidyn._chance.ensemble import Runs, run_all
from epidyn._chance.growth import Growth, growth_rate
from epidyn._chance.notices import process_notices, reservoir_notices, run_notices
from epidyn._chance.outlook import Outlook, outlook
from epidyn._chance.plan import EXTINCTION_TIME, FINAL_SIZE, Plan, measures_for, plan_for
from epidyn._chance.process import Method
from epidyn._chance.result import Distribution, Outbreak, StochasticRuns
from epidyn._chance.runner import Runner
from epidyn._chance.summaries import Block, Estimates, Gathering
from epidyn._chance.timetable import timetable
from epidyn._errors import ComputationError, EpidynError, InputError
from epidyn._measures.definitions import infection_of
from epidyn._model.evaluation import Array
from epidyn._model.model import Model, output_names, require_model
from epidyn._model.notices import model_notices
from epidyn._results import LEVELS, Fixed, Notice, frozen
from epidyn._solve.simulation import solve_run
from epidyn._solve.times import end_time, output_times
from epidyn._solve.workers import Workers

_MOST_EVENTS_IN_A_REPORT = 200_000
_USUAL_STEPS, _OPERATIONS_OF_A_FLOW = 2000, {Method.EXACT: 60, Method.LEAP: 500, Method.DIFFUSION: 200}


def stochastic(
    model: Model,
    *,
    runs: int = 1000,
    method: str | None = None,
    measures: Sequence[str] | str | None = None,
    until: float | None = None,
    every: float | None = None,
    at: ArrayLike | None = None,
    step: float | None = None,
    major: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
) -> StochasticRuns:
    """Run a model many times as a Markov chain, or as an Itô equation.

    Parameters
    ----------
    model : Model
        An ordinary model. As a chain it must count members, and not proportions.
    runs : int, optional
        How many. A run depends only on the seed and on its own number.
    method : {"exact", "leap", "diffusion"}, optional
        By default "diffusion" if the model has a `wiener:` line, and else "exact".
    measures : str or sequence of str, optional
        Any of "peak:X", "peak-time:X", "final:X", "total:X" and "extinction-time". By default the final size, the peak
        and its time, and the time to extinction.
    until : float or date, optional
        The end time. By default the model's, or else 100.
    every : float, optional
        The interval between outputs. By default 1, unless that gives too few or too many.
    at : array_like, optional
        The output times or dates, in order, instead of `every`.
    step : float, optional
        A fixed step for "leap" or "diffusion". By default each run adapts its own.
    major : int, optional
        The new infections from which an outbreak is major. By default the deterministic run's, or the population if
        that is less, to the power 2/3.
    seed : int, optional
        Fixes the runs.
    threads : int, optional
        By default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on instead.

    Returns
    -------
    StochasticRuns
        Summaries over time and of each measure, each with its Monte Carlo error.

    Raises
    ------
    InputError
        If the model has a lag or a Caputo order, does not count whole members, or would need billions of events.
    ComputationError
        If a rate is negative. The message names the flow and the time.

    Examples
    --------
    >>> import epidyn
    >>> found = epidyn.stochastic(epidyn.load("sir"), runs=2000)
    >>> round(found.extinction_probability, 4)
    0.3333
    >>> abs(found.major_outbreak.value - 2 / 3) < 3 * found.major_outbreak.error
    True
    """
    require_model(model, "stochastic")
    chosen, times = requirements.method_for(model, method), output_times(model, until, every, at)
    requirements.require_options(chosen, runs, step, major, seed)
    requirements.require_size(len(times) * len(output_names(model)))
    requirements.refuse_memory(model)

    infection = infection_of(model)
    wanted = measures_for(model, measures, infection, can_die_out=not (model.wiener and chosen == Method.DIFFUSION))
    plan = plan_for(model, chosen, wanted, infection)
    expected = outlook(model, plan, float(times[-1]))
    if chosen == Method.EXACT:
        requirements.require_few_events(expected.events, runs)
    places = [event.place for event in model.events]
    runner = Runner(plan.process, timetable(model, plan.process, times), places, chosen, step, seed)
    work = _work_of_a_run(chosen, plan, expected, len(runner.stops))
    found = run_all(plan, runner, len(times), int(runs), work, Workers(threads, scheduler))

    notices = [
        *model_notices(model, times[-1]),
        *process_notices(model, chosen, plan.process),
        *run_notices(chosen, plan, found),
    ]
    deterministic = _deterministic(model, times, notices)
    notices += reservoir_notices(plan.process, deterministic)
    early = _branching(model, plan, expected, notices)
    return StochasticRuns(
        model=model,
        method=chosen,
        runs=int(runs),
        time=frozen(times),
        **_over_time(plan, found),
        deterministic=deterministic,
        measures=Fixed((str(each), _distribution(found.measures[each])) for each in wanted),
        major_outbreak=_major_outbreak(found, major or _threshold(model, plan, expected, early)),
        growth_rate=_growth(model, plan, float(times[-1]), seed, notices),
        warnings=tuple(notices),
        _branching=early,
        _process=plan.process,
    )


def stochastic_for_report(model: Model, seed: int) -> StochasticRuns:
    """By leaps where exact runs would be slow."""
    require_model(model, "stochastic")
    requirements.refuse_memory(model)
    events = 0.0 if model.wiener else outlook(model, plan_for(model, Method.EXACT, (), None), end_time(model)).events
    return stochastic(model, method=Method.LEAP if events > _MOST_EVENTS_IN_A_REPORT else None, seed=seed)


def _work_of_a_run(method: Method, plan: Plan, expected: Outlook, stops: int) -> float:
    turns = stops + (expected.events if method == Method.EXACT else _USUAL_STEPS)
    return turns * _OPERATIONS_OF_A_FLOW[method] * max(len(plan.process.transitions), len(plan.process.noises), 1)


def _over_time(plan: Plan, found: Runs) -> dict[str, Any]:
    def by_name(cells: Array) -> Fixed:
        return Fixed(zip(plan.names, frozen(cells.reshape(len(plan.names), -1)), strict=True))

    def parts(estimates: Estimates) -> dict[str, Any]:
        by_level = dict(zip(map(str, LEVELS), map(by_name, estimates.quantiles), strict=True))
        quantiles = Fixed((name, Fixed((level, each[name]) for level, each in by_level.items())) for name in plan.names)
        return {"mean": by_name(estimates.mean), "sd": by_name(estimates.sd), "quantiles": quantiles}

    values, errors = map(parts, found.series.estimates())
    extinct = frozen(found.extinct / found.count) if plan.process.infected else None
    errors["extinct"] = None if extinct is None else frozen(_error_of_share(extinct, found.count))
    paths = Fixed(zip(plan.names, frozen(found.paths.transpose(0, 2, 1)), strict=True))
    return {**values, "extinct": extinct, "errors": Fixed(errors), "paths": paths}


def _error_of_share(share: Any, runs: int) -> Any:
    """With half a run added on each side, so that a share of 0 does not pass for certain."""
    padded = (share * runs + 0.5) / (runs + 1)
    return np.sqrt(padded * (1 - padded) / runs)


def _distribution(values: Array) -> Distribution:
    values[~np.isfinite(values)] = np.nan
    known, gathering = values[~np.isnan(values)], Gathering(math.inf)
    gathering.add(Block.of(known[None] if len(known) else np.full((1, 1), np.nan)))

    def parts(estimates: Estimates) -> dict[str, Any]:
        quantiles = Fixed(zip(map(str, LEVELS), estimates.quantiles[:, 0].tolist(), strict=True))
        return {"mean": estimates.mean.item(), "sd": estimates.sd.item(), "quantiles": quantiles}

    found, errors = map(parts, gathering.estimates())
    return Distribution(**found, errors=Fixed(errors), runs=len(known), values=frozen(values))


def _deterministic(model: Model, times: Array, notices: list[Notice]) -> Fixed | None:
    try:
        return Fixed(solve_run(model, at=times, rtol=1e-9).values)
    except ComputationError as error:
        notices.append(Notice("no-deterministic-run", f"There is no deterministic run to compare. {error.message}"))
        return None


def _branching(model: Model, plan: Plan, expected: Outlook, notices: list[Notice]) -> Branching | None:
    if plan.process.drift or not plan.process.infected:
        return None
    try:
        found = branching(plan.process, expected.start)
    except NoBranching as reason:
        notices.append(Notice("no-branching", f"The branching process does not apply: {reason}."))
        return None
    if model.equations.is_timed or model.events:
        message = "The branching process has the rates of t = 0, and no later events. The runs follow every change."
        notices.append(Notice("frozen-branching", message))
    return found


def _threshold(model: Model, plan: Plan, expected: Outlook, early: Branching | None) -> int | None:
    """Between minor outbreaks, of a size near 1, and major ones. At R0 = 1 they meet at the size N^(2/3)."""
    cannot_grow = early and min(early.from_one.values()) == 1 and not (model.equations.is_timed or model.events)
    if plan.process.drift or cannot_grow or not expected.infections or expected.infections < 8:
        return None
    # Over many waves the infections add up to more than any one outbreak could have.
    return math.ceil(min(expected.infections, max(expected.hosts, 8)) ** (2 / 3))


def _major_outbreak(found: Runs, threshold: int | None) -> Outbreak | None:
    if threshold is None:
        return None
    if FINAL_SIZE not in found.measures:
        raise InputError("No infection was found to break out.", "Name its compartments, as in 'infected: E, I'.")
    is_major = found.measures[FINAL_SIZE] >= threshold
    undecided = float(np.mean(~is_major & ~np.isfinite(found.measures[EXTINCTION_TIME])))
    return Outbreak(float(is_major.mean()), float(_error_of_share(is_major.mean(), found.count)), threshold, undecided)


def _growth(model: Model, plan: Plan, end: float, seed: int, notices: list[Notice]) -> Growth | None:
    if not (plan.process.drift and plan.process.infected and end):
        return None
    try:
        return growth_rate(model, plan.process, end, seed)
    except EpidynError as error:
        notices.append(Notice("no-growth-rate", f"A small infection has no growth rate: {error.message.rstrip('.')}."))
        return None
