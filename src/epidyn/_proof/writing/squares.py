"""The proof by a Lyapunov function in numbers."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from epidyn._model.expressions import ONE, Expr, rewriter, symbol
from epidyn._proof.checker.squares import Squares
from epidyn._proof.checker.system import System, starred
from epidyn._proof.settings import Setting
from epidyn._proof.writing import bounds, lyapunov
from epidyn._proof.writing.lines import PARAGRAPH, Line, Relation, Source, display, sentence


def _function(certificate: Squares) -> Expr:
    """With h in the place of its definition."""

    def with_h(node: Expr) -> Expr | None:
        logarithms = [-term for term in sympy.Add.make_args(node) if isinstance(-term, sympy.log)]
        is_h = logarithms and node == logarithms[0].args[0] - 1 - logarithms[0]
        return lyapunov.H(logarithms[0].args[0]) if is_h else None

    terms = (weight * lyapunov.H(symbol(name) / starred(name)) for name, weight in certificate.weights.items())
    return sympy.Add(*terms) + rewriter(with_h)(certificate.smooth)


def squares(setting: Setting, system: System, certificate: Squares) -> Iterator[Line]:
    function = symbol(setting.fresh("L", "V"))
    yield from bounds.steps(setting, system, certificate.steps)
    yield PARAGRAPH
    if certificate.equilibrium:
        values = [Relation(starred(name), "≈", float(value)) for name, value in certificate.equilibrium.items()]
        yield sentence("Krawczyk's test {} shows that there is an equilibrium with {}.", Source.KRAWCZYK, values)
    yield from lyapunov.opening(setting)
    yield sentence("Take")
    yield display(Relation(function, "=", _function(certificate)))
    yield from lyapunov.convexity(system, function)
    yield from _derivative(function, certificate)
    yield sentence(
        "On the compact region that solutions enter, {} is bounded below, and grows without limit where a compartment "
        "that the equilibrium fills would empty. As it falls everywhere else, the equilibrium is its strict minimum.",
        function,
    )
    yield from lyapunov.conclusion(system, function)


def _derivative(function: Expr, certificate: Squares) -> Iterator[Line]:
    if certificate.multiplier == ONE:
        yield sentence("The derivative of {} is a polynomial.", function)
    else:
        yield sentence("Times {}, the derivative of {} is a polynomial.", certificate.multiplier, function)
    yield sentence(
        "The certificate that comes with this proof writes its negative as a remainder and a sum of terms. Each term "
        "is a square, or the excess of an arithmetic over a geometric mean, times a factor that is non-negative on the "
        "region. The remainder vanishes at the equilibrium with its gradient, and ball arithmetic shows that only one "
        "of its coefficients is negative. By the inequality of means it is therefore positive, except at the "
        "equilibrium."
    )
