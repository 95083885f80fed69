"""What an analysis or a diagram words as certain is so; the rest says what was searched."""

import math
import re

import numpy as np
import pytest
from kit import codes, infected_and_r0, model, open_sir, stored
from scipy.optimize import brentq

import epidyn
from epidyn._r0.thresholds import thresholds


def fault(name):
    return stored(f"faults/{name}")


@pytest.mark.parametrize(
    ("name", "infected", "r0"),
    [
        ("factored", "I", 4),
        ("factored-loss", "I", 0.6),
        ("fractions", "ir", 2 / 0.35),
        ("logistic-host", "Y", 2),
        ("recovered-called-infected", "AIY", math.sqrt(0.24 * 20 * (0.1 * 0.3 + 0.2) * 4 * 0.7 * 0.24 * 20)),
        ("reduced", "I", 1.5),
        ("total-as-a-compartment", "I", 15 / 11.5),
    ],
)
def test_spellings_that_once_misled(name, infected, r0):
    assert infected_and_r0(fault(name)) == (set(infected), pytest.approx(r0))


def test_a_bracketed_loss_is_matched_with_its_gain():
    assert epidyn.analyze(fault("factored-loss")).to_dict()["r0"]["expression"] == "beta/(mu + gamma)"


def test_a_start_far_from_the_state_of_r0():
    (warning,) = epidyn.analyze(fault("far-from-the-start")).warnings
    assert (warning.code, "9001" in warning.message) == ("far-from-disease-free", True)


def test_without_lags_a_survival_factor_is_one():
    (free,) = epidyn.analyze(fault("lag-in-a-coefficient")).equilibria
    assert free.factors[-1].coefficients == pytest.approx((1, 1.2, -0.1))


def test_without_lags_the_endemic_state_moves_too():
    delayed = fault("lag-in-a-coefficient").with_values(tau=1)
    here, there = (epidyn.analyze(each).equilibria[1] for each in (delayed, delayed.with_values(tau=0)))
    assert here.state != there.state
    assert here.factors == there.factors


def test_a_real_root_passes_through_zero():
    short = epidyn.analyze(fault("fixed-period-independent"))
    assert (short.r0.value, short.equilibria[0].stability) == (0.5, "stable")
    assert "history-mismatch" in codes(short)
    (effect,) = short.equilibria[0].lags
    assert (effect.verdict, effect.critical, effect.frequency) == ("critical", pytest.approx(10), 0)
    long = epidyn.analyze(short.model.with_values(tau=20)).equilibria[0]
    assert long.stability == "unstable"
    assert long.roots[0] == pytest.approx(brentq(lambda s: s - 0.1 * (1 - math.exp(-20 * s)), 0.01, 1))
    assert epidyn.analyze(short.model.with_values(tau=10.00001)).equilibria[0].stability != "stable"


@pytest.mark.parametrize(("pick", "r0", "verdict"), [("max", 0.05 / 0.022, "unstable"), ("min", 0.05 / 0.22, "stable")])
@pytest.mark.parametrize("start", [1, 100])
def test_a_tie_at_zero_follows_the_outbreak_and_not_the_start(pick, r0, verdict, start):
    subject = epidyn.parse(fault("max-at-zero-stable").to_text().replace("max", pick)).with_values({"A(0)": start})
    analysis = epidyn.analyze(subject)
    assert (analysis.r0.value, analysis.equilibria[0].stability) == (pytest.approx(r0), verdict)
    assert "kink" in codes(analysis)


def test_pieces_that_jump_and_disagree_decide_nothing():
    subject = epidyn.parse(re.sub(r"max\(.*\)", "if(A > I, A, 0.5*I)", fault("max-at-zero-stable").to_text()))
    assert epidyn.analyze(subject).equilibria[0].stability == "undecided"


@pytest.mark.parametrize("stated", [True, False])
def test_spillover_leaves_the_empty_state(stated):
    text = fault("spillover-incomplete").to_text()
    analysis = epidyn.analyze(epidyn.parse(text if stated else text.replace("infected: I", "")))
    assert (analysis.infected, analysis.r0.value, analysis.equilibria_complete) == (("I",), None, True)
    assert [each.kind for each in analysis.equilibria] == ["disease-free", "endemic"]
    assert analysis.equilibria[0].state == {"S": 0, "I": 0}


def test_a_closed_branch_between_the_usual_seeds():
    found = epidyn.bifurcation(fault("missed-isola"), {"x": (0, 30)})
    (isola,) = [branch for branch in found.branches if branch.kind == "endemic"]
    assert (isola.state["I"].min(), isola.state["I"].max()) == pytest.approx((2.67, 236.5), rel=0.01)
    low, high = found.points
    assert (low.kind, high.kind, low.value * high.value) == ("fold", "fold", pytest.approx(1))
    assert found.branches_complete
    assert found.thresholds_complete


def test_a_window_of_r0_narrower_than_a_step():
    found = epidyn.bifurcation(fault("narrow-r0-window"), {"x": (0, 30)})
    half = math.sqrt(math.log(0.241 * 0.5 / 0.12))
    assert found.thresholds == pytest.approx([3.3 - half, 3.3 + half])
    assert [point.value for point in found.points] == pytest.approx(found.thresholds)
    assert [branch.kind for branch in found.branches] == ["disease-free", "endemic"]


def test_a_search_that_is_not_exhaustive_says_so():
    found = epidyn.bifurcation(open_sir("beta*min(x, 0.1)*S*I", "x=0.05"), {"x": (0, 1)})
    assert (found.branches_complete, found.thresholds_complete) == (False, False)
    text = " ".join(str(found).split())
    assert "would be missed. No value was found at which R0 crosses 1." in text


@pytest.mark.parametrize(
    ("incidence", "limits", "values", "complete"),
    [
        ("beta*S*I*x/(0.01 + x^2)/10", None, sorted(np.roots([2.4, -1, 0.024])), True),
        ("beta*S*I*exp(-2*x)", None, [math.log(25 / 6) / 2], True),
        ("beta*S*I*x^0.8", None, [0.24**1.25], True),
        ("beta*S*I*(1 + x)", None, [], True),
        ("beta*S*I*(0.24 + (x - 1)^2)", None, [1], True),
        ("beta*S*I*0.24*(1 + 0.5*sin(x))", (1, 10), [math.pi, 2 * math.pi, 3 * math.pi], True),
        ("beta*S*I*min(x, 1)", None, [0.24], False),
        ("beta*S*I*if(x < 1, 0.1, 1)", None, [], False),
    ],
)
def test_every_threshold(incidence, limits, values, complete):
    found = thresholds(open_sir(incidence, "x=0.5"), "x", limits)
    assert (list(found.values), found.complete) == (pytest.approx(values), complete)


def test_a_strain_that_is_not_the_largest_sets_no_threshold():
    strains = model("a=2; b=3; X(0)=0.1; Y(0)=0.1; X' = a*X*(1 - X - Y) - X; Y' = b*Y*(1 - X - Y) - Y")
    assert (thresholds(strains, "a").values, thresholds(strains.with_values(b=0.5), "a").values) == ((), (1,))


def test_sensitivity_gives_the_nearest_of_two_thresholds():
    found = epidyn.sensitivity(fault("two-thresholds").with_values(a=0.2), "R0")
    assert (found.to_threshold["a"], found.to_threshold_complete["a"]) == (pytest.approx(0.391098, rel=1e-5), True)


def test_a_real_root_is_placed_exactly_along_a_branch():
    found = epidyn.bifurcation(fault("fixed-period-independent"), {"tau": (1, 20)})
    assert [point.value for point in found.points] == pytest.approx([10], rel=1e-8)
