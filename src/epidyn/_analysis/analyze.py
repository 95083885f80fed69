"""R0, the equilibria and their local stability."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy

from epidyn._analysis import notices
from epidyn._analysis.without_lags import lag_free_factors
from epidyn._bifurcation.lag_effects import lag_effects
from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import field_notices
from epidyn._dynamics.region import Region, region_of
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.formulas import Formulas, state_formulas
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, local_stability
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.expressions import Expr
from epidyn._model.model import Model, require_model
from epidyn._r0.number import ReproductionNumber, reproduction_number
from epidyn._results import Fixed, Notice, Result, View
from epidyn._stability.characteristic_formula import characteristic_formula, symbolic_jacobian
from epidyn._stability.critical_lags import LagEffect
from epidyn._stability.critical_order import critical_order
from epidyn._stability.hurwitz import Factor
from epidyn._stability.local import LocalVerdict, Stability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Formulas and critical lags take time, so a model with very many equilibria gets them for the first few.
_MOST_IN_DETAIL = 8


@dataclass(frozen=True)
class Equilibrium:
    kind: EquilibriumKind
    state: Mapping[str, float]
    stability: LocalVerdict
    reason: str
    roots: tuple[complex, ...]
    """Rightmost first, without the zeros that belong to conserved totals."""
    exact: bool
    """Whether it was found by exact elimination rather than by a numerical search."""
    conserved: int = field(repr=False)
    """The number of conserved totals, within which stability is judged."""
    formulas: Mapping[str, Expr] = field(repr=False)
    """Each compartment in terms of the parameters and `unknown`."""
    unknown: str | None = field(repr=False)
    polynomial: tuple[Expr, ...] = field(repr=False)
    """The coefficients, highest power first, of the polynomial of which `unknown` is a root."""
    variables: tuple[str, ...] = field(repr=False)
    """The Jacobian's rows and columns: the compartments on which some rate depends."""
    jacobian: tuple[tuple[float, ...], ...] = field(repr=False)
    jacobian_formula: sympy.ImmutableMatrix | None = field(repr=False)
    characteristic_formula: tuple[Expr, ...] | None = field(repr=False)
    """The factors of the characteristic equation's left side."""
    factors: tuple[Factor, ...] = field(repr=False)
    """The characteristic polynomial of the Jacobian, in numbers, with Routh–Hurwitz determinants."""
    lags: tuple[LagEffect, ...] = field(repr=False)
    critical_order: float | None = field(repr=False)
    """For a Caputo model: stable at the orders below this. 1 or more means at all, and 0 at none. None if
    the order also enters the rates."""


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Result):
    """The result of `analyze`.

    Attributes
    ----------
    time : float
        The time at which the rates were taken.
    infected : tuple of str
        The infected compartments.
    r0 : ReproductionNumber
        Its `value`, its `expression` in SymPy and its `elasticities`. The value is None if the model has no R0, and the
        expression if no closed form was found. Its `named_parts` are the strains or routes, and its `other_splits` the
        numbers that other choices of the new infections give.
    equilibria : tuple of Equilibrium
        Each with its `kind`, `state`, `stability`, the `reason` for that, and its `roots`.
    equilibria_complete : bool
        Whether it is sure that there are no others in the model's region.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    time: float
    infected: tuple[str, ...]
    r0: ReproductionNumber
    equilibria: tuple[Equilibrium, ...]
    equilibria_complete: bool
    warnings: tuple[Notice, ...]
    region: Region = field(default_factory=Region)
    stages: tuple[str, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import analysis

        return analysis

    def plot(self) -> Figure:
        """Draw the roots at each equilibrium, and the elasticities of R0.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.analysis import overview

        return overview(self)


def analyze(model: Model, *, at: float = 0.0) -> Analysis:
    """Find R0, and the non-negative equilibria with their local stability.

    Parameters
    ----------
    model : Model
        The model to analyse, at its own values.
    at : float, optional
        The time at which to freeze rates that change.

    Returns
    -------
    Analysis
        R0 and the equilibria, with formulas where those were found.

    Examples
    --------
    >>> import epidyn
    >>> analysis = epidyn.analyze(epidyn.load("sir"))
    >>> round(analysis.r0.value, 6)
    3.0
    >>> analysis.r0.expression
    beta/gamma
    """
    require_model(model, "analyze")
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
    return Analysis(
        model,
        float(at),
        infection.infected,
        r0,
        tuple(equilibria),
        not doubts,
        tuple(warnings),
        region_of(infection.field),
        _sealed(infection),
    )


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
