"""The functions that have a SymPy class of our own.

SymPy's would rewrite them into others that the language lacks, as tan(x + pi/2) into -cot(x), or set out to find
gamma(1e9) exactly. These give a number where that is cheap, and otherwise stay as they were written.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import sympy

from epidyn._model.expressions import ONE, ZERO, Expr

_LARGEST_FACTORIAL = 171
_SPARE_DIGITS = 20


class _Special(sympy.Function):
    precise: ClassVar[Callable[..., Expr]]
    """SymPy's own function, which is given only rounded numbers."""

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not all(argument.is_number for argument in self.args):
            return None
        digits = prec // 3 + _SPARE_DIGITS
        rounded = [argument.evalf(digits) for argument in self.args]
        if not all(number.is_Number and number.is_finite for number in rounded):
            return sympy.nan
        try:
            return type(self).precise(*rounded).evalf(digits)
        except (ValueError, ZeroDivisionError):  # at a pole
            return sympy.nan


class Floor(_Special):
    precise = staticmethod(sympy.floor)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return _whole(sympy.floor, x)

    def fdiff(self, argindex: int = 1) -> Expr:
        return ZERO


class Ceil(_Special):
    precise = staticmethod(sympy.ceiling)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return _whole(sympy.ceiling, x)

    def fdiff(self, argindex: int = 1) -> Expr:
        return ZERO


def _whole(rounding: Callable[[Expr], Expr], x: Expr) -> Expr | None:
    return rounding(x) if x.is_Number else None


class Mod(_Special):
    """`x - y*floor(x/y)`, which has the sign of `y`."""

    precise = staticmethod(sympy.Mod)

    @classmethod
    def eval(cls, x: Expr, y: Expr) -> Expr | None:
        if y == 0:
            return sympy.nan
        return x - y * sympy.floor(x / y) if x.is_Number and y.is_Number else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return ONE if argindex == 1 else -Floor(self.args[0] / self.args[1])


class Log10(_Special):
    """Not log(x)/log(10), which is just under 3 at 1000."""

    precise = staticmethod(lambda x: sympy.log(x, 10))

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        if not x.is_Rational:
            return None
        if x <= 0:
            return sympy.nan
        power = round(float(sympy.log(x, 10)))
        return sympy.Integer(power) if x == sympy.Integer(10) ** power else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (self.args[0] * sympy.log(10))


class Tan(_Special):
    precise = staticmethod(sympy.tan)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.tan(x) if (4 * x / sympy.pi).is_Integer else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 + self**2


class Atan(_Special):
    precise = staticmethod(sympy.atan)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.atan(x) if x in (0, 1, -1) else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (1 + self.args[0] ** 2)


class Erf(_Special):
    precise = staticmethod(sympy.erf)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return ZERO if x == 0 else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 2 * sympy.exp(-(self.args[0] ** 2)) / sympy.sqrt(sympy.pi)


class Gamma(_Special):
    precise = staticmethod(sympy.gamma)

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.gamma(x) if x.is_Integer and x <= _LARGEST_FACTORIAL else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * Polygamma(0, self.args[0])


class Polygamma(_Special):
    """`Polygamma(n, x)` is derivative n + 1 of log(gammafn(x)). It arises only by differentiation."""

    precise = staticmethod(lambda order, x: sympy.polygamma(int(order), x))

    def fdiff(self, argindex: int = 2) -> Expr:
        return Polygamma(self.args[0] + 1, self.args[1]) if argindex == 2 else ZERO


# The table of functions gives these shapes too, but it needs NumPy, which the checker of proofs may not import.
STEPPED = (Floor, Ceil, Mod)
WITH_POLES = (Tan, Gamma, Polygamma)
