"""Rt of a grouped model, from a sparse next-generation matrix at each moment."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from epidyn._infection.carriers import Carriers, carrier_name
from epidyn._model.evaluation import Array
from epidyn._model.expressions import ONE, TIME, Expr, without_lags
from epidyn._model.groups import names as members
from epidyn._model.groups.arrays import stored_numbers, with_numbers
from epidyn._model.groups.numbers import Numbers, all_equal_to
from epidyn._sparse.bordered import Bordered, OutOfReach
from epidyn._sparse.infection import GroupedInfection
from epidyn._sparse.network import Network, Stored
from epidyn._sparse.perron import LARGEST_DENSE, perron

_MOST_SOLVED_DENSELY = 150
_MOST_POWERS, _ERROR = 30, 1e-10


class GroupedRt:
    """The carriers are the network's variables. The state, the time and what events set are among its numbers."""

    def __init__(
        self, infection: GroupedInfection, varied: frozenset[str] = frozenset(), is_frozen: bool = False
    ) -> None:
        field, grouping, self._varied = infection.field, infection.field.grouping, varied
        self._field = field
        self._moving = {each.name: each.member_names() for each in (*field.families.values(), *grouping.switched)}
        # A number that is zero today would be dropped from the sums for good.
        filled = stored_numbers(members.with_values(grouping, dict.fromkeys(varied, ONE))) if varied else field.stored
        moving = field.families if is_frozen else [*self._moving, TIME.name]
        stored = {**filled, **dict.fromkeys(moving, all_equal_to(1.0))}
        self._network = _network(infection, stored, field.frozen if is_frozen else without_lags())
        self._count, self._receiving = len(infection.places), field.places(infection.receiving)
        self._arrivals = np.searchsorted(infection.places, self._receiving)
        self._guess = np.ones(len(self._receiving))

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """As `PlainRt`. A parameter that events set is needed only where it is no longer the model's."""
        shape = np.broadcast_shapes(*set(map(np.shape, values.values())))
        flat = {name: np.broadcast_to(value, shape) for name, value in values.items()}
        tables = {
            family: np.stack([flat[name] for name in names], axis=-1)
            for family, names in {**self._moving, TIME.name: [TIME.name]}.items()
            if names[0] in values
        }
        found = np.full(shape, np.nan)
        for place in np.ndindex(shape):
            changes = {name: float(flat[name][place]) for name in self._varied}
            stored = with_numbers(self._field.grouping, self._field.stored, changes) if changes else self._field.stored
            now = {name: Numbers(np.arange(table.shape[-1]), table[place]) for name, table in tables.items()}
            found[place] = self.at({**stored, **now})
        return found

    def at(self, stored: Stored) -> float:
        jacobian = self._network.at(np.zeros(self._count), stored).jacobian
        if not np.isfinite(jacobian.whole.data).all():
            return math.nan
        with contextlib.suppress(np.linalg.LinAlgError, OutOfReach):
            is_small = jacobian.whole.shape[0] <= _MOST_SOLVED_DENSELY
            return self._dense_radius(jacobian.whole.toarray()) if is_small else self._sparse_radius(jacobian)
        return math.nan

    def _dense_radius(self, whole: Array) -> float:
        """Every variable but the new infections is eliminated."""
        new = self._count + np.arange(len(self._arrivals))
        others = np.delete(np.arange(len(whole)), new)
        stays = np.linalg.solve(-whole[np.ix_(others, others)], np.eye(len(others))[:, self._arrivals])
        if (stays[: self._count].sum(axis=0) <= 0).any():
            return math.nan
        return float(np.linalg.eigvals(whole[np.ix_(new, others)] @ stays).real.max(initial=0.0))

    def _sparse_radius(self, jacobian: Bordered) -> float:
        count = len(self._arrivals)
        ready = jacobian.arranged(np.concatenate([self._count + np.arange(count), np.arange(self._count)])).whole
        arrivals = sparse.csr_array((np.ones(count), (count + self._arrivals, np.arange(count))), ready.shape)
        matrix = Bordered(sparse.csr_array(ready + arrivals), count)
        if (quick := self._by_powers(matrix)) is not None:
            return quick
        matrix = matrix.with_plain_signs(len(jacobian.border))
        large = (perron(matrix.block(label)).value for label in matrix.large_blocks(LARGEST_DENSE))
        small = (np.linalg.eigvals(stack).real.max() for _, stack in matrix.small_blocks(LARGEST_DENSE))
        return float(max(itertools.chain(large, small), default=0.0))

    def _by_powers(self, matrix: Bordered) -> float | None:
        """From the last moment's vector. The least and the largest growth of its parts enclose the answer."""
        vector = self._guess
        for _ in range(_MOST_POWERS):
            image = matrix @ vector
            if not (image > 0).all():
                return None
            growth, vector = image / vector, image / image.max()
            if np.ptp(growth) <= _ERROR * growth.max():
                self._guess = vector
                return float(growth.mean())
        return None


def rt_at_the_start(infection: GroupedInfection) -> float:
    """With the rates of the field's time."""
    field = infection.field
    parts = np.split(field.start, list(field.offsets.values())[1:])
    state = {name: Numbers(np.arange(len(part)), part) for name, part in zip(field.families, parts, strict=True)}
    return GroupedRt(infection, is_frozen=True).at({**field.stored, **state})


def _network(infection: GroupedInfection, stored: Stored, present: Callable[[Expr], Expr]) -> Network:
    """Of the derivatives of the infected without their new infections, and then of those."""
    field, carried = infection.field, Carriers(infection.families).carried
    families = [name for name in field.families if name in infection.families]
    others = {name: carried(present(infection.terms[name][1]), by=name) for name in families}
    new = {name: carried(present(infection.terms[name][0]), not_by=name) for name in infection.receiving}
    firsts = itertools.accumulate((field.families[name].size for name in families), initial=0)
    offsets = dict(zip(map(carrier_name, families), firsts, strict=False))
    return Network([*field.by_family(others), *field.by_family(new)], offsets, len(infection.places), stored)
