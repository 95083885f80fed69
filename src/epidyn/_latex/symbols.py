"""Names: a letter or several, with subscripts, accents, and the superscripts that are labels and not powers."""

from __future__ import annotations

import re
from collections.abc import Container
from typing import NamedTuple

from epidyn._language.meaning import RESERVED
from epidyn._latex.statements import inside_brackets
from epidyn._latex.tokens import COMMAND, LETTER, MARK, NUMBER, SIGN, WORD, Node, Nodes
from epidyn._latex.vocabulary import FUNCTIONS

_LONGEST_NAME = 24
_SIGN_LABELS = {"*": "star", "**": "star2", "+": "plus", "-": "minus", "†": "dagger", "'": "prime", "''": "prime2"}
_TAKEN = {*(RESERVED - {"t", "pi"}), "in", "for", "from", "to"}


class Symbol(NamedTuple):
    name: str
    end: int
    powers: tuple[Nodes, ...]
    marks: tuple[str, ...]
    """Dots and primes, which make a derivative of a compartment and another name of anything else."""

    @property
    def marked(self) -> str:
        return "_".join([self.name, *self.marks])


def label(nodes: Nodes) -> str:
    """Of a subscript or superscript, as part of a name."""
    signs = "".join(node.text for node in nodes)
    if signs in _SIGN_LABELS:
        return _SIGN_LABELS[signs]
    parts = (
        {",": "_", "→": "_", "_": "_", "+": "p", "-": "m", "*": "star", "'": "prime"}.get(node.text, "")
        if node.kind == SIGN
        else "_".join(map(label, node.arguments))
        if node.arguments
        else re.sub(r"\W+", "_", node.text)
        for node in nodes
    )
    return "".join(parts).strip("_")


def is_script(node: Node) -> bool:
    return node.kind == COMMAND and node.text in "^_"


def run_of_letters(nodes: Nodes, at: int) -> int:
    """How many Latin letters and digits follow without a space. They may be one name, or a product."""
    end = at + 1
    if nodes[at].kind == LETTER:
        while end < min(len(nodes), at + _LONGEST_NAME) and nodes[end].is_glued and _may_join(nodes[at], nodes[end]):
            end += 1
    return end - at


def _may_join(first: Node, node: Node) -> bool:
    return (
        node.text.isdigit() if node.kind == NUMBER else node.kind == LETTER and len(first.text) == len(node.text) == 1
    )


def read_symbol(nodes: Nodes, at: int, known: Container[str]) -> Symbol:
    """The longest name that is `known`, and otherwise one letter with any digits that follow it."""
    run = run_of_letters(nodes, at)
    for length in range(run, 0, -1):
        for takes_superscript in (True, False):
            if (found := _symbol(nodes, at, length, takes_superscript)).name in known and not _cuts_digits(
                nodes, at, length, run
            ):
                return found
    return _symbol(nodes, at, 1 + _cuts_digits(nodes, at, 1, run), False)


def _cuts_digits(nodes: Nodes, at: int, length: int, run: int) -> bool:
    return length < run and nodes[at + length].kind == NUMBER


def whole_symbol(nodes: Nodes) -> Symbol | None:
    """As on the left of an equation, where all that is written is one name. Only -1 is then a power."""
    if not nodes or nodes[0].kind not in (LETTER, WORD) or (nodes[0].kind == WORD and nodes[0].text in FUNCTIONS):
        return None
    return _symbol(nodes, 0, run_of_letters(nodes, 0), True)


def _symbol(nodes: Nodes, at: int, length: int, takes_superscript: bool) -> Symbol:
    stem, end = "".join(node.text for node in nodes[at : at + length]), at + length
    below, above, powers, marks = list[str](), list[str](), list[Nodes](), list[str]()
    while end < len(nodes) and (is_script(node := nodes[end]) or node.kind == MARK or node.is_sign("'")):
        text = label(node.arguments[0] if node.arguments else [node])
        if text in ("dot", "ddot", "prime", "prime2") and node.text != "_":
            marks.append(text)
        elif node.text == "_":
            below.append(text)
        elif node.kind == MARK or _is_label(node.arguments[0], stem, takes_superscript):
            above.append(text)
        else:
            powers.append(node.arguments[0])
        end += 1
    parts = [part for part in (*below, *sorted(above)) if part]
    # As in the built-in models, beta1 has no underscore and S_h has one.
    joint = "" if below and parts and parts[0].isdigit() and not stem[-1].isdigit() else "_"
    name = stem + joint * bool(parts) + "_".join(parts)
    return Symbol(name + "_" * (name in _TAKEN), end, tuple(powers), tuple(marks))


def _is_label(script: Nodes, stem: str, if_in_doubt: bool) -> bool:
    signs, inner = "".join(node.text for node in script), inside_brackets(script)
    if signs in _SIGN_LABELS or (signs == "0" and stem != "e") or (len(script) == 1 and script[0].kind == WORD):
        return True
    is_simple = all(node.kind in (LETTER, NUMBER) for node in inner or script)
    return is_simple and (if_in_doubt or (inner is not None and len(inner) == 1 and inner[0].kind == NUMBER))


def argument_list(nodes: Nodes, symbol: Symbol) -> Nodes | None:
    """What stands in brackets after the symbol, if nothing else follows."""
    rest = nodes[symbol.end :]
    return inside_brackets(rest) if rest and rest[0].is_sign("(") else None
