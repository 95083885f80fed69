"""A model as numbered rows, the flows between them, and its events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from epidyn._model.expressions import ZERO, Expr, initial_name, symbol
from epidyn._model.groups.indices import Family
from epidyn._model.groups.written import written_out
from epidyn._model.model import Model
from epidyn._model.statements import When, grouping_of


class Move(NamedTuple):
    """A flow between two rows. None is outside the population."""

    source: int | None
    target: int | None
    rate: Expr


class Jump(NamedTuple):
    """What one of the model's events does. Only a `when` line has a condition."""

    assignments: tuple[tuple[int, Expr], ...]
    condition: Expr | None


@dataclass(frozen=True)
class System:
    """The rows are the compartments, then the parameters that events set, then the counts.

    Such a parameter is a row with no derivative, so that a lagged expression sees its earlier value.
    Nothing here depends on the model's values, so one compilation serves them all.
    """

    rows: tuple[str, ...]
    compartments: int
    first_count: int
    flows: tuple[Move, ...]
    equations: tuple[Expr, ...]
    """What each row's derivative has besides the flows."""
    histories: tuple[Expr, ...]
    jumps: tuple[Jump, ...]
    outputs: tuple[Expr, ...]

    def terms_of(self, row: int) -> list[Expr]:
        return [self.equations[row], *(flow.rate for flow in self.flows if row in (flow.source, flow.target))]


def lower(model: Model, outputs: Sequence[Expr], counts: Mapping[str, Expr]) -> System:
    """`outputs` are the expressions to report; they may name the `counts`, which are given by their rates.

    An output may also be one of the model's own counts, or a `Family`, which stands for all its members.
    """
    outputs = [member for output in outputs for member in _members(output)]
    if grouping_of(model):
        outputs, counts = list(map(written_out, outputs)), {name: written_out(rate) for name, rate in counts.items()}
    asked = set(outputs)
    counts = {**{each.name: each.expression for each in model.counts if symbol(each.name) in asked}, **counts}
    expand, switched = model.equations.expand, model.equations.switched
    rows = (*model.names, *switched, *counts)
    number: dict[str | None, int] = {name: row for row, name in enumerate(rows)}
    equations = [ZERO if c.equation is None else c.equation for c in model.compartments]
    histories = [symbol(initial_name(c.name)) if c.history is None else c.history for c in model.compartments]
    jumps = [
        Jump(
            tuple((number[name], expand(value)) for name, value in event.assignments),
            expand(event.condition) if isinstance(event, When) else None,
        )
        for event in model.events
    ]
    return System(
        rows=rows,
        compartments=len(model.names),
        first_count=len(rows) - len(counts),
        flows=tuple(Move(number.get(f.source), number.get(f.target), expand(f.rate)) for f in model.flows),
        equations=(*map(expand, equations), *[ZERO] * len(switched), *map(expand, counts.values())),
        histories=(*map(expand, histories), *map(symbol, switched)),
        jumps=tuple(jumps),
        outputs=tuple(map(expand, outputs)),
    )


def _members(output: Expr) -> list[Expr]:
    return list(map(symbol, output.member_names())) if isinstance(output, Family) else [output]
