"""Hopf directions and cycles, against closed forms, published values and long runs."""

import json

import numpy as np
import pytest
from kit import MODELS, codes, command, model
from scipy.integrate import solve_ivp

import epidyn
from epidyn._cycles.mesh import DEGREE, Mesh

P2 = "K = 200; S(0) = 100; I(0) = 20; x = 0.01*S*I/(1 + 0.02*S); S' = 0.5*S*(1 - S/K) - x; I' = x - 0.25*I"
LOGISTIC = "tau = 1.6; N(0) = 0.5; N' = N*(1 - N(t - tau))"
# Systems from outside epidemiology are moved into the positive orthant, beside an infection that dies out.
BESIDE = "I(0) = 0.1; I' = 0.1*I*(1 - I) - 0.2*I; infected: I; X(0) = 10.1; Y(0) = 10; x = X - 10; y = Y - 10;"
BOOSTING = """b = 260; g = 17; mu = 1/80; k = 0.2; nu = 14.2; S(0) = 0.1; I(0) = 0.001; R(0) = 0.7; W(0) = 0.199
    -> S : mu; S -> I : b*S*I; I -> R : g*I; R -> W : k*R; W -> S : k*W; W -> R : nu*b*W*I
    S -> : mu*S; I -> : mu*I; R -> : mu*R; W -> : mu*W"""


def hopf_points(found):
    return [point for point in found.points if point.kind == "hopf"]


def at_own_value(found):
    return [cycle for cycle in found.cycles if cycle.value == found.model.values[found.parameter]]


def near_its_endemic_state(subject):
    state = epidyn.analyze(subject).equilibria[-1].state
    return subject.with_values({f"{name}(0)": 1.05 * size for name, size in state.items()})


def assert_a_run_ends_on(cycle, subject, until):
    run = epidyn.simulate(subject, at=until + np.linspace(0, cycle.period, 4001))
    for name in cycle.low:
        assert (cycle.low[name], cycle.high[name]) == pytest.approx((run[name].min(), run[name].max()), rel=2e-5)
        assert run[name][-1] == pytest.approx(run[name][0], rel=2e-5)


def test_the_mesh_has_its_order():
    def error(intervals):
        mesh, places = Mesh.even(intervals), np.linspace(-1, 1, 777)
        wave = lambda s: np.exp(np.sin(2 * np.pi * s))  # noqa: E731
        return np.abs(mesh.at(places).value(wave(mesh.places)) - wave(places)).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(DEGREE + 1, abs=0.3)


@pytest.mark.parametrize("limits", [(20, 400), (180, 260), (200, 260), (100, 200)])
def test_problem_p2_with_or_without_its_hopf_point_in_the_range(limits):
    (cycle,) = at_own_value(epidyn.bifurcation(model(P2), {"K": limits}))
    assert cycle.period == pytest.approx(36.87258792, abs=1e-8)
    assert cycle.multipliers == pytest.approx((1, 0.0869164), abs=1e-7)
    assert [*cycle.low.values(), *cycle.high.values()] == pytest.approx(
        [7.00715, 18.39115, 157.82758, 135.20144], abs=6e-6
    )
    assert cycle.stable is True


def test_the_command_gives_the_promised_keys(tmp_path):
    (path := tmp_path / "p2.epi").write_text(P2.replace(";", "\n"))
    found = json.loads(command("bifurcation", path, "--vary", "K=100:220", "--json").out)
    assert [(p["kind"], p["criticality"]) for p in found["points"]] == [("hopf", "supercritical")]
    assert found["points"][0]["frequency"] == pytest.approx(24**-0.5)
    assert {"value", "period", "low", "high", "multipliers", "stable"} <= found["cycles"][0].keys()


def test_the_delayed_logistic_equation_has_hassards_expansion():
    found = epidyn.bifurcation(model(LOGISTIC).with_values(tau=np.pi / 2 + 1e-3), {"tau": (1, 2)})
    (point,), (cycle,) = hopf_points(found), at_own_value(found)
    assert (point.value, point.frequency, point.criticality) == (
        pytest.approx(np.pi / 2),
        pytest.approx(1),
        "supercritical",
    )
    assert point.lyapunov == pytest.approx((2 - 3 * np.pi) / (10 + 2.5 * np.pi**2), rel=1e-7)
    assert (cycle.high["N"] - cycle.low["N"]) / 2 == pytest.approx((0.04 / (3 * np.pi - 2)) ** 0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("subject", "vary", "until"),
    [
        (LOGISTIC.replace("1.6", "3"), {"tau": (1, 3.2)}, 400),
        ("seiqrv-delay", {"tau": (20, 32)}, 6000),
        (
            "w = 100; S(0) = 990; I(0) = 10; R(0) = 0; history I = 0; S' = 0.1*I(t - w) - 5e-4*S*I\n"
            "I' = 5e-4*S*I - 0.1*I; R' = 0.1*I - 0.1*I(t - w) + 0*R",
            {"w": (30, 105)},
            4000,
        ),
        (P2.replace("0.25*I", "0.2*I - min(0.05*I, 5)"), {"K": (120, 210)}, 1000),
        (P2.replace("- 0.25*I", "- 0.25*I; V(0) = 0; V' = 1e5*(I - V)"), {"K": (120, 210)}, 1000),
    ],
    ids=["deep-trough", "seiqrv-delay", "conserved-with-a-lag", "kink", "stiff"],
)
def test_the_cycle_is_where_a_run_ends(subject, vary, until):
    subject = near_its_endemic_state(epidyn.load(subject).with_values(tau=30)) if "'" not in subject else model(subject)
    found = epidyn.bifurcation(subject, vary)
    (cycle,) = at_own_value(found)
    assert (hopf_points(found)[0].criticality, cycle.stable) == ("supercritical", True)
    assert_a_run_ends_on(cycle, subject, until)


def test_matconts_adaptive_control_example():
    """The values are those of MatCont's manual."""
    text = BESIDE + "a = 0.6; Z(0) = 10; X' = y; Y' = Z - 10; Z' = -a*(Z - 10) - y - x + x^2"
    found = epidyn.bifurcation(model(text), {"a": (0.575, 1.2)})
    assert hopf_points(found)[0].lyapunov == pytest.approx(-0.3)
    assert [point.kind for point in found.cycle_points] == ["period-doubling"] * 2
    places = [number for point in found.cycle_points for number in (point.value, point.period)]
    assert places == pytest.approx([0.6303020, 6.364071, 0.5796299, 12.734366], rel=2e-7)
    assert [(round(each.period), each.stable) for each in at_own_value(found)] == [(6, False), (13, True)]


def test_dde_biftools_neuron_example():
    """Its manual has the Hopf point at 0.8071 with frequency 0.7820, and the homoclinic orbit at 2.346."""
    text = (
        BESIDE
        + """a = 1; X' = -0.5*x - tanh(x(t - 1.5)) + tanh(y(t - 0.2))
        Y' = -0.5*y - tanh(y(t - 1.5)) + a*tanh(x(t - 0.2))"""
    )
    found = epidyn.bifurcation(model(text), {"a": (0.5, 2.4)})
    first = hopf_points(found)[0]
    assert (first.value, first.frequency) == pytest.approx((0.8071, 0.7820), abs=5e-5)
    assert [each for each in found.cycles if each.branch == 0][-1].value == pytest.approx(2.346, abs=5e-4)
    assert any("homoclinic" in each.message for each in found.warnings)


def test_a_subcritical_point_a_fold_and_the_multipliers_of_both_cycles():
    found = epidyn.bifurcation(model(BOOSTING), {"nu": (1, 18)})
    assert [point.criticality for point in hopf_points(found)] == ["supercritical", "subcritical"]
    assert [point.kind for point in found.cycle_points] == ["fold"]
    assert {each.branch for each in found.cycles} == {0}

    def rates(_, state):
        s, i, r, w = state
        infections, boosts = 260 * s * i, 14.2 * 260 * w * i
        return (
            np.array(
                [1 / 80 - infections + 0.2 * w, infections - 17 * i, 17 * i - 0.2 * r + boosts, 0.2 * (r - w) - boosts]
            )
            - state / 80
        )

    cycles = at_own_value(found)
    assert [each.stable for each in cycles] == [True, False]
    for cycle in cycles:
        start = np.array([series[0] for series in cycle.state.values()])
        ends = np.array(
            [
                solve_ivp(rates, (0, cycle.period), start + 1e-20j * way, "DOP853", rtol=1e-11, atol=1e-15).y[:, -1]
                for way in np.eye(4)
            ]
        )
        assert ends[0].real == pytest.approx(start, rel=1e-6)
        assert np.abs(cycle.multipliers) == pytest.approx(
            sorted(np.abs(np.linalg.eigvals(ends.imag * 1e20)))[::-1], abs=1e-5
        )


@pytest.mark.parametrize(("cubic", "direction"), [(-1, "supercritical"), (1e-3, "subcritical"), (0, "undecided")])
def test_the_normal_form(cubic, direction):
    text = BESIDE + f"a = 0; g = a + {cubic}*(x^2 + y^2) - (x^2 + y^2)^2; X' = g*x - 2*y; Y' = 2*x + g*y"
    (point,) = hopf_points(epidyn.bifurcation(model(text), {"a": (-0.1, 0.13)}))
    assert (point.criticality, point.lyapunov) == (direction, pytest.approx(cubic, abs=1e-7))


def test_another_strain_invades_the_cycle_where_its_mean_growth_is_zero():
    subject = model(P2.replace("- x;", "- x - 0.001*S*J; J(0) = 1; J' = 0.001*S*J - 0.08*J;"))
    found = epidyn.bifurcation(subject, {"K": (140, 230)})
    (point,) = found.cycle_points
    cycle = next(each for each in found.cycles if each.value == point.value)
    assert point.kind == "transcritical"
    assert np.trapezoid(cycle.state["S"], cycle.time) / cycle.period == pytest.approx(80, rel=1e-4)


def test_a_caputo_model_has_no_exact_cycle():
    found = epidyn.bifurcation(model(P2 + "; order: 0.95"), {"K": (100, 300)})
    assert (hopf_points(found)[0].criticality, found.cycles) == ("undecided", ())
    assert "no-exact-cycle" in codes(found)


def test_a_branch_that_is_cut_short_is_kept(monkeypatch):
    monkeypatch.setattr("epidyn._bifurcation.bifurcation._SHARE_FOR_CYCLES", 0.003)
    found = epidyn.bifurcation(model(P2), {"K": (100, 400)})
    assert 150 < found.cycles[-1].value < 400
    assert "cycles-stopped" in codes(found)


def test_the_cycle_is_drawn_on_the_diagram_and_the_portrait():
    phase = epidyn.portrait(model(P2), starts=3)
    assert [cycle.period for cycle in phase.cycles] == pytest.approx([36.87258792])
    for result in (phase, epidyn.bifurcation(model(P2), {"K": (100, 210)})):
        assert "stable cycle" in [text.get_text() for text in result.plot().legends[0].get_texts()]


def test_a_branch_of_centres_has_no_hopf_point():
    text = "b = 0.3; S(0) = 99; I(0) = 1; S' = 0.01*S - b*S*I/100; I' = b*S*I/100 - 0.27*I; infected: I"
    assert hopf_points(epidyn.bifurcation(model(text), {"b": (0.05, 1)})) == []


def test_a_rate_that_bends_over_a_few_people_among_many_thousands():
    found = epidyn.bifurcation(epidyn.load(next(MODELS.rglob("wang_atan.epi"))), {"tau": (1, 2)})
    (point,) = hopf_points(found)
    assert (point.criticality, found.cycles[-1].value, found.cycles[-1].stable) == ("supercritical", 2, True)
    assert found.cycles[0].period == pytest.approx(2 * np.pi / point.frequency, rel=0.01)
