import math

import numpy as np
import pytest
import sympy
from kit import codes, command, model, open_sir, stored

import epidyn


def points(found):
    return [(point.kind, point.value) for point in found.points]


def near(kind, value, rel=1e-8):
    return (kind, pytest.approx(value, rel=rel))


def test_multidose_is_forward():
    found = command("bifurcation", "multidose", "--vary", "beta1=0:1", "--json").json
    assert (found["threshold"], found["direction"]) == (pytest.approx(0.29325, rel=1e-12), "forward")
    assert (found["a"], found["b"]) == pytest.approx((-0.08756490, 0.72463768), abs=1e-8)
    assert [(point["kind"], point["value"]) for point in found["points"]] == [near("transcritical", 0.29325)]
    assert set(found["formulas"]) == {"threshold", "a", "b"}


@pytest.mark.parametrize("limits", [(1e-4, 1e-3), (0, 0.05)])
def test_saturated_treatment_is_backward_with_a_fold_and_a_hopf_point(limits):
    found = epidyn.bifurcation(stored("saturated-treatment"), {"beta": limits})
    assert found.direction == "backward"
    assert points(found) == [near("fold", 0.0015 / 7), near("hopf", 0.00027851928), near("transcritical", 0.00056)]
    endemic = found.branches[1]
    assert {verdict for verdict, size in zip(endemic.stability, endemic.state["I"], strict=True) if size > 73} == {
        "stable"
    }


def test_a_branch_is_the_closed_form():
    found = epidyn.bifurcation(open_sir(), {"L": (0, 20)})
    endemic = found.branches[1]
    assert endemic.state["I"] == pytest.approx(endemic.values / 0.12 - 20, abs=1e-7)
    # The parameter acts only through the disease-free state: I' = beta*(L/mu)*I - ...
    assert (found.threshold, found.b, found.direction) == (pytest.approx(2.4), pytest.approx(0.05), "forward")
    assert (
        sympy.simplify(found.formulas["threshold"] - sympy.sympify("mu*(g + mu)/b").subs("b", sympy.Symbol("beta")))
        == 0
    )


def test_a_parameter_that_lowers_r0_is_still_forward():
    found = epidyn.bifurcation(open_sir(), {"g": (0.01, 1)})
    assert (found.threshold, found.b, found.direction) == (pytest.approx(0.48), pytest.approx(-1), "forward")


def test_a_hopf_point_in_a_lag():
    found = epidyn.bifurcation(epidyn.load("seiqrv-delay"), {"tau": (0, 40)})
    assert points(found) == [near("hopf", 22.68446566)]
    assert (found.threshold, found.direction, found.a, found.b) == (None,) * 4
    logistic = model("r=1; tau=2; x(0)=1.2; x' = r*x*(1 - x(t - tau))")
    assert points(epidyn.bifurcation(logistic, {"r": (0.1, 2)})) == [near("hopf", math.pi / 4)]


def test_a_hopf_point_in_the_order_of_an_ordinary_model():
    spiral = stored("saturated-treatment").with_values(beta=0.00025)
    angle = np.angle(epidyn.analyze(spiral).equilibria[-1].roots[0])
    assert points(epidyn.bifurcation(spiral, {"order": (0.5, 1)})) == [near("hopf", 2 * angle / math.pi)]


def test_totals_stay_conserved_along_a_branch():
    found = epidyn.bifurcation(model("b=0.3; S(0)=99; I(0)=1; S -> I: b*S*I/(S + I); I -> S: 0.1*I"), {"b": (0, 1)})
    assert (found.direction, points(found)) == ("forward", [near("transcritical", 0.1)])
    assert found.branches[1].state["I"] == pytest.approx(100 - 10 / found.branches[1].values, abs=1e-6)


def test_a_closed_epidemic_has_a_threshold_but_no_direction():
    found = epidyn.bifurcation(epidyn.load("sir"), {"beta": None})
    assert (found.threshold, found.direction, codes(found)) == (pytest.approx(0.1), "undecided", ["degenerate"])


@pytest.mark.parametrize(
    ("vary", "said"),
    [
        ("bta=0:1", "Did you mean"),
        ("tau=3:1", "empty"),
        ("tau=-1:1", "lag"),
        ("tau=1", "two numbers"),
        ("P", "no range"),
        ("order=0:1", "(0, 1]"),
    ],
)
def test_a_bad_range_is_refused(vary, said):
    done = command("bifurcation", "seiqrv-delay", "--vary", vary)
    assert done.status == 2
    assert said in done.err


@pytest.mark.parametrize("axes", ["S0,IA", "S0,IA,R"])
def test_every_path_of_a_portrait_comes_to_the_stable_state(axes):
    found = command("portrait", "multidose", "--axes", axes, "--until", 300, "--json", "--plot", "p.svg").json
    assert np.array(found["paths"]["IA"])[:, -1] == pytest.approx(np.full(16, 0.586829851), rel=1e-5)
    assert np.ptp(np.array(found["paths"]["S0"])[:, 0]) > 1


def test_a_branch_is_not_called_stable_where_the_hosts_oscillate():
    hosts = "p=30; tau=3; b=0.1; S(0)=3; I(0)=0.1; N=S+I; S' = p*N(t-tau)*exp(-N(t-tau)) - S - b*S*I + I/2; I' = b*S*I - 1.5*I"
    found = epidyn.bifurcation(model(hosts), {"b": (0.4, 0.5)})
    assert found.threshold == pytest.approx(1.5 / math.log(30))
    assert "unstable-anyway" in codes(found)
    assert "stable endemic" not in " ".join(str(found).split())
    assert "unstable-anyway" not in codes(epidyn.bifurcation(model(hosts).with_values(tau=0.1), {"b": (0.4, 0.5)}))


def test_a_degenerate_end_of_the_range_is_no_bifurcation():
    prey = model(
        "d=0.3; S(0)=5; I(0)=1; P(0)=1; infected: I; S' = S*(1 - (S + I)/10) - 0.3*S*I;"
        "I' = 0.3*S*I - 0.4*I - I*P/(2 + I); P' = 0.6*I*P/(2 + I) - d*P"
    )
    assert [kind for kind, _ in points(epidyn.bifurcation(prey, {"d": (0, 0.8)}))] == ["hopf", "transcritical"]


def test_a_branch_that_runs_to_infinity_is_left_early():
    found = epidyn.bifurcation(
        model("mu = 0.1; S(0) = 9; I(0) = 1; S' = 1 - mu*S - S*I; I' = S*I - mu*I"), {"mu": (0, 2)}
    )
    assert found.threshold == pytest.approx(1)
    assert max(len(branch.values) for branch in found.branches) < 300
