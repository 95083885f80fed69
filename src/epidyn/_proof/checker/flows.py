"""Rates as sums of terms, whose sizes at an equilibrium are any positive flows that balance."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import networkx
import sympy

from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.signs import Signs
from epidyn._proof.checker.system import Values, with_always

_MOST_CYCLES = 300

Monomial = frozenset[tuple[Expr, int]]
"""A product of powers of factors, each divided by its value at the equilibrium."""


def monomial(above: tuple[Expr, ...], below: tuple[Expr, ...] = ()) -> Monomial:
    powers = ((factor, above.count(factor) - below.count(factor)) for factor in {*above, *below})
    return frozenset(pair for pair in powers if pair[1])


@dataclass(frozen=True)
class Term:
    source: str | None
    target: str | None
    coefficient: Expr
    """A constant; or, with no factors, a falling function of the target that is its only inflow, such as Λ - μS."""
    factors: tuple[Expr, ...]
    """Each a compartment, now or in the past, or a function of one."""
    flow: Expr
    """The symbol for its size at the equilibrium."""
    room: str | None = None
    """A further factor: what a constant total leaves beside the target, as S = N - I.

    It falls as the target rises, so it only adds a negative multiple of (x - x*)² to L'.
    """

    @property
    def rate(self) -> Expr:
        return sympy.Mul(self.coefficient, *self.factors, symbol(self.room) if self.room else 1)

    def sign_in(self, name: str) -> int:
        return (self.target == name) - (self.source == name)


class BalancedFlows:
    """Every balanced choice of flows is a sum over the cycles of their graph, with positive sizes."""

    def __init__(self, terms: tuple[Term, ...]) -> None:
        require(len({term.flow for term in terms}) == len(terms), "two terms share a flow")
        graph = networkx.DiGraph()
        for term in terms:
            graph.add_edges_from([(term.source or "", term.flow), (term.flow, term.target or "")])
        cycles = list(itertools.islice(networkx.simple_cycles(graph), _MOST_CYCLES + 1))
        require(len(cycles) <= _MOST_CYCLES, "the flow graph has too many cycles to check")
        sizes = {sympy.Dummy(): cycle for cycle in cycles}
        self._flows = {t.flow: sympy.Add(*(size for size, cycle in sizes.items() if t.flow in cycle)) for t in terms}
        require(all(flow != 0 for flow in self._flows.values()), "no equilibrium has every flow positive")
        self._signs = Signs(sizes)

    def sign(self, expression: Expr) -> int | None:
        """The sign that a function of the flows has whenever they balance."""
        expression = sympy.S.One * expression
        require(expression.free_symbols <= self._flows.keys(), "a weight depends on more than the flows")
        return self._signs.sign(expression.xreplace(self._flows))


class GivenFlows:
    """Their sizes at one equilibrium."""

    def __init__(self, signs: Signs, terms: tuple[Term, ...], equilibrium: Values) -> None:
        self._signs, self._flows = signs, {term.flow: with_always(term.rate, equilibrium) for term in terms}

    def sign(self, expression: Expr) -> int | None:
        return self._signs.sign((sympy.S.One * expression).xreplace(self._flows))
