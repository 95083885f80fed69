"""Curves and regions over two parameters, against closed forms."""

import json

import numpy as np
import pytest
from kit import codes, command, model, stored
from test_invasion import CROSS_IMMUNITY

import epidyn


def curves(found, kind):
    return [curve.points.T for curve in found.curves if curve.kind == kind]


def labels(found):
    return sorted(region.label for region in found.regions)


def test_the_threshold_and_the_hopf_curve_of_problem_p2():
    text = "g = 0.25; K = 200; S(0) = 100; I(0) = 20; x = 0.01*S*I/(1 + 0.02*S); S' = 0.5*S*(1 - S/K) - x; I' = x - g*I"
    found = epidyn.bifurcation(model(text), {"K": (10, 400), "g": (0.05, 0.45)})
    ((size, rate),), ((hopf_size, hopf_rate),) = curves(found, "transcritical"), curves(found, "hopf")
    assert size == pytest.approx(rate / (0.01 - 0.02 * rate), rel=1e-8)
    assert hopf_size == pytest.approx(50 + 2 * hopf_rate / (0.01 - 0.02 * hopf_rate), rel=1e-8)
    assert (hopf_rate.min(), hopf_size.max()) == (0.05, 400)
    assert labels(found) == ["disease-free", "endemic", "no stable equilibrium"]
    assert "incomplete" not in codes(found)


def test_a_backward_bifurcation_has_a_fold_curve_and_a_bistable_region():
    text = "b = 1; r = 1; I(0) = 0.1; I' = b*(1 - I)*I - 0.2*I - r*I/(1 + 10*I)"
    found = epidyn.bifurcation(model(text), {"b": (0, 2), "r": (0, 2)})
    ((b, r),) = curves(found, "fold")
    assert (9 * b - 2) ** 2 + 40 * b * (b - 0.2 - r) == pytest.approx(0, abs=1e-6)
    assert (b.min(), r.max()) == pytest.approx((2 / 9, 2), rel=1e-3)
    assert labels(found) == ["bistable: disease-free or endemic", "disease-free", "endemic"]


def test_the_map_of_exclusion_and_coexistence():
    found = epidyn.bifurcation(model(CROSS_IMMUNITY), {"b1": (0, 2), "b2": (0, 2)})
    assert labels(found) == ["I1 alone", "I2 alone", "coexistence", "disease-free"]
    b1, b2 = next(each.points.T for each in found.curves if each.present and "I2" in each.invader)
    assert b2 / 0.52 * (0.52 / b1 + 0.6 * (1 - 0.52 / b1) * 0.5 / 0.52) == pytest.approx(1, rel=1e-6)
    assert {each.label: each.share for each in found.regions}["disease-free"] == pytest.approx(0.26**2, abs=2e-3)
    legend = [text.get_text() for text in found.plot().legends[0].get_texts()]
    assert {"invasion by I1", "invasion by I2"} <= set(legend)


def test_the_stability_chart_of_two_lags():
    found = epidyn.bifurcation(
        model("a = 1; b = 2; N(0) = 0.5; N' = N*(1 - 0.6*N(t - a) - 0.4*N(t - b))"), {"a": (0, 6), "b": (0, 6)}
    )
    assert labels(found) == ["endemic", "no stable equilibrium"]
    assert found.curves
    for curve in found.curves:
        (a, b), root = curve.points.T, 1j * curve.frequencies
        assert root + 0.6 * np.exp(-root * a) + 0.4 * np.exp(-root * b) == pytest.approx(0, abs=1e-7)
    assert max(curve.points[:, 0].max() for curve in found.curves) == pytest.approx(np.arccos(-2 / 3) / 0.2**0.5)


def test_a_switch_of_treatment_bounds_a_region():
    text = """b = 0.01; r = 3; S(0) = 500; I(0) = 10; S' = 60 - 0.1*S - b*S*I
        I' = b*S*I - 1.1*I - if(I <= 4, r*I, 4*r)"""
    found = epidyn.bifurcation(model(text), {"b": (0.004, 0.012), "r": (1, 6)})
    ((b, r),) = curves(found, "switch")
    assert 60 * b / (0.1 + 4 * b) == pytest.approx(1.1 + r)
    assert "undecided" not in labels(found)


def test_a_population_that_never_rests_has_its_threshold():
    text = "b = 0.3; g = 0.1; S(0) = 99; I(0) = 1; S' = 0.01*S - b*S*I/100; I' = b*S*I/100 - g*I; infected: I"
    found = epidyn.bifurcation(model(text), {"b": (0.05, 1), "g": (0.05, 0.5)})
    assert any(np.allclose(b, g) for b, g in curves(found, "transcritical"))


def test_the_command_and_a_closed_epidemic():
    done = command("bifurcation", "sir", "--vary", "beta=0:1", "--vary", "gamma=0:0.5", "--json")
    (curve,) = json.loads(done.out)["curves"]
    assert (curve["kind"], curve["label"]) == ("transcritical", "R0 = 1")
    assert np.diff(curve["points"]) == pytest.approx(0, abs=1e-8)
    assert command("bifurcation", "sir", *("--vary=beta=0:1", "--vary=gamma=0:1", "--vary=I(0)=1:2")).status == 2


def test_a_region_with_a_missed_curve_is_undecided(monkeypatch):
    monkeypatch.setattr("epidyn._bifurcation.chart.search.ChartSearch._scan", lambda *_: None)
    found = epidyn.bifurcation(stored("two-strains"), {"beta1": (0, 0.002), "beta2": (0, 0.004)})
    assert labels(found) == ["undecided"]
    assert "incomplete" in codes(found)


def test_a_conserved_total_with_an_empty_member():
    text = """b = 0.3; g = 0.1; S(0) = 60; V(0) = 5; I(0) = 1; R(0) = 39; S -> I : b*S*I/100; V -> I : 0.001*V*I
        I -> R : g*I; R -> S : 0.01*R; V -> S : 0.01*V"""
    found = epidyn.bifurcation(model(text), {"b": (0, 1), "g": (0.05, 0.5)})
    ((b, g),) = curves(found, "transcritical")
    assert 1.05 * b == pytest.approx(g)
