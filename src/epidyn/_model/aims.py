"""The lines of an optimal control problem: what may be chosen, to what end, and within what limits."""

from __future__ import annotations

from dataclasses import dataclass

import sympy

from epidyn._model.expressions import Call, Expr, symbol
from epidyn._model.statements import Statement


class Total(sympy.Function):
    """`Total(x)` is the integral of x from 0 to the end time."""

    nargs = 1


def with_totals_as_calls(expression: Expr) -> Expr:
    """For writing it."""
    return expression.replace(Total, lambda rate: Call(symbol("total"), rate))


@dataclass(frozen=True)
class Control(Statement):
    name: str


@dataclass(frozen=True)
class Aim(Statement):
    """A `minimize:`, `minimize at end:` or `cost:` line."""

    expression: Expr


@dataclass(frozen=True)
class Limit(Statement):
    """One comparison of a `subject to:` line. Unless it is a budget or `at_end`, it holds at all times."""

    left: Expr
    sign: str
    """<=, >= or =."""
    right: Expr
    at_end: bool = False

    @property
    def excess(self) -> Expr:
        """At most zero where the limit is met."""
        return self.right - self.left if self.sign == ">=" else self.left - self.right

    @property
    def is_budget(self) -> bool:
        return bool(self.excess.has(Total))


@dataclass(frozen=True)
class Aims:
    controls: tuple[Control, ...] = ()
    running: Aim | None = None
    final: Aim | None = None
    limits: tuple[Limit, ...] = ()
    cost: Aim | None = None

    def expressions(self) -> list[Expr]:
        aims = [aim.expression for aim in (self.running, self.final, self.cost) if aim]
        return [*aims, *(limit.excess for limit in self.limits)]
