"""All that is told about the best solution, beyond its values over time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epidyn._control.arcs import Arc, arcs_of, binding_of, switches_of
from epidyn._control.derivation import Derivation
from epidyn._control.formulas import Rule, rules_of
from epidyn._control.mesh import Policy
from epidyn._control.pontryagin import Conditions, conditions_of
from epidyn._control.problem import Constraint, ControlProblem, Kind
from epidyn._control.replay import Replay, controlled
from epidyn._control.solution import Solution, Solver
from epidyn._control.strategies import Strategy
from epidyn._errors import ComputationError, listing
from epidyn._model.expressions import names_in, nodes
from epidyn._model.functions import Shape, has_shape
from epidyn._model.model import Model
from epidyn._results import Notice

_MOST_NODES_DERIVED = 20_000
_CLOSE = 0.01
_ABOUT_BENDS = " The optimum may rest on a bend of max, min or abs. Square such a cost, or write it as a limit."


class LimitReport(NamedTuple):
    constraint: Constraint
    slack: float
    """How far the run stays from the bound. Negative where it passes it."""
    price: float
    """By how much the objective would fall for each unit that the limit is loosened."""
    binding: list[tuple[float, float]]


class Rival(NamedTuple):
    objective: float
    policy: Policy


class Account:
    def __init__(self, solver: Solver, solution: Solution) -> None:
        self.problem, self.effect, self.solution, self._solver = solver.problem, solver.effect, solution, solver
        self.point, task = solution.found.best.point, solution.task
        self.meets_limits = solver.meets_limits
        self.has_memory = self.point.on.dynamics.order < 1
        is_small = sum(1 for _ in nodes(self.problem.parts)) <= _MOST_NODES_DERIVED
        self.derivation = Derivation(self.problem) if is_small else None
        self.conditions: Conditions = conditions_of(solution.path, task, self.derivation)
        self.rules: dict[str, Rule] = rules_of(self.derivation, solution.path) if self.derivation else {}
        controls = list(enumerate(self.problem.names))
        self.arcs: dict[str, list[Arc]] = {name: arcs_of(self.point, task, index) for index, name in controls}
        self.switches = {name: switches_of(self.point, task, index) for index, name in controls}
        self.limits = [self._limit(index) for index in range(len(self.problem.constraints))]
        policies = [each.point.policy for each in solution.found.rivals]
        self.rivals = [Rival(solver.replay(each).objective, each) for each in policies]
        self.controlled: Model = controlled(self.problem, solution.policy)

    def _limit(self, index: int) -> LimitReport:
        each, price = self.problem.constraints[index], self.point.prices[self.point.on.places[index][1]].sum()
        binding = binding_of(self.point, self.solution.task, index) if each.kind == Kind.ALWAYS else []
        return LimitReport(each, float(each.bound - self.solution.replay.reached[index]), float(price), binding)

    @cached_property
    def baseline(self) -> Replay | None:
        """The run with no control, unless that cannot be completed."""
        try:
            return self._solver.replay(self._solver.idle_policy)
        except ComputationError:
            return None

    def notices(self, strategies: Sequence[Strategy]) -> Iterator[Notice]:
        if doubts := self.solution.doubts:
            message = f"The search did not converge: {'; '.join(doubts)}. These controls are only the best found."
            yield Notice("not-converged", message + _ABOUT_BENDS * _has_bends(self.problem))
        if self.rivals:
            yield Notice("rival-optima", self._about_rivals())
        if names := ["+".join(each.controls) for each in strategies if each.status == "not-converged"]:
            yield Notice("strategy-not-converged", f"The search did not converge for {listing(names)}, left unranked.")
        if self.derivation is None:
            yield Notice("no-derivation", "The model is too large for its adjoint equations to be written out.")
        if names := list(
            np.array(self.problem.names)[(self.problem.idle != 0) & (self.problem.idle > self.problem.low)]
        ):
            message = f"'No control' means the values in the model, which are not the lowest for {listing(names)}."
            yield Notice("baseline-not-zero", message)

    def _about_rivals(self) -> str:
        best, objectives = self.solution.replay.objective, [each.objective for each in self.rivals]
        is_close = min(objectives) - best < _CLOSE * self.point.size
        others = listing(f"{each:.7g}" for each in objectives)
        return (
            f"Other starts reached other local optima, with objectives of {others} "
            f"against {best:.7g}.{' Quite different controls do nearly as well.' * is_close} "
            "A better one may exist: try more --starts."
        )


def _has_bends(problem: ControlProblem) -> bool:
    moving = {*problem.model.names, *problem.names}
    return any(has_shape(node, Shape.KINK) and names_in(node) & moving for node in nodes(problem.parts))
