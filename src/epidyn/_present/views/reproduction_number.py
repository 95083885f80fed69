"""R0: its matrices, its formula, its parts and its elasticities."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from epidyn._algebra.tidy import length
from epidyn._infection.splits import SplitKind
from epidyn._language.notation import notation_for
from epidyn._model.expressions import Expr, names_in
from epidyn._model.groups.indices import split_member
from epidyn._model.statements import grouping_of
from epidyn._present.document import (
    Block,
    Equation,
    Equations,
    Figure,
    Math,
    Paragraph,
    Table,
    Text,
    joined,
    say,
)
from epidyn._present.typesetting import R0, Typesetter, figure, formula
from epidyn._present.views import equilibrium, groups
from epidyn._r0.number import OtherSplit, ReproductionNumber
from epidyn._r0.parts import Combination, Part

if TYPE_CHECKING:
    import matplotlib.figure

    from epidyn._analysis.analyze import Analysis
    from epidyn._sparse.by_group import GroupMatrix

_LARGEST_MATRIX = 10
_MOST_ELASTICITIES = 24
_LONGEST_PART = 90


_COMBINATIONS = {
    Combination.LARGEST: "It is the largest of the numbers of the parts that spread on their own:",
    Combination.SUM: "It is the sum of the cases that arise by each route:",
    Combination.MATRIX: "It is the spectral radius of the matrix of the cases of each kind that one case causes:",
}
_SPLITS = {
    SplitKind.BIRTHS_AS_TRANSITIONS: "a transition",
    SplitKind.PRODUCTION_AS_INFECTION: "new infection",
}


def as_json(analysis: Analysis) -> dict[str, Any]:
    r0, text = analysis.r0, notation_for(analysis.model)

    def written(expression: Expr | None) -> str | None:
        return None if expression is None else text(expression)

    return {
        "value": r0.value,
        "at_start": r0.at_start,
        "expression": written(r0.expression),
        "elasticities": r0.elasticities,
        "reason": r0.reason or None,
        "state": r0.state,
        "F": equilibrium.matrix_text(r0.F, text),
        "V": equilibrium.matrix_text(r0.V, text),
        "parts": [
            {"name": part.name, "expression": written(part.expression), "value": part.value, "infected": part.infected}
            for part in r0.named_parts
        ],
        "combination": r0.combination,
        "by_group": [vars(each) for each in r0.by_group],
        "other_splits": [
            {
                "kind": split.kind,
                "terms": [{"compartment": name, "rate": text(rate)} for name, rate in split.terms],
                "expression": written(split.expression),
                "value": split.value,
            }
            for split in r0.other_splits
        ],
    }


def blocks(analysis: Analysis, with_elasticities: bool = True) -> Iterator[Block]:
    r0, plain = analysis.r0, Typesetter(analysis.model)
    infected = _by_family(analysis)
    subject = "infected compartment is" if len(infected) == 1 else "compartments that sustain the infection are"
    opening = say(f"The {subject} {{}}.", joined(map(plain, infected)))
    if r0.value is None:
        yield Paragraph(say("{} The model has no {}: {}.", opening, R0, r0.reason))
        yield from _at_the_start(r0)
        return
    yield from _matrices(analysis, opening)
    yield Equations(_formula_and_value(plain, R0, r0.expression, r0.value))
    if r0.expression is None:
        yield Paragraph("This is a numerical result." if analysis.is_numerical else "No closed form was found.")
    yield from _parts(r0, plain)
    yield from _at_the_start(r0)
    yield from _by_group(analysis)
    for split in r0.other_splits:
        yield from _other_split(split, plain)
    if with_elasticities:
        yield from _elasticities(analysis, plain)


def _by_family(analysis: Analysis) -> list[Any]:
    """A family stands for its members, if all are infected."""
    grouping = grouping_of(analysis.model)
    names: list[Any] = []
    for stem, members in itertools.groupby(analysis.infected, lambda name: split_member(name)[0]):
        listed, family = list(members), grouping.families[stem] if grouping else None
        names += [family.at(*family.indices)] if family is not None and family.size == len(listed) else listed
    return names


def _by_group(analysis: Analysis) -> Iterator[Block]:
    for each in analysis.r0.by_group:
        if each.contributions is not None:
            yield _member_table(each, each.contributions)
    if drawn := [each for each in analysis.r0.by_group if each.matrix is not None]:
        caption = "The next-generation matrix: the cases in each row that one case in each column causes."
        if any(each.is_averaged for each in drawn):
            caption += " Within a member, cases are spread over the other groups as they are in the long run."
        yield Figure(
            "next-generation",
            say(caption + " Beside it, the elasticity of {} to each entry.", R0),
            partial(_draw_matrices, analysis),
        )
    yield from groups.readings(analysis.model)


def _member_table(each: GroupMatrix, shares: Any) -> Table:
    order = range(len(shares)) if len(shares) <= _MOST_ELASTICITIES else np.argsort(-shares)[:_MOST_ELASTICITIES]
    cut = f" The largest {len(order)} of {len(shares):,} are shown." * (len(order) < len(shares))
    caused = [] if each.matrix is None else [each.matrix.sum(axis=0)]
    rows: list[list[Text]] = [[each.members[k], *(figure(column[k], 4) for column in (*caused, shares))] for k in order]
    header = [each.group or "case", *["cases from one case"] * len(caused), "elasticity"]
    caption = say("The elasticity of {} to the cases that arise in each. They add up to 1." + cut, R0)
    return Table(caption, header, rows, "lr" + "r" * len(caused))


def _draw_matrices(analysis: Analysis) -> matplotlib.figure.Figure:
    from epidyn._present.figures.analysis import next_generation

    return next_generation(analysis)


def _matrices(analysis: Analysis, opening: Text) -> Iterator[Block]:
    r0, math = analysis.r0, Typesetter(analysis.model, starred=() if analysis.is_numerical else analysis.model.names)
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
    if analysis.stages:
        stages = joined(map(Typesetter(analysis.model), analysis.stages))
        renewal = say("The stay in {} is of fixed length, and enters by its mean, as in the renewal equation.", stages)
        opening = say("{} {}", opening, renewal) if opening else renewal
    radius = say("The spectral radius of the next-generation matrix {} is", Math("F V^-1", "FV^{-1}"))
    yield Paragraph(say("{} {}", opening, radius) if opening else radius)


def _formula_and_value(math: Typesetter, left: Math, expression: Expr | None, value: float) -> list[Equation]:
    if expression is None or isinstance(expression, sympy.Rational):
        return [Equation(left, [figure(value, 10)])]
    return [math.equation(left, expression), Equation(Math("", ""), [figure(value, 10)])]


def _if_short(expression: Expr | None) -> Expr | None:
    return expression if expression is not None and length(expression) <= _LONGEST_PART else None


def _parts(r0: ReproductionNumber, math: Typesetter) -> Iterator[Block]:
    if len(r0.named_parts) < 2:
        return
    yield Paragraph(_COMBINATIONS[r0.combination])
    shown = r0.named_parts[:_MOST_ELASTICITIES]
    rows = [_formula_and_value(math, _label(part, r0, math), _if_short(part.expression), part.value) for part in shown]
    yield Equations(list(itertools.chain(*rows)))


def _label(part: Part, r0: ReproductionNumber, math: Typesetter) -> Math:
    if r0.combination is Combination.MATRIX:
        index = formula("{} → {}", math(part.infected[0]), math(part.infected[-1]))
    elif r0.combination is Combination.SUM:
        index = math(part.name)
    else:
        names = list(map(math, part.infected[:4]))
        index = formula(", ".join(["{}"] * len(names)), *names)
    return Math(f"R[{index.plain}]", rf"\mathcal{{R}}_{{{index.latex}}}")


def _other_split(split: OtherSplit, math: Typesetter) -> Iterator[Block]:
    terms = joined((say("{} in {}", math(rate), math.derivative(math(name))) for name, rate in split.terms), most=4)
    yield Paragraph(say(f"It is as valid to count {{}} as {_SPLITS[split.kind]}. That gives", terms))
    yield Equations(_formula_and_value(math, Math("R0*", r"\mathcal{R}_0^*"), _if_short(split.expression), split.value))
    yield Paragraph(say("The two share their threshold: this is below, at or above 1 just when {} is.", R0))


def _family_elasticities(analysis: Analysis, math: Typesetter) -> Iterator[Table]:
    sums: dict[str, float] = defaultdict(float)
    for name, value in analysis.r0.elasticities.items():
        sums[split_member(name)[0]] += value
    if len(sums) < len(analysis.r0.elasticities):
        rows = [[math(name), figure(round(value, 9) + 0.0)] for name, value in sums.items()]
        caption = say("The elasticities of {} when all the members of a parameter rise together.", R0)
        yield Table(caption, ["parameter", "elasticity"], rows, "lr")


def _elasticities(analysis: Analysis, math: Typesetter) -> Iterator[Block]:
    yield from _family_elasticities(analysis, math)
    acting = sorted((item for item in analysis.r0.elasticities.items() if item[1]), key=lambda item: -abs(item[1]))
    if not acting:
        return
    most = _MOST_ELASTICITIES // (2 if analysis.is_numerical else 1)
    cut = f" The largest {most} of {len(acting):,} are shown." if len(acting) > most else ""
    rows = [[math(name), figure(value)] for name, value in acting[:most]]
    caption = say("Elasticities: the change of {} in percent for a rise of 1%." + cut, R0)
    yield Table(caption, ["parameter", "elasticity"], rows, "lr")
    if not analysis.is_numerical:
        yield Figure("elasticities", say("The elasticities of {}.", R0), partial(_draw_elasticities, analysis))


def _draw_elasticities(analysis: Analysis) -> matplotlib.figure.Figure:
    from epidyn._present.figures.analysis import elasticities

    return elasticities(analysis)


def _at_the_start(r0: ReproductionNumber) -> Iterator[Block]:
    if r0.at_start is not None:
        yield Paragraph(say("At the initial state the reproduction number is {}.", figure(r0.at_start, 8)))
