"""The coefficients of a model's white noises."""

from __future__ import annotations

import sympy

from epidyn._errors import InputError
from epidyn._model.expressions import ZERO, Expr, dependence_on, nodes, rewriter, symbol
from epidyn._model.model import Model
from epidyn._model.noise import noise_names, with_noise
from epidyn._model.validity import placed_expressions

_LINEAR = (sympy.Add, sympy.Mul, sympy.Symbol, sympy.Piecewise, sympy.functions.elementary.piecewise.ExprCondPair)


class WhiteNoise:
    def __init__(self, model: Model) -> None:
        self.model, self.names = with_noise(model), noise_names(model)
        self._symbols = list(map(symbol, self.names))
        self._is_noisy = dependence_on(self._symbols)
        for expression, place in placed_expressions(self.model):
            if not self._is_linear(self.model.equations.expand(expression)):
                raise InputError(
                    "A white noise can only be added to a rate, times something that has no noise.",
                    "Write the rate as a + b*W. A power or a function of W has no meaning in Itô's calculus.",
                    place,
                )

    def _is_linear(self, expression: Expr) -> bool:
        return all(
            isinstance(node, _LINEAR) and not (node.is_Mul and sum(map(self._is_noisy, node.args)) > 1)
            for node in nodes([expression])
            if self._is_noisy(node)
        )

    def coefficients(self, expression: Expr) -> list[Expr]:
        """Of each noise, in one of the noisy model's expressions."""
        whole = self.model.equations.expand(expression)
        return [whole.diff(noise) if whole.has(noise) else ZERO for noise in self._symbols]


def without_imaginary_roots(coefficient: Expr) -> Expr:
    """A step may overshoot zero by a little, where sqrt(gamma*I) must still have a value."""

    def rule(node: Expr) -> Expr | None:
        if node.is_Pow and node.exp == sympy.S.Half and not node.base.is_number:
            return sympy.sqrt(sympy.Piecewise((node.base, node.base > 0), (0, True)), evaluate=False)
        return None

    return rewriter(rule)(coefficient)
