"""Rows that are the totals of other rows, as a country's row is of its provinces' rows."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas

from epidyn._data.columns import CellReader, by_cell
from epidyn._data.dates import folded
from epidyn._data.labels import text_columns
from epidyn._data.numbers import is_missing
from epidyn._data.rows import Rows
from epidyn._errors import InputError, listing
from epidyn._results import Notice

_WHOLE = re.compile(r"(all|alle|both|tous|toutes|todos|tutti|overall|total|ensemble)( \w+)?|00?\+")
_AGREEMENT = 0.02
# Beyond this a row with no label is a part of its own, as a mainland is beside its islands.
_DOUBTFUL = (0.5, 1.5)


def _is_whole(cell: Any) -> bool:
    return is_missing(cell) or bool(_WHOLE.fullmatch(folded(cell)))


def without_nested_totals(reader: CellReader, rows: Rows) -> Rows:
    """A row that leaves a label open is left out if the rows that fill that label add up to it."""
    columns = text_columns(reader)
    cells = reader.grid.columns(columns, len(reader.layout.names)) if columns else {}
    is_open = {k: by_cell(_is_whole, column, bool)[rows.lines] for k, column in cells.items()}
    if not any(0 < each.sum() < len(each) for each in is_open.values()):
        return rows
    table = pandas.DataFrame({k: pandas.factorize(cells[k][rows.lines])[0] for k in columns})
    table["time"], table["size"] = rows.time, _sizes(list(rows.values.values()))
    patterns = sum(is_open[k].astype(int) << bit for bit, k in enumerate(columns))
    kept = np.ones(len(table), bool)
    for pattern in sorted(np.unique(patterns).tolist(), key=int.bit_count):
        shared = [k for bit, k in enumerate(columns) if not pattern >> bit & 1]
        parts = kept & (patterns | pattern == pattern) & (patterns != pattern)
        if parts.any():
            wholes = np.flatnonzero(patterns == pattern)
            shares = _shares(table.iloc[wholes], table[parts], shared)
            kept[wholes[np.abs(shares - 1) <= _AGREEMENT]] = False
            for row in wholes[kept[wholes] & (shares > _DOUBTFUL[0]) & (shares < _DOUBTFUL[1])][:1]:
                labels = {reader.layout.names[k]: cells[k][rows.lines[row]] for k in columns if k not in shared}
                raise _doubt(reader, rows.lines[row], labels)
    if not kept.all():
        lines = listing((str(line + 1) for line in np.unique(rows.lines[~kept])), 4)
        reader.notices.append(Notice("rows-left-out", f"The totals of other rows were left out: row {lines}."))
    return rows.only(kept)


def _sizes(columns: list[Any]) -> Any:
    """Of the counts, where there are any. A rate beside them does not add up."""
    counts = [each for each in columns if not (np.nan_to_num(each) % 1).any()]
    return np.nansum(np.abs(counts or columns), axis=0)


def _shares(wholes: pandas.DataFrame, parts: pandas.DataFrame, shared: list[int]) -> Any:
    """For each of the wholes, what its parts come to as a share of it, over all times that have parts. Else NaN."""
    sums = parts.groupby(["time", *shared])["size"].sum().rename("parts").reset_index()
    both = wholes.merge(sums, how="left", on=["time", *shared]).assign(series=0)
    has_parts = both["parts"].notna()
    totals = both.assign(size=both["size"] * has_parts).groupby(["series", *shared])[["parts", "size"]].transform("sum")
    return (totals["parts"] / totals["size"]).where(has_parts).to_numpy()


def _doubt(reader: CellReader, line: int, labels: dict[str, Any]) -> InputError:
    flags = " ".join(f"--where '{name}={cell}'" for name, cell in labels.items())
    return InputError(
        f"{reader.grid.origin}, row {line + 1} may be the total of the rows that name a {listing(labels)}, but they "
        "do not quite add up to it.",
        f"If it is, keep such rows alone with {flags}. If it is a part like them, give it a label.",
    )
