"""Lyapunov functions with quadratic terms, whose derivative is a negative definite form in the deviations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy

from epidyn._model.expressions import ONE, ZERO, Expr
from epidyn._proof.checker.matrices import has_positive_pivots
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.signs import Signs
from epidyn._proof.checker.system import System, Values, starred, sum_of, with_present


@dataclass(frozen=True)
class Coordinate:
    """Adds weight*∫(z - z*)/ρ dz to L, for z a sum of compartments.

    ρ is 1 for a quadratic term. For Volterra's it is z, or z/(1 + saturation*z). If `per_head`, z'/ρ is compared
    with its value at the equilibrium, and otherwise z' is; either value is zero.
    """

    members: tuple[str, ...]
    weight: Expr
    volterra: bool = False
    per_head: bool = False
    saturation: Expr = ZERO

    @property
    def sum(self) -> Expr:
        return sum_of(self.members)

    @property
    def deviation(self) -> Expr:
        return self.sum - sympy.Add(*map(starred, self.members))


@dataclass(frozen=True)
class Quadratic:
    settled: tuple[str, ...]
    coordinates: tuple[Coordinate, ...]
    form: tuple[tuple[Expr, ...], ...]
    """L' = -δᵀ·form·δ, with δ the coordinates' deviations from the equilibrium."""
    eliminated: str | None = None
    """A member of a constant total, which the others determine."""

    @property
    def needs_lasalle(self) -> bool:
        return all(entry == 0 for entry in self.form[0])


def check_quadratic(whole: System, certificate: Quadratic) -> None:
    """Every positive solution of these compartments tends to the positive equilibrium, wherever there is one.

    Each term of L is convex, so where L' is negative definite this holds for a Caputo derivative as well.
    """
    system = whole.part(certificate.settled)
    require(system.is_autonomous and not system.lags, "the argument does not apply")
    system = replace(system, positive=system.positive | set(map(starred, system.rates)))
    tied = _check_coordinates(system, certificate)
    slopes = [_slope(system, coordinate) for coordinate in certificate.coordinates]
    _check_form(system.signs, certificate, slopes, tied)
    if certificate.needs_lasalle:
        _check_first_is_pinned(system, certificate, slopes)
    _check_definite(system, certificate)


def _check_coordinates(system: System, certificate: Quadratic) -> Values:
    """They must determine the state. Returns the eliminated compartment and its star in terms of the others."""
    rows, tied = [coordinate.members for coordinate in certificate.coordinates], {}
    if name := certificate.eliminated:
        totals = [total for total in system.totals if name in total.members]
        require(totals, "no total determines the eliminated compartment")
        rows.append(totals[0].members)
        solved = totals[0].solved_for(name)
        tied = {name: solved, starred(name).name: _at_stars(system, solved)}
    spans = sympy.Matrix([[int(name in members) for name in system.rates] for members in rows])
    require(spans.rank() == len(system.rates) == len(rows), "the coordinates do not determine the state")
    for each in certificate.coordinates:
        require(system.is_constant(each.weight) and system.signs.is_positive(each.weight), "a weight is not positive")
        require(system.is_constant(each.saturation) and system.signs.is_nonnegative(each.saturation), "ρ is not sound")
    return tied


def _at_stars(system: System, expression: Expr) -> Expr:
    return with_present(expression, {name: starred(name) for name in system.rates})


def _slope(system: System, coordinate: Coordinate) -> Expr:
    """z'/ρ, written so that it plainly vanishes at the equilibrium."""
    z, rate = coordinate.sum, system.change_of(coordinate.sum)
    scale = z / (1 + coordinate.saturation * z) if coordinate.volterra else ONE
    if coordinate.per_head:
        return rate / scale - _at_stars(system, rate / scale)
    return (rate - _at_stars(system, rate)) / scale


def _check_form(signs: Signs, certificate: Quadratic, slopes: list[Expr], tied: Values) -> None:
    form, coordinates = certificate.form, certificate.coordinates
    require(len(form) == len(slopes) and all(len(row) == len(slopes) for row in form), "the form has the wrong size")
    gap = ZERO
    for i, (coordinate, slope) in enumerate(zip(coordinates, slopes, strict=True)):
        gap += coordinate.weight * coordinate.deviation * slope
        for j, other in enumerate(coordinates):
            require(j >= i or signs.is_zero(form[i][j] - form[j][i]), "the form is not symmetric")
            gap += form[i][j] * coordinate.deviation * other.deviation
    require(signs.is_zero(with_present(gap, tied)), "L' is not the stated form")


def _check_first_is_pinned(system: System, certificate: Quadratic, slopes: list[Expr]) -> None:
    """LaSalle's step: with the other coordinates at rest, the rate of one of them must pin the first."""
    first = certificate.coordinates[0]
    is_plain = not certificate.eliminated and all(len(each.members) == 1 for each in certificate.coordinates)
    require(is_plain and not system.fractional, "L' is not definite")
    others = {name: starred(name) for name in system.rates if name not in first.members}
    pulls = (with_present(slope, others) / first.deviation for slope in slopes[1:])
    signs = system.inside(first.members if first.volterra else ())
    require(any(signs.sign(pull) for pull in pulls), "L' is not definite")


def _check_definite(system: System, certificate: Quadratic) -> None:
    """Only what Volterra's terms keep away from zero may be relied on to be positive."""
    kept = [each.sum for each in certificate.coordinates if each.volterra]
    away = {total: sympy.Dummy() for total in kept if total.is_Add}
    signs = system.signs.also_positive(away.get(total, total) for total in kept)
    skipped = int(certificate.needs_lasalle)
    form = [[entry.xreplace(away) for entry in row[skipped:]] for row in certificate.form[skipped:]]
    require(has_positive_pivots(signs, form), "the function may grow")
