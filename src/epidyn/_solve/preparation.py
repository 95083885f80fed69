"""What the runs of one model to the same times share, whatever their tolerances."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from epidyn._model.expressions import Expr
from epidyn._model.model import Model, per_model, require_input
from epidyn._solve.draws import DrawMaker
from epidyn._solve.form.program import Program, Variant, program_for
from epidyn._solve.form.system import lower
from epidyn._solve.kernels.records import Array

_MOST_KEPT_TIMES = 100_000


class Preparation:
    def __init__(
        self,
        model: Model,
        outputs: tuple[Expr, ...],
        counts: tuple[tuple[str, Expr], ...],
        varied: frozenset[str],
        times: bytes,
    ) -> None:
        for name in sorted(varied):
            require_input(model, name)
        self.system, self.times = lower(model, outputs, dict(counts)), np.frombuffer(times)
        self._model, self._varied = model, varied
        self._variants: dict[Variant, tuple[Program, DrawMaker]] = {}

    def of(self, variant: Variant) -> tuple[Program, DrawMaker]:
        if variant not in self._variants:
            program = program_for(self.system, variant)
            self._variants[variant] = program, DrawMaker(self._model, program, self._varied, self.times)
        return self._variants[variant]


@per_model
def _latest(model: Model) -> Callable[..., Preparation]:
    return lru_cache(maxsize=2)(partial(Preparation, model))


def prepare(
    model: Model, outputs: Sequence[Expr], counts: Mapping[str, Expr], varied: frozenset[str], times: Array
) -> Preparation:
    make = _latest(model) if len(times) <= _MOST_KEPT_TIMES else partial(Preparation, model)
    return make(tuple(outputs), tuple(counts.items()), varied, np.asarray(times, float).tobytes())
