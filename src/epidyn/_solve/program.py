"""A model lowered to what the kernels integrate, and its compiled functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from epidyn._errors import InputError
from epidyn._model.expressions import TIME, ZERO, Expr, Past, dependence_on, initial_name, nodes, symbol
from epidyn._model.model import Model
from epidyn._solve.derivatives import gross_sizes, tangents
from epidyn._solve.machine_code import compile_function
from epidyn._solve.native import Function
from epidyn._solve.tape import Tape


@dataclass(frozen=True)
class System:
    """The rows are the compartments, then the parameters that `at` lines set, then the counts.

    Such a parameter is a row with no derivative, so that a lagged expression sees its earlier value.
    Nothing here depends on the model's values, so one compilation serves them all.
    """

    rows: tuple[str, ...]
    compartments: int
    first_count: int
    rates: tuple[Expr, ...]
    histories: tuple[Expr, ...]
    jumps: tuple[tuple[Expr, ...], ...]
    outputs: tuple[Expr, ...]


def lower(model: Model, outputs: Sequence[Expr], counts: Mapping[str, Expr]) -> System:
    """`outputs` are the expressions to report; they may name the `counts`, which are given by their rates."""
    for event in model.recurring:
        raise InputError(f"A run cannot follow {event.called} yet.", "Write it with 'at' lines.", event.place)
    equations = model.equations
    expand, switched = equations.expand, equations.switched
    rows = (*model.names, *switched, *counts)
    histories = [symbol(initial_name(c.name)) if c.history is None else c.history for c in model.compartments]
    return System(
        rows=rows,
        compartments=len(model.names),
        first_count=len(rows) - len(counts),
        rates=(*equations.rates.values(), *[ZERO] * len(switched), *map(expand, counts.values())),
        histories=(*map(expand, histories), *map(symbol, switched)),
        jumps=tuple(
            tuple(expand(dict(event.assignments).get(row, symbol(row))) for row in rows) for event in model.events
        ),
        outputs=tuple(map(expand, outputs)),
    )


class Program:
    """A system's tape. Each function is compiled when first asked for."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._rows = {symbol(name): row for row, name in enumerate(system.rows)}
        self.varies = dependence_on([TIME, *self._rows])
        self._constants: dict[Expr, int] = {}
        self._pasts: dict[Expr, int] = {}
        tape = self._tape = Tape(self._locate, lambda node: not self.varies(node))
        self._rates = [tape.record(rate) for rate in system.rates]
        self._histories = [tape.record(history) for history in system.histories]
        self._outputs = [tape.record(output) for output in system.outputs]
        self._jumps = [[tape.record(value) for value in jump] for jump in system.jumps]
        self.constants = tuple(self._constants)
        """The largest subexpressions that stay fixed during a run; they are evaluated once for each draw."""
        self.lags = tuple(past.args[1] for past in self._pasts)
        self.past_rows = np.array([self._rows[past.args[0]] for past in self._pasts], dtype=np.int64)
        shown = [self._rows[node] for node in nodes(system.outputs) if node in self._rows]
        self.dense_rows = np.array(sorted({*shown, *self.past_rows}), dtype=np.int64)
        """The rows whose values are needed between steps."""
        self.output_rows = np.array([self._rows.get(output, -1) for output in system.outputs], dtype=np.int64)
        self.function = cache(self._compile)

    def _locate(self, node: Expr) -> tuple[str, int] | None:
        if node == TIME:
            return "clock", 0
        if node in self._rows:
            return "state", self._rows[node]
        if isinstance(node, Past):
            return "past", self._pasts.setdefault(node, len(self._pasts))
        return None if self.varies(node) else ("constants", self._constants.setdefault(node, len(self._constants)))

    def _compile(self, name: str, lanes: int = 1, event: int = 0) -> Function:
        tape = self._tape
        if name in ("rates", "gross"):
            # Scaling by the step here leaves the method's sums the same for every lane.
            plain = self._rates if name == "rates" else gross_sizes(tape, self._rates)
            results = [tape.add("mul", tape.add("load", "clock", 1), value) for value in plain]
        elif name == "tangent":
            inputs = [("state", row) for row in self._rows.values()] + [("past", s) for s in self._pasts.values()]
            results = tangents(tape, self._rates, {held: ("direction", row) for row, held in enumerate(inputs)})
        elif name == "jump":
            results = self._jumps[event]
        else:
            results = self._histories if name == "history" else self._outputs
        return compile_function(tape, results, lanes)


@lru_cache(maxsize=32)
def program_for(system: System) -> Program:
    return Program(system)
