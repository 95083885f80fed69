"""A formula as text in the model language, with its terms in the manuscript's order."""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import dataclass, field
from typing import NamedTuple

from epidyn._errors import InputError
from epidyn._language.notation import ATOM, POWER, PRODUCT, SUM
from epidyn._latex.choices import Choices
from epidyn._latex.conditions import condition, piecewise
from epidyn._latex.source import Source
from epidyn._latex.statements import closing, parted
from epidyn._latex.tokens import COMMAND, LETTER, NUMBER, WORD, Node, Nodes, spelled
from epidyn._latex.vocabulary import BRACKETS, FUNCTIONS

_DEEPEST = 40
_UNREAD = {
    "int": "An integral, as in a distributed lag, has no place in the language. Write it as a chain of compartments.",
    "sum": "Write the sum out, or convert the rest and add a 'group' line.",
    "prod": "Write the product out.",
}
PARTIAL = ("This is a partial differential equation.", "Leave out the terms in space or age, or divide it into groups.")
_ROUNDINGS = {"⌊": "floor", "⌈": "ceil"}


class Term(NamedTuple):
    text: str
    level: int = ATOM
    """How tightly it holds together."""

    def held(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


@dataclass
class Context:
    """What a formula is read in, and what is found in reading it."""

    source: Source
    read_name: Callable[[Formula], Term]
    """Takes a name from the formula, with whatever belongs to it."""
    choices: Choices = field(default_factory=Choices)
    used: dict[str, int] = field(default_factory=dict)
    """Each name, and where it first stands."""
    arguments: Container[str] = ()
    depth: int = 0
    in_waves: int = 0
    """Inside a sine or a cosine, where a pi is the number."""


def translated(nodes: Nodes, context: Context, position: int) -> Term:
    if (depth := context.depth) > _DEEPEST:
        raise context.source.error(position, f"This is nested more than {_DEEPEST} deep.", "Write it flatter.")
    context.depth += 1
    formula = Formula(nodes, context, position)
    found = formula.sum()
    if formula.at < len(nodes):
        raise formula.unexpected()
    context.depth = depth
    return found


def _is_plain_fraction(node: Node) -> bool:
    return node.kind == COMMAND and node.text == "frac" and all(spelled(part).isdigit() for part in node.arguments)


class Formula:
    def __init__(self, nodes: Nodes, context: Context, position: int) -> None:
        self.nodes, self.context, self.at, self._position = nodes, context, 0, position
        self.doubt = ""
        """A name before the bracket that comes next, which might have been a function."""

    @property
    def position(self) -> int:
        return self.nodes[min(self.at, len(self.nodes) - 1)].position if self.nodes else self._position

    def error(self, message: str, hint: str) -> InputError:
        return self.context.source.error(self.position, message, hint)

    def unexpected(self) -> InputError:
        if self.at >= len(self.nodes):
            return self.error("This formula is incomplete.", "Look for a missing term, or a row that is cut short.")
        node = self.nodes[self.at]
        if node.kind == COMMAND and node.text not in "^_":
            hint = _UNREAD.get(node.text, "Define it in this file with \\newcommand, or write it out.")
            return self.error(f"\\{node.text} cannot be read.", hint)
        return self.error(f"'{node.text}' cannot stand here.", "Look for a bracket without its partner.")

    def inner(self, nodes: Nodes) -> Term:
        return translated(nodes, self.context, self.position)

    def _text_of(self, nodes: Nodes) -> str:
        return self.inner(nodes).text

    def _takes(self, *signs: str) -> str | None:
        if self.at < len(self.nodes) and self.nodes[self.at].is_sign(*signs):
            self.at += 1
            return self.nodes[self.at - 1].text
        return None

    def _minus(self) -> bool:
        count = 0
        while sign := self._takes("+", "-"):
            count += sign == "-"
        return count % 2 == 1

    def sum(self) -> Term:
        terms = [(self._minus(), self._product())]
        while self.at < len(self.nodes) and self.nodes[self.at].is_sign("+", "-"):
            terms.append((self._minus(), self._product()))
        if len(terms) == 1 and not terms[0][0]:
            return terms[0][1]
        text = " ".join(("- " if minus else "+ ") + term.held(PRODUCT) for minus, term in terms)
        return Term("-" * terms[0][0] + text[2:], SUM)

    def _begins_factor(self) -> bool:
        node = self.nodes[self.at] if self.at < len(self.nodes) else None
        return node is not None and (node.kind in (LETTER, WORD, NUMBER, COMMAND) or node.is_sign(*BRACKETS, "|"))

    def _is_function(self) -> bool:
        return self.nodes[self.at].kind == WORD and self.nodes[self.at].text in FUNCTIONS

    def _operator(self) -> str | None:
        """Some authors multiply with a full stop."""
        return "*" if self._takes(".") else self._takes("*", "/")

    def _product(self, is_argument: bool = False) -> Term:
        factors, has_divided = [("*", self._factor())], False
        while (sign := self._operator()) or (self._begins_factor() and not (is_argument and self._is_function())):
            if sign is None and self.nodes[self.at].kind == self.nodes[self.at - 1].kind == NUMBER:
                raise self.error("Two numbers follow each other.", r"Write \cdot between them, or join them.")
            if sign is None and self.nodes[self.at - 1].kind == NUMBER and _is_plain_fraction(self.nodes[self.at]):
                above, below = map(spelled, self.nodes[self.at].arguments)
                self.context.choices.made("mixed-number", f"{self.nodes[self.at - 1].text}*{above}/{below}")
            has_divided |= sign is None and factors[-1][0] == "/"
            is_negative = bool(sign) and self._minus()
            factor = self._factor()
            factors.append((sign or "*", Term(f"-{factor.held(PRODUCT)}", SUM) if is_negative else factor))
        # The dt of a differential is read as 1.
        factors = [factors[0], *(each for each in factors[1:] if each != ("*", Term("1")))]
        if len(factors) == 1:
            return factors[0][1]
        text = "".join(sign + factor.held(POWER if sign == "/" else PRODUCT) for sign, factor in factors)[1:]
        if has_divided:
            self.context.choices.made("after-a-slash", text)
        return Term(text, PRODUCT)

    def _factor(self) -> Term:
        return self.raised(self._atom(), self._powers())

    def _powers(self) -> list[Nodes]:
        found: list[Nodes] = []
        while self.at < len(self.nodes) and (node := self.nodes[self.at]).kind == COMMAND and node.text == "^":
            found.append(node.arguments[0])
            self.at += 1
        return found

    def raised(self, base: Term, powers: list[Nodes] | tuple[Nodes, ...]) -> Term:
        for power in powers:
            base = Term(f"{base.held(ATOM)}^{self.inner(power).held(ATOM)}", POWER)
        return base

    def bracket(self) -> Nodes | None:
        """Takes the pair that comes next, and gives what it holds."""
        if self.at >= len(self.nodes) or not self.nodes[self.at].is_sign(*BRACKETS):
            return None
        if (end := closing(self.nodes, self.at)) is None:
            raise self.error(f"This '{self.nodes[self.at].text}' is never closed.", "Add its partner.")
        start, self.at = self.at + 1, end + 1
        return self.nodes[start:end]

    def _atom(self) -> Term:
        if not self._begins_factor():
            raise self.unexpected()
        node = self.nodes[self.at]
        self._refuse_derivative(node)
        if self._is_function():
            return self._call()
        if node.kind in (LETTER, WORD):
            return self.context.read_name(self)
        if (held := self.bracket()) is not None:
            inner = self.inner(held)
            if self.doubt:
                self.context.choices.made("product-not-call", f"{self.doubt}*({inner.text})")
                self.doubt = ""
            return Term(f"{_ROUNDINGS[node.text]}({inner.text})") if node.text in _ROUNDINGS else inner
        if node.is_sign("|"):
            return self._size()
        if node.kind == COMMAND and node.text not in ("frac", "sqrt", "cases"):
            raise self.unexpected()
        found = Term(node.text) if node.kind == NUMBER else self._command(node.text, node.arguments)
        if node.font == "comma":
            self.context.choices.made("comma", node.text)
        self.at += 1
        return found

    def _refuse_derivative(self, node: Node) -> None:
        """Its d would pass for a parameter."""
        if node.font == "partial":
            raise self.error(*PARTIAL)
        above, below = map(spelled, node.arguments) if node.kind == COMMAND and node.text == "frac" else ("", "")
        if above.startswith("d") and below.partition("^")[0] == "dt":
            hint = "Put in its own right side, or look for a missing '=' or row end."
            raise self.error("A derivative stands on the right.", hint)

    def _size(self) -> Term:
        end = next((k for k in range(self.at + 1, len(self.nodes)) if self.nodes[k].is_sign("|")), None)
        if end is None:
            raise self.unexpected()
        inner, self.at = self.inner(self.nodes[self.at + 1 : end]), end + 1
        return Term(f"abs({inner.text})")

    def _command(self, name: str, arguments: tuple[Nodes, ...]) -> Term:
        if name == "cases":
            return Term(piecewise(arguments, self._text_of, self.error))
        first, second = arguments
        if name == "frac":
            return Term(f"{self.inner(first).held(PRODUCT)}/{self.inner(second).held(POWER)}", PRODUCT)
        if second:
            return Term(f"{self.inner(first).held(ATOM)}^(1/{self.inner(second).held(POWER)})", POWER)
        return Term(f"sqrt({self.inner(first).text})")

    def _call(self) -> Term:
        name, self.at = FUNCTIONS[self.nodes[self.at].text], self.at + 1
        base = None
        if name == "log" and self.at < len(self.nodes) and self.nodes[self.at].text == "_":
            base, self.at = self.nodes[self.at].arguments[0], self.at + 1
        powers, is_wave = self._powers(), name in ("sin", "cos", "tan")
        if name == "tan" and [spelled(each) for each in powers] == ["-1"]:
            name, powers = "atan", []
        self.context.in_waves += is_wave
        call = Term(f"{name}({self._arguments(name)})")
        self.context.in_waves -= is_wave
        if base is not None and spelled(base) != "e":
            call = Term(f"{call.text}/log({self.inner(base).text})", PRODUCT)
        return self.raised(call, powers)

    def _arguments(self, name: str) -> str:
        if (held := self.bracket()) is None:
            argument = self._product(is_argument=True)
            if argument.level < POWER:
                self.context.choices.made("function-argument", f"{name}({argument.text})")
            return argument.text
        first, *others = parted(held, ",")
        if name == "if":
            return ", ".join([condition(first, self._text_of), *map(self._text_of, others)])
        return ", ".join(map(self._text_of, (first, *others)))
