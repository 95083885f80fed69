"""The R0 of a periodic model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from epidyn._present.document import Block, Heading, Paragraph, Table, Text, say
from epidyn._present.typesetting import R0, figure, formula

if TYPE_CHECKING:
    from epidyn._analysis.results import Analysis


def as_json(analysis: Analysis) -> dict[str, Any] | None:
    keys = ("period", "r0", "averaged_r0", "multiplier", "since")
    return {key: getattr(analysis.periodic, key) for key in keys} if analysis.periodic else None


def findings(analysis: Analysis) -> Iterator[Text]:
    if found := analysis.periodic:
        yield say(
            f"The model repeats with period {{}}. Its periodic {{}} is {{}}, so {_outcome(found.r0)}.",
            figure(found.period),
            R0,
            figure(found.r0),
        )


def _outcome(r0: float) -> str:
    if abs(r0 - 1) < 1e-7:
        return "it is too close to the threshold to call"
    return "a small outbreak grows" if r0 > 1 else "a small outbreak dies out"


def blocks(analysis: Analysis) -> Iterator[Block]:
    if not (found := analysis.periodic):
        return
    yield Heading("The threshold over a period")
    since = say(" from {} on", formula("t = {}", figure(found.since))) if found.since else ()
    yield Paragraph(
        say(
            "The model repeats with period {}{}. Its threshold is the {} of Wang and Zhao (2008): the number by which "
            "new infections must be divided for a small outbreak, about the periodic disease-free solution, to come "
            f"back to its size after a period. It is {{}}, so {_outcome(found.r0)}.",
            figure(found.period, 9),
            since,
            R0,
            figure(found.r0, 8),
        )
    )
    rows: list[list[Text]] = [
        [say("periodic {}", R0), figure(found.r0, 8)],
        [say("{} of the averaged rates", R0), figure(found.averaged_r0, 8)],
        [say("{} of the rates at {}", R0, formula("t = {}", figure(analysis.time))), figure(analysis.r0.value, 8)],
        ["growth of a small outbreak in a period", figure(found.multiplier, 8)],
    ]
    averaged = (
        "Pulses on the infected have no average rate."
        if found.averaged_r0 is None
        else "The average is of F and V along the disease-free solution."
    )
    yield Table(f"In general only the first decides invasion. {averaged}", ["", "value"], rows, "lr")
