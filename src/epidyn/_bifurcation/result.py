"""What `bifurcation` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from epidyn._bifurcation.normal_form import Direction
from epidyn._bifurcation.special_points import (
    Branch,
    SpecialPoint,
)
from epidyn._model.expressions import Expr
from epidyn._model.model import Model
from epidyn._results import Fixed, Notice, Result, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epidyn._bifurcation.chart.search import Area, Chart, Curve
    from epidyn._cycles.results import Cycle, CycleBranch, CyclePoint


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(Result):
    """The result of `bifurcation`.

    Attributes
    ----------
    threshold : float or None
        Where R0 = 1. This and the next three are None where R0 was not found to cross 1.
    direction : str or None
        That of the bifurcation there, such as "forward" or "backward".
    a, b : float or None
        The centre-manifold coefficients of Castillo-Chavez and Song.
    formulas : mapping of str to SymPy expression
        Those of "threshold", "a" and "b" that were found in closed form.
    points : tuple of SpecialPoint
        Each with its `kind` ("transcritical", "fold", "hopf" or "switch"), `value` and `state`. A Hopf point has its
        `frequency`, its first `lyapunov` coefficient, and its `criticality`: "supercritical", "subcritical" or
        "undecided".
    cycles : tuple of Cycle
        Along each `branch` in turn, each with its `value`, `period`, the `low` and `high` of each compartment, its
        Floquet `multipliers`, whether it is `stable` (None if too close to call), and one turn as `time` and `state`.
    cycle_points : tuple of CyclePoint
        Each with its `kind` ("fold", "period-doubling", "torus" or "transcritical"), `value` and `period`.
    curves : tuple of Curve
        Where two values vary, these and the `regions` are the whole result. Each has its `kind` ("transcritical", as
        R0 = 1 is, "fold", "hopf" or "switch") and its `points`, a row for each.
    regions : tuple of Area
        Between the curves. Each has a `label` that says what is stable, a `point` inside it, and its `share`.
    branches : tuple of Branch
        Each with its `kind`, and the `values`, `state` and `stability` along it.
    thresholds : tuple of float
        Each value at which R0 was found to be 1.
    thresholds_complete, branches_complete : bool
        Whether it is sure that the range holds no other threshold, and no other branch.
    searched_at : tuple of float
        The values at which all equilibria were sought.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    parameter: str
    range: tuple[float, float]
    infected: tuple[str, ...]
    points: tuple[SpecialPoint, ...]
    branches: tuple[Branch, ...]
    warnings: tuple[Notice, ...]
    threshold: float | None = None
    direction: Direction | None = None
    a: float | None = None
    b: float | None = None
    formulas: Mapping[str, Expr] = field(default_factory=Fixed)
    thresholds: tuple[float, ...] = ()
    thresholds_complete: bool = False
    branches_complete: bool = False
    searched_at: tuple[float, ...] = ()
    cycles: tuple[Cycle, ...] = ()
    cycle_points: tuple[CyclePoint, ...] = ()
    _cycle_branches: tuple[CycleBranch, ...] = ()
    _chart: Chart | None = None

    @property
    def curves(self) -> tuple[Curve, ...]:
        """Where stability changes, if two values vary."""
        return self._chart.curves if self._chart else ()

    @property
    def regions(self) -> tuple[Area, ...]:
        """What is stable between the curves."""
        return self._chart.regions if self._chart else ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import bifurcation

        return bifurcation

    def plot(self, *names: str) -> Figure:
        """Draw the bifurcation diagram, or the chart of two values.

        Parameters
        ----------
        *names : str
            The compartments to draw. By default the infected ones.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.bifurcation import diagram
        from epidyn._present.figures.chart import chart

        figure: Figure = chart(self.model, self._chart) if self._chart else diagram(self, names)
        return figure
