"""R0, and the list of equilibria."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from epidyn._dynamics.notices import proviso
from epidyn._dynamics.region import sides
from epidyn._equilibria.search import EquilibriumKind, titles
from epidyn._language.notation import notation_for
from epidyn._model.groups.outline import outline_of
from epidyn._model.statements import grouping_of
from epidyn._present.document import (
    Block,
    Figure,
    Heading,
    Paragraph,
    Table,
    Text,
    Verdict,
    joined,
    say,
)
from epidyn._present.typesetting import R0, Typesetter, figure, formula
from epidyn._present.views import equilibrium, final_size, reproduction_number, seasons, strains

if TYPE_CHECKING:
    import matplotlib.figure

    from epidyn._analysis.analyze import Analysis

_MOST_STATES = 8


def as_json(analysis: Analysis) -> dict[str, Any]:
    text = notation_for(analysis.model)
    return {
        "time": analysis.time,
        "infected": analysis.infected,
        "r0": reproduction_number.as_json(analysis),
        "equilibria": [equilibrium.as_json(each, text) for each in analysis.equilibria],
        "equilibria_complete": analysis.equilibria_complete,
        "periodic": seasons.as_json(analysis),
        "invasion": strains.as_json(analysis),
        "final_size": analysis.final_size,
        "final_size_relation": final_size.relation_as_json(analysis),
        "numerical": analysis.is_numerical,
        "region": [
            {"condition": "{} <= {}".format(*map(text, sides(margin))), "stated": analysis.region.is_stated(margin)}
            for margin in analysis.region.margins
        ],
    }


def findings(analysis: Analysis) -> Iterator[Text]:
    yield _r0_finding(analysis)
    yield from seasons.findings(analysis)
    yield _stability_finding(analysis)
    yield from strains.findings(analysis)
    yield from final_size.findings(analysis)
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
    opening = proviso(analysis.model, "The").replace("held still", f"of t = {analysis.time:g}")
    return say(
        f"{opening} basic reproduction number is {{}}, which is {side}.", formula("{} = {}", R0, figure(r0.value))
    )


def _stability_finding(analysis: Analysis) -> Text:
    found = analysis.equilibria
    if not found:
        return "No equilibrium was found."
    states = [say(f"the {name} is {{}}", Verdict(e.stability)) for name, e in zip(titles(found), found, strict=True)]
    opening = proviso(analysis.model, "Against small disturbances")
    return say(f"{opening}, {{}}. {{}}", joined(states, most=5), _whether_there_are_others(analysis))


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
    yield from reproduction_number.blocks(analysis)
    yield from seasons.blocks(analysis)
    yield Heading("Equilibria and local stability")
    yield from equilibria(analysis)
    yield from strains.blocks(analysis)
    yield from final_size.blocks(analysis)


def equilibria(analysis: Analysis) -> Iterator[Block]:
    found, names = analysis.equilibria, titles(analysis.equilibria)
    count = {0: "no non-negative equilibrium", 1: "one non-negative equilibrium"}.get(
        len(found), f"{len(found)} non-negative equilibria"
    )
    if margins := analysis.region.margins:
        math = Typesetter(analysis.model)
        conditions = joined(formula("{} ≤ {}", *map(math, sides(margin))) for margin in margins)
        source = ", which is inferred from the rates," if not analysis.region.stated else ""
        yield Paragraph(say(f"Only states in the region {{}}{source} are considered.", conditions))
    if analysis.equilibria_complete:
        totals = ", for its conserved totals" if any(each.conserved for each in found) else ""
        yield Paragraph(f"Exact elimination shows that the model has {count}{totals}.")
    else:
        how = "A numerical search" if analysis.is_numerical else "The search"
        yield Paragraph(f"{how} found {count}. It was not exhaustive, so there may be more.")
    if found:
        yield _states_table(analysis)
    for name, each in zip(names[:_MOST_STATES], found, strict=False):
        yield Heading(f"The {name}", 2)
        yield from equilibrium.in_numbers(each) if analysis.is_numerical else equilibrium.blocks(analysis.model, each)
    if any(each.roots for each in found):
        what = "rightmost roots" if outline_of(analysis.model).equations.lags else "eigenvalues"
        caption = f"The {what} at each equilibrium. Any in the shaded part makes it unstable."
        yield Figure("roots", caption, partial(_draw_roots, analysis))


def _states_table(analysis: Analysis) -> Table:
    math, shown = Typesetter(analysis.model), analysis.equilibria[:_MOST_STATES]
    rows: list[list[Text]] = [
        [math(name), *(_total(each.state, members) for each in shown)] for name, members in _rows(analysis).items()
    ]
    rows.append(["stability", *(Verdict(each.stability) for each in shown)])
    header = ["", *titles(analysis.equilibria, noun="")[:_MOST_STATES]]
    caption = "The equilibria, as totals. A JSON file has each member." if analysis.is_numerical else "The equilibria."
    return Table(caption, header, rows, "l" + "r" * len(shown))


def _rows(analysis: Analysis) -> dict[str, list[str]]:
    if analysis.is_numerical and (grouping := grouping_of(analysis.model)):
        return {each.name: each.family.member_names() for each in grouping.compartments}
    return {name: [name] for name in analysis.model.names}


def _total(state: Mapping[str, float], members: list[str]) -> Text:
    return figure(sum(map(state.__getitem__, members)), 9) if state.keys() >= set(members) else "grows"


def _draw_roots(analysis: Analysis) -> matplotlib.figure.Figure:
    from epidyn._present.figures.analysis import roots

    return roots(analysis)
