"""LaSalle's step for Volterra's function. Where L' = 0 some monomials are 1, which is linear algebra in logarithms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy

from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.flows import BalancedFlows, Monomial, Term, monomial
from epidyn._proof.checker.polynomials import require


class Level:
    """The states at which given monomials are 1. `owners` names the compartment on which each factor depends."""

    def __init__(self, owners: Mapping[Expr, str], unit: Sequence[Monomial]) -> None:
        self._owners, self._unit = owners, list(unit)
        self.directions = self._null_space()
        while loose := [m for m in self._of_fixed_compartments() if any(self.moves(m))]:
            self._unit += loose
            self.directions = self._null_space()

    def _exponents(self, product: Monomial) -> list[int]:
        return [dict(product).get(factor, 0) for factor in self._owners]

    def _null_space(self) -> list[Expr]:
        rows = [self._exponents(product) for product in (frozenset(), *self._unit)]
        return list(sympy.Matrix(rows).nullspace())

    def _of_fixed_compartments(self) -> list[Monomial]:
        return [monomial((factor,)) for factor, name in self._owners.items() if self.is_fixed(name)]

    def moves(self, product: Monomial) -> tuple[Expr, ...]:
        """How its logarithm changes in each direction that is left."""
        return tuple(direction.dot(sympy.Matrix(self._exponents(product))) for direction in self.directions)

    def is_fixed(self, name: str) -> bool:
        return not any(self.moves(monomial((symbol(name),))))

    def also(self, product: Monomial) -> Level:
        return Level(self._owners, [*self._unit, product])


def check_only_equilibrium(
    names: Sequence[str], terms: Sequence[Term], flows: BalancedFlows, level: Level, fractional: bool
) -> tuple[list[str], str | None]:
    """Returns the compartments whose staying constant, in this order, leaves only the equilibrium.

    Under a Caputo derivative the level must be a curve, and a compartment with no rate along it is returned too.
    """
    pinned: list[str] = []
    witness = None
    while not all(map(level.is_fixed, names)):
        moving = {name: _moving_terms(name, terms, flows, level) for name in names}
        # A compartment that stays constant has a rate of zero; with one kind of term left in it, that term is pinned.
        pinning = [name for name in names if level.is_fixed(name) and len(moving[name]) == 1 and moving[name][0][1]]
        require(pinning, "L' vanishes on more than the equilibrium")
        if fractional:
            witness = next((name for name in names if not level.is_fixed(name) and not moving[name]), None)
            require(len(level.directions) == 1 and witness, "L cannot be made strictly decreasing")
        pinned.append(pinning[0])
        level = level.also(moving[pinning[0]][0][0])
    return pinned, witness


def _moving_terms(
    name: str, terms: Sequence[Term], flows: BalancedFlows, level: Level
) -> list[tuple[Monomial, int | None]]:
    """The kinds of term in a rate that are not constant on the level, each with the sign of their sum."""
    sums: dict[tuple[Expr, ...], Expr] = defaultdict(lambda: ZERO)
    examples = {}
    for term in terms:
        product = monomial(term.factors)
        if term.sign_in(name) and any(kind := level.moves(product)):
            sums[kind] += term.sign_in(name) * term.flow
            examples[kind] = product
    signs = {kind: flows.sign(total) for kind, total in sums.items()}
    return [(examples[kind], sign) for kind, sign in signs.items() if sign != 0]
