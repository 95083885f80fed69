"""The analysis of a grouped model in numbers, without writing it out."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epidyn._analysis import notices
from epidyn._analysis.final_size import MOST_IN_A_RELATION, FinalSize, Roles, final_size, is_closed, is_steady
from epidyn._analysis.results import Analysis, Equilibrium
from epidyn._dynamics.notices import frozen_notices
from epidyn._errors import ComputationError
from epidyn._limits import OverLimit, check_limits, limited
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model
from epidyn._model.notices import model_notices
from epidyn._model.statements import grouping_of
from epidyn._r0.grouped import GroupedR0
from epidyn._r0.number import ReproductionNumber
from epidyn._results import Fixed, Notice
from epidyn._sparse import equilibria as search
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.by_group import matrices_by_group
from epidyn._sparse.disease_free import Uninfected
from epidyn._sparse.effective import rt_at_the_start
from epidyn._sparse.reproduction import Generations
from epidyn._stability.local import LocalVerdict, reason_for

_WORK_OF_THE_SEARCH = 3e7
_MOST_WRITTEN_WITH_LAGS = 100
# Beyond this, the number at the initial state would take several times as long as all the rest.
_MOST_INFECTED_AT_THE_START = 10_000


def in_numbers(model: Model, time: float, with_runs: bool = False) -> Analysis | None:
    """None where it is for the model written out to answer."""
    grouping = grouping_of(model)
    assert grouping is not None
    if outline_of(model).equations.lags and grouping.size <= _MOST_WRITTEN_WITH_LAGS and not is_large(grouping):
        return None
    try:
        found = GroupedR0(model, time)
        analysis = _analysis(found)
        analysis = replace(analysis, r0=replace(analysis.r0, at_start=_at_the_start(found)))
        return _with_final_size(analysis, found) if with_runs and is_closed(found.infection.outline) else analysis
    except (OutOfReach, np.linalg.LinAlgError) as reason:
        if not is_large(grouping):
            return None
        hint = "With fewer members the model is written out, and more methods apply."
        raise ComputationError(f"The sparse methods cannot analyse this model: {reason}.", hint) from None


def with_matrices(model: Model, time: float, r0: ReproductionNumber) -> ReproductionNumber:
    """For a grouped model that was written out: with its matrices by group, if they have the same R0."""
    if r0.value and grouping_of(model):
        with contextlib.suppress(OutOfReach, np.linalg.LinAlgError):
            generations = GroupedR0(model, time).generations
            if math.isclose(generations.value, r0.value, rel_tol=1e-7):
                return replace(r0, by_group=matrices_by_group(generations))
    return r0


def _analysis(found: GroupedR0) -> Analysis:
    field, infection, model = found.field, found.infection, found.field.model
    warnings = [*model_notices(model), *frozen_notices(field.outline.model, field.time)]
    warnings += notices.choice_notices(infection.outline)
    if obstacle := infection.outline.obstacle:
        r0, rests = ReproductionNumber(None, reason=f"there is no disease-free state: {obstacle}"), []
        _require_imports(found)
        warnings.append(Notice("no-r0", f"The model has no R0: {r0.reason}."))
        endemic, outcome = _endemic(found, field.start, None)
    else:
        r0 = found.number()
        rests = list(search.disease_free_rest(infection, found.uninfected, r0.value))
        warnings += _disease_free_notices(found, rests)
        endemic, outcome = _endemic(found, found.uninfected.state, found.generations)
    described = _those_inside(found, [*rests, *endemic])
    warnings += notices.running_total_notices(_running_totals(found, [*rests, *endemic]))
    warnings.append(Notice("numerical", f"Equilibria and stability were found by sparse numerical methods. {outcome}"))
    infected = tuple(field.grouping.names[k] for k in infection.places)
    return Analysis(model, field.time, infected, r0, tuple(described), False, tuple(warnings), is_numerical=True)


def equilibria_of(found: GroupedR0) -> list[Equilibrium]:
    """Those of the analysis and nothing else, for a model that has an R0."""
    rests = list(search.disease_free_rest(found.infection, found.uninfected, found.generations.value))
    return _those_inside(found, [*rests, *_endemic(found, found.uninfected.state, found.generations)[0]])


def _those_inside(found: GroupedR0, rests: list[search.Rest]) -> list[Equilibrium]:
    return [each for each in (_described(found, rest) for rest in rests) if _is_inside(found.field.model, each)]


def _at_the_start(found: GroupedR0) -> float | None:
    if len(found.infection.places) > _MOST_INFECTED_AT_THE_START:
        return None
    value = rt_at_the_start(found.infection)
    return value if math.isfinite(value) else None


def _with_final_size(analysis: Analysis, found: GroupedR0) -> Analysis:
    if ending := _final_size(found):
        return replace(analysis, _ending=ending)
    message = "The epidemic is closed, but no run came to rest within the allowance of work, so no final size is given."
    notice = Notice("no-final-size", f"{message} 'simulate --until' gives the state at a time of your choice.")
    return replace(analysis, warnings=(*analysis.warnings, notice))


def _final_size(found: GroupedR0) -> FinalSize | None:
    field, infection = found.field, found.infection

    def jacobian(state: Array) -> Array:
        return field.point(field.dynamics, state).jacobian @ np.eye(field.size)

    has_relation = is_steady(field.model) and field.size <= MOST_IN_A_RELATION
    roles = Roles(field.places(infection.outline.donors), infection.places)
    return final_size(field.model, roles, jacobian if has_relation else None)


def _require_imports(found: GroupedR0) -> None:
    """The outline may see cases arise where no member has any, as when one member of a family is the uninfected."""
    field, places = found.field, found.infection.places
    state = field.start
    state[places] = 0.0
    if not (field.dynamics.at(state, field.stored).outputs[places] > 0).any():
        raise OutOfReach("it is not clear whether there is a disease-free state")


def _endemic(found: GroupedR0, start: Array, generations: Generations | None) -> tuple[list[search.Rest], str]:
    """What was found, and a sentence on what may have been missed."""
    if search.is_never_refilled(found.infection):
        return [], "No endemic state was sought, since nobody is born or returns to the susceptible."
    rests: list[search.Rest] = []
    try:
        with limited(_WORK_OF_THE_SEARCH):
            for rest in search.endemic_rests(found.infection, start, generations):
                rests.append(rest)
    except OverLimit:
        check_limits()
        return rests, "The search for endemic states reached its limit of work."
    except OutOfReach as reason:
        return rests, f"The search for endemic states stopped: {reason}."
    return rests, "There may be more equilibria than those listed."


def _running_totals(found: GroupedR0, rests: list[search.Rest]) -> list[str]:
    field = found.field
    return [name for name in field.families if any(np.isnan(r.state[field.places([name])]).any() for r in rests)]


def _is_inside(model: Model, each: Equilibrium) -> bool:
    if not model.region:
        return True
    evaluate = Evaluator({**model.equations.constant_values(), **dict.fromkeys(model.names, 0.0), **each.state})
    sides = [[evaluate(model.equations.expand(side)) for side in (c.low, c.high)] for c in model.region]
    return all(low <= high or math.isclose(low, high) for low, high in sides)


def _described(found: GroupedR0, rest: search.Rest) -> Equilibrium:
    field, verdict = found.field, rest.spectrum.verdict
    state = {n: value for n, value in zip(field.grouping.names, rest.state.tolist(), strict=True) if value == value}
    roots, reason = tuple(map(complex, rest.spectrum.roots)), reason_for(verdict, False, field.order)
    if field.has_lags:
        verdict, roots, reason = LocalVerdict.UNDECIDED, (), "the sparse methods do not find the roots under lags"
    elif not rest.spectrum.is_complete:
        reason = _REASONS[verdict]
    return Equilibrium(rest.kind, Fixed(state), verdict, reason, roots, exact=False, conserved=rest.conserved)


_REASONS = {
    LocalVerdict.STABLE: "a sparse numerical test finds that every small disturbance dies away",
    LocalVerdict.UNSTABLE: "a sparse numerical test finds a small disturbance that grows",
    LocalVerdict.UNDECIDED: "a sparse numerical test could not tell whether small disturbances die away",
}


def _disease_free_notices(found: GroupedR0, rests: list[search.Rest]) -> Iterator[Notice]:
    uninfected, r0 = found.uninfected, found.generations.value
    if uninfected.totals is None:
        yield notices.never_at_rest(is_sure=False)
        return
    if len(uninfected.totals):
        yield notices.CONTINUUM
    if any(rest.is_unstable_alone for rest in rests):
        yield notices.UNSTABLE_WITHOUT_INFECTION
    if uninfected.has_moved:
        with contextlib.suppress(OutOfReach):
            early = Generations(found.field, found.infection, Uninfected(uninfected.start, uninfected.start, None))
            yield from notices.far_start_notices(early.value, r0)
