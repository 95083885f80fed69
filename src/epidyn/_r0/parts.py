"""The parts of R0 that papers name: strains, routes of infection, or the steps of a cycle."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from epidyn._dynamics.slopes import smooth_at
from epidyn._dynamics.symbolic import derivatives
from epidyn._infection.presence import Gain
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._r0.formula import Table, block_formula
from epidyn._r0.next_generation import NextGeneration
from epidyn._results import Word

_MOST_PARTS = 12
_MOST_KINDS_OF_CASE = 4


class Combination(Word):
    """How the parts make R0."""

    LARGEST = "largest"
    SUM = "sum"
    MATRIX = "matrix"
    """They are the entries of a matrix, and R0 is its spectral radius."""


@dataclass(frozen=True)
class Part:
    name: str
    expression: Expr | None
    value: float
    infected: tuple[str, ...]


@dataclass(frozen=True)
class _Route:
    """A share of F, among the compartments of one block."""

    name: str
    infected: tuple[str, ...]
    numbers: Array
    symbols: Table | None


class PartFinder:
    """`tables` are F and V in symbols, and `state` gives the compartments in them."""

    def __init__(
        self,
        generation: NextGeneration,
        tables: tuple[Table, Table] | None,
        state: Mapping[str, Expr],
        empty: list[str],
    ) -> None:
        self._generation, self._tables, self._state, self._empty = generation, tables, state, empty
        self._infection, self._names = generation.infection, generation.infection.infected

    def parts(self, whole: Expr | None) -> tuple[Combination, tuple[Part, ...]]:
        """`whole` is the formula of R0 itself."""
        blocks = self._generation.blocks
        if len(blocks) != 1:
            return Combination.LARGEST, tuple(self._strain(*each, len(blocks) <= _MOST_PARTS) for each in blocks)
        block, value = blocks[0]
        for division in (self._by_source, self._by_susceptible, self._by_outcome):
            routes = [route for route in division(block) if route.numbers[np.ix_(block, block)].any()]
            if 1 < len(routes) <= _MOST_PARTS and self._add_up(block, routes):
                return Combination.SUM, tuple(self._part(block, route) for route in routes)
        if 1 < len(steps := list(self._steps(block))) <= _MOST_PARTS:
            return Combination.MATRIX, tuple(self._part(block, step) for step in steps)
        members = tuple(self._names[k] for k in block)
        return Combination.LARGEST, (Part(", ".join(members), whole, value, members),)

    def _strain(self, block: list[int], value: float, with_formula: bool) -> Part:
        members = tuple(self._names[k] for k in block)
        symbols = self._tables[0] if self._tables and with_formula else None
        return Part(", ".join(members), self._formula(block, symbols, value), value, members)

    def _part(self, block: list[int], route: _Route) -> Part:
        value = self._value(block, route)
        return Part(route.name, self._formula(block, route.symbols, value), value, route.infected)

    def _formula(self, block: list[int], symbols: Table | None, value: float) -> Expr | None:
        if symbols is None or self._tables is None:
            return None
        return block_formula(self._infection.field, symbols, self._tables[1], block, self._state, value)

    def _value(self, block: list[int], route: _Route) -> float:
        inside = np.ix_(block, block)
        return float(np.trace(np.linalg.solve(self._generation.V[inside], route.numbers[inside])))

    def _add_up(self, block: list[int], routes: list[_Route]) -> bool:
        """They do where every new case is alike, whoever caused it."""
        values = [self._value(block, route) for route in routes]
        alike = np.linalg.matrix_rank(self._generation.F[np.ix_(block, block)]) == 1
        return bool(alike) and math.isclose(sum(values), self._generation.value, rel_tol=1e-9)

    def _moved(self, name: str, infected: tuple[str, ...], sources: dict[tuple[int, int], tuple[int, int]]) -> _Route:
        """A matrix that is zero but for some entries of F: each place, with the place that its entry comes from."""
        size = len(self._names)
        numbers, symbols = np.zeros((size, size)), [[ZERO] * size for _ in range(size)]
        for (row, column), (i, j) in sources.items():
            numbers[row, column] = self._generation.F[i, j]
            symbols[row][column] = self._tables[0][i][j] if self._tables else ZERO
        return _Route(name, infected, numbers, symbols)

    def _by_source(self, block: list[int]) -> list[_Route]:
        """The cases that are caused from each infectious compartment."""
        columns = [j for j in block if self._generation.F[block, j].any()][: _MOST_PARTS + 1]
        return [self._moved(self._names[j], (self._names[j],), {(i, j): (i, j) for i in block}) for j in columns]

    def _by_outcome(self, block: list[int]) -> list[_Route]:
        """The cases that are caused by those who begin in each compartment."""
        rows = [i for i in block if self._generation.F[i, block].any()][: _MOST_PARTS + 1]
        return [self._moved(self._names[i], (self._names[i],), {(i, j): (i, j) for j in block}) for i in rows]

    def _by_susceptible(self, block: list[int]) -> list[_Route]:
        """The cases that arise in each class that is at risk, as with the vaccinated and the rest."""
        if self._tables is None or self._infection.offsets:
            return []
        gains: dict[str, list[Gain]] = {}
        for gain in self._infection.new:
            gains.setdefault(gain.donor or ("contact" if gain.is_contact else "birth"), []).append(gain)
        members = tuple(self._names[k] for k in block)
        return [self._of_gains(name, members, gains[name]) for name in list(gains)[: _MOST_PARTS + 1]]

    def _of_gains(self, name: str, members: tuple[str, ...], gains: list[Gain]) -> _Route:
        field, values = self._infection.field, self._generation.values
        rates = [sympy.Add(*(gain.transfer.rate for gain in gains if gain.target == each)) for each in self._names]
        smooth = list(map(smooth_at(field, values), rates))
        symbols = derivatives(field, smooth, list(map(symbol, self._names)), self._empty)
        return _Route(name, members, np.array([list(map(Evaluator(values), row)) for row in symbols], float), symbols)

    def _steps(self, block: list[int]) -> Iterator[_Route]:
        """The cases of one kind that a case of another kind causes: the entries of the next-generation matrix."""
        kinds = [i for i in block if self._generation.F[i, block].any()]
        for cause, effect in itertools.product(kinds, repeat=2) if len(kinds) <= _MOST_KINDS_OF_CASE else ():
            ends = self._names[cause], self._names[effect]
            step = self._moved(" -> ".join(ends), tuple(dict.fromkeys(ends)), {(cause, k): (effect, k) for k in block})
            if self._value(block, step) > 1e-14 * self._generation.value:
                yield step
