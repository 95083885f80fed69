"""Rates and costs that jump with the state or a control. A gradient does not see a jump, so it would mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy

from epidyn._control.path import Path
from epidyn._control.problem import ControlProblem
from epidyn._errors import InputError
from epidyn._model.expressions import ONE, Expr, names_in, nodes
from epidyn._model.functions import Shape, has_shape
from epidyn._model.special import Floor

_HINT = "Use a steep curve in its place, such as (1 + tanh((I - 100)/5))/2. min, max and abs are fine too."


def _jumps(problem: ControlProblem) -> Iterator[tuple[Expr, Expr]]:
    """A whole number that changes where an expression may jump, with the size of that jump."""
    for node in nodes(problem.parts):
        if isinstance(node, sympy.Piecewise):
            for k, (value, condition) in enumerate(node.args[:-1]):
                earlier = [(0, each.cond) for each in node.args[:k]]
                gap = sympy.Piecewise(*earlier, (value - sympy.Piecewise(*node.args[k + 1 :]), True))
                yield sympy.Piecewise((1, condition), (0, True)), gap
        elif has_shape(node, Shape.JUMP):
            yield node if len(node.args) == 1 else Floor(node.args[0] / node.args[1]), ONE


def refuse_jumps_with_controls(problem: ControlProblem) -> None:
    for side, _ in _jumps(problem):
        if held := names_in(side).intersection(problem.names):
            raise InputError(
                f"An expression jumps with the control '{min(held)}', which 'control' does not support.", _HINT
            )


def refuse_jumps_along(path: Path) -> None:
    """An if(...) whose two values meet is only a bend."""
    times = np.append(path.starts, path.problem.end)
    for side, gap in _jumps(path.problem):
        if held := names_in(side).intersection(path.problem.model.names):
            sides, gaps = path.evaluate([side, gap], times).T
            is_apart = np.minimum(np.abs(gaps[1:]), np.abs(gaps[:-1])) > 2 * np.abs(np.diff(gaps))
            for time in times[1:][(np.diff(sides) != 0) & is_apart][:1]:
                message = f"An expression jumps with {min(held)} near t = {time:.4g}, which 'control' does not support."
                raise InputError(message, _HINT)
