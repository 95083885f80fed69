"""What a reader must know about how a model was frozen."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._dynamics.field import Field
from epidyn._dynamics.schedule import left_out
from epidyn._errors import listing
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model
from epidyn._model.notices import model_notices
from epidyn._results import Notice


def left_out_text(model: Model) -> str:
    """As in "what the 'when' on line 9 does to beta". Empty if the analyses leave out no recurring event."""
    parts = []
    for event, names in left_out(model):
        which = f"the '{event.word}' on line {event.place.line}" if event.place else event.called
        parts.append(f"what {which} does to {listing(names)}")
    return listing(parts)


def proviso(model: Model, otherwise: str = "") -> str:
    """What opens a sentence on R0 or equilibria, if a run of the model need not bear it out. Else `otherwise`."""
    outline = outline_of(model)
    parts = ["with the rates held still"] * outline.equations.is_timed
    parts += ["without the recurring events"] * bool(left_out(outline))
    if not parts:
        return otherwise
    return f"{' and '.join(parts).capitalize()}, {otherwise.lower()}"


def frozen_notices(model: Model, time: float) -> Iterator[Notice]:
    if model.equations.is_timed:
        message = f"The rates change with time. These results hold for the rates as they are at t = {time:g}."
        yield Notice("time-dependent", message)
    yield from event_notices(model)


def event_notices(model: Model) -> Iterator[Notice]:
    if ignored := left_out_text(model):
        yield Notice(
            "events-ignored",
            f"R0, equilibria and their stability ignore {ignored}. A run follows those changes, and may end otherwise.",
        )


def field_notices(model: Model, field: Field) -> Iterator[Notice]:
    yield from model_notices(model)
    yield from frozen_notices(model, field.time)
    if field.absent:
        otherwise = (
            "" if any(stage.is_sealed for stage in field.stages.values()) else "; otherwise infection never ends"
        )
        message = f"The analysis holds only while {listing(sorted(field.absent))} = 0{otherwise}."
        yield Notice("zero-parameter", message)
