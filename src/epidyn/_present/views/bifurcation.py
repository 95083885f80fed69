"""A bifurcation analysis."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epidyn._bifurcation.continuation import PointKind
from epidyn._bifurcation.normal_form import Direction
from epidyn._dynamics.notices import proviso
from epidyn._language.notation import notation_for
from epidyn._present.document import Block, Equation, Equations, Figure, Math, Paragraph, Table, Text, joined, say
from epidyn._present.typesetting import R0, Typesetter, figure, formula, where
from epidyn._present.views import chart, cycles

if TYPE_CHECKING:
    from epidyn._bifurcation.result import Bifurcation
    from epidyn._bifurcation.special_points import SpecialPoint

_MEANINGS = {
    Direction.FORWARD: "forward: a small, stable endemic state appears as {} rises past 1",
    Direction.BACKWARD: "backward: an unstable endemic state exists just below {} = 1, "
    "so the infection can persist there",
    Direction.UNDECIDED: "of undecided direction at {} = 1",
}
_SIDES = {
    Direction.FORWARD: "forward: a small endemic state appears as {} rises past 1",
    Direction.BACKWARD: "backward: a small endemic state exists just below {} = 1",
}


def _named(kind: PointKind) -> str:
    return "Hopf" if kind is PointKind.HOPF else kind


def _described(point: SpecialPoint) -> str:
    return f"{point.criticality} Hopf" if point.criticality not in (None, "undecided") else _named(point.kind)


def _warns(found: Bifurcation, code: str) -> bool:
    return any(notice.code == code for notice in found.warnings)


def as_json(found: Bifurcation) -> dict[str, Any]:
    text = notation_for(found.model)
    return {
        **{key: getattr(found, key) for key in ("parameter", "range", "threshold", "direction", "a", "b")},
        **{
            key: getattr(found, key)
            for key in ("thresholds", "thresholds_complete", "branches_complete", "searched_at")
        },
        "formulas": {key: text(value) for key, value in found.formulas.items()},
        "points": [asdict(point) for point in found.points],
        "branches": [asdict(branch) for branch in found.branches],
        **cycles.as_json(found),
        **chart.as_json(found),
    }


def as_table(found: Bifurcation) -> tuple[list[str], Iterable[Any]]:
    if found._chart:
        return chart.as_table(found._chart)
    names = list(found.branches[0].state) if found.branches else []
    rows = (
        (number, branch.kind, *row)
        for number, branch in enumerate(found.branches, start=1)
        for row in zip(
            branch.values.tolist(), *(branch.state[n].tolist() for n in names), branch.stability, strict=True
        )
    )
    return ["branch", "kind", found.parameter, *names, "stability"], rows


def findings(found: Bifurcation) -> Iterator[Text]:
    name = Typesetter(found.model)(found.parameter)
    others = [
        say(f"a {_described(p)} point at {{}}", figure(p.value))
        for p in found.points
        if p.kind is not PointKind.TRANSCRITICAL
    ]
    also = say(" In {} there is {}.", name, joined(others, most=4)) if others else ()
    if found.threshold is not None:
        direction = f", with a {found.direction} bifurcation" if found.direction is not Direction.UNDECIDED else ""
        place = formula("{} = {}", name, figure(found.threshold))
        yield say(f"{proviso(found.model)}{{}} passes 1 at {{}}{direction}.{{}}", R0, place, also)
    elif also:
        yield say(f"{proviso(found.model, 'In')} {{}} there is {{}}.", name, joined(others, most=4))
    yield from cycles.findings(found)


def blocks(found: Bifurcation) -> Iterator[Block]:
    if found._chart:
        yield from chart.blocks(found, found._chart)
        return
    math = Typesetter(found.model, starred=found.model.names)
    name = math(found.parameter)
    opening = _what_was_followed(found, name)
    if found.threshold is None:
        yield Paragraph(say("{} {}", opening, _without_a_threshold(found)))
    else:
        yield Paragraph(say("{} {} is 1 at the threshold", opening, R0))
        yield from _coefficients(found, math, name)
        if len(found.thresholds) > 1 or not found.thresholds_complete:
            yield Paragraph(_all_thresholds(found, name))
    if found.points:
        yield _points_table(found, name)
    else:
        yield Paragraph("No change of stability was found, in steps of about a hundredth of the range.")
    yield from cycles.blocks(found, name)
    if found.branches:
        more = ", and the lowest and highest value on each cycle," * bool(found.cycles)
        yield Figure(f"bifurcation-{found.parameter}", say(f"The equilibria{more} against {{}}.", name), found.plot)


def _what_was_followed(found: Bifurcation, name: Math) -> Text:
    span = say("{} from {} to {}", name, *map(figure, found.range))
    if found.branches_complete:
        return say("Every equilibrium was followed for {}.", span)
    return say(
        f"The equilibria that were found at {len(found.searched_at)} values were followed for {{}}. "
        "A branch that lies wholly between two of those values would be missed.",
        span,
    )


def _without_a_threshold(found: Bifurcation) -> Text:
    if found.thresholds:
        return say("{} is 1 at {}, but was not found to cross 1.", R0, joined(map(figure, found.thresholds)))
    if found.thresholds_complete:
        return say("{} does not cross 1 in this range.", R0)
    return say("No value was found at which {} crosses 1.", R0)


def _all_thresholds(found: Bifurcation, name: Math) -> Text:
    values = joined(figure(value, 9) for value in found.thresholds)
    if found.thresholds_complete:
        return say("In this range {} is 1 where {} is {}, and nowhere else.", R0, name, values)
    if len(found.thresholds) == 1:
        return "The steps along the branch found no other threshold."
    return say("The steps along the branch found {} to be 1 where {} is {}.", R0, name, values)


def _points_table(found: Bifurcation, name: Math) -> Table:
    shown, plain = [n for n in found.infected if n in found.points[0].state][:3], Typesetter(found.model)
    turning = any(point.frequency for point in found.points)
    rows: list[list[Text]] = [
        [
            _named(p.kind),
            figure(p.value, 10),
            *(figure(p.state[n]) for n in shown),
            *([figure(p.frequency, 8)] if turning else []),
        ]
        for p in found.points
    ]
    header: list[Text] = ["kind", name, *map(plain, shown), *(["frequency"] if turning else [])]
    return Table("The points at which roots cross the imaginary axis.", header, rows, "l" + "r" * (len(header) - 1))


def _coefficients(found: Bifurcation, math: Typesetter, name: Math) -> Iterator[Block]:
    written, meanings = math.abbreviated(list(found.formulas.values()))
    formulas = dict(zip(found.formulas, written, strict=True))

    def rows(key: str, left: Math) -> list[Equation]:
        closed = [math.equation(left, formulas[key])] if key in formulas and not formulas[key].is_number else []
        return [*closed, Equation(Math("", "") if closed else left, [figure(getattr(found, key), 9)])]

    yield Equations(rows("threshold", name))
    if found.a is not None:
        normalised = formula("v · w = 1")
        yield Paragraph(
            say(
                "There, with the first infected component of {} equal to 1 and {}, the "
                "coefficients of Castillo-Chavez and Song are",
                formula("w"),
                normalised,
            )
        )
        yield Equations([*rows("a", formula("a")), *rows("b", formula("b"))])
    if meanings:
        yield Paragraph(where(meanings))
    sides = _SIDES if _warns(found, "unstable-anyway") else {}
    yield Paragraph(say(f"The bifurcation is {(_MEANINGS | sides)[found.direction or Direction.UNDECIDED]}.", R0))
