"""Which compartments a rate needs, and so which can fill up and which stay empty."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import sympy

from epidyn._dynamics.field import Field
from epidyn._model.expressions import ZERO, Expr, names_in, nodes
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

    @property
    def catalysts(self) -> Needs:
        return tuple(need for need in self.needs if self.donor not in need)

    @property
    def is_contact(self) -> bool:
        return bool(self.catalysts) if self.donor else len(self.needs) > 1

    def is_active(self, present: set[str] | frozenset[str]) -> bool:
        return all(need & present for need in self.needs)


def find_gains(field: Field) -> list[Gain]:
    @cache
    def needs(node: Expr) -> Needs:
        if not field.varies(node):
            return ()
        if node.is_Symbol:
            return (frozenset([node.name]),)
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

    losers: dict[Expr, list[str]] = {}
    for transfer in field.transfers:
        if transfer.source:
            losers.setdefault(transfer.shape, []).append(transfer.source)
    gains = []
    for transfer in field.transfers:
        if transfer.target:
            needed, donor = needs(transfer.shape), transfer.source
            if donor is None and len(needed) > 1:
                depleted = [name for name in losers.get(transfer.shape, ()) if frozenset([name]) in needed]
                donor = next((name for name in depleted if name != transfer.target), None)
            gains.append(Gain(transfer, transfer.target, needed, donor))
    return gains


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
