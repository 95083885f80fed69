"""The left side of a differential equation, in the spellings that journals have."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from epidyn._latex.statements import inside_brackets, outside_brackets
from epidyn._latex.symbols import argument_list, is_script, label, whole_symbol
from epidyn._latex.tokens import COMMAND, LETTER, WORD, Node, Nodes, spelled

_KINDS = {
    "C": "Caputo",
    "RL": "Riemann–Liouville",
    "GL": "Grünwald–Letnikov",
    "CPC": "proportional Caputo",
    **dict.fromkeys(("CF", "CFC"), "Caputo–Fabrizio"),
    **dict.fromkeys(("AB", "ABC", "ABR"), "Atangana–Baleanu"),
    **dict.fromkeys(("FF", "FFE", "FFM", "FFP"), "fractal-fractional"),
}
_LIMITS = re.compile(r"|0|0p|0plus|a|t|t0|0_t|0p_t|t0_t|star")
_TIMES = ("t", "tau", "T", "s")


class Derivative(NamedTuple):
    name: str
    factor: Nodes = ()
    """What multiplies it."""
    order: Nodes | None = None
    kind: str = ""
    """Of a fractional derivative, where it is marked."""
    time: str = "t"
    is_differential: bool = False
    """As in dS = ... dt."""


def derivative_of(left: Nodes, right: Nodes) -> Derivative | None:
    for place, _ in outside_brackets(left[:12]):
        before, rest = left[:place], left[place:]
        if not any(node.is_sign("+", "-") for _, node in outside_brackets(before[1:])):
            for form in (_leibniz, _operator, _marked):
                if (found := form(rest)) is not None and _is_first_or_fractional(found):
                    return found._replace(factor=before) if form is not _operator else _with_prefix(found, before)
    if left and left[0].is_letter("d") and (name := _subject(left[1:], "t")) and _has_dt(right):
        return Derivative(name, is_differential=True)
    return None


def _is_first_or_fractional(found: Derivative) -> bool:
    return found.order is None or spelled(found.order) not in ("2", "3", "n")


def _has_dt(nodes: Nodes) -> bool:
    return any(a.is_letter("d") and b.is_letter("t") for a, b in itertools.pairwise(nodes))


def _subject(nodes: Nodes, time: str, marks: tuple[tuple[str, ...], ...] = ((),)) -> str | None:
    """S, S(t) or [S(t)]."""
    nodes = inside_brackets(nodes) or nodes
    symbol = whole_symbol(nodes)
    if symbol is None or symbol.powers or symbol.marks not in marks or symbol.name == time:
        return None
    return symbol.name if symbol.end == len(nodes) or spelled(argument_list(nodes, symbol) or ()) == time else None


def _marked(nodes: Nodes) -> Derivative | None:
    name = _subject(nodes, "t", (("dot",), ("prime",)))
    if name is None and len(nodes) > 1 and nodes[-1].is_sign("'"):
        name = _subject(nodes[:-1], "t")
    return None if name is None else Derivative(name)


def _leibniz(nodes: Nodes) -> Derivative | None:
    first, slash = nodes[0], next((k for k, node in outside_brackets(nodes) if node.is_sign("/")), None)
    if first.kind == COMMAND and first.text == "dv":
        d = Node(LETTER, "d", first.position)
        above, below, after = [d, *first.arguments[0]], [d, *first.arguments[1]], nodes[1:]
        if spelled(first.arguments[0]) == "t":
            above, below, after = [d], above, [*first.arguments[1], *after]
    elif first.kind == COMMAND and first.text == "frac":
        above, below, after = *first.arguments, nodes[1:]
    elif slash is not None:
        above, below, after = list(nodes[:slash]), list(nodes[slash + 1 : slash + 3]), nodes[slash + 3 :]
        after = after[1:] if after and is_script(after[0]) else after
    else:
        return None
    above, below = _with_d_apart(above), _with_d_apart(below)
    if not (above and len(below) > 1 and above[0].is_letter("d", "D") and below[0].is_letter("d", "D")):
        return None
    order = above[1].arguments[0] if len(above) > 1 and above[1].text == "^" else None
    time = next((node.text for node in below[1:] if node.is_letter(*_TIMES)), None)
    if time is None or sum(not is_script(node) for node in below) > 2:
        return None
    name = _subject([*above[1 + (order is not None) :], *after], time)
    # In dI/dS neither is the time.
    return (
        Derivative(name, order=order, time=time)
        if name and (time in ("t", "tau") or (not after and name.upper() != name))
        else None
    )


def _with_d_apart(nodes: Nodes) -> list[Node]:
    """In \\mathrm{dt} the two letters were taken for a word."""
    if not (nodes and nodes[0].kind == WORD and nodes[0].text.startswith("d")):
        return list(nodes)
    letters = (Node(LETTER, letter, nodes[0].position, is_glued=k > 1) for k, letter in enumerate(nodes[0].text))
    return [*letters, *nodes[1:]]


def _operator(nodes: Nodes) -> Derivative | None:
    end = next((k for k in range(1, len(nodes)) if not is_script(nodes[k])), len(nodes))
    if not nodes[0].is_letter("D", "d") or end == 1 or not (name := _subject(nodes[end:], "t")):
        return None
    scripts = {node.text: node.arguments[0] for node in nodes[1:end]}
    below = label(scripts.get("_", ()))
    if below.upper() in _KINDS or (_LIMITS.fullmatch(below) and ("^" in scripts or below == "t")):
        return Derivative(name, order=scripts.get("^"), kind=_KINDS.get(below.upper(), "Caputo" * (below == "star")))
    return None


def _with_prefix(found: Derivative, before: Nodes) -> Derivative:
    """The scripts to the left of a D give its kind and its lower limit."""
    count, kind = len(before), found.kind
    while count and is_script(before[count - 1]):
        text = label(before[count - 1].arguments[0])
        is_on_nothing = all(map(is_script, before[:count]))
        if not (is_on_nothing or text.upper() in _KINDS or (before[count - 1].text == "_" and text in ("0", "t0"))):
            break
        is_limit = _LIMITS.fullmatch(text)
        count, kind = count - 1, kind if is_limit else _KINDS.get(text.upper(), f"'{text}'")
    return found._replace(factor=before[:count], kind=kind)
