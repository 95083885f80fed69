"""Parse trees to SymPy expressions, with every name looked up."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import lark
import sympy

from epidyn._errors import listing, suggestion
from epidyn._language.syntax import Fragment
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, Expr, Past, initial_name, symbol
from epidyn._model.model import DAYS_PER_UNIT

LARGEST_EXPONENT = 1000
_LONGEST_NUMBER = 400
_LARGEST_EXACT_BITS = 20_000

_ONE_ARGUMENT: dict[str, Callable[[Expr], Expr]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": sympy.Abs,
}
FUNCTIONS = (*_ONE_ARGUMENT, "min", "max", "if")
RESERVED = frozenset({"t", "pi", "and", "or", "not", *FUNCTIONS})
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_CONDITIONS = {"comparison", "conjunction", "disjunction", "opposite"}


class Calendar(NamedTuple):
    start: datetime.date | None
    unit: str | None


class Translator:
    """`kinds` tells what each defined name is: compartment, parameter, switched, expression or count."""

    def __init__(self, fragment: Fragment, kinds: Mapping[str, str], calendar: Calendar | None = None) -> None:
        self._error = fragment.error
        self._kinds, self._calendar = kinds, calendar

    def number(self, node: lark.Tree) -> Expr:
        if node.data in _CONDITIONS:
            raise self._error(node, "A condition is not a number.", "Write if(condition, 1, 0).")
        result = getattr(self, f"_{node.data}")(node, *node.children)
        undefined = result.is_Mul and any(factor in (sympy.zoo, sympy.I) for factor in result.args)
        if undefined or (result.is_number and not math.isfinite(Evaluator({})(result))):
            hint = "Look for a division by zero, the root or logarithm of a negative, or a size past 1e308."
            raise self._error(node, "This is not a finite real number.", hint)
        return result

    def _condition(self, node: Any) -> Expr:
        if node.data not in _CONDITIONS:
            raise self._error(node, "A condition is needed here.", "Compare two things, as in t < 30.")
        if node.data == "comparison":
            sides = [self.number(side) for side in node.children[::2]]
            pairs = zip(node.children[1::2], sides, sides[1:], strict=False)
            return sympy.And(*(_COMPARISONS[sign](left, right) for sign, left, right in pairs))
        join = {"conjunction": sympy.And, "disjunction": sympy.Or, "opposite": sympy.Not}[node.data]
        return join(*map(self._condition, node.children))

    def _number(self, node: lark.Tree, digits: str) -> Expr:
        power = digits.lower().partition("e")[2]
        if len(digits) > _LONGEST_NUMBER or abs(int(power or 0)) > _LONGEST_NUMBER:
            raise self._error(node, "This number is out of range.", "Numbers lie between 1e-308 and 1e308.")
        return sympy.Rational(*Decimal(str(digits)).as_integer_ratio())

    def _date(self, node: lark.Tree, text: str) -> Expr:
        otherwise = "For arithmetic, put spaces around the signs."
        try:
            date = datetime.date(*map(int, text.split("-")))
        except ValueError:
            raise self._error(node, f"'{text}' looks like a date.", f"Write one as 2021-12-28. {otherwise}") from None
        if self._calendar is None:
            raise self._error(node, f"'{text}' is a date, and a number is needed here.", otherwise)
        start, unit = self._calendar
        if start is None:
            hint = f"Give the date of t = 0 in a line such as 'start: {date}'. {otherwise}"
            raise self._error(node, f"'{text}' is a date, but the model has no start.", hint)
        if date < start:
            raise self._error(node, f"{date} is before the start, {start}.", f"Write the time as a number. {otherwise}")
        return (date - start).days / sympy.Rational(DAYS_PER_UNIT[unit or "day"])

    def _name(self, node: lark.Tree, name: lark.Token) -> Expr:
        if name == "t" or (name in ("pi", "π") and name not in self._kinds):
            return TIME if name == "t" else sympy.pi
        if name in FUNCTIONS:
            raise self._error(name, f"'{name}' is a function.", f"Write {name}(...).")
        if name not in self._kinds:
            raise self._error(name, f"'{name}' is not defined.", self._mend_for(name))
        if self._kinds[name] == "count":
            hint = "Use its rate instead, as in: count reported = rho*sigma*E"
            raise self._error(name, f"'{name}' is a count, which exists only at output times.", hint)
        return symbol(str(name))

    def _mend_for(self, name: str) -> str:
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self._kinds and name[cut:] in self._kinds:
                return f"Did you mean '{name[:cut]}*{name[cut:]}'?"
        if name == "e":
            return "Write exp(x) for e^x."
        return suggestion(name, self._kinds, f"Define it with '{name} = ...' or '{name}(0) = ...'.")

    def _sum(self, node: lark.Tree, *parts: Any) -> Expr:
        signs = ["+", *parts[1::2]]
        terms = zip(signs, map(self.number, parts[::2]), strict=True)
        return sympy.Add(*(term if sign == "+" else -term for sign, term in terms))

    def _product(self, node: lark.Tree, *parts: Any) -> Expr:
        factors = []
        for sign, part in zip(["*", *parts[1::2]], parts[::2], strict=True):
            # Negating first would multiply the sign into a bracket: -(a + b)*X is kept as written.
            while part.data == "signed":
                if part.children[0] == "-":
                    factors.append(-1)
                part = part.children[1]
            factor = self.number(part)
            if sign == "/" and factor == 0:
                raise self._error(part, "This divides by zero.", "Change the denominator.")
            factors.append(factor if sign == "*" else 1 / factor)
        return sympy.Mul(*factors)

    def _signed(self, node: lark.Tree, sign: str, operand: lark.Tree) -> Expr:
        return self.number(operand) if sign == "+" else -self.number(operand)

    def _power(self, node: lark.Tree, base_node: lark.Tree, exponent_node: lark.Tree) -> Expr:
        base, exponent = self.number(base_node), self.number(exponent_node)
        if exponent.is_number:
            weight = base.as_coeff_Mul()[0]
            bits = max(weight.p.bit_length(), weight.q.bit_length())
            total = abs(exponent * (base.exp if base.is_Pow and base.exp.is_number else 1))
            if total > LARGEST_EXPONENT or bits * abs(exponent) > _LARGEST_EXACT_BITS:
                hint = f"Exponents go up to {LARGEST_EXPONENT}; write exp(b*log(a)) for a larger one."
                raise self._error(node, "This power is too large.", hint)
            if weight > 0 and weight != 1 and exponent.is_Rational and exponent.q > 12:
                # SymPy would factor the number in search of an exact root.
                root = sympy.exp(sympy.Mul(exponent, sympy.log(weight)), evaluate=False)
                return sympy.Rational(repr(float(root))) * (base / weight) ** exponent
        return base**exponent

    def _call(self, node: lark.Tree, name: lark.Token, *arguments: lark.Tree) -> Expr:
        def expect(count: int, usage: str) -> None:
            if len(arguments) != count:
                raise self._error(node, f"'{name}' takes {count} argument{'s' * (count > 1)}.", f"Write {usage}.")

        if name in _ONE_ARGUMENT:
            expect(1, f"{name}(x)")
            return _ONE_ARGUMENT[name](self.number(arguments[0]))
        if name in ("min", "max"):
            if len(arguments) < 2:
                expect(2, f"{name}(a, b)")
            return (sympy.Min if name == "min" else sympy.Max)(*map(self.number, arguments))
        if name == "if":
            expect(3, "if(condition, a, b)")
            condition = self._condition(arguments[0])
            return sympy.Piecewise((self.number(arguments[1]), condition), (self.number(arguments[2]), True))
        if name == "delay" and (len(arguments) > 1 or name not in self._kinds):
            expect(2, "delay(X, lag)")
            return Past(self.number(arguments[0]), self.number(arguments[1]))
        if name not in self._kinds:
            known = [*self._kinds, *FUNCTIONS]
            hint = suggestion("log" if name == "ln" else name, known, f"The functions are {listing(FUNCTIONS)}.")
            raise self._error(name, f"'{name}' is not defined.", hint)
        expect(1, f"{name}(t - lag)")
        return self._at_time(node, name, self.number(arguments[0]))

    def _at_time(self, node: lark.Tree, name: lark.Token, when: Expr) -> Expr:
        quantity, kind = self._name(node, name), self._kinds[name]
        if when == 0 and kind == "compartment":
            return symbol(initial_name(name))
        if when == TIME:
            return quantity
        lag = TIME - when
        if kind != "parameter" and not lag.has(TIME):
            return Past(quantity, lag)
        if kind == "parameter" or not when.has(TIME):
            hint = f"Write {name}*(...) for a product, or X(t - lag) for the past of a compartment."
            raise self._error(node, f"'{name}' is not a function.", hint)
        raise self._error(node, "A lag cannot change with time.", f"Write {name}(t - lag) with a constant lag.")
