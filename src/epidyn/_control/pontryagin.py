"""How well an optimum meets Pontryagin's conditions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epidyn._control.derivation import Derivation
from epidyn._control.descent import Task
from epidyn._control.dynamics import Move
from epidyn._control.minimum import lower_hamiltonian
from epidyn._control.path import Path
from epidyn._control.problem import Kind
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, names_in
from epidyn._solve.kernels.fixed_steps import STAGES

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True)
class Conditions:
    """None where one does not apply."""

    minimum: float
    """How much lower H could be with other values of the controls, over the run, as a share of the objective."""
    adjoints: float | None
    """How far the adjoints are from solving their printed equations, as a share of the largest."""
    constancy: float | None
    """How far H is from its mean, on average, as a share of the mean of its terms."""


def conditions_of(path: Path, task: Task, derivation: Derivation | None) -> Conditions:
    gap = lower_hamiltonian(path.point, task).gap
    if derivation is None or path.point.on.dynamics.order < 1:
        return Conditions(gap, None, None)
    return Conditions(gap, _adjoint_error(path, derivation), _drift(path, derivation))


def fixed_multipliers(path: Path, derivation: Derivation) -> dict[str, Array | float]:
    """Those of limits for all times are given as zero."""
    places = zip(derivation.multipliers, path.point.on.places, strict=True)
    return {name.name: 0.0 if kind == Kind.ALWAYS else path.point.prices[place][0] for name, (kind, place) in places}


def _adjoint_error(path: Path, derivation: Derivation) -> float | None:
    """The printed equations are integrated back from their final conditions, along the path and across events."""
    on, problem, fixed = path.point.on, path.problem, fixed_multipliers(path, derivation)
    if problem.has_path_limits and problem.has_lags:
        return None
    rates = [derivation.expand(each) for each in derivation.rates.values()]
    changes = np.zeros(path.adjoints_by_step.shape)
    for node in _GAUSS:
        changes[path.steps] -= (
            path.evaluate(rates, path.starts + node * path.lengths, fixed) * path.lengths[:, None] / 2
        )
    if problem.has_path_limits:
        # The multiplier of such a limit is a mass at each checked moment.
        moments, places = on.steps.clocks[on.checked], zip(derivation.multipliers, on.places, strict=True)
        masses = {name.name: path.point.prices[place] for name, (kind, place) in places if kind == Kind.ALWAYS}
        changes[on.checked // STAGES] -= path.evaluate(rates, moments, fixed | masses) - path.evaluate(
            rates, moments, fixed
        )
    finals = [derivation.expand(each) for each in derivation.final_values.values()]
    changes[-1] += path.evaluate(finals, np.array([problem.end]), fixed)[0]
    errors = changes + np.diff(path.adjoints_by_step, axis=0, append=0.0)
    errors[on.steps.moves == Move.JUMP] = 0.0
    return float(np.abs(np.cumsum(errors[::-1], axis=0)).max() / (np.abs(path.adjoints_by_step).max() or 1.0))


def _drift(path: Path, derivation: Derivation) -> float | None:
    """H is constant only where nothing depends on time."""
    problem, parts = path.problem, [derivation.expand(each) for each in derivation.hamiltonian_parts]
    if problem.has_lags or problem.model.events or TIME.name in names_in(*parts):
        return None
    terms = path.evaluate(parts, path.starts + path.lengths / 2, fixed_multipliers(path, derivation))
    totals, shares = terms.sum(axis=1), path.lengths / problem.end
    return float(shares @ np.abs(totals - shares @ totals) / (shares @ np.abs(terms).sum(axis=1) or 1.0))
