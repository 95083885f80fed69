"""Many runs of one model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epidyn._errors import InputError, listing
from epidyn._limits import spend, work_left
from epidyn._model.model import Model, require_model
from epidyn._model.notices import model_notices
from epidyn._results import Notice, Result, View, frozen
from epidyn._solve.failures import STATUS_NAMES
from epidyn._solve.kernels import records
from epidyn._solve.problem import LANES, Array, Outputs, Problem
from epidyn._solve.threads import map_on_threads, thread_count
from epidyn._solve.times import output_times

DEFAULT_RTOL = 1e-9
MOST_VALUES = 2_000_000_000
_BLOCK_DRAWS = 2048
_BLOCK_VALUES = 1_000_000
# Under a limit on work, one run may take as much as would use it up if this many did the same.
_RUNS_AT_THE_LIMIT = 32


@dataclass(frozen=True, repr=False, eq=False)
class Ensemble(Result):
    """The result of `simulate_many`. `many["I"]` has a row for each draw and a column for each time.

    Attributes
    ----------
    time : ndarray
        The output times.
    names : tuple of str
        What was kept.
    status : list of str
        For each draw "ok", or else "invalid", "singular" or "too-many-steps".
    failed : ndarray of bool
        Whether each draw failed. Its row is then NaN.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    time: Array
    _values: dict[str, Array]
    _status: NDArray[np.int8]
    warnings: tuple[Notice, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import ensemble

        return ensemble

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            raise InputError(f"'{name}' was not kept.", f"These were: {listing(self._values)}. See 'keep'.")
        return self._values[name]

    def __len__(self) -> int:
        return len(self._status)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._values)

    @property
    def status(self) -> list[str]:
        """For each draw "ok", or else "invalid", "singular" or "too-many-steps"."""
        return [STATUS_NAMES[code] for code in self._status.tolist()]

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.asarray(self._status != records.DONE)


def simulate_many(
    model: Model,
    draws: Mapping[str, ArrayLike],
    *,
    until: float | None = None,
    every: float | None = None,
    at: ArrayLike | None = None,
    keep: Sequence[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    threads: int | None = None,
) -> Ensemble:
    """Solve a model once for each draw of its parameters or initial values.

    Parameters
    ----------
    model : Model
        The model, which supplies every value that is not drawn.
    draws : mapping of str to array_like
        Equally long columns, each named after a parameter or an initial value such as "I(0)".
    until : float or date, optional
        The end time. By default the model's, or else 100.
    every : float, optional
        The interval between outputs. By default 1, unless that gives too few or too many.
    at : array_like, optional
        The output times or dates, in order, instead of `every`.
    keep : sequence of str, optional
        The compartments, named expressions and counts to store. By default the compartments.
    rtol : float, optional
        The relative tolerance, by default 1e-9.
    atol : float, optional
        An absolute tolerance, which makes runs faster where tiny values do not matter.
    threads : int, optional
        By default one for each core. The result does not depend on it.

    Returns
    -------
    Ensemble
        A row for each draw. A draw that fails raises nothing: its row is NaN, and `status` says why.

    Examples
    --------
    >>> import epidyn
    >>> many = epidyn.simulate_many(epidyn.load("sir"), {"beta": [0.2, 0.3, 0.4]}, at=[10, 20], keep=["I"])
    >>> many["I"].shape
    (3, 2)
    >>> many.status
    ['ok', 'ok', 'ok']
    """
    require_model(model, "simulate_many", at_any_size=True)
    columns, count = _columns(draws)
    times = output_times(model, until, every, at)
    names = model.names if keep is None else _distinct_names(keep)
    if len(names) * count * len(times) > MOST_VALUES:
        raise InputError(f"That is more than {MOST_VALUES:,} values.", "Keep fewer names, times or draws.")
    tolerance = DEFAULT_RTOL if rtol is None else rtol
    problem = Problem(model, Outputs.named(model, names), times, varied=columns, rtol=tolerance, atol=atol, lanes=LANES)
    if (affordable := work_left() / problem.step_work / min(count, _RUNS_AT_THE_LIMIT)) < math.inf:
        problem = problem.with_step_limit(max(1, int(affordable)))
    values, status = np.empty((len(names), count, len(times))), np.empty(count, np.int8)
    steps = np.empty(count, np.int64)

    def solve(block: slice) -> NDArray[np.int64]:
        part, into = {name: column[block] for name, column in columns.items()}, values[:, block]
        outcome = problem.solve(part, block.stop - block.start, into if into.flags.c_contiguous else None)
        if outcome.values is not into:
            into[:] = outcome.values
        status[block], steps[block] = outcome.status, outcome.steps
        return np.count_nonzero(outcome.lowest, axis=0)

    workers = thread_count(threads)
    negatives = map_on_threads(solve, blocks(count, len(names) * len(times), workers), workers, problem.cancel)
    spend(problem.step_work * steps.sum())
    notices = [*model_notices(model, times[-1]), *ensemble_notices(model, status, np.sum(negatives, axis=0))]
    return Ensemble(model, frozen(times), dict(zip(names, frozen(values), strict=True)), status, tuple(notices))


def blocks(count: int, values_per_draw: int, workers: int) -> list[slice]:
    """Blocks large enough to keep the lanes full, and small enough to share out and to stay in cache."""
    most = max(1, min(_BLOCK_DRAWS, _BLOCK_VALUES // max(1, values_per_draw)))
    size = max(LANES, math.ceil(count / (workers * math.ceil(count / (workers * most)))))
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def ensemble_notices(model: Model, status: NDArray[np.int8], negatives: NDArray[np.int64]) -> list[Notice]:
    notices = []
    if failed := np.count_nonzero(status != records.DONE):
        notices.append(Notice("failed-draws", f"{failed:,} of {len(status):,} draws failed; see their status."))
    for row in np.flatnonzero(negatives):
        notices.append(Notice("negative", f"{model.names[row]} goes negative in {negatives[row]:,} of the draws."))
    return notices


def _distinct_names(keep: str | Sequence[str]) -> tuple[str, ...]:
    return (keep,) if isinstance(keep, str) else tuple(dict.fromkeys(keep))


def _columns(draws: Any) -> tuple[dict[str, Array], int]:
    try:
        columns = {name: np.asarray(column, dtype=float) for name, column in draws.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError("The draws must map names to lists of numbers.", 'Write {"beta": [0.2, 0.3]}.') from None
    shapes = {column.shape for column in columns.values() if column.ndim}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        found = listing(f"{name} has shape {column.shape}" for name, column in columns.items()) or "there are none"
        raise InputError(f"The draws must be flat lists of one length, but {found}.")
    return {name: np.broadcast_to(column, shape) for name, column in columns.items()}, shape[0]
