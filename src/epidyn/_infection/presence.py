"""Which compartments a rate needs, and so which can fill up and which stay empty."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import sympy

from epidyn._dynamics.field import Field
from epidyn._dynamics.remainders import is_remainder, whole_of
from epidyn._model.expressions import ZERO, Expr, names_in, nodes, symbol
from epidyn._model.transfers import Transfer

Needs = tuple[frozenset[str], ...]
"""A rate is zero unless each of these sets has a member that is not empty."""

_MOST_SETS = 16
_LARGEST_SEARCH = 200


@dataclass(frozen=True)
class Gain:
    transfer: Transfer
    target: str
    needs: Needs
    donor: str | None
    """The compartment that the rate depletes."""
    remainder: Expr | None = None
    """A factor such as 1 - I - V, which stands for a compartment that the model leaves out."""
    whole: str | None = None
    """The N of a remainder N - I, where that is a compartment."""

    @property
    def catalysts(self) -> Needs:
        return tuple(need for need in self.needs if self.donor not in need and need != {self.whole})

    @property
    def is_contact(self) -> bool:
        return bool(self.catalysts) if self.draws_on_a_class else len(self.needs) > 1

    @property
    def draws_on_a_class(self) -> bool:
        return self.donor is not None or self.remainder is not None

    def is_dilution(self, infected: frozenset[str]) -> bool:
        """As in delta*i*r: a share rises because others die. It vanishes from the linear terms."""
        squared = self.transfer.shape == symbol(self.target) ** 2
        return not self.draws_on_a_class and (squared or sum(need <= infected for need in self.needs) > 1)

    def is_active(self, present: set[str] | frozenset[str]) -> bool:
        return all(need & present for need in self.needs)


def needs_finder(field: Field) -> Callable[[Expr], Needs]:
    @cache
    def needs(node: Expr) -> Needs:
        if not field.varies(node):
            return ()
        if node.is_Symbol:
            return (frozenset([node.name]),)
        if is_remainder(node, field.varies):
            return needs(whole_of(node, field.varies) or ZERO)
        if node.is_Mul or isinstance(node, sympy.Min):
            return tuple(dict.fromkeys(need for part in node.args for need in needs(part)))
        if node.is_Pow:
            return needs(node.base) if not field.varies(node.exp) and field.constant(node.exp) > 0 else ()
        if node.is_Add or isinstance(node, sympy.Max | sympy.Piecewise):
            parts = [piece.args[0] for piece in node.args] if isinstance(node, sympy.Piecewise) else node.args
            if found := _either([needs(part) for part in parts if part != 0]):
                return found
        # As in 1 - exp(-a*I) or log(1 + I): look for the inner part with which the whole vanishes.
        for inner in itertools.islice(nodes(node.args), _LARGEST_SEARCH):
            if isinstance(inner, sympy.Expr) and needs(inner) and node.xreplace({inner: ZERO}) == 0:
                return needs(inner)
        held = frozenset(names_in(node).intersection(field.names))
        return (held,) if field.at(dict.fromkeys(held, 0.0))(node) == 0 else ()

    return needs


def find_gains(field: Field) -> list[Gain]:
    needs = needs_finder(field)
    losers: dict[frozenset[frozenset[str]], list[str]] = {}
    for transfer in field.transfers:
        if transfer.source:
            losers.setdefault(frozenset(needs(transfer.shape)), []).append(transfer.source)
    gains = []
    for transfer in field.transfers:
        if transfer.target:
            needed = needs(transfer.shape)
            donor = transfer.source or _depleted(transfer.target, needed, losers.get(frozenset(needed), []))
            gains.append(Gain(transfer, transfer.target, needed, donor, *_remainder_in(field, transfer.shape)))
    return gains


def _depleted(target: str, needed: Needs, losers: list[str]) -> str | None:
    """The partner in a contact that loses by it, though not at the rate at which the target gains."""
    partners = [name for name in losers if name != target and frozenset([name]) in needed]
    return partners[0] if partners and len(needed) > 1 else None


def _remainder_in(field: Field, shape: Expr) -> tuple[Expr | None, str | None]:
    for factor in sympy.Mul.make_args(shape):
        if is_remainder(factor, field.varies):
            whole = whole_of(factor, field.varies)
            return factor, None if whole is None else whole.name
    return None, None


def _either(alternatives: list[Needs]) -> Needs:
    combined: list[frozenset[str]] = [frozenset()]
    for needs in alternatives:
        unions = sorted({mine | theirs for mine in combined for theirs in needs}, key=lambda s: (len(s), sorted(s)))
        combined = [s for k, s in enumerate(unions) if not any(other < s for other in unions[:k])][:_MOST_SETS]
    return tuple(combined)


def reachable(gains: list[Gain], start: Iterable[str]) -> frozenset[str]:
    """Everything that fills up, sooner or later, when only these compartments begin with anyone in them."""
    present = set(start)
    waiting = gains
    while True:
        before = len(present)
        for gain in waiting:
            if gain.is_active(present):
                present.add(gain.target)
        waiting = [gain for gain in waiting if gain.target not in present]
        if len(present) == before:
            return frozenset(present)
