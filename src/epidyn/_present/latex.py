"""Blocks as a LaTeX article that pdflatex compiles with the packages of a basic installation."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from epidyn._present.document import (
    Block,
    Code,
    Document,
    Equation,
    Equations,
    Figure,
    Heading,
    Inline,
    Items,
    Lead,
    Listing,
    Math,
    Table,
    Text,
    Verdict,
    inlines,
)
from epidyn._present.latex_notation import greek_name
from epidyn._present.line_breaks import breakable, width
from epidyn._present.terminal import plain_text

_PREAMBLE = Path(__file__).parent / "templates" / "preamble.tex"
_LINE_WIDTH = 78
_TAG_WIDTH = 10
_LINES_TOGETHER = 12
_ROWS_TOGETHER = 32
_WIDEST_CELL = 44
_GOES_ON = "\\par\n\\quad"

_SIGNS = {
    "−": "-", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "·": r"\cdot", "×": r"\times", "±": r"\pm", "→": r"\to",
    "²": "^2", "∗": "^*", "′": "'", "∞": r"\infty",
}  # fmt: skip
_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: rf"\ensuremath{{{sign}}}" for c, sign in _SIGNS.items()},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "[": "{[}", "]": "{]}", "–": "--", "—": "---", "‘": "`",
    "’": "'", "“": "``", "”": "''", "…": r"\dots{}",
}  # fmt: skip
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u0327\u030c")


def _letter(c: str) -> str:
    """pdflatex knows Latin letters; a character of any other script is shown by its code."""
    if c.isspace() or unicodedata.category(c) == "Cc":
        return " "
    base, *marks = list(unicodedata.normalize("NFD", c))
    if (
        c.isascii()
        or c in "ßøØæÆœŒłŁ"
        or (base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS and ord(c) < 0x180)
    ):
        return c
    return rf"\ensuremath{{\{name}}}" if (name := greek_name(c)) else f"{{[}}U+{ord(c):04X}{{]}}"


def escape(text: str) -> str:
    # Two hyphens, as in a flag, would be set as a dash.
    return "".join("-{}" if text[k : k + 2] == "--" else _ESCAPES.get(c) or _letter(c) for k, c in enumerate(text))


def _typewritten(line: str) -> str:
    """With straight quotation marks, so that a model can be copied from the page."""
    signs = {" ": "~", "'": r"\char13{}"} | {c: rf"\char{ord(c)}{{}}" for c in '"\\{}_^~<>|'}
    return "".join(signs.get(c) or escape(c) for c in line)


def _math(math: Math) -> str:
    return "".join(c if c.isascii() else _ESCAPES.get(c) or _letter(c) for c in math.latex)


def _text(text: Text) -> str:
    def piece(part: Inline) -> str:
        if isinstance(part, Code):
            return r"\texttt{" + " ".join(map(_typewritten, part.text.split())).replace("*", r"*\allowbreak{}") + "}"
        if isinstance(part, Math):
            return f"${_math(part)}$" if part.latex else ""
        return (
            rf"\textbf{{{escape(plain_text(part))}}}" if isinstance(part, Verdict | Lead) else escape(plain_text(part))
        )

    return "".join(map(piece, inlines(text)))


def figure_files(document: Document) -> Iterator[tuple[str, Figure]]:
    figures = (block for block in document.blocks if isinstance(block, Figure))
    for number, figure in enumerate(figures, start=1):
        yield f"figures/{number:02}-{re.sub('[^A-Za-z0-9]+', '-', figure.name)}.pdf", figure


def article(document: Document) -> str:
    """Its figures are expected in the files that `figure_files` names."""
    files = (name for name, _ in figure_files(document))
    subtitle = rf"\parbox{{0.8\linewidth}}{{\centering\normalsize {escape(document.subtitle)}}}"
    title = rf"\title{{{escape(document.title)}}}\author{{}}\date{{{subtitle}}}"
    body = [_block(block, files) for block in document.blocks]
    return "\n\n".join(
        [_PREAMBLE.read_text("utf-8") + title, "\\begin{document}\n\\maketitle", *body, "\\end{document}\n"]
    )


def _block(block: Block, files: Iterator[str]) -> str:
    if isinstance(block, Heading):
        return rf"\section{{{_text(block.text)}}}" if block.level == 1 else rf"\subsection*{{{_text(block.text)}}}"
    if isinstance(block, Items):
        return _items(block)
    if isinstance(block, Equations):
        return _equations(block.rows, block.number)
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Figure):
        picture = rf"\narrowed{{\includegraphics{{{next(files)}}}}}"
        return "\n".join([r"\begin{here}{figure}", picture, rf"\caption{{{_text(block.caption)}}}", r"\end{here}"])
    if isinstance(block, Listing):
        return _listing(block.text)
    return _text(block.text)


def _items(block: Items) -> str:
    items = [rf"\item {_text(item)}" for item in block.items]
    text = "\n".join([r"\begin{itemize}", *items, r"\end{itemize}"]) if items else ""
    return text + ("\n\n\\tableofcontents" if block.style == "findings" else "")


def _listing(text: str) -> str:
    """Not verbatim, which the text itself could end."""
    wrapped = (textwrap.wrap(line, 101, drop_whitespace=False) or [""] for line in text.rstrip().split("\n"))
    lines = [_GOES_ON.join(rf"\mbox{{{_typewritten(part)}}}" for part in parts) + r"\par" for parts in wrapped]
    return "\n".join([r"\begin{listing}", *lines, r"\end{listing}"])


def listed_text(listing: str) -> str:
    """The text from which the body of a listing was made."""
    codes = {typed: c for c in (*_ESCAPES, *map(chr, range(0x391, 0x3CA)), *" '") if (typed := _typewritten(c)) != c}
    codes |= {"-{}": "-", "--": "–", "---": "—"}
    known = re.compile(
        "|".join([r"\{\[\}U\+([0-9A-F]{4,5})\{\]\}", *map(re.escape, sorted(codes, key=len, reverse=True))])
    )
    joined = listing.replace(f"}}{_GOES_ON}\\mbox{{", "")
    lines = re.findall(r"^\\mbox\{(.*)\}\\par$", joined, re.MULTILINE)
    return "".join(known.sub(lambda m: chr(int(m[1], 16)) if m[1] else codes[m[0]], line) + "\n" for line in lines)


def typeset(block: Block) -> str:
    """One that is no figure."""
    return _block(block, iter(()))


def _equations(rows: Sequence[Equation], number: int | None) -> str:
    room = _LINE_WIDTH - _TAG_WIDTH * bool(number) - max((width(row.left.latex) for row in rows), default=0)
    lines = []
    for row in rows:
        opening, line = f"{_math(row.left)} &{_math(row.relation)} ", ""
        for piece in (_math(piece) for term in row.terms for piece in breakable(term)):
            if line and width(line + piece) > room:
                lines.append(opening + line)
                opening, line = r"&\quad ", ""
            line += piece + " "
        lines.append(opening + line)
    groups = [lines[first : first + _LINES_TOGETHER] for first in range(0, len(lines), _LINES_TOGETHER)]
    tags = [""] * (len(groups) - 1) + [f"[({number})]" if number else ""]
    bodies = ("\\\\\\relax\n".join(group) for group in groups)
    return "\n".join(
        f"\\begin{{equations}}{tag}\n{body}\n\\end{{equations}}" for tag, body in zip(tags, bodies, strict=False)
    )


def _wrapping_columns(table: Table) -> list[bool]:
    """Those of words, with a cell too long for one line."""
    columns = zip(table.header, *table.rows, strict=True)
    return [
        side == "l" and any(not isinstance(cell, Math) and len(plain_text(cell)) > _WIDEST_CELL for cell in column)
        for column, side in zip(columns, table.align, strict=True)
    ]


def _shape(align: str, wrapping: list[bool]) -> str:
    share = 0.78 if wrapping.count(False) <= 1 else 0.66
    return "".join(
        rf">{{\raggedright\arraybackslash}}p{{{share / sum(wrapping):.2f}\linewidth}}" if wraps else side
        for wraps, side in zip(wrapping, align, strict=True)
    )


def _table(table: Table) -> str:
    wrapping = _wrapping_columns(table)
    shape = _shape(table.align, wrapping)
    header, *rows = (" & ".join(map(_text, row)) + r" \\\relax" for row in (table.header, *table.rows))
    together, parts = _ROWS_TOGETHER // (4 if any(wrapping) else 1), []
    for first in range(0, max(len(rows), 1), together):
        caption = [rf"\caption{{{_text(table.caption)}}}"] if table.caption and not first else []
        body = [header.removesuffix(r"\relax"), r"\hline", *rows[first : first + together]]
        body[-1] = body[-1].removesuffix(r"\relax")
        parts += [
            r"\begin{here}{table}",
            *caption,
            rf"\narrowed{{\small\begin{{tabular}}{{{shape}}}\hline",
            *body,
            r"\hline\end{tabular}}",
            r"\end{here}",
        ]
    return "\n".join(parts)
