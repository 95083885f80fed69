"""Runs under a few constant controls, which show how long a step can be and how large things are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epidyn._control.dynamics import Dynamics
from epidyn._control.mesh import FIRST_INTERVALS, first_knots
from epidyn._control.problem import Kind
from epidyn._control.transcription import Transcription
from epidyn._errors import ComputationError, InputError
from epidyn._model.evaluation import Array

_MOST_VALUES = 1_500_000
"""In one array of a run, by step."""
_AGREEMENT, _AGREEMENT_WITH_MEMORY, _VALUES_OF_MEMORY = 2e-4, 5e-3, 60


class Survey(NamedTuple):
    longest: float
    sizes: Array
    worst: float


def shortest_step(dynamics: Dynamics) -> float:
    """That memory allows."""
    values = dynamics.rows + dynamics.extras + 2 * len(dynamics.lags) + _VALUES_OF_MEMORY * (dynamics.order < 1)
    return dynamics.problem.end * (values + 10) / _MOST_VALUES


def survey(dynamics: Dynamics) -> Survey:
    """A trial that no step can follow, as when it blows up, is left out."""
    problem, knots = dynamics.problem, first_knots(dynamics)
    waiting = [problem.low, (problem.low + problem.high) / 2, problem.high]
    coarse, longest, found = Transcription(dynamics, knots, _first_step(dynamics)), 0.0, []
    while waiting and coarse.longest >= shortest_step(dynamics):
        fine, left = Transcription(dynamics, knots, coarse.longest / 2), []
        for controls in waiting:
            if _agree(coarse, fine, controls):
                longest = coarse.longest
                found.append((fine.run_with(controls), _sizes(fine)))
            else:
                left.append(controls)
        coarse, waiting = fine, left
    if not found:
        message = f"'control' cannot follow this model in {problem.end / coarse.longest:,.0f} steps."
        hint = "It is too stiff, or has no finite objective. Try 'simulate', a shorter --until, or slower fast rates."
        raise ComputationError(message, hint)
    objectives, sizes = zip(*found, strict=True)
    bounds = np.abs([each.bound for each in problem.constraints])
    typical = np.min(sizes, axis=0, where=np.array(sizes) > 0, initial=np.inf)
    return Survey(longest, np.where(bounds > 0, bounds, np.where(typical < np.inf, typical, 1.0)), max(objectives))


def _first_step(dynamics: Dynamics) -> float:
    """A past value must lie in an earlier step."""
    lag = dynamics.lags[dynamics.lags > 0].min(initial=np.inf)
    if lag < shortest_step(dynamics):
        hint = "Set it to 0, or use a shorter --until."
        raise InputError(f"'control' does not support a lag as short as {lag:g} in so long a run.", hint)
    return float(min(lag, max(dynamics.problem.end / (2 * FIRST_INTERVALS), shortest_step(dynamics))))


def _agree(coarse: Transcription, fine: Transcription, controls: Array) -> bool:
    allowed = _AGREEMENT if fine.dynamics.order == 1 else _AGREEMENT_WITH_MEMORY
    with np.errstate(all="ignore"):
        change = abs(coarse.run_with(controls) - fine.run_with(controls))
        peaks = np.abs(fine.record.states).max(axis=0)
        totals = [each.quadrature @ each.record.states / each.dynamics.problem.end for each in (coarse, fine)]
        ends = [each.record.states[-1] for each in (coarse, fine)]
        apart = np.maximum(np.abs(totals[0] - totals[1]), np.abs(ends[0] - ends[1]))
        are_close = apart <= allowed * np.maximum(peaks, 1e-9 * peaks.max())
        return bool(
            np.isfinite(peaks).all() and are_close.all() and change <= allowed * fine.gross_objective() < np.inf
        )


def _sizes(on: Transcription) -> list[float]:
    columns = np.abs(on.extras.T[1:])
    return [
        on.quadrature @ each if kind == Kind.BUDGET else each.max()
        for (kind, _), each in zip(on.places, columns, strict=False)
    ]
