"""Curves and regions over two inputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epidyn._present.document import Block, Figure, Paragraph, Table, Text, joined, say
from epidyn._present.typesetting import Typesetter, figure

if TYPE_CHECKING:
    from epidyn._bifurcation.chart.search import Chart, Curve
    from epidyn._bifurcation.result import Bifurcation

_MOST_ROWS = 20


def curve_label(chart: Chart, curve: Curve) -> str:
    if curve.kind != "transcritical":
        return "Hopf" if curve.kind == "hopf" else str(curve.kind)
    if curve.present or not curve.strain:
        return f"invasion by {curve.strain or curve.invader[0]}"
    is_alone = len({each.strain for each in chart.curves if each.strain}) == 1
    return "R0 = 1" if is_alone else f"R0 of {curve.strain} = 1"


def as_json(found: Bifurcation) -> dict[str, Any]:
    chart = found._chart
    return {
        "parameters": list(chart.ranges) if chart else [found.parameter],
        "ranges": list(chart.ranges.values()) if chart else [found.range],
        "curves": [_curve_as_json(chart, curve) for curve in chart.curves] if chart else [],
        "regions": list(map(asdict, found.regions)),
    }


def _curve_as_json(chart: Chart, curve: Curve) -> dict[str, Any]:
    keys = ("kind", "points", "present", "invader", "frequencies")
    return {"label": curve_label(chart, curve), **{key: getattr(curve, key) for key in keys}}


def as_table(chart: Chart) -> tuple[list[str], Iterable[Any]]:
    numbered = enumerate(chart.curves, start=1)
    rows = (
        (k, curve.kind, curve_label(chart, curve), *point) for k, curve in numbered for point in curve.points.tolist()
    )
    return ["curve", "kind", "label", *chart.ranges], rows


def blocks(found: Bifurcation, chart: Chart) -> Iterator[Block]:
    names = list(map(Typesetter(found.model), chart.ranges))
    spans = joined(
        say("{} from {} to {}", n, *map(figure, r)) for n, r in zip(names, chart.ranges.values(), strict=True)
    )
    yield Paragraph(
        say(
            "For {}, the curves on which stability changes were followed from where they cross six lines. Each region "
            "was tried at up to six points, and searched again if they differed. A small closed curve could be missed.",
            spans,
        )
    )
    if chart.curves:
        rows: list[list[Text]] = [
            [curve_label(chart, curve), *(say("({}, {})", *(figure(v, 5) for v in curve.points[k])) for k in (0, -1))]
            for curve in chart.curves[:_MOST_ROWS]
        ]
        yield Table(
            "The curves, by their ends. A JSON or CSV file has their points.", ["curve", "from", "to"], rows, "lll"
        )
    else:
        yield Paragraph("No curve was found.")
    regions: list[list[Text]] = [
        [each.label, f"{each.share:.1%}", *(figure(value, 4) for value in each.point.values())]
        for each in chart.regions
    ]
    caption = "The regions, by the equilibria that are stable in them, each with a point inside."
    yield Table(caption, ["stable", "share", *names], regions[:_MOST_ROWS], "lrrr")
    yield Figure(f"chart-{'-'.join(chart.ranges)}", say("What is stable, over {}.", joined(names)), found.plot)
