"""Stochastic runs where conventions meet, compartments run low, or an approximation does not hold. All are seeded."""

import math

import numpy as np
import pytest
from kit import agrees, codes, model

import epidyn

METHODS = ["exact", "leap", "diffusion"]


@pytest.mark.parametrize(
    "lines",
    [
        "at 3: X = 2*X; when t >= 3: X = X + 100",
        "when t > 3: X = X + 100; at 3: X = 2*X",
        "when t > 4: X = X + 100; when t > 0: X = X + 1",
        "when mod(t, 2) > 1: X = X + 100",
        "when X > 50: X = X + 100; at 0: X = 2*X",
        "at 3: X = 2*X; when X > 150: X = X + 100; at 3: X = 2*X",
    ],
)
def test_lines_that_are_due_together_act_as_in_simulate(lines):
    found = epidyn.stochastic(model(f"X(0)=100; X -> : 1e-12*X; {lines}"), runs=1, at=[0, 3, 4])
    assert found.mean["X"] == pytest.approx(found.deterministic["X"])


def test_a_nearly_empty_compartment_does_not_bias_the_langevin_flow_into_it():
    subject = model("A(0)=1000; B(0)=0; C(0)=0; A -> B: 0.3*A; B -> C: 200*B")
    left = math.exp(-0.3)
    found = epidyn.stochastic(subject, runs=2000, method="diffusion", at=[1])
    agrees(found, "A", 1000 * left, math.sqrt(1000 * left * (1 - left)))


@pytest.mark.parametrize("method", METHODS)
def test_a_short_pulse_has_its_whole_area(method):
    subject = model("X(0)=0; -> X: 50000*exp(-((t - 3.3)/0.01)^2)")
    agrees(epidyn.stochastic(subject, runs=4000, method=method, at=[8]), "X", 500 * math.sqrt(math.pi))


@pytest.mark.parametrize(
    ("infection", "recovery"),
    [("I^2", "I"), ("I/(1 + I)", "I"), ("if(I > 0, I, 0)", "I"), ("I", "if(I > 0.5, I, 0)"), ("I", "I + 3*min(I, 1)")],
)
def test_no_branching_process_where_one_case_is_far_from_the_linear_terms(infection, recovery):
    found = epidyn.stochastic(model(f"S(0)=999; I(0)=1; S -> I: 0.002*S*{infection}; I -> : {recovery}"), runs=1)
    assert found.extinction_probability is None
    assert "no-branching" in codes(found)


def test_the_threshold_of_a_major_outbreak_does_not_grow_with_later_waves():
    subject = model("S(0)=999; I(0)=1; R(0)=0; S -> I: 2*S*I/1000; I -> R: I; R -> S: 0.005*R")
    major = epidyn.stochastic(subject, runs=2000, at=[20_000]).major_outbreak
    assert major.threshold in (100, 101)
    assert abs(major.value - 0.5) < 4 * major.error


def test_a_remainder_written_as_a_share_with_numeric_rates():
    found = epidyn.stochastic(model("N=200; I(0)=1; I' = 0.4*I*(1 - I/N) - 0.2*I"), runs=1)
    assert found.extinction_probability == pytest.approx(0.5)
    sir = model("N=20; I(0)=1; R(0)=0; I' = 2*I*(1 - (I + R)/N) - I; R' = I")
    size = epidyn.stochastic(sir, runs=20_000, at=[80]).measures["total:new-infections"]
    assert abs(size.mean - 7.117943741) < 4 * size.errors["mean"]


@pytest.mark.parametrize("waning", ["w", "0.3"])
def test_an_inflow_from_a_remainder_is_one_flow(waning):
    start = "N=50; w=0.3; S(0)=40; I(0)=10"
    reduced = model(f"{start}; S' = {waning}*(N - S - I) - 2*S*I/N; I' = 2*S*I/N - I")
    whole = model(f"{start}; R(0)=0; S -> I: 2*S*I/N; I -> R: I; R -> S: w*R")
    found, expected = (epidyn.stochastic(each, runs=20_000, at=[5, 40]) for each in (reduced, whole))
    agrees(found, "S", expected.mean["S"], expected.sd["S"], within=6)
    assert np.max(found.paths["S"] + found.paths["I"]) <= 50


def test_the_growth_rate_has_what_events_do_to_the_infected():
    text = "wiener: W; S(0)=0.99; I(0)=0.01; S -> I: (0.5 + 0.1*W)*S*I; I -> S: 0.2*I; every 1: "
    growth = epidyn.stochastic(model(text + "I = 0.5*I, S = S + 0.5*I"), runs=1).growth_rate
    assert abs(growth.value - (0.295 + math.log(0.5))) < 4 * growth.error
    assert "no-growth-rate" in codes(epidyn.stochastic(model(text + "I = min(I, 0.1)"), runs=1))


def test_a_late_first_case_is_not_called_certain_to_die_out():
    subject = model("S(0)=1000; I(0)=0; S -> I: 2*S*I/1000; I -> : I; at 10: I = I + 1")
    text = " ".join(str(epidyn.stochastic(subject, runs=10)).split())
    assert "Nobody is infected at t = 0" in text
    assert "0.5 from one in I" in text


@pytest.mark.parametrize("inflow", [0.0, 0.1])
def test_noise_under_a_root_that_keeps_emptying_a_compartment(inflow):
    """Cox, Ingersoll and Ross's process. With no inflow it is Feller's, whose chance of extinction is known."""
    found = epidyn.stochastic(model(f"wiener: W; X(0)=1; X' = {inflow} - X + sqrt(X)*W"), runs=8000, at=[0.5, 2, 5])
    left = np.exp(-found.time)
    agrees(found, "X", left + inflow * (1 - left), np.sqrt(left * (1 - left) + inflow * (1 - left) ** 2 / 2))
    if not inflow:
        assert found.quantiles["X"]["0.5"][1] == 0


@pytest.mark.parametrize(
    "text",
    [
        "I(0)=1; R(0)=0; I' = 2*I*(1 - (I + R)/N) - I; R' = I",
        "S(0)=19; R(0)=0; g=1; S' = -2*S*(N - S - R)/N; R' = g*(N - S - R)",
    ],
)
def test_s2_with_a_compartment_left_out(text):
    agrees(epidyn.stochastic(model(f"N=20; {text}"), runs=20_000, at=[80]), "R", 8.117943741, 53.301578988**0.5)
