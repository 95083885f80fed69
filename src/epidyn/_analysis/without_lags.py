"""The characteristic polynomial with every lag at zero, also where a lag is in a coefficient such as exp(-mu*tau)."""

from __future__ import annotations

import contextlib

import sympy

from epidyn._bifurcation.lag_effects import coefficient_names
from epidyn._dynamics.field import Field
from epidyn._dynamics.slopes import all_vanish
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.search import SteadyState, find_equilibria, local_stability
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.expressions import ZERO, names_in, symbol
from epidyn._stability.hurwitz import Factor, characteristic_factors
from epidyn._stability.local import Stability


def lag_free_factors(infection: Infection, steady: SteadyState, stability: Stability) -> tuple[Factor, ...]:
    """Empty where it is not clear what becomes of the equilibrium without the lags."""
    field = infection.field
    lags = [past.args[1] for past in field.pasts]
    names = names_in(*lags)
    if not names & coefficient_names(steady.balance):
        return characteristic_factors(stability.blocks)
    zeros = dict.fromkeys(map(symbol, names), ZERO)
    if all(sympy.S(lag).xreplace(zeros) == 0 or lag.is_number for lag in lags):
        with contextlib.suppress(InputError):
            prompt = find_infection(Field(field.model.with_values(dict.fromkeys(names, 0)), field.time))
            if (state := _counterpart(prompt, steady)) is not None:
                return characteristic_factors(local_stability(prompt, state).blocks)
    return ()


def _counterpart(infection: Infection, steady: SteadyState) -> dict[str, float] | None:
    """The same state if it is still at rest; otherwise the only one of its kind with the same compartments empty."""
    field = infection.field
    values = field.values | dict.fromkeys(field.names, 0.0) | steady.state
    if all_vanish([field.rates[name] for name in steady.balance.unknowns], values) and not steady.balance.laws:
        return steady.state
    others, _ = find_equilibria(infection, None if infection.obstacle else find_disease_free(infection))
    compared = [name for name in steady.balance.unknowns if name not in field.stages]
    alike = [
        other.state
        for other in others
        if other.kind is steady.kind
        and all(bool(other.state.get(name)) == bool(steady.state[name]) for name in compared)
    ]
    return alike[0] if len(alike) == 1 else None
