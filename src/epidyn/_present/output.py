"""Any result as text, JSON or a file."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from epidyn._errors import InputError, listing
from epidyn._present import terminal
from epidyn._present.document import Block, Document, Items

FORMAT = 1


def _portable(value: Any) -> Any:
    """JSON has no NaN, infinity, complex number or array."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind == "f" and np.isfinite(value).all() else _portable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item) for item in value]
    if isinstance(value, str):
        return str(value)
    if isinstance(value, complex):
        return _portable([value.real, value.imag + 0.0])
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def as_dict(result: Any) -> dict[str, Any]:
    warnings = [asdict(notice) for notice in result.warnings]
    return {"format": FORMAT, **_portable(result._view().as_json(result)), "warnings": warnings}


def as_json(result: Any) -> str:
    return json.dumps(as_dict(result), allow_nan=False)


def blocks_of(result: Any, with_warnings: bool = True) -> list[Block]:
    warnings = [notice.message for notice in result.warnings] if with_warnings else []
    return [*result._view().blocks(result), *([Items(warnings, "warnings")] if warnings else [])]


def as_text(result: Any, full: bool = False, with_warnings: bool = True) -> str:
    return terminal.render(blocks_of(result, with_warnings), full)


def as_fragment(result: Any) -> str:
    from epidyn._present import html

    return html.fragment(blocks_of(result))


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            # A spreadsheet would run such a cell as a formula.
            return (
                "'" + value
                if value.lstrip().startswith(("=", "+", "-", "@")) or (value[:1] in "\t\r" and value)
                else value
            )
        return "" if value is None or value != value else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in (header, *rows))
    return text.getvalue()


def table_of(result: Any) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
    header, rows = result._view().as_table(result)
    return header, rows


def file_content(result: Any, path: Path) -> str:
    """The result in the form that the file's extension names."""
    view, suffix = result._view(), path.suffix.lower()
    if suffix == ".json":
        return as_json(result) + "\n"
    if suffix == ".html":
        from epidyn._present import html

        model = getattr(result, "model", None)
        return html.page(Document(model.title or model.name if model else path.stem, "", blocks_of(result)))
    if hasattr(view, "as_table") and suffix in (".csv", ""):
        return as_csv(*table_of(result))
    if suffix in (".txt", ""):
        return as_text(result, full=True) + "\n"
    kinds = ([".csv"] if hasattr(view, "as_table") else []) + [".json", ".html", ".txt"]
    raise InputError(f"This result cannot be written as '{path.suffix}'.", f"The kinds of file are {listing(kinds)}.")
