"""The columns that say which series a row belongs to."""

from __future__ import annotations

from epidyn._data.columns import CellReader
from epidyn._data.grids import SAMPLE_ROWS
from epidyn._data.layout import Kind, kind_of


def label_columns(reader: CellReader) -> list[int]:
    """A few columns that may hold labels, those with text first."""
    layout = reader.layout
    sample = reader.grid.top[layout.header + 1 : layout.header + 50]
    columns = [k for k in range(len(layout.names)) if k not in layout.times][:40]
    columns.sort(key=lambda k: not any(k < len(row) and kind_of(row[k]) is Kind.TEXT for row in sample))
    return columns[:6]


def text_columns(reader: CellReader) -> list[int]:
    rows = reader.grid.top[reader.layout.header + 1 : SAMPLE_ROWS]
    return [k for k in label_columns(reader) if any(k < len(row) and kind_of(row[k]) is Kind.TEXT for row in rows)]
