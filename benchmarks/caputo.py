"""`siqrv-caputo` at order 0.9 to day 100, against pycaputo at an error of 2e-5; and the cost of a longer horizon."""

import logging
import tracemalloc

import numpy as np
from measuring import Entry, loosest, print_table, race
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy.interpolate import CubicSpline

import epidyn

ORDER, ALLOWED = 0.9, 2e-5
MODEL = epidyn.load("siqrv-caputo").with_values(delta=ORDER)
DAYS = np.arange(101.0)
START = np.array([float(compartment.initial) for compartment in MODEL.compartments])
BIRTHS, E1, E2, E3, E4, E5, E6, E7, E8, E9, E10, E11, _ = MODEL.values.values()


def rates(_, state):
    s, i, q, r, v = state.tolist()
    return np.array(
        [
            BIRTHS - E1 * s + E2 * s * v - E3 * s * i + E4 * q + E5 * r,
            E3 * s * i - (E1 + E6 + E9 + E11) * i,
            E6 * i - (E1 + E4 + E7) * q - E8 * q * v,
            E11 * i + E7 * q - (E1 + E5 + E10) * r,
            E10 * r - E2 * s * v - E1 * v + E8 * q * v,
        ]
    )


def jacobian(_, state):
    s, i, q, _, v = state.tolist()
    return np.array(
        [
            [-E1 + E2 * v - E3 * i, -E3 * s, E4, E5, E2 * s],
            [E3 * i, E3 * s - (E1 + E6 + E9 + E11), 0, 0, 0],
            [0, E6, -(E1 + E4 + E7) - E8 * v, 0, -E8 * q],
            [0, E11, E7, -(E1 + E5 + E10), 0],
            [-E2 * v, 0, E8 * v, E10, -E2 * s - E1 + E8 * q],
        ]
    )


def ours(rtol, times=DAYS):
    def solve():
        run = epidyn.simulate(MODEL, at=times, rtol=rtol)
        return np.concatenate([run[name] for name in MODEL.names])[None]

    return solve


class Trapezoid(caputo.Trapezoidal):
    def solve(self, t, y0, c, r):
        """Newton's method, as its manual advises: its default root finder is slower."""
        y = y0.copy()
        for _ in range(30):
            step = np.linalg.solve(np.eye(5) - np.reshape(c, (-1, 1)) * jacobian(t, y), y - c * rates(t, y) - r)
            y -= step
            if (abs(step) <= 1e-7 * abs(y)).all():
                break
        return y


def peer(steps, grading):
    """Its trapezoid rule on a graded mesh. Its explicit methods overflow here; the others are of first order."""

    def solve():
        control = make_graded_controller(0.0, DAYS[-1], nsteps=steps, r=grading)
        method = Trapezoid(
            ds=(CaputoDerivative(ORDER),) * 5, control=control, source=rates, source_jac=jacobian, y0=(START,)
        )
        events = [event for event in evolve(method) if isinstance(event, StepCompleted)]
        return CubicSpline([event.t for event in events], [event.y for event in events])(DAYS).T.reshape(1, -1)

    return solve


def main():
    logging.disable(logging.WARNING)
    reference = ours(1e-11)()
    # Rounding keeps the peer's Q above 1e-4 of its own peak, so errors are taken against the largest compartment.
    tolerances, meshes = [10 ** (-k / 6) for k in range(12, 48)], np.geomspace(100, 3000, 32).astype(int).tolist()
    entries = [loosest("epidyn", ours, reference, ALLOWED, tolerances, per_draw=False)]
    for grading in (3, 4, 5):
        name = f"pycaputo, trapezoid, grading {grading}"
        entries.append(
            loosest(name, lambda steps, r=grading: peer(steps, r), reference, ALLOWED, meshes, per_draw=False)
        )
    print_table(race(entries, rounds=5), {"pycaputo": 60})
    print("\n| horizon | ms | working memory, kB |\n|---|---|---|")
    for horizon in (100, 1000, 10_000):
        solve = ours(1e-8, DAYS * horizon / 100)
        (entry,) = race([Entry("", 1e-8, solve, 0)])
        tracemalloc.start()
        solve()
        print(f"| {horizon:,} | {entry.seconds * 1e3:.1f} | {tracemalloc.get_traced_memory()[1] / 1e3:.0f} |")
        tracemalloc.stop()


if __name__ == "__main__":
    np.seterr(all="ignore")
    main()
