"""How the equilibria change with one parameter, lag or order."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from epidyn._bifurcation.branches import BranchSearch
from epidyn._bifurcation.normal_form import Direction, normal_form
from epidyn._bifurcation.normal_form_formulas import normal_form_formulas
from epidyn._bifurcation.special_points import Branch, SpecialPoint, as_branch, distinct, points_of_each_round
from epidyn._dynamics.notices import field_notices
from epidyn._equilibria.formulas import state_formulas
from epidyn._errors import InputError
from epidyn._limits import (
    OverLimit,
    as_reason,
    search_limit,
    share_of_limit,
)
from epidyn._model.expressions import Expr, symbol
from epidyn._model.model import Model, require_input, require_model
from epidyn._model.ranges import checked_range, with_order_parameter
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._r0.number import reproduction_number, threshold_formula
from epidyn._results import Fixed, Notice, Result, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORK = 3e7


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(Result):
    """The result of `bifurcation`.

    Attributes
    ----------
    threshold : float or None
        Where R0 = 1. This and the next three are None where R0 was not found to cross 1.
    direction : str or None
        That of the bifurcation there, such as "forward" or "backward".
    a, b : float or None
        The centre-manifold coefficients of Castillo-Chavez and Song.
    formulas : mapping of str to SymPy expression
        Those of "threshold", "a" and "b" that were found in closed form.
    points : tuple of SpecialPoint
        Each with its `kind` ("transcritical", "fold", "hopf" or "switch"), `value` and `state`.
    branches : tuple of Branch
        Each with its `kind`, and the `values`, `state` and `stability` along it.
    thresholds : tuple of float
        Each value at which R0 was found to be 1.
    thresholds_complete, branches_complete : bool
        Whether it is sure that the range holds no other threshold, and no other branch.
    searched_at : tuple of float
        The values at which all equilibria were sought.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    parameter: str
    range: tuple[float, float]
    infected: tuple[str, ...]
    points: tuple[SpecialPoint, ...]
    branches: tuple[Branch, ...]
    warnings: tuple[Notice, ...]
    threshold: float | None = None
    direction: Direction | None = None
    a: float | None = None
    b: float | None = None
    formulas: Mapping[str, Expr] = field(default_factory=Fixed)
    thresholds: tuple[float, ...] = ()
    thresholds_complete: bool = False
    branches_complete: bool = False
    searched_at: tuple[float, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import bifurcation

        return bifurcation

    def plot(self, *names: str) -> Figure:
        """Draw the bifurcation diagram.

        Parameters
        ----------
        *names : str
            The compartments to draw. By default the infected ones.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.bifurcation import diagram

        return diagram(self, names)


def bifurcation(
    model: Model, vary: Mapping[str, Sequence[float]], *, at: float = 0.0, budget: float | None = None
) -> Bifurcation:
    """Follow the equilibria while one value runs over a range.

    Parameters
    ----------
    model : Model
        The model, which supplies the other values.
    vary : mapping of str to (float, float)
        Exactly one name, with its lowest and highest value: a parameter, an initial value, or "order" for the Caputo
        order.
    at : float, optional
        The time at which to freeze rates that change.
    budget : float, optional
        The seconds to search for, in all. By default the search has a fixed allowance of work, so that its result does
        not depend on how fast or busy the machine is.

    Returns
    -------
    Bifurcation
        The branches, their special points, and the direction at R0 = 1. The warning "incomplete" says that some may be
        missing.

    Examples
    --------
    >>> import epidyn
    >>> sis = epidyn.parse('''
    ... beta = 0.3
    ... gamma = 0.1
    ... I(0) = 0.01
    ... I' = beta*(1 - I)*I - gamma*I
    ... ''')
    >>> diagram = epidyn.bifurcation(sis, {"beta": (0.01, 0.5)})
    >>> print(round(diagram.threshold, 6), diagram.direction)
    0.1 forward
    """
    require_model(model, "bifurcation")
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError(
            "A bifurcation varies exactly one thing.", "Write it as in --vary beta=0:2, or {'beta': (0, 2)}."
        )
    ((name, given),) = vary.items()
    model, (name,) = with_order_parameter(model, name)
    require_input(model, name)
    limits = checked_range(model, name, given)
    with search_limit(_WORK, budget):
        search = BranchSearch(model, name, limits, at)
        result, points = _searched(Bifurcation(model, name, limits, search.infection.infected, (), (), ()), search)
    warnings = [*field_notices(model, search.infection.field), *result.warnings]
    if search.doubts:
        warnings.append(
            Notice("incomplete", f"Branches or points may be missing: {'; '.join(dict.fromkeys(search.doubts))}.")
        )
    branches = tuple(as_branch(traced) for traced in search.traced if len(traced.points) > 1)
    return replace(
        result,
        points=tuple(distinct(points, limits)),
        branches=branches,
        warnings=tuple(warnings),
        branches_complete=search.exhaustive and not (search.unfollowed or search.doubts),
        searched_at=tuple(sorted(search.seeded)),
        thresholds=search.thresholds.values if search.thresholds.complete else result.thresholds,
        thresholds_complete=search.thresholds.complete,
    )


def _searched(result: Bifurcation, search: BranchSearch) -> tuple[Bifurcation, list[SpecialPoint]]:
    """What was found before a limit cut the search short is kept."""
    points: list[SpecialPoint] = []
    try:
        with share_of_limit(0.6):
            search.explore()
    except OverLimit as limit:
        search.doubts.append(as_reason(limit))
    try:
        result = _with_threshold(result, search)
        for found in points_of_each_round(search):
            points += found
        result = _with_formulas(result, search)
    except OverLimit as limit:
        search.doubts.append(as_reason(limit))
    return result, points


def _thresholds(search: BranchSearch) -> list[dict[str, float]]:
    """The state and parameters at each place where R0 crosses 1."""
    from scipy.optimize import brentq

    main, name = search.disease_free, search.name
    if main is None:
        return []
    frozen_field, traced = search.infection.field, search.traced[0] if main.balance and search.traced else None
    grid = np.array([point.value for point in traced.points]) if traced else np.linspace(*search.limits, 41)
    between = [(low + high) / 2 for low, high in itertools.pairwise(search.thresholds.values)]

    def values_at(value: float) -> dict[str, float]:
        if traced is None:
            evaluate = frozen_field.at({name: value})
            return {**frozen_field.values, name: value, **{each: float(evaluate(e)) for each, e in main.start.items()}}
        guess = np.append(traced.points[np.abs(grid - value).argmin()].position[:-1], value)
        found = traced.path.corrected(guess, np.eye(len(guess))[-1])
        return traced.path.values(found[0] if found else guess)

    def surplus(value: float) -> float:
        with contextlib.suppress(NoReproductionNumber):
            return next_generation(search.infection, values_at(value)).value - 1
        return math.nan

    signs = [(value, sign) for value in np.union1d(grid, between) if abs(sign := np.sign(surplus(value))) == 1]
    brackets = [(low, high) for (low, a), (high, b) in itertools.pairwise(signs) if a != b]
    return [values_at(brentq(surplus, low, high, xtol=1e-300, rtol=1e-15, disp=False)) for low, high in brackets]


def _with_threshold(result: Bifurcation, search: BranchSearch) -> Bifurcation:
    if not (found := _thresholds(search)):
        return result
    result = replace(result, thresholds=tuple(values[search.name] for values in found))
    name, own = search.name, result.model.values.get(search.name, search.limits[0])
    values = min(found, key=lambda values: abs(values[name] - own))
    message = f"R0 crosses 1 at {len(found)} values of {name}; the threshold given is the nearest to the model's own."
    warnings: tuple[Notice, ...] = (Notice("several-thresholds", message),) if len(found) > 1 else ()
    whole, free = search.whole_balance(), search.disease_free and search.disease_free.balance
    form = normal_form(search.infection, whole, free, values, name) if whole and free else None
    search.at_threshold = (values, form)
    if form is None:
        message = (
            "At the threshold zero is not a simple eigenvalue, as in a closed epidemic, so a and b are not defined."
        )
        return replace(
            result,
            threshold=values[name],
            direction=Direction.UNDECIDED,
            warnings=(*warnings, Notice("degenerate", message)),
        )
    if not _is_stable_on_one_side(search, values):
        message = (
            "The disease-free state is not known to be stable on either side of the threshold, so the direction says "
            "where the endemic branch lies, but not whether it is stable."
        )
        warnings += (Notice("unstable-anyway", message),)
    return replace(result, threshold=values[name], direction=form.direction, a=form.a, b=form.b, warnings=warnings)


def _is_stable_on_one_side(search: BranchSearch, values: dict[str, float]) -> bool:
    """Castillo-Chavez and Song's theorem needs every other root to be stable."""
    if not search.traced:
        return False
    path, value = search.traced[0].path, values[search.name]
    near = (value + side * share * (abs(value) or 1.0) for share in (1e-5, 1e-3) for side in (-1, 1))
    points = (path.at_value(path.position(values, value), each) for each in near)
    return any(point and point.unstable == 0 for point in points)


def _with_formulas(result: Bifurcation, search: BranchSearch) -> Bifurcation:
    main, whole = search.disease_free, search.whole_balance()
    if search.at_threshold is None or main is None:
        return result
    values, form = search.at_threshold
    state = state_formulas(search.infection, main.balance, main.state) if main.balance else None
    r0 = reproduction_number(search.infection, main, state).expression
    formulas = {"threshold": r0 and threshold_formula(r0, symbol(search.name), values)}
    if form and whole and state:
        formulas["a"], formulas["b"] = normal_form_formulas(
            search.infection, whole, state.in_parameters(), values, search.name, form
        )
    return replace(result, formulas=Fixed((key, value) for key, value in formulas.items() if value is not None))
