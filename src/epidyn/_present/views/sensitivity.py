"""Sensitivity indices."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epidyn._dynamics.notices import proviso
from epidyn._language.notation import notation_for
from epidyn._measures.demography import demographic_names
from epidyn._model.model import input_values
from epidyn._present.document import Block, Equations, Figure, Math, Paragraph, Table, Text, say
from epidyn._present.typesetting import R0, Typesetter, figure, formula, where

if TYPE_CHECKING:
    from epidyn._sensitivity.indices import Interval
    from epidyn._sensitivity.sensitivity import Sensitivity

_MOST_ROWS = 40


def as_json(found: Sensitivity) -> dict[str, Any]:
    text = notation_for(found.model)
    return {
        **{key: getattr(found, key) for key in ("measure", "method", "value", "ranges", "draws", "failed")},
        "indices": {
            name: {k: v for k, v in asdict(index).items() if v is not None} for name, index in found.indices.items()
        },
        "formulas": {name: text(each) for name, each in found.formulas.items()},
        "curves": found.curves,
        "to_threshold": found.to_threshold,
        "to_threshold_complete": found.to_threshold_complete,
    }


def as_table(found: Sensitivity) -> tuple[list[str], list[Any]]:
    header = [
        "parameter",
        "value",
        "low",
        "high",
        *(["total", "total low", "total high"] if found.method == "sobol" else []),
    ]
    rows = [(name, i.value, *i.interval, i.total, *(i.total_interval or ())) for name, i in found.indices.items()]
    return header, [row[: len(header)] for row in rows]


def _ranked(found: Sensitivity) -> list[str]:
    sizes = {name: abs(index.value if index.total is None else index.total) for name, index in found.indices.items()}
    return sorted(sizes, key=lambda name: 0 if math.isnan(sizes[name]) else -sizes[name])[:_MOST_ROWS]


def findings(found: Sensitivity) -> Iterator[Text]:
    values = input_values(found.model)
    moves = {name: goal / values[name] for name, goal in found.to_threshold.items() if goal}
    moves = {name: move for name, move in moves.items() if name not in demographic_names(found.model)}
    if moves and found.value != 1:
        name = min(moves, key=lambda name: abs(math.log(moves[name])))
        change = f"{'cut' if moves[name] < 1 else 'rise'} of {abs(moves[name] - 1):.1%}"
        yield say(
            f"{proviso(found.model, 'By ratio')}, the smallest single change that brings {{}} to 1 is a {change} "
            "in {}. Births, deaths and the size of the population are left aside.",
            R0,
            Typesetter(found.model)(name),
        )


def blocks(found: Sensitivity) -> Iterator[Block]:
    measure: Text = R0 if found.measure == "R0" else found.measure
    if found.method == "elasticity":
        yield from _elasticities(found, measure)
    else:
        yield from _sampled(found, measure)


def _span(interval: Interval | None, digits: int = 3) -> Math:
    return formula(
        "[{}, {}]", *(figure(round(end, 4) if digits == 3 else end, digits) for end in interval or (math.nan,) * 2)
    )


def _sampled(found: Sensitivity, measure: Text) -> Iterator[Block]:
    math, is_sobol = Typesetter(found.model), found.method == "sobol"
    rows: list[list[Text]] = []
    for name in _ranked(found):
        index = found.indices[name]
        totals = [figure(round(index.total or 0.0, 4), 3), _span(index.total_interval)] if is_sobol else []
        rows.append(
            [math(name), _span(found.ranges[name], 4), figure(round(index.value, 4), 3), _span(index.interval), *totals]
        )
    titles = ["first order", "95% interval", "total", "95% interval"] if is_sobol else ["PRCC", "95% interval"]
    what = (
        "Sobol indices: the share of the variance of {} that each parameter causes alone, and in all"
        if is_sobol
        else "Partial rank correlations with {}"
    )
    caption = say(f"{what}, from {found.draws:,} draws, uniform over the ranges.", measure)
    yield Table(caption, ["parameter", "range", *titles], rows, "ll" + "rl" * (1 + is_sobol))
    yield Figure(
        f"{found.method}-{found.measure}".replace(":", "-"),
        say(
            ("Sobol indices of" if is_sobol else "Partial rank correlations with") + " {}, with 95% intervals.", measure
        ),
        found.plot,
    )


def _elasticities(found: Sensitivity, measure: Text) -> Iterator[Block]:
    math = Typesetter(found.model)
    names = [name for name in _ranked(found) if found.indices[name].value]
    yield _elasticity_table(found, names, measure, math)
    yield from _elasticity_formulas(found, names, math)
    if names:
        yield Figure("elasticities", say("The elasticities of {}.", measure), found.plot)
    if found.curves:
        yield Figure(
            "elasticity-curves",
            say("The elasticity of {} over each parameter's range; the dot is the model's value.", R0),
            lambda: found.plot("curves"),
        )
        yield Figure("r0-curves", say("{} over each parameter's range.", R0), lambda: found.plot("R0"))


def _elasticity_table(found: Sensitivity, names: list[str], measure: Text, math: Typesetter) -> Table:
    values = input_values(found.model)

    def goal(name: str) -> list[Text]:
        if (value := found.to_threshold.get(name)) is None:
            return ["none" if found.to_threshold_complete.get(name) else "none found", ""]
        ratio = value / values[name]
        return [figure(value), f"{ratio - 1:+.1%}" if ratio < 10 else say("×{}", figure(ratio, 3))]

    rows = [
        [math(n), figure(values[n]), figure(found.indices[n].value), *(goal(n) if found.to_threshold else ())]
        for n in names
    ]
    header: list[Text] = ["parameter", "value", "elasticity", say("{} = 1 at", R0), "change"]
    header = header if found.to_threshold else header[:3]
    caption = say("The change in percent of {} = {} for a rise of 1% in each parameter", measure, figure(found.value))
    more = say(", and how far that one alone must move to bring {} to 1.", R0) if found.to_threshold else "."
    return Table(say("{}{}", caption, more), header, rows, "l" + "r" * (len(header) - 1))


def _elasticity_formulas(found: Sensitivity, names: list[str], math: Typesetter) -> Iterator[Block]:
    symbolic = [name for name in names if name in found.formulas and not found.formulas[name].is_number]
    if not symbolic:
        return
    written, meanings = math.abbreviated([found.formulas[name] for name in symbolic])
    yield Paragraph("In symbols, those that are not constant are")
    labels = [Math(f"e({name})", rf"\varepsilon_{{{math(name).latex}}}") for name in symbolic]
    yield Equations([math.equation(label, each) for label, each in zip(labels, written, strict=True)])
    if meanings:
        yield Paragraph(where(meanings))
