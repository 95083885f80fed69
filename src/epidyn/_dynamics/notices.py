"""What a reader must know about how a model was frozen."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._dynamics.field import Field
from epidyn._errors import listing
from epidyn._model.model import Model
from epidyn._model.notices import model_notices
from epidyn._results import Notice


def field_notices(model: Model, field: Field) -> Iterator[Notice]:
    yield from model_notices(model)
    if model.equations.is_timed:
        message = f"The rates change with time. These results hold for the rates as they are at t = {field.time:g}."
        yield Notice("time-dependent", message)
    if field.absent:
        otherwise = (
            "" if any(stage.is_sealed for stage in field.stages.values()) else "; otherwise infection never ends"
        )
        message = f"The analysis holds only while {listing(sorted(field.absent))} = 0{otherwise}."
        yield Notice("zero-parameter", message)
