"""Whether any values meet a theorem's conditions. One that none meet is true, but misleads."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import sympy

from epidyn._dynamics.field import Field
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import names_in
from epidyn._proof.findings import Theorem
from epidyn._proof.scope import Premise, Scope
from epidyn._r0.many_draws import r0_at

_DRAWS = 2000
_MOST_R0S = 30
_POWERS_OF_TEN = 2


def if_ever_met(theorem: Theorem | None, field: Field) -> Theorem | None:
    """For a theorem on the other side of R0 = 1. Its inequalities come from this side, and may keep R0 there."""
    if theorem is None or all(isinstance(each, sympy.Eq) for each in theorem.scope.restrictions):
        return theorem
    draws = itertools.islice(_values_within(theorem.scope, field), _MOST_R0S)
    numbers = (r0_at(field.model, values, field.time) for values in draws)
    is_above = theorem.scope.premise is Premise.R0_ABOVE_ONE
    return theorem if any(r0 > 1 if is_above else r0 < 1 for r0 in numbers) else None


def _values_within(scope: Scope, field: Field) -> Iterator[dict[str, float]]:
    """Drawn about the model's own, which meet the equations among the conditions."""
    conditions = (*scope.restrictions, *scope.presumed)
    held = names_in(*(each for each in conditions if isinstance(each, sympy.Eq)))
    generator = np.random.default_rng(0)
    columns = {
        name: value * 10 ** generator.uniform(-_POWERS_OF_TEN, _POWERS_OF_TEN, _DRAWS)
        for name, value in field.model.values.items()
        if name not in held
    }
    evaluate, is_within = Evaluator({**field.values, **columns}), np.ones(_DRAWS, bool)
    for condition in (each for each in conditions if not isinstance(each, sympy.Eq)):
        is_within &= evaluate(condition)
    for row in np.flatnonzero(is_within):
        yield {name: float(column[row]) for name, column in columns.items()}
