"""Compartments that a model leaves out and writes as a remainder, as 1 - I - V or N - I stands for S."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Poly, Ring
from epidyn._model.cancelling import Sum
from epidyn._model.expressions import ONE, Expr, Past, dependence_on, rewriter, substituter, without_lags
from epidyn._model.transfers import TermSplitter, Transfer, find_transfers, summed

_MOST_TERMS = 400
_WORK = 2e5
# Small enough that a share such as 1 - p - q is positive, whatever the model's own values.
_SMALL = 1e-3


@dataclass(frozen=True)
class Occurrence:
    """Terms of one derivative that add up to `cofactor * remainder`."""

    compartment: str
    remainder: Expr
    cofactor: Expr
    is_gain: bool
    terms: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Restored:
    rates: dict[str, Expr]
    """With a symbol for each remainder that takes part in a contact."""
    meanings: dict[Expr, Expr]
    gains: tuple[Occurrence, ...]
    """Every gain that is drawn from a remainder, by contact or not."""


def restored_transfers(
    rates: Mapping[str, Expr], states: tuple[Expr, ...], value: Callable[[Expr], float]
) -> list[Transfer]:
    """As `find_transfers`, but a remainder stays whole, as a factor of the shape."""
    found = restored(tuple(rates.items()), states)
    written, positive = substituter(found.meanings), substituter(dict.fromkeys(found.meanings, ONE))
    transfers = find_transfers(found.rates, (*states, *found.meanings), lambda node: value(positive(node)))
    return [replace(transfer, shape=written(transfer.shape)) for transfer in transfers]


@lru_cache(maxsize=16)
def restored(rates: tuple[tuple[str, Expr], ...], states: tuple[Expr, ...]) -> Restored:
    """A remainder is a factor of all the terms that share a parameter, so it is found when multiplied out too."""
    search = _Search(dict(rates), states)
    terms = {name: search.splitter.terms(search.marked(name, rate)) for name, rate in rates}
    found = [each for name in terms for each in search.occurrences(name, terms[name])]
    gains = tuple(each for each in (*search.written, *found) if each.is_gain)
    for occurrence in found:
        search.fold(occurrence, terms[occurrence.compartment], gains)
    if not search.symbols:
        return Restored(dict(rates), {}, gains)
    meanings = {name: remainder for remainder, name in search.symbols.items()}
    return Restored({name: summed(terms[name]) for name in terms}, meanings, gains)


def _widest(remainder: Expr, known: list[Expr]) -> Expr:
    """Added up, 3*g*(1 - I)*I - g*I shows the factor 2/3 - I. Another equation may still show the whole."""
    alike = [other for other in known if (other - remainder).is_number]
    return max([remainder, *alike], key=lambda other: other - remainder)


def is_remainder(factor: Expr, varies: Callable[[Expr], bool]) -> bool:
    """Whether this is one whole, a constant or a compartment, less some compartments."""
    weights = _linear(factor, varies)
    if not weights:
        return False
    taken = [weight for part, weight in weights.items() if part != ONE and _has_sign(weight, -1)]
    if ONE in weights:
        return bool(taken) and _has_sign(weights[ONE], 1)
    return len(taken) == len(weights) - 1 and len({abs(weight) for weight in weights.values()}) == 1


def whole_of(remainder: Expr, varies: Callable[[Expr], bool]) -> Expr | None:
    """The compartment from which the others are taken; None where that is a constant."""
    weights = _linear(remainder, varies)
    return None if ONE in weights else next(part for part, weight in weights.items() if _has_sign(weight, 1))


def _linear(total: Expr, varies: Callable[[Expr], bool]) -> dict[Expr, Expr]:
    """The coefficient of each compartment and of 1. Empty unless the sum is linear."""
    weights: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in total.args if total.is_Add else ():
        part = sympy.Mul(*filter(varies, sympy.Mul.make_args(term)))
        if not (part == ONE or part.is_Symbol or isinstance(part, Past)):
            return {}
        weights[part] += term / part
    return dict(weights)


def _has_sign(total: Expr, sign: int) -> bool:
    return all(term.as_coeff_Mul()[0] * sign > 0 for term in sympy.Add.make_args(total))


class _Search:
    def __init__(self, rates: dict[str, Expr], states: tuple[Expr, ...]) -> None:
        self._rates, self._present = rates, without_lags()
        self._stand_ins = [sympy.Symbol(f"remainder {k}") for k in range(4 * len(states))]
        self.varies = dependence_on([*states, *self._stand_ins])
        self.splitter = TermSplitter([*states, *self._stand_ins])
        self.symbols: dict[Expr, Expr] = {}
        self.written: list[Occurrence] = []

    def named(self, remainder: Expr) -> Expr:
        if remainder not in self.symbols and len(self.symbols) < len(self._stand_ins):
            self.symbols[remainder] = self._stand_ins[len(self.symbols)]
        return self.symbols.get(remainder, remainder)

    def fold(self, found: Occurrence, terms: Sum, gains: tuple[Occurrence, ...]) -> None:
        """Put one term for those of an occurrence, if some compartment gains from this remainder by contact."""
        contacts = [gain.remainder for gain in gains if self.varies(gain.cofactor)]
        if found.remainder in contacts and self.varies(found.cofactor):
            for product in found.terms:
                del terms[product]
            widest = _widest(found.remainder, [gain.remainder for gain in gains])
            terms[found.cofactor * (self.named(widest) + (found.remainder - widest))] = ONE

    def marked(self, name: str, rate: Expr) -> Expr:
        """The brackets as written come first: in 3*(1 - I)*I - I nothing else shows the remainder."""

        def rule(node: Expr) -> Expr | None:
            if not node.is_Mul:
                return None if node.is_Add else node
            for bracket in (each for each in node.args if each.is_Add):
                cofactor = sympy.Mul(*(other for other in node.args if other is not bracket))
                factor = bracket if self._is_plain_remainder(bracket) else self._share_left(bracket, cofactor)
                if factor is None:
                    continue
                if self.varies(cofactor) and not self._depletes_the_whole(factor, cofactor):
                    remainder, scale = self._normalised(factor)
                    self.written.append(Occurrence(name, remainder, cofactor, not cofactor.could_extract_minus_sign()))
                    return scale * cofactor * self.named(remainder)
            return None

        return rewriter(rule)(rate)

    def _is_plain_remainder(self, factor: Expr) -> bool:
        return is_remainder(factor, self.varies) and all(
            weight.is_number for part, weight in _linear(factor, self.varies).items() if part != ONE
        )

    def _share_left(self, bracket: Expr, cofactor: Expr) -> Expr | None:
        """1 - (I + R)/N, multiplied out, where the rate is a number. No shared parameter would show it later."""
        if ONE not in bracket.args or not all(map(self.varies, cofactor.free_symbols)):
            return None
        factor = sympy.expand_mul(bracket)
        sizes = {weight for part, weight in _linear(factor, self.varies).items() if part != ONE}
        return factor if len(sizes) == 1 and is_remainder(factor, self.varies) else None

    def _rate_parameters(self, product: Expr) -> list[Expr]:
        """The constant factors above the line."""
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(product) if not self.varies(factor)]
        return [base for base, power in powers if base.free_symbols and not power.is_negative]

    def occurrences(self, name: str, terms: Sum) -> Iterator[Occurrence]:
        sharing: dict[Expr, list[Expr]] = defaultdict(list)
        for product in terms if len(terms) <= _MOST_TERMS else ():
            for parameter in self._rate_parameters(product):
                sharing[parameter].append(product)
        used: set[Expr] = set()
        for products in sorted(sharing.values(), key=len, reverse=True):
            group = {product: terms[product] for product in products if product not in used}
            if len({weight > 0 for weight in group.values()}) == 2 and (found := self._factored(name, group)):
                used.update(group)
                yield found

    def _factored(self, name: str, group: Sum) -> Occurrence | None:
        try:
            factors = list(_factors(group))
        except GaveUp:
            return None
        for position, (factor, _) in enumerate(factors):
            for sign in (1, -1):
                if is_remainder(sign * factor, self.varies):
                    others = [*factors[:position], *factors[position + 1 :]]
                    remainder, scale = self._normalised(sign * factor)
                    cofactor = sympy.Mul(sign, scale, *(other for other, _ in others))
                    if not self._depletes_the_whole(remainder, cofactor):
                        is_gain = sign * math.prod(size for _, size in others) > 0
                        return Occurrence(name, remainder, cofactor, is_gain, tuple(group))
        return None

    def _normalised(self, remainder: Expr) -> tuple[Expr, Expr]:
        """With a compartment's coefficient at -1, so that K - I and 1 - I/K are the same; and the factor taken out."""
        weights = _linear(remainder, self.varies)
        taken = [-weight for part, weight in weights.items() if part != ONE and _has_sign(weight, -1)]
        scale = min((size for size in taken if not size.is_Add), key=sympy.default_sort_key, default=ONE)
        return sympy.Add(*(term / scale for term in remainder.args)), scale

    def _depletes_the_whole(self, remainder: Expr, cofactor: Expr) -> bool:
        """In beta*(S - E)*I, S is no total if it loses beta*S*I: these are two contacts."""
        if (whole := whole_of(remainder, self.varies)) is None:
            return False
        losses = self.splitter.terms(self._present(self._rates[self._present(whole).name]))
        gains = self.splitter.terms(self._present(cofactor * whole))
        return self.varies(cofactor) and any(losses.get(product, 0) < 0 for product in gains)


def _factors(group: Sum) -> Iterator[tuple[Expr, float]]:
    """Each factor of a sum, with a number that has its usual sign."""
    parts = [weight * product for product, weight in group.items()]
    atoms = {factor: sympy.Dummy() for part in parts for factor in sympy.Mul.make_args(part) if _is_opaque(factor)}
    total = sympy.Add(*(sympy.Mul(*(atoms.get(f, f) for f in sympy.Mul.make_args(part))) for part in parts))
    back = {atom: factor for factor, atom in atoms.items()}
    ring = Ring((), [total], Budget(_WORK))
    quotient = ring.quotient(total)
    constant, factors = ring.factor(quotient.top)
    yield (ring.expression(ring.one * constant) / ring.expression(quotient.bottom)).xreplace(back), float(constant)
    for poly, power in factors:
        yield from [(ring.expression(poly).xreplace(back), _size(poly))] * power


def _is_opaque(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.base.is_Add) or factor.is_Add


def _size(poly: Poly) -> float:
    return sum(float(weight) * _SMALL ** int(sum(powers)) for powers, weight in poly.terms())
