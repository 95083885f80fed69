"""Runs from many starts, for a phase portrait."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epidyn._analysis.analyze import at_rest
from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import event_notices
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.search import find_equilibria, local_stability
from epidyn._equilibria.starts import settling_time, spread_starts
from epidyn._errors import InputError, listing, suggestion
from epidyn._infection.inference import find_infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import initial_name
from epidyn._model.groups.names import members_named
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.overview import main_compartments
from epidyn._model.model import Model, require_model
from epidyn._model.statements import grouping_of
from epidyn._r0.grouped import GroupedR0, is_for_numbers
from epidyn._results import Fixed, Notice, Result, View
from epidyn._solve.times import end_time
from epidyn._sparse.bordered import OutOfReach
from epidyn._stability.local import LocalVerdict, Stability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epidyn._cycles.results import Cycle

_POINTS = 1200
MOST_STARTS = 500


@dataclass(frozen=True, repr=False, eq=False)
class Portrait(Result):
    """The result of `portrait`.

    Attributes
    ----------
    time : ndarray
        The times along each path.
    paths : mapping of str to ndarray
        For each axis, a row for each start.
    equilibria : tuple of (mapping, str)
        Each state with its stability.
    cycles : tuple of Cycle
        Those on which runs from beside an unstable equilibrium end, as in `Bifurcation`.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    time: Array
    paths: Mapping[str, Array]
    equilibria: tuple[tuple[Mapping[str, float], LocalVerdict], ...]
    warnings: tuple[Notice, ...]
    cycles: tuple[Cycle, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import portrait

        return portrait

    def plot(self) -> Figure:
        """Draw the paths and the equilibria.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.portrait import portrait

        return portrait(self.model, self.paths, self.equilibria, self.cycles)


def portrait(
    model: Model, axes: Sequence[str] | None = None, *, starts: int = 16, until: float | None = None, seed: int = 0
) -> Portrait:
    """Trace phase paths from many starts.

    Parameters
    ----------
    model : Model
        The model to solve.
    axes : sequence of str, optional
        Two or three compartments. By default a susceptible and an infectious one.
    starts : int, optional
        The number of paths.
    until : float or date, optional
        The end time. By default it follows from the roots at the equilibria, or else is the model's.
    seed : int, optional
        Fixes the starts.

    Returns
    -------
    Portrait
        The paths, and the equilibria among them.

    Examples
    --------
    >>> import epidyn
    >>> phase = epidyn.portrait(epidyn.load("sir"), ["S", "I"], starts=4, until=50)
    >>> len(phase.paths["I"])
    4
    """
    from epidyn._solve.ensemble import simulate_many

    require_model(model, "portrait")
    if not 1 <= starts <= MOST_STARTS:
        raise InputError(f"The number of starts is {starts}.", f"Use 1 to {MOST_STARTS}.")
    if is_for_numbers(model):
        with contextlib.suppress(OutOfReach):
            return _of_totals(model, axes, starts, seed, until)
    field = Field(model)
    usual, judged = _axes_and_equilibria(field)
    names = _checked_axes(model, usual if axes is None else list(axes))
    begins = spread_starts(field, [state for state, _ in judged], starts, seed, evenness=1.0)
    for name in names:
        begins.setdefault(initial_name(name), np.full(starts, float(field.constant(field.initial[name]))))
    if until is None and not model.recurring:
        until = _time_to_arrive(field, [stability for _, stability in judged])
    times = end_time(model, until) * np.linspace(0, 1, _POINTS) ** (3 if field.constant(field.order) == 1 else 8)
    many = simulate_many(model, begins, at=times, keep=names, rtol=1e-7)
    shown = tuple((Fixed(state), stability.verdict) for state, stability in judged if state.keys() >= set(names))
    warnings = (*many.warnings, *(_equilibrium_notices(model) if shown else ()))
    cycles = tuple(each for each in _cycles(field, judged) if each.state.keys() >= set(names))
    return Portrait(model, many.time, Fixed((name, many[name]) for name in names), shown, warnings, cycles)


def _cycles(field: Field, judged: Sequence[tuple[dict[str, float], Stability]]) -> list[Cycle]:
    """Under rates that change, a run does not follow the cycle of the frozen ones."""
    model = field.model
    if model.equations.is_timed or model.recurring or field.constant(field.order) < 1:
        return []
    if all(sum(root.real > 0 for root in stability.roots) < 2 for _, stability in judged):
        return []
    from epidyn._cycles.attractors import attracting_cycles

    return attracting_cycles(field, judged)


def _of_totals(model: Model, axes: Sequence[str] | None, starts: int, seed: int, until: float | None) -> Portrait:
    """For a grouped model. Each start moves the same shares of every member's susceptible to the other families."""
    from epidyn._solve.ensemble import simulate_many

    found = GroupedR0(model)
    outline, homes = found.infection.outline, found.infection.homes
    usual = list(dict.fromkeys([*outline.donors[:1], *outline.infectious[-1:], *main_compartments(model)]))[:2]
    names = _checked_axes(model, usual if axes is None else list(axes))
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(homes) + 1), starts)
    states = [found.infection.scattered(found.uninfected.state, dict(zip(homes, e, strict=False))) for e in shares]
    begins = dict(zip(map(initial_name, model.names), np.transpose(states), strict=True))
    many = simulate_many(
        model, begins, at=end_time(model, until) * np.linspace(0, 1, _POINTS) ** 3, keep=names, rtol=1e-7
    )
    rests = ((_totals(model, each.state, names), each.stability) for each in at_rest(model).equilibria)
    shown = tuple((state, verdict) for state, verdict in rests if np.isfinite(list(state.values())).all())
    warnings = (*many.warnings, *(_equilibrium_notices(outline_of(model)) if shown else ()))
    return Portrait(model, many.time, Fixed((name, many[name]) for name in names), shown, warnings)


def _totals(model: Model, state: Mapping[str, float], names: Sequence[str]) -> Fixed:
    grouping = grouping_of(model)
    assert grouping is not None
    return Fixed((name, sum(state.get(each, np.nan) for each in members_named(grouping, name))) for name in names)


def _equilibrium_notices(model: Model) -> Iterator[Notice]:
    if model.equations.is_timed:
        yield Notice("time-dependent", "The rates change with time. The equilibria are those of the rates at t = 0.")
    yield from event_notices(model)


def _axes_and_equilibria(field: Field) -> tuple[list[str], list[tuple[dict[str, float], Stability]]]:
    try:
        infection = find_infection(field)
    except InputError:
        return list(field.names[:2]), []
    steady_states, _ = find_equilibria(infection, None if infection.obstacle else find_disease_free(infection))
    judged = [(steady.state, local_stability(infection, steady.state)) for steady in steady_states]
    return list(dict.fromkeys([*infection.donors[:1], *infection.infectious[-1:], *field.names]))[:2], judged


def _time_to_arrive(field: Field, stabilities: list[Stability]) -> float | None:
    """Enough to arrive, but not so many turns that the picture fills with ink."""
    roots = [stability.roots[0] for stability in stabilities if stability.roots]
    if not roots:
        return None
    turning = max(abs(root.imag) for stability in stabilities for root in stability.roots[:4])
    return min(settling_time(field, roots) / 4, 150 / turning if turning else np.inf)


def _checked_axes(model: Model, names: list[str]) -> list[str]:
    for name in names:
        if name not in model.names and not (is_for_numbers(model) and name in main_compartments(model)):
            raise InputError(
                f"'{name}' is not a compartment.",
                suggestion(name, model.names, f"The model has {listing(model.names)}."),
            )
    if len(set(names)) != len(names) or len(names) not in (2, 3):
        raise InputError("A phase portrait needs two or three different compartments.", "Write them as in --axes S,I.")
    return names
