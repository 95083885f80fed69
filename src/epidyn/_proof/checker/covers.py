"""Any rate as a quotient of polynomials: each other function gives way to an unknown that covers all its values."""

from __future__ import annotations

import functools
from typing import Any, Protocol

import flint
import sympy

from epidyn._limits import spend
from epidyn._model.expressions import ONE, ZERO, Expr, Past, exact
from epidyn._model.special import STEPPED, Atan, Erf, Floor, Gamma, Log10, Mod
from epidyn._model.tables import Table
from epidyn._proof.checker.domain import Domain
from epidyn._proof.checker.polynomials import require

_DIGITS = 30
_ABOVE_HALF_PI = sympy.Rational(11, 7)


class Judge(Protocol):
    def is_nonnegative(self, expression: Expr) -> bool: ...

    def is_positive(self, expression: Expr) -> bool: ...

    def decide(self, condition: Expr) -> bool | None: ...


class Cover:
    """The same function always gets the same unknown. `by_tangent` picks the second of two covers of exp(-x)."""

    def __init__(self, domain: Domain, judge: Judge, by_tangent: bool) -> None:
        self._domain, self._judge, self._by_tangent = domain, judge, by_tangent
        self._known: dict[Expr, Expr] = {}
        self._powers: dict[tuple[Expr, Expr], Expr] = {}
        self.roots: dict[Expr, Expr] = {}
        """The unknowns that stand for square roots, each with its square."""
        self.numbers: dict[Expr, Any] = {}
        """The unknowns that stand for irrational numbers, each with a ball that holds it."""

    def __call__(self, node: Expr) -> Expr:
        if node.is_Symbol or node.is_Rational:
            return node
        if node not in self._known:
            spend(40)
            self._known[node] = self._covered(node)
        return self._known[node]

    def _covered(self, node: Expr) -> Expr:
        if node.is_Add or node.is_Mul:
            return node.func(*map(self, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self(node.base) ** node.exp
        if node.is_number and not node.has(Table, *STEPPED) and not (node.is_Pow and abs(node.exp) == sympy.S.Half):
            return self._number(node)
        return self._power(node.base, node.exp) if node.is_Pow else self._called(node)

    def _called(self, node: Expr) -> Expr:
        if isinstance(node, Past):
            return self._domain.new(node.args[0] in self._domain.positive)
        if isinstance(node, sympy.Piecewise):
            return self._pieces(node)
        if isinstance(node, sympy.Min | sympy.Max):
            return self._extreme(node)
        if isinstance(node, (Table, *STEPPED)):
            return self._stepped(node, node.args[0])
        return self._function(node, node.args[0])

    def _any_number(self) -> Expr:
        return self._domain.new(False) - self._domain.new(False)

    def _number(self, node: Expr) -> Expr:
        """A symbol for its size, which is known to many digits."""
        rounded = node.evalf(_DIGITS + 10)
        require(rounded.is_Number and rounded.is_finite, "a rate is not a real number")
        middle = sympy.Rational(rounded)
        require(abs(middle) > sympy.Rational(1, 10**300), "a number is too near zero to have a sign")
        self.numbers[size := self._domain.new(True)] = flint.arb(flint.fmpq(abs(middle.p), middle.q)) * flint.arb(
            1, 10.0**-_DIGITS
        )
        return size if middle > 0 else -size

    def _pieces(self, node: Expr) -> Expr:
        possible = []
        for value, condition in node.args:
            holds = self._judge.decide(condition)
            if holds is not False:
                possible.append(self(value))
            if holds:
                break
        return functools.reduce(self._domain.between, possible)

    def _extreme(self, node: Expr) -> Expr:
        judge, sign = self._judge, 1 if isinstance(node, sympy.Max) else -1
        for chosen in node.args:
            if all(judge.is_nonnegative(sign * (chosen - other)) for other in node.args):
                return self(chosen)
        floors = [part for part in node.args if judge.is_nonnegative(part)]
        if sign > 0 and floors:
            return self(floors[0]) + self._domain.new(False)
        vanishing = [part for part in floors if not judge.is_positive(part)]
        if len(floors) == len(node.args) and len(vanishing) == 1:
            return self(vanishing[0]) / (1 + self._domain.new(False))
        return functools.reduce(self._domain.between, map(self, node.args))

    def _function(self, node: Expr, argument: Expr) -> Expr:
        judge, domain = self._judge, self._domain
        if isinstance(node, sympy.exp):
            return self._exponential(argument)
        if isinstance(node, sympy.tanh) and judge.is_nonnegative(argument):
            return domain.between(ZERO, ONE)
        if isinstance(node, sympy.sin | sympy.cos | sympy.tanh):
            return domain.between(-ONE, ONE)
        if isinstance(node, sympy.Abs):
            return self(argument) if judge.is_nonnegative(argument) else domain.new(False)
        if isinstance(node, sympy.log) and judge.is_nonnegative(argument - 1):
            return self(argument - 1) / (1 + domain.new(False))
        return self._rarer_function(node, argument)

    def _rarer_function(self, node: Expr, argument: Expr) -> Expr:
        judge, domain = self._judge, self._domain
        if isinstance(node, Erf | Atan):
            height = ONE if isinstance(node, Erf) else _ABOVE_HALF_PI
            return domain.between(ZERO if judge.is_nonnegative(argument) else -height, height)
        if isinstance(node, Log10):
            return self(sympy.log(argument)) * self(1 / sympy.log(10))
        if isinstance(node, Gamma) and judge.is_positive(argument):
            return domain.new(True)
        return self._any_number()

    def _stepped(self, node: Expr, argument: Expr) -> Expr:
        judge, domain = self._judge, self._domain
        if isinstance(node, Table):
            return domain.between(exact(min(node.rows.values)), exact(max(node.rows.values)))
        if isinstance(node, Mod):
            return domain.between(ZERO, self(node.args[1]))
        if isinstance(node, Floor) and judge.is_nonnegative(argument):
            return domain.between(ZERO, self(argument))
        return self(argument) + domain.between(ZERO, -ONE if isinstance(node, Floor) else ONE)

    def _exponential(self, argument: Expr) -> Expr:
        """For x ≥ 0, exp(-x) lies in (0, 1/(1 + x)], and also in [1 - x, 1]."""
        if not self._judge.is_nonnegative(-argument):
            return self._domain.new(True)
        if self._by_tangent:
            return 1 + self(argument) / (1 + self._domain.new(False))
        return 1 / (1 - self(argument) + self._domain.new(False))

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        if (base, exponent) not in self._powers:
            known = self._judge.is_nonnegative(base)
            self._powers[base, exponent] = self._split_power(base, exponent) if known else self._any_number()
        return self._powers[base, exponent]

    def _split_power(self, base: Expr, exponent: Expr) -> Expr:
        """Of a non-negative base, so that x^(q + 1), (x/y)^q and x^-q all come from the one unknown for x^q."""
        judge, whole = self._judge, sympy.floor(exponent.as_coeff_Add()[0])
        if base == 0 and judge.is_positive(exponent):
            return ZERO
        if exponent.is_Integer:
            return self(base) ** exponent
        if whole and base != 0:
            return self(base) ** whole * self._power(base, exponent - whole)
        if exponent.could_extract_minus_sign() and not exponent.is_Add:
            return 1 / self._power(base, -exponent)
        if base.is_Mul and all(map(judge.is_nonnegative, base.args)):
            return sympy.Mul(*(self._power(factor, exponent) for factor in base.args))
        if base.is_Pow and judge.is_nonnegative(base.base):
            return self._power(base.base, base.exp * exponent)
        return self._plain_power(base, exponent)

    def _plain_power(self, base: Expr, exponent: Expr) -> Expr:
        judge, domain = self._judge, self._domain
        if exponent == sympy.S.Half:
            self.roots[root := domain.new(judge.is_positive(base))] = self(base)
            return root
        if judge.is_positive(exponent) and judge.is_nonnegative(base - 1):
            return 1 + domain.new(judge.is_positive(base - 1))
        if judge.is_positive(exponent) and judge.is_positive(base) and judge.is_nonnegative(1 - base):
            return 1 / (1 + domain.new(judge.is_positive(1 - base)))
        return domain.new(judge.is_positive(base))
