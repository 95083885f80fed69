"""The lines of a written proof."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from epidyn._model.expressions import Expr


@dataclass(frozen=True)
class Sentence:
    """Each {} stands for a part: an expression, a list of them, a `Relation`, or plain text."""

    template: str
    parts: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Relation:
    left: Expr
    sign: str
    right: Expr
    of_derivative: bool = False


Line = Sentence | tuple[Relation, ...]
"""Text, or relations set on lines of their own."""


def sentence(template: str, *parts: Any) -> Sentence:
    return Sentence(template, parts)
