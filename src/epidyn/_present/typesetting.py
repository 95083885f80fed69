"""A model's expressions as mathematics in a document."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from epidyn._algebra.tidy import length
from epidyn._language.notation import Notation, condition_in
from epidyn._model.expressions import Expr, names_in, symbol
from epidyn._model.model import Model
from epidyn._present.document import Equation, Math, Text, joined, number, say
from epidyn._present.latex_notation import LatexNotation

R0 = Math("R0", r"\mathcal{R}_0")

_SIGNS = {
    "≤": r"\le ", "≥": r"\ge ", "≈": r"\approx ", "±": r"\pm ", "·": r"\cdot ", "→": r"\to ", "∞": r"\infty ",
    "λ": r"\lambda ", "π": r"\pi ", "ω": r"\omega ",
}  # fmt: skip
_LONG = 36


def formula(template: str, *parts: Math | str) -> Math:
    """Mathematics joined by signs: `formula("{} ≤ {}", left, right)`."""
    pieces = [part if isinstance(part, Math) else Math(part, part) for part in parts]
    latex = template.format(*(piece.latex for piece in pieces)).translate(str.maketrans(_SIGNS))
    return Math(template.format(*(piece.plain for piece in pieces)), latex)


def figure(value: complex | None, digits: int = 6) -> Math:
    """A number. A complex one stands for itself and its conjugate."""
    if isinstance(value, complex) and value.imag:
        return formula("{} ± {}i", figure(value.real, digits), figure(abs(value.imag), digits))
    if value is None or math.isnan(value.real):
        return Math("–", r"\text{–}")
    if math.isinf(value.real):
        return formula("-∞" if value.real < 0 else "∞")
    text = number(abs(value.real), digits)
    sign = "-" if value.real < 0 else ""
    return Math(sign + text, sign + LatexNotation().number(text)[0])


def _readable(expression: Expr) -> Expr:
    """With (-a - b)*X as -(a + b)*X."""

    def turned(term: Expr) -> Expr:
        for factor in term.args if term.is_Mul else ():
            if factor.is_Add and all(part.could_extract_minus_sign() for part in factor.args):
                return sympy.Mul(-1, -factor, *(other for other in term.args if other is not factor))
        return term

    return sympy.Add(*map(turned, expression.args)) if expression.is_Add else turned(expression)


class Typesetter:
    """`first` are names to be written before the model's own, as λ is; `starred` stand for equilibrium values."""

    def __init__(
        self, model: Model, first: Sequence[str] = (), starred: Iterable[str] = (), last: Sequence[str] = ()
    ) -> None:
        self._model, self._first, self._starred = model, list(first), tuple(starred)
        order = [*first, *Notation.order_of(model), *last]
        self._plain, self._latex = Notation(order), LatexNotation(order, self._starred)

    def __call__(self, expression: Expr) -> Math:
        expression = symbol(expression) if isinstance(expression, str) else _readable(sympy.S.One * expression)
        return Math(self._plain(expression), self._latex(expression))

    def equation(self, left: Any, right: Expr, relation: str = "=") -> Equation:
        right = _readable(right)
        pairs = zip(self._plain.signed_terms(right), self._latex.signed_terms(right), strict=True)
        return Equation(
            left if isinstance(left, Math) else self(left), [Math(*pair) for pair in pairs], formula(relation)
        )

    def times(self, name: Expr, factor: Expr) -> Math:
        """In this order, whatever the order of their names."""
        left, right = self(name), self(factor)
        return Math(f"{left.plain}*{self._plain.bracket(right.plain)}", left.latex + self._latex.bracket(right.latex))

    def bracketed(self, factor: Expr) -> Math:
        """Ready to be multiplied."""
        found = self(factor)
        return Math(self._plain.bracket(found.plain), self._latex.bracket(found.latex)) if factor.is_Add else found

    def condition(self, relation: Expr) -> Math:
        return Math(condition_in(self._plain, relation), condition_in(self._latex, relation))

    def derivative(self, name: Math) -> Math:
        if self._model.order is None:
            return Math(f"{name.plain}'", rf"\frac{{d{name.latex}}}{{dt}}")
        order = self(self._model.order)
        return Math(f"D^{order.plain} {name.plain}", rf"{{}}^{{C}}D^{{{order.latex}}}{name.latex}")

    def matrix(self, rows: Iterable[Iterable[Any]]) -> Math:
        cells = [[figure(entry, 5) if isinstance(entry, float) else self(entry) for entry in row] for row in rows]
        widths = [max(len(cell.plain) for cell in column) for column in zip(*cells, strict=True)]
        lines = ["[" + "  ".join(c.plain.rjust(w) for c, w in zip(row, widths, strict=True)) + "]" for row in cells]
        body = r" \\ ".join(" & ".join(cell.latex for cell in row) for row in cells)
        return Math("\n".join(lines), rf"\left(\begin{{array}}{{{'c' * len(widths)}}}{body}\end{{array}}\right)")

    def abbreviated(self, expressions: Sequence[Expr]) -> tuple[list[Expr], list[Equation]]:
        """Long expressions with their repeated sums of parameters named k1, k2, …, and what those stand for."""
        if max(map(length, expressions), default=0) <= _LONG:
            return list(expressions), []
        repeated, letter = self._repeated_sums(expressions), self._free_letter(expressions)
        names = dict(zip(repeated, (symbol(f"{letter}{k}") for k in itertools.count(1)), strict=False))
        return [e.xreplace(names) for e in expressions], [self.equation(name, node) for node, name in names.items()]

    def _repeated_sums(self, expressions: Sequence[Expr]) -> list[Expr]:
        constants = set(self._model.values)
        sums = Counter(
            node
            for expression in expressions
            for node in sympy.preorder_traversal(expression)
            if node.is_Add and all(term.is_Symbol and term.name in constants for term in node.args)
        )
        return sorted((node for node, count in sums.items() if count > 1), key=self._plain)

    def _free_letter(self, expressions: Sequence[Expr]) -> str:
        """One that no name uses with a number after it."""
        names = names_in(*expressions) | set(Notation.order_of(self._model))
        taken = {name[0] for name in names if name[1:].strip("_").isdigit()}
        return next((letter for letter in "kKmcq" if letter not in taken), "sum")


def where(meanings: Sequence[Equation]) -> Text:
    """The sentence that explains abbreviations."""
    whole = (formula("{} = " + " ".join(["{}"] * len(each.terms)), each.left, *each.terms) for each in meanings)
    return say("where {}.", joined(whole, most=40))
