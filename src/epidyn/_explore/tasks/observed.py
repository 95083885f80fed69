"""A data file, in the model's time."""

from __future__ import annotations

import base64
import contextlib
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import epidyn
from epidyn._errors import InputError
from epidyn._explore.tasks.question import Part, Question, messages, packed
from epidyn._files import confined_to
from epidyn._model.calendar import model_times
from epidyn._model.evaluation import Array
from epidyn._model.groups.overview import is_count
from epidyn._model.model import DAYS_PER_UNIT, Model, data_path, output_names
from epidyn._solve.times import end_time

if TYPE_CHECKING:
    from epidyn._data.series import Data

_MOST_COLUMNS, _MOST_ROWS = 24, 5000


def observed(question: Question) -> Iterator[Part]:
    """The file that was dropped, or else that of the model's `data:` line."""
    model, table = question.as_written, _table(question)
    if len(table.time) > _MOST_ROWS:
        raise InputError(f"The table has {len(table.time):,} times, and the plot takes {_MOST_ROWS:,}.", "Use --to.")
    outputs = _matched_outputs(model, table)
    counts = [name for name in outputs.values() if is_count(model, name)]
    time, alignment = _in_model_time(model, table, at_ends=bool(counts))
    columns = sorted(table.values, key=lambda column: column not in outputs)
    cautions = [*messages(table.warnings), *_cautions(model, time, counts)]
    if len(columns) > _MOST_COLUMNS:
        cautions.append(f"Only {_MOST_COLUMNS} of the {len(columns)} columns are offered. Choose others with --column.")
    yield {
        "time": packed(time),
        "columns": [{"name": c, "values": packed(table[c]), "output": outputs.get(c)} for c in columns[:_MOST_COLUMNS]],
        "account": [*table.account, *alignment],
        "warnings": cautions,
    }


def _table(question: Question) -> Data:
    options, upload = _reading_options(question.fields.get("form", {})), question.fields.get("file")
    if upload is None:
        if (path := data_path(question.as_written)) is None:
            raise InputError("There is no data.", "Drop a file on the plot.")
        options["columns"] = options["columns"] or [each.column for each in question.as_written.observations]
        return epidyn.data(path, **options)
    # The reader's messages name the file, so it gets its own name, less whatever could lead elsewhere.
    name = Path(re.sub(r"[^\w .()-]", "_", upload["name"])[-60:].strip(". ") or "data")
    with tempfile.TemporaryDirectory(dir=question.scratch) as folder, contextlib.chdir(folder), confined_to(Path()):
        name.write_bytes(base64.b64decode(upload["content"]))
        return epidyn.data(name, **options)


def _reading_options(form: Mapping[str, str]) -> dict[str, Any]:
    def parts(key: str) -> list[str]:
        return [part.strip() for part in form.get(key, "").split(";") if part.strip()]

    where: dict[str, list[str]] = {}
    for column, sign, value in (part.partition("=") for part in parts("where")):
        if not sign:
            raise InputError(f"--where: '{column}' cannot be read.", "Write it as in state=Kerala.")
        where.setdefault(column.strip(), []).append(value.strip())
    texts = ("time", "sheet", "first", "last", "dates", "decimal", "weeks", "encoding")
    options: dict[str, Any] = {key: form.get(key, "").strip() or None for key in texts}
    options |= {key: key in form for key in ("diff", "sum", "count", "blank_as_zero")}
    return options | {"columns": parts("columns"), "where": where}


def _matched_outputs(model: Model, table: Data) -> dict[str, str]:
    """By column: the quantity of an `observe:` line, or else one of the same name."""
    named = {name.casefold(): name for name in output_names(model)} | {name: name for name in output_names(model)}
    named |= {each.column.casefold(): each.name for each in model.observations}
    return {column: name for column in table.values if (name := named.get(column) or named.get(column.casefold()))}


def _in_model_time(model: Model, table: Data, at_ends: bool) -> tuple[Array, list[str]]:
    """As a fit takes them, with what a reader must know of that."""
    at_ends = at_ends and bool(table._period)
    moments = table._ends if at_ends else table.time
    remarks = ["Each count is drawn at the end of its period."] * at_ends
    if table.time.dtype.kind != "M":
        shift = [f"The time {model.origin:g} is t = 0, as the 'origin:' line says."] if model.origin else []
        return moments - (model.origin or 0), remarks + shift
    if model.start:
        return model_times(model, moments), [*remarks, f"The model's start, {model.start}, is t = 0."]
    days = (moments - table.time[0]) / np.timedelta64(1, "D")
    assumed = f"The model has no 'start:' line, so the first date, {table.time[0]}, is taken as t = 0."
    return days / DAYS_PER_UNIT[model.unit or "day"], [*remarks, assumed]


def _cautions(model: Model, time: Array, counts: list[str]) -> Iterator[str]:
    if early := int((time < 0).sum()):
        yield f"Rows before the start are not drawn: {early:,} of {len(time):,}."
    if time[0] > end_time(model):
        yield f"The first row is at t = {time[0]:g}, after the model's end. Check its 'start:' or 'origin:' line."
    interval, unit = float(np.median(np.diff(time))) if len(time) > 1 else 1, model.unit or "unit of time"
    if counts and abs(interval - 1) > 0.05:
        yield (
            f"The curve of {counts[0]} is its rate per {unit}, but the rows are {interval:.3g} apart. "
            f"If each counts its whole interval, a true model has a curve of 1/{interval:.3g} their height."
        )
