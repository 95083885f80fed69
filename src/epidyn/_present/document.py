"""The blocks of a document, which the terminal, HTML and LaTeX each set in their own way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Math:
    plain: str
    latex: str


@dataclass(frozen=True)
class Verdict:
    """A word that states an outcome, set so that it stands out."""

    word: str


@dataclass(frozen=True)
class Lead:
    """The words that open a theorem or a proof."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text in the model language."""

    text: str


@dataclass(frozen=True)
class Link:
    """To a file beside the page."""

    text: str
    target: str


Inline = str | Math | Verdict | Lead | Code | Link
Text = Inline | tuple[Inline, ...]
"""A `str` is always plain text: whoever sets it must escape it."""


def inlines(text: Text) -> tuple[Inline, ...]:
    return text if isinstance(text, tuple) else (text,)


def say(template: str, *parts: Text) -> tuple[Inline, ...]:
    """The template with each {} filled by a part."""
    first, *rest = template.split("{}")
    filled = [
        first,
        *(item for part, after in zip(parts, rest, strict=True) for item in (*inlines(part), after)),
    ]
    return tuple(item for item in filled if item != "")


def joined(parts: Iterable[Text], last: str = " and ", most: int = 16) -> tuple[Inline, ...]:
    items = list(parts)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    gaps = [", "] * (len(items) - 2) + ([last] if len(items) > 1 else [])
    return say(("{}" if items else "") + "".join(gap + "{}" for gap in gaps), *items)


def number(value: float | None, digits: int = 6) -> str:
    if value is None or math.isnan(value):
        return "–"
    if 10 ** min(digits, 4) - 0.5 <= abs(value) < 1e12:
        text = f"{value:,.{max(0, digits - 1 - int(math.log10(abs(value))))}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    return f"{value + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


@dataclass(frozen=True)
class _Block:
    detail: bool = field(default=False, kw_only=True)
    """Left out of the terminal unless asked for."""


@dataclass(frozen=True)
class Heading(_Block):
    text: Text
    level: int = 1


@dataclass(frozen=True)
class Paragraph(_Block):
    text: Text


@dataclass(frozen=True)
class Items(_Block):
    items: Sequence[Text]
    style: str = "list"
    """"list", "findings", "claims" or "warnings"."""


@dataclass(frozen=True)
class Equation:
    left: Math
    terms: Sequence[Math]
    """The right side, cut where a line may break."""
    relation: Math = Math("=", "=")


@dataclass(frozen=True)
class Equations(_Block):
    rows: Sequence[Equation]
    number: int | None = None


@dataclass(frozen=True)
class Table(_Block):
    caption: Text
    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    align: str
    """One of l and r for each column."""


@dataclass(frozen=True)
class Figure(_Block):
    name: str
    """The stem of its file, where it gets one."""
    caption: Text
    draw: Callable[[], matplotlib.figure.Figure]
    file: str = ""
    """A picture of it beside the page, which is then shown in place of one inside."""


@dataclass(frozen=True)
class Listing(_Block):
    text: str


Block = Heading | Paragraph | Items | Equations | Table | Figure | Listing


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]
