"""Parse trees to SymPy expressions, with every name looked up."""

from __future__ import annotations

import copy
import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import lark
import sympy

from epidyn._errors import InputError, Place, listing, suggestion
from epidyn._language.groups.scope import Scope
from epidyn._language.groups.subscripts import Subscripts
from epidyn._language.nesting import DEEPEST, MOST_PARTS, Extents, make_room
from epidyn._language.syntax import TABLE_USAGE, Fragment
from epidyn._language.tables import Calendar, TableReader
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, ZERO, Call, Expr, Past, rewriter, symbol
from epidyn._model.functions import BY_NAME
from epidyn._model.groups.indices import Entry, initial_of
from epidyn._model.model import DAYS_PER_UNIT
from epidyn._model.statements import Spellings
from epidyn._model.tables import table

LARGEST_EXPONENT = 1000
_LONGEST_NUMBER = 400
_LARGEST_EXACT_BITS = 20_000

_MOST_CALLS = 20_000

FUNCTIONS = (*BY_NAME, "if")
RESERVED = frozenset({"t", "pi", "and", "or", "not", "if", *(f.name for f in BY_NAME.values() if f.is_reserved)})
_OWN_NAME_WINS = "To call the function {0}, give the model's own '{0}' another name."
_NAME_IT = "Give it a name in the model, and use that."
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_CONDITIONS = {"comparison", "conjunction", "disjunction", "opposite"}


@dataclass
class Library:
    """What a model may call besides the built-in functions: its own, and its tables."""

    tables: TableReader
    functions: dict[str, tuple[tuple[str, ...], Fragment]] = field(default_factory=dict)
    """Each one's arguments and body."""
    calls: dict[tuple[str, tuple[Expr, ...]], Expr] = field(default_factory=dict)
    """Those that have been written out."""
    extents: Extents = field(default_factory=Extents)
    has_noise: bool = False

    def remember(self, name: str, values: tuple[Expr, ...], result: Expr) -> None:
        """Functions that call each other twice double in size at every step."""
        depth, parts = self.extents.of(result)
        if depth > DEEPEST or parts > MOST_PARTS:
            limit = f"{DEEPEST:,} levels" if depth > DEEPEST else f"{MOST_PARTS:,} parts"
            message = f"Written out, a call of '{name}' is past the limit of {limit}."
            raise InputError(message, "Let fewer functions call each other.")
        if any(f.is_Pow and f.exp.is_Number and abs(f.exp) > LARGEST_EXPONENT for f in sympy.Mul.make_args(result)):
            raise InputError(f"A call of '{name}' makes too large a power.", f"Exponents go up to {LARGEST_EXPONENT}.")
        make_room(depth)
        self.calls[name, values] = result


class Translator:
    """`kinds` tells what each name is: compartment, parameter, switched, control, expression, function, count or noise.

    `bound` gives the arguments, within the body of a function. Unless it `keeps_calls`, each call is written out.
    """

    def __init__(
        self,
        fragment: Fragment,
        kinds: Mapping[str, str],
        calendar: Calendar | None = None,
        library: Library | None = None,
        *,
        bound: Mapping[str, Expr] | None = None,
        keeps_calls: bool = False,
        scope: Scope | None = None,
        takes_noise: bool = False,
    ) -> None:
        self._error, self._takes_noise = fragment.error, takes_noise
        self._kinds, self._calendar, self._library = kinds, calendar, library
        self.bound, self._keeps_calls = bound or {}, keeps_calls
        self.subscripts = Subscripts(self, self._error, kinds, scope)

    def within(self, scope: Scope) -> Translator:
        """For a part of the expression that has other indices."""
        inner = copy.copy(self)
        inner.subscripts = Subscripts(inner, self._error, self._kinds, scope)
        return inner

    def number(self, node: lark.Tree) -> Expr:
        if node.data in _CONDITIONS:
            raise self._error(node, "A condition is not a number.", "Write if(condition, 1, 0).")
        result = getattr(self, f"_{node.data}")(node, *node.children)
        undefined = result.is_Mul and any(factor in (sympy.zoo, sympy.I) for factor in result.args)
        if undefined or (result.is_number and not math.isfinite(Evaluator({})(result))):
            hint = "Look for a division by zero, the root or logarithm of a negative, or a size past 1e308."
            raise self._error(node, "This is not a finite real number.", hint)
        return result

    def condition(self, node: Any) -> Expr:
        if node.data not in _CONDITIONS:
            raise self._error(node, "A condition is needed here.", "Compare two things, as in t < 30.")
        if node.data == "comparison":
            sides = node.children[::2]
            return sympy.And(*map(self._comparison, sides, node.children[1::2], sides[1:]))
        join = {"conjunction": sympy.And, "disjunction": sympy.Or, "opposite": sympy.Not}[node.data]
        return join(*map(self.condition, node.children))

    def _comparison(self, left: lark.Tree, sign: str, right: lark.Tree) -> Expr:
        of_members = self.subscripts.comparison(left, sign, right)
        return _COMPARISONS[sign](self.number(left), self.number(right)) if of_members is None else of_members

    def _open(self, node: lark.Tree, sign: lark.Token) -> Expr:
        hint = "Write a number or an expression. If a sign became '?' on saving, save the file as UTF-8."
        raise self._error(sign, "Only a parameter or an initial value can be left open, and only without groups.", hint)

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
        if name in self.bound:
            return self.bound[name]
        if self._kinds.get(name) != "count" and (grouped := self.subscripts.name(name)) is not None:
            return grouped
        if name == "t" or (name in ("pi", "π") and name not in self._kinds):
            return TIME if name == "t" else sympy.pi
        if self._kinds.get(name, "function" if name in FUNCTIONS else None) == "function":
            raise self._error(name, f"'{name}' is a function.", f"Write {name}(...).")
        if name not in self._kinds:
            raise self._error(name, f"'{name}' is not defined.", self._mend_for(name))
        self._refuse_misplaced(name)
        return symbol(str(name))

    def _refuse_misplaced(self, name: lark.Token) -> None:
        if self._kinds.get(name) == "noise" and not self._takes_noise:
            hint = f"Put it in a flow, an equation or a named expression, as in: S -> I : (beta + sigma*{name})*S*I"
            raise self._error(name, f"'{name}' is a white noise, which has no value at any one time.", hint)
        if self._kinds.get(name) == "count":
            hint = "Use its rate instead, as in: count reported = rho*sigma*E"
            raise self._error(name, f"'{name}' is a count, which exists only at output times.", hint)

    def _entry(self, node: lark.Tree, name: lark.Token, subscripts: lark.Tree, time: lark.Tree | None) -> Expr:
        self._refuse_misplaced(name)
        quantity = self.subscripts.entry(node, name, subscripts)
        return quantity if time is None else self._at_time(node, name, quantity, self.number(time))

    def _total(self, node: lark.Tree, name: lark.Token, body: lark.Tree, loops: lark.Tree) -> Expr:
        return self.subscripts.total(name, body, loops)

    def _list(self, node: lark.Tree, *_: lark.Tree) -> Expr:
        return self.subscripts.listed(node)

    def _looped(self, node: lark.Tree, value: lark.Tree, loops: lark.Tree) -> Expr:
        """The statement's reader has put these indices in the scope."""
        if {name for name, _ in self.subscripts.loops(loops)} - self.subscripts.scope.indices.keys():
            raise self._error(loops, "A 'for' cannot stand here.", "Put it inside a sum: sum(... for b in age).")
        return self.number(value)

    def _mend_for(self, name: str) -> str:
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self._kinds and name[cut:] in self._kinds:
                return f"Did you mean '{name[:cut]}*{name[cut:]}'?"
        if name == "dt" or re.fullmatch(r"d[WB]_?\w?", name):
            return "For dX = a*dt + b*dW, write X' = a + b*W, and add the line 'wiener: W'."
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
        is_own = name in self._kinds or name in self.bound
        if name == "if":
            self._expect(node, 3, "if(condition, a, b)")
            condition = self.condition(arguments[0])
            return sympy.Piecewise((self.number(arguments[1]), condition), (self.number(arguments[2]), True))
        if self._kinds.get(name) == "function" and name not in self.bound:
            return self._own_call(node, name, tuple(map(self.number, arguments)))
        if name == "delay" and (len(arguments) > 1 or not is_own):
            self._expect(node, 2, "delay(X, lag)")
            return Past(self.number(arguments[0]), self.number(arguments[1]))
        if not is_own:
            return self._built_in_call(node, name, arguments)
        if name in BY_NAME and len(arguments) > 1:
            raise self._error(node, f"'{name}' is not a function.", _OWN_NAME_WINS.format(name))
        self._expect(node, 1, f"{name}(t - lag)")
        return self._at_time(node, name, self._called(node, name), self.number(arguments[0]))

    def _called(self, node: lark.Tree, name: lark.Token) -> Expr:
        return self._name(node, name)

    def _expect(self, call: lark.Tree, count: int, usage: str) -> None:
        name, *arguments = call.children
        if len(arguments) != count:
            raise self._error(call, f"'{name}' takes {count} argument{'s' * (count > 1)}.", f"Write {usage}.")

    def _built_in_call(self, node: lark.Tree, name: lark.Token, arguments: tuple[lark.Tree, ...]) -> Expr:
        if name == "table":
            raise self._error(node, "The file and the column of a table go in quotation marks.", TABLE_USAGE)
        if name == "sum" and self.subscripts.groups:
            return self.subscripts.whole_total(node, arguments)
        if name not in BY_NAME:
            hint = suggestion(name, [*self._kinds, *FUNCTIONS], f"The functions are {listing(FUNCTIONS, 30)}.")
            raise self._error(name, f"'{name}' is not defined.", hint)
        function = BY_NAME[name]
        count = function.arity or max(2, len(arguments))
        self._expect(node, count, f"{name}(x)" if count == 1 else f"{name}(a, b)")
        values = list(map(self.number, arguments))
        if function.arity is None and any(value.has(TIME) for value in values):
            # SymPy would spend milliseconds on each of a year's knots, to find that it cannot tell which is larger.
            return function.node(*values, evaluate=False)
        return function.node(*values)

    def _own_call(self, node: lark.Tree, name: lark.Token, values: tuple[Expr, ...]) -> Expr:
        if self._library is None:
            raise self._error(node, f"'{name}' cannot be called here.", _NAME_IT)
        names, body = self._library.functions[name]
        self._expect(node, len(names), f"{name}({', '.join(names)})")
        if self._keeps_calls:
            return Call(symbol(str(name)), *values)
        calls = self._library.calls
        if (name, values) not in calls:
            if len(calls) >= _MOST_CALLS:
                message = f"The model makes more than the limit of {_MOST_CALLS:,} different calls of its functions."
                raise self._error(node, message, "Let fewer functions call each other.")
            bound = dict(zip(names, values, strict=True))
            inner = Translator(body, self._kinds, self._calendar, self._library, bound=bound, scope=Scope())
            try:
                self._library.remember(name, values, inner.number(body.tree.children[0]))
            except InputError as error:
                # The body itself is known to be sound, so the fault is in these arguments.
                raise self._error(node, error.message, error.hint) from None
        return self.subscripts.finished(calls[name, values])

    def _table(self, node: lark.Tree, name: lark.Token, file: str, column: str | None, kind: lark.Token | None) -> Expr:
        if name != "table":
            raise self._error(node, "Only table(...) takes text in quotation marks.", TABLE_USAGE)
        if self._library is None or "t" in self.bound:
            raise self._error(node, "A table cannot be read here.", _NAME_IT)
        indices = self.subscripts.scope.left
        if kind not in (None, "linear", "step", *["transposed"] * bool(indices)):
            hint = "Write linear for straight lines between the rows, or nothing for steps."
            hint = "Write transposed to swap a matrix's rows and columns." if len(indices) > 1 else hint
            raise self._error(kind, f"'{kind}' is not a kind of table.", hint)
        try:
            if indices:
                return self._library.tables.by_member(file[1:-1], column and column[1:-1], kind, indices)
            return table(self._library.tables.rows(file[1:-1], column and column[1:-1], kind == "linear"), TIME)
        except InputError as error:
            raise self._error(node, error.message, error.hint) from None

    def _at_time(self, node: lark.Tree, name: lark.Token, quantity: Expr, when: Expr) -> Expr:
        kind = "expression" if name in self.bound else self._kinds[name]
        if when == 0 and kind == "compartment":
            return initial_of(quantity)
        if when == TIME:
            return quantity
        lag = TIME - when
        if kind != "parameter" and not lag.has(TIME):
            return Past(quantity, lag)
        if kind == "parameter" or not when.has(TIME):
            hint = f"Write {name}*(...) for a product, or X(t - lag) for the past of a compartment."
            if name in BY_NAME:
                hint = _OWN_NAME_WINS.format(name)
            raise self._error(node, f"'{name}' is not a function.", hint)
        raise self._error(node, "A lag cannot change with time.", f"Write {name}(t - lag) with a constant lag.")


class StatementTranslator:
    """Translates the expressions of one statement, and notes how those that call the user's functions were written."""

    def __init__(self, kinds: Mapping[str, str], calendar: Calendar, library: Library) -> None:
        self._kinds, self._calendar, self._library = kinds, calendar, library
        self.spellings: Spellings = ()
        self.scope: Scope | None = None
        self.noisy: Expr | None = None
        self._takes_noise = False

    def on(self, fragment: Fragment, dated: bool = True, keeps_calls: bool = False) -> Translator:
        calendar = self._calendar if dated else None
        return Translator(
            fragment,
            self._kinds,
            calendar,
            self._library,
            keeps_calls=keeps_calls,
            scope=self.scope,
            takes_noise=self._takes_noise,
        )

    def source(self, place: Place) -> dict[str, Any]:
        """The fields of a `Statement`."""
        return {"place": place, "spellings": self.spellings, "noisy": self.noisy}

    def rate(self, fragment: Fragment, tree: lark.Tree) -> Expr:
        """A number that may hold white noises. They are taken as zero, and the whole is kept as `noisy`."""
        self._takes_noise = True
        whole = self.number(fragment, tree)
        self._takes_noise = False
        quiet = rewriter(self._silenced)(whole) if self._library.has_noise else whole
        if quiet.has(sympy.zoo, sympy.nan):
            raise fragment.error(tree, "This has no value when the noise is zero.", "Write the rate as a + b*W.")
        self.noisy = None if quiet == whole else whole
        return quiet

    def _silenced(self, node: Expr) -> Expr | None:
        if not (node.is_Symbol or isinstance(node, Entry)):
            return None
        return ZERO if self._kinds.get(node.name if node.is_Symbol else node.family.name) == "noise" else node

    def number(self, fragment: Fragment, tree: lark.Tree, dated: bool = True) -> Expr:
        return self._translated(Translator.number, fragment, tree, dated)

    def condition(self, fragment: Fragment, tree: lark.Tree) -> Expr:
        return self._translated(Translator.condition, fragment, tree, True)

    def _translated(self, method: Any, fragment: Fragment, tree: lark.Tree, dated: bool) -> Expr:
        value = method(self.on(fragment, dated), tree)
        if self._library.functions and calls_in(tree) & self._library.functions.keys():
            written = method(self.on(fragment, dated, keeps_calls=True), tree)
            self.spellings += ((value, written),)
        return value


def calls_in(tree: lark.Tree) -> set[str]:
    return {str(call.children[0]) for call in tree.find_data("call")}
