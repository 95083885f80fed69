"""Blocks as one HTML page that needs no network: MathML for the mathematics, and everything else inside it."""

from __future__ import annotations

import base64
import itertools
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup, escape

from epidyn._present.document import (
    Block,
    Code,
    Document,
    Figure,
    Heading,
    Inline,
    Lead,
    Link,
    Math,
    Table,
    Text,
    Verdict,
    inlines,
)
from epidyn._present.line_breaks import breakable, width
from epidyn._present.terminal import plain_text

_TEMPLATES = Path(__file__).parent / "templates"


# What latex2mathml writes, and what a browser sets better.
_MENDS = [
    (re.compile(pattern), mended)
    for pattern, mended in [
        (r"^<math[^>]*>", ""),
        (r"</mn><mrow><m[oi]>&#x0002C;</m[oi]></mrow><mn>", ","),
        (r"<mi>(&#x000B1;|&#x000B7;)</mi>", r"<mo>\1</mo>"),
        (r"<mi>(&#x003(?:9.|A.);)</mi>", r'<mi mathvariant="normal">\1</mi>'),
        (r'<mi mathvariant="script">R</mi>', "<mi>ℛ</mi>"),
    ]
]
_NUMBER = re.compile(r"-?[\d,.]+")
_PAGE_WIDTH = 84


@cache
def _mathml(math: Math, display: bool = False) -> Markup:
    """The LaTeX holds only names, numbers and signs, never free text, so its MathML needs no escaping."""
    if not math.latex:
        return Markup()
    markup = convert(math.latex)
    for pattern, mended in _MENDS:
        markup = pattern.sub(mended, markup)
    if math.latex.startswith(("+ ", "- ")):
        markup = markup.replace("<mo>", '<mo form="infix">', 1)
    attributes = (f' alttext="{escape(math.plain)}"' if math.plain else "") + (
        ' displaystyle="true"' if display else ""
    )
    if (share := _PAGE_WIDTH / max(width(math.latex), 1)) < 1:
        attributes += f' style="font-size: {max(share, 0.65):.0%}"'
    return Markup(f"<math{attributes}>{markup}")


def _text(text: Text) -> Markup:
    def piece(part: Inline) -> Markup:
        if isinstance(part, Code):
            return Markup("<code>{}</code>").format(part.text)
        if isinstance(part, Lead):
            return Markup("<b>{}</b>").format(part.text)
        if isinstance(part, Link):
            return Markup('<a href="{}">{}</a>').format(part.target, part.text)
        if isinstance(part, Verdict):
            return Markup('<strong class="{}">{}</strong>').format(part.word.replace(" ", "-"), part.word)
        if isinstance(part, Math):
            # A bare number stays text, so that it can be searched for and copied.
            return escape(part.plain.replace("-", "−")) if _NUMBER.fullmatch(part.plain) else _inline(part)
        return escape(part)

    return Markup().join(map(piece, inlines(text)))


def _inline(math: Math, display: bool = False) -> Markup:
    return Markup("<wbr>").join(_mathml(piece, display) for piece in breakable(math))


def svg_address(picture: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _picture(figure: Figure) -> tuple[str, int]:
    from epidyn._present.figures.style import image

    drawn = figure.draw()
    source = figure.file or svg_address(image(drawn, "svg"))
    return source, round(drawn.get_figwidth() * 108)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(_TEMPLATES)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "text": _text,
        "plain": plain_text,
        "display": lambda m: _inline(m, True),
        "picture": _picture,
    }
    return environment


def _numbered(blocks: Iterable[Block]) -> Iterator[tuple[str, Any, int | None]]:
    counters: dict[type, Iterator[int]] = {kind: itertools.count(1) for kind in (Heading, Figure, Table)}
    for block in blocks:
        counted = type(block) in counters and getattr(block, "level", 1) == 1 and getattr(block, "caption", True)
        yield type(block).__name__, block, next(counters[type(block)]) if counted else None


def page(document: Document) -> str:
    font = base64.b64encode((_TEMPLATES / "math.woff").read_bytes()).decode()
    blocks = list(_numbered(document.blocks))
    return _environment().get_template("page.html").render(document=document, blocks=blocks, font=font)


def fragment(blocks: Iterable[Block]) -> str:
    """For a notebook."""
    return _environment().get_template("fragment.html").render(blocks=list(_numbered(blocks)))
