"""What is known of a model, each part computed when a claim first needs it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import sympy

from epidyn._claims.judgement import Absent, Unknown
from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.formulas import Formulas, state_formulas
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, local_stability
from epidyn._infection.inference import Infection, find_infection
from epidyn._limits import (
    spend,
)
from epidyn._model.assertions import COMPUTED_R0, TOTAL
from epidyn._model.expressions import TIME, Expr, nodes, symbol
from epidyn._model.model import Model
from epidyn._proof.findings import Conclusion, Finding
from epidyn._proof.prover import Prover
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._r0.number import ReproductionNumber, reproduction_number
from epidyn._stability.local import Stability


class Facts:
    """Rates that change with time are taken as they are at t = 0."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.exact = {symbol(parameter.name): parameter.value for parameter in model.parameters}
        self.global_finding = cache(self._global_finding)
        self._neighbours: dict[tuple[Any, ...], Facts] = {(): self}
        self._variants = {model: self}
        self._formulas: dict[int, Formulas | None] = {}

    def at(self, changes: Mapping[str, Any]) -> Facts:
        spend(2000)
        if (key := tuple(changes.items())) not in self._neighbours:
            self._neighbours[key] = self.of(self.model.with_values(changes))
        return self._neighbours[key]

    def of(self, model: Model) -> Facts:
        """Those of a variant of the model, which are kept for later claims."""
        if model not in self._variants:
            self._variants[model] = Facts(model)
        return self._variants[model]

    @cached_property
    def field(self) -> Field:
        return Field(self.model)

    @cached_property
    def infection(self) -> Infection:
        return find_infection(self.field)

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
        """Every endemic equilibrium, or the disease-free one at which R0 is taken."""
        main = self.disease_free
        if kind == "disease-free":
            if main is None:
                raise Absent(f"there is no disease-free state: {self.infection.obstacle}")
            if main.balance is None:
                raise Unknown("no disease-free equilibrium was found")
            return [SteadyState(EquilibriumKind(kind), main.state, main.balance, main.found.exact)]
        if found := [steady for steady in self._search[0] if steady.kind == kind]:
            return found
        if self.is_complete:
            raise Absent("there is no endemic equilibrium")
        raise Unknown("no endemic equilibrium was found, but the search was not exhaustive")

    def stability(self, steady: SteadyState) -> Stability:
        return local_stability(self.infection, steady.state)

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
        steady_states = self.disease_free and self.disease_free.balance and self.steady_states("disease-free")
        found = reproduction_number(
            self.infection, self.disease_free, self.formulas(steady_states[0]) if steady_states else None
        )
        if found.value is None:
            raise Unknown(f"the model has no R0: {found.reason}")
        return found

    @cached_property
    def has_one_form(self) -> bool:
        """Whether a formula found at these values serves for all: no min, max or if picks between two."""
        choices = (node for node in nodes(self.model.equations.rates.values()) if isinstance(node, sympy.Piecewise))
        return not self.field.has_branches and all(c.has(TIME) for node in choices for _, c in node.args[:-1])

    @property
    def is_timed(self) -> bool:
        return self.model.equations.is_timed or bool(self.model.events)

    @cached_property
    def prover(self) -> Prover:
        return Prover(self.model)

    def _global_finding(self, kind: str) -> Finding:
        return self.prover.finding(
            Conclusion.DISEASE_FREE_GLOBAL if kind == "disease-free" else Conclusion.ENDEMIC_GLOBAL
        )

    def with_total(self, side: Expr) -> Expr:
        return side.xreplace({TOTAL: sympy.Add(*self.field.states)})

    def with_r0(self, side: Expr) -> Expr:
        if not side.has(COMPUTED_R0):
            return side
        if self.r0.expression is None:
            raise Unknown("no closed form was found for R0")
        return side.xreplace({COMPUTED_R0: self.r0.expression})
