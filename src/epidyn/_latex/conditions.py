"""A rate that is given by cases."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from epidyn._errors import InputError
from epidyn._latex.statements import inside_brackets, outside_brackets, parted
from epidyn._latex.tokens import GAP, PROSE, WORD, Node, Nodes, spelled

Writer = Callable[[Nodes], str]
_COMPARISONS = ("<", "<=", ">", ">=")


def piecewise(rows: Sequence[Nodes], write: Writer, error: Callable[[str, str], InputError]) -> str:
    """The last case holds wherever no other does."""
    cases = [_value_and_condition(row) for row in rows]
    if not cases or not all(test for _, test in cases[:-1]):
        raise error("These cases cannot be read.", r"Write each as: value & \text{if } t < 30 \\")
    text = write(cases[-1][0])
    for value, test in reversed(cases[:-1]):
        text = f"if({condition(test, write)}, {write(value)}, {text})"
    return text


def _value_and_condition(row: Nodes) -> tuple[Nodes, Nodes]:
    def is_filler(node: Node) -> bool:
        return node.kind == GAP or node.is_sign(",", ".", ";") or (node.kind in (PROSE, WORD) and not _joins(node))

    if any(node.text == "&" for node in row[1:]):
        # Then the columns part the two, and a wide space does not.
        row = [node for node in row if node.text != "quad"]
    cut = next(
        (k for k, n in outside_brackets(row) if k and (is_filler(n) and (n.kind != WORD or n.text == "if"))), len(row)
    )
    start = next(
        (k for k in range(cut, len(row)) if not (is_filler(row[k]) and row[k].text not in ("sin", "cos"))), len(row)
    )
    test = [node for node in row[start:] if node.kind != GAP]
    return [node for node in row[:cut] if node.kind != GAP], test[:-1] if test and is_filler(test[-1]) else test


def _joins(node: Node) -> bool:
    return node.kind in (PROSE, WORD) and node.text in ("and", "or")


def condition(nodes: Nodes, write: Writer) -> str:
    for place, node in outside_brackets(nodes):
        if _joins(node) or node.is_sign(","):
            word = "or" if node.text == "or" else "and"
            return f"({condition(nodes[:place], write)}) {word} ({condition(nodes[place + 1 :], write)})"
    if inner := inside_brackets(nodes):
        return condition(inner, write)
    subject, *interval = parted(nodes, "∈")
    if interval and len(ends := parted(interval[0][1:-1], ",")) == 2:
        low = f"{write(ends[0])} {'<=' if interval[0][0].is_sign('[') else '<'} {write(subject)}"
        is_endless = spelled(ends[1]).endswith("infty")
        return low if is_endless else f"{low} {'<=' if interval[0][-1].is_sign(']') else '<'} {write(ends[1])}"
    signs = [node.text for _, node in outside_brackets(nodes) if node.is_sign(*_COMPARISONS)]
    first, *others = map(write, parted(nodes, *_COMPARISONS))
    return " ".join([first, *(f"{sign} {side}" for sign, side in zip(signs, others, strict=True))])
