"""What is stable at one set of values, in a few words."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, local_stability
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._limits import spend
from epidyn._model.model import Model
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._stability.local import LocalVerdict

UNDECIDED, NOTHING_STABLE = "undecided", "no stable equilibrium"


class Regime(NamedTuple):
    label: str
    is_complete: bool = True
    """Whether all equilibria are known."""


def regime_at(model: Model, values: Mapping[str, float], time: float) -> Regime:
    spend(20_000)
    try:
        infection = find_infection(Field(model.with_values(values), time))
    except InputError:
        return Regime(UNDECIDED)
    disease_free = None if infection.obstacle else find_disease_free(infection)
    strains: list[list[str]] = []
    with contextlib.suppress(NoReproductionNumber):
        blocks = next_generation(infection, disease_free.state).blocks if disease_free else []
        strains = [[infection.infected[k] for k in block] for block, _ in sorted(blocks)]
    steady_states, doubts = find_equilibria(infection, disease_free)
    verdicts = [local_stability(infection, steady.state).verdict for steady in steady_states]
    if LocalVerdict.UNDECIDED in verdicts or not verdicts:
        return Regime(UNDECIDED)
    stable = [
        _named(infection, s, strains) for s, verdict in zip(steady_states, verdicts, strict=True) if verdict == "stable"
    ]
    if len(stable) > 1:
        return Regime("bistable: " * (len(stable) == 2) + " or ".join(sorted(stable, key=_order)), not doubts)
    return Regime(stable[0] if stable else NOTHING_STABLE, not doubts)


def _order(name: str) -> tuple[bool, str]:
    return name != EquilibriumKind.DISEASE_FREE, name


def strain_name(infection: Infection, members: Sequence[str]) -> str | None:
    """Its first infectious compartment."""
    return next((name for name in (*infection.infectious, *infection.infected) if name in members), None)


def _named(infection: Infection, steady: SteadyState, strains: Sequence[Sequence[str]]) -> str:
    present = [str(strain_name(infection, strain)) for strain in strains if any(map(steady.state.get, strain))]
    if steady.kind is EquilibriumKind.DISEASE_FREE or len(strains) < 2 or not present:
        return str(steady.kind)
    if len(present) == 1:
        return f"{present[0]} alone"
    return "coexistence" if len(present) == len(strains) else f"coexistence of {', '.join(present)}"
