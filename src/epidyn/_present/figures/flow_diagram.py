"""The flow diagram: laid out by Graphviz, drawn by Matplotlib so that its labels are typeset."""

from __future__ import annotations

from typing import Any

import numpy as np
import pygraphviz
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from epidyn._model.flows import flows_of
from epidyn._model.model import Model
from epidyn._model.statements import Flow
from epidyn._present.figures.style import BLACK, BLUE, GREY, WIDTH, Picture, described, literal, styled
from epidyn._present.typesetting import Typesetter

_NAME_SIZE, _RATE_SIZE = 13, 10.5
_BOX_HEIGHT = 28
_LONGEST_LABEL = 48
_MOST_LABELLED = 60
_MARGIN = 6
_EMPTY_BOX = '<<TABLE BORDER="0" FIXEDSIZE="TRUE" WIDTH="{}" HEIGHT="{}"><TR><TD></TD></TR></TABLE>>'


def _extent(text: str, size: float) -> tuple[int, int]:
    box = TextPath((0, 0), text, size=size).get_extents()
    return round(box.width) + 6, round(box.height) + 6


def _rate_label(math: Typesetter, flow: Flow) -> str:
    rate = math(flow.as_written(flow.rate))
    if len(rate.plain) > _LONGEST_LABEL:
        return "…"
    return literal(rate.plain) if r"\text" in rate.latex else "$" + rate.latex.replace(r"\frac", r"\dfrac") + "$"


def _laid_out(model: Model, flows: list[Flow], labels: list[str], direction: str) -> Any:
    # Nodes are numbered, and labels are empty boxes of the right size, so that Graphviz never reads a user's text.
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir=direction, nodesep=0.22, ranksep=0.22)
    numbers = {name: str(number) for number, name in enumerate(model.names)}
    for name, number in numbers.items():
        width = max(38, _extent(described(model, name, 0), _NAME_SIZE)[0] + 10)
        graph.add_node(number, label="", shape="box", fixedsize="true", width=width / 72, height=_BOX_HEIGHT / 72)
    for index, (flow, text) in enumerate(zip(flows, labels, strict=True)):
        width, height = _extent(text, _RATE_SIZE) if text else (1, 1)
        box = _EMPTY_BOX.format(width + 4, height + 4)
        if flow.source is None:
            graph.add_node(f"outside{index}", label="", shape="point", width=0.01)
        # A loop holds room beside the box for the short arrow of a flow that leaves the population.
        ends = numbers.get(flow.source or "", f"outside{index}"), numbers[flow.target or flow.source or ""]
        graph.add_edge(*ends, key=str(index), label=box, arrowsize=0.7)
    graph.layout("dot")
    return graph


def _numbers(text: str) -> Any:
    return np.array(text.split(","), float)


def _scale(graph: Any) -> float:
    width, height = _numbers(graph.graph_attr["bb"])[2:]
    return float(min(1.0, 72 * WIDTH / width, 72 * 8 / height))


@styled
def flow_diagram(model: Model) -> Figure:
    flows, math = flows_of(model), Typesetter(model)
    labels = [_rate_label(math, flow) if len(flows) <= _MOST_LABELLED else "" for flow in flows]
    across, down = (_laid_out(model, flows, labels, direction) for direction in ("LR", "TB"))
    graph = across if _scale(across) > 0.7 * _scale(down) else down
    width, height = _numbers(graph.graph_attr["bb"])[2:] + 2 * _MARGIN
    figure = Picture(figsize=(width / 72, height / 72), layout="none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, width - _MARGIN), ylim=(-_MARGIN, height - _MARGIN))
    axes.set_axis_off()
    for number, name in enumerate(model.names):
        node = graph.get_node(str(number))
        centre, size = _numbers(node.attr["pos"]), np.array([72 * float(node.attr["width"]), _BOX_HEIGHT])
        axes.add_patch(
            FancyBboxPatch(centre - size / 2 + 4, *size - 8, "round,pad=4", facecolor="#e5f1f8", edgecolor=BLUE)
        )
        axes.text(*centre, described(model, name, 0), ha="center", va="center", size=_NAME_SIZE)
    for tail, head, key in graph.edges(keys=True):
        edge, leaves = graph.get_edge(tail, head, key), flows[int(key)].target is None
        place = _numbers(edge.attr["lp"])
        path = _outward(graph.get_node(tail), place, graph is across) if leaves else _spline(edge.attr["pos"])
        style = {"arrowstyle": "-|>", "mutation_scale": 10, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
        axes.add_patch(FancyArrowPatch(path=path, color=GREY if leaves else BLACK, **style))
        axes.text(*place, labels[int(key)], ha="center", va="center", size=_RATE_SIZE)
    return figure


def _outward(node: Any, label: Any, vertical: bool) -> Path:
    centre = _numbers(node.attr["pos"])
    axis = int(vertical)
    heading = np.eye(2)[axis] * np.sign(label - centre)[axis]
    edge = centre + heading * (_BOX_HEIGHT / 2 if vertical else 36 * float(node.attr["width"]))
    return Path([edge, edge + 17 * heading])


def _spline(description: str) -> Path:
    """Graphviz gives the arrow's tip first, marked 'e', and then the points of a cubic spline."""
    tip, *points = description.replace("\\\n", "").split()
    vertices = [*map(_numbers, points), _numbers(tip.removeprefix("e,"))]
    return Path(vertices, [Path.MOVETO, *[Path.CURVE4] * (len(points) - 1), Path.LINETO])
