"""The equilibria of a grouped model that a numerical search reaches, with their local stability."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import networkx
import numpy as np

from epidyn._equilibria.search import EquilibriumKind
from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.disease_free import Uninfected
from epidyn._sparse.field import GroupedField
from epidyn._sparse.infection import GroupedInfection
from epidyn._sparse.reproduction import Generations
from epidyn._sparse.rest import come_to_rest
from epidyn._sparse.stability import Spectrum, joined, spectrum_among, spectrum_within
from epidyn._sparse.totals import conserved_totals
from epidyn._stability.local import LocalVerdict

_SEEDED_SHARE = 0.3
_MOST_ALONE = 6
_CLEAR_OF_ONE = 1e-9


class Rest(NamedTuple):
    kind: EquilibriumKind
    state: Array
    """NaN for a running total whose value the search cannot tell."""
    spectrum: Spectrum
    conserved: int
    is_unstable_alone: bool = False
    """Whether a disease-free state is unstable even with no infection."""


def disease_free_rest(infection: GroupedInfection, uninfected: Uninfected, r0: float | None) -> Iterator[Rest]:
    field, state, totals = infection.field, uninfected.state, uninfected.totals
    if totals is None:
        return
    invading = spectrum_among(field, np.intersect1d(infection.places, field.moving), state)
    if invading.verdict is LocalVerdict.UNDECIDED and r0 is not None and abs(r0 - 1) > _CLEAR_OF_ONE:
        invading = invading._replace(verdict=LocalVerdict.UNSTABLE if r0 > 1 else LocalVerdict.STABLE)
    alone = spectrum_within(field, totals, state)
    known = field.places(infection.homes if uninfected.has_moved else field.families)
    shown, is_unstable = _with_running_totals(field, state, known), alone.verdict is LocalVerdict.UNSTABLE
    yield Rest(EquilibriumKind.DISEASE_FREE, shown, joined([invading, alone]), len(totals), is_unstable)


def _with_running_totals(field: GroupedField, state: Array, known: Array) -> Array:
    """Those that are `known` keep their value, if they do not grow."""
    is_kept = np.isin(np.arange(field.size), known) & (field.dynamics.at(state, field.stored).outputs == 0)
    is_kept[field.moving] = True
    return np.where(is_kept, state, np.nan)


def is_never_refilled(infection: GroupedInfection) -> bool:
    """Whether the infected come only from a stock to which nobody is born or returns. Then none stay at rest."""
    moves = networkx.DiGraph((gain.donor or "", gain.target) for gain in infection.outline.gains)
    moves.add_nodes_from(infection.field.families)
    sources = {gain.donor or "" for gain in infection.outline.new}
    upstream = sources.union(*(networkx.ancestors(moves, name) for name in sources if name))
    return "" not in upstream and upstream.isdisjoint(infection.families) and not infection.outline.obstacle


def endemic_rests(infection: GroupedInfection, start: Array, generations: Generations | None) -> Iterator[Rest]:
    """From a start with all the infected, and from one with each of the first few parts that spread on their own."""
    field, found = infection.field, list[Array]()
    totals = conserved_totals(field, field.moving, start)
    if field.has_lags and len(totals):
        raise OutOfReach("a conserved total includes those who are in transit through a lag")
    kept = totals.of(field.start[totals.places])
    for seeds in _seeds(infection, start, generations):
        state = come_to_rest(field, totals, kept, start + seeds)
        if state is None or not _is_endemic(infection, state):
            continue
        if not any(np.allclose(state, other, rtol=1e-6, atol=1e-15 * state.max()) for other in found):
            found.append(state)
            spectrum = spectrum_within(field, totals, state)
            shown = _with_running_totals(field, state, np.empty(0, np.int64))
            yield Rest(EquilibriumKind.ENDEMIC, shown, spectrum, len(totals))


def _seeds(infection: GroupedInfection, start: Array, generations: Generations | None) -> Iterator[Array]:
    everywhere = np.zeros(infection.field.size)
    everywhere[infection.places] = _SEEDED_SHARE * infection.at_risk(start) / len(infection.families)
    yield everywhere
    if generations and 1 < len(generations.blocks) <= _MOST_ALONE:
        for label, value in generations.blocks:
            if value > 1:
                yield np.where(np.isin(np.arange(len(start)), generations.infected_in(label)), everywhere, 0.0)


def _is_endemic(infection: GroupedInfection, state: Array) -> bool:
    """New infections below zero mean that a factor such as 1 - I has left its region."""
    field = infection.field
    new = infection.network.at(state, field.stored).outputs[field.size :]
    return bool((new >= 0).all() and state[np.intersect1d(infection.places, field.moving)].max() > 1e-13 * state.max())
