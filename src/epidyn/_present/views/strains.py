"""The invasion numbers of strains."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epidyn._language.notation import notation_for
from epidyn._present.document import Block, Equation, Equations, Heading, Math, Paragraph, Text, joined, say
from epidyn._present.typesetting import Typesetter, figure, where

if TYPE_CHECKING:
    from epidyn._analysis.invasion import Invasion
    from epidyn._analysis.results import Analysis

_MOST_SHOWN = 12
_INVASION = Math("R_inv", r"\mathcal{R}_{\mathrm{inv}}")


def as_json(analysis: Analysis) -> list[dict[str, Any]]:
    text = notation_for(analysis.model)
    return [
        {
            **{key: getattr(each, key) for key in ("resident", "invader", "value", "state")},
            "expression": None if each.expression is None else text(each.expression),
        }
        for each in analysis.invasion
    ]


def _named(math: Typesetter, strain: Sequence[str]) -> Text:
    return math(strain[0]) if len(strain) == 1 else say("({})", joined(map(math, strain), ", "))


def _verdict(math: Typesetter, each: Invasion) -> Text:
    can = "can" if each.value > 1 else "cannot"
    verb = "is on the threshold of invading" if abs(each.value - 1) < 1e-9 else f"{can} invade"
    return say(f"{{}} {verb} the equilibrium of {{}}", _named(math, each.invader), _named(math, each.resident))


def _frozen(analysis: Analysis) -> str:
    model = analysis.model
    rates = f" of the rates at t = {analysis.time:g}" * model.equations.is_timed
    return rates + " without the repeated events" * bool(model.recurring)


def findings(analysis: Analysis) -> Iterator[Text]:
    math = Typesetter(analysis.model)
    if found := analysis.invasion:
        parts = [say("{} ({})", _verdict(math, each), figure(each.value, 4)) for each in found]
        yield say(f"By the invasion numbers{_frozen(analysis)}, {{}}.", joined(parts, most=4))


def blocks(analysis: Analysis) -> Iterator[Block]:
    if not (found := analysis.invasion):
        return
    math = Typesetter(analysis.model, starred=analysis.model.names)
    plain = Typesetter(analysis.model)
    yield Heading("Invasion")
    more = f" These are {_MOST_SHOWN} of {len(found)}; a JSON file holds them all." * (len(found) > _MOST_SHOWN)
    yield Paragraph(
        "An invasion number is the reproduction number of a strain at an equilibrium from which it is absent. "
        f"Above 1 a few cases of it spread there. If the resident cycles instead, it does not decide.{more}"
    )
    if frozen := _frozen(analysis):
        yield Paragraph(f"These are the numbers{frozen}. In a run, seasons or pulses may favour another strain.")
    for each in found[:_MOST_SHOWN]:
        yield Paragraph(say("{}:", _verdict(plain, each)))
        closed, meanings = ([], []) if each.expression is None else math.abbreviated([each.expression])
        rows = [math.equation(_INVASION, formula) for formula in closed if not formula.is_number]
        yield Equations([*rows, Equation(Math("", "") if rows else _INVASION, [figure(each.value, 10)])])
        if meanings:
            yield Paragraph(where(meanings))
