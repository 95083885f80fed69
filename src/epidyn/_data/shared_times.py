"""Rows that share a time: how to tell them apart, and what a sum of them lacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from epidyn._data.columns import CellReader
from epidyn._data.labels import label_columns
from epidyn._data.layout import Kind, kind_of
from epidyn._data.rows import Rows
from epidyn._errors import InputError, listing
from epidyn._results import Notice


def incomplete_sums(time: Any, counts: Any, sums: Mapping[str, Any]) -> Iterator[Notice]:
    """`counts` is the number of rows that were added at each time."""
    if counts.min() < counts.max():
        message = (
            f"The sums are over {counts.min()} to {counts.max()} rows, so some lack a part; the first is at "
            f"{time[(counts < counts.max()).argmax()]}."
        )
        yield Notice("uneven-sum", message)
    if counts.max() > 1 and (lost := [name for name, series in sums.items() if np.isnan(series).any()]):
        yield Notice(
            "missing-part",
            f"Where a part of {listing(lost)} is missing, so is the sum. "
            "If an empty cell means that there were none, use --blank-as-zero.",
        )


def shared_time(reader: CellReader, rows: Rows, time: Any, is_line_list: bool) -> InputError:
    lines = rows.lines[rows.time == time]
    counting = "It looks as if each row is one case. To count the rows at each time, use --count."
    hint = counting if is_line_list else _how_to_choose(_differing_labels(reader, lines))
    return InputError(f"{reader.grid.origin}: rows {listing(map(str, lines + 1), 4)} share the time {time}.", hint)


def _differing_labels(reader: CellReader, lines: Any) -> list[tuple[str, list[str]]]:
    """Each column of text in which these lines differ, with its labels."""
    names, columns = reader.layout.names, label_columns(reader)
    cells = reader.grid.columns(columns, len(names)) if columns else {}
    found = []
    for k, column in cells.items():
        labels = list(dict.fromkeys(map(str, column[lines])))
        if len(labels) > 1 and any(
            kind_of(each) is Kind.TEXT or (each[1:].isdigit() and each[0] == "0") for each in labels
        ):
            found.append((names[k], list(filter(None, labels))))
    return found


def _how_to_choose(differing: list[tuple[str, list[str]]]) -> str:
    if not differing:
        return "Remove the rows that repeat, choose among them with --where COLUMN=VALUE, or add them up with --sum."
    choices = "; ".join(f"{name} is {listing(labels, 6, 'or')}" for name, labels in differing[:3])
    name, labels = differing[-1]
    return f"Among them {choices}. Choose with --where, as in --where '{name}={labels[0]}', or add them up with --sum."
