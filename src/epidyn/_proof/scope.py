"""The values and the solutions that a theorem speaks of."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto

from epidyn._model.expressions import Expr


class Premise(Enum):
    R0_BELOW_ONE = auto()
    R0_AT_MOST_ONE = auto()
    R0_ABOVE_ONE = auto()
    INTERIOR_EQUILIBRIUM = auto()
    """There is an equilibrium at which no compartment of the theorem is empty."""
    BOUNDARY_EQUILIBRIUM = auto()
    """There is one that meets the conditions `at_equilibrium`, and at which no other compartment is empty."""


@dataclass(frozen=True)
class Scope:
    """Each condition is a SymPy relation, or a combination of them."""

    is_general: bool = False
    """Whether it is for all positive parameter values that meet the rest, or only for the model's own."""
    premise: Premise | None = None
    restrictions: tuple[Expr, ...] = ()
    """Conditions on the parameters that leave out values at which the question still makes sense."""
    presumed: tuple[Expr, ...] = ()
    """Conditions without which it makes none: a share is below 1, or there is an R0."""
    at_equilibrium: tuple[Expr, ...] = ()
    """Conditions in which each compartment stands for its value at the equilibrium."""
    region: tuple[Expr, ...] = ()
    """Conditions on where a solution starts."""
    left_out: tuple[str, ...] = ()
    """The compartments of which nothing is said."""
    order: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The model's names, in the order in which to write them."""

    @property
    def allows_zeros(self) -> bool:
        return any(each.is_Relational and each.rhs == 0 for each in (*self.restrictions, *self.presumed))


THESE_VALUES = Scope()


@dataclass(frozen=True)
class Given:
    """What a question takes for granted, so that its theorem need not do without."""

    held: frozenset[str] = frozenset()
    """The parameters that stay at the model's values."""
    conditions: tuple[Expr, ...] = ()
    """Relations among the other parameters. The model's values meet them."""


NOTHING_GIVEN = Given()
