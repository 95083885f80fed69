"""Whether a strain that is absent from an equilibrium can spread there."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from epidyn._equilibria.formulas import Formulas
from epidyn._equilibria.search import EquilibriumKind, SteadyState
from epidyn._infection.inference import Infection
from epidyn._infection.presence import reachable
from epidyn._infection.splits import new_infections
from epidyn._model.expressions import Expr
from epidyn._r0.formula import symbolic_matrices
from epidyn._r0.next_generation import NextGeneration, NoReproductionNumber, next_generation
from epidyn._r0.number import ReproductionNumber, closed_form
from epidyn._results import Fixed

Strain = tuple[str, ...]


@dataclass(frozen=True)
class Invasion:
    resident: Strain
    """The compartments of the strains that are present."""
    invader: Strain
    value: float
    """The cases that one case of the invader causes there. Above 1 it spreads."""
    expression: Expr | None
    state: Mapping[str, float] = field(repr=False)
    """The resident's equilibrium."""


def strains_of(r0: ReproductionNumber, names: Sequence[str]) -> list[Strain]:
    """The sets of compartments that spread on their own, in the order of the file."""
    return sorted(r0.parts, key=lambda strain: names.index(strain[0]))


def invasions(
    infection: Infection, strains: Sequence[Strain], steady: SteadyState, formulas: Formulas | None
) -> Iterator[Invasion]:
    state = steady.state
    resident = tuple(name for strain in strains if any(map(state.get, strain)) for name in strain)
    if steady.kind is not EquilibriumKind.ENDEMIC or not resident:
        return
    present = reachable(infection.gains, (name for name in infection.field.names if state.get(name, 1.0)))
    for invader in (strain for strain in strains if present.isdisjoint(strain)):
        with contextlib.suppress(NoReproductionNumber):
            generation = _of_the_invader(infection, present, invader, state)
            empty = [name for name in infection.field.names if name not in present]
            tables = symbolic_matrices(generation, empty) if formulas else None
            expression = closed_form(generation, *tables, formulas.in_parameters()) if tables and formulas else None
            yield Invasion(resident, invader, generation.value, expression, Fixed(state))


def _of_the_invader(
    infection: Infection, present: frozenset[str], invader: Strain, state: Mapping[str, float]
) -> NextGeneration:
    """Its infected are all that it fills and that pass it on, such as those who carry both strains."""
    filled = reachable(infection.gains, present.union(invader)) - present
    members = {name for name in filled if name in infection.infected}
    for _ in filled:
        feeding = (gain for gain in infection.gains if gain.target in members and not gain.is_active(present))
        members |= {name for gain in feeding for name in filled if gain.is_active(present | {name})}
    # What needs two of its members at once is too rare to count, and a superinfected resident is a new case.
    gains = [gain for gain in infection.gains if any(gain.is_active(present | {name}) for name in members)]
    new = new_infections(infection.field, gains, frozenset(members))
    infected = tuple(name for name in infection.field.names if name in members)
    return next_generation(replace(infection, infected=infected, new=new), state)
