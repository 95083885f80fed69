"""Expressions of a grouped model, prepared so that their values and derivatives cost one pass over their terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from epidyn._limits import spend
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr, dependence_on, nodes
from epidyn._model.groups.arrays import Arrays, places_in
from epidyn._model.groups.frames import Frame, require_room
from epidyn._model.groups.indices import Entry, Index, Sum, count_of, free_indices, in_order, reference
from epidyn._model.groups.numbers import Data, Numbers, places_of
from epidyn._model.groups.sums import sum_factoriser, terms_of
from epidyn._sparse.bordered import Bordered
from epidyn._sparse.slopes import leaves_of, slopes_of

Stored = Mapping[str, Numbers]
Output = tuple[Sequence[Index], Expr]
"""An expression, for each member of these indices."""

_NEGLIGIBLE = 1e-150


@dataclass(frozen=True, eq=False)
class _Step:
    """Adds its body, at each point of its frame, to one of `size` variables from `first` on."""

    frame: Frame
    body: Expr
    first: int
    size: int
    rows: Array
    variables: dict[Expr, Any]
    """Which variable each compartment or sum in the body is, at each point."""
    constants: dict[Expr, Any]
    """The place of each other entry in its family."""


def added_up(places: Array, values: Array, size: int) -> Array:
    if np.iscomplexobj(values):
        return np.bincount(places, values.real, size) + 1j * np.bincount(places, values.imag, size)
    return np.bincount(places, values, size).astype(float, copy=False)


class Network:
    """Its variables are the compartments, the outputs, and then each sum. `offsets` place the compartments."""

    def __init__(self, outputs: Sequence[Output], offsets: Mapping[str, int], states: int, stored: Stored) -> None:
        self._offsets, self.stored, self.states = offsets, stored, states
        self.outputs = sum(count_of(indices) for indices, _ in outputs)
        self.count, self.steps = states + self.outputs, list[_Step]()
        self._sums: dict[Expr, int] = {}
        bodies = list(map(sum_factoriser(), (sympy.sympify(body) for _, body in outputs)))
        self.varies = dependence_on(n for n in nodes(bodies) if (found := reference(n)) and found[0] in offsets)
        first = states
        for (indices, _), body in zip(outputs, bodies, strict=True):
            self._add_step(Frame.over(indices), body, first, indices)
            first += count_of(indices)

    def _add_step(self, frame: Frame, body: Expr, first: int, indices: Sequence[Index]) -> None:
        variables, constants = {}, {}
        for leaf in leaves_of(body):
            if isinstance(leaf, Sum):
                variables[leaf] = self._first_of(leaf) + places_in(frame, in_order(free_indices(leaf)))
            elif (name := _name(leaf)) in self._offsets:
                variables[leaf] = self._offsets[name] + _places(leaf, frame)
            else:
                constants[leaf] = _places(leaf, frame)
        rows = frame.flat(places_in(frame, indices))
        self.steps.append(_Step(frame, body, first, count_of(indices), rows, variables, constants))

    def _first_of(self, total: Sum) -> int:
        if total not in self._sums:
            free = in_order(free_indices(total))
            require_room(count_of(free), free)
            self._sums[total], self.count = self.count, self.count + count_of(free)
            frame = terms_of(total, (*free, *total.indices), Arrays(self.stored), self.varies)
            self._add_step(frame, total.args[0], self._sums[total], free)
        return self._sums[total]

    def constants(self, stored: Stored) -> list[dict[Expr, Any]]:
        return [
            {leaf: _numbers(leaf, stored).at(places) for leaf, places in step.constants.items()} for step in self.steps
        ]

    @cached_property
    def _own_constants(self) -> list[dict[Expr, Any]]:
        return self.constants(self.stored)

    def at(self, state: Array, stored: Stored | None = None) -> Point:
        """Other `stored` numbers must be zero wherever the network's own tables are."""
        return Point(self, state, self._own_constants if stored in (None, self.stored) else self.constants(stored))


def _name(leaf: Expr) -> str:
    return str(leaf.family.name if isinstance(leaf, Entry) else leaf.name)


def _places(leaf: Expr, frame: Frame) -> Any:
    if not isinstance(leaf, Entry):
        return np.int64(0)
    return places_of(leaf.family.groups, list(map(Arrays().on(frame), leaf.subscripts)))


def _numbers(leaf: Expr, stored: Stored) -> Numbers:
    return leaf.family.numbers if isinstance(leaf, Entry) and isinstance(leaf.family, Data) else stored[_name(leaf)]


class Point:
    """A network at one state, which may be complex."""

    def __init__(self, network: Network, state: Array, constants: list[dict[Expr, Any]]) -> None:
        self._network, self._evaluators = network, list[Callable[[Expr], Any]]()
        values = np.zeros(network.count, state.dtype)
        values[: network.states] = state
        for step, known in zip(network.steps, constants, strict=True):
            evaluate = Arrays().on(step.frame, known | {leaf: values[at] for leaf, at in step.variables.items()})
            terms = step.frame.flat(evaluate(step.body))
            values[step.first : step.first + step.size] = added_up(step.rows, terms, step.size)
            self._evaluators.append(evaluate)
            spend(100 + len(terms) / 20)
        self.outputs = values[network.states : network.states + network.outputs]

    def _entries(self) -> Iterator[tuple[Array, Array, Array]]:
        for step, evaluate in zip(self._network.steps, self._evaluators, strict=True):
            for leaf, slope in slopes_of(step.body, evaluate, self._network.varies).items():
                slope = step.frame.flat(slope)
                kept = ~(np.abs(slope) < _NEGLIGIBLE)
                yield step.first + step.rows[kept], step.frame.flat(step.variables[leaf])[kept], slope[kept]

    @cached_property
    def jacobian(self) -> Bordered:
        """For a network whose first outputs are the derivatives. Any further output is a variable too, with no rate."""
        states, count = self._network.states, self._network.count
        sums = np.arange(states + self._network.outputs, count)
        batches = [*self._entries(), (sums, sums, -np.ones(len(sums)))]
        rows, columns, values = map(np.concatenate, zip(*batches, strict=True))
        columns = np.where(columns < states, columns, columns - states)
        places = (rows - states).astype(np.int32), columns.astype(np.int32)
        whole = sparse.csr_array((values, places), shape=(count - states, count - states))
        whole.eliminate_zeros()
        return Bordered(whole, self._network.outputs)

    def pulled_back(self, weights: Array) -> tuple[Array, list[tuple[str, Array, Array]]]:
        """The derivatives of the weighted sum of the outputs: by the state, and by the logarithm of each number.

        The second come in batches, of a family's name, places in it, and amounts to add up.
        """
        network, batches = self._network, []
        pulls = np.zeros(network.count, self.outputs.dtype)
        pulls[network.states : network.states + network.outputs] = weights
        for step, evaluate in reversed(list(zip(network.steps, self._evaluators, strict=True))):
            pull = pulls[step.first + step.rows]
            for leaf, slope in slopes_of(step.body, evaluate, lambda _: True).items():
                amounts = np.where(pull == 0, 0.0, pull * step.frame.flat(slope))
                if leaf in step.variables:
                    pulls += added_up(step.frame.flat(step.variables[leaf]), amounts, network.count)
                else:
                    places = step.frame.flat(step.constants[leaf])
                    batches.append((_name(leaf), places, amounts * step.frame.flat(evaluate(leaf))))
        return pulls[: network.states], batches
