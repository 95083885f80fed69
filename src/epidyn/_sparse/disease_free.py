"""The state of a grouped model at which R0 is taken."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.field import GroupedField
from epidyn._sparse.infection import GroupedInfection
from epidyn._sparse.rest import come_to_rest
from epidyn._sparse.stability import Spectrum, spectrum_within
from epidyn._sparse.totals import Totals, conserved_totals
from epidyn._stability.local import LocalVerdict


@dataclass(frozen=True, eq=False)
class Uninfected:
    state: Array
    start: Array
    """The initial state before anyone was infected."""
    totals: Totals | None
    """None where the uninfected never come to rest; `state` is then `start`."""

    @property
    def has_moved(self) -> bool:
        return not np.allclose(self.state, self.start, rtol=1e-9, atol=0)


def disease_free_state(field: GroupedField, infection: GroupedInfection) -> Uninfected:
    start = infection.start.at(np.zeros(field.size), field.stored).outputs
    totals = conserved_totals(field, np.setdiff1d(field.moving, infection.places), start)
    state = come_to_rest(field, totals, totals.of(start[totals.places]), start)
    found = Uninfected(start, start, None) if state is None else Uninfected(state, start, totals)
    if field.has_lags and len(totals) and (state is None or found.has_moved):
        raise OutOfReach("a conserved total includes those who are in transit through a lag")
    if state is None or not found.has_moved:
        return found
    spectrum = spectrum_within(field, totals, state)
    _require_isolated(spectrum)
    # A population that grows without limit has only the empty state for an equilibrium.
    return Uninfected(start, start, None) if spectrum.verdict is LocalVerdict.UNSTABLE and not state.any() else found


def _require_isolated(spectrum: Spectrum) -> None:
    """Along a line of equilibria that no total accounts for, the search may have ended anywhere."""
    if spectrum.verdict is LocalVerdict.UNDECIDED:
        raise OutOfReach("the disease-free state may be one of a continuum that no plain total accounts for")
