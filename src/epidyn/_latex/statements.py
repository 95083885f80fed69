"""A passage's nodes as statements: rows that go on are joined, and what shares a row is parted."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from epidyn._latex.tokens import BEGIN, COMMAND, END, GAP, LETTER, NUMBER, PROSE, ROW, SIGN, WORD, Node, Nodes, spelled
from epidyn._latex.vocabulary import BRACKETS, CLOSERS, RELATIONS

_OPERATORS = ("+", "-", "*", "/")
_DERIVATIVE = re.compile(r"dot|'|d\^?.?t|dv|D[_^]")


@dataclass
class Statement:
    sides: list[list[Node]]
    relations: list[str]
    """One between each two sides."""
    position: int
    after: list[list[Node]] = field(default_factory=list)
    """What follows it and has no relation of its own: a unit, more values of a list, or a remark."""
    repeated_sign: bool = False
    """Whether a minus ends one row and begins the next."""


def outside_brackets(nodes: Nodes) -> Iterator[tuple[int, Node]]:
    depth = 0
    for place, node in enumerate(nodes):
        if node.kind == SIGN and node.text in BRACKETS:
            depth += 1
        elif node.kind == SIGN and node.text in CLOSERS:
            depth -= depth > 0
        elif not depth:
            yield place, node


def parted(nodes: Nodes, *signs: str) -> list[list[Node]]:
    cuts = [-1, *(place for place, node in outside_brackets(nodes) if node.is_sign(*signs)), len(nodes)]
    return [list(nodes[start + 1 : end]) for start, end in itertools.pairwise(cuts)]


def closing(nodes: Nodes, opening: int) -> int | None:
    depth = 0
    for place in range(opening, len(nodes)):
        if nodes[place].kind == SIGN:
            depth += (nodes[place].text in BRACKETS) - (nodes[place].text in CLOSERS)
            if not depth:
                return place
    return None


def inside_brackets(nodes: Nodes) -> Nodes | None:
    """If one pair holds them all."""
    is_held = len(nodes) > 1 and nodes[0].is_sign("(", "[", "{") and closing(nodes, 0) == len(nodes) - 1
    return nodes[1:-1] if is_held else None


def statements(nodes: Nodes) -> Iterator[Statement]:
    for row, has_repeat in _joined(_rows(nodes)):
        found, before = list[Statement](), list[list[Node]]()
        for piece in _pieces(row):
            if statement := _statement(piece, has_repeat):
                found.append(statement)
            elif not found:
                before.append(piece)
            elif piece[0].is_sign("+", "-") and all(each[0].kind == PROSE for each in found[-1].after):
                # A remark stood between two terms.
                found[-1].sides[-1] += piece
            else:
                found[-1].after.append(piece)
        yield from [*_paired(before, found[0]), *found[1:]] if found else []


def _statement(piece: list[Node], has_repeat: bool) -> Statement | None:
    relations = [(k, node.text) for k, node in outside_brackets(piece) if node.kind == SIGN and node.text in RELATIONS]
    if not relations:
        return None
    cuts = itertools.pairwise([-1, *(place for place, _ in relations), len(piece)])
    sides = [piece[start + 1 : end] for start, end in cuts]
    return Statement(sides, [sign for _, sign in relations], piece[0].position, repeated_sign=has_repeat)


def _paired(before: list[list[Node]], statement: Statement) -> list[Statement]:
    """In a, b = 1, 2 each name has its own value."""
    is_list = len(before) == len(statement.after) > 0 and all(p[0].kind != PROSE for p in (*before, *statement.after))
    if not is_list or statement.relations != ["="]:
        return [statement]
    pairs = zip([*before, statement.sides[0]], [statement.sides[1], *statement.after], strict=True)
    return [Statement([left, right], ["="], statement.position) for left, right in pairs]


def _rows(nodes: Nodes) -> Iterator[list[Node]]:
    row: list[Node] = []
    place = 0
    while place < len(nodes):
        node, place = nodes[place], place + 1
        has_brace = node.kind == BEGIN and bool(row) and row[-1].is_sign("{")
        if has_brace:
            row.pop()
        if (
            node.kind == BEGIN
            and (has_brace or node.text.endswith("cases"))
            and _awaits_a_value(row)
            and not _is_system(nodes, place)
        ):
            end = next((k for k in range(place, len(nodes)) if nodes[k].kind == END), len(nodes))
            row.append(Node(COMMAND, "cases", node.position, arguments=tuple(_rows(nodes[place:end]))))
            place = end + 1
        elif node.kind in (ROW, BEGIN, END):
            yield from [row] if any(each.kind != GAP for each in row) else []
            row = []
            place += node.kind == END and place < len(nodes) and nodes[place].is_sign("}")
        else:
            row.append(node)
    yield from [row] if row else []


def _is_system(nodes: Nodes, start: int) -> bool:
    head = list(
        itertools.takewhile(lambda node: not node.is_sign("=", ",") and node.kind != ROW, nodes[start : start + 12])
    )
    is_left_side = any(node.is_sign("=") for node in nodes[start + len(head) : start + len(head) + 1])
    return is_left_side and bool(_DERIVATIVE.search(spelled(head)))


def _awaits_a_value(row: Nodes) -> bool:
    """After an operator or a factor, cases are those of a rate. Otherwise they hold a system."""
    last = next((node for node in reversed(row) if node.kind != GAP), None)
    if last is None:
        return False
    is_factor = last.kind in (LETTER, NUMBER) or bool(last.arguments) or last.is_sign(*CLOSERS)
    return last.is_sign("=", "+", "-", "*") or (is_factor and any(node.is_sign("=") for node in row))


def _joined(rows: Iterator[list[Node]]) -> Iterator[tuple[list[Node], bool]]:
    whole: list[Node] = []
    depth, has_repeat = 0, False
    for row in filter(None, map(_trimmed, rows)):
        if whole and not _goes_on(whole[-1], depth, row):
            yield whole, has_repeat
            whole, depth, has_repeat = [], 0, False
        if whole and row[0].is_sign(*_OPERATORS, "=") and whole[-1].is_sign(row[0].text):
            has_repeat |= whole.pop().text == "-"
        elif whole and not any(n.is_sign(*_OPERATORS, *RELATIONS, *BRACKETS) for n in (whole[-1], row[0])):
            row[0].lacks_a_sign = row[0].kind != SIGN
        whole += row
        depth += sum((node.text in BRACKETS) - (node.text in CLOSERS) for node in row if node.kind == SIGN)
    yield from [(whole, has_repeat)] if whole else []


def _trimmed(row: list[Node]) -> list[Node]:
    """Without the space at its ends, or what is set apart at its end."""
    kept = [place for place, node in enumerate(row) if node.kind != GAP]
    row = row[kept[0] : kept[-1] + 1] if kept else []
    end = len(row) - (bool(row) and row[-1].is_sign(",", ".", ";"))
    start = _start_of_aside(row[:end])
    before = next((k for k in range(start - 1, -1, -1) if row[k].kind != GAP), None)
    if before is None or start == end:
        return row
    is_apart = before < start - 1 and not row[before].is_sign(*_OPERATORS, *RELATIONS)
    return [*row[: before + 1], *row[end:]] if is_apart or row[before].is_sign(",", ".") else row


def _start_of_aside(row: Nodes) -> int:
    """Of a last word, a number such as (1) that was set by hand, or a remark such as (t > 0)."""
    if row and row[-1].kind == WORD and len(row[-1].text) > 3:
        return len(row) - 1
    opening = next((k for k in range(len(row) - 1, max(0, len(row) - 12), -1) if row[k].is_sign("(")), 0)
    if not opening or not row[-1].is_sign(")"):
        return len(row)
    signs = {node.text for node in row[opening + 1 : -1] if node.kind == SIGN}
    is_number = row[opening + 1].kind == NUMBER and not signs and len(row) - opening < 6
    return opening if is_number or signs & {"<", ">", "<=", ">=", "∈"} else len(row)


def _goes_on(last: Node, depth: int, row: Nodes) -> bool:
    if row[0].kind == SIGN and row[0].text in RELATIONS:
        return True
    is_closed = last.is_sign(",", ";", ".")
    if (left := _left_side(row)) is None:
        if depth > 0 or row[0].is_sign(*_OPERATORS) or last.is_sign(*_OPERATORS, "="):
            return True
        has_relation = any(node.is_sign(*RELATIONS) for _, node in outside_brackets(row))
        return not (is_closed or has_relation or row[0].kind == PROSE)
    if row[0].is_sign("-"):
        # As in: - m S = f_1, which names the whole right side.
        is_named = row[len(left)].is_sign("=") and any(node.kind == LETTER for node in row[len(left) :])
        return last.is_sign("-") or (is_named and not is_closed and not _DERIVATIVE.search(spelled(left)))
    return row[0].is_sign("+", "*")


def _left_side(row: Nodes) -> Nodes | None:
    """None if no relation comes before the first comma, word or wide space."""
    for place, node in outside_brackets(row):
        if node.kind == SIGN and node.text in RELATIONS:
            return row[:place]
        if _parts(node) or (node.kind == GAP and place < len(row) - 1 and _is_before_a_range(row, place)):
            break
    return None


def _is_before_a_range(row: Nodes, gap: int) -> bool:
    """As in: + a S \\quad t > 0."""
    relation = next((node.text for node in row[gap:] if node.kind == SIGN and node.text in RELATIONS), "=")
    return relation != "=" and _can_part(row, gap)


def _parts(node: Node) -> bool:
    return node.kind == PROSE or node.is_sign(",", ";", ":")


def _pieces(row: list[Node]) -> Iterator[list[Node]]:
    """Commas and words part a row. So does space, but only between two statements."""
    row, start = with_whole_numbers(row), 0
    for place, node in [*((k, n) for k, n in outside_brackets(row) if _parts(n)), (len(row), None)]:
        yield from _parted_by_space(row[start:place])
        yield from [[node]] if node and node.kind == PROSE else []
        start = place + 1


def _parted_by_space(piece: list[Node]) -> Iterator[list[Node]]:
    cuts, gaps, has_relation = [0], list[int](), False
    for place, node in outside_brackets(piece):
        if node.kind == GAP and 0 < place < len(piece) - 1 and _can_part(piece, place):
            gaps.append(place)
        elif node.kind == SIGN and node.text in RELATIONS:
            wide = [gap for gap in gaps if piece[gap].text == "quad"]
            cuts += (wide or gaps)[-1:] if has_relation else []
            gaps, has_relation = [], True
    for start, end in itertools.pairwise([*cuts, len(piece)]):
        kept = [node for node in piece[start:end] if node.kind != GAP]
        kept = kept[:-1] if kept and kept[-1].is_sign(".") else kept
        yield from [kept] if kept else []


def _can_part(piece: Nodes, gap: int) -> bool:
    """Not beside an operator or a relation, where it only aligns."""
    before = next((piece[k] for k in range(gap, -1, -1) if piece[k].kind != GAP), None)
    after = piece[gap + 1]
    return (
        before is not None
        and after.kind != GAP
        and not any(
            node.kind == SIGN and (node.text in RELATIONS or node.text in _OPERATORS) for node in (before, after)
        )
    )


def with_whole_numbers(row: list[Node], is_alone: bool = False) -> list[Node]:
    """Outside brackets, 1,000,000 is one number, and so is 0,25. In a cell that `is_alone`, so is 2,5."""
    commas = {place for place, node in outside_brackets(row) if node.is_sign(",") and 0 < place < len(row) - 1}
    found: list[Node] = []
    for place, node in enumerate(row):
        if place - 1 in commas and node.kind == NUMBER and node.is_glued and found[-2].kind == NUMBER:
            whole = found[-2]
            is_short = is_alone and len(commas) == 1 and len(node.text) != 3
            is_decimal = (whole.text == "0" or is_short) and (whole.text + node.text).isdigit()
            if is_decimal or (whole.text.isdigit() and len(node.text.partition(".")[0]) == 3):
                text = whole.text + "." * is_decimal + node.text
                found[-2:] = [Node(NUMBER, text, whole.position, whole.is_glued, font="comma")]
                continue
        found.append(node)
    return found
