"""Each method's order, measured with fixed steps against a closed form."""

import math

import numpy as np
import pytest
from kit import model

from epidyn._solve.kernels import records
from epidyn._solve.methods import new_outcome, run_method
from epidyn._solve.problem import Outputs, Problem

END = 2000.0


def errors(text, exact, implicit, steps, share=None):
    """The error at t = 4, or at a share of the first step. The long horizon makes every step the longest allowed."""
    found = []
    for step in steps:
        time = share * step if share else 4
        problem = Problem(model(text), Outputs.named(model(text), ["x"]), np.array([time, END]), rtol=1e-2)
        request, (draws, _) = problem.request._replace(longest_step=step), problem.draws({}, 1)
        outcome = new_outcome(problem.program, 0, 2, 1)
        run_method(problem.program, draws, request, outcome, np.array([True]), 0 if implicit else 1)
        assert outcome.status[0] == records.DONE
        found.append(abs(outcome.values[0, 0, 0] - exact(time)))
    return np.array(found)


def order(found, steps):
    return np.polyfit(np.log(steps), np.log(found), 1)[0]


# Linear, so that the implicit method's Newton iteration is exact however loose the tolerance.
WAVE = "x(0)=3; y(0)=1; x' = 2 - y; y' = x - 2"


def wave(t):
    return 2 + math.sin(t) + math.cos(t)


def test_the_explicit_method_has_order_five():
    steps = 2.0 ** -np.arange(4, 7)
    assert order(errors(WAVE, wave, False, steps), steps) == pytest.approx(5, abs=0.25)


def test_the_implicit_method_has_order_nine():
    steps = np.array([2, 1, 0.5])
    assert order(errors(WAVE, wave, True, steps), steps) == pytest.approx(9, abs=0.25)


@pytest.mark.parametrize(
    ("implicit", "steps", "expected"),
    [(False, [1 / 32, 1 / 64, 1 / 128], 5), (True, [1 / 4, 1 / 8, 1 / 16], 6)],
)
def test_values_between_steps_keep_a_high_order(implicit, steps, expected):
    assert order(errors(WAVE, wave, implicit, steps, 0.3), steps) == pytest.approx(expected, abs=0.3)


def test_the_explicit_method_keeps_order_five_with_a_lag():
    steps = 2.0 ** -np.arange(2, 5)
    lagged = "w = 2 + sin(t) + cos(t); x(0)=3; history x = w; x' = cos(t) - sin(t) + 2*(w - x) + x(t - 1) - w(t - 1)"
    assert order(errors(lagged, wave, False, steps), steps) > 4.75
