"""What is known of a table: its header, its columns by name, and the kinds of its cells."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from epidyn._data.dates import folded, readings
from epidyn._data.numbers import is_missing, looks_numeric
from epidyn._errors import InputError, listing, suggestion

DATE_NAMES = re.compile(r"date|datum|^data$|fecha|^jour$|^day$|^dia$|^tag$|日付|日期|날짜")


@dataclass(frozen=True)
class Layout:
    header: int
    """The header's row, or -1 if there is none."""
    names: list[str]
    times: list[int]
    """The columns that may be time, the likeliest first; or, if `is_wide`, those headed by a time."""
    is_wide: bool = False
    is_guess: bool = False
    """Whether the column of times has only its place to speak for it."""

    def find(self, name: str, origin: str) -> int:
        """A column by its name, in whatever case, or else by its number. That of I[adult] may be called just adult."""
        matches = self._called(name.strip()) or self._called(name.partition("[")[2].removesuffix("]"))
        if len(matches) > 1:
            hint = f"Call it by its number: {listing(f'column {k + 1}' for k in matches)}."
            raise InputError(f"{origin} has {len(matches)} columns called '{name}'.", hint)
        if matches:
            return matches[0]
        number = re.fullmatch(r"(?:column ?)?(\d{1,5})", folded(name))
        if number and 0 < int(number[1]) <= len(self.names):
            return int(number[1]) - 1
        shown = [other for k, other in enumerate(self.names) if not (self.is_wide and k in self.times)]
        hint = suggestion(name, shown, f"Its columns are {listing(shown, 30)}.")
        raise InputError(f"{origin} has no column '{name}'.", hint)

    def _called(self, name: str) -> list[int]:
        """The columns that match under the strictest comparison that finds any."""
        for key in (str, folded, lambda text: re.sub(r"[\W_]", "", folded(text))):
            matches = [k for k, other in enumerate(self.names) if key(other) == key(name)]
            if matches and key(name):
                return matches
        return []


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


def kind_of(cell: Any) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    if looks_numeric(cell):
        return Kind.NUMBER
    return Kind.DATE if readings(cell) else Kind.TEXT


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith("#") and not is_missing(cell)
