"""Rt: the cases that one case would cause, if the state and the rates stayed as they are."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from epidyn._dynamics.field import RunningField
from epidyn._dynamics.slopes import linearise
from epidyn._errors import InputError
from epidyn._infection.carriers import Carriers, carrier_name
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr, symbol
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model
from epidyn._model.statements import grouping_of
from epidyn._r0.grouped import GroupedR0, is_for_numbers
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.effective import GroupedRt

_ENTRIES_AT_ONCE = 200_000


class PlainRt:
    """F and V hold what each infected member causes and leaves at, so Rt is 1 at every endemic equilibrium."""

    def __init__(self, infection: Infection) -> None:
        self._field, self._infected = infection.field, infection.infected
        new, others = _carried_terms(infection)
        self._receiving = [k for k, name in enumerate(self._infected) if new[name] != 0]
        self._rates = [*(new[self._infected[k]] for k in self._receiving), *others.values()]

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """`values` has the compartments, the time, and each parameter that is not the model's own."""
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        flat = {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()}
        found, size = np.empty(shape), max(1, _ENTRIES_AT_ONCE // len(self._infected) ** 2)
        for first in range(0, found.size, size):
            part = {name: value[first : first + size] for name, value in flat.items()}
            found.reshape(-1)[first : first + size] = self._of_part(part, min(size, found.size - first))
        return found

    def _of_part(self, values: Mapping[str, Array], count: int) -> Array:
        carriers = [carrier_name(name) for name in self._infected]
        known = {**self._field.values, **values, **dict.fromkeys(carriers, 0.0)}
        slopes = linearise(self._rates, list(map(symbol, carriers)), known, count)[1].transpose(2, 0, 1)
        F, V = slopes[:, : len(self._receiving)], -slopes[:, len(self._receiving) :]
        valid = np.asarray(np.isfinite(slopes).all(axis=(1, 2)))
        valid[valid] = np.linalg.slogdet(V[valid])[0] > 0
        stays = np.linalg.inv(V[valid])
        found = np.full(count, np.nan)
        found[valid] = np.where(
            (stays.sum(axis=1) > 0).all(axis=1), spectral_radii(F[valid] @ stays[:, :, self._receiving]), np.nan
        )
        return found


def spectral_radii(matrices: Array) -> Array:
    """Of a stack of matrices that are not negative."""
    if matrices.shape[-1] <= 1:
        return np.asarray(matrices.sum(axis=(-1, -2)))
    return np.asarray(np.linalg.eigvals(matrices).real.max(axis=-1))


def _carried_terms(infection: Infection) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """For each infected compartment, its new infections and the rest of its derivative."""
    carried = Carriers(infection.infected).carried
    new: dict[str, list[Expr]] = {name: [] for name in infection.infected}
    others: dict[str, list[Expr]] = {name: [] for name in infection.infected}
    gained, taken_back = Counter(gain.transfer for gain in infection.new), Counter(infection.offsets)
    for each in infection.field.transfers:
        if each.target in new and each in gained:
            new[each.target].append(carried(each.rate, not_by=each.source))
        elif each.target in new:
            others[each.target].append(carried(each.rate, by=each.source or each.target))
        if each.source in new and each in taken_back:
            new[each.source].append(-carried(each.rate))
        elif each.source in new:
            others[each.source].append(-carried(each.rate, by=each.source))
    return tuple({name: sympy.Add(*terms) for name, terms in part.items()} for part in (new, others))  # type: ignore[return-value]


def running_infection(model: Model, varied: frozenset[str] = frozenset()) -> Infection:
    """With the time and the parameters that events set left open."""
    return find_infection(RunningField(model, varied=varied))


def rt_function(model: Model, varied: frozenset[str] = frozenset()) -> PlainRt | GroupedRt:
    grouping = grouping_of(model)
    if grouping and is_large(grouping):
        try:
            return GroupedRt(GroupedR0(model).infection, varied)
        except OutOfReach as reason:
            raise InputError(f"The sparse methods find no Rt: {reason}.", "Use fewer members.") from None
    if is_for_numbers(model):
        with contextlib.suppress(OutOfReach, InputError):
            return GroupedRt(GroupedR0(model).infection, varied)
    return PlainRt(running_infection(model, varied))
