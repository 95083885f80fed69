"""The directions in which the unknowns can move while every output stays the same."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from epidyn._fitting.structure.series import PRIME, Expansion, Untreatable
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr, Past, initial_name, nodes, symbol
from epidyn._model.model import Model
from epidyn._model.notices import order_value
from epidyn._model.tables import Table

MOST_UNKNOWNS, MOST_COMPARTMENTS = 150, 60


class Freedom(NamedTuple):
    """At one random point."""

    point: Array
    directions: Array
    """A basis, with a row for each."""


def null_space(rows: Array) -> Array:
    """A basis in which each vector ends with a 1 where all the others are 0."""
    size = rows.shape[1]
    reduced, rank = flint.nmod_mat(len(rows), size, rows.ravel().tolist(), PRIME).rref()
    table = np.array([[int(reduced[row, column]) for column in range(size)] for row in range(rank)], np.int64).reshape(
        rank, size
    )
    pivots = [int(np.flatnonzero(row)[0]) for row in table]
    free = [column for column in range(size) if column not in pivots]
    basis = np.eye(size, dtype=np.int64)[free]
    basis[:, pivots] = -table[:, free].T % PRIME
    return basis


class RankTest:
    """What is not among the `unknowns` has the model's value. Raises `Untreatable`."""

    def __init__(self, model: Model, outputs: Sequence[Expr], unknowns: Sequence[str]) -> None:
        if len(unknowns) > MOST_UNKNOWNS or len(model.names) > MOST_COMPARTMENTS:
            raise Untreatable(f"more than {MOST_UNKNOWNS} unknowns or {MOST_COMPARTMENTS} compartments")
        equations, self._unknowns = model.equations, unknowns
        self._outputs = list(map(equations.expand, outputs))
        _refuse_memory_and_events(model, [*equations.rates.values(), *self._outputs])
        self._rates = {symbol(name): (symbol(initial_name(name)), rate) for name, rate in equations.rates.items()}
        self._constants = {each.name: each.value for each in model.parameters} | equations.initial_values(
            frozenset(unknowns)
        )
        # With unknown starts the rank stops growing by the number of unknowns. A known start may hide some for longer.
        self._order = 2 * len({*unknowns, *map(initial_name, model.names)}) + 4
        self._generator = np.random.default_rng(0)

    def freedom(self) -> Freedom:
        expansion = Expansion(self._unknowns, self._constants, self._order, self._generator)
        return Freedom(expansion.point, null_space(expansion.slopes(self._rates, self._outputs)))


def _refuse_memory_and_events(model: Model, expressions: list[Expr]) -> None:
    if order_value(model) != 1:
        raise Untreatable("Caputo derivatives")
    if model.events:
        raise Untreatable(f"events, such as {model.events[0].called}")
    for kind, name in ((Past, "lags"), (Table, "tables")):
        if any(isinstance(node, kind) for node in nodes(expressions)):
            raise Untreatable(name)
