"""Expressions in LaTeX."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

import sympy

from epidyn._language.notation import ATOM, PRODUCT, Notation, Written
from epidyn._model.expressions import Expr
from epidyn._model.functions import BY_NAME
from epidyn._model.groups.indices import Index, free_indices, is_on_indices, split_member
from epidyn._model.tables import Rows

GREEK = (
    "alpha", "beta", "gamma", "delta", "varepsilon", "epsilon", "zeta", "eta", "vartheta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "varphi", "phi", "chi", "psi", "omega",
    "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega",
)  # fmt: skip
_GREEK_NAME = re.compile(f"({'|'.join(GREEK)})(_?[A-Z0-9]\\w*|_\\w+|[a-z]\\d*)?")
_WORDS = {"<=": r"\leq", ">=": r"\geq", "<": "<", ">": ">", "==": "=", "!=": r"\neq"}


def greek_name(letter: str) -> str | None:
    """The LaTeX name of a Greek letter."""
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    word = match[2].lower().replace("lamda", "lambda") if match else ""
    word = word.capitalize() if match and match[1] == "CAPITAL" else word
    return word if word in GREEK else None


def _letters(text: str, style: str) -> str:
    if text in GREEK or (len(text) == 1 and greek_name(text)):
        return "\\" + (text if text in GREEK else greek_name(text) or "")
    if text.isascii() and (text.isdigit() or (len(text) == 1 and text != "_")):
        return text
    return f"\\{style if text.isascii() else 'text'}{{{text.replace('_', chr(92) + '_')}}}"


def latex_name(name: str) -> str:
    """beta1 is β₁, S_h is S with a subscript, and a longer word is set whole."""
    if name.endswith("(0)"):
        return latex_name(name[:-3]) + "(0)"
    if name.endswith("∗"):
        return latex_name(name[:-1]) + "^{*}"
    if name.endswith("\u0304"):
        return rf"\overline{{{latex_name(name[:-1])}}}"
    family, members = split_member(name)
    if members:
        return _subscripted(family, [_letters(member, "mathrm") for member in members])
    match = _GREEK_NAME.fullmatch(name) or re.fullmatch(r"([^\W_]+?)(_\w+|\d+)?", name)
    if not match:
        return _letters(name, "mathit")
    base, index = _letters(match[1], "mathit"), (match[2] or "").removeprefix("_")
    parts = ",".join(_letters(part, "mathrm") for part in index.split("_") if part)
    return f"{base}_{{{parts}}}" if parts else base


def _subscripted(name: str, subscripts: list[str]) -> str:
    """The members join any subscript that the name has itself."""
    stem, listed = latex_name(name.removesuffix("(0)")), ",".join(subscripts)
    own = re.fullmatch(r"(.*?)(?<!\\)_\{(.*)\}", stem)
    return (f"{own[1]}_{{{own[2]},{listed}}}" if own else f"{stem}_{{{listed}}}") + "(0)" * name.endswith("(0)")


class LatexNotation(Notation):
    """`starred` names stand for their values at an equilibrium."""

    times = r"\,"

    def __init__(self, order: Iterable[str] = (), starred: Iterable[str] = ()) -> None:
        super().__init__(order)
        self._starred = frozenset(starred)

    def name(self, name: str) -> str:
        return latex_name(name) + ("^{*}" if name in self._starred else "")

    def number(self, digits: str) -> Written:
        mantissa, _, power = digits.partition("e")
        if not power:
            return digits.replace(",", "{,}"), ATOM
        return (rf"{mantissa}\times " if mantissa != "1" else "") + f"10^{{{int(power)}}}", PRODUCT

    def word(self, word: str) -> str:
        return _WORDS.get(word) or rf"\ \text{{{word}}}\ "

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)" if r"\frac" in text else f"({text})"

    def fraction(self, top: Written, bottom: Written) -> str:
        return rf"\frac{{{top[0]}}}{{{bottom[0]}}}"

    def power(self, base: str, exponent: Expr) -> str:
        return (
            f"{{{base}}}^{{{self(exponent)}}}"
            if "^" in base and not base.endswith(")")
            else f"{base}^{{{self(exponent)}}}"
        )

    def call(self, function: str, arguments: list[str]) -> str:
        if function == "sqrt":
            return rf"\sqrt{{{arguments[0]}}}"
        if function == "integral":
            return rf"\int_{{t - {arguments[1]}}}^{{t}} {arguments[0]}\,ds"
        if function == "int":
            return rf"\int_{{{arguments[2]}}}^{{{arguments[3]}}} {self.bracket(arguments[0])}\,d{arguments[1]}"
        if function == "h":
            return function + self.bracket(arguments[0])
        if function == "abs":
            return rf"\left|{arguments[0]}\right|"
        if function == "exp" and r"\frac" not in arguments[0]:
            return f"e^{{{arguments[0]}}}"
        if function in ("floor", "ceil"):
            return rf"\left\l{function} {arguments[0]}\right\r{function} "
        operator = BY_NAME[function].latex if function in BY_NAME else rf"\mathrm{{{function}}}"
        return operator + self.bracket(r",\ ".join(arguments))

    def index(self, index: Index) -> str:
        stem = index.name.rstrip("'")
        return latex_name(stem) + index.name[len(stem) :]

    def member(self, member: str) -> str:
        return _letters(member, "mathrm")

    def entry(self, name: str, subscripts: list[str]) -> str:
        return _subscripted(name, subscripts)

    def listed(self, items: list[str]) -> str:
        return self.bracket(r",\ ".join(items))

    def total(self, node: Expr) -> Written:
        body, where = node.args[:2]
        ranges = [
            self(i) if i.name == i.group.name else rf"{self(i)}\in {latex_name(i.group.name)}" for i in node.indices
        ]
        under = r",\,".join([*ranges, *([] if where is sympy.true else [self.condition(where)])])
        return rf"\sum_{{{under}}} {self._held(body, PRODUCT)}", PRODUCT

    def member_table(self, node: Expr) -> str:
        subscripts = ",".join(map(self.subscript, node.subscripts, node.family.groups))
        return rf"\mathrm{{table}}_{{{subscripts}}}"

    def _special(self, node: Expr) -> str:
        if isinstance(node, sympy.Piecewise) and len(node.args) == 2 and node.args[1][0] == 0:
            value, condition = node.args[0]
            if free_indices(condition) and is_on_indices(condition):
                return rf"\mathbf{{1}}_{{\{{{self.condition(condition)}\}}}}\,{self._held(value, PRODUCT)}"
        return super()._special(node)

    def own_call(self, function: str, arguments: list[str]) -> str:
        return function + self.bracket(r",\ ".join(arguments))

    def table(self, rows: Rows, time: Expr) -> str:
        """By its column, of which only letters and digits are kept, so that nothing in it can act as LaTeX."""
        words = " ".join(re.findall(r"[^\W_]+", rows.column))
        return rf"\mathrm{{table}}_{{\text{{{words}}}}}" + self.bracket(self(time))

    def past(self, quantity: Expr, when: str) -> str:
        return f"{self._held(quantity, ATOM)}({when})"
