"""R0, the equilibria and their local stability."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from epidyn._analysis import by_groups, notices
from epidyn._analysis.final_size import final_size_of
from epidyn._analysis.invasion import invasions, strains_of
from epidyn._analysis.results import Analysis, Equilibrium
from epidyn._analysis.seasons import with_seasons
from epidyn._analysis.without_lags import lag_free_factors
from epidyn._bifurcation.lag_effects import lag_effects
from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import field_notices
from epidyn._dynamics.region import region_of
from epidyn._equilibria.disease_free import find_disease_free, numbers
from epidyn._equilibria.formulas import Formulas, state_formulas
from epidyn._equilibria.search import SteadyState, find_equilibria, local_stability
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.model import Model, require_model
from epidyn._r0.effective import PlainRt
from epidyn._r0.grouped import is_for_numbers
from epidyn._r0.number import reproduction_number
from epidyn._results import Fixed, Notice
from epidyn._stability.characteristic_formula import characteristic_formula, symbolic_jacobian
from epidyn._stability.critical_order import critical_order
from epidyn._stability.local import LocalVerdict, Stability

# Formulas and critical lags take time, so a model with very many equilibria gets them for the first few.
_MOST_IN_DETAIL = 8


def analyze(model: Model, *, at: float = 0.0) -> Analysis:
    """Find R0, and the non-negative equilibria with their local stability.

    Where they apply, also the periodic R0, the invasion numbers of strains, and the final size.

    Parameters
    ----------
    model : Model
        The model to analyse, at its own values.
    at : float, optional
        The time at which to freeze rates that change.

    Returns
    -------
    Analysis
        R0 and the equilibria, with formulas where those were found. A grouped model of more than 12 compartments gets
        numbers alone.

    Examples
    --------
    >>> import epidyn
    >>> analysis = epidyn.analyze(epidyn.load("sir"))
    >>> round(analysis.r0.value, 6)
    3.0
    >>> analysis.r0.expression
    beta/gamma
    """
    require_model(model, "analyze", at_any_size=True)
    return with_seasons(at_rest(model, at, with_runs=True))


def at_rest(model: Model, at: float = 0.0, with_runs: bool = False) -> Analysis:
    """Without the periodic R0. Only `with_runs` is the solver called, for the final size."""
    found = by_groups.in_numbers(model, at, with_runs) if is_for_numbers(model) else None
    return found or in_symbols(model, at, with_runs)


def in_symbols(model: Model, at: float = 0.0, with_runs: bool = False) -> Analysis:
    """Of the model written out, with every formula that can be found."""
    infection = find_infection(Field(model, at))
    disease_free = None if infection.obstacle else find_disease_free(infection)
    steady_states, doubts = find_equilibria(infection, disease_free)
    formulas = [state_formulas(infection, steady.balance, steady.state) for steady in steady_states[:_MOST_IN_DETAIL]]
    r0 = reproduction_number(
        infection, disease_free, formulas[0] if disease_free and disease_free.balance else None, in_detail=True
    )
    warnings = [*field_notices(model, infection.field), *notices.infection_notices(infection)]
    if r0.value is None:
        warnings.append(Notice("no-r0", f"The model has no R0: {r0.reason}."))
    elif disease_free:
        warnings += [
            *notices.disease_free_notices(infection, disease_free),
            *notices.r0_notices(infection, disease_free, r0),
        ]
    warnings += notices.equilibrium_notices(infection.field, steady_states, doubts)
    equilibria = [
        _described(infection, steady, formulas[k] if k < len(formulas) else None, k < _MOST_IN_DETAIL)
        for k, steady in enumerate(steady_states)
    ]
    strains = strains_of(r0, model.names)
    pairs = itertools.zip_longest(steady_states, formulas) if len(strains) > 1 else ()
    invaded = [each for steady, own in pairs for each in invasions(infection, strains, steady, own)]
    return Analysis(
        model,
        float(at),
        infection.infected,
        replace(by_groups.with_matrices(model, at, r0), at_start=_at_the_start(infection)),
        tuple(equilibria),
        not doubts,
        tuple(warnings),
        region_of(infection.field),
        _sealed(infection),
        invasion=tuple(invaded),
        _ending=final_size_of(infection) if with_runs else None,
    )


def _at_the_start(infection: Infection) -> float | None:
    value = float(PlainRt(infection)(numbers(infection, infection.field.initial)))
    return value if math.isfinite(value) else None


def _sealed(infection: Infection) -> tuple[str, ...]:
    return tuple(
        name for name, stage in infection.field.stages.items() if stage.is_sealed and name in infection.infected
    )


def _critical_order(model: Model, stability: Stability) -> float | None:
    if model.order is None or model.equations.order_enters_rates or stability.verdict is LocalVerdict.UNDECIDED:
        return None
    return critical_order(stability.blocks)


def _described(infection: Infection, steady: SteadyState, formulas: Formulas | None, in_detail: bool) -> Equilibrium:
    frozen, stability = infection.field, local_stability(infection, steady.state)
    system, formulas = stability.system, formulas or Formulas({})
    jacobian = symbolic_jacobian(frozen, steady.state) if in_detail and system else None
    return Equilibrium(
        kind=steady.kind,
        state=Fixed(steady.state),
        stability=stability.verdict,
        reason=stability.reason,
        roots=stability.roots,
        exact=steady.exact,
        conserved=stability.neutral,
        formulas=Fixed(formulas.values),
        unknown=formulas.unknown,
        polynomial=formulas.polynomial,
        variables=system.names if system else (),
        jacobian=tuple(map(tuple, system.jacobian.tolist())) if system else (),
        jacobian_formula=jacobian,
        characteristic_formula=None if jacobian is None else characteristic_formula(frozen, steady.state, jacobian),
        factors=lag_free_factors(infection, steady, stability),
        lags=lag_effects(steady.balance, steady.state, stability) if in_detail else (),
        critical_order=_critical_order(frozen.model, stability),
    )
