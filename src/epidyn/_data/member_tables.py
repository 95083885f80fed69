"""A table with a number for each member of one group or more, in the layouts in which such tables are published."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epidyn._data.member_sheets import Sheet, read_sheet
from epidyn._errors import InputError, listing, suggestion
from epidyn._model.evaluation import Array
from epidyn._model.groups.indices import Group
from epidyn._model.groups.numbers import Numbers, all_equal_to
from epidyn._results import Notice

_TIME = re.compile(r"(t|times?|days?|dates?|weeks?|months?|years?)", re.IGNORECASE)
_FIRST = re.compile(r"from|origin|source|src|row|i|part.*|.*contactor", re.IGNORECASE)
_SECOND = re.compile(r"to|dest.*|target|dst|col(umn)?|j|(cnt|contact)[._ ].*|.*(con?tactee|_contact)", re.IGNORECASE)


@dataclass
class Reading:
    numbers: Numbers
    layout: str
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class OverTime:
    """The table's rows are times. It may have a column for each member."""

    has_members: bool


def read_members(path: Path, column: str | None, groups: Sequence[Group], is_transposed: bool) -> Reading | OverTime:
    sheet, column = read_sheet(path, column)
    if sheet.has_header and (_TIME.fullmatch(sheet.text(0, 0)) or sheet.is_date(1, 0)):
        heads = sheet.row_texts(0)
        if heads[0] not in [group.name for group in groups] and not _are_members(sheet, groups[0]):
            return OverTime(column is None and len(groups) == 1 and set(groups[0].members) <= set(heads))
    if is_transposed and len(groups) != 2:
        raise InputError("Only a table of two groups can be transposed.", "Drop the word.")
    ordered = groups[::-1] if is_transposed else groups
    reader = _Reader(sheet, ordered)
    places, values = reader.read(column)
    places = places[::-1] if is_transposed else places
    numbers = all_equal_to(0.0).overridden(np.ravel_multi_index(tuple(places), tuple(map(len, groups))), values)
    layout = ", ".join([*reader.remarks, *["and then transposed"] * is_transposed])
    return Reading(numbers, layout, reader.notices)


def _are_members(sheet: Sheet, group: Group) -> bool:
    return not group.is_range and set(sheet.column_texts(0)[1:]) == set(group.members)


Entries = tuple[Sequence[Array], Array]
"""The place of each value in each group, and the values."""


class _Reader:
    def __init__(self, sheet: Sheet, groups: Sequence[Group]) -> None:
        self._sheet, self._groups = sheet, groups
        self.remarks: list[str] = []
        self.notices: list[Notice] = []

    def read(self, column: str | None) -> Entries:
        if len(self._groups) == 1:
            return self._vector(column)
        if len(self._groups) > 2 or column is not None or self._is_long():
            return self._long(column)
        return self._matrix()

    def _wrong_size(self, found: str, hint: str) -> InputError:
        sizes = listing(f"{group.name} has {len(group)} members" for group in dict.fromkeys(self._groups))
        return InputError(f"{self._sheet.origin} has {found}, but {sizes}.", hint)

    def _vector(self, name: str | None) -> Entries:
        sheet, (group,) = self._sheet, self._groups
        if name is None and sheet.height <= 2 < sheet.width and sheet.height != len(group):
            sheet = self._sheet = sheet.transposed()
        top = int(sheet.has_header)
        column = self._value_column(name, top, [k for k in range(sheet.width) if k or not sheet.has_labels(top)])
        if sheet.height - top != len(group):
            hint = "Give it one row for each member. For a table over time, call its first column 'time' or 'date'."
            raise self._wrong_size(f"{sheet.height - top} rows of numbers", hint)
        others = (sheet.column_texts(k)[top:] for k in range(sheet.width) if k != column)
        labels = max(others, key=lambda texts: len(group.number_of.keys() & texts), default=None)
        self.remarks.append("a row for each member")
        return [self._places(labels, group, "rows")], sheet.numbers(top, column, column + 1).ravel()

    def _value_column(self, name: str | None, top: int, candidates: Sequence[int]) -> int:
        sheet = self._sheet
        heads = sheet.row_texts(0) if top else []
        if name is not None:
            for column in (k for k, head in enumerate(heads) if head.casefold() == name.strip().casefold()):
                return column
            usual = f"Its columns are {listing(filter(None, heads))}." if heads else "It has no header; drop the name."
            raise InputError(f"{sheet.origin} has no column '{name}'.", suggestion(name, heads, usual))
        numeric = [k for k in candidates if np.isfinite(sheet.values[top:, k]).any()]
        if len(numeric) != 1:
            example = (
                f'Name one, as in table("{Path(sheet.origin).name}", "{heads[numeric[-1]]}").'
                if heads and numeric
                else ""
            )
            message = f"{sheet.origin} has {len(numeric) or 'no'} columns of numbers, and one is needed."
            raise InputError(message, example or "For a matrix, give the name two groups, as in C[age, age].")
        return numeric[0]

    def _places(self, labels: Sequence[str] | None, group: Group, what: str) -> Array:
        """By name where the labels are the members, and otherwise in the order of the file."""
        folded = {member.casefold(): place for place, member in enumerate(group.members)}
        found = [folded.get(label.casefold()) for label in labels or ()]
        if labels and set(found) == set(range(len(group))):
            self.remarks.append(f"{what} matched to {group.name} by their labels")
            return np.array(found)
        named = [
            label
            for label, place in zip(labels or (), found, strict=True)
            if place is not None and not label.isdecimal()
        ]
        if labels and named:
            strange = next((label for label, place in zip(labels, found, strict=True) if place is None), None)
            if strange is None:
                raise InputError(f"{self._sheet.origin} has a member of {group.name} twice.", "Give each one once.")
            hint = suggestion(strange, group.members, f"The members are {listing(group.members)}.")
            raise InputError(f"{self._sheet.origin} has '{strange}', which is not a member of {group.name}.", hint)
        if labels:
            self.remarks.append(f"{what} '{labels[0]}' to '{labels[-1]}' taken in order")
            self._doubt_order(labels, group, what)
        return np.arange(len(group))

    def _doubt_order(self, labels: Sequence[str], group: Group, what: str) -> None:
        starts = [float(match[0]) for label in labels if (match := re.search(r"\d+", label))]
        if len(starts) == len(labels) and starts != sorted(starts):
            message = (
                f"The {what} of {self._sheet.origin} are taken as the members of {group.name} in the order of the "
                f"file, but their labels do not rise: {listing(labels, 6)}. Sort them, or label them as the members."
            )
            self.notices.append(Notice("table-order", message))

    def _matrix(self) -> Entries:
        sheet, (down, across) = self._sheet, self._groups
        top, left = sheet.margins(len(down), len(across))
        if (sheet.height - top, sheet.width - left) != (len(down), len(across)):
            if sheet.width == 3 and all(
                set(sheet.column_texts(k)[top:]) <= {*g.members} for k, g in enumerate(self._groups)
            ):
                return self._long(None)
            fits_turned = (sheet.height - top, sheet.width - left) == (len(across), len(down))
            hint = "Give it a row and a column for each member, or change the group."
            hint = 'Write table("...", transposed), or swap the two subscripts.' if fits_turned else hint
            raise self._wrong_size(f"{sheet.height - top} rows and {sheet.width - left} columns of numbers", hint)
        self.remarks.append(f"{len(down)} rows by {len(across)} columns" + ", with no labels" * (not top and not left))
        sides = sheet.column_texts(left - 1)[top:] if left else None
        heads = sheet.row_texts(top - 1)[left:] if top else None
        rows, columns = self._places(sides, down, "rows"), self._places(heads, across, "columns")
        if down == across and sides and heads and sorted(sides) == sorted(heads) and len(set(sides)) == len(sides):
            columns = rows[[sides.index(head) for head in heads]] if sides != heads else rows
        values = sheet.numbers(top, left, sheet.width)
        row, column = np.nonzero(values)
        return [rows[row], columns[column]], values[row, column]

    def _is_long(self) -> bool:
        """Whether each row is one pair of members with its value."""
        sheet = self._sheet
        if not 3 <= sheet.width <= 12 or sheet.height < 1 + sheet.has_header:
            return False
        heads = sheet.row_texts(0) if sheet.has_header else []
        is_named = any(map(_SECOND.fullmatch, heads[1:])) or {group.name for group in self._groups} <= set(heads[:-1])
        texts = [k for k in range(sheet.width) if np.isnan(sheet.values[sheet.has_header :, k]).all()]
        has_room = sheet.width < len(self._groups[1]) or sheet.height - sheet.has_header != len(self._groups[0])
        return (is_named and (has_room or sheet.width == 3)) or (len(texts) >= 2 and has_room)

    def _long(self, name: str | None) -> Entries:
        sheet, top = self._sheet, int(self._sheet.has_header)
        column = self._value_column(name, top, [sheet.width - 1])
        keys = self._key_columns(top, column)
        places = [self._long_places(sheet.column_texts(k)[top:], g) for k, g in zip(keys, self._groups, strict=True)]
        flat = np.ravel_multi_index(tuple(places), tuple(map(len, self._groups)))
        for row in np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])[:1]:
            pair = ", ".join(sheet.text(top + row, k) for k in keys)
            message = f"{sheet.origin}, row {sheet.lines[top + row]}: ({pair}) is there twice."
            raise InputError(message, "Keep the rows of one country and one setting.")
        names = [f"'{sheet.text(0, k)}'" if top else f"column {k + 1}" for k in keys]
        missing = np.prod([float(len(group)) for group in self._groups]) - len(flat)
        self.remarks.append(f"a row for each entry, with the subscripts from {listing(names)}")
        self.remarks += [f"and 0 for the {missing:,.0f} that are not listed"] * bool(missing)
        return places, sheet.numbers(top, column, column + 1).ravel()

    def _key_columns(self, top: int, value: int) -> list[int]:
        """One for each group. A column of row numbers is passed over, and so is one that never changes."""
        sheet, count = self._sheet, len(self._groups)
        heads = sheet.row_texts(0) if top else [""] * sheet.width
        names = [group.name for group in self._groups]
        if len(set(names)) == count and set(names) <= set(heads):
            return list(map(heads.index, names))
        keys = [k for k in range(sheet.width) if k != value]
        if len(keys) > count:
            keys = [k for k in keys if len(set(sheet.column_texts(k)[top:])) > 1 and (k or heads[0] or not top)]
        if len(keys) > count:
            keys = [k for k in keys if _FIRST.fullmatch(heads[k]) or _SECOND.fullmatch(heads[k]) or "age" in heads[k]]
        if len(keys) != count:
            hint = f"Give it {count} columns of members, for {listing(names)}, and then one of numbers."
            raise InputError(f"It is not clear which columns of {sheet.origin} name the members.", hint)
        return sorted(keys, key=lambda k: bool(_SECOND.fullmatch(heads[k]) and not _FIRST.fullmatch(heads[k])))

    def _long_places(self, labels: Sequence[str], group: Group) -> Array:
        distinct = list(dict.fromkeys(labels))
        if set(distinct) <= group.number_of.keys():
            return np.array([group.number_of[label] for label in labels]) - group.numbers.start
        if len(distinct) != len(group):
            strange = next(label for label in distinct if label not in group.number_of)
            hint = suggestion(strange, group.members[:1000], f"It has {len(distinct)} labels for {len(group)} members.")
            raise InputError(f"{self._sheet.origin} has '{strange}', which is not a member of {group.name}.", hint)
        # Bands such as 5-9 and 10-14 have an order of their own, which the rows need not follow.
        if all(starts := [re.search(r"\d+", label) for label in distinct]):
            distinct = [
                label for _, label in sorted(zip((int(each[0]) for each in starts if each), distinct, strict=True))
            ]
        place_of = dict(zip(distinct, self._places(distinct, group, "labels").tolist(), strict=True))
        return np.array([place_of[label] for label in labels])
