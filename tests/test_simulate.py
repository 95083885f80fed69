import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from kit import MODELS, codes, model
from random_models import random_model
from scipy.integrate import solve_ivp

import epidyn

REFERENCE = json.loads((MODELS / "reference.json").read_text())["cases"]


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['model']}{list(case['set'].values())}")
@pytest.mark.parametrize("rtol", [1e-10, None])
def test_the_reference_trajectories(case, rtol):
    run = epidyn.simulate(epidyn.load(case["model"]).with_values(case["set"]), at=case["time"], rtol=rtol)
    for name, values in case["values"].items():
        assert run[name] == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_random_models_agree_with_scipy_in_both_spellings(seed):
    made, times = random_model(seed), np.linspace(0, 200, 41)
    expected = solve_ivp(made.rates, (0, 200), made.start, "DOP853", times, rtol=1e-12, atol=1e-14).y
    for as_equations in (False, True):
        run = epidyn.simulate(made.model(as_equations), at=times)
        for name, values in zip(made.names, expected, strict=True):
            assert run[name] == pytest.approx(values, abs=1e-7 * values.max())


def test_a_stiff_model_agrees_with_scipy():
    def rates(_, y):
        return [
            -0.04 * y[0] + 1e4 * y[1] * y[2],
            0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
            3e7 * y[1] ** 2,
        ]

    times = [0.4, 40, 4e3, 4e6]
    expected = solve_ivp(rates, (0, 4e6), [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-18).y
    run = epidyn.simulate(model("a(0)=1; b(0)=0; c(0)=0; a -> b: 0.04*a; b -> a: 1e4*b*c; b -> c: 3e7*b^2"), at=times)
    assert np.array([run[name] for name in "abc"]) == pytest.approx(expected, rel=1e-7)


def test_a_tiny_compartment_keeps_its_sign_and_size():
    sir = model("m=1/25550; S(0)=1-1e-6; I(0)=1e-6; S' = m - 0.5*S*I - m*S; I' = 0.5*S*I - (0.1 + m)*I")
    run = epidyn.simulate(sir, until=15000)
    assert 1.5e-113 < run["I"].min() < 2.5e-113
    assert run["I"][5000:].max() == pytest.approx(0.04522, abs=1e-5)
    assert 5000 + run["I"][5000:].argmax() == 11548


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("if(100 <= t and t < 101, 0.5, 0)", 0.5),
        ("max(0, 1 - abs(t - 100))", 1),
        ("exp(-(t - 100)^2)", math.pi**0.5),
        ("if(sin(t/50) > 0.99999, 1, 0)", 400 * math.acos(0.99999) * 0.75),
    ],
)
def test_a_pulse_is_not_stepped_over(rate, integral):
    run = epidyn.simulate(model(f"S(0)=1; V(0)=0; S -> V : {rate}*S"), at=[1000])
    assert run["S"][0] == pytest.approx(math.exp(-integral), rel=1e-7)


def test_at_lines_set_parameters_and_compartments_together():
    run = epidyn.simulate(
        model("k=1; when=2; X(0)=0; X'=k; at when: k = X + 1, X = k; at 2*when: X = X + 10"),
        at=[1, 2, 3, 4, 5],
    )
    assert run["X"] == pytest.approx([1, 1, 4, 17, 20])


def test_a_count_is_the_flow_since_the_last_output():
    times = np.array([1, 2, 9, 60])
    run = epidyn.simulate(model("X(0)=1; X -> : X; count gone = X"), at=times)
    assert run["gone"] == pytest.approx(-np.diff(np.exp(-np.append(0, times))), rel=1e-7)


def test_going_negative_is_reported_with_its_time_and_not_clipped():
    run = epidyn.simulate(model("S(0)=10; S' = -0.1*S - 1"), until=20)
    assert run["S"][-1] == pytest.approx(20 * math.exp(-2) - 10)
    assert codes(run) == ["negative"]
    assert f"S goes negative at t = {10 * math.log(2):.6g}" in run.warnings[0].message


@pytest.mark.parametrize("name", ["sir", "seiqrv", "sqirv", "siqrv", "multidose-india"])
def test_rounding_is_not_taken_for_going_negative(name):
    assert codes(epidyn.simulate(epidyn.load(name), until=3000, rtol=1e-4)) == []


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x(0)=1; x'=x^2", "t = 1: x grows without bound"),
        ("x(0)=1; y(0)=0; x'=-1; y'=1/x", "t = 1: the rate of y divides by x"),
        ("x(0)=0; x'=1/x", "t = 0: the rate of x divides by x"),
    ],
)
def test_a_run_that_cannot_go_on_names_the_time_and_the_cause(text, said):
    with pytest.raises(epidyn.ComputationError, match=said):
        epidyn.simulate(model(text), until=2)


def test_a_chaotic_run_admits_that_it_is_inaccurate():
    lorenz = model("x(0)=1; y(0)=1; z(0)=1; x'=10*(y-x); y'=x*(28-z)-y; z'=x*y-8*z/3")
    assert "inaccurate" in codes(epidyn.simulate(lorenz, until=60))


def test_a_result_cannot_be_changed_and_converts_to_a_frame():
    run = epidyn.simulate(epidyn.load("sir"), until=1, every=0.1)
    with pytest.raises(ValueError, match="read-only"):
        run["I"][0] = 0
    with pytest.raises(TypeError):
        run.values["I"] = None
    assert run.to_frame().loc[0.3, "I"] == run["I"][3]


@pytest.mark.parametrize("threads", [1, 2])
def test_an_ensemble_matches_the_closed_form_stiff_members_too(threads):
    rates, times = np.geomspace(0.01, 1e7, 150), np.array([0.5, 2, 30])
    follower = model("k=1; X(0)=1; X' = k*(cos(t) - X)")
    many = epidyn.simulate_many(follower, {"k": rates, "X(0)": 2.0}, at=times, threads=threads)
    k = rates[:, None]
    steady = k * (k * np.cos(times) + np.sin(times)) / (k * k + 1)
    assert many["X"] == pytest.approx(steady + (2 - k * k / (k * k + 1)) * np.exp(-k * times), abs=2e-7)


def test_a_draw_does_not_depend_on_its_neighbours_or_the_threads():
    sir, draws = epidyn.load("sir"), np.linspace(0.1, 2, 3000)
    together = epidyn.simulate_many(sir, {"beta": draws}, at=[10, 50], keep=["I"], threads=2)["I"]
    apart = epidyn.simulate_many(sir, {"beta": draws[::-7]}, at=[10, 50], keep=["I"], threads=1)["I"]
    assert np.array_equal(together[::-7], apart)


def test_a_failed_draw_is_marked_and_spoils_no_other():
    many = epidyn.simulate_many(model("k=1; x(0)=1; x'=k*x^2"), {"k": [0.1, 1, -1, math.nan]}, at=[2])
    assert many.status[:3] == ["ok", "singular", "ok"]
    assert many["x"][:, 0] == pytest.approx([1.25, math.nan, 1 / 3, math.nan], nan_ok=True)
    assert codes(many) == ["failed-draws"]


def test_compiled_code_is_freed_without_a_crash():
    program = """
import gc, epidyn
from epidyn._solve.form import machine_code, plain_program
for power in range(2, 12):
    epidyn.simulate(epidyn.parse(f"X(0) = 1\\nX' = -X^{power}"), at=[1])
    machine_code.assemble.cache_clear(), plain_program.program_for.cache_clear(), gc.collect()
"""
    # With this setting glibc overwrites freed memory, so that any later use of it crashes.
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | {"MALLOC_PERTURB_": "165"}, check=False)
    assert done.returncode == 0
