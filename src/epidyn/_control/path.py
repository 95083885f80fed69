"""An optimum as functions of time: its states, controls and adjoints, and any expression in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from epidyn._control.descent import Point
from epidyn._control.dynamics import Move
from epidyn._control.scheme import QUADRATURE
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import TIME, Expr, Past, nodes, substituter, symbol
from epidyn._solve.kernels.fixed_steps import STAGES


class Path:
    """Within a step, each is a parabola through its start, middle and end. At an event it is the value after."""

    def __init__(self, point: Point, adjoint_names: Sequence[str]) -> None:
        on = point.on
        self.point, self.problem, self._dynamics, self._adjoint_names = (
            point,
            on.dynamics.problem,
            on.dynamics,
            adjoint_names,
        )
        on.run(point.policy.values)
        on.gradient(point.prices)
        self.steps = np.flatnonzero(on.steps.lengths > 0)
        self.starts, self.lengths = on.steps.starts[self.steps], on.steps.lengths[self.steps]
        count = len(self.problem.model.names)
        self.adjoints_by_step = on.record.adjoints[:, :count].copy()
        """Just before each step, those of no length included."""
        states = on.record.states.reshape(-1, STAGES, self._dynamics.rows)
        middles = states[self.steps, 1:3].mean(axis=1)
        self._states, self._last_state = (
            (states[self.steps, 0], middles, states[self.steps + 1, 0]),
            states[-1, 0].copy(),
        )
        weights = on.record.weights.reshape(len(states), STAGES, -1)[self.steps, :, :count]
        self._adjoints = self._adjoints_in_steps(weights / np.outer(self.lengths, QUADRATURE)[:, :, None])

    def _adjoints_in_steps(self, at_stages: Array) -> tuple[Array, Array, Array]:
        if self._dynamics.order < 1 or self.problem.has_lags:
            return self._adjoints_from_means(np.einsum("s,ksr->kr", QUADRATURE, at_stages))
        first = at_stages[:, 0] if self.problem.has_path_limits else self.adjoints_by_step[self.steps]
        return first, at_stages[:, 1:3].mean(axis=1), self.adjoints_by_step[self.steps + 1]

    def _adjoints_from_means(self, means: Array) -> tuple[Array, Array, Array]:
        """With a past, only the mean of a step's multipliers stands for the adjoint. They are joined between events."""
        events_before = np.cumsum(self.point.on.steps.moves == Move.JUMP)[self.steps]
        first, last = means.copy(), means.copy()
        for part in np.split(np.arange(len(means)), np.flatnonzero(np.diff(events_before)) + 1):
            line = make_interp_spline(self.starts[part] + self.lengths[part] / 2, means[part], k=min(1, len(part) - 1))
            first[part], last[part] = line(self.starts[part]), line(self.starts[part] + self.lengths[part])
        previous = np.maximum(np.searchsorted(self.steps, np.arange(len(self.adjoints_by_step) - 1)) - 1, 0)
        self.adjoints_by_step[:-1] = np.where(
            np.arange(len(previous))[:, None] < self.steps[0], first[0], last[previous]
        )
        self.adjoints_by_step[self.steps] = first
        return first, means, last

    def _between(self, corners: tuple[Array, Array, Array], times: Array) -> Array:
        step = np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)
        x = np.clip((times - self.starts[step]) / self.lengths[step], 0, 1)[:, None]
        first, middle, last = (each[step] for each in corners)
        return np.asarray((1 - x) * (1 - 2 * x) * first + 4 * x * (1 - x) * middle + x * (2 * x - 1) * last)

    def adjoints(self, times: Array) -> Array:
        """[time][compartment]. Under a Caputo order a cost at the end makes one unbounded there, and it is NaN."""
        last = self.adjoints_by_step[-1]
        last = last if self._dynamics.order == 1 else np.where(last == 0, 0.0, np.nan)
        return np.where(times[:, None] >= self.problem.end, last, self._between(self._adjoints, times))

    def values(self, times: Array) -> dict[str, Array]:
        states = np.where(times[:, None] >= self.problem.end, self._last_state, self._between(self._states, times))
        states[:, self._dynamics.control_rows] = self.point.policy.at(times)
        if (is_early := times < 0).any():
            for slot, row in enumerate(self._dynamics.past_rows):
                states[is_early, row] = self._dynamics.history(slot, times[is_early])
        found = dict(zip(self._dynamics.system.rows, states.T, strict=True))
        return found | dict(zip(self._adjoint_names, self.adjoints(times).T, strict=True))

    def evaluate(
        self, expressions: Sequence[Expr], times: Array, more: Mapping[str, Array | float] | None = None
    ) -> Array:
        """[time][expression], of expanded expressions."""
        pasts = {node: symbol(f"past {k}") for k, node in enumerate(nodes(expressions)) if isinstance(node, Past)}
        shifted = {lag: self.values(times - self.problem.value_of(lag)) for lag in {past.args[1] for past in pasts}}
        values = {name.name: shifted[past.args[1]][past.args[0].name] for past, name in pasts.items()}
        constants = self.problem.model.equations.constant_values()
        evaluate = Evaluator({**constants, **self.values(times), **values, **(more or {}), TIME.name: times})
        named = substituter(pasts)
        return np.stack([np.broadcast_to(evaluate(named(each)), times.shape) for each in expressions], axis=1)
