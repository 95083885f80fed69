"""What the page asks about: a text, and the values that its sliders put in place of the text's own."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epidyn._errors import InputError
from epidyn._explore.source import Source
from epidyn._language.reader import LARGEST_FILE, read_text_in
from epidyn._model.expressions import exact
from epidyn._model.model import Model, table_files_of
from epidyn._results import Notice
from epidyn._solve.times import end_time

Part = dict[str, Any]


@dataclass(frozen=True)
class Question:
    source: Source
    scratch: Path
    """A folder that is removed when the server stops."""
    fields: dict[str, Any]

    @cached_property
    def as_written(self) -> Model:
        text = self.fields["text"]
        if len(text) > LARGEST_FILE:
            raise InputError(f"The model's text is larger than the limit of {LARGEST_FILE // 2**20} MB.")
        model, stamps = _read(self.source, text)
        if stamps == _table_stamps(model):
            return model
        _read.cache_clear()
        return _read(self.source, text)[0]

    @cached_property
    def model(self) -> Model:
        """With the sliders' values and end time."""
        values, until = self.fields.get("values"), self.fields.get("until")
        model = self.as_written.with_values(values) if values else self.as_written
        return model if until is None else replace(model, until=exact(end_time(model, until)))


@lru_cache(maxsize=2)
def _read(source: Source, text: str) -> tuple[Model, list[int]]:
    model = replace(
        read_text_in(source.folder, text, source.name),
        name=source.name,
        path=source.file or source.folder / f"{source.name}.epi",
        reactions=source.reactions if text == source.text else (),
    )
    return model, _table_stamps(model)


def _table_stamps(model: Model) -> list[int]:
    """Each worker reads the tables for itself, and all must see the same ones."""
    return [path.stat().st_mtime_ns if path.exists() else 0 for path in table_files_of(model)]


def finite(value: float | None) -> float | None:
    """JSON has no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def packed(series: ArrayLike) -> str:
    """As bytes in base 64, which keep every digit and NaN, and take far less time than decimals."""
    return base64.b64encode(np.asarray(series, "<f8").tobytes()).decode()


def messages(notices: Iterable[Notice]) -> list[str]:
    return list(dict.fromkeys(notice.message for notice in notices))
