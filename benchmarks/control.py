"""Optimal control against CasADi with IPOPT, from one start each, at equal error in the objective."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from functools import partial
from pathlib import Path
from typing import NamedTuple

import casadi
import numpy as np
from measuring import Entry, print_table, race, whole_command

import epidyn
from epidyn._control.descent import Point, Task, descend
from epidyn._control.dynamics import Dynamics
from epidyn._control.mesh import Policy
from epidyn._control.problem import problem_of
from epidyn._control.search import search, tolerance_for
from epidyn._control.survey import survey
from epidyn._control.transcription import Transcription

MODELS = Path(__file__).parent.parent / "tests" / "models" / "control"
INTERVALS = [round(64 * 2 ** (k / 3)) for k in range(20)]
ERROR = 1e-7


class Case(NamedTuple):
    name: str
    rates: object
    """Of the compartments, and then of the objective."""
    start: list
    high: list
    end: float


def c1(S, E, I, R, u1, u2):
    mu, infection = 4e-5, 0.5 * S * I / 1000
    return (
        1000 * mu - infection - (mu + u1) * S,
        infection - (0.2 + mu) * E,
        0.2 * E - (0.1 + mu + u2) * I,
        (0.1 + u2) * I + u1 * S - mu * R,
        I + 2500 * u1**2 + 250 * u2**2,
    )


def c2(S, E, I, R, u1, u2, u3):
    infection = (1 - u1) * 0.6 * S * I / 10000
    return (
        -infection - u2 * S + 0.01 * R,
        infection - 0.25 * E,
        0.25 * E - (0.125 + u3) * I,
        (0.125 + u3) * I + u2 * S - 0.01 * R,
        E + I + 1000 * u1**2 + 100000 * u2**2 + 5000 * u3**2,
    )


def runge_kutta_step(case, length):
    x, first, last = casadi.SX.sym("x", len(case.start)), *(casadi.SX.sym(name, len(case.high)) for name in "uv")

    def slope(change, u):
        return casadi.vertcat(*case.rates(*casadi.vertsplit(x + change[:-1]), *casadi.vertsplit(u)))

    k1 = slope(casadi.SX.zeros(len(case.start) + 1), first)
    k2 = slope(length / 2 * k1, (first + last) / 2)
    k3 = slope(length / 2 * k2, (first + last) / 2)
    change = length / 6 * (k1 + 2 * k2 + 2 * k3 + slope(length * k3, last))
    return casadi.Function("step", [x, first, last], [x + change[:-1], change[-1]])


def by_ipopt(case, straight, intervals, tolerance=1e-6):
    """Multiple shooting with exact Hessians, from the run under the middle controls. Building it is not timed."""
    step, middle = runge_kutta_step(case, case.end / intervals), np.array(case.high) / 2
    X, U = casadi.SX.sym("X", len(case.start), intervals), casadi.SX.sym("U", len(middle), intervals + straight)
    ends, costs = step.map(intervals)(casadi.horzcat(case.start, X[:, :-1]), U[:, :intervals], U[:, int(straight) :])
    problem = {"x": casadi.veccat(X, U), "f": casadi.sum2(costs), "g": casadi.vec(ends - X)}
    settings = {
        "print_level": 0,
        "sb": "yes",
        "tol": tolerance,
        "bound_relax_factor": 0,
        "max_iter": 100,
        "mu_strategy": "adaptive",
    }
    solver = casadi.nlpsol(
        "solver", "ipopt", problem, {"print_time": False, "show_eval_warnings": False, "ipopt": settings}
    )
    run, free = step.mapaccum(intervals)(case.start, middle, middle)[0], np.full(X.numel(), np.inf)
    given = {
        "x0": casadi.veccat(run, np.tile(middle, U.shape[1])),
        "lbx": np.append(-free, np.zeros(U.numel())),
        "ubx": np.append(free, np.tile(case.high, U.shape[1])),
    }
    return lambda: float(solver(**given, lbg=0, ubg=0)["f"])


def on_one_mesh(case, intervals):
    """The same job as the peer's, which is handed its mesh."""
    dynamics, task, _ = prepared(case)
    knots = np.linspace(0, case.end, intervals + 1)

    def solve():
        on, middle = Transcription(dynamics, knots, case.end), np.tile(task.high / 2, (len(knots), 1))
        return descend(Point(on, Policy(knots, middle), on.run(middle), np.zeros(0)), task, 1e-5).objective

    return solve


def with_refinement(case, reference):
    dynamics, task, longest = prepared(case)

    def solve():
        return search(dynamics, task, longest, 1, 0).best.point.objective

    return Entry("epidyn finding its own mesh", tolerance_for(dynamics), solve, abs(solve() / reference - 1))


def prepared(case):
    dynamics = Dynamics(problem := problem_of(epidyn.load(MODELS / f"{case.name}.epi"), case.end))
    longest, sizes, worst = survey(dynamics)
    return dynamics, Task(problem.low, problem.high, sizes, worst), longest


def coarsest(name, solver_at, reference):
    """A mesh too coarse for IPOPT can lie between two that are not, so each is tried in turn."""
    for intervals in INTERVALS:
        solve = solver_at(intervals)
        if (error := abs(solve() / reference - 1)) <= ERROR:
            return Entry(name, intervals, solve, error)
    return None


for case in (
    Case("c1", c1, [970, 20, 10, 0], [0.05, 0.3], 60),
    Case("c2", c2, [9900, 60, 40, 0], [0.8, 0.02, 0.2], 150),
):
    reference = by_ipopt(case, True, 2048, tolerance=1e-10)()
    print(f"\n{case.name}: J = {reference:.10g}")
    entries = [
        coarsest("epidyn on one mesh", partial(on_one_mesh, case), reference),
        with_refinement(case, reference),
        *(
            coarsest(
                f"CasADi with {shape}, tol {tolerance:g}",
                partial(by_ipopt, case, straight, tolerance=tolerance),
                reference,
            )
            for shape, straight in (("steps", False), ("straight lines", True))
            for tolerance in (1e-6, 1e-8)
        ),
    ]
    print_table(race(entries, rounds=5), {"CasADi with steps": 10, "CasADi with straight lines": 10})

for arguments, target in ((["c1.epi"], 5), (["c2.epi", "--strategies"], 20)):
    seconds, megabytes = min(whole_command("control", MODELS / arguments[0], *arguments[1:]) for _ in range(3))
    print(f"control {' '.join(arguments)}: {seconds:.1f} s (target {target}), {megabytes:.0f} MB (target 500)")
