"""The model of one of our own reports, which ends with the model's text."""

from __future__ import annotations

import re
from pathlib import Path

from epidyn._errors import InputError
from epidyn._language.reader import read_text_in
from epidyn._latex.choices import Choices
from epidyn._latex.source import Source
from epidyn._model.statements import grouping_of
from epidyn._present import latex
from epidyn._present.document import Block, Equations
from epidyn._present.typesetting import Typesetter
from epidyn._present.views import description

_OPENING = "Save the text below as model.epi"
_EVENT = re.compile(r"^\\item (?:At|Each time|Every)\b.{0,300}\$ becomes \$", re.MULTILINE)


def model_in_report(text: str, origin: str, folder: Path, choices: Choices) -> str | None:
    """That text keeps what equations cannot: flows, events, groups and claims. It serves unless they were edited."""
    _, opening, rest = text.rpartition(_OPENING)
    if not opening or len(listings := rest.split(r"\begin{listing}")) < 3:
        return None
    written = latex.listed_text(listings[2].partition(r"\end{listing}")[0])
    try:
        model = read_text_in(folder, written, origin)
    except InputError as error:
        if "table(" in written:
            raise InputError(error.message, f"The report's model reads tables. Put them beside {origin}.") from None
        model = None
    if model is not None:
        math, squeezed = Typesetter(model), re.sub(r"\s", "", text)
        blocks: list[Block] = [block for block in description.equations(model, math) if isinstance(block, Equations)]
        blocks += [] if grouping_of(model) else list(description.tables(model, math))
        if all(re.sub(r"\s", "", latex.typeset(block)) in squeezed for block in blocks):
            return written
    message = "The model's text at the end of this report is not that of its equations and tables, so those were read."
    choices.note("report-edited", message)
    return None


def note_events(source: Source, choices: Choices) -> None:
    """Where a report is read by its equations, its events are only sentences."""
    if event := _EVENT.search(source.text):
        message = f"The events from line {source.line(event.start())} on were not read. Add them to the model."
        choices.note("events", message)
