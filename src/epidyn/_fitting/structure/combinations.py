"""Sums, products and short polynomials of the unknowns that stay the same in every free direction."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np
import sympy

from epidyn._fitting.structure.rank import Freedom, null_space
from epidyn._fitting.structure.series import PRIME
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr

_LARGEST_NUMBER, _MOST_TERMS = 1000, 6
_MOST_POINTS = 14


def _fraction(residue: int) -> Fraction | None:
    """The small fraction that has this residue, by Euclid's algorithm."""
    (a, x), (b, y) = (PRIME, 0), (int(residue), 1)
    while b > _LARGEST_NUMBER:
        (a, x), (b, y) = (b, y), (a % b, x - a // b * y)
    return Fraction(b, y) if abs(y) <= _LARGEST_NUMBER else None


def _whole_vectors(rows: Array) -> Iterator[list[int]]:
    """Those of the null space that are small whole numbers, the first of them positive."""
    for vector in null_space(rows):
        parts = [part for part in map(_fraction, vector) if part is not None]
        if len(parts) == len(vector):
            scale = math.lcm(*(part.denominator for part in parts)) * (1 if next(filter(None, parts)) > 0 else -1)
            yield [int(part * scale) for part in parts]


def _slopes(expression: Expr, symbols: Sequence[Expr], point: Array) -> Array:
    """Modulo the prime. The expression is a sum of products of powers."""
    found = [0] * len(symbols)
    for term in sympy.Add.make_args(expression):
        weight, product = term.as_coeff_Mul()
        powers = [int(product.as_powers_dict().get(each, 0)) for each in symbols]
        value = int(weight) * math.prod(pow(int(x), power, PRIME) for x, power in zip(point, powers, strict=True))
        for k, power in enumerate(powers):
            found[k] += value * power * pow(int(point[k]), -1, PRIME)
    return np.array([each % PRIME for each in found], np.int64)


class _Search:
    def __init__(self, symbols: Sequence[Expr], freedoms: list[Freedom], another: Callable[[], Freedom]) -> None:
        self._symbols, self._freedoms, self._another = symbols, freedoms, another

    def _enough(self, terms: int) -> list[Freedom]:
        """For as many equations as terms, and one more. A chance solution would not be small whole numbers."""
        while len(self._freedoms) < min(terms // len(self._freedoms[0].directions) + 2, _MOST_POINTS):
            self._freedoms.append(self._another())
        return self._freedoms

    def products(self, places: list[int]) -> Iterator[Expr]:
        rows = [
            each.directions[:, places] * [pow(int(each.point[k]), -1, PRIME) for k in places] % PRIME
            for each in self._enough(len(places))
        ]
        for powers in _whole_vectors(np.vstack(rows)):
            yield sympy.Mul(*(self._symbols[k] ** power for k, power in zip(places, powers, strict=True)))

    def sums(self, terms: list[Expr]) -> Iterator[Expr]:
        rows = []
        for each in self._enough(len(terms)):
            slopes = np.array([_slopes(term, self._symbols, each.point) for term in terms])
            rows.append((each.directions[:, None] * slopes % PRIME).sum(axis=2) % PRIME)
        for weights in _whole_vectors(np.vstack(rows)):
            if np.count_nonzero(weights) <= _MOST_TERMS:
                yield sympy.Add(*(weight * term for weight, term in zip(weights, terms, strict=True)))


def combinations(
    symbols: Sequence[Expr], freedoms: list[Freedom], another: Callable[[], Freedom]
) -> tuple[list[Expr], int]:
    """Independent ones, those of the parameters alone first; and how many there are in all."""
    first, search = freedoms[0], _Search(symbols, freedoms, another)
    moving = np.flatnonzero(first.directions.any(axis=0)).tolist()
    wanted, found = len(moving) - len(first.directions), list[Expr]()
    parameters = [k for k in moving if not symbols[k].name.endswith("(0)")]

    def candidates() -> Iterator[Expr]:
        for places in filter(None, (parameters, moving)):
            own = [symbols[k] for k in places]
            yield from sorted([*search.products(places), *search.sums(own)], key=sympy.count_ops)
            if places is parameters and 1 < len(own) <= 8:
                pairs = [a * b for a, b in itertools.combinations_with_replacement(own, 2)]
                yield from sorted(search.sums([*own, *pairs]), key=sympy.count_ops)

    for each in candidates() if wanted else ():
        rows = np.array([_slopes(one, symbols, first.point) for one in (*found, each)])
        if len(symbols) - len(null_space(rows)) > len(found):
            found.append(each)
        if len(found) == wanted:
            break
    return found, wanted
