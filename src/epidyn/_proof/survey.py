"""What the analysis finds, which says what there is to prove, guides the search, and supplies counterexamples."""

from __future__ import annotations

from functools import cached_property

from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.formulas import state_formulas
from epidyn._equilibria.search import SteadyState, find_equilibria, local_stability
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.expressions import ZERO, Expr, initial_name, symbol
from epidyn._proof.checker.powers import at_values
from epidyn._proof.checker.threshold import Threshold
from epidyn._proof.settings import Setting
from epidyn._proof.writing.lines import Relation
from epidyn._results import Fixed
from epidyn._stability.local import Stability

Judged = tuple[SteadyState, Stability]
_MOST_NAMED = 4


class Survey:
    """Each part is computed when it is first needed."""

    def __init__(self, field: Field) -> None:
        self.field = field

    @cached_property
    def found_infection(self) -> Infection | None:
        try:
            return find_infection(self.field)
        except InputError:
            return None

    @property
    def infection(self) -> Infection:
        return self.found_infection or find_infection(self.field)

    @cached_property
    def disease_free(self) -> DiseaseFree | None:
        """The equilibrium at which R0 is taken."""
        if self.found_infection is None or self.infection.obstacle:
            return None
        found = find_disease_free(self.infection)
        return found if found.balance else None

    @cached_property
    def _search(self) -> tuple[list[SteadyState], list[str]]:
        main = self.disease_free or (None if self.infection.obstacle else find_disease_free(self.infection))
        return find_equilibria(self.infection, main)

    @property
    def is_complete(self) -> bool:
        return not self._search[1]

    @cached_property
    def equilibria(self) -> list[Judged]:
        return [(steady, local_stability(self.infection, steady.state)) for steady in self._search[0]]

    def of_kind(self, kind: str) -> list[Judged]:
        return [pair for pair in self.equilibria if pair[0].kind == kind]

    @cached_property
    def _disease_free_formulas(self) -> dict[str, Expr]:
        main = self.disease_free
        if main is None or main.balance is None:
            return {}
        formulas = state_formulas(self.infection, main.balance, main.state)
        state = {name: main.start[name] for name in main.balance.running_totals}
        state |= formulas.in_parameters() if formulas else {}
        return state | {name: ZERO for name in self.field.names if main.state.get(name) == 0}

    def threshold(self, setting: Setting) -> Threshold | None:
        """None where the disease-free state has no closed form."""
        state = self._disease_free_formulas
        if not state.keys() >= self.field.mentioned.intersection(self.field.names) or not state:
            return None
        fix = at_values(setting.fixed)
        new = {name: fix(self.infection.new_infections(name)) for name in self.infection.infected}
        return Threshold({name: fix(value) for name, value in state.items()}, new)

    def infected_at(self, steady: SteadyState) -> list[Relation]:
        names = [name for name in self.infection.infected if name in steady.state][:_MOST_NAMED]
        return [Relation(symbol(name), "=", steady.state[name]) for name in names]

    def start_near(self, steady: SteadyState) -> Fixed:
        """Just off an equilibrium, with some of every infection."""
        least = 1e-6 * min(filter(None, steady.state.values()), default=1.0)
        moved = {name: steady.state[name] * 1.001 or least for name in self.infection.infected if name in steady.state}
        return Fixed((initial_name(name), value) for name, value in (steady.state | moved).items())


def start_at(steady: SteadyState) -> Fixed:
    return Fixed((initial_name(name), value) for name, value in steady.state.items())
