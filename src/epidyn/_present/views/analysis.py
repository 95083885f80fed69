"""R0, and the list of equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy

from epidyn._equilibria.search import EquilibriumKind, titles
from epidyn._language.notation import notation_for
from epidyn._model.expressions import names_in
from epidyn._present.document import (
    Block,
    Equation,
    Equations,
    Figure,
    Heading,
    Math,
    Paragraph,
    Table,
    Text,
    Verdict,
    joined,
    say,
)
from epidyn._present.typesetting import R0, Typesetter, figure, formula
from epidyn._present.views import equilibrium

if TYPE_CHECKING:
    import matplotlib.figure

    from epidyn._analysis.analyze import Analysis

_LARGEST_MATRIX = 10
_MOST_ELASTICITIES = 24
_MOST_STATES = 8


def as_json(analysis: Analysis) -> dict[str, Any]:
    r0, text = analysis.r0, notation_for(analysis.model)
    return {
        "time": analysis.time,
        "infected": analysis.infected,
        "r0": {
            "value": r0.value,
            "expression": None if r0.expression is None else text(r0.expression),
            "elasticities": r0.elasticities,
            "reason": r0.reason or None,
            "state": r0.state,
            "F": equilibrium.matrix_text(r0.F, text),
            "V": equilibrium.matrix_text(r0.V, text),
            "parts": [{"infected": names, "value": value} for names, value in r0.parts.items()],
        },
        "equilibria": [equilibrium.as_json(each, text) for each in analysis.equilibria],
        "equilibria_complete": analysis.equilibria_complete,
    }


def findings(analysis: Analysis) -> Iterator[Text]:
    yield _r0_finding(analysis)
    yield _stability_finding(analysis)
    math = Typesetter(analysis.model)
    for name, each in zip(titles(analysis.equilibria), analysis.equilibria, strict=True):
        for effect in each.lags:
            if effect.switches and each.kind is EquilibriumKind.ENDEMIC:
                change = "loses" if effect.stable_at_zero else "changes"
                yield say(
                    f"The {name} {change} its stability at {{}}.",
                    formula("{} = {}", equilibrium.lag_name(effect.lag, math), figure(effect.critical)),
                )


def _r0_finding(analysis: Analysis) -> Text:
    r0 = analysis.r0
    if r0.value is None:
        return say("The model has no {}: {}.", R0, r0.reason)
    side = "above 1" if r0.value > 1 else "below 1"
    if r0.value == 1:
        side = "exactly on the threshold"
    return say(f"The basic reproduction number is {{}}, which is {side}.", formula("{} = {}", R0, figure(r0.value)))


def _stability_finding(analysis: Analysis) -> Text:
    found = analysis.equilibria
    if not found:
        return "No equilibrium was found."
    states = [say(f"the {name} is {{}}", Verdict(e.stability)) for name, e in zip(titles(found), found, strict=True)]
    return say("Against small disturbances, {}. {}", joined(states, most=5), _whether_there_are_others(analysis))


def _whether_there_are_others(analysis: Analysis) -> str:
    if not analysis.equilibria_complete:
        return "There may be other equilibria."
    if not any(each.kind is EquilibriumKind.ENDEMIC for each in analysis.equilibria):
        return "There is no endemic equilibrium."
    if any(each.conserved for each in analysis.equilibria):
        return "There is no other kind of equilibrium."
    return "There is no other equilibrium."


def blocks(analysis: Analysis) -> Iterator[Block]:
    yield Heading("The basic reproduction number")
    yield from reproduction(analysis)
    yield Heading("Equilibria and local stability")
    yield from equilibria(analysis)


def equilibria(analysis: Analysis) -> Iterator[Block]:
    found, names = analysis.equilibria, titles(analysis.equilibria)
    count = {0: "no non-negative equilibrium", 1: "one non-negative equilibrium"}.get(
        len(found), f"{len(found)} non-negative equilibria"
    )
    if analysis.equilibria_complete:
        totals = ", for its conserved totals" if any(each.conserved for each in found) else ""
        yield Paragraph(f"Exact elimination shows that the model has {count}{totals}.")
    else:
        yield Paragraph(f"The search found {count}. It was not exhaustive, so there may be more.")
    if found:
        yield _states_table(analysis)
    for name, each in zip(names[:_MOST_STATES], found, strict=False):
        yield Heading(f"The {name}", 2)
        yield from equilibrium.blocks(analysis.model, each)
    if any(each.roots for each in found):
        what = "rightmost roots" if analysis.model.equations.lags else "eigenvalues"
        caption = f"The {what} at each equilibrium. Any in the shaded part makes it unstable."
        yield Figure("roots", caption, partial(_draw_roots, analysis))


def _states_table(analysis: Analysis) -> Table:
    math, shown = Typesetter(analysis.model), analysis.equilibria[:_MOST_STATES]
    rows: list[list[Text]] = [
        [math(name), *(figure(each.state[name], 9) if name in each.state else "grows" for each in shown)]
        for name in analysis.model.names
    ]
    rows.append(["stability", *(Verdict(each.stability) for each in shown)])
    header = ["", *titles(analysis.equilibria, noun="")[:_MOST_STATES]]
    return Table("The equilibria.", header, rows, "l" + "r" * len(shown))


def reproduction(analysis: Analysis, with_elasticities: bool = True) -> Iterator[Block]:
    math = Typesetter(analysis.model, starred=analysis.model.names)
    r0, plain = analysis.r0, Typesetter(analysis.model)
    verb = "compartment is" if len(analysis.infected) == 1 else "compartments that sustain the infection are"
    opening = say(
        f"The {'infected ' * (len(analysis.infected) == 1)}{verb} {{}}.",
        joined(map(plain, analysis.infected)),
    )
    if r0.value is None:
        yield Paragraph(say("{} The model has no {}: {}.", opening, R0, r0.reason))
        return
    if r0.F is not None and r0.V is not None and r0.F.rows <= _LARGEST_MATRIX:
        yield Paragraph(
            say("{} At the disease-free state, the new infections and the transitions among them are", opening)
        )
        yield Equations(
            [Equation(Math(name, name), [math.matrix(m.tolist())]) for name, m in (("F", r0.F), ("V", r0.V))]
        )
        held = [name for name in analysis.model.names if name in names_in(*r0.F, *r0.V)]
        values = joined(formula("{} = {}", math(name), figure(r0.state[name])) for name in held)
        opening = say("with {}.", values) if held else ()
    yield Paragraph(
        say(
            "{}" + (" " if opening else "") + "The spectral radius of the next-generation matrix {} is",
            opening,
            Math("F V^-1", "FV^{-1}"),
        )
    )
    closed = (
        []
        if r0.expression is None or isinstance(r0.expression, sympy.Rational)
        else [plain.equation(R0, r0.expression)]
    )
    yield Equations([*closed, Equation(Math("", "") if closed else R0, [figure(r0.value, 10)])])
    if r0.expression is None:
        yield Paragraph("No closed form was found.")
    if len(r0.parts) > 1:
        parts = joined(
            say("{} for {}", figure(value), joined(map(plain, names), most=4)) for names, value in r0.parts.items()
        )
        yield Paragraph(say("It is the largest of {}.", parts))
    acting = sorted(((name, value) for name, value in r0.elasticities.items() if value), key=lambda item: -abs(item[1]))
    if acting and with_elasticities:
        cut = (
            f" The largest {_MOST_ELASTICITIES} of {len(acting)} are shown." if len(acting) > _MOST_ELASTICITIES else ""
        )
        rows = [[plain(name), figure(value)] for name, value in acting[:_MOST_ELASTICITIES]]
        yield Table(
            say("Elasticities: the change of {} in percent for a rise of 1%." + cut, R0),
            ["parameter", "elasticity"],
            rows,
            "lr",
        )
        yield Figure(
            "elasticities",
            say("The elasticities of {}.", R0),
            partial(_draw_elasticities, analysis),
        )


def _draw_roots(analysis: Analysis) -> matplotlib.figure.Figure:
    from epidyn._present.figures.analysis import roots

    return roots(analysis)


def _draw_elasticities(analysis: Analysis) -> matplotlib.figure.Figure:
    from epidyn._present.figures.analysis import elasticities

    return elasticities(analysis)
