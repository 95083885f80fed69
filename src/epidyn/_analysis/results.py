"""What `analyze` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy

from epidyn._analysis.final_size import FinalSize
from epidyn._analysis.invasion import Invasion
from epidyn._dynamics.region import Region
from epidyn._equilibria.search import EquilibriumKind
from epidyn._model.expressions import Expr
from epidyn._model.model import Model
from epidyn._r0.number import ReproductionNumber
from epidyn._results import Fixed, Notice, Result, View
from epidyn._seasons.threshold import Periodic
from epidyn._stability.critical_lags import LagEffect
from epidyn._stability.hurwitz import Factor
from epidyn._stability.local import LocalVerdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    formulas: Mapping[str, Expr] = field(default_factory=Fixed, repr=False)
    """Each compartment in terms of the parameters and `unknown`."""
    unknown: str | None = field(default=None, repr=False)
    polynomial: tuple[Expr, ...] = field(default=(), repr=False)
    """The coefficients, highest power first, of the polynomial of which `unknown` is a root."""
    variables: tuple[str, ...] = field(default=(), repr=False)
    """The Jacobian's rows and columns: the compartments on which some rate depends."""
    jacobian: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    jacobian_formula: sympy.ImmutableMatrix | None = field(default=None, repr=False)
    characteristic_formula: tuple[Expr, ...] | None = field(default=None, repr=False)
    """The factors of the characteristic equation's left side."""
    factors: tuple[Factor, ...] = field(default=(), repr=False)
    """The characteristic polynomial of the Jacobian, in numbers, with Routh–Hurwitz determinants."""
    lags: tuple[LagEffect, ...] = field(default=(), repr=False)
    critical_order: float | None = field(default=None, repr=False)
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
        numbers that other choices of the new infections give. With groups, `by_group` has the next-generation matrix
        for each: its `members`, its `matrix`, and the `elasticities` of R0 to its entries.
        `at_start` is the reproduction number at the initial state.
    periodic : Periodic or None
        With seasons or pulses: the `period`, the `r0` of Wang and Zhao, the `averaged_r0` of the averaged rates, and
        the `multiplier` by which a small outbreak grows in a period.
    invasion : tuple of Invasion
        With several strains: the `value` and `expression` of each `invader`'s number at a `resident`'s equilibrium.
    final_size : mapping of str to float, or None
        Each compartment once a closed epidemic is over.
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
    is_numerical: bool = False
    """Whether a grouped model was analysed by the sparse methods, which give no formulas."""
    periodic: Periodic | None = None
    invasion: tuple[Invasion, ...] = ()
    _ending: FinalSize | None = None

    @property
    def final_size(self) -> Mapping[str, float] | None:
        """Each compartment once a closed epidemic is over."""
        return self._ending.state if self._ending else None

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import analysis

        return analysis

    def plot(self) -> Figure:
        """Draw the roots at each equilibrium, and the elasticities of R0. With groups, the next-generation matrix too.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.analysis import overview

        return overview(self)
