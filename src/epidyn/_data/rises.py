"""Which columns are running totals, to be turned into their rises."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from epidyn._data.cautions import is_running_total
from epidyn._data.dates import folded
from epidyn._data.layout import Layout
from epidyn._errors import listing
from epidyn._results import Notice

_OF_A_PERIOD = re.compile(r"(^|[\W_])(new|daily|weekly|nuovi|neue?|nouveaux|nuevos|novos|delta|incid)")
_RUNNING = re.compile(r"total|cum|kum")


def is_named_as_a_total(name: str) -> bool:
    return bool(_RUNNING.search(folded(name))) and not _OF_A_PERIOD.search(folded(name))


def columns_to_difference(
    values: Mapping[str, Any], diff: bool, named: Iterable[str], origin: str
) -> tuple[list[str], list[Notice]]:
    """`diff` spares a column of daily counts that stands beside a running total."""
    layout = Layout(0, list(values), [])
    if chosen := [layout.names[layout.find(name, origin)] for name in named]:
        return list(dict.fromkeys(chosen)), []
    if not diff:
        return [], []
    spared = [name for name, series in values.items() if _OF_A_PERIOD.search(folded(name)) or _falls_often(series)]
    unnamed = [name for name in values if not is_named_as_a_total(name)]
    if not spared and 0 < len(unnamed) < len(values):
        # Daily counts that only grow cannot be told from a running total by their shape.
        message = f"--diff took {listing(unnamed)} for a running total too. If it is not one, use --diff-column."
        return list(values), [Notice("not-a-total", message)]
    if len(spared) in (0, len(values)):
        message = f"{listing(spared)} was differenced as asked, but does not look like a running total."
        return list(values), [Notice("not-a-total", message)] if spared else []
    message = f"--diff left {listing(spared)} alone, as no running total. To choose yourself, use --diff-column."
    return [name for name in values if name not in spared], [Notice("not-differenced", message)]


def _falls_often(series: Any) -> bool:
    known = series[~np.isnan(series)]
    return len(known) > 4 and not is_running_total(known) and bool((np.diff(known) < 0).sum() > 1)
