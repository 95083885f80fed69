"""The times at which a run is reported."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epidyn._errors import InputError
from epidyn._model.calendar import model_times
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import exact
from epidyn._model.model import Model

DEFAULT_END = 100.0
LATEST_END = 1e15
MOST_TIMES = 10_000_000


def end_time(model: Model, until: float | None = None) -> float:
    if until is None:
        until = DEFAULT_END if model.until is None else as_float(model.until)
    if (given := model_times(model, until)).ndim:
        raise InputError("The end time must be one number.")
    if not 1 / LATEST_END <= (until := float(given)) <= LATEST_END:
        raise InputError(f"The end time is {until:g}.", f"Use a positive time, up to {LATEST_END:g}.")
    return until


def output_times(model: Model, until: float | None, every: float | None, at: ArrayLike | None) -> NDArray[np.float64]:
    if at is not None:
        if every is not None:
            raise InputError("Both 'at' and 'every' are given.", "Use one of the two.")
        return _listed_times(np.atleast_1d(model_times(model, at)), None if until is None else end_time(model, until))
    end = end_time(model, until)
    if every is None:
        every = _usual_interval(end)
    if not 0 < every < math.inf:
        raise InputError(f"The output interval is {every:g}.", "Use a positive number.")
    if end / every > MOST_TIMES:
        raise InputError(f"That is more than {MOST_TIMES:,} output times.", "Use a longer interval.")
    # Dividing last makes 3 * 0.1 come out as 0.3.
    interval = exact(every)
    times = np.arange(int(end / every) + 2) * float(interval.p) / float(interval.q)
    return np.append(times[times < end * (1 - 1e-12)], end)


def _usual_interval(end: float) -> float:
    """One row for each unit of time, so that a count is per day, unless that is too few or too many."""
    if 10 <= end <= 100_000:
        return 1.0
    return 10.0 ** (math.floor(math.log10(end)) - (2 if end < 10 else 4))


def _listed_times(times: NDArray[np.float64], until: float | None) -> NDArray[np.float64]:
    if times.ndim != 1 or not 0 < len(times) <= MOST_TIMES:
        raise InputError(f"The output times must be a flat list of 1 to {MOST_TIMES:,} numbers.")
    if not ((times >= 0) & (times <= LATEST_END)).all():
        raise InputError("An output time is negative or too large.", f"Use times from 0 to {LATEST_END:g}.")
    if (np.diff(times) < 0).any():
        raise InputError("The output times are out of order.", "List them from earliest to latest.")
    if until is not None and times[-1] > until:
        raise InputError(f"The output time {times[-1]:g} is after the end time {until:g}.", "Drop one of the two.")
    return times
