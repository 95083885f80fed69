"""A Lyapunov function in numbers, L = Σ cᵢ h(xᵢ/xᵢ*) + a smooth part, whose derivative is minus a sum of squares.

On the compact region that every solution enters, L is bounded below, and grows without limit where a compartment that
the equilibrium fills would empty. If L' < 0 everywhere else, every solution tends to the equilibrium. That makes it
the strict minimum of L, so L - L(x*) is positive definite and the equilibrium stable.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import flint
import sympy

from epidyn._model.expressions import ONE, ZERO, Expr, symbol
from epidyn._proof.checker.balls import BITS, ball, enclose_equilibrium
from epidyn._proof.checker.bounds import Eventual, Step, check_bounded
from epidyn._proof.checker.matrices import has_positive_pivots
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.positivity import Chart, Piece, check_nonnegative_polynomial, check_only_zero
from epidyn._proof.checker.reduction import check_smooth
from epidyn._proof.checker.system import System, Values, starred, with_present
from epidyn._proof.checker.threshold import check_at_rest
from epidyn._proof.checker.well_posed import is_smooth, is_smooth_throughout, restrictions


@dataclass(frozen=True)
class Squares:
    equilibrium: Values
    """Roughly, for the compartments that it fills."""
    sizes: Values
    """For the others: any positive numbers, to measure them by."""
    steps: tuple[Step, ...]
    weights: Values
    """The cᵢ."""
    smooth: Expr
    """In the compartments and their stars."""
    multiplier: Expr
    """Positive, and such that its product with L' is a polynomial."""
    pieces: tuple[Piece, ...]

    @property
    def settled(self) -> tuple[str, ...]:
        return (*self.equilibrium, *self.sizes)

    @property
    def function(self) -> Expr:
        ratios = {symbol(name) / starred(name): weight for name, weight in self.weights.items()}
        return self.smooth + sympy.Add(*(weight * (u - 1 - sympy.log(u)) for u, weight in ratios.items()))


def chart_at(system: System, equilibrium: Values, sizes: Values) -> Chart:
    require(all(size.is_Rational and size > 0 for size in sizes.values()), "a size is not positive")
    box = enclose_equilibrium(system.face(sizes), equilibrium) if equilibrium else {}
    stars = {starred(name): box[symbol(name)] for name in equilibrium}
    with flint.ctx.workprec(BITS):
        scales = (*(box[symbol(name)] for name in equilibrium), *(ball(size, {}) for size in sizes.values()))
    return Chart((*equilibrium, *sizes), scales, (True,) * len(equilibrium) + (False,) * len(sizes), stars)


def check_squares(whole: System, certificate: Squares) -> Eventual:
    """Every solution in which the equilibrium's compartments start positive tends to it."""
    system = whole.part(certificate.settled)
    require(sorted(certificate.settled) == sorted(system.rates), "the compartments differ")
    require(system.is_autonomous and not system.lags and not system.totals, "the argument does not apply")
    known = check_bounded(system, certificate.steps)
    later = system.within(known.margins)
    check_smooth(later)
    chart = chart_at(system, certificate.equilibrium, certificate.sizes)
    later = replace(later, positive=later.positive | set(chart.constants))
    _check_function(later, certificate)
    inside = later.inside(certificate.equilibrium)
    require(inside.is_positive(certificate.multiplier), "the multiplier is not positive")
    fall = -later.change_of(certificate.function) * certificate.multiplier
    check_only_zero(chart, check_nonnegative_polynomial(later, chart, fall, certificate.pieces))
    return known


def _check_function(system: System, certificate: Squares) -> None:
    smooth, filled = certificate.smooth, certificate.equilibrium
    require(certificate.weights.keys() == filled.keys(), "a compartment has no logarithm")
    require(
        all(weight.is_Rational and weight > 0 for weight in certificate.weights.values()), "a weight is not positive"
    )
    require(is_smooth(smooth), "the function has a kink")
    for _, node in restrictions(replace(system, rates={"L": smooth})):
        require(is_smooth_throughout(system.signs, node), "the function is not smooth on the region")
    state = {name: starred(name) if name in filled else ZERO for name in system.rates}
    for name in filled:
        require(
            system.signs.is_zero(with_present(smooth.diff(symbol(name)), state)), "L is not flat at the equilibrium"
        )
    if system.fractional:
        _check_convex(system, smooth)


def _check_convex(system: System, smooth: Expr) -> None:
    """Only for a convex function is the Caputo derivative at most what the chain rule gives."""
    variables = list(map(symbol, system.rates))
    hessian = [[smooth.diff(row, column) for column in variables] for row in variables]
    require(has_positive_pivots(system.signs, hessian), "the function is not convex")


def exact_chart(system: System, equilibrium: Values) -> Chart:
    filled = [name for name in system.rates if system.signs.is_positive(equilibrium[name])]
    empty = [name for name in system.rates if system.signs.is_zero(equilibrium[name])]
    require(len(filled) + len(empty) == len(system.rates), "the equilibrium is not known well enough")
    with flint.ctx.workprec(BITS):
        sizes = (*(ball(equilibrium[name], {}) for name in filled), *(ball(ONE, {}) for _ in empty))
    return Chart((*filled, *empty), sizes, (True,) * len(filled) + (False,) * len(empty), {})


def check_given_function(
    system: System, function: Expr, equilibrium: Values, multiplier: Expr, pieces: Sequence[Piece]
) -> None:
    """That it never grows in the region, about an equilibrium that is known exactly."""
    require(system.is_autonomous and not system.lags, "the argument does not apply")
    check_at_rest(system, equilibrium)
    chart = exact_chart(system, equilibrium)
    filled = chart.names[: sum(chart.is_filled)]
    system.face(chart.names[len(filled) :])
    for name in filled:
        gradient = with_present(function.diff(symbol(name)), equilibrium)
        require(system.signs.is_zero(gradient), "the function is not flat at the equilibrium")
    require(system.inside(filled).is_positive(multiplier), "the multiplier is not positive")
    check_nonnegative_polynomial(system, chart, -system.change_of(function) * multiplier, pieces)
