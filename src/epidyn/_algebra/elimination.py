"""Polynomial equations to triangular systems: factor, branch, and eliminate what enters linearly."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from epidyn._algebra.ring import Poly, Ring, rational

_NUDGE, _VANISHING = 1e-7, 1e-3


class Equation:
    """An irreducible polynomial, with what the search asks about it again and again."""

    def __init__(self, ring: Ring, poly: Poly) -> None:
        self.poly = poly
        self.degrees = {k: int(degree) for k, degree in enumerate(poly.degrees()[: ring.unknowns]) if degree > 0}
        self._ring = ring
        self._leaders: dict[int, Poly] = {}

    @cached_property
    def one_signed(self) -> bool:
        return len({coefficient > 0 for coefficient in self.poly.coeffs()}) == 1

    def leader(self, unknown: int) -> Poly:
        """The coefficient of the unknown's highest power."""
        if unknown not in self._leaders:
            self._leaders[unknown] = self._ring.coefficients(self.poly, unknown)[-1]
        return self._leaders[unknown]


Product = tuple[Equation, ...]
"""At least one of these factors is zero."""


@dataclass(frozen=True)
class Branch:
    steps: tuple[tuple[int, Poly], ...] = ()
    """Each polynomial gives its unknown, once those of the later steps are known."""
    nonzero: tuple[Equation, ...] = ()
    """What must not vanish, in the unknowns that remain."""
    products: tuple[Product, ...] = ()

    def without(self, chosen: Product) -> Branch:
        return replace(self, products=tuple(product for product in self.products if product is not chosen))


class Elimination:
    """Finds branches that between them hold every non-negative solution.

    Given a `point`, which is a value for each generator, it follows only the branch through that point.
    The unknowns in `last` are eliminated only when nothing else can be.
    """

    def __init__(self, ring: Ring, last: Sequence[int] = (), point: Sequence[float] | None = None) -> None:
        self._ring = ring
        self.assumed: list[Poly] = []
        """The factors free of unknowns that were taken not to be zero."""
        self._delay = {unknown: rank + 1 for rank, unknown in enumerate(reversed(last))}
        self._vanishes = None if point is None else _vanishing_test(point)

    def branches(self, equations: Sequence[Poly], nonzero: Sequence[Poly] = ()) -> Iterator[Branch]:
        if any(poly.is_zero() for poly in nonzero):
            return
        stack = [self._with(Branch(), zero=equations, nonzero=nonzero)]
        while stack:
            branch = self._simplified(stack.pop())
            if branch and branch.products:
                stack.extend(reversed(list(self._successors(branch))))
            elif branch:
                yield branch

    def _factors(self, poly: Poly) -> Product:
        factors = [Equation(self._ring, factor) for factor, _ in self._ring.factor(poly)[1]]
        self.assumed += [factor.poly for factor in factors if not factor.degrees]
        return tuple(factor for factor in factors if factor.degrees)

    def _with(self, branch: Branch, zero: Sequence[Poly] = (), nonzero: Sequence[Poly] = ()) -> Branch:
        products = [self._factors(poly) for poly in zero if not poly.is_zero()]
        if self._vanishes:
            products = [tuple(f for f in product if self._vanishes(f.poly))[:1] for product in products]
            nonzero = ()
        apart = [factor for poly in nonzero for factor in self._factors(poly)]
        return Branch(branch.steps, (*branch.nonzero, *apart), (*branch.products, *products))

    def _simplified(self, branch: Branch) -> Branch | None:
        """Without the factors that cannot vanish, or None if that leaves an equation impossible."""
        self._ring.budget.spend(len(branch.products) * (1 + len(branch.nonzero)))
        products = [tuple(f for f in product if self._may_vanish(f, branch)) for product in branch.products]
        return replace(branch, products=tuple(products)) if all(products) else None

    def _may_vanish(self, factor: Equation, branch: Branch) -> bool:
        if self._vanishes:
            return self._vanishes(factor.poly)
        if any(factor.degrees == other.degrees and factor.poly == other.poly for other in branch.nonzero):
            return False
        if not factor.one_signed:
            return True
        positive = {next(iter(other.degrees)) for other in branch.nonzero if len(other.poly) == 1}
        return not any(all(k in positive for k in factor.degrees if powers[k]) for powers in factor.poly.monoms())

    def _successors(self, branch: Branch) -> Iterator[Branch]:
        singles: list[Product] = [product for product in branch.products if len(product) == 1]
        if termwise := self._term_by_term(branch, singles):
            yield termwise
            return
        pivot = self._best_pivot(branch, singles)
        splits = [product for product in branch.products if len(product) > 1]
        if splits and not (pivot and self._is_free_of_unknowns(pivot[0][0], pivot[1])):
            yield from _one_for_each_factor(branch, splits)
        elif pivot:
            yield from self._pivoted(branch.without(pivot[0]), pivot[0][0], pivot[1])

    def _term_by_term(self, branch: Branch, singles: list[Product]) -> Branch | None:
        """A sum of non-negative terms vanishes only where each of them does."""
        for single in () if self._vanishes else singles:
            if len(single[0].poly) > 1 and single[0].one_signed:
                terms = [self._ring.context.term(exp_vec=powers) for powers in single[0].poly.monoms()]
                return self._with(branch.without(single), zero=terms)
        return None

    def _is_free_of_unknowns(self, equation: Equation, unknown: int) -> bool:
        leader = equation.leader(unknown)
        constant = leader.is_constant() or not any(leader.degrees()[: self._ring.unknowns])
        return equation.degrees[unknown] == 1 and constant

    def _best_pivot(self, branch: Branch, singles: list[Product]) -> tuple[Product, int] | None:
        uses: dict[int, int] = {}
        for factor in (factor for product in branch.products for factor in product):
            for unknown, degree in factor.degrees.items():
                uses[unknown] = uses.get(unknown, 0) + degree * degree

        def rough_cost(pivot: tuple[Product, int]) -> tuple[bool, bool, int, bool, int]:
            (equation,), unknown = pivot
            degree, alone = equation.degrees[unknown], len(equation.degrees) == 1
            delay = 0 if alone else self._delay.get(unknown, 0)
            # An equation that gives an unknown from the last ones alone is the one a person would use.
            indirect = len(equation.degrees.keys() - self._delay.keys()) > 1
            fill = (len(equation.poly) - 1) * uses[unknown]
            return degree > 1, alone and degree > 1, degree + 100 * delay, indirect, fill

        candidates = sorted(((single, k) for single in singles for k in single[0].degrees), key=rough_cost)
        self._ring.budget.spend(len(candidates))
        for pivot in candidates[:40]:
            if rough_cost(pivot)[:4] == rough_cost(candidates[0])[:4] and self._is_free_of_unknowns(
                pivot[0][0], pivot[1]
            ):
                return pivot
        return candidates[0] if candidates else None

    def _pivoted(self, rest: Branch, equation: Equation, unknown: int) -> Iterator[Branch]:
        ring, leader = self._ring, equation.leader(unknown)
        lower = equation.poly - leader * ring.context.gen(unknown) ** equation.degrees[unknown]
        degenerate = any(self._may_vanish(factor, rest) for factor in self._factors(leader))
        if not (degenerate and self._vanishes):
            regular = self._with(rest, nonzero=[leader])
            if equation.degrees[unknown] > 1:
                yield self._reduced(regular, equation, unknown)
            elif substituted := self._substituted(regular, equation.poly, unknown, -lower, leader):
                yield substituted
        if degenerate:
            yield self._with(rest, zero=[leader, lower])

    def _substituted(self, branch: Branch, poly: Poly, unknown: int, top: Poly, bottom: Poly) -> Branch | None:
        def changed(factor: Equation) -> Poly:
            return (
                self._ring.substitute(factor.poly, unknown, top, bottom)[0]
                if unknown in factor.degrees
                else factor.poly
            )

        apart = [changed(factor) for factor in branch.nonzero if unknown in factor.degrees]
        if any(poly.is_zero() for poly in apart):
            return None
        kept, touched = _partition(branch.products, unknown)
        untouched = tuple(factor for factor in branch.nonzero if unknown not in factor.degrees)
        zero = [self._expanded([changed(factor) for factor in product]) for product in touched]
        return self._with(Branch((*branch.steps, (unknown, poly)), untouched, kept), zero, apart)

    def _reduced(self, branch: Branch, equation: Equation, unknown: int) -> Branch:
        """One round of Euclid's algorithm in an unknown that enters no equation linearly."""
        ring, degree = self._ring, equation.degrees[unknown]
        kept, touched = _partition(branch.products, unknown)
        if not touched:
            return replace(branch, steps=(*branch.steps, (unknown, equation.poly)))
        remainders = []
        for product in touched:
            poly = self._expanded([factor.poly for factor in product])
            while (excess := int(poly.degrees()[unknown]) - degree) >= 0:
                highest = ring.coefficients(poly, unknown)[-1] * ring.context.gen(unknown) ** excess
                poly = ring.times(poly, equation.leader(unknown)) - ring.times(highest, equation.poly)
            remainders.append(poly)
        return self._with(replace(branch, products=(*kept, (equation,))), zero=remainders)

    def _expanded(self, factors: list[Poly]) -> Poly:
        result = self._ring.one
        for factor in factors:
            result = self._ring.times(result, factor)
        return result


def _one_for_each_factor(branch: Branch, splits: list[Product]) -> Iterator[Branch]:
    """Of the simplest product. In each branch the factors before its own are not zero, so no two overlap."""
    split = min(splits, key=lambda product: (len(product), sum(len(factor.poly) for factor in product)))
    ordered, rest = sorted(split, key=lambda factor: len(factor.poly)), branch.without(split)
    for position, factor in enumerate(ordered):
        yield Branch(rest.steps, (*rest.nonzero, *ordered[:position]), (*rest.products, (factor,)))


def _partition(products: tuple[Product, ...], unknown: int) -> tuple[tuple[Product, ...], list[Product]]:
    touched = [product for product in products if any(unknown in factor.degrees for factor in product)]
    return tuple(product for product in products if not any(product is other for other in touched)), touched


def _vanishing_test(point: Sequence[float]) -> Callable[[Poly], bool]:
    """A polynomial vanishes where a slight nudge of the point changes it by far more than its value."""
    here = [rational(value) for value in point]
    near = [rational(value * (1 + _NUDGE * (1 + (k * 0.618034) % 1) * (-1) ** k)) for k, value in enumerate(point)]

    def vanishes(poly: Poly) -> bool:
        value = poly(*here)
        return bool(abs(value) <= abs(poly(*near) - value) * rational(_VANISHING))

    return vanishes
