"""What the runs of one model to the same times share, whatever their tolerances."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from epidyn._model.expressions import ONE, Expr
from epidyn._model.groups import names as members
from epidyn._model.groups.indices import count_of
from epidyn._model.groups.written import is_large, written_size
from epidyn._model.model import Model, per_model, require_input
from epidyn._model.statements import Event, grouping_of
from epidyn._solve.draws import DrawMaker, Inputs
from epidyn._solve.form.loop_program import LoopProgram
from epidyn._solve.form.plain_program import program_for
from epidyn._solve.form.program import Program, Variant
from epidyn._solve.form.system import lower
from epidyn._solve.kernels.records import Array
from epidyn._solve.loop_inputs import LoopInputs
from epidyn._solve.plain_inputs import PlainInputs

# Up to these sizes a grouped model is written out. Its draws then go side by side, which is faster than any loop.
_MOST_WRITTEN_ROWS, _MOST_WRITTEN_FOR_DRAWS = 12, 4000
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
        self.times, self._model, self._varied = np.frombuffer(times), model, varied
        self._outputs, self._counts = outputs, dict(counts)
        self._variants: dict[tuple[Variant, bool], tuple[Program, DrawMaker]] = {}

    def of(self, variant: Variant, in_loops: bool) -> tuple[Program, DrawMaker]:
        if (variant, in_loops) not in self._variants:
            program, inputs = self._in_loops(variant) if in_loops else self._written_out(variant)
            self._variants[variant, in_loops] = program, DrawMaker(program, inputs, occasions(self._model), self.times)
        return self._variants[variant, in_loops]

    def suits_loops(self, lanes: int) -> bool:
        grouping = grouping_of(self._model)
        if grouping is None or is_large(grouping):
            return grouping is not None
        if grouping.size <= _MOST_WRITTEN_ROWS if lanes == 1 else written_size(grouping) <= _MOST_WRITTEN_FOR_DRAWS:
            return False
        # Only a model that is written out can slide along a switch.
        return not self.of(Variant(), in_loops=True)[0].steers

    def _written_out(self, variant: Variant) -> tuple[Program, Inputs]:
        program = program_for(lower(self._model, self._outputs, self._counts), variant)
        return program, PlainInputs(self._model, program, self._varied)

    def _in_loops(self, variant: Variant) -> tuple[Program, Inputs]:
        grouping = grouping_of(self._model)
        assert grouping is not None
        if self._varied:
            # A varied member must be a number of its own, and not a zero that a loop would skip.
            grouping = members.with_values(grouping, dict.fromkeys(self._varied, ONE))
        program = LoopProgram(grouping, self._outputs, self._counts, variant)
        return program, LoopInputs(program, self._model.order, self._varied)


@per_model
def occasions(model: Model) -> Sequence[Event]:
    """The events by their numbers. Those of a grouped model still have their indices, and no assignments."""
    if grouping := grouping_of(model):
        return [event.occasion for event in grouping.events for _ in range(count_of(event.indices))]
    return model.events


@per_model
def _latest(model: Model) -> Callable[..., Preparation]:
    return lru_cache(maxsize=2)(partial(Preparation, model))


def prepare(
    model: Model, outputs: Sequence[Expr], counts: Mapping[str, Expr], varied: frozenset[str], times: Array
) -> Preparation:
    make = _latest(model) if len(times) <= _MOST_KEPT_TIMES else partial(Preparation, model)
    return make(tuple(outputs), tuple(counts.items()), varied, np.asarray(times, float).tobytes())
