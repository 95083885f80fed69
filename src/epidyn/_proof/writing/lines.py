"""The lines of a written proof."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from epidyn._errors import listing
from epidyn._language.notation import Notation, notation_for
from epidyn._model.expressions import Expr
from epidyn._model.model import Model


class Source(Enum):
    """A work that a proof cites."""

    CHEN = auto()
    DIETHELM = auto()
    GUO_LI_SHUAI = auto()
    HALE = auto()
    HIRSCH = auto()
    KOROBEINIKOV = auto()
    KRAWCZYK = auto()
    LASALLE = auto()
    LI_MULDOWNEY = auto()
    NAGUMO = auto()
    PERKO = auto()
    SHUAI = auto()
    SMITH = auto()
    THIEME = auto()
    VAN_DEN_DRIESSCHE = auto()
    ZHAO = auto()


@dataclass(frozen=True)
class Relation:
    left: Expr | Formula
    sign: str
    right: Expr | float | Formula
    of_derivative: bool = False


@dataclass(frozen=True)
class Condition:
    """A SymPy relation, or a combination of them."""

    relation: Expr


@dataclass(frozen=True)
class Formula:
    """Mathematics that is no expression of the model's."""

    plain: str
    latex: str


@dataclass(frozen=True, eq=False)
class Display:
    """Relations set on lines of their own, with one number for them all."""

    rows: tuple[Relation, ...]


@dataclass(frozen=True)
class Sentence:
    """Each {} stands for a part: an expression, a `Relation` or `Condition`, a list of those, or plain text.

    A `Display` stands for its number, and a `Source` for its citation.
    """

    template: str
    parts: tuple[Any, ...] = ()


Line = Sentence | Display
PARAGRAPH = Sentence("")
"""Ends a paragraph."""


def sentence(template: str, *parts: Any) -> Sentence:
    return Sentence(template, parts)


def display(*rows: Relation) -> Display:
    return Display(rows)


class Worded(str):
    """A reason as plain text, which keeps its sentence so that a document can typeset the mathematics in it."""

    sentence: Sentence


def worded(model: Model, template: str, *parts: Any) -> Worded:
    notation = notation_for(model)
    text = Worded(template.format(*(_plain(notation, part) for part in parts)))
    text.sentence = Sentence(template, parts)
    return text


def _plain(notation: Notation, part: Any) -> str:
    if isinstance(part, list):
        return listing(_plain(notation, each) for each in part)
    if isinstance(part, Relation):
        sign = {"≤": "<=", "≥": ">="}.get(part.sign, part.sign)
        return f"{_plain(notation, part.left)} {sign} {_plain(notation, part.right)}"
    if isinstance(part, Condition):
        return notation.condition(part.relation)
    if isinstance(part, float):
        return f"{part:.7g}"
    return part if isinstance(part, str) else notation(part)
