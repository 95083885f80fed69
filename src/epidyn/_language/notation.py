"""Expressions as text in the model language, ordered as a person would write them."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Context, Decimal
from pathlib import Path

import sympy

from epidyn._model.expressions import ONE, OPEN, TIME, Call, Expr, Past, Power, initial_name
from epidyn._model.functions import BY_NODE
from epidyn._model.groups.indices import (
    Entry,
    Group,
    Index,
    Listed,
    Sum,
    free_indices,
    in_order,
    is_on_indices,
    spelled,
    split_member,
    substituted,
)
from epidyn._model.groups.numbers import Data
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model
from epidyn._model.statements import grouping_of
from epidyn._model.tables import Rows, Table

SUM, PRODUCT, POWER, ATOM = range(4)
Written = tuple[str, int]
"""Text, and how tightly it holds together."""


def decimal_text(number: Expr) -> str | None:
    """A rational as an exact decimal, if it has a short one."""
    value = Context(prec=30).divide(Decimal(number.p), Decimal(number.q)).normalize(Context(prec=30))
    if value.as_integer_ratio() != (number.p, number.q):
        return None
    return f"{value:f}" if -6 <= value.adjusted() < 12 else f"{value:e}".replace("e+", "e")


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _as_fraction(size: Expr, has_divisor: bool) -> tuple[str, str]:
    """The digits above and below the line. A decimal is preferred, but x/(2*y) reads better than 0.5*x/y."""
    if not size.is_Rational:
        return f"{float(size):.6g}", "1"
    joins_divisor = has_divisor and size.p == 1 and 1 < size.q < 10**12
    decimal = None if joins_divisor else decimal_text(size)
    return (decimal, "1") if decimal else (str(size.p), str(size.q))


class Notation:
    """Subclasses change the signs; the order of terms and the need for brackets are settled here."""

    times = "*"

    def __init__(self, order: Iterable[str] = (), folder: Path | None = None) -> None:
        """A table's file is named so that it is found from the `folder`; without one, by its name alone."""
        self._folder = folder
        self._ranks = {name: rank for rank, name in enumerate(order)}

    @classmethod
    def order_of(cls, model: Model) -> list[str]:
        if grouping := grouping_of(model):
            moving = [each.name for each in grouping.compartments]
            names = [each.name for each in grouping.quantities]
            return [*names, *map(initial_name, moving), "t", *moving, *([] if is_large(grouping) else model.names)]
        names = [*model.values, *(entry.name for entry in model.definitions)]
        known = [*names, *map(initial_name, model.names), "t", *model.names]
        return list(dict.fromkeys([*known, *(name for function in model.functions for name in function.arguments)]))

    def __call__(self, expression: Expr) -> str:
        return self._write(expression)[0]

    def signed_terms(self, expression: Expr) -> list[str]:
        """The terms of a sum, each after the first with its sign."""
        parts = [(bool(term.as_coeff_Mul()[0] < 0), term) for term in sympy.Add.make_args(expression)]
        parts.sort(key=lambda part: (part[0], self._rank(part[1])))
        texts = [("- " if minus else "+ ") + self._product(term, drop_sign=True)[0] for minus, term in parts]
        return [texts[0].removeprefix("+ ").replace("- ", "-", parts[0][0]), *texts[1:]]

    def _rank(self, node: Expr) -> list[tuple[int, str]]:
        # A starred or barred name goes where its compartment does, and a new capital after them.
        return sorted(
            (self._rank_of(s.name.rstrip("∗\u0304")), s.name) for s in node.free_symbols if not isinstance(s, Index)
        )

    def _rank_of(self, name: str) -> int:
        family = split_member(name)[0] if "[" in name else name
        return self._ranks.get(name, self._ranks.get(family, len(self._ranks) if name[0].isupper() else -1))

    def _factor_rank(self, node: Expr) -> tuple[int, bool, list[tuple[int, str]]]:
        ranks = self._rank(node.args[0] if isinstance(node, Past) else node)
        compound = not (node.is_Symbol or isinstance(node, Past | Entry) or (node.is_Pow and node.base.is_Symbol))
        state = bool(ranks) and ranks[-1][0] > self._ranks.get("t", len(self._ranks))
        return (state if ranks else -1, compound, ranks)

    def _held(self, node: Expr, level: int) -> str:
        text, holds = self._write(node)
        return text if holds >= level else self.bracket(text)

    def _write(self, node: Expr) -> Written:
        if isinstance(node, Index | Entry | Sum | Listed):
            return self._grouped(node)
        if node.is_Symbol:
            return self.name(node.name), ATOM
        if node is OPEN:
            return "?", ATOM
        if node.is_Add:
            return " ".join(self.signed_terms(node)), SUM
        if node.is_Number or node.is_Mul or _is_divisor(node):
            return self._product(node)
        if node.is_Pow:
            if node.exp == sympy.S.Half:
                return self.call("sqrt", [self(node.base)]), ATOM
            return self.power(self._held(node.base, ATOM), node.exp), POWER
        return self._special(node), ATOM

    def _grouped(self, node: Expr) -> Written:
        if isinstance(node, Index):
            return self.index(node), ATOM
        if isinstance(node, Sum):
            return self.total(node)
        if isinstance(node, Listed):
            return self.listed([self(item) for item in node.args[1:]]), ATOM
        if isinstance(node.family, Data):
            return self.member_table(node), ATOM
        return self.entry(node.family.name, list(map(self.subscript, node.subscripts, node.family.groups))), ATOM

    def subscript(self, node: Expr, group: Group) -> str:
        return (
            self.member(group.member(int(node))) if node.is_Integer and node in group.numbers else self._shifted(node)
        )

    def _shifted(self, node: Expr) -> str:
        shift, index = node.as_coeff_Add()
        return f"{self(index)} {'+' if shift > 0 else '-'} {abs(shift)}" if shift and index.is_Symbol else self(node)

    def _of_members(self, node: Expr) -> str:
        group = in_order(free_indices(node))[0].group
        left, right = (self._shifted(side) if group.is_range else self.subscript(side, group) for side in node.args)
        return f"{left} {self.word(node.rel_op)} {right}"

    def _special(self, node: Expr) -> str:
        if node is sympy.pi:
            return self.name("π" if "pi" in self._ranks else "pi")
        if node is sympy.E:
            return self.call("exp", ["1"])
        if isinstance(node, Past):
            quantity, lag = node.args
            sign, distance = ("+", -lag) if lag.as_coeff_Mul()[0] < 0 else ("-", lag)
            return self.past(quantity, f"t {sign} {self._held(distance, PRODUCT)}")
        if isinstance(node, sympy.Piecewise):
            text = self(node.args[-1][0])
            for value, condition in reversed(node.args[:-1]):
                text = self.call("if", [self.condition(condition), self(value), text])
            return text
        if isinstance(node, Power):
            return self.bracket(self.power(self._held(node.args[0], ATOM), node.args[1]))
        if isinstance(node, sympy.re | sympy.im):
            return self._held(node.args[0], ATOM) if isinstance(node, sympy.re) else "0"
        if isinstance(node, Table):
            return self.table(node.rows, node.args[0])
        arguments = [self(argument) for argument in node.args]
        if isinstance(node, Call):
            return self.own_call(arguments[0], arguments[1:])
        return self.call(BY_NODE[node.func].name if node.func in BY_NODE else type(node).__name__.lower(), arguments)

    def _product(self, node: Expr, drop_sign: bool = False) -> Written:
        weight, rest = node.as_coeff_Mul()
        above, below = self._factors(rest)
        numerator, denominator = _as_fraction(abs(weight), has_divisor=bool(below))
        top = [] if numerator == "1" and above else [self.number(numerator)]
        bottom = [] if denominator == "1" else [self.number(denominator)]
        if len(above) == 1 and not any([top, bottom, below, weight < 0]):
            return self._write(above[0])
        text, holds = self._quotient(top, above, bottom, below)
        return (f"-{text}", SUM) if weight < 0 and not drop_sign else (text, holds)

    def _factors(self, product: Expr) -> tuple[list[Expr], list[Expr]]:
        """Those above the line and those below it, each in the order of writing."""
        factors = [] if product == ONE else sorted(sympy.Mul.make_args(product), key=self._factor_rank)
        above = [factor for factor in factors if not _is_divisor(factor)]
        below = [factor.base**-factor.exp for factor in factors if _is_divisor(factor)]
        return above, below

    def _quotient(self, top: list[Written], above: list[Expr], bottom: list[Written], below: list[Expr]) -> Written:
        upper = self._joined([*top, *map(self._write, above)])
        if bottom or below:
            return self.fraction(upper, self._joined([*bottom, *map(self._write, below)])), PRODUCT
        return (self.bracket(upper[0]), ATOM) if upper[1] == SUM else upper

    def _joined(self, factors: list[Written]) -> Written:
        if len(factors) == 1:
            return factors[0]
        return self.times.join(text if holds > SUM else self.bracket(text) for text, holds in factors), PRODUCT

    def condition(self, node: Expr) -> str:
        if isinstance(node, sympy.ITE):
            return self.condition(node.to_nnf())
        if node.is_Relational and free_indices(node) and is_on_indices(node):
            return self._of_members(node)
        if isinstance(node, sympy.Equality | sympy.Unequality):
            equal = isinstance(node, sympy.Equality)
            left, right = node.args
            if equal:
                return self._connected("and", [left <= right, left >= right])
            return self._connected("or", [left < right, left > right])
        if node.is_Relational:
            return f"{self(node.lhs)} {self.word(node.rel_op)} {self(node.rhs)}"
        if isinstance(node, sympy.Not):
            return f"{self.word('not')} {self.bracket(self.condition(node.args[0]))}"
        return self._connected("and" if isinstance(node, sympy.And) else "or", list(node.args))

    def _connected(self, word: str, parts: list[Expr]) -> str:
        simple = (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)
        texts = [self.condition(p) if isinstance(p, simple) else self.bracket(self.condition(p)) for p in parts]
        return f" {self.word(word)} ".join(texts)

    def name(self, name: str) -> str:
        return name

    def index(self, index: Index) -> str:
        """Where a group comes twice on the left, its indices are told apart by their places."""
        return str(index.name.rstrip("'"))

    def member(self, member: str) -> str:
        return member

    def entry(self, name: str, subscripts: list[str]) -> str:
        return spelled(name, subscripts)

    def listed(self, items: list[str]) -> str:
        return f"[{', '.join(items)}]"

    def loops(self, indices: Iterable[Index], where: Expr) -> str:
        condition = "" if where is sympy.true else f" if {self.condition(where)}"
        return f"for {', '.join(f'{self(index)} in {index.group.name}' for index in indices)}{condition}"

    def total(self, node: Expr) -> Written:
        body, where = node.args[:2]
        if isinstance(body, Entry) and body.subscripts == node.indices == body.family.indices and where is sympy.true:
            return f"sum({body.family.name})", ATOM
        apart = {index: Index(index.name.replace("'", "_"), index.group) for index in node.indices}
        body, where = (substituted(each, apart) for each in (body, where))
        return f"sum({self(body)} {self.loops(apart.values(), where)})", ATOM

    def member_table(self, node: Expr) -> str:
        source = node.family.source
        file = seen_from(self._folder, source.path) if self._folder else source.path.name
        column = f', "{source.column}"' if source.column else ""
        return f'table("{file}"{column}{", transposed" * source.is_transposed})'

    def number(self, digits: str) -> Written:
        return digits, ATOM

    def word(self, word: str) -> str:
        return word

    def bracket(self, text: str) -> str:
        return f"({text})"

    def fraction(self, top: Written, bottom: Written) -> str:
        upper = top[0] if top[1] > SUM else self.bracket(top[0])
        return f"{upper}/{bottom[0] if bottom[1] > PRODUCT else self.bracket(bottom[0])}"

    def power(self, base: str, exponent: Expr) -> str:
        return f"{base}^{self._held(exponent, ATOM)}"

    def call(self, function: str, arguments: list[str]) -> str:
        return f"{function}({', '.join(arguments)})"

    def own_call(self, function: str, arguments: list[str]) -> str:
        return self.call(function, arguments)

    def table(self, rows: Rows, time: Expr) -> str:
        file = seen_from(self._folder, rows.path) if self._folder else rows.path.name
        text = f'table("{file}", "{rows.column}"{", linear" * rows.is_linear})'
        return text if time == TIME else f"delay({text}, {self(TIME - time)})"

    def past(self, quantity: Expr, when: str) -> str:
        if quantity.is_Symbol or isinstance(quantity, Entry):
            return f"{self(quantity)}({when})"
        return f"delay({self(quantity)}, {when.removeprefix('t - ')})"


def seen_from(folder: Path, path: Path) -> str:
    """A file that is not under the folder has its whole path, which holds wherever the text is put."""
    base = folder.resolve()
    return (path.relative_to(base) if path.is_relative_to(base) else path).as_posix()


def notation_for(model: Model) -> Notation:
    return Notation(Notation.order_of(model))


def condition_in(notation: Notation, condition: Expr) -> str:
    """As one of several in a sentence or a claim, where an equality may be written as such."""
    if isinstance(condition, sympy.Equality):
        return f"{notation(condition.lhs)} = {notation(condition.rhs)}"
    text = notation.condition(condition)
    return notation.bracket(text) if isinstance(condition, sympy.Or) else text
