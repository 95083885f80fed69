"""The errors that epidyn raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace

_SHOWN_WIDTH = 100


@dataclass(frozen=True)
class Place:
    """A stretch of one line of a user's file. Lines count from 1, columns from 0."""

    origin: str
    line: int
    text: str
    column: int = 0
    width: int = 0

    def at(self, column: int, width: int = 1) -> Place:
        return replace(self, column=column, width=width)

    def excerpt(self) -> str:
        skipped = max(0, self.column - _SHOWN_WIDTH + 20)
        shown = "".join(c if c.isprintable() else " " for c in self.text[skipped : skipped + _SHOWN_WIDTH])
        column = self.column - skipped
        width = max(1, min(self.width or _SHOWN_WIDTH, len(shown.rstrip()) - column))
        gutter = " " * len(str(self.line))
        return f"  {self.line} | {shown.rstrip()}\n  {gutter} | {' ' * column}{'^' * width}"


class EpidynError(Exception):
    """What went wrong, where, and how to mend it."""

    def __init__(self, message: str, hint: str = "", place: Place | None = None) -> None:
        super().__init__(message, hint, place)
        self.message, self.hint, self.place = message, hint, place

    def __str__(self) -> str:
        lines = [self.message]
        if self.place:
            lines = [f"{self.place.origin}, line {self.place.line}: {self.message}", self.place.excerpt()]
        return "\n".join([*lines, self.hint] if self.hint else lines)


class InputError(EpidynError, ValueError):
    """A model, a file or an option is at fault. The command line exits with status 2."""


class ComputationError(EpidynError, ArithmeticError):
    """The input is well formed, but the computation could not be completed. Exit status 3."""


def suggestion(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A hint that names the nearest known name, or `otherwise` when none is near."""
    by_folded: dict[str, str] = {}
    for candidate in known:
        by_folded.setdefault(candidate.casefold(), candidate)
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.6)
    return f"Did you mean '{by_folded[nearest[0]]}'? {otherwise}".strip() if nearest else otherwise


def listing(names: Iterable[str], most: int = 12, word: str = "and") -> str:
    """'a, b and c', cut short when long."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
