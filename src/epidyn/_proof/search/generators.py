"""The squares and means from which a non-negative polynomial with given monomials is to be made up."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from epidyn._limits import spend
from epidyn._proof.checker.positivity import Chart, Exponents

Polynomial = Mapping[Exponents, float]

_MOST_PIVOTS_TRIED = 40


def plus(left: Exponents, right: Exponents) -> Exponents:
    return tuple(a + b for a, b in zip(left, right, strict=True))


def _minus(left: Exponents, right: Exponents) -> Exponents:
    return tuple(a - b for a, b in zip(left, right, strict=True))


@dataclass(frozen=True)
class Side:
    """A polynomial that is non-negative on the region, and the monomials about which its means are taken."""

    polynomial: Polynomial
    centres: Sequence[Exponents]


@dataclass(frozen=True)
class Block:
    """side * parity * φᵀQφ. Each φ is size*(half - anchor), or with no anchor size*half, and so vanishes at u = 1."""

    side: int
    parity: Exponents
    halves: tuple[Exponents, ...]
    anchors: tuple[Exponents | None, ...]
    sizes: tuple[float, ...]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The entries of Q, in the solver's order for a triangle."""
        return [(i, j) for j in range(len(self.halves)) for i in range(j + 1)]

    def signed(self, k: int) -> list[tuple[Exponents, int]]:
        anchor = self.anchors[k]
        return [(self.halves[k], 1), *([] if anchor is None else [(anchor, -1)])]


@dataclass(frozen=True)
class Mean:
    """side * Σ λ·(member - centre), where the centre is the members' mean under the weights λ."""

    side: int
    centre: Exponents
    members: tuple[Exponents, ...]


@dataclass(frozen=True)
class Generators:
    chart: Chart
    sides: Sequence[Side]
    """The first is 1."""
    support: frozenset[Exponents]
    reach: tuple[float, ...]
    """How large each variable can be in the region."""

    def grown(self) -> Generators:
        """By one degree."""
        units = np.eye(len(self.reach), dtype=int).tolist()
        more = {plus(powers, tuple(unit)) for powers in self.support for unit in units}
        return Generators(self.chart, self.sides, self.support | more, self.reach)

    def weight(self, powers: Exponents) -> float:
        """The size to expect of a coefficient. A monomial that can be large must have a small one."""
        excess = _minus(powers, self.sides[0].centres[0])
        return math.prod(reach ** (-max(more, 0) / 2) for reach, more in zip(self.reach, excess, strict=True))

    @cached_property
    def pivot(self) -> Exponents | None:
        """The one monomial that may be negative. For all others to be positive it must lie strictly among them."""
        if not any(self.chart.is_filled):
            return (0,) * len(self.reach)
        points, centre = sorted(filter(self.chart.is_in_u, self.support)), self.sides[0].centres[0]
        table = np.array(points, float).reshape(-1, len(centre))
        nearest = sorted(points, key=lambda powers: (sum(map(abs, _minus(powers, centre))), -self.weight(powers)))
        for powers in nearest[:_MOST_PIVOTS_TRIED]:
            spend(3000)
            if linprog(
                np.zeros(len(table)), A_eq=(table - powers).T, b_eq=np.zeros(len(centre)), bounds=(1, None)
            ).success:
                return powers
        return None

    @cached_property
    def _allowed(self) -> list[list[Exponents]]:
        """For each side, the monomials whose product with it stays within the support."""
        found = []
        for side in self.sides:
            spend(3 * len(self.support) * len(side.polynomial))
            quotients = (_minus(powers, next(iter(side.polynomial))) for powers in self.support)
            within = (q for q in quotients if min(q) >= 0 and all(plus(q, s) in self.support for s in side.polynomial))
            found.append(sorted(within, key=lambda powers: (-self.weight(powers), sum(powers), powers)))
        return found

    @cached_property
    def blocks(self) -> list[Block]:
        return [block for side, allowed in enumerate(self._allowed) for block in self._blocks(side, allowed)]

    def _blocks(self, side: int, allowed: list[Exponents]) -> Iterator[Block]:
        classes = defaultdict(list)
        for powers in allowed:
            classes[tuple(power % 2 for power in powers)].append(powers)
        for parity, members in classes.items():
            anchor = next(filter(self.chart.is_in_u, members), None)
            if others := [powers for powers in members if powers != anchor]:
                anchors = tuple(_half(anchor) if anchor and self.chart.is_in_u(powers) else None for powers in others)
                sizes = tuple(math.sqrt(self.weight(powers)) for powers in others)
                yield Block(side, parity, tuple(map(_half, others)), anchors, sizes)

    @cached_property
    def means(self) -> list[Mean]:
        found = []
        for k, (side, allowed) in enumerate(zip(self.sides, self._allowed, strict=True)):
            in_u = list(filter(self.chart.is_in_u, allowed))
            for centre in dict.fromkeys([*side.centres, *([self.pivot] if k else [])]):
                if centre in in_u and len(in_u) > 2:
                    found.append(Mean(k, centre, tuple(powers for powers in in_u if powers != centre)))
        return found

    @property
    def count(self) -> int:
        """Of the unknowns that they bring."""
        return sum(len(block.pairs) for block in self.blocks) + sum(len(mean.members) for mean in self.means)


def _half(powers: Exponents) -> Exponents:
    return tuple(power // 2 for power in powers)
