"""Which calendar a column of week numbers follows."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

from epidyn._data.dates import BY_MMWR_WEEK, BY_WEEK, folded, iso_week, mmwr_week, year_and_week
from epidyn._errors import InputError
from epidyn._results import Notice

CALENDARS = {"iso": (iso_week, BY_WEEK), "mmwr": (mmwr_week, BY_MMWR_WEEK)}
_SAID_TO_BE_ISO = re.compile(r"iso|woche|\bkw\b|semaine|settimana")

Dates = list[datetime.date | None]


def dated_weeks(cells: Sequence[Any], name: str, given: str | None) -> tuple[Dates, str, list[Notice]] | None:
    """The dates, what they are, and any doubt. None unless the cells are written weeks."""
    weeks = list(map(year_and_week, cells))
    if not (known := sorted(filter(None, weeks))):
        return None
    fitting = [key for key, (first_day, _) in CALENDARS.items() if all(first_day(*week) for week in known)]
    stated = given or ("mmwr" if re.search("mmwr|cdc", folded(name)) else None)
    chosen = stated or next(iter(fitting), "iso")
    first_day, how = CALENDARS[chosen]
    if fitting and chosen not in fitting:
        year = next(week[0] for week in known if not first_day(*week))
        raise InputError(
            f"'{name}' has a week 53 in {year}, which {chosen.upper()} weeks lack.", f"Use --weeks {fitting[0]}."
        )
    is_iso = _SAID_TO_BE_ISO.search(folded(name)) or all(
        re.match(r"\d{4}-W\d\d", str(c)) for c, w in zip(cells, weeks, strict=True) if w
    )
    doubts = _doubts(known) if len(fitting) > 1 and not (stated or is_iso) else []
    return [week and first_day(*week) for week in weeks], how, doubts


def _doubts(weeks: list[tuple[int, int]]) -> list[Notice]:
    for year, week in weeks:
        monday, sunday = iso_week(year, week), mmwr_week(year, week)
        if monday and sunday and (monday - sunday).days != 1:
            message = (
                f"The weeks were read as ISO weeks, so week {week} of {year} begins on {monday}. In the CDC's calendar "
                f"it begins on {sunday}. Say which with --weeks iso or --weeks mmwr."
            )
            return [Notice("assumed-weeks", message)]
    return []
