"""What makes a multiplied-out sum the same however it was spelt: one form for each denominator, and none to spare."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy

from epidyn._limits import spend
from epidyn._model.expressions import ONE, ZERO, Expr, nodes, rewriter

Sum = dict[Expr, Expr]
"""{product: rational weight}"""

_MOST_FACTORED = 60
_HIGHEST_POWER = 12
_MOST_CANCELLED = 600


def add_to(total: Sum, other: Sum, times: Expr = 1) -> None:
    for product, weight in other.items():
        total[product] = total.get(product, 0) + times * weight
        if total[product] == 0:
            del total[product]


def is_divisor(factor: Expr) -> bool:
    """Whether this divides by a sum."""
    return bool(factor.is_Pow and factor.base.is_Add and factor.exp.is_Integer and factor.exp < 0)


class Denominators:
    """Writes sums that are multiples of one another, as 1 + I/K and K + I are, in the form that was met first."""

    def __init__(self) -> None:
        self._forms: dict[Expr, tuple[Expr, Expr]] = {}

    def factors(self, divisor: Expr) -> list[Expr]:
        rest, sums = _factored(divisor.base)
        if len(sums) == 1 and sums[0][1] == 1:
            self._forms.setdefault(sums[0][0], (1 / rest, divisor.base))
        powers = [(rest, ONE)]
        for irreducible, power in sums:
            powers += [(part, power) for part in self._forms.setdefault(irreducible, (ONE, irreducible))]
        return list(sympy.Mul.make_args(sympy.Mul(*(base ** (power * divisor.exp) for base, power in powers))))


@lru_cache(maxsize=4096)
def _factored(total: Expr) -> tuple[Expr, tuple[tuple[Expr, Expr], ...]]:
    """The part that is no sum, and each irreducible sum with its power."""
    if len(total.args) > _MOST_FACTORED or all(term.is_Symbol for term in total.args):
        return ONE, ((total, ONE),)
    atoms: dict[Expr, Expr] = {}

    def hidden(node: Expr) -> Expr | None:
        is_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) <= _HIGHEST_POWER
        if node.is_Add or node.is_Mul or is_power or not node.args:
            return None
        return atoms.setdefault(node, sympy.Symbol(f"atom {node}"))

    plain = rewriter(hidden)(total)
    if sympy.count_ops(plain) > 10 * _MOST_FACTORED:
        return ONE, ((total, ONE),)
    back = {atom: node for node, atom in atoms.items()}
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(sympy.factor(plain))]
    rest = sympy.Mul(*(base**power for base, power in powers if not base.is_Add))
    return rest.xreplace(back), tuple((base.xreplace(back), power) for base, power in powers if base.is_Add)


def cancelled(terms: Sum, multiplied_out: Callable[[Expr], Sum]) -> Sum:
    """With each run of terms that adds up to a multiple of its denominator divided by it: (S + I)*I/(S + I) is I."""
    divisors = [factor.base for product in terms for factor in sympy.Mul.make_args(product) if is_divisor(factor)]
    totals = [total for total, uses in Counter(divisors).items() if uses >= len(total.args)]
    if not totals or len(terms) > _MOST_CANCELLED:
        return terms
    parts, result = {total: multiplied_out(total) for total in totals}, dict[Expr, Expr]()
    for group in _related(terms, totals):
        add_to(result, _shortest(group, parts))
    return result if len(result) < len(terms) else terms


def _related(terms: Sum, totals: list[Expr]) -> list[Sum]:
    """Terms that differ by a parameter of no denominator have nothing to do with one another."""
    shared = {name for total in totals for name in total.free_symbols}
    groups: dict[Expr, Sum] = {}
    for product, weight in terms.items():
        apart = [factor for factor in sympy.Mul.make_args(product) if not factor.free_symbols & shared]
        groups.setdefault(sympy.Mul(*apart), {})[product] = weight
    return list(groups.values())


def _shortest(terms: Sum, parts: dict[Expr, Sum]) -> Sum:
    """Divides by whichever denominator leaves the fewest terms, for as long as one shortens the sum."""
    while len(terms) > 1:
        best = min((_divided(terms, total, parts[total]) for total in parts), key=len)
        if len(best) >= len(terms):
            break
        terms = best
    return terms


def _divided(terms: Sum, total: Expr, parts: Sum) -> Sum:
    terms, waiting = dict(terms), list(terms)
    first = next(iter(parts), ONE)
    for _ in range(4 * _MOST_CANCELLED):
        if not waiting:
            break
        product = waiting.pop(0)
        if product in terms and any(is_divisor(f) and f.base == total for f in sympy.Mul.make_args(product)):
            spend(30 * len(parts))
            multiple = {product / first * part: weight for part, weight in parts.items()}
            if times := _times_held(terms, multiple):
                add_to(terms, multiple, -times)
                add_to(terms, {product / first * total: times})
                waiting.append(product / first * total)
    return terms


def _times_held(terms: Sum, multiple: Sum) -> Expr:
    """How much of a sum can be taken out of these terms without adding to their number."""
    ratios = [terms.get(product, ZERO) / weight for product, weight in multiple.items()]
    if not ratios or 0 in ratios:
        return ZERO
    if len({ratio > 0 for ratio in ratios}) == 1:
        return min(ratios, key=abs)
    ((commonest, count),) = Counter(ratios).most_common(1)
    return commonest if count > 1 else ZERO


def with_responses(terms: Sum, varies: Callable[[Expr], bool]) -> Sum:
    """With S - S*exp(-a*I) as the one term S*(1 - exp(-a*I)), since its two parts mean nothing apart."""
    terms = dict(terms)
    for product in list(terms):
        for curve, level in _curves(product, varies):
            scale, partner = (product / curve * level).as_coeff_Mul()
            if product in terms and terms.get(partner) == -scale * terms[product]:
                del terms[product]
                terms[partner * (1 - curve / level)] = terms.pop(partner)
    return terms


def _curves(product: Expr, varies: Callable[[Expr], bool]) -> Iterator[tuple[Expr, Expr]]:
    """The curved factors of a term, together and each alone, with their values where every compartment is empty."""
    curved = [factor for factor in sympy.Mul.make_args(product) if varies(factor) and _is_curved(factor)]
    for curve in dict.fromkeys([sympy.Mul(*curved), *curved] if curved else []):
        emptied = dict.fromkeys(filter(varies, curve.free_symbols), ZERO)
        if (level := curve.xreplace(emptied)).has(sympy.nan):
            # In exp(-b*I/N) the population stays, although I is a part of it.
            inner = (node for factor in sympy.Mul.make_args(curve) for node in nodes(factor.args))
            level = curve.xreplace(emptied | {node: ONE for node in inner if is_divisor(node) and varies(node)})
        if level != 0 and not level.has(sympy.zoo, sympy.nan) and not level.is_Add:
            yield curve, level


def _is_curved(factor: Expr) -> bool:
    if factor.is_Pow:
        return bool(factor.base.is_Add or not factor.exp.is_Number)
    return isinstance(factor, sympy.exp | sympy.cos)
