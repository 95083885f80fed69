"""R0 and the equilibria, followed from those at nearby values in a third of the time of a search."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epidyn._dynamics.field import Field, State
from epidyn._dynamics.region import Region
from epidyn._dynamics.slopes import all_vanish, linearise
from epidyn._equilibria.exact_search import is_same_state
from epidyn._equilibria.search import EquilibriumKind, SteadyState
from epidyn._infection.inference import Infection
from epidyn._model.expressions import symbol
from epidyn._model.model import Model, input_values
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._stability.local import LocalVerdict, Stability, stability_of

_MOST_ITERATIONS, _LAST_STEP = 12, 1e-9


@dataclass(frozen=True)
class Snapshot:
    """What was found at one set of values."""

    infection: Infection
    region: Region
    r0: float | None
    states: list[SteadyState]
    stabilities: list[Stability]

    @property
    def can_be_followed(self) -> bool:
        """Whether the rates alone fix each state, smoothly, and R0 is plainly taken at the first."""
        field = self.infection.field
        free = [each.kind is EquilibriumKind.DISEASE_FREE for each in self.states]
        return (
            self.r0 is not None
            and free[:1] == [True]
            and sum(free) == 1
            and any(self.states[0].state.values())
            and not (field.has_branches or field.pasts)
            and not any(each.balance.laws or each.balance.running_totals for each in self.states)
            and not any(each.neutral or each.verdict is LocalVerdict.UNDECIDED for each in self.stabilities)
        )


def followed(last: Snapshot, model: Model) -> Snapshot | None:
    """None at any sign that the picture has changed. A pair born at a fold gives none, so the result is provisional."""
    if not last.can_be_followed or _signs(model) != _signs(last.infection.field.model):
        return None
    infection = replace(last.infection, field=(field := Field(model)))
    states = [moved for each in last.states if (moved := _by_newton(field, each.state))]
    if len(states) < len(last.states) or _has_repeats(states):
        return None
    if not all(last.region.holds(field.values | state) for state in states):
        return None
    try:
        r0 = next_generation(infection, states[0]).value
    except NoReproductionNumber:
        return None
    stabilities = [stability_of(field, state, field.names, neutral=0) for state in states]
    if [each.verdict for each in stabilities] != [each.verdict for each in last.stabilities]:
        return None
    steady = [replace(each, state=state, exact=False) for each, state in zip(last.states, states, strict=True)]
    return Snapshot(infection, last.region, r0, steady, stabilities)


def _signs(model: Model) -> list[tuple[bool, bool, bool]]:
    """A term comes or goes where a value passes 0, and also where it passes 1 if it is a share, as in 1 - p."""
    return [(value < 0, value > 0, value < 1) for value in input_values(model).values()]


def _has_repeats(states: list[dict[str, float]]) -> bool:
    return any(is_same_state(state, other, 1e-6) for k, state in enumerate(states) for other in states[:k])


def _by_newton(field: Field, start: State) -> dict[str, float] | None:
    """The equilibrium near the start that has the same compartments empty, if there is one."""
    state, filled = dict(start), [name for name in field.names if start[name]]
    rates, unknowns = [field.rates[name] for name in filled], list(map(symbol, filled))
    sizes = np.array([start[name] for name in filled])
    for _ in range(_MOST_ITERATIONS):
        residuals, slopes = linearise(rates, unknowns, field.values | state)
        try:
            sizes = sizes - (step := np.linalg.solve(slopes, residuals))
        except np.linalg.LinAlgError:
            return None
        if not ((sizes > 0) & (sizes < np.inf)).all():
            return None
        state |= zip(filled, sizes.tolist(), strict=True)
        if (np.abs(step) <= _LAST_STEP * sizes).all():
            return state if all_vanish(list(field.rates.values()), field.values | state) else None
    return None
