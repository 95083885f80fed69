"""Runs with `every`, `when`, tables and functions, against closed forms and SciPy with the events handled by hand."""

import math
from pathlib import Path

import numpy as np
import pytest
from kit import codes, model
from scipy import special
from scipy.integrate import quad, solve_ivp

import epidyn

TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}
SIR = "beta=0.3; S(0)=990; I(0)=10; R(0)=0; S -> I: beta*S*I/1000; I -> R: 0.1*I;"
LOCKDOWN = SIR + "high=100; when I > high: beta = 0.05; when I < 30: beta = 0.3"


def lockdowns_by_hand(high, end):
    """The final state, and the time of each change of beta."""
    time, state, changes = 0.0, [990, 10, 0], []
    while time < end:
        beta, level = (0.05, 30) if len(changes) % 2 else (0.3, high)

        def reached(_, y, level=level):
            return y[1] - level

        def rates(_, y, beta=beta):
            return [-beta * y[0] * y[1] / 1000, (beta * y[0] / 1000 - 0.1) * y[1], 0.1 * y[1]]

        reached.terminal = True
        leg = solve_ivp(rates, (time, end), state, events=reached, **TIGHT)
        time, state = leg.t[-1], leg.y[:, -1]
        changes += [*leg.t_events[0]]
    return state, changes


def test_lockdowns_at_thresholds_agree_with_scipy():
    state, changes = lockdowns_by_hand(100, 120)
    run = epidyn.simulate(model(LOCKDOWN), at=[120])
    assert [run[name][0] for name in "SIR"] == pytest.approx(state, rel=1e-8)
    assert [event.time for event in run.events] == pytest.approx([0, *changes], rel=1e-8)
    assert [event.line for event in run.events] == [9, 8, 9, 8, 9, 8, 9]


def test_an_ensemble_and_a_sweep_agree_with_scipy_on_lockdowns():
    highs = np.linspace(40, 400, 40)
    expected = [lockdowns_by_hand(high, 120)[0][0] for high in highs[::6]]
    many = epidyn.simulate_many(model(LOCKDOWN), {"high": highs}, at=[120])
    assert many["S"][::6, 0] == pytest.approx(expected, rel=1e-7)
    swept = epidyn.sweep(model(LOCKDOWN), vary={"high": highs[::6]}, measures=["final:S", "peak:I"], until=120)
    assert swept["final:S"] == pytest.approx(expected, rel=1e-6)
    assert swept["peak:I"][:4] == pytest.approx(highs[::6][:4], rel=1e-9)


def test_a_fit_finds_a_threshold_and_a_campaign():
    truth = model(LOCKDOWN + "; p=0.1; every 25: S = (1 - p)*S, R = R + p*S")
    run = epidyn.simulate(truth, until=60, every=2)
    Path("seen.csv").write_text("t,I\n" + "".join(f"{t},{i:.9g}\n" for t, i in zip(run.time, run["I"], strict=True)))
    free = {"high": (60, 140), "p": (0.01, 0.3)}
    found = epidyn.fit(truth.with_values(high=80, p=0.2), "seen.csv", observe={"I": "I"}, free=free, starts=8)
    assert [found.model.values[name] for name in free] == pytest.approx([100, 0.1], rel=1e-5)


@pytest.mark.parametrize(
    ("line", "times"),
    [
        ("every 3", [3, 6, 9]),
        ("every 2.5 from 0", [0, 2.5, 5, 7.5, 10]),
        ("every 0.1 from 0.1 to 0.3", [0.1, 0.2, 0.3]),
        ("at 7, 1, 20", [1, 7]),
        ("when t >= 4", [4]),
        ("when t > 4 and X > 0", [4]),
        ("when X > 0", [0]),
        ("when X < 0", []),
        ("when mod(t, 4) < 1", [0, 4, 8]),
        ("when floor(t) >= 3", [3]),
        ("when floor(4*X) <= 2", [10 * math.log(4 / 3)]),
        ("when sin(t) > 0.999999", [math.asin(0.999999), 2 * math.pi + math.asin(0.999999)]),
        ("when X < 0.5 or t > 9", [10 * math.log(2)]),
        ("when X(t - 2) < 0.5", [10 * math.log(2) + 2]),
        ("when abs(X - 0.5) < 1e-7", [-10 * math.log(0.5 + 1e-7)]),
    ],
)
def test_when_each_kind_of_line_acts(line, times):
    run = epidyn.simulate(model(f"X(0)=1; n(0)=0; n'=0; X' = -0.1*X; {line}: n = n + 1"), at=[10])
    assert [event.time for event in run.events] == pytest.approx(times, abs=1e-8)
    assert run["n"][0] == len(times)


def test_a_peak_that_barely_passes_the_threshold_is_noticed():
    wave = model("h=0; n(0)=0; x(0)=0; y(0)=1; n'=0; x'=y; y'=-x; when x > h: n = n + 1")
    many = epidyn.simulate_many(wave, {"h": [1 - 1e-7, 1 + 1e-7]}, at=[20])
    assert many["n"][:, 0].tolist() == [3, 0]


def test_events_at_one_time_act_in_the_order_of_the_file_and_set_off_others():
    text = "X(0)=1; X'=0; on=0; when on > 0: X = 10*X, on = 0; every 1: X = X + 1, on = 1; at 2: X = X + 5"
    run = epidyn.simulate(model(text), at=[1, 2])
    assert run["X"].tolist() == [20, 215]
    assert run.to_dict()["events"][:2] == [{"time": 1, "line": 5}, {"time": 1, "line": 4}]


def test_the_period_may_differ_between_draws():
    many = epidyn.simulate_many(model("T=1; X(0)=1; X'=0; every T: X = 2*X"), {"T": [1, 3, 0, 1e-9, 20]}, at=[10])
    assert many.status == ["ok", "ok", "invalid", "too-many-steps", "ok"]
    assert many["X"][[0, 1, 4], 0].tolist() == [1024, 8, 1]


def test_a_long_list_of_events_is_whole():
    assert len(epidyn.simulate(model("X(0)=1; X'=-X; every 0.01: X = X + 1"), at=[50]).events) == 5000


def test_an_event_echoes_through_a_lag():
    run = epidyn.simulate(model("X(0)=0; Y(0)=0; X'=1; Y' = X(t - 0.3); when X > 0.7: X = 0"), at=[2.7])
    assert run["Y"][0] == pytest.approx(3 * 0.7**2 / 2 + 0.3**2 / 2, rel=1e-12)


def test_a_stiff_run_has_its_events():
    text = "X(0)=0; Y(0)=0; X'=1; Y' = 1e8*(X - Y); when Y > 1: X = 0, Y = 0"
    run = epidyn.simulate(model(text), at=[3.5])
    assert [event.time for event in run.events] == pytest.approx(np.arange(1, 4) * (1 + 1e-8), abs=1e-9)


def test_a_caputo_run_has_its_events():
    """With a constant rate the solution is a power of t, and each change of rate adds another."""
    run = epidyn.simulate(model("order: 0.5; k=1; X(0)=0; X'=k; when X > 2: k = 0; every 6: X = X - 1"), at=[8])
    assert [event.time for event in run.events] == pytest.approx([math.pi, 6], rel=1e-8)
    assert run["X"][0] == pytest.approx((8**0.5 - (8 - math.pi) ** 0.5) / math.gamma(1.5) - 1, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (SIR + "when I > 100: beta = 0.05; when I < 100: beta = 0.3", r"line [78]: .* t = 12.598.* pile up"),
        ("x(0)=1; v(0)=0; x'=v; v'=-2; when x < 0: v = -v/2", r"line 5: .* t = 3: .* pile up"),
        ("x(0)=0; x'=1; when x > 1: x = -1; when x < -0.5: x = 2", r"line [34]: .* t = 1: .* pile up"),
        ("x(0)=0; x'=1; every 1e-9: x = 0", "line 3: This repeats every 1e-09"),
    ],
)
def test_events_that_cannot_be_followed_name_their_line(text, said):
    with pytest.raises(epidyn.EpidynError, match=said):
        epidyn.simulate(model(text), until=50)


@pytest.mark.parametrize("is_linear", [False, True])
def test_a_table_is_integrated_exactly(is_linear):
    values = np.random.default_rng(0).integers(0, 100, 366)
    Path("d.csv").write_text("t,doses\n" + "".join(f"{day},{value}\n" for day, value in enumerate(values)))
    made = model(f'd = table("d.csv", "doses"{", linear" * is_linear}); V(0)=0; W(0)=0; -> V: d; -> W: d(t - 2.5)')
    total = np.trapezoid(values) if is_linear else values[:-1].sum()
    run = epidyn.simulate(made, at=[365, 367.5])
    assert run["V"] == pytest.approx([total, total + 2.5 * values[-1]], rel=1e-12)
    assert run["W"][1] == pytest.approx(total + 2.5 * values[0], rel=1e-12)
    assert codes(run) == ["outside-table"]
    many = epidyn.simulate_many(made, {"V(0)": [0, 1]}, at=[365])
    assert many["V"][:, 0] == pytest.approx([total, total + 1], rel=1e-12)
    assert codes(many) == []


@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("floor(t) + ceil(t^2) + mod(t, 0.4)", lambda t: math.floor(t) + math.ceil(t * t) + t % 0.4),
        ("ln(1 + t) + log10(1 + t) + tan(t/2)", lambda t: math.log(1 + t) + math.log10(1 + t) + math.tan(t / 2)),
        ("atan(t) + erf(t) + gammafn(1 + t)", lambda t: math.atan(t) + math.erf(t) + math.gamma(1 + t)),
        ("f(t, 2); f(x, y) = x^y", lambda t: t * t),
    ],
)
def test_functions_in_single_runs_and_ensembles(rate, function):
    expected = quad(function, 0, 2, points=[0.4, 0.8, 1, 1.2, 2**0.5, 1.6, 3**0.5])[0]
    made = model(f"X(0)=0; X' = {rate}")
    assert epidyn.simulate(made, at=[2])["X"][0] == pytest.approx(expected, rel=1e-9)
    assert epidyn.simulate_many(made, {"X(0)": [0]}, at=[2])["X"][0, 0] == pytest.approx(expected, rel=1e-8)


def test_the_new_functions_have_derivatives_for_a_stiff_run():
    run = epidyn.simulate(model("X(0)=2; X' = 1e7*(5 - gammafn(X) - erf(X) - atan(X))"), at=[10])
    (x,) = run["X"]
    assert special.gamma(x) + math.erf(x) + math.atan(x) == pytest.approx(5, rel=1e-9)
