"""How the equilibria and cycles change with a parameter, lag or order, or with two."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from epidyn._bifurcation.branches import BranchSearch
from epidyn._bifurcation.continuation import PointKind
from epidyn._bifurcation.normal_form import Direction, normal_form
from epidyn._bifurcation.normal_form_formulas import normal_form_formulas
from epidyn._bifurcation.result import Bifurcation
from epidyn._bifurcation.special_points import (
    SpecialPoint,
    as_branch,
    distinct,
    hopf_points,
    points_of_each_round,
)
from epidyn._bifurcation.threshold_states import threshold_states
from epidyn._cycles.hopf import NO_EXACT_CYCLE
from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import field_notices
from epidyn._equilibria.formulas import state_formulas
from epidyn._errors import InputError
from epidyn._limits import (
    OverLimit,
    as_reason,
    search_limit,
    share_of_limit,
    work_left,
)
from epidyn._model.expressions import names_in, symbol
from epidyn._model.model import Model, input_values, require_input, require_model
from epidyn._model.notices import order_value
from epidyn._model.ranges import checked_range, with_order_parameter
from epidyn._r0.number import reproduction_number, threshold_formula
from epidyn._results import Fixed, Notice

if TYPE_CHECKING:
    pass

_WORK, _WORK_OF_A_CHART = 3e7, 2e7
_SHARE_FOR_CYCLES = 0.35


def bifurcation(
    model: Model, vary: Mapping[str, Sequence[float]], *, at: float = 0.0, budget: float | None = None
) -> Bifurcation:
    """Follow the equilibria and cycles while one value runs over a range, or chart their stability over two.

    Parameters
    ----------
    model : Model
        The model, which supplies the other values.
    vary : mapping of str to (float, float)
        One name or two, each with its lowest and highest value: a parameter, an initial value, or "order" for the
        Caputo order.
    at : float, optional
        The time at which to freeze rates that change.
    budget : float, optional
        The seconds to search for, in all. By default the search has a fixed allowance of work, so that its result does
        not depend on how fast or busy the machine is.

    Returns
    -------
    Bifurcation
        The branches, their special points, the direction at R0 = 1 and the cycles; or the curves and regions. The
        warning "incomplete" says that some may be missing, and "cycles-stopped" where a branch of cycles was left.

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
    model, ranges = _checked(model, vary)
    if len(ranges) == 2:
        with search_limit(_WORK_OF_A_CHART, budget):
            return _charted(model, ranges, at)
    with search_limit(_WORK, budget):
        return _with_cycles(*_of_equilibria(model, ranges, at))


def without_cycles(model: Model, vary: Mapping[str, Sequence[float]]) -> Bifurcation:
    with search_limit(_WORK, None):
        return _of_equilibria(*_checked(model, vary), 0.0)[0]


def _checked(model: Model, vary: Mapping[str, Sequence[float]]) -> tuple[Model, dict[str, tuple[float, float]]]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        hint = "Write it as in --vary beta=0:2, or {'beta': (0, 2)}."
        raise InputError("A bifurcation varies one thing, or two.", hint)
    model, names = with_order_parameter(model, *vary)
    if len(set(names)) < len(names):
        raise InputError(f"Both names stand for {names[0]}.", "Vary it once.")
    for name in names:
        require_input(model, name)
    return model, {name: checked_range(model, name, given) for name, given in zip(names, vary.values(), strict=True)}


def _incomplete(what: str, doubts: Sequence[str]) -> list[Notice]:
    return [Notice("incomplete", f"{what} may be missing: {'; '.join(dict.fromkeys(doubts))}.")] if doubts else []


def _charted(model: Model, ranges: Mapping[str, tuple[float, float]], at: float) -> Bifurcation:
    from epidyn._bifurcation.chart.search import ChartSearch

    search, (name, limits) = ChartSearch(model, ranges, at), next(iter(ranges.items()))
    chart = search.chart()
    warnings = (*field_notices(model, search.infection.field), *_incomplete("Curves or regions", search.doubts))
    return Bifurcation(model, name, limits, search.infection.infected, (), (), warnings, _chart=chart)


def _with_cycles(result: Bifurcation, search: BranchSearch) -> Bifurcation:
    if all((point.unstable or 0) < 2 for traced in search.traced for point in traced.points):
        return result
    if _has_memory(search.infection.field, search.name):
        has_hopf = any(point.kind is PointKind.HOPF for point in result.points)
        return replace(result, warnings=result.warnings + (NO_EXACT_CYCLE,) * has_hopf)
    from epidyn._bifurcation.cycles import CycleSearch

    cycles = CycleSearch(search, input_values(result.model)[search.name])
    with share_of_limit(_SHARE_FOR_CYCLES if work_left() < math.inf else 1.0):
        cycles.explore(hopf_points(search))
    return replace(
        result,
        cycles=cycles.cycles(),
        cycle_points=cycles.points(),
        _cycle_branches=cycles.branches(),
        warnings=(*result.warnings, *cycles.notices()),
    )


def _has_memory(frozen: Field, name: str) -> bool:
    return name in names_in(frozen.order) or order_value(frozen.model) < 1


def _of_equilibria(
    model: Model, ranges: Mapping[str, tuple[float, float]], at: float
) -> tuple[Bifurcation, BranchSearch]:
    ((name, limits),) = ranges.items()
    search = BranchSearch(model, name, limits, at)
    result, points = _searched(Bifurcation(model, name, limits, search.infection.infected, (), (), ()), search)
    warnings = [*field_notices(model, search.infection.field), *result.warnings]
    warnings += _incomplete("Branches or points", search.doubts)
    branches = tuple(as_branch(traced) for traced in search.traced if len(traced.points) > 1)
    result = replace(
        result,
        points=tuple(distinct(points, limits)),
        branches=branches,
        warnings=tuple(warnings),
        branches_complete=search.exhaustive and not (search.unfollowed or search.doubts),
        searched_at=tuple(sorted(search.seeded)),
        thresholds=search.thresholds.values if search.thresholds.complete else result.thresholds,
        thresholds_complete=search.thresholds.complete,
    )
    return result, search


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


def _with_threshold(result: Bifurcation, search: BranchSearch) -> Bifurcation:
    if not (found := threshold_states(search)):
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
