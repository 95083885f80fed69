"""Where a closed epidemic ends: by a run to rest, and by the final-size relation where the two agree."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx
import numpy as np

from epidyn._dynamics.field import RunningField
from epidyn._dynamics.slopes import linearise
from epidyn._errors import ComputationError, InputError
from epidyn._infection.inference import Infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import initial_name
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model, input_values
from epidyn._model.notices import order_value
from epidyn._r0.effective import running_infection
from epidyn._results import Fixed
from epidyn._seasons.period import Timetable
from epidyn._solve.kernels import records
from epidyn._solve.problem import MANY_ROWS, Problem
from epidyn._solve.simulation import held_outputs

_LONGEST_RUN = 1e9
# In steps times compartments. Travel between many places goes on evening out long after the infection has gone.
_WORK_OF_THE_RUNS, _USUAL_STEPS = 1e8, 2000
_AT_REST, _AGREEMENT = 1e-9, 1e-7
MOST_IN_A_RELATION = 1000

Jacobian = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Relation:
    """ln(S(0)/S(∞)) = cases · (S(0) - S(∞)) + seeds, with a row for each susceptible compartment."""

    susceptible: tuple[str, ...]
    cases: Array
    seeds: Array
    gap: float
    """The largest distance between its solution and the end of the run, as a share of the population."""


@dataclass(frozen=True)
class FinalSize:
    state: Mapping[str, float]
    start: Mapping[str, float] = field(repr=False)
    at_risk: tuple[str, ...] = field(repr=False)
    """The susceptible compartments."""
    relation: Relation | None = field(default=None, compare=False)


class Roles(NamedTuple):
    """Places in a state."""

    susceptible: Array
    infected: Array


def is_closed(infection: Infection) -> bool:
    """Whether nobody is born, returns to the susceptible, or leaves them uninfected for the outside."""
    transfers, model = infection.field.transfers, infection.field.model
    if infection.obstacle or order_value(model) < 1 or not infection.new:
        return False
    if not infection.donors:
        # The susceptible are a remainder, to which whoever leaves the named compartments returns.
        return all(gain.draws_on_a_class for gain in infection.new) and all(each.target for each in transfers)
    stock, emptied = _upstream(infection), infection.field.emptier(infection.infected)
    is_refilled = "" in stock or not stock.isdisjoint(infection.infected) or not _only_drain(infection)
    return not (is_refilled or any(e.source in stock and not e.target and emptied(e.rate) != 0 for e in transfers))


def _upstream(infection: Infection) -> set[str]:
    """The susceptible, and all that they come from. The outside is the empty name."""
    moves = networkx.DiGraph()
    moves.add_nodes_from(infection.field.names)
    moves.add_edges_from((each.source or "", each.target) for each in infection.field.transfers if each.target)
    return set(infection.donors).union(*(networkx.ancestors(moves, name) for name in infection.donors))


def _only_drain(infection: Infection) -> bool:
    """Whether no repeated event adds to the susceptible."""
    own = infection.field
    evaluate, changes = own.at(own.typical), (pair for event in own.model.recurring for pair in event.assignments)
    return all(evaluate(own.frozen(value)) <= own.typical[name] for name, value in changes if name in infection.donors)


def final_size(model: Model, roles: Roles, jacobian: Jacobian | None) -> FinalSize | None:
    """None if the run does not come to rest. Without a `jacobian` no relation is sought."""
    values = input_values(model)
    start = np.array([values[initial_name(name)] for name in model.names])
    if (end := _state_at_rest(model, roles.infected)) is None:
        return None
    relation = None
    if jacobian and (end[roles.susceptible] > 0).any():
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            end, relation = _by_the_relation(model.names, roles, jacobian, start, end) or (end, None)
    last, first = (Fixed(zip(model.names, (each + 0.0).tolist(), strict=True)) for each in (end, start))
    return FinalSize(last, first, tuple(model.names[k] for k in roles.susceptible), relation)


def _state_at_rest(model: Model, infected: Array) -> Array | None:
    outline, count = outline_of(model), len(model.names)
    running = RunningField(outline)
    until = max(400.0, 4 * Timetable(running).last_change(running.values))
    steps_left, foreseen = _WORK_OF_THE_RUNS / count, _USUAL_STEPS
    while until < _LONGEST_RUN and foreseen <= steps_left:
        times, rtol = until * np.array([0.5, 1.0]), 1e-9 if count > MANY_ROWS else 1e-11
        try:
            outcome = Problem(model, held_outputs(model)[0], times, rtol=rtol).solve({}, 1)
        except ComputationError:
            return None
        if outcome.status[0] != records.DONE:
            return None
        halfway, end = outcome.values[:count, 0].T
        is_still = np.abs(end - halfway).max() <= _AT_REST * np.abs(end).sum()
        # A seed that is still too small to see is not at rest.
        fading = np.abs(end[infected]) <= np.abs(halfway[infected]) * (1 + 1e-6)
        if is_still and fading.all():
            end[np.abs(end) <= 1e-3 * np.abs(halfway)] = 0.0
            return np.asarray(end)
        steps = int(outcome.steps[0])
        until, steps_left, foreseen = 4 * until, steps_left - steps, 4 * steps
    return None


def _by_the_relation(
    names: Sequence[str], roles: Roles, jacobian: Jacobian, start: Array, end: Array
) -> tuple[Array, Relation] | None:
    """If S' = -S·(B x), and the rest move by y' = A x - P S', then all follows from the integral of x.

    x are the compartments that people pass through.
    """
    own, infected = roles
    others = np.setdiff1d(np.arange(len(start)), own)
    # Where the infected go shows only while there are some. B shows at the end, where there are none.
    mixed = (start + end) / 2
    mixed[infected] += 0.1 * mixed[own].sum() / len(infected)
    own, slopes, at_the_end = own[end[own] > 0], jacobian(mixed), jacobian(end)
    inside = np.flatnonzero(np.isin(others, infected) | (at_the_end.diagonal()[others] < 0))
    passing = others[inside]
    # A susceptible class that nothing can infect has no row to divide by.
    routes = -slopes[np.ix_(others, own)] @ np.linalg.pinv(slopes[np.ix_(own, own)], rcond=1e-13)
    moves = slopes[np.ix_(others, passing)] + routes @ slopes[np.ix_(own, passing)]
    stays = np.linalg.inv(-moves[inside])
    forces = -at_the_end[np.ix_(own, passing)] / end[own, None]
    cases, seeds = forces @ stays @ routes[inside], forces @ stays @ start[passing]
    left = _solved(cases, seeds, start[own], end[own])
    found = start.copy()
    found[own], taken = left, start[own] - left
    found[others] += routes @ taken + moves @ stays @ (start[passing] + routes[inside] @ taken)
    found[passing] = 0.0
    gap = float(np.abs(found - end).max() / np.abs(end).sum())
    is_close = np.allclose(found[own], end[own], rtol=100 * _AGREEMENT, atol=0)
    if not (gap < _AGREEMENT and is_close):
        return None
    return found, Relation(tuple(names[k] for k in own), cases, seeds, gap)


def _solved(cases: Array, seeds: Array, start: Array, guess: Array) -> Array:
    """By Newton's method in ln(S(0)/S(∞))."""
    depth = np.log(start / guess)
    for _ in range(30):
        left = start * np.exp(-depth)
        excess = depth + cases @ (start * np.expm1(-depth)) - seeds
        depth -= (step := np.linalg.solve(np.eye(len(start)) - cases * left, excess))
        if not np.abs(step).max() > 1e-14 * np.abs(depth).max():
            break
    return np.asarray(start * np.exp(-depth))


def final_size_of(infection: Infection) -> FinalSize | None:
    """Of a model that is written out. None unless it is closed."""
    model = infection.field.model
    with contextlib.suppress(InputError):
        infection = infection if is_steady(model) else running_infection(model)
    if not is_closed(infection):
        return None
    own = infection.field

    def places(names: Sequence[str]) -> Array:
        return np.array([own.names.index(name) for name in names], int)

    def jacobian(state: Array) -> Array:
        values = own.values | dict(zip(own.names, state.tolist(), strict=True))
        return linearise(list(own.rates.values()), own.states, values)[1]

    has_relation = is_steady(model) and len(own.names) <= MOST_IN_A_RELATION
    return final_size(
        model, Roles(places(infection.donors), places(infection.infected)), jacobian if has_relation else None
    )


def is_steady(model: Model) -> bool:
    outline = outline_of(model)
    return not (outline.equations.is_timed or outline.events)
