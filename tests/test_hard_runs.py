"""Ordinary models on which a solver easily goes wrong. The values are closed forms, or from SciPy."""

import math
from pathlib import Path

import numpy as np
import pytest
from kit import codes, model, stored
from scipy.integrate import solve_ivp
from scipy.special import i0e

import epidyn

TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}


@pytest.mark.parametrize(
    ("name", "times", "susceptible"),
    [
        ("deep-trough", [7300, 14600, 21900, 36500], [267089.299, 429208.572, 196886.753, 300765.970]),
        ("doses-with-waning", [100, 300], [0, 0]),
        ("narrow-campaign", [3650], [math.exp(-0.05 * 3650 * i0e(5000))]),
        ("one-day-a-year", [365000], [math.exp(-1)]),
        ("pulses-then-a-trough", [22, 32, 36, 47], [0.0194168, 0.197166, 0.258891, 0.0738609]),
        ("threshold-lockdown", [30, 200], [674.6287, 137.1029]),
        ("yearly-campaign", [3650], [0.271787]),
    ],
)
def test_a_run_and_an_ensemble_get_the_known_answer(name, times, susceptible):
    made = stored(f"runs/{name}")
    run = epidyn.simulate(made, at=times)
    assert run["S"] == pytest.approx(susceptible, rel=5e-6)
    assert codes(run) == []
    many = epidyn.simulate_many(made, {"S(0)": [float(made.compartments[0].initial)]}, at=times)
    assert many["S"][0] == pytest.approx(susceptible, rel=5e-6)


def test_a_total_that_cannot_vary_gets_no_indices():
    vary = {"beta": (0.2, 0.5), "gamma": (0.05, 0.2)}
    found = epidyn.sensitivity(stored("runs/sobol-of-a-constant"), "final:T", method="sobol", vary=vary, samples=512)
    assert "does not vary" in found.warnings[codes(found).index("no-indices")].message


def test_a_year_of_knots():
    heights = np.random.default_rng(0).integers(200, 300, 366) / 1000
    ramps = "".join(f"+({rise:.3f})*min(max(t-{day},0),1)" for day, rise in enumerate(np.diff(heights)))
    run = epidyn.simulate(model(f"b = {heights[0]}{ramps}; X(0)=0; X' = b"), at=[365])
    assert run["X"][0] == pytest.approx(np.trapezoid(heights), rel=1e-12)


def test_a_fit_sees_a_narrow_campaign():
    years = np.arange(1, 11) * 365
    left = np.exp(-1.7 * 0.02 * years * i0e(500))
    Path("seen.csv").write_text("t,S\n" + "".join(f"{t},{s:.12g}\n" for t, s in zip(years, left, strict=True)))
    found = epidyn.fit(stored("runs/yearly-campaign"), "seen.csv", observe={"S": "S"}, free={"k": (0.5, 3)}, starts=2)
    assert found.model.values["k"] == pytest.approx(1.7, rel=1e-6)


def test_elasticities_take_in_how_an_event_moves():
    """X reaches h at ln(h)/r and then falls at the rate k, so that X(10) = h*exp(-k*(10 - ln(h)/r))."""
    made = model("r=0.5; h=4; k=0.2; g=1; X(0)=1; X' = (g*r - (1 - g)*k)*X; when X > h: g = 0")
    found = epidyn.sensitivity(made, "final:X", vary=["r", "h", "k"], until=10)
    expected = {"r": -0.4 * math.log(4), "h": 1.4, "k": -0.2 * (10 - 2 * math.log(4))}
    assert {name: index.value for name, index in found.indices.items()} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_ensembles_of_random_rational_models_agree_with_scipy(seed):
    a, b, c, d = np.random.default_rng(seed).uniform(0.1, 1, 4).round(3).tolist()
    made = model(
        f"k=1; S(0)=0.9; I(0)=0.1; R(0)=0; -> S: {a}*S*(1 - S/2); I -> R: {b}*I/(1 + I^2); R -> S: R*exp(-t/9)/3;"
        f"S -> I: k*(1 + {c}*cos(t)*sin(t/2))*S*I/(S + I + R); I -> : I*{d}*t/(5 + t)"
    )

    def rates(t, y, k):
        s, i, r = y
        new, cured = k * (1 + c * math.cos(t) * math.sin(t / 2)) * s * i / (s + i + r), b * i / (1 + i * i)
        back = r * math.exp(-t / 9) / 3
        return [a * s * (1 - s / 2) - new + back, new - cured - i * d * t / (5 + t), cured - back]

    days = np.arange(21.0)
    many = epidyn.simulate_many(made, {"k": [1, 3]}, at=days)
    for draw, k in enumerate([1, 3]):
        expected = solve_ivp(rates, (0, 20), [0.9, 0.1, 0], t_eval=days, args=(k,), **TIGHT).y
        assert np.array([many[name][draw] for name in "SIR"]) == pytest.approx(expected, abs=2e-8)


def test_a_series_that_begins_with_zeros_is_not_taken_for_a_constant():
    many = epidyn.simulate_many(model("k=1; x(0)=0; y(0)=0; x' = k; y' = x^12"), {"k": [1, 2]}, at=[1])
    assert many["y"][:, 0] == pytest.approx([1 / 13, 2**12 / 13], rel=1e-8)
