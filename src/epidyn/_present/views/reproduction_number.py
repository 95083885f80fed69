"""R0: its matrices, its formula, its parts and its elasticities."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy

from epidyn._algebra.tidy import length
from epidyn._infection.splits import SplitKind
from epidyn._language.notation import notation_for
from epidyn._model.expressions import Expr, names_in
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
from epidyn._present.views import equilibrium
from epidyn._r0.number import OtherSplit, ReproductionNumber
from epidyn._r0.parts import Combination, Part

if TYPE_CHECKING:
    import matplotlib.figure

    from epidyn._analysis.analyze import Analysis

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
    subject = (
        "infected compartment is" if len(analysis.infected) == 1 else "compartments that sustain the infection are"
    )
    opening = say(f"The {subject} {{}}.", joined(map(plain, analysis.infected)))
    if r0.value is None:
        yield Paragraph(say("{} The model has no {}: {}.", opening, R0, r0.reason))
        return
    yield from _matrices(analysis, opening)
    yield Equations(_formula_and_value(plain, R0, r0.expression, r0.value))
    if r0.expression is None:
        yield Paragraph("No closed form was found.")
    yield from _parts(r0, plain)
    for split in r0.other_splits:
        yield from _other_split(split, plain)
    if with_elasticities:
        yield from _elasticities(analysis, plain)


def _matrices(analysis: Analysis, opening: Text) -> Iterator[Block]:
    r0, math = analysis.r0, Typesetter(analysis.model, starred=analysis.model.names)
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


def _elasticities(analysis: Analysis, math: Typesetter) -> Iterator[Block]:
    acting = sorted((item for item in analysis.r0.elasticities.items() if item[1]), key=lambda item: -abs(item[1]))
    if not acting:
        return
    cut = f" The largest {_MOST_ELASTICITIES} of {len(acting)} are shown." if len(acting) > _MOST_ELASTICITIES else ""
    rows = [[math(name), figure(value)] for name, value in acting[:_MOST_ELASTICITIES]]
    caption = say("Elasticities: the change of {} in percent for a rise of 1%." + cut, R0)
    yield Table(caption, ["parameter", "elasticity"], rows, "lr")
    yield Figure("elasticities", say("The elasticities of {}.", R0), partial(_draw_elasticities, analysis))


def _draw_elasticities(analysis: Analysis) -> matplotlib.figure.Figure:
    from epidyn._present.figures.analysis import elasticities

    return elasticities(analysis)
