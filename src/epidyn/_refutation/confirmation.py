"""Whether a model at exact values truly has a flaw, and truly meets a claim's conditions."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from functools import cached_property

from epidyn._algebra.budget import GaveUp
from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, local_stability
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.expressions import Expr, symbol
from epidyn._model.model import Model
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._refutation.balls import Balls
from epidyn._refutation.enclosures import (
    Enclosure,
    Unconfirmed,
    enclosed_r0,
    enclosed_state,
    exact_values,
    require,
    require_unstable,
)
from epidyn._refutation.scores import Flaw
from epidyn._stability.local import LocalVerdict


def is_confirmed(model: Model, flaw: Flaw, conditions: Sequence[Expr]) -> bool:
    """The model is analysed afresh, as a user would, and what that finds is then enclosed in balls."""
    try:
        candidate = _Candidate(find_infection(Field(model)))
        candidate.require_conditions(conditions)
        _REQUIREMENTS[flaw](candidate)
    except (Unconfirmed, NoReproductionNumber, GaveUp, InputError):
        return False
    return True


class _Candidate:
    def __init__(self, infection: Infection) -> None:
        self._infection, self._field = infection, infection.field
        self._disease_free = None if infection.obstacle else find_disease_free(infection)

    def _enclosed_disease_free(self) -> tuple[DiseaseFree, Enclosure]:
        if (main := self._disease_free) is None:
            raise Unconfirmed
        if main.balance:
            return main, enclosed_state(main.balance, main.state)
        return main, exact_values(self._field) | {symbol(name): value for name, value in main.start.items()}

    def require_conditions(self, conditions: Sequence[Expr]) -> None:
        values = exact_values(self._field)
        if any(relation.has(COMPUTED_R0) for relation in conditions):
            main, enclosure = self._enclosed_disease_free()
            values[COMPUTED_R0] = enclosed_r0(next_generation(self._infection, main.state), enclosure)
        require(all(map(Balls(values).truth, conditions)))

    @cached_property
    def _search(self) -> tuple[list[SteadyState], list[str]]:
        return find_equilibria(self._infection, self._disease_free)

    @property
    def _endemic(self) -> list[SteadyState]:
        return [steady for steady in self._search[0] if steady.kind is EquilibriumKind.ENDEMIC]

    def _is_unstable(self, state: dict[str, float], enclosure: Enclosure) -> bool:
        stability = local_stability(self._infection, state)
        if stability.verdict is LocalVerdict.UNSTABLE:
            require_unstable(
                self._field, state, enclosure, min(stability.roots, key=lambda root: abs(cmath.phase(root)))
            )
        return stability.verdict is LocalVerdict.UNSTABLE

    def require_unstable_endemic(self) -> None:
        verdicts = [self._is_unstable(each.state, enclosed_state(each.balance, each.state)) for each in self._endemic]
        require(any(verdicts))

    def require_unstable_disease_free(self) -> None:
        main, enclosure = self._enclosed_disease_free()
        require(main.balance and self._is_unstable(main.state, enclosure))

    def require_some_endemic(self) -> None:
        require([enclosed_state(each.balance, each.state) for each in self._endemic])

    def require_second_endemic(self) -> None:
        require(len(self._endemic) > 1)
        first, *others = (enclosed_state(each.balance, each.state) for each in self._endemic)
        for other in others:
            require(any(Balls(first)(x) != Balls(other)(x) for x in self._field.states))

    def require_no_endemic(self) -> None:
        """Only exact elimination can show that."""
        require(not self._endemic and not self._search[1])


_REQUIREMENTS = {
    Flaw.UNSTABLE_ENDEMIC: _Candidate.require_unstable_endemic,
    Flaw.SECOND_ENDEMIC: _Candidate.require_second_endemic,
    Flaw.SOME_ENDEMIC: _Candidate.require_some_endemic,
    Flaw.NO_ENDEMIC: _Candidate.require_no_endemic,
    Flaw.UNSTABLE_DISEASE_FREE: _Candidate.require_unstable_disease_free,
}
