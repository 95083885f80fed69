"""The R0 of a periodic model, against closed forms and SciPy."""

import numpy as np
import pytest
from kit import codes, model
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import epidyn
from epidyn._seasons.threshold import periodic_r0

P1 = """b = 0.03; a = 0.8; T = 365; S(0) = 0.9; E(0) = 0; I(0) = 0.001; R(0) = 0.05; force = b*(1 + a*cos(2*pi*t/T))*I
    S' = 0.0001 - force*S - 0.0001*S; E' = force*S - 0.0101*E; I' = 0.01*E - 0.0201*I; R' = 0.02*I - 0.0001*R"""
SIR = """mu = 0.001; g = 0.1; b = 0.3; S(0) = 0.9; I(0) = 0.01; R(0) = 0.09
    -> S : mu; S -> : mu*S; I -> : mu*I; R -> : mu*R; I -> R : g*I;"""
PLAIN = 0.3 / 0.101


def by_scipy(matrix, period):
    """`matrix(t, weight)` is F/λ - V."""

    def excess(r0):
        size = len(matrix(0, 1))
        slopes = lambda t, y: (matrix(t, 1 / r0) @ y.reshape(size, size)).ravel()  # noqa: E731
        end = solve_ivp(slopes, (0, period), np.eye(size).ravel(), "DOP853", rtol=1e-11, atol=1e-100, first_step=0.01)
        return np.log(np.abs(np.linalg.eigvals(end.y[:, -1].reshape(size, size))).max())

    return brentq(excess, 0.5, 30, xtol=1e-11)


def test_problem_p1():
    found = epidyn.analyze(model(P1))
    periodic = found.periodic
    assert (periodic.period, periodic.r0, periodic.averaged_r0) == pytest.approx(
        (365, 1.3929845701, 1.4777597163), 1e-9
    )
    assert periodic.multiplier == pytest.approx(2.39139126, rel=1e-8)
    assert found.r0.value == pytest.approx(1.8 * 1.4777597163)


def test_the_average_on_the_other_side_of_1_is_named():
    found = epidyn.analyze(model(P1).with_values(b=0.021))
    assert found.periodic.r0 < 1 < found.periodic.averaged_r0
    assert "other-side-of-one" in codes(found)


@pytest.mark.parametrize("line", ["every 365", "every 365 from 100", "every 365 from 0", "every 365 from 2000"])
def test_pulse_vaccination_has_the_threshold_of_shulgin_stone_and_agur(line):
    found = periodic_r0(model(SIR + f"p = 0.4; S -> I : b*S*I; {line}: S = (1 - p)*S, R = R + p*S"))
    grown = np.exp(0.365)
    mean = 1 - 0.4 * (grown - 1) / (0.365 * (grown - 1 + 0.4))
    assert (found.period, found.r0) == pytest.approx((365, PLAIN * mean), rel=1e-8)


def test_a_conserved_total_keeps_its_value_under_pulses():
    text = """S(0) = 900; V(0) = 0; I(0) = 100; S -> I : 0.0003*S*I; I -> S : 0.1*I; V -> S : 0.001*V
        every 365: S = 0.6*S, V = V + 0.4*S"""
    grown = np.exp(0.365)
    assert periodic_r0(model(text)).r0 == pytest.approx(3 - 1.2 * (grown - 1) / (0.365 * (grown - 0.6)), rel=1e-7)


@pytest.mark.parametrize(
    ("rate", "period", "mean"),
    [
        ("b*(1 + 0.5*sin(t/7 + 1))", 14 * np.pi, 1),
        ("(b - c*cos(t/7)); c = 0.2", 14 * np.pi, 1),
        ("b*S*I - c*cos(t/7); c = 0.2", 14 * np.pi, 1),
        ("b*cos(pi*t/365)^2", 365, 0.5),
        ("b*(1 + 0.2*cos(2*pi*t/365))*(1 + 0.1*cos(2*pi*t/7))", 2555, 1),
        ("if(mod(t, 365) < 100, b, 0)", 365, 100 / 365),
        ("if(mod(t, 365) < 364, 0, 365*b)", 365, 1),
        ("b*(t - 30*floor(t/30))/30", 30, 0.5),
        ("b*mod(floor(t/7), 2)", 14, 0.5),
        ("b*max(0, cos(2*pi*t/50))", 50, 1 / np.pi),
        ("b*if(t < 500, 1, 0.5)*(1 + cos(2*pi*t/365))", 365, 0.5),
        ("b; every 365 from 100: b = 0.1; every 365 from 200: b = 0.3", 365, 1 - 200 / 3 / 365),
        ("b*(1 + cos(2*pi*t/365)); at 400: b = 0.6", 365, 2),
        ("b*(1 + 0*cos(t) + a*cos(2*pi*t/365)); a = 0", 365, 1),
        ("30*b*(1 + 0.9*cos(2*pi*t/365))", 365, 30),
    ],
)
def test_one_infected_class_has_the_r0_of_its_mean_rate(rate, period, mean):
    rate, _, more = rate.partition(";")
    found = periodic_r0(model(SIR + f"S -> I : {rate}*S*I; {more}"))
    assert (found.period, found.r0, found.averaged_r0) == pytest.approx((period, PLAIN * mean, PLAIN * mean), 1e-7)


def test_seasonal_vectors_against_scipy():
    text = """S(0) = 1000; I(0) = 1; M(0) = 10; Y(0) = 0; w = 2*pi/365
        S' = 0.1 - 0.0001*S - 0.1*S*Y/(S + I) + 0.1*I; I' = 0.1*S*Y/(S + I) - 0.1001*I
        M' = 200*(1 + 0.9*cos(w*t)) - 0.1*M - 0.2*M*I/(S + I); Y' = 0.2*M*I/(S + I) - 0.1*Y"""
    w = 2 * np.pi / 365

    def matrix(t, weight):
        vectors = 2000 + 180 * (0.1 * np.cos(w * t) + w * np.sin(w * t)) / (0.01 + w**2)
        return np.array([[-0.1001, 0.1 * weight], [0.2 * vectors / 1000 * weight, -0.1]])

    found = periodic_r0(model(text))
    assert (found.r0, found.averaged_r0) == pytest.approx((by_scipy(matrix, 365), (0.04 / 0.01001) ** 0.5), rel=1e-7)


def test_a_logistic_host_that_starts_near_zero():
    text = """S(0) = 1e-6; I(0) = 1e-9; S' = 0.01*(1 + cos(2*pi*t/50))*S - 0.0001*S^2 - 0.002*S*I
        I' = 0.002*S*I - 0.1*I"""
    assert periodic_r0(model(text)).r0 == pytest.approx(2, rel=1e-7)


def test_pulses_on_the_infected():
    text = """S(0) = 1; E(0) = 0; I(0) = 0.01; S' = 0.01 - 0.01*S - 0.3*S*I; E' = 0.3*S*I - 0.2*E; I' = 0.2*E - 0.1*I
        every 10: I = 0.5*I"""

    def excess(r0):
        return np.linalg.eigvals(np.diag([1, 0.5]) @ expm(10 * np.array([[-0.2, 0.3 / r0], [0.2, -0.1]]))).max() - 1

    found = periodic_r0(model(text))
    assert (found.r0, found.multiplier) == pytest.approx((brentq(excess, 0.5, 5, xtol=1e-12), excess(1) + 1), rel=1e-8)
    assert found.averaged_r0 is None


def test_a_fixed_latent_period_against_bacaers_fourier_form():
    text = """S(0) = 1; E(0) = 0; I(0) = 0.001; tau = 20; inf = 0.2*(1 + 0.7*cos(2*pi*t/100))*S*I
        S' = 0.001 - inf - 0.001*S; E' = inf - exp(-0.001*tau)*inf(t - tau) - 0.001*E
        I' = exp(-0.001*tau)*inf(t - tau) - 0.1*I"""
    turns = 2j * np.pi * np.arange(-30, 31) / 100
    kernel = 0.2 * np.exp(-0.02 - 20 * turns) / (0.1 + turns)
    expected = np.abs(np.linalg.eigvals((np.eye(61) + 0.35 * (np.eye(61, k=1) + np.eye(61, k=-1))) * kernel)).max()
    found = periodic_r0(model(text))
    assert (found.r0, found.averaged_r0) == pytest.approx((expected, 2 * np.exp(-0.02)), rel=1e-6)


def test_groups_that_peak_in_opposite_seasons():
    text = """group p = 1..2; S[p](0) = 1; I[p](0) = 0.01; I[p] -> S[p] : 0.1*I[p]
        S[p] -> I[p] : 0.2*(1 + 0.8*cos(2*pi*t/40 + pi*p))*S[p]*(I[p] + 0.1*sum(I))/1.01"""

    def matrix(t, weight):
        rates = 0.2 * (1 + 0.8 * np.cos(2 * np.pi * t / 40 + np.pi * np.array([1, 2])))
        return weight * rates[:, None] * (np.eye(2) + 0.1) - 0.1 * np.eye(2)

    assert epidyn.analyze(model(text)).periodic.r0 == pytest.approx(by_scipy(matrix, 40), rel=1e-7)


def test_a_table_is_repeated_by_a_period_line(tmp_path):
    (tmp_path / "b.csv").write_text("t,b\n0,0.3\n100,0.1\n365,0.1\n")
    text = SIR + f'c = table("{tmp_path}/b.csv", "b"); S -> I : c*S*I;'
    assert epidyn.analyze(model(text)).periodic is None
    found = epidyn.analyze(model(text + "period: 365"))
    assert found.periodic.r0 == pytest.approx((30 + 26.5) / 365 / 0.101, rel=1e-8)
    assert "period-imposed" in codes(found)


def test_a_period_line_takes_parameters_and_is_written_back():
    subject = model(P1 + "; period: 2*T")
    assert epidyn.parse(subject.to_text()) == subject
    assert (periodic_r0(subject).period, periodic_r0(subject).multiplier) == pytest.approx((730, 2.39139126**2))
    for wrong in ("0", "S", "t", "force"):
        with pytest.raises(epidyn.InputError, match="positive constant"):
            model(P1 + f"; period: {wrong}")


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("S -> I : b*(2 + cos(t) + cos(sqrt(2)*t))*S*I", "no common period"),
        ("S -> I : b*(1 + cos(t))*S*I; every 7: S = S/2", "no common period"),
        ("S -> I : b*exp(-t/900)*(1 + cos(t))*S*I", "does not repeat"),
        ("S -> I : b*(1 + cos(t))*S*I; order: 0.9", "Caputo"),
        ("S -> I : b*S*I; every 30: I = I + 0.01", "brings in cases"),
        ("S -> I : b*(1 + cos(t))*S*I + 0.001*S", "no disease-free"),
        ("S -> I : b*(1 + cos(t))*S*I; -> S : 0.002*S", "not found to repeat"),
        ("u = 0; S -> I : b*u*S*I; every 30: u = 1 - u", "not found to repeat"),
    ],
)
def test_what_has_no_periodic_r0_is_named(more, reason):
    found = epidyn.analyze(model(SIR + more))
    assert found.periodic is None
    assert any(each.code == "not-periodic" and reason in each.message for each in found.warnings)


@pytest.mark.parametrize("more", ["", "at 30: b = 0.1", "every 7 from 7 to 70: S = 0.9*S"])
def test_a_model_that_does_not_repeat_says_nothing_of_it(more):
    found = epidyn.analyze(model(SIR + "S -> I : b*S*I;" + more))
    assert found.periodic is None
    assert "not-periodic" not in codes(found)


def test_it_is_a_measure():
    found = epidyn.sweep(model(P1), {"a": [0, 0.8], "T": [100, 365], "S(0)": [0.2]}, ["periodic-R0"])["periodic-R0"]
    short = by_scipy(
        lambda t, w: np.array([[-0.0101, w * (0.03 + 0.024 * np.cos(np.pi * t / 50))], [0.01, -0.0201]]), 100
    )
    assert found.ravel() == pytest.approx([1.4777597163, 1.4777597163, short, 1.3929845701], rel=1e-8)
    assert epidyn.sensitivity(model(P1), of="periodic-R0").indices["b"].value == pytest.approx(1, abs=1e-5)
    with pytest.raises(epidyn.InputError, match="no periodic R0"):
        epidyn.sweep(epidyn.load("sir"), {"beta": [0.2]}, ["periodic-R0"])


def test_pulses_are_compared_with_none():
    scenarios = {"pulses": "every 365: S = 0.6*S"}
    without, pulsed = epidyn.compare(model(SIR + "S -> I : b*S*I"), scenarios, ["periodic-R0"]).scenarios
    low = 0.6 * np.expm1(0.365) / (np.exp(0.365) - 0.6)
    mean = quad(lambda t: 1 - (1 - low) * np.exp(-0.001 * t), 0, 365)[0] / 365
    assert [each.measures["periodic-R0"] for each in (without, pulsed)] == pytest.approx([PLAIN, PLAIN * mean])


@pytest.mark.parametrize("line", ["", "; infected: I"])
@pytest.mark.parametrize(
    ("season", "mean"),
    [("1 - cos(2*pi*t/365)", 1), ("max(0, -sin(2*pi*t/365))", 1 / np.pi), ("if(mod(t, 365) > 73, 1, 0)", 0.8)],
)
def test_a_run_that_starts_out_of_season(season, mean, line):
    text = f"b = 0.4; S(0) = 0.99; I(0) = 0.01; S -> I : b*({season})*S*I; I -> S : 0.2*I{line}"
    found = epidyn.analyze(model(text))
    assert (found.infected, found.r0.value, found.periodic.r0) == (("I",), 0, pytest.approx(2 * mean))
    assert [dict(each.state) for each in found.equilibria] == [{"S": 1, "I": 0}]


def test_a_summary_says_which_findings_leave_out_the_pulses(tmp_path):
    pulsed = model(SIR + "S -> I : b*S*I; every 100: S = 0.4*S, R = R + 0.6*S")
    lines = " ".join(str(epidyn.report(pulsed, output=tmp_path)).split()).split("- ")
    assert any("a small outbreak dies out" in line for line in lines)
    for words in ("which is above 1", "equilibrium is unstable", "passes 1", "smallest single change"):
        assert [line.startswith("Without the recurring events, ") for line in lines if words in line] == [True]
