"""R0 for many draws at once."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.formulas import state_formulas
from epidyn._errors import InputError
from epidyn._infection.inference import find_infection
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import Expr, names_in, substituter, symbol
from epidyn._model.groups.written import is_large
from epidyn._model.model import Model
from epidyn._model.statements import grouping_of
from epidyn._progress import progress
from epidyn._r0.grouped import GroupedR0, is_for_numbers
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._r0.number import ReproductionNumber, reproduction_number, state_in_parameters
from epidyn._sparse.bordered import OutOfReach

_OTHER_MEASURE = "Use another measure, such as peak:X."
_SPOT_CHECKS = 3
_MOST_RETRIED = 100
_BLOCK_ENTRIES = 4_000_000


def r0_at(model: Model, values: Mapping[str, float], time: float = 0.0) -> float:
    """From scratch, for one set of values. NaN where there is none."""
    with contextlib.suppress(InputError, NoReproductionNumber):
        if found := _in_numbers(model.with_values(values), time):
            return math.nan if found.infection.outline.obstacle else found.generations.value
        infection = find_infection(Field(model.with_values(values), time))
        if not infection.obstacle:
            return next_generation(infection, find_disease_free(infection).state).value
    return math.nan


def _in_numbers(model: Model, time: float) -> GroupedR0 | None:
    """None where it is for the model written out to answer."""
    if not is_for_numbers(model):
        return None
    try:
        found = GroupedR0(model, time)
        if not found.infection.outline.obstacle:
            _ = found.generations
    except (OutOfReach, np.linalg.LinAlgError) as reason:
        if (grouping := grouping_of(model)) and is_large(grouping):
            raise InputError(f"The sparse methods find no R0: {reason}.", _OTHER_MEASURE) from None
        return None
    return found


class NumericalR0:
    """For a grouped model: each draw's own next-generation matrix."""

    is_fast = False

    def __init__(self, found: GroupedR0) -> None:
        if obstacle := found.infection.outline.obstacle:
            raise InputError(f"The model has no R0: there is no disease-free state: {obstacle}.", _OTHER_MEASURE)
        self._found = found

    @cached_property
    def number(self) -> ReproductionNumber:
        return self._found.number()

    def __call__(self, columns: Mapping[str, Array]) -> Array:
        return _one_by_one(self._found.with_values, columns)


def r0_function(model: Model, centre: Mapping[str, float], time: float = 0.0) -> R0Function | NumericalR0:
    """`centre` is a typical draw."""
    found = _in_numbers(model.with_values(centre), time) if is_for_numbers(model) else None
    return NumericalR0(found) if found else R0Function(model, centre, time)


def _one_by_one(r0: Callable[[Mapping[str, float]], float], columns: Mapping[str, Array]) -> Array:
    found = np.empty(len(next(iter(columns.values()))))
    with progress(len(found)) as advance:
        for row in range(len(found)):
            found[row] = r0({name: float(column[row]) for name, column in columns.items()})
            advance(row + 1)
    return found


class R0Function:
    """The formulas are derived at `centre`, a typical draw, and checked against R0 from scratch at a few others."""

    def __init__(self, model: Model, centre: Mapping[str, float], time: float = 0.0) -> None:
        self._model, self._time = model, time
        infection = find_infection(Field(model.with_values(centre), time, centre))
        main = None if infection.obstacle else find_disease_free(infection)
        formulas = state_formulas(infection, main.balance, main.state) if main and main.balance else None
        self.number = reproduction_number(infection, main, formulas)
        if self.number.value is None:
            raise InputError(f"The model has no R0: {self.number.reason}.", _OTHER_MEASURE)
        self.field, self.disease_free = infection.field, main
        self._values = infection.field.values
        self._state = state_in_parameters(main, formulas)
        entries = self._entries = (
            [] if self.number.F is None or self.number.V is None else [*self.number.F, *self.number.V]
        )
        symbolic = bool(entries) and not any(entry.is_Float for entry in entries)
        self.is_fast = symbolic and names_in(*entries).intersection(model.names) <= self._state.keys()

    def from_scratch(self, values: Mapping[str, float]) -> float:
        return r0_at(self._model, values, self._time)

    @property
    def linear_terms(self) -> list[list[Expr]] | None:
        """F - V, in the parameters alone."""
        if not self.is_fast or self.number.F is None:
            return None
        substitute = substituter({symbol(name): formula for name, formula in self._state.items()})
        return [list(map(substitute, row)) for row in (self.number.F - self.number.V).tolist()]

    def __call__(self, columns: Mapping[str, Array]) -> Array:
        count = len(next(iter(columns.values())))

        def from_scratch(row: int) -> float:
            return self.from_scratch({name: float(column[row]) for name, column in columns.items()})

        if self.is_fast:
            size = _BLOCK_ENTRIES // len(self._entries) // 4
            blocks = (
                {name: column[first : first + size] for name, column in columns.items()}
                for first in range(0, count, size)
            )
            found = np.concatenate([self._from_formulas(block) for block in blocks])
            good = np.flatnonzero(np.isfinite(found))
            # A formula holds on one branch of a min or a root; the extremes are where another would take over.
            checks = (
                good[np.argsort(found[good])[np.linspace(0, len(good) - 1, _SPOT_CHECKS).astype(int)]]
                if len(good)
                else good
            )
            if all(
                math.isclose(found[row], from_scratch(row), rel_tol=1e-6, abs_tol=1e-12) for row in set(checks.tolist())
            ):
                for row in np.flatnonzero(~np.isfinite(found))[:_MOST_RETRIED].tolist():
                    found[row] = from_scratch(row)
                return found
        return _one_by_one(self.from_scratch, columns)

    def _from_formulas(self, columns: Mapping[str, Array]) -> Array:
        count = len(next(iter(columns.values())))
        values = {**self._values, **columns}
        state = {name: Evaluator(values)(formula) for name, formula in self._state.items()}
        evaluate = Evaluator(values | state)
        size = math.isqrt(len(self._entries) // 2)
        table = np.array([np.broadcast_to(evaluate(entry), count) for entry in self._entries])
        F, V = table.reshape(2, size, size, count).transpose(0, 3, 1, 2)
        diagonal = np.eye(F.shape[1], dtype=bool)
        valid = ((F >= 0) & (np.inf > F) & np.where(diagonal, V > 0, V <= 0) & np.isfinite(V)).all(axis=(1, 2))
        for members in state.values():
            valid &= members >= 0
        if self.number.expression is not None:
            found = np.array(np.broadcast_to(evaluate(self.number.expression), count))
        else:
            valid[valid] = np.linalg.eigvals(V[valid]).real.min(axis=1) > 0
            found = np.zeros(count)
            found[valid] = np.linalg.eigvals(np.linalg.solve(V[valid], F[valid])).real.max(axis=1)
        return np.where(valid & (found >= 0) & (found < np.inf), found, np.nan)
