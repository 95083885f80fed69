"""The commands that ask what if."""

from pathlib import Path
from typing import Annotated

import typer

import epidyn
from epidyn._cli.delivery import NOT_COMPLETED, Delivery
from epidyn._cli.options import (
    AsJson,
    Budget,
    Every,
    Full,
    ModelName,
    Output,
    Plot,
    Scheduler,
    Seed,
    Settings,
    Threads,
    Times,
    Until,
    grids,
    listed_times,
    load_model,
    option,
    optional_constant,
    ranges,
)
from epidyn._errors import InputError

_MEASURES = "R0, peak:X, peak-time:X, final:X or total:X"
Measures = Annotated[list[str] | None, option("--measure", "MEASURE", f"{_MEASURES}. Repeatable.")]


def sweep(
    model: ModelName,
    vary: Annotated[
        list[str], option("--vary", "NAME=LOW:HIGH:N", "Or NAME=1,2,3; add :log for equal ratios. Repeatable.")
    ],
    measure: Measures = None,
    until: Until = None,
    rtol: Annotated[float | None, option("--rtol", "X", "The relative tolerance. Default: 1e-8.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Take measures over a grid of values.

    \b
    Examples:
      epidyn sweep sir --vary beta=0.05:0.5:30 --measure peak:I -o peaks.csv
      epidyn sweep seir --vary beta=0.1:1:50 --vary gamma=0.1:1:50 --plot map.png
    """
    delivery = Delivery(as_json, output, plot)
    axes = grids(vary)
    if plot and sum(len(values) > 1 for values in axes.values()) > 2:
        raise InputError(
            "A sweep can be drawn for one or two parameters.", "For more, write the table with -o FILE.csv."
        )
    loaded = load_model(model, settings)
    end = optional_constant(until, "--until", loaded)
    delivery.send(epidyn.sweep(loaded, axes, measure, until=end, rtol=rtol, threads=threads, scheduler=scheduler))


def compare(
    model: ModelName,
    scenario: Annotated[list[str] | None, option("--scenario", "'NAME: CHANGES'", "Repeatable.")] = None,
    vary: Annotated[list[str] | None, option("--vary", "NAME=1,2,3", "One scenario for each value.")] = None,
    measure: Measures = None,
    until: Until = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Set scenarios beside the baseline.

    \b
    Examples:
      epidyn compare sir --scenario 'lockdown: at 20: beta = 0.1; at 60: beta = 0.3'
      epidyn compare multidose --vary alpha3=0.1,0.5,1 --plot doses.png
    """
    from epidyn._language.changes import split_name

    delivery = Delivery(as_json, output, plot)
    scenarios = dict(map(split_name, scenario or ()))
    if len(scenarios) < len(scenario or ()):
        raise InputError("Two scenarios have the same name.", "Give each its own.")
    loaded = load_model(model, settings)
    end = optional_constant(until, "--until", loaded)
    delivery.send(
        epidyn.compare(
            loaded,
            scenarios,
            measure,
            vary=grids(vary),
            until=end,
            threads=threads,
            scheduler=scheduler,
        )
    )


def sensitivity(
    model: ModelName,
    of: Annotated[str, option("--of", "MEASURE", f"{_MEASURES}. Default: R0.")] = "R0",
    method: Annotated[str, option("--method", "METHOD", "elasticity (the default), prcc or sobol.")] = "elasticity",
    vary: Annotated[
        list[str] | None, option("--vary", "NAME=LOW:HIGH", "Repeatable. Default: every parameter.")
    ] = None,
    samples: Annotated[int | None, option("--samples", "N", "Default: 2000 for prcc, 4096 for sobol.")] = None,
    until: Until = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Find which parameters matter most.

    \b
    Examples:
      epidyn sensitivity multidose
      epidyn sensitivity seir --of peak:I --method sobol --plot sobol.png
    """
    delivery = Delivery(as_json, output, plot)
    loaded = load_model(model, settings)
    found = epidyn.sensitivity(
        loaded,
        of,
        method=method,
        vary=ranges(vary, "--vary"),
        samples=samples,
        until=optional_constant(until, "--until", loaded),
        seed=seed,
        threads=threads,
        scheduler=scheduler,
    )
    delivery.send(found)


def stochastic(
    model: ModelName,
    runs: Annotated[int, option("--runs", "N", "Default: 1000.")] = 1000,
    method: Annotated[
        str | None, option("--method", "METHOD", "exact, leap or diffusion. Default: exact, or diffusion with noise.")
    ] = None,
    measure: Annotated[
        list[str] | None,
        option("--measure", "MEASURE", "peak:X, peak-time:X, final:X, total:X or extinction-time. Repeatable."),
    ] = None,
    until: Until = None,
    every: Every = None,
    at: Times = None,
    step: Annotated[str | None, option("--step", "STEP", "A fixed step for leap or diffusion.")] = None,
    major: Annotated[int | None, option("--major", "N", "The new infections from which an outbreak is major.")] = None,
    draw: Annotated[list[str] | None, option("--draw", "NAME", "Draw only this. Repeatable.")] = None,
    save_runs: Annotated[Path | None, option("--save-runs", "FILE.csv", "Write each run's measures.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    full: Full = False,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Run a model many times, with chance.

    \b
    Examples:
      epidyn stochastic sir --runs 10000 --plot runs.png
      epidyn stochastic seir --method leap --measure peak:I --measure extinction-time
    """
    delivery = Delivery(as_json, output, plot, full)
    loaded = load_model(model, settings)
    delivery.refuse(loaded, also=save_runs)
    found = epidyn.stochastic(
        loaded,
        runs=runs,
        method=method,
        measures=measure,
        until=optional_constant(until, "--until", loaded),
        every=optional_constant(every, "--every"),
        at=listed_times(at, loaded),
        step=optional_constant(step, "--step"),
        major=major,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
    )
    if save_runs:
        found.save_runs(save_runs)
    delivery.send(found, written=[save_runs], draw=lambda: found.plot(*draw or ()))


def control(
    model: ModelName,
    until: Until = None,
    every: Every = None,
    at: Times = None,
    strategies: Annotated[bool, option("--strategies", "", "Compare every combination of the controls.")] = False,
    strategy: Annotated[list[str] | None, option("--strategy", "U1+U2", "Compare only these. Repeatable.")] = None,
    effect: Annotated[
        str | None, option("--effect", "MEASURE", "What is averted. Default: total:new-infections.")
    ] = None,
    starts: Annotated[int, option("--starts", "N", "Search from so many first guesses. Default: 12.")] = 12,
    budget: Budget = None,
    save: Annotated[Path | None, option("--save", "FILE.csv", "Write the controls for a model's table(...).")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Find optimal controls, and their cost-effectiveness.

    The model needs a range for each control, a 'control:' line and a 'minimize:' line. The exit status is 3 if the
    search did not converge.

    \b
    Examples:
      epidyn control seir-control --plot controls.png --save controls.csv
      epidyn control seir-control --strategies -o control.html
    """
    delivery = Delivery(as_json, output, plot)
    loaded = load_model(model, settings)
    delivery.refuse(loaded, also=save)
    found = epidyn.control(
        loaded,
        until=optional_constant(until, "--until", loaded),
        every=optional_constant(every, "--every"),
        at=listed_times(at, loaded),
        strategies=strategy or strategies,
        effect=effect,
        starts=starts,
        seed=seed,
        budget=budget,
    )
    if save:
        found.save(save)
    delivery.send(found, written=[save])
    if not found.converged:
        raise typer.Exit(NOT_COMPLETED)


COMMANDS = (sweep, compare, sensitivity, stochastic, control)
