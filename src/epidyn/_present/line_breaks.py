"""How wide a piece of LaTeX mathematics comes out, and where its lines may break."""

from __future__ import annotations

import re
from collections.abc import Iterator

from epidyn._present.document import Math

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S")
_WIDTHS = {"+": 2.4, "-": 2.4, "=": 2.6, r"\times": 2.4, r"\,": 0.35, "(": 0.7, ")": 0.7, ",": 0.6, ".": 0.5}
_UNSEEN = {r"\left", r"\right", r"\mathit", r"\mathrm", r"\text", r"\mathcal", r"\overline"}
_ARRAY = re.compile(r"\\begin\{array\}\{\w+\}(.*)\\end\{array\}")
_BREAK = re.compile(r"(?<= )[+-] |(?<=\)\\,)\(")
_LONG = 24


def width(latex: str) -> float:
    """In widths of a digit, roughly."""
    if table := _ARRAY.search(latex):
        cells = [[width(cell) for cell in row.split("&")] for row in table[1].split(r"\\")]
        return 3 + sum(max(column) + 1.7 for column in zip(*cells, strict=True))
    return _group(iter(_TOKEN.findall(latex)))


def _group(tokens: Iterator[str]) -> float:
    total = 0.0
    for token in tokens:
        if token == "}":
            break
        total += _item(token, tokens)
    return total


def _item(token: str, tokens: Iterator[str]) -> float:
    if token == "{":
        return _group(tokens)
    if token == r"\frac":
        return 0.5 + max(_item(next(tokens, ""), tokens), _item(next(tokens, ""), tokens))
    if token in ("^", "_"):
        return 0.7 * _item(next(tokens, ""), tokens)
    return 0.0 if token in _UNSEEN else _WIDTHS.get(token, 1.15)


def breakable(math: Math) -> list[Math]:
    """A long term cut before its signs and between its brackets, but never inside a fraction or a tall bracket."""
    latex = math.latex
    if width(latex) <= _LONG or _ARRAY.search(latex):
        return [math]
    cuts = [0]
    for match in _BREAK.finditer(latex):
        before = latex[: match.start()]
        is_open = before.count("{") == before.count("}") and before.count(r"\left") == before.count(r"\right")
        if is_open and width(latex[cuts[-1] : match.start()]) > _LONG / 3:
            cuts.append(match.start())
    pieces = [latex[start:end] for start, end in zip(cuts, [*cuts[1:], None], strict=True)]
    return [Math("" if k else math.plain, piece) for k, piece in enumerate(pieces)]
