"""Independent optima for tests/test_control_kinds.py: the trapezoidal rule and IPOPT, on two grids, extrapolated.

It shares no code with epidyn. Run it to print the values that the tests hold.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy.integrate import odeint

END = 80


@dataclass(frozen=True)
class Case:
    """An SIR epidemic in 1,000 people. Each function takes the names of the model as keywords."""

    cost: Callable[..., Any]
    infection: Callable[..., Any] = lambda S, I, **_: 0.4 * S * I / 1000
    vaccination: Callable[..., Any] = lambda u, S, **_: u * S
    final: Callable[..., Any] = lambda **_: 0
    limit: Callable[..., Any] | None = None
    order: float = 1.0


def _quadratic(I: Any, u: Any, **_: Any) -> Any:
    return I + 20000 * u**2


CASES = {
    "budget": Case(lambda I, u, **_: I + 100 * u**2, limit=lambda u, S, total, **_: total(u * S) <= 400),
    "mixed": Case(lambda I, u, **_: I + 100 * u**2, limit=lambda u, S, **_: u * S <= 15),
    "final": Case(lambda u, **_: 1000 * u**2, final=lambda I, **_: 10 * I[-1]),
    "at end": Case(lambda u, **_: u**2, limit=lambda I, **_: I[-1] <= 2),
    "lag": Case(_quadratic, infection=lambda S, I, past, **_: 0.4 * S * past(I, 5, 10) / 1000),
    "lagged control": Case(_quadratic, vaccination=lambda u, S, past, **_: past(u, 7, 0) * S),
    "caputo": Case(_quadratic, order=0.8),
    "season": Case(
        lambda t, **names: np.exp(-0.01 * t) * _quadratic(**names),
        infection=lambda S, I, t, **_: 0.4 * (1 + 0.5 * np.cos(2 * np.pi * t / 20)) * S * I / 1000,
    ),
}


def _integrals(rates: Any, step: float, order: float) -> Any:
    """The fractional integral of the straight lines through the rates, at each node after the first."""
    count = rates.shape[0]
    gaps, n = np.arange(count)[:, None] - np.arange(count), np.arange(1, count)
    inner = sum(weight * np.maximum(gaps + shift, 0) ** (order + 1) for shift, weight in ((1, 1), (0, -2), (-1, 1)))
    weights = np.asarray(inner)[1:]
    weights[:, 0] = (n - 1) ** (order + 1) - (n - order - 1) * n**order
    return casadi.mtimes(casadi.sparsify(weights * step**order / math.gamma(order + 2)), rates)


def _guesses(times: Any) -> list[Any]:
    """A run of the plain model, under a constant control."""
    run = odeint(lambda x, _: [-0.0004 * x[0] * x[1] - 0.02 * x[0], (0.0004 * x[0] - 0.1) * x[1]], [990, 10], times)
    return [*run.T, 0.02]


def solve(case: Case, intervals: int) -> float:
    problem, step = casadi.Opti(), END / intervals
    S, I, u = (problem.variable(intervals + 1) for _ in range(3))

    def total(rate: Any) -> Any:
        return step * (casadi.sum1(rate) - (rate[0] + rate[-1]) / 2)

    def past(values: Any, lag: float, before: float) -> Any:
        shift = round(lag / step)
        return casadi.vertcat(before * np.ones(shift), (before + values[0]) / 2, values[1:-shift])

    names = {
        "S": S,
        "I": I,
        "u": u,
        "t": np.linspace(0, END, intervals + 1),
        "total": total,
        "past": past,
    }
    infection = case.infection(**names)
    for state, first, rate in ((S, 990, -infection - case.vaccination(**names)), (I, 10, infection - 0.1 * I)):
        problem.subject_to(state[0] == first)
        if case.order == 1:
            problem.subject_to(state[1:] - state[:-1] == step * (rate[1:] + rate[:-1]) / 2)
        else:
            problem.subject_to(state[1:] == first + _integrals(rate, step, case.order))
    problem.subject_to(problem.bounded(0, u, 0.05))
    if case.limit:
        problem.subject_to(case.limit(**names))
    for variable, guess in zip((S, I, u), _guesses(names["t"]), strict=True):
        problem.set_initial(variable, guess)
    problem.minimize(objective := total(case.cost(**names)) + case.final(**names))
    problem.solver(
        "ipopt",
        {"print_time": False, "expand": case.order == 1},
        {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0},
    )
    return float(problem.solve().value(objective))


if __name__ == "__main__":
    for name, case in CASES.items():
        intervals, power = (800, 2.0) if case.order == 1 else (320, 1 + case.order)
        coarse, fine = solve(case, intervals), solve(case, 2 * intervals)
        print(f"{name}: {fine + (fine - coarse) / (2**power - 1):.9g}, from {coarse:.9g} and {fine:.9g}")
