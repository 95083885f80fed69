"""Which jumps a count counts. `count cases = sigma*E` is the number who moved from E to I, not a smooth integral."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import sympy

from epidyn._chance.process import Tally, Transition
from epidyn._model.expressions import ONE, Expr, symbol
from epidyn._model.transfers import TermSplitter, summed

Terms = dict[Expr, Expr]
"""The coefficient of each product of compartments."""


class Tallies:
    def __init__(self, transitions: Sequence[Transition], compartments: Iterable[str]) -> None:
        self._splitter = TermSplitter(map(symbol, compartments))
        self._terms = [self.terms(each.rate) for each in transitions]
        self._by_rate = {each.rate: number for number, each in reversed(list(enumerate(transitions)))}
        self._alike: dict[frozenset[Expr], list[int]] = defaultdict(list)
        for number, terms in sorted(enumerate(self._terms), key=lambda each: -len(each[1])):
            if terms:
                self._alike[frozenset(terms)].append(number)

    def terms(self, rate: Expr) -> Terms:
        return {shape: summed(coefficient) for shape, coefficient in self._splitter.by_shape(rate).items()}

    def of(self, rate: Expr) -> Tally:
        """Whatever is matched, the mean is that of the rate's integral."""
        # Two flows may share a product, as I[b] is in (N - I[a])*I[b] for each a. Whole rates tell them apart.
        whole = {term: self._by_rate[term] for term in sympy.Add.make_args(rate) if term in self._by_rate}
        left, weights = self.terms(rate - sympy.Add(*whole)), dict.fromkeys(whole.values(), ONE)
        for shapes, numbers in self._alike.items():
            if shapes <= left.keys() and (found := self._matched({shape: left[shape] for shape in shapes}, numbers)):
                weights |= {number: weights.get(number, 0) + share for number, share in found.items()}
                left = {shape: coefficient for shape, coefficient in left.items() if shape not in shapes}
        return Tally(weights, sympy.Add(*(c * shape for shape, c in left.items())) if weights else rate)

    def _matched(self, wanted: Terms, numbers: list[int]) -> dict[int, Expr]:
        """One transition, those whose parameters it names, or all. Their whole jumps come before a share of them."""
        names = sympy.Add(*wanted.values()).free_symbols
        named = [k for k in numbers if all(each.free_symbols <= names for each in self._terms[k].values())]
        choices = [*([number] for number in numbers), *([named] if len(named) > 1 else []), numbers]
        shares = [(self._share(wanted, chosen), chosen) for chosen in choices]
        found = [(share, chosen) for share, chosen in shares if share is not None]
        share, chosen = min(found, key=lambda each: (each[0] != 1, sympy.count_ops(each[0])), default=(ONE, []))
        return dict.fromkeys(chosen, share)

    def _share(self, wanted: Terms, chosen: list[int]) -> Expr | None:
        """None unless the count is written as a multiple of their rate. So `H` counts days in H, and not exits."""
        offered = {shape: sympy.Add(*(self._terms[k][shape] for k in chosen)) for shape in wanted}
        if offered == wanted:
            return ONE
        ratios = {_ratio(wanted[shape], offered[shape]) for shape in wanted}
        if len(ratios) > 1 or ONE in wanted or (ratio := ratios.pop()) is None:
            return None
        whole = next(iter(offered.values()))
        if whole.is_number:
            return ratio if abs(ratio.as_coeff_Mul()[0]) <= 1 else None
        return ratio if sympy.denom(ratio).free_symbols.isdisjoint(whole.as_numer_denom()[0].free_symbols) else None


def _ratio(part: Expr, whole: Expr) -> Expr | None:
    if whole == 0:
        return None
    return sympy.factor_terms(sympy.cancel(part / whole)) if whole.is_Add else sympy.factor_terms(part / whole)
