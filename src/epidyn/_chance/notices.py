"""What to beware of in stochastic runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from epidyn._chance.ensemble import Runs
from epidyn._chance.plan import FINAL_SIZE, Plan
from epidyn._chance.process import Constants, Method, Process, Transition
from epidyn._chance.transitions import has_equations
from epidyn._errors import listing
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, names_in
from epidyn._model.model import Model
from epidyn._results import Notice

_FEW = 20
_MANY_UNITS = 100


def process_notices(model: Model, method: Method, process: Process) -> Iterator[Notice]:
    if process.drift:
        if not process.noises:
            yield Notice("no-noise", "No rate holds a noise of the 'wiener:' line, so all runs are alike.")
        return
    if model.wiener:
        message = f"The method '{method}' runs the Markov chain of the flows, and takes the white noise as 0."
        yield Notice("noise-ignored", f"{message} For the Itô equation, use --method diffusion.")
    if has_equations(model):
        message = "The flows were recovered from the equations. Other flows would give the same equations"
        yield Notice("recovered-flows", f"{message} and another variance, so check them, or write them as flows.")
    if pausing := [each.arrow for each in process.transitions if _outlasts_its_source(process, each)]:
        message = f"The rate of {listing(pausing, 4)} is not zero when its source is empty."
        yield Notice("pauses", f"{message} In these runs the flow then pauses; in the deterministic run it goes on.")
    smooth = [process.rows[row] for row, tally in process.tallies.items() if tally.rest != 0]
    if smooth := [name for name in smooth if name == str(FINAL_SIZE) or not name.startswith("total:")]:
        message = f"Some of the rate of {listing(smooth, 4)} is that of no flow."
        yield Notice("count-integrated", f"{message} That part is integrated over each run, not counted jump by jump.")


def _outlasts_its_source(process: Process, transition: Transition) -> bool:
    read = names_in(transition.rate)
    values = {name: process.values.get(name) or 0.7 for name in read} | {TIME.name: 1.3}
    sources = (name for name, change in transition.changes if change < 0)
    return any(abs(Constants(values | {name: 0.0})(transition.rate)) > 0 for name in sources)


def reservoir_notices(process: Process, deterministic: Mapping[str, Array] | None) -> Iterator[Notice]:
    """Of an infected compartment that is shed and never entered. It is often a concentration, in any unit."""
    if process.drift or deterministic is None:
        return
    infected = [process.rows[row] for row in process.infected]
    for name in infected:
        inflows = [each for each in process.transitions if dict(each.changes).get(name, 0) > 0]
        is_shed = inflows and all(len(each.changes) == 1 and name not in names_in(each.rate) for each in inflows)
        from_hosts = any(names_in(each.rate).intersection(infected) for each in inflows)
        if is_shed and from_hosts and (most := deterministic[name].max()) < _MANY_UNITS:
            message = f"{name} moves in whole units, and reaches only {most:.3g} in the deterministic run."
            yield Notice("few-units", f"{message} If it is a concentration, write it in a much smaller unit.")


def run_notices(method: Method, plan: Plan, runs: Runs) -> Iterator[Notice]:
    if runs.is_rounded:
        message = "An event gave a compartment a fraction of a member. It was rounded up or down at random"
        yield Notice("rounded", f"{message}, so that the mean and any whole total are kept.")
    process, by_time = plan.process, runs.lowest.reshape(len(plan.names), -1)
    if method == Method.DIFFUSION and process.infected and not process.drift:
        infected = list(process.infected)
        if min(sum(process.start[row] for row in infected), by_time[infected].sum(axis=0).min()) < _FEW:
            message = f"The Langevin approximation needs large numbers, and at times fewer than {_FEW} are infected."
            yield Notice("few-members", f"{message} For when and whether they die out, use --method exact or leap.")
    lowest = by_time.min(axis=1)[: process.compartments]
    if negative := [f"{plan.names[row]} (to {lowest[row]:.3g})" for row in np.flatnonzero(lowest < -1e-9)]:
        yield Notice("negative", f"In some runs the noise takes {listing(negative, 4)} below zero.")
