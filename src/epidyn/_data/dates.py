"""Dates in any usual spelling."""

from __future__ import annotations

import datetime
import re
import unicodedata
from typing import Any

ORDERS = ("dmy", "mdy", "ymd")
Readings = dict[str, datetime.date]

# The first letters of each month in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maer|mrt|maart", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^[a-z]+\.?,?\s+(?=(?:\d{1,2}\D+[a-z]|[a-z]+\W+\d+\w*\W+\d|\d+[./-]\d+[./-]))")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b")
_WEEKS = (
    re.compile(r"(?P<year>\d{4})[ _/-]*(?:k?w|week|s)[ -]?(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?"),
    re.compile(r"(?:k?w|week) ?(?P<week>\d\d?)[ ,/-]+(?P<year>\d{4})(?P<day>)"),
)
BY_WEEK, BY_MONTH = "ISO weeks, each dated by its Monday", "months, each dated by its first day"
BY_MMWR_WEEK = "the CDC's MMWR weeks, each dated by its Sunday"
PERIODS = {BY_WEEK: "week", BY_MMWR_WEEK: "week", BY_MONTH: "month"}
_LATEST_SHORT_YEAR = 45
_SERIAL_ZERO = datetime.date(1899, 12, 30)


def folded(text: Any) -> str:
    """For comparing names: without case, accents, or runs of spaces."""
    letters = unicodedata.normalize("NFKD", str(text)).casefold()
    return " ".join("".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).split())


def _date(year: str, month: str | int, day: str | int) -> datetime.date | None:
    if len(year) not in (2, 4) or len(str(day)) > 2 or len(str(month)) > 2:
        return None
    try:
        return datetime.date(
            int(year) + (len(year) == 2) * (2000 if int(year) <= _LATEST_SHORT_YEAR else 1900), int(month), int(day)
        )
    except ValueError:
        return None


def iso_week(year: int, week: int, day: int = 1) -> datetime.date | None:
    try:
        return datetime.date.fromisocalendar(year, week, day)
    except ValueError:
        return None


def mmwr_week(year: int, week: int) -> datetime.date | None:
    """Its Sunday. A week belongs to the year of its Wednesday."""
    if not (1 < year < 9999 and 1 <= week <= 53):
        return None
    fourth = datetime.date(year, 1, 4)
    sunday = fourth + datetime.timedelta(7 * (week - 1) - fourth.isoweekday() % 7)
    return sunday if (sunday + datetime.timedelta(3)).year == year else None


def _week(year: str, week: str, day: str | None = None) -> datetime.date | None:
    """By ISO, or else by the CDC, whose week 53 falls in other years. The whole column settles the calendar."""
    return iso_week(int(year), int(week), int(day or 1)) or (None if day else mmwr_week(int(year), int(week)))


def year_and_week(cell: Any) -> tuple[int, int] | None:
    """Of a cell in a column of weeks."""
    text = folded(cell) if isinstance(cell, str) and readings(cell) else ""
    if match := next(filter(None, (pattern.fullmatch(text) for pattern in _WEEKS)), None):
        return int(match["year"]), int(match["week"])
    numbers = sorted(re.findall(r"\d+", text), key=len, reverse=True)
    return (int(numbers[0]), int(numbers[1])) if len(numbers) == 2 else None


def readings(cell: Any) -> Readings:
    """What a cell means under each order that fits it; under "" if the order does not matter."""
    if isinstance(cell, datetime.date):
        return {"": datetime.date(cell.year, cell.month, cell.day)}
    if hasattr(cell, "start_time"):
        return {"": cell.start_time.date()}
    if not isinstance(cell, str) or not 5 < len(cell) < 50:
        return {}
    text = _FILLER.sub(" ", _WEEKDAY.sub("", _CLOCK.sub("", folded(cell).lstrip("'"))))
    return {order: date for order, date in _attempts(text).items() if date}


def _attempts(text: str) -> dict[str, datetime.date | None]:
    for pattern in _WEEKS:
        if match := pattern.fullmatch(text):
            return {"": _week(match["year"], match["week"], match["day"])}
    if not re.fullmatch(r"[0-9a-z][0-9a-z ,./年月日_–-]*", text):
        return {}
    words, numbers = re.findall("[a-z]+", text), re.findall(r"\d+", text)
    if words:
        return {"": _with_month_name(words, numbers)}
    if len(numbers) == 2 and re.search("[-/年]", text) and max(map(len, numbers)) == 4:
        year, other = sorted(numbers, key=len, reverse=True)
        return {"months": _date(year, other, 1), "weeks": _week(year, other)}
    return _in_each_order(*numbers) if len(numbers) == 3 else {}


def _with_month_name(words: list[str], numbers: list[str]) -> datetime.date | None:
    month = next((k for k, names in enumerate(_MONTHS, start=1) if re.match(names, words[0])), None)
    if month is None or len(words) > 1 or len(words[0]) > 10 or not 1 <= len(numbers) <= 2:
        return None
    year_is_first = len(numbers[0]) == 4
    if len(numbers) == 1:
        return _date(numbers[0], month, 1) if year_is_first else None
    year, day = numbers if year_is_first else numbers[::-1]
    return _date(year, month, day)


def _in_each_order(a: str, b: str, c: str) -> dict[str, datetime.date | None]:
    if len(a) == 4:
        return {"": _date(a, b, c)}
    return {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c) if len(c) == 2 else None}


def from_number(value: float) -> datetime.date | None:
    """20200131, a spreadsheet's count of days, or a midnight in Unix seconds or milliseconds, as JSON often has."""
    for day in (86_400_000, 86_400):
        if 2000 < value / day < 50_000 and value % day == 0:
            return datetime.date(1970, 1, 1) + datetime.timedelta(value // day)
    if 1e7 < value < 1e8 and value.is_integer():
        return _date(str(int(value))[:4], str(int(value))[4:6], str(int(value))[6:])
    return _SERIAL_ZERO + datetime.timedelta(int(value)) if 20_000 < value < 80_000 else None


def kind_of_date(cell: Any) -> str:
    if not isinstance(cell, str):
        return {"W-SUN": BY_WEEK, "M": BY_MONTH}.get(getattr(cell, "freqstr", ""), "dates")
    if any((match := pattern.fullmatch(folded(cell))) and not match["day"] for pattern in _WEEKS):
        return BY_WEEK
    return BY_MONTH if len(re.findall(r"\d+", cell)) == 1 else "dates"
