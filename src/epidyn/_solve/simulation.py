"""One run of a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epidyn._errors import InputError, listing
from epidyn._limits import check_limits
from epidyn._model.expressions import Expr, symbol
from epidyn._model.groups.indices import respelled
from epidyn._model.groups.names import reported
from epidyn._model.groups.overview import main_outputs
from epidyn._model.groups.written import parts_of
from epidyn._model.model import Model, output_names, per_model, require_model, require_output
from epidyn._model.notices import model_notices
from epidyn._model.statements import grouping_of
from epidyn._results import Fixed, Notice, Result, View, frozen
from epidyn._solve.failures import failure
from epidyn._solve.kernels import records
from epidyn._solve.preparation import occasions
from epidyn._solve.problem import MANY_ROWS, Array, Outputs, Problem
from epidyn._solve.threads import map_on_threads
from epidyn._solve.times import end_time, output_times

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

DEFAULT_RTOL, _RTOL_OF_MANY = 1e-10, 1e-8
PROMISED_ERROR = 1e-6
MOST_VALUES = 100_000_000
_SMALL_MODEL, _BRIEF_WORK = 200, 1_200_000
"""In rows, and in rows times steps."""
_USUAL_EVENTS, _ROWS_AT_ONCE = 4096, 256
_DRAWN_POINTS, _FINER, _MOST_DRAWN_FINELY = 500, 16, 5000


class Occurrence(NamedTuple):
    time: float
    line: int | None


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """The result of `simulate`. `run["I"]` is a compartment, named expression or count at the times `run.time`.

    Attributes
    ----------
    time : ndarray
        The output times.
    values : mapping of str to ndarray
        Every series, by name.
    events : tuple of (time, line)
        Each time that an `at`, `every` or `when` line acted, in order, with the number of that line.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    time: Array
    values: Mapping[str, Array]
    warnings: tuple[Notice, ...] = ()
    events: tuple[Occurrence, ...] = ()
    _held: Mapping[str, Array] = field(default_factory=Fixed)
    """The parameters that events set."""
    _rt_name: str | None = None
    """What Rt is called among the values, if it was asked for."""

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import simulation

        return simulation

    def __getitem__(self, name: str) -> Array:
        if (name := respelled(name)) not in self.values:
            if name == "Rt":
                raise InputError("This run has no Rt.", "Ask for it with --rt, or rt=True.")
            require_output(self.model, name)
        return self.values[name]

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the run.

        Returns
        -------
        pandas.DataFrame
            A column for each name, indexed by time.

        Examples
        --------
        >>> import epidyn
        >>> epidyn.simulate(epidyn.load("sir")).to_frame().columns.tolist()
        ['S', 'I', 'R', 'N', 'cases']
        """
        import pandas

        return pandas.DataFrame(dict(self.values), index=pandas.Index(self.time, name="time"))

    def plot(self, *names: str, together: bool = False, phase: bool = False, by: str | None = None) -> Figure:
        """Draw the run, by default with each name in its own panel.

        Parameters
        ----------
        *names : str
            What to draw. By default all, and with groups their totals.
        together : bool, optional
            Draws them in one panel.
        phase : bool, optional
            Draws two or three of them against each other.
        by : str, optional
            A group, whose members are then drawn apart: in small panels for one name, else as lines or heat maps.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.

        Examples
        --------
        >>> import epidyn
        >>> figure = epidyn.simulate(epidyn.load("sir")).plot("S", "I", together=True)
        """
        from epidyn._present.figures import groups
        from epidyn._present.figures import trajectories as drawing

        if by is not None:
            figure: Figure = groups.run_by_group(self, names, by)
        elif phase:
            figure = drawing.phase_plot(self, names)
        else:
            figure = drawing.together(self, names) if together else drawing.trajectories(self, names)
        return figure


def solve_run(
    model: Model,
    *,
    until: float | None = None,
    every: float | None = None,
    at: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Simulation:
    """What `simulate` does without Rt."""
    require_model(model, "simulate", at_any_size=True)
    times, (outputs, rows) = output_times(model, until, every, at), _everything(model)
    if len(times) * len(rows) > MOST_VALUES:
        raise InputError(f"That is more than {MOST_VALUES:,} values.", "Ask for fewer output times.")

    def solve(tolerance: float) -> records.Outcome:
        problem = Problem(model, outputs, times, rtol=tolerance, atol=atol, time_negatives=True)
        outcome = _solve_interruptibly(problem, _USUAL_EVENTS if model.events else 0)
        if outcome.status[0] != records.DONE:
            raise failure(problem, outcome)
        return _solve_interruptibly(problem, outcome.logged[0]) if outcome.logged[0] > _USUAL_EVENTS else outcome

    notices = model_notices(model, times[-1])
    if rtol is None and atol is None:
        outcome, error = _solve_checked(model, solve)
        notices += _inaccuracy_notices(error)
    else:
        outcome = solve(DEFAULT_RTOL if rtol is None else rtol)
    series = frozen(outcome.values[:, 0])
    values = Fixed((name, series[row]) for name, row in rows.items())
    notices += _negative_notices(model, outcome)
    if model.counts and at is None:
        notices += _short_interval_notices(times)
    if not np.isfinite(series.sum()):
        notices += _undefined_notices(values)
    held = Fixed(zip(_switched(model)[1], series[len(rows) :], strict=True))
    return Simulation(model, frozen(times), values, tuple(notices), _occurrences(model, outcome), held)


def _switched(model: Model) -> tuple[tuple[Expr, ...], list[str]]:
    """The parameters that events set, as outputs and by name."""
    if grouping := grouping_of(model):
        return tuple(grouping.switched), [name for family in grouping.switched for name in family.member_names()]
    return tuple(map(symbol, model.equations.switched)), list(model.equations.switched)


def held_outputs(model: Model) -> tuple[Outputs, list[str]]:
    """What decides the rates at a time: the compartments, and the parameters that events set. With their names."""
    grouping, (switched, names) = grouping_of(model), _switched(model)
    compartments = [each.family for each in grouping.compartments] if grouping else map(symbol, model.names)
    return Outputs((*compartments, *switched), {}), [*model.names, *names]


@per_model
def _everything(model: Model) -> tuple[Outputs, dict[str, int]]:
    """All that a run reports, and the place of each name among it. The compartments come first.

    After them all come the parameters that events set.
    """
    names, switched = output_names(model), _switched(model)[0]
    if not (grouping := grouping_of(model)):
        return Outputs((*map(symbol, names), *switched), {}), {name: row for row, name in enumerate(names)}
    families = [each.family for each in reported(grouping)]
    totals = [family.name for family in families if family.groups]
    computed = [*(name for family in families for name in family.member_names()), *totals]
    places = {name: row for row, name in enumerate(computed)}
    return Outputs((*families, *map(symbol, totals), *switched), {}), {name: places[name] for name in names}


def _solve_checked(model: Model, solve: Callable[[float], records.Outcome]) -> tuple[records.Outcome, float]:
    """A run with its error. The tolerance is tightened once if that is more than promised."""
    rtol = _RTOL_OF_MANY if len(model.names) > MANY_ROWS else DEFAULT_RTOL
    outcome = solve(rtol)
    error = _error(model, outcome, solve(100 * rtol))
    if error > PROMISED_ERROR:
        finer = solve(rtol / 100)
        return finer, _error(model, finer, outcome)
    return outcome, error


def _solve_interruptibly(problem: Problem, log: int) -> records.Outcome:
    """Ctrl-C needs the run on another thread. That costs more than most runs, so a brief attempt comes first."""
    if problem.program.rows <= _SMALL_MODEL:
        check_limits()
        outcome = problem.with_step_limit(_BRIEF_WORK // max(24, problem.program.rows)).solve({}, 1, log=log)
        if outcome.status[0] != records.TOO_MANY_STEPS:
            return outcome
    return map_on_threads(lambda _: problem.solve({}, 1, log=log), [None], 1, problem.cancel)[0]


def _occurrences(model: Model, outcome: records.Outcome) -> tuple[Occurrence, ...]:
    lines = [event.place.line if event.place else None for event in occasions(model)]
    return tuple(Occurrence(time, lines[int(number)]) for time, number in outcome.log[: outcome.logged[0]].tolist())


def _error(model: Model, fine: records.Outcome, rough: records.Outcome) -> float:
    """The finer run's error, taken as a tenth of its distance from a run at 100 times the tolerance."""
    count = len(model.names)
    blocks = [slice(first, min(first + _ROWS_AT_ONCE, count)) for first in range(0, count, _ROWS_AT_ONCE)]
    sizes = np.maximum(np.concatenate([np.abs(fine.values[rows, 0]).max(axis=1) for rows in blocks]), fine.peak[0])
    distances = np.concatenate([np.abs(fine.values[rows, 0] - rough.values[rows, 0]).max(axis=1) for rows in blocks])
    # A compartment that is nothing but rounding error has no accuracy to speak of.
    return float((distances / np.maximum(sizes, 1e-9 * sizes.max() + 1e-300)).max() / 10)


def _inaccuracy_notices(error: float) -> list[Notice]:
    message = f"The solution is sensitive to tiny changes: values may be off by {error:.0e} of their peak."
    return [Notice("inaccurate", message)] if error > PROMISED_ERROR else []


def _short_interval_notices(times: Array) -> list[Notice]:
    if len(times) > 2 and (last := times[-1] - times[-2]) < (1 - 1e-9) * times[1]:
        return [
            Notice("short-interval", f"The last count covers a time of only {last:g}, and the others {times[1]:g}.")
        ]
    return []


def _undefined_notices(values: Mapping[str, Array]) -> list[Notice]:
    names = [name for name, series in values.items() if not np.isfinite(series).all()]
    return [Notice("undefined", f"At some times there is no finite value of {listing(names)}.")] if names else []


def _negative_notices(model: Model, outcome: records.Outcome) -> list[Notice]:
    lowest, times = outcome.lowest[0], outcome.negative_at[0]
    return [
        Notice(
            "negative",
            f"{model.names[row]} goes negative at t = {times[row]:.6g}, and falls to {lowest[row]:.4g}.",
        )
        for row in sorted(np.flatnonzero(lowest), key=lambda row: times[row])
    ]


def simulate_as_rates(model: Model, until: float | None = None) -> Simulation:
    """For drawing: each count as its rate, at as many times as the curves need to look true."""
    end = end_time(model, until)
    finer = _FINER if len(output_names(model)) <= _MOST_DRAWN_FINELY else 1
    fine = np.union1d(np.linspace(0, end, _DRAWN_POINTS * finer + 1), np.geomspace(1e-7 * end, end / 100, 15 * finer))
    run = solve_run(_with_counts_as_rates(model), at=fine, rtol=1e-9)
    kept = np.zeros(len(fine), bool)
    kept[::finer] = kept[-1] = True
    for spacing in (finer // 4, 1) if finer > 1 else ():
        stray = np.zeros(len(fine), bool)
        for series in map(run.values.__getitem__, main_outputs(run.model)):
            if np.isfinite(series).all():
                # A conserved total varies only by rounding, which is no reason for more points.
                allowed = 2e-3 * np.ptp(series) + 1e-12 * np.abs(series).max() + 1e-300
                stray |= np.abs(series - np.interp(fine, fine[kept], series[kept])) > allowed
        stretches = np.cumsum(kept)
        kept |= np.isin(stretches, stretches[stray]) & (np.arange(len(fine)) % spacing == 0)
    values, held = (Fixed((n, frozen(v[kept])) for n, v in each.items()) for each in (run.values, run._held))
    return replace(run, time=frozen(fine[kept]), values=values, _held=held)


def _with_counts_as_rates(model: Model) -> Model:
    if grouping := grouping_of(model):
        return replace(
            model, **parts_of(replace(grouping, quantities=(*grouping.quantities, *grouping.counts), counts=()))
        )
    return replace(model, definitions=(*model.definitions, *model.counts), counts=())
