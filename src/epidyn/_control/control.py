"""Optimal control and cost-effectiveness."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from epidyn._control.account import Account
from epidyn._control.formulas import as_texts
from epidyn._control.problem import ControlProblem, problem_of
from epidyn._control.replay import Effect, tolerance_of
from epidyn._control.solution import Solver, Unmet
from epidyn._control.strategies import (
    Combination,
    Strategy,
    combinations_of,
    compared,
    members_of,
    solve_each,
    units_of,
)
from epidyn._errors import ComputationError, InputError
from epidyn._files import refuse_inputs, write_whole
from epidyn._measures.definitions import INFECTIONS, Measure, is_computed_rt, quantity, read_measures
from epidyn._measures.of_draws import caputo_total_notices
from epidyn._measures.simulate import simulate
from epidyn._model.evaluation import Array
from epidyn._model.groups.written import written_out
from epidyn._model.model import Model, files_of, output_names, require_model
from epidyn._model.notices import model_notices
from epidyn._results import Fixed, Notice, Result, View, frozen
from epidyn._solve.times import end_time, output_times

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

USUAL_STARTS, MOST_STARTS = 12, 1000
_MOST_IN_A_REPORT = 4
_NO_FORMULAS = Fixed(
    hamiltonian=None, **dict.fromkeys(("adjoints", "final", "controls", "switching", "names"), Fixed())
)
_OF_THE_RUN = ("negative", "undefined", "short-interval")


@dataclass(frozen=True, repr=False, eq=False)
class OptimalControl(Result):
    """The result of `control`: the best local optimum that was found.

    Attributes
    ----------
    objective : float
        From a run of these controls at a tight tolerance.
    converged : bool
        Whether the mesh settled, that run agreed, the limits hold and the controls make the Hamiltonian least.
    time : ndarray
        The output times.
    controls, values, adjoints : mapping of str to ndarray
        At those times: each control; each compartment, named expression and count; each compartment's adjoint.
    formulas : mapping
        Text in the model language: the "hamiltonian", and by name the "adjoints", their "final" values, the rule for
        each of the "controls" and any "switching" function. "names" says what each adjoint is called.
    strategies : tuple
        If asked for, each with `controls`, `objective`, `averted`, `cost`, `acer`, `icer`, `dominated`, `dominance`
        and `status`, in order of the amount averted. The one with no `controls` is the baseline.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    objective: float
    converged: bool
    time: Array
    controls: Mapping[str, Array]
    values: Mapping[str, Array]
    adjoints: Mapping[str, Array]
    formulas: Mapping[str, Any]
    strategies: tuple[Strategy, ...]
    warnings: tuple[Notice, ...]
    _account: Account = field(kw_only=True)

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import control

        return control

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the optimum.

        Returns
        -------
        pandas.DataFrame
            The controls, the values and the adjoints, indexed by time.
        """
        import pandas

        return pandas.DataFrame(self._columns(), index=pandas.Index(self.time, name="time"))

    def _columns(self) -> dict[str, Array]:
        return {**self.controls, **self.values, **{f"adjoint of {name}": each for name, each in self.adjoints.items()}}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controls at the knots of their mesh, as a CSV file.

        A model reads one back with `u = table("controls.csv", "u", linear)`.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from epidyn._present.views.control import controls_as_csv

        refuse_inputs([Path(path)], files_of(self.model))
        write_whole(Path(path), controls_as_csv(self))

    def plot(self, kind: str | None = None) -> Figure:
        """Draw the result.

        Parameters
        ----------
        kind : {"controls", "epidemic", "strategies"}, optional
            The controls over time, the compartments with and without them, or the cost-effectiveness plane. By
            default one figure has the controls, the infected, and the plane if there are strategies.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.control import draw

        return draw(self, kind)


def control(
    model: Model,
    *,
    until: float | None = None,
    every: float | None = None,
    at: ArrayLike | None = None,
    strategies: bool | Iterable[str | Iterable[str]] = False,
    effect: str | None = None,
    starts: int = USUAL_STARTS,
    seed: int = 0,
    budget: float | None = None,
) -> OptimalControl:
    """Find the controls over time that make the model's `minimize:` line least.

    Parameters
    ----------
    model : Model
        A model with `control:` and `minimize:` lines.
    until : float or date, optional
        The end time. By default the model's, or else 100.
    every : float, optional
        The interval between outputs. By default 1. It does not change the optimum.
    at : array_like, optional
        The output times or dates, in order, instead of `every`.
    strategies : bool or iterable, optional
        True compares every combination of up to five controls. Or list those wanted, as in ["u1", "u1+u2"].
    effect : str, optional
        What a strategy averts: "total:X", "final:X" or "peak:X". By default "total:new-infections".
    starts : int, optional
        From how many first guesses to search.
    seed : int, optional
        Fixes the guesses after the first seven, which are random.
    budget : float, optional
        Seconds to search for, in place of a fixed amount of work.

    Returns
    -------
    OptimalControl
        The best local optimum found. Check its `converged`.

    Raises
    ------
    InputError
        If the problem is incomplete, or holds something that is not supported.
    ComputationError
        If no control was found that meets the limits.

    Examples
    --------
    >>> import epidyn
    >>> lines = "u = 0 in [0, 0.05]; S -> R : u*S; control: u; minimize: I + 2000*u^2"
    >>> model = epidyn.parse(epidyn.load("sir").to_text() + lines.replace("; ", "\\n"))
    >>> best = epidyn.control(model, until=60, at=[0, 60])
    >>> best.converged, best.controls["u"].round(3).tolist()
    (True, [0.05, 0.0])
    """
    require_model(model, "control")
    if not (isinstance(starts, int) and 1 <= starts <= MOST_STARTS):
        raise InputError(f"The number of starts is {starts}.", f"Use a whole number from 1 to {MOST_STARTS:,}.")
    problem = problem_of(model, end_time(model, until))
    times, combinations = output_times(model, problem.end, every, at), combinations_of(problem.names, strategies)
    solver = Solver(problem, _effect(problem, effect, is_needed=bool(combinations)), seed)
    account, rows = _solve(solver, combinations, starts, budget)
    run = simulate(account.controlled, at=times, rtol=tolerance_of(model))
    notices = [*account.notices(rows), *_notices_of_model(account), *(n for n in run.warnings if n.code in _OF_THE_RUN)]
    return OptimalControl(
        model=model,
        objective=account.solution.replay.objective,
        converged=not account.solution.doubts,
        time=frozen(times),
        controls=_by_name(problem.names, account.solution.policy.at(times)),
        values=Fixed((name, run.values[name]) for name in output_names(model) if name in run.values),
        adjoints=_by_name(model.names, account.solution.path.adjoints(times)),
        formulas=as_texts(account.derivation, account.rules) if account.derivation else _NO_FORMULAS,
        strategies=rows,
        warnings=tuple(notices),
        _account=account,
    )


def control_for_report(model: Model, seed: int) -> OptimalControl:
    """With the strategies, if there are a few to compare and infections to compare them by."""
    require_model(model, "control")
    problem = problem_of(model, end_time(model))
    compares = 1 < len(units_of(problem.names)) <= _MOST_IN_A_REPORT and _effect(problem, None, False) is not None
    return control(model, strategies=compares, seed=seed)


def _by_name(names: Iterable[str], columns: Array) -> Mapping[str, Array]:
    return Fixed(zip(names, frozen(columns.T + 0.0), strict=True))


def _effect(problem: ControlProblem, written: str | None, is_needed: bool) -> Effect | None:
    model = problem.driven if problem.control_lags else problem.model
    if written is None:
        with contextlib.suppress(InputError):
            return Effect(Measure("total", INFECTIONS), written_out(quantity(model, INFECTIONS)))
        if is_needed:
            hint = "Add a line such as 'infected: E, I', or say what is to be averted, as in --effect total:I."
            raise InputError("No new infections were found to compare the strategies by.", hint)
        return None
    (measure,) = read_measures(problem.model, written)
    if measure.kind not in ("total", "final", "peak") or is_computed_rt(model, measure.of):
        raise InputError(f"'{measure}' is not something that can be averted.", "Use total:X, final:X or peak:X.")
    return Effect(measure, written_out(quantity(model, measure.of)))


def _solve(
    solver: Solver, combinations: list[Combination], starts: int, budget: float | None
) -> tuple[Account, tuple[Strategy, ...]]:
    names, outcomes = solver.problem.names, solve_each(solver, combinations, starts, budget)
    if isinstance(best := outcomes[frozenset(names)], Unmet):
        raise best
    account = Account(solver, best)
    if not combinations:
        return account, ()
    if account.baseline is None:
        raise ComputationError("With no control the run cannot be completed, so nothing can be compared with it.")
    return account, compared(solver, account.baseline, [(c, outcomes[members_of(c, names)]) for c in combinations])


def _notices_of_model(account: Account) -> Iterator[Notice]:
    model = account.problem.model
    yield from model_notices(model, account.problem.end)
    if account.effect and account.has_memory:
        yield from caputo_total_notices(model, [account.effect.measure])
