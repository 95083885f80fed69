"""Blocks as plain text."""

from __future__ import annotations

import shutil
import textwrap
import unicodedata
from collections.abc import Iterable

from epidyn._present.document import (
    Block,
    Code,
    Equation,
    Equations,
    Figure,
    Heading,
    Inline,
    Items,
    Lead,
    Link,
    Listing,
    Math,
    Table,
    Text,
    Verdict,
    inlines,
)

_UNBROKEN = "\xa0"


def printable(text: str) -> str:
    """Without the control characters by which a user's text could steer a terminal."""
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else " " for c in text)


def plain_text(text: Text, space: str = " ") -> str:
    def piece(part: Inline) -> str:
        if isinstance(part, Math):
            return part.plain.replace(" ", space) if len(part.plain) < 40 else part.plain
        if isinstance(part, Lead | Code | Link):
            return part.text
        return part.word if isinstance(part, Verdict) else part

    return "".join(map(piece, inlines(text)))


def render(blocks: Iterable[Block], full: bool = False) -> str:
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 110)
    shown = [block for block in blocks if not isinstance(block, Figure) and (full or not block.detail)]
    return printable("\n\n".join(_block(block, width) for block in shown))


def _wrapped(text: str, width: int, first: str = "", rest: str = "") -> str:
    wrapper = textwrap.TextWrapper(width, first, rest, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(text).replace(_UNBROKEN, " ")


def _block(block: Block, width: int) -> str:
    if isinstance(block, Heading):
        text = plain_text(block.text)
        return f"{text}\n{('=' if block.level == 1 else '-') * min(len(text), width)}"
    if isinstance(block, Items):
        return "\n".join(_wrapped(plain_text(item, _UNBROKEN), width, "- ", "  ") for item in block.items)
    if isinstance(block, Equations):
        return _equations(block, width)
    if isinstance(block, Table):
        return _table(block, width)
    if isinstance(block, Listing):
        return block.text.rstrip()
    return "" if isinstance(block, Figure) else _wrapped(plain_text(block.text, _UNBROKEN), width)


def _equations(block: Equations, width: int) -> str:
    left = min(16, max((len(row.left.plain) for row in block.rows), default=0))
    tag = f"  ({block.number})" if block.number else ""
    *lines, last = "\n".join(_equation(row, left, width - len(tag)) for row in block.rows).split("\n")
    return "\n".join([*lines, last.ljust(width - len(tag)) + tag if tag else last])


def _equation(row: Equation, left: int, width: int) -> str:
    opening, right = (
        f"  {row.left.plain:>{left}} {row.relation.plain} ",
        " ".join(term.plain for term in row.terms),
    )
    if "\n" in right:
        return opening + right.replace("\n", "\n" + " " * len(opening))
    return _wrapped(right, width, opening, " " * min(len(opening), 22))


def _table(table: Table, width: int) -> str:
    rows = [[plain_text(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    indent = 2 + sum(widths[:-1]) + 2 * (len(widths) - 1)
    lines = []
    for row in rows:
        cells = zip(row, widths, table.align, strict=True)
        line = "  " + "  ".join(cell.rjust(size) if side == "r" else cell.ljust(size) for cell, size, side in cells)
        wraps = table.align[-1] == "l" and len(line.rstrip()) > width > indent + 24
        lines.append(_wrapped(row[-1], width, line[:indent], " " * indent) if wraps else line.rstrip())
    return "\n".join(filter(None, [_wrapped(plain_text(table.caption), width), *lines]))
