"""The arguments that need no Lyapunov function."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.compound import Compound, measure_bounds
from epidyn._proof.checker.monotone import shortfall
from epidyn._proof.checker.planar import Dulac, divergence
from epidyn._proof.checker.system import System
from epidyn._proof.search.structure import tidied
from epidyn._proof.settings import Setting
from epidyn._proof.writing.lines import Formula, Line, Relation, Source, display, sentence


def monotone(setting: Setting, system: System) -> Iterator[Line]:
    letter = setting.fresh("g", "q").partition("_")[0]
    yield sentence(
        "In the region no rate falls as another compartment, or a past value, rises; and inside it each compartment "
        "leads to every other. So the system is cooperative and irreducible. Each rate exceeds its linear terms, the "
        "sum of its slopes times the compartments, by"
    )
    rows = (Relation(symbol(f"{letter}_{name}"), "=", tidied(shortfall(system, name))) for name in system.rates)
    yield (shown := display(*rows))
    yield sentence(
        "None of {} is negative and not all are zero, so the system is strictly sublinear. Such a system has one "
        "positive equilibrium, which is stable and attracts every positive solution {}.",
        shown,
        Source.ZHAO,
    )


def _only_one(system: System, scales: tuple[Expr, ...] | None) -> Iterator[Line]:
    if scales is None:
        yield sentence(
            "Elimination by resultants, with the roots enclosed in balls, leaves only one positive equilibrium."
        )
    else:
        scaled = sympy.Matrix([-scale * rate for scale, rate in zip(scales, system.rates.values(), strict=True)])
        determinant = scaled.jacobian(list(map(symbol, system.rates))).det(method="berkowitz")
        template = "Multiply the rates by {} in turn. At an equilibrium their negatives have the Jacobian determinant"
        yield sentence(template, list(scales))
        yield display(Relation(symbol("Δ"), "=", tidied(determinant)))
        yield sentence(
            "which is positive. So every positive equilibrium is a sink. Their basins are open and cover a connected "
            "set, so there is only one."
        )
    yield sentence("It is stable, and every positive solution tends to it.")


def dulac(setting: Setting, system: System, certificate: Dulac) -> Iterator[Line]:
    yield sentence("Multiplied by {}, the field of these two equations has the divergence", certificate.multiplier)
    found = divergence(system, certificate.multiplier)
    yield (shown := display(Relation(symbol(setting.fresh("D", "K")), "=", tidied(found))))
    yield sentence(
        "Inside the region {} is negative, so by Dulac's criterion there is no closed orbit and no loop of saddles. By "
        "the theorem of Poincaré and Bendixson {} every positive solution tends to a positive equilibrium.",
        shown,
        Source.PERKO,
    )
    yield from _only_one(system, certificate.scales)


def compound(setting: Setting, system: System, certificate: Compound) -> Iterator[Line]:
    parts = [sympy.Add(*(sympy.Abs(symbol(f"v_{k + 1}")) for k in group)) for group in certificate.groups]
    letter = setting.fresh("g", "q").partition("_")[0]
    yield sentence(
        "Let {} be the diagonal matrix with the entries {}, and {} the second additive compound of the Jacobian. In "
        "the norm {}, the Lozinskiĭ measure of {} is at most the largest of",
        symbol("P"),
        list(certificate.diagonal),
        Formula("J^[2]", "J^{[2]}"),
        sympy.Max(*parts, evaluate=False),
        Formula("P' P^-1 + P J^[2] P^-1", "P'P^{-1} + PJ^{[2]}P^{-1}"),
    )
    bounds = dict.fromkeys(tidied(bound) for bound in measure_bounds(system, certificate))
    yield (
        shown := display(*(Relation(symbol(f"{letter}_{k}"), "=", bound) for k, bound in enumerate(bounds, start=1)))
    )
    yield sentence(
        "Each of {} is negative inside the region, and so below a negative constant on the compact set that solutions "
        "enter. By the theorem of Li and Muldowney {} every positive solution tends to a positive equilibrium.",
        shown,
        Source.LI_MULDOWNEY,
    )
    yield from _only_one(system, certificate.scales)
