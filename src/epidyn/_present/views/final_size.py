"""The end of a closed epidemic."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epidyn._model.statements import grouping_of
from epidyn._present.document import Block, Equation, Equations, Heading, Math, Paragraph, Table, Text, say
from epidyn._present.typesetting import R0, Typesetter, figure, formula

if TYPE_CHECKING:
    from epidyn._analysis.final_size import FinalSize, Relation
    from epidyn._analysis.results import Analysis

_MOST_WRITTEN, _MOST_LISTED = 3, 24


def relation_as_json(analysis: Analysis) -> dict[str, Any] | None:
    relation = analysis._ending and analysis._ending.relation
    return {key: getattr(relation, key) for key in ("susceptible", "cases", "seeds", "gap")} if relation else None


def _share_lost(found: FinalSize, names: Sequence[str]) -> float:
    start = sum(found.start[name] for name in names)
    return 1 - sum(found.state[name] for name in names) / start if start else math.nan


def findings(analysis: Analysis) -> Iterator[Text]:
    if (found := analysis._ending) and math.isfinite(share := _share_lost(found, found.at_risk)):
        yield f"The epidemic is closed, and ends with {1 - share:.2%} of the susceptible left."


def blocks(analysis: Analysis) -> Iterator[Block]:
    if not (found := analysis._ending):
        return
    typeset = Typesetter(analysis.model)
    yield Heading("The final size")
    opening = "Nobody is born or becomes susceptible again, so the epidemic ends."
    if found.relation:
        yield Paragraph(f"{opening} Those who escape it solve the final-size relation")
        yield from _relation(analysis, found, found.relation, typeset)
    else:
        yield Paragraph(f"{opening} No relation of the classical form was found, so these are from a run to rest.")
    grouping = grouping_of(analysis.model)
    families = {c.name: c.family.member_names() for c in grouping.compartments} if grouping else None
    rows: list[list[Text]] = [
        [typeset(name), *(figure(sum(state[each] for each in members), 9) for state in (found.start, found.state))]
        for name, members in (families or {name: [name] for name in found.state}).items()
    ]
    caption = "The start and the end, as totals. A JSON file has each member." if grouping else "The start and the end."
    yield Table(caption, ["", "at the start", "at the end"], rows, "lrr")
    if 1 < len(found.at_risk) <= _MOST_LISTED:
        shares: list[list[Text]] = [[typeset(name), figure(_share_lost(found, [name]))] for name in found.at_risk]
        yield Table("The share that each susceptible class has lost by the end.", ["", "share"], shares, "lr")


def _at(name: Math, time: str) -> Math:
    return formula(f"{{}}({time})", name)


def _logarithm(name: Math) -> Math:
    start, end = _at(name, "0"), _at(name, "∞")
    return Math(f"ln({start.plain}/{end.plain})", rf"\ln\frac{{{start.latex}}}{{{end.latex}}}")


def _relation(analysis: Analysis, found: FinalSize, relation: Relation, typeset: Typesetter) -> Iterator[Block]:
    agreement = say(
        "A run to rest agrees with its solution to {} of the population.", figure(max(relation.gap, 1e-15), 1)
    )
    if len(relation.susceptible) > _MOST_WRITTEN:
        one, other = Math("S_i", "S_i"), Math("S_j", "S_j")
        lost = formula("({} - {})", _at(other, "0"), _at(other, "∞"))
        terms = [formula("{} {}", Math("sum_j K_ij", r"\sum_j K_{ij}"), lost), formula("+ c_i")]
        yield Equations([Equation(_logarithm(one), terms)])
        meanings = (
            "Here {} is the force of infection that a case from class {} exerts on class {} over its whole course"
        )
        parts = (Math("K_ij", "K_{ij}"), formula("j"), formula("i"), formula("c_i"))
        yield Paragraph(say(f"{meanings}, and {{}} is that of the first cases. {{}}", *parts, agreement))
        return
    names = list(map(typeset, relation.susceptible))
    lost_by_each = [formula("({} - {})", _at(name, "0"), _at(name, "∞")) for name in names]
    rows = []
    for name, cases, seeds in zip(names, relation.cases, relation.seeds, strict=True):
        terms = [
            formula("{} {} +", figure(k, 9), lost)
            for k, lost in zip(cases, lost_by_each, strict=True)
            if k > 1e-13 * cases.max()
        ]
        rows.append(Equation(_logarithm(name), [*terms, figure(seeds, 9)]))
    yield Equations(rows)
    yield Paragraph(say("The last term is the work of the first cases.{} {}", _as_r0(analysis, relation), agreement))


def _as_r0(analysis: Analysis, relation: Relation) -> Text:
    r0, (name, *others) = analysis.r0, relation.susceptible
    if others or not r0.value or not math.isclose(relation.cases[0, 0] * r0.state.get(name, 0.0), r0.value):
        return ()
    return say(" The coefficient is {}.", formula("{}/{}", R0, figure(r0.state[name], 9)))
