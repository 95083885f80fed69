"""What is known of a model, each part computed when a claim first needs it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy

from epidyn._claims.judgement import Absent, Unknown
from epidyn._dynamics.field import Field
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.formulas import Formulas, state_formulas
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, local_stability
from epidyn._infection.inference import Infection, find_infection
from epidyn._infection.splits import Split, SplitKind, other_splits
from epidyn._limits import spend
from epidyn._model.assertions import COMPUTED_R0, TOTAL, Equilibrium
from epidyn._model.expressions import Expr, symbol
from epidyn._model.model import Model
from epidyn._proof.prover import Prover
from epidyn._proof.scope import NOTHING_GIVEN, Given
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._r0.number import ReproductionNumber, reproduction_number
from epidyn._stability.local import Stability


def filled(steady: SteadyState) -> frozenset[str]:
    """The compartments that are not empty, of those on which a rate depends."""
    return frozenset(name for name in steady.balance.unknowns if steady.state[name] > 0)


def is_interior(steady: SteadyState) -> bool:
    field = steady.balance.field
    return filled(steady) >= field.mentioned.intersection(field.names)


def _other_splits(infection: Infection) -> Iterator[Split]:
    return other_splits(infection.field, infection.gains, infection.new, frozenset(infection.infected))


class Facts:
    """Rates that change with time are taken as they are at t = 0. `split` picks other new infections."""

    def __init__(
        self, model: Model, split: SplitKind | None = None, variants: dict[Model, Facts] | None = None
    ) -> None:
        self.model, self._split = model, split
        self.exact = {symbol(parameter.name): parameter.value for parameter in model.parameters}
        self.searches: dict[Any, Any] = {}
        """What searches of other values have found, since several claims may ask for the same."""
        self._variants = {model: self} if variants is None else variants
        self._neighbours: dict[tuple[Any, ...], Facts] = {(): self}
        self._provers: dict[Given, Prover] = {}
        self._formulas: dict[int, Formulas | None] = {}
        self._stabilities: dict[int, Stability] = {}

    def at(self, changes: Mapping[str, Any]) -> Facts:
        if (key := tuple(changes.items())) not in self._neighbours:
            spend(2000)
            self._neighbours[key] = self.of(self.model.with_values(changes))
        return self._neighbours[key]

    def of(self, model: Model) -> Facts:
        """Those of a variant of the model, which are kept for later claims."""
        if model not in self._variants:
            self._variants[model] = Facts(model, self._split, self._variants)
        return self._variants[model]

    def prover_given(self, given: Given) -> Prover:
        if given not in self._provers:
            self._provers[given] = Prover(self.model, given=given)
        return self._provers[given]

    @property
    def prover(self) -> Prover:
        return self.prover_given(NOTHING_GIVEN)

    @cached_property
    def field(self) -> Field:
        return Field(self.model)

    @cached_property
    def running_totals(self) -> tuple[str, ...]:
        """The compartments that only count, of which an equilibrium says nothing."""
        return Balance(self.field).loose_totals

    @cached_property
    def infection(self) -> Infection:
        found = find_infection(self.field)
        chosen = (split.new for split in _other_splits(found) if split.kind is self._split)
        return replace(found, new=next(chosen, found.new)) if self._split else found

    @cached_property
    def under_other_splits(self) -> dict[SplitKind, Facts]:
        return {split.kind: Facts(self.model, split.kind) for split in _other_splits(self.infection)}

    @cached_property
    def disease_free(self) -> DiseaseFree | None:
        return None if self.infection.obstacle else find_disease_free(self.infection)

    @cached_property
    def _search(self) -> tuple[list[SteadyState], list[str]]:
        return find_equilibria(self.infection, self.disease_free)

    @property
    def is_complete(self) -> bool:
        return not self._search[1]

    def steady_states(self, kind: str) -> list[SteadyState]:
        """Every endemic or interior equilibrium, or the disease-free one at which R0 is taken."""
        if kind == Equilibrium.DISEASE_FREE:
            return [self._main_disease_free()]
        endemic = self.endemic_states
        if found := list(filter(is_interior, endemic)) if kind == Equilibrium.INTERIOR else endemic:
            return found
        if self.is_complete:
            raise Absent(f"there is no {kind} equilibrium")
        raise Unknown(f"no {kind} equilibrium was found, but the search was not exhaustive")

    @property
    def disease_free_states(self) -> list[SteadyState]:
        return [steady for steady in self._search[0] if steady.kind is EquilibriumKind.DISEASE_FREE]

    @property
    def endemic_states(self) -> list[SteadyState]:
        return [steady for steady in self._search[0] if steady.kind is EquilibriumKind.ENDEMIC]

    def _main_disease_free(self) -> SteadyState:
        main = self.disease_free
        if main is None:
            raise Absent(f"there is no disease-free state: {self.infection.obstacle}")
        if main.balance is None:
            raise Unknown("no disease-free equilibrium was found")
        return SteadyState(EquilibriumKind.DISEASE_FREE, main.state, main.balance, main.found.exact)

    def stability(self, steady: SteadyState) -> Stability:
        if id(steady.state) not in self._stabilities:
            self._stabilities[id(steady.state)] = local_stability(self.infection, steady.state)
        return self._stabilities[id(steady.state)]

    def formulas(self, steady: SteadyState) -> Formulas | None:
        if id(steady.state) not in self._formulas:
            self._formulas[id(steady.state)] = state_formulas(self.infection, steady.balance, steady.state)
        return self._formulas[id(steady.state)]

    @cached_property
    def r0_value(self) -> float:
        if self.disease_free is None:
            raise Unknown(f"the model has no R0, since {self.infection.obstacle}")
        try:
            return next_generation(self.infection, self.disease_free.state).value
        except NoReproductionNumber as reason:
            raise Unknown(f"the model has no R0: {reason}") from None

    @cached_property
    def r0(self) -> ReproductionNumber:
        is_at_rest = self.disease_free and self.disease_free.balance
        formulas = self.formulas(self._main_disease_free()) if is_at_rest else None
        found = reproduction_number(self.infection, self.disease_free, formulas)
        if found.value is None:
            raise Unknown(f"the model has no R0: {found.reason}")
        return found

    @property
    def is_timed(self) -> bool:
        return self.model.equations.is_timed or bool(self.model.events)

    def with_total(self, side: Expr) -> Expr:
        return side.xreplace({TOTAL: sympy.Add(*self.field.states)})

    def with_r0(self, side: Expr) -> Expr:
        if not side.has(COMPUTED_R0):
            return side
        if self.r0.expression is None:
            raise Unknown("no closed form was found for R0")
        return side.xreplace({COMPUTED_R0: self.r0.expression})
