"""What a claim asserts."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

import sympy

from epidyn._model.expressions import ZERO, Expr, symbol

# No name in a file can be spelled like these, so a model may have an R0 or a total of its own.
COMPUTED_R0, TOTAL, SUBJECT = symbol("ℛ₀"), symbol("∑"), symbol("⋆")
COMPUTED_RT = symbol("ℛₜ")


class At(sympy.Function):
    """`At(X, 80)` is X at that time of the model's run."""

    nargs = 2


class Kind(StrEnum):
    """A property, or what stands on the left of a relation. The values are the words of the language."""

    UNIQUE = "unique"
    NONNEGATIVE = "nonnegative"
    BOUNDED = "bounded"
    EXISTS = "exists"
    STABLE = "stable"
    UNSTABLE = "unstable"
    GLOBALLY_STABLE = "globally stable"
    FORWARD = "forward"
    BACKWARD = "backward"
    VALUE = "value"
    ELASTICITY = "elasticity"
    THRESHOLD = "threshold"
    CRITICAL = "critical"
    HOPF = "hopf"
    HURWITZ = "hurwitz"
    COEFFICIENT = "coefficient"
    DERIVATIVE = "derivative"
    LYAPUNOV = "lyapunov"
    FOLD = "fold"
    PERIODIC = "periodic"
    AVERAGED = "averaged"
    INVASION = "invasion"
    FINAL = "final"
    CYCLE_EXISTS = "cycle exists"
    CYCLE_STABLE = "cycle stable"
    CYCLE_PERIOD = "cycle period"
    CYCLE_LOW = "cycle low"
    CYCLE_HIGH = "cycle high"


class Equilibrium(StrEnum):
    DISEASE_FREE = "disease-free"
    ENDEMIC = "endemic"
    INTERIOR = "interior"
    """Endemic, with no compartment empty."""


@dataclass(frozen=True)
class Assertion:
    kind: Kind
    state: Equilibrium | None = None
    name: str = ""
    """The parameter or compartment that the claim is of, or the place of a coefficient or determinant."""
    left: Expr = ZERO
    """`SUBJECT` stands for what `kind` names. For a derivative, this is the sum whose derivative is taken."""
    sign: str = ""
    right: Expr = ZERO
    half_unit: Expr | None = None
    """Half of the last digit's place, where the right side is a plain number."""
    changes: tuple[tuple[str, Expr], ...] = ()
    """`with`: the values that are set for this claim alone."""
    for_all: tuple[str, ...] = ()
    """`for all`: the parameters that take every value."""
    condition: Expr | None = None
    """`if`: relations among R0 and the parameters. The claim is then for all values that meet them."""
    direction: str = ""
    """That of a Hopf point, if the claim gives one."""

    @property
    def equilibrium(self) -> Equilibrium:
        """The one that is meant. R0, and what follows from it, belongs to the disease-free state."""
        return self.state or Equilibrium.DISEASE_FREE

    @property
    def states_r0(self) -> bool:
        """Whether a side of the claim is computed from R0."""
        return self.kind is Kind.ELASTICITY or bool(sympy.Tuple(self.left, self.right).has(COMPUTED_R0))
