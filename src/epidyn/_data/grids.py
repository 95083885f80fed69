"""A text file, a sheet or a data frame as a grid of cells, before any cell is given a meaning."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from epidyn._data.contents import as_utf8, unpacked
from epidyn._data.numbers import looks_numeric
from epidyn._data.records import is_json, json_rows
from epidyn._errors import InputError
from epidyn._files import read_bytes

LARGEST_FILE = 1024 * 2**20
LARGEST_WORKBOOK = 400 * 2**20
MOST_COLUMNS = 20_000
SAMPLE_ROWS = 400
_LARGE, _ROWS_AT_ONCE = 4 * 2**20, 100_000

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SPACINGS = (re.compile(r"[ \t]+"), re.compile(r" {2,}|\t"))


@dataclass(frozen=True)
class Grid:
    """Rows count from 0 here, and from 1 in messages. An empty cell is the empty string."""

    origin: str
    form: str
    top: list[list[Any]]
    """The first rows, or all of them where there is no `content`."""
    content: bytes | None = None
    """The text in UTF-8."""
    separator: str = ""
    _read: dict[int, Any] = field(default_factory=dict, repr=False, compare=False)

    def columns(self, wanted: Sequence[int], width: int, counts: Collection[int] = (), head: int = 0) -> dict[int, Any]:
        """Whole columns. Column `width` holds whatever overflows a row.

        In a large file those of the `counts` that hold only digits come as floats, with NaN in the `head` rows.
        """
        if self.content is None:
            return {k: np.array([row[k] if k < len(row) else "" for row in self.top], object) for k in wanted}
        if missing := sorted(set(wanted) - self._read.keys()):
            is_large = len(self.content) > _LARGE and len(self.top) == SAMPLE_ROWS
            self._read.update(
                (is_large and self._quickly(missing, width, counts, head)) or self._as_text(missing, width)
            )
        return {k: self._read[k] for k in wanted}

    def _parsed(self, wanted: list[int], width: int, **options: Any) -> Any:
        import pandas  # slow to import, and a table of members does without

        # The added first line fixes the width, whatever the title rows hold.
        source = _Prefixed((self.separator * width + "\n").encode(), self.content or b"")
        spaces = self.separator != "\t"
        return pandas.read_csv(
            source, sep=self.separator, header=None, usecols=wanted, skip_blank_lines=False, skipinitialspace=spaces,
            **options,
        )  # fmt: skip

    def _as_text(self, wanted: list[int], width: int) -> dict[int, Any]:
        try:
            table = self._parsed(wanted, width, dtype=object, na_filter=False)
        except ValueError as error:
            raise InputError(
                f"{self.origin} cannot be read: {str(error).rpartition(': ')[2].strip()}.",
                "Look for a quotation mark that is never closed.",
            ) from None
        return {k: table[k].to_numpy()[1:] for k in wanted}

    def _quickly(self, wanted: list[int], width: int, counts: Collection[int], head: int) -> dict[int, Any]:
        """Without a string for each cell. Empty if a column of digits turns out to hold something else."""
        top = Grid("", "", self.top).columns(wanted, width)
        digits = [k for k in wanted if k in counts and all(map(_is_digits, top[k][head:]))]
        rows = (self.content or b"").count(b"\n") + 2
        found = {k: np.full(rows, np.nan) if k in digits else np.resize(top[k], rows) for k in wanted}
        kinds, filled = {k: float if k in digits else "category" for k in wanted}, head
        # With no decimal mark to find, 1.000 fails here, and is left to the careful reading.
        options = {"decimal": "\x01", "keep_default_na": False, "na_values": {k: [""] for k in digits}}
        try:
            parts = self._parsed(
                wanted, width, skiprows=range(1, head + 1), dtype=kinds, chunksize=_ROWS_AT_ONCE, **options
            )
            for number, part in enumerate(parts):
                own = part.iloc[int(number == 0) :]  # the first row is the added one
                for k, column in found.items():
                    column[filled : filled + len(own)] = own[k]
                filled += len(own)
        except (ValueError, OverflowError):
            return {}
        return {} if any(np.isinf(found[k]).any() for k in digits) else {k: each[:filled] for k, each in found.items()}


def _is_digits(cell: str) -> bool:
    return cell == "" or (cell.isdecimal() and (cell == "0" or cell[0] != "0"))


class _Prefixed(io.RawIOBase):
    """Two runs of bytes as one file, without a copy."""

    def __init__(self, *parts: bytes) -> None:
        self._parts = list(map(io.BytesIO, parts))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return next(filter(None, (part.readinto(buffer) for part in self._parts)), 0)


def read_grids(path: Path, encoding: str | None = None) -> dict[str, Grid]:
    """By the name of the sheet; a text file has one, with no name."""
    content = unpacked(path, read_bytes(path, LARGEST_FILE), LARGEST_FILE)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(path, content)
    content, encoding = as_utf8(path, content, encoding)
    if is_json(content[:1000].decode(errors="ignore")):
        return {"": Grid(str(path), "JSON", json_rows(str(path), content.decode()))}
    return {"": _text_grid(str(path), content, encoding)}


def _sheets(path: Path, content: bytes) -> dict[str, Grid]:
    import zipfile

    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if (
            content.startswith(b"PK")
            and sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > LARGEST_WORKBOOK
        ):
            raise InputError(f"'{path}' unpacks to more than {LARGEST_WORKBOOK // 2**20} MB.", "Save the sheet as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"'{path}' cannot be read as a workbook: {error}.", "Save it again as xlsx or CSV, without a password."
        ) from None
    return {name: Grid(f"{path}, sheet '{name}'", f"sheet '{name}'", rows) for name, rows in sheets.items()}


def frame_grid(frame: Any, with_index: bool = False) -> Grid:
    """An unnamed index of whole numbers may be left over from filtering, so it is taken only when asked for."""
    import pandas

    frame = frame.to_frame(frame.name or "value") if isinstance(frame, pandas.Series) else frame
    numbered = frame.index.names == [None] and pandas.api.types.is_integer_dtype(frame.index)
    if with_index or not numbered or frame.shape[1] == 1:
        frame = frame.reset_index(names="time" if frame.index.names == [None] else None, allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid("the data frame", "a data frame", [list(frame.columns), *cells])


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"))
    except csv.Error:
        return []


def _agreement(rows: list[list[str]]) -> int:
    """How many rows have the commonest number of fields above one."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _first_lines(content: bytes) -> list[str]:
    return [line.decode(errors="ignore") for line in itertools.islice(io.BytesIO(content[: 2**24]), SAMPLE_ROWS)]


def _text_grid(origin: str, content: bytes, encoding: str) -> Grid:
    lines = _first_lines(content)
    scores = {separator: _agreement(_rows(lines, separator)) for separator in _SEPARATORS}
    # Commas also stand inside numbers and dates, so any other separator that does nearly as well comes first.
    separator = next(each for each, score in scores.items() if score >= 0.8 * max(scores.values()))
    if declared := re.match(r'"?sep=(.)"?\n', "".join(lines[:1])):
        separator, scores = declared[1], {declared[1]: len(lines)}
    form = f"{encoding} text separated by {_SEPARATORS.get(separator, repr(separator))}"
    if not declared and (spacing := _spacing(lines, separator, scores[separator])):
        content = "\n".join(_retabbed(line, spacing) for line in content.decode().split("\n")).encode()
        lines, separator = _first_lines(content), "\t"
        form = f"{encoding} text separated by spaces"
    top = _rows(lines, separator)
    if max(map(len, top), default=0) > MOST_COLUMNS:
        raise InputError(f"{origin} has more than {MOST_COLUMNS:,} columns.")
    return Grid(origin, form, top, content, separator)


def _spacing(lines: list[str], separator: str, score: int) -> re.Pattern[str] | None:
    """The run of spaces that splits the lines better than the separator does, if any."""
    body = [line for line in lines[len(lines) // 3 :] if not line.startswith("#")]
    # Where the separator stands outside numbers too, it is a separator.
    splitting = sum(any(separator in cell and not looks_numeric(cell) for cell in line.split(" ")) for line in body)
    scores = {each: _agreement([each.split(line.strip().lstrip("# ")) for line in lines]) for each in _SPACINGS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > score and splitting <= len(body) / 4 else None


def _retabbed(line: str, spacing: re.Pattern[str]) -> str:
    """Spaces inside quotation marks stay."""
    parts = re.sub(r"^#\s+", "#", line.strip()).split('"')
    return '"'.join(part if k % 2 else spacing.sub("\t", part) for k, part in enumerate(parts))
