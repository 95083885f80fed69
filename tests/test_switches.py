"""Narrow pulses, switches on the state and deep troughs."""

import math

import numpy as np
import pytest
from kit import codes, model
from scipy.integrate import solve_ivp
from scipy.special import i0e

import epidyn

TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}


@pytest.mark.parametrize(
    ("rate", "end", "integral"),
    [
        ("0.05*exp(-5000*(1 - cos(2*pi*(t - 182.5)/365)))", 3650, 0.05 * 3650 * i0e(5000)),
        ("0.02*exp(-500*(1 - cos(2*pi*(t - 182.5)/365)))", 3650, 0.02 * 3650 * i0e(500)),
        ("if(cos(2*pi*(t - 100.5)/365) > cos(pi/365), 0.001, 0)", 365000, 1),
        ("1e3*exp(-1e6*(t - 7000.3)^2)", 1e4, math.pi**0.5),
        ("exp(-(t^2 - 9e6)^2/100)*t/10", 1e4, math.pi**0.5 / 2),
        ("50*(tanh(1e3*(t - 900)) - tanh(1e3*(t - 900.01)))", 1e4, 1),
        ("if(mod(t, 365) < 0.01, 1, 0)", 36500, 1),
        ("sin(pi*t/365)^1000/10", 3650, 365 * math.comb(1000, 500) / 2**1000),
    ],
)
def test_no_pulse_is_stepped_over_by_a_run_or_a_sweep(rate, end, integral):
    made = model(f"k=1; S(0)=1; V(0)=0; S -> V : k*{rate}*S")
    assert epidyn.simulate(made, at=[end])["S"][0] == pytest.approx(math.exp(-integral), rel=1e-6)
    swept = epidyn.sweep(made, vary={"k": [1, 2]}, measures=["final:S"], until=end)
    assert swept["final:S"] == pytest.approx(np.exp([-integral, -2 * integral]), rel=1e-5)


def test_a_pulse_may_move_between_draws_or_be_set_by_an_event():
    pulse = "c=1; S(0)=1; S -> : 100*exp(-1e4*(t - c)^2)*S"
    many = epidyn.simulate_many(model(pulse), {"c": np.linspace(5, 990, 50)}, at=[1000])
    assert many["S"] == pytest.approx(math.exp(-(math.pi**0.5)), rel=1e-7)
    run = epidyn.simulate(model(pulse + "; at 3: c = 777"), at=[1000])
    assert run["S"][0] == pytest.approx(math.exp(-2 * math.pi**0.5), rel=1e-7)


@pytest.mark.parametrize("more", ["", "; F(0)=0; F' = 1e7*(I - F)"], ids=["explicit", "stiff"])
def test_a_lockdown_holds_the_infected_at_its_threshold(more):
    made = model("S(0)=990; I(0)=10; b = if(I > 100, 0.05, 0.3); S -> I: b*S*I/1000; I -> : 0.1*I" + more)
    run = epidyn.simulate(made, at=[30, 64.12, 64.14, 200])
    assert run["S"][[0, 3]] == pytest.approx([674.6287, 137.1029], abs=1e-4)
    assert run["I"][0] == run["I"][1] == 100 > run["I"][2]
    assert run["b"][0] == pytest.approx(100 / 674.6287)
    many = epidyn.simulate_many(made, {"I(0)": [10, 10]}, at=[200])
    assert many["S"] == pytest.approx(137.1029, abs=1e-4)


@pytest.mark.parametrize("test", ["S > 0", "S >= 0", "S/(S + V) > 0"])
@pytest.mark.parametrize("waning", [0, 0.01])
def test_doses_stop_when_no_one_is_left(test, waning):
    made = model(f"S(0)=100; V(0)=0; S -> V: d; d = if({test}, 20, 0); V -> S: {waning}*V; count given = d")
    run = epidyn.simulate(made, at=[50, 150])
    assert run["S"] == pytest.approx([0, 0], abs=1e-10)
    assert run["given"][1] == pytest.approx(100 * 100 * waning, abs=1e-8)
    assert codes(run) == []


def test_the_mean_is_taken_of_the_rates_and_not_of_what_is_switched():
    """The run spends a quarter of its time above 0, where u is -3, and so the mean of u^2 is 3."""
    run = epidyn.simulate(model("x(0)=0; y(0)=0; u = if(x > 0, -3, 1); x' = u; y' = u^2"), at=[2])
    assert run["y"][0] == pytest.approx(6)


def test_several_switches_slide_at_once():
    """Doses go to A while any is left, and otherwise to B. From t = 7, more come in than there are doses for."""
    made = model("A(0)=1; B(0)=1; A' = 1 - if(A > 0, 5, 0); B' = max(1, t - 3) - if(A > 0, 0, if(B > 0, 5, 0))")
    run = epidyn.simulate(made, at=[0.5, 3, 6.9, 9])
    assert run["A"].tolist() == [0, 0, 0, 0]
    assert run["B"] == pytest.approx([0.5, 0, 0, 2], abs=1e-8)


def test_sliding_follows_a_moving_threshold_and_ends_at_an_event():
    run = epidyn.simulate(model("x(0)=0; x' = if(x > sin(t), -2, 2); at 5: x = 10"), at=[4, 6, 20])
    assert run["x"] == pytest.approx([math.sin(4), 8, math.sin(20)], abs=1e-8)


def test_a_switch_that_acts_through_a_latent_stage_settles_on_its_threshold():
    """The swings about I = 50 quicken without end. In the limit S + E falls by gamma*I a day."""
    made = model("S(0)=9990; E(0)=0; I(0)=10; S -> E: if(I > 50, 0.05, 0.6)*S*I/1e4; E -> I: 0.5*E; I -> : 0.2*I")
    run = epidyn.simulate(made, at=[200, 400, 800])
    assert [*run["I"][:2], *run["E"][:2]] == pytest.approx([50, 50, 20, 20], rel=1e-6)
    assert run["S"][0] - run["S"][1] == pytest.approx(2000, rel=1e-6)
    assert run["I"][2] < 45
    assert codes(run) == []


def test_a_formula_may_have_no_value_past_its_switch():
    run = epidyn.simulate(model("x(0)=1; y(0)=0; x'=-1; y' = if(x > 0, sqrt(x), 0)"), at=[3])
    assert run["y"][0] == pytest.approx(2 / 3, rel=1e-8)


def test_a_switch_on_the_past_makes_a_sawtooth():
    run = epidyn.simulate(model("x(0)=1; x' = if(x(t - 1) > 0, -1, 1)"), at=[2, 4, 41.5])
    assert run["x"] == pytest.approx([-1, 1, -0.5], abs=1e-10)


def test_sliding_under_a_caputo_order_is_refused_by_name(monkeypatch):
    monkeypatch.setattr("epidyn._solve.problem.MOST_EXPLICIT_STEPS", 100_000)
    with pytest.raises(epidyn.ComputationError, match="Under a Caputo derivative a run cannot slide"):
        epidyn.simulate(model("order: 0.8; x(0)=1; x' = if(x > 0.5, -1, 1)"), at=[5])


TROUGH = "beta=1.5; mu=1/29200; S(0)=999999; I(0)=1; S' = mu*(1e6 - S) - beta*S*I/1e6; I' = (beta*S/1e6 - 0.5 - mu)*I"


@pytest.mark.parametrize("more", ["", "; F(0)=0; F' = 1e5*(S - F)"], ids=["explicit", "stiff"])
def test_an_infection_comes_back_from_1e_minus_840(more):
    """The values are from the same equations in log I."""
    expected, times = [267089.299, 429208.572, 196886.753, 300765.970], [7300, 14600, 21900, 36500]
    assert epidyn.simulate(model(TROUGH + more), at=times)["S"] == pytest.approx(expected, rel=1e-7)
    many = epidyn.simulate_many(model(TROUGH + more), {"beta": [0.1, 1.5]}, at=times)
    assert many["S"][1] == pytest.approx(expected, rel=1e-6)
    assert many["I"][0].tolist() == [0, 0, 0, 0]


def test_campaigns_and_then_a_trough_agree_with_scipy_in_logarithms():
    def rates(_, y):
        return [0.02 - (600 * math.exp(min(y[1], 0)) + 0.02) * y[0], 600 * y[0] - 50.02]

    state = [0.09, math.log(2e-4)]
    for year in range(22):
        state = solve_ivp(rates, (year, year + 1), state, **TIGHT).y[:, -1] * [0.5, 1]
    expected = solve_ivp(rates, (22, 47), state, t_eval=[36, 47], max_step=0.01, **TIGHT).y
    made = model("S(0)=0.09; I(0)=2e-4; S' = 0.02 - (600*I + 0.02)*S; I' = (600*S - 50.02)*I; every 1 to 22: S = S/2")
    run = epidyn.simulate(made, at=[36, 47])
    assert run["S"] == pytest.approx(expected[0], rel=1e-6)
    assert np.log(run["I"]) == pytest.approx(expected[1], abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "E(0)=1; I(0)=1; r = if(t < 1000, -1, 1); E' = r*E + I - E; I' = r*I + E - I",
        "I(0)=1; Y(0)=0; I' = if(t < 1000, -1, 1)*I; Y' = I(t - 3)",
        "I(0)=1; r=-1; I' = r*I; X(0)=0; X'=1; when X > 1000: r = 1",
    ],
)
def test_a_trough_with_several_compartments_a_lag_or_an_event(text):
    assert epidyn.simulate(model(text), at=[2000])["I"][0] == pytest.approx(1, rel=1e-6)
