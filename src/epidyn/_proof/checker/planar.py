"""Dulac's criterion, with the theorem of Poincaré and Bendixson, for two equations."""

from __future__ import annotations

from dataclasses import dataclass

import sympy

from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.system import System
from epidyn._proof.checker.uniqueness import check_at_most_one, check_determinant
from epidyn._proof.checker.well_posed import check_differentiable


@dataclass(frozen=True)
class Dulac:
    settled: tuple[str, ...]
    multiplier: Expr
    scales: tuple[Expr, ...] | None
    """With these, every equilibrium is a sink. With None the equilibria are counted."""


def divergence(system: System, multiplier: Expr) -> Expr:
    return sympy.Add(*((multiplier * rate).diff(symbol(name)) for name, rate in system.rates.items()))


def check_dulac(whole: System, certificate: Dulac) -> None:
    """Solutions that stay in a compact part of the region's interior all tend to one equilibrium.

    There is no closed orbit and no loop of saddles, so each tends to some equilibrium. If each of those is a sink,
    their basins are open and cover a connected set, so there is only one.
    """
    system = whole.part(certificate.settled)
    require(system.is_ordinary and len(system.rates) == 2, "the argument does not apply")
    check_differentiable([*system.rates.values(), certificate.multiplier])
    inside = system.inside()
    require(inside.is_positive(certificate.multiplier), "the multiplier is not positive")
    require(inside.is_positive(1 / certificate.multiplier), "the multiplier is not finite")
    require(inside.is_positive(-divergence(system, certificate.multiplier)), "the divergence need not be negative")
    if certificate.scales is None:
        check_at_most_one(system)
    else:
        check_determinant(system, certificate.scales)
