"""Optimal control on problems whose answers are known from CasADi and from Pontryagin's boundary-value problem."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from kit import MODELS, codes, command, model, stored

import epidyn


@cache
def solved(name, **options):
    return epidyn.control(stored(f"control/{name}"), **options)


@pytest.mark.parametrize(
    ("name", "objective", "error"),
    [
        ("c1", 932.4466751, 1e-6),
        ("c2", 28430.44, 1e-6),
        ("c3", 3570.20444, 1e-6),
        ("c4", 50.159214, 2e-5),
        ("c4-square", 24.301327, 2e-5),
    ],
)
def test_the_objective(name, objective, error):
    best = solved(name)
    assert best.objective == pytest.approx(objective, rel=error)
    assert best.converged and not best.warnings
    checks = best.to_dict()["pontryagin"]
    assert checks["minimum"] < 1e-3 and checks["adjoints"] < 1e-4 and checks["constancy"] < 0.02


def test_the_controls_and_the_adjoints():
    best = solved("c1", at=(0, 5, 10, 20, 30, 50))
    assert best.controls["u1"] == pytest.approx([0.05, 0.05, 0.05, 0.038246, 0.016954, 0.001070], abs=1e-5)
    assert best.controls["u2"] == pytest.approx([0.282199, 0.253087, 0.228741, 0.175439, 0.126133, 0.044079], abs=2e-4)
    assert [each[0] for each in best.adjoints.values()] == pytest.approx([0.853953, 11.600982, 14.109967, 0], rel=1e-4)
    assert [each[30] for each in solved("c2").controls.values()] == pytest.approx([0.279063, 0.02, 0.153546], abs=1e-4)


def test_a_switch_and_a_cap_are_located():
    assert solved("c3").to_dict()["switches"] == {"u": [pytest.approx(29.35531, abs=1e-3)]}
    assert "at its upper bound until t = 29.355, and then at its lower bound" in str(solved("c3"))
    for name, times in (("c4", [20.136423, 138.265302]), ("c4-square", [27.623613, 140.203205])):
        assert solved(name).to_dict()["limits"][0]["binding"] == [pytest.approx(times, abs=0.7)]
        assert solved(name).values["I"].max() == pytest.approx(0.05, rel=1e-4)


def test_a_singular_arc_is_followed_without_chattering():
    best = solved("singular")
    assert [arc["kind"] for arc in best.to_dict()["arcs"]["u"]] == ["upper", "singular", "lower"]
    assert best.controls["u"][5:44] == pytest.approx(0.3, abs=2e-3)


def test_a_linear_quadratic_problem_has_its_closed_form():
    best = epidyn.control(model("x(0) = 1; u = 0 in [-5, 5]; x' = u; control: u; minimize: x^2 + u^2"), until=2)
    t = best.time
    assert best.objective == pytest.approx(np.tanh(2), rel=1e-7)
    assert best.controls["u"] == pytest.approx(-np.sinh(2 - t) / np.cosh(2), abs=1e-4)
    assert best.adjoints["x"] == pytest.approx(2 * np.sinh(2 - t) / np.cosh(2), abs=1e-6)


def test_the_price_of_a_limit_at_the_end_is_the_slope_of_the_objective():
    text = "x(0) = 0; u = 0 in [-5, 5]; x' = u; control: u; minimize: u^2; subject to at end: x >= 3"
    best = epidyn.control(model(text), until=2)
    assert best.objective == pytest.approx(3**2 / 2, rel=1e-6)
    assert best.to_dict()["limits"][0]["price"] == pytest.approx(3, rel=1e-4)


def test_the_formulas_are_those_derived_by_hand():
    def read(text):
        return sympy.sympify(text, {name: sympy.Symbol(name) for name in "SEI"} | {"min": sympy.Min, "max": sympy.Max})

    formulas = solved("c1").formulas
    for name, rate in {
        "S": "lambda_S*(I/2000 + mu + u1) - lambda_E*I/2000 - lambda_R*u1",
        "E": "lambda_E*(0.2 + mu) - 0.2*lambda_I",
        "I": "-1 + (lambda_S - lambda_E)*S/2000 + lambda_I*(0.1 + mu + u2) - lambda_R*(0.1 + u2)",
        "R": "mu*lambda_R",
    }.items():
        assert sympy.expand(read(formulas["adjoints"][name]) - read(rate)) == 0
        assert sympy.expand(read(formulas["hamiltonian"]).diff(read(name)) + read(rate)) == 0
    assert formulas["controls"]["u2"] == "min(0.3, max(0, 0.002*I*(lambda_I - lambda_R)))"
    assert sympy.expand(read(solved("c3").formulas["switching"]["u"])) == read("300 - lambda_S*S")


def test_an_adjoint_never_takes_a_name_of_the_model():
    best = epidyn.control(
        model("x(0) = 1; lambda_x = 2; u = 0 in [0, 1]; x' = -lambda_x*u*x; control: u; minimize: x + u^2"), until=2
    )
    assert best.formulas["adjoints"] == {"x": "lambda_x*u*p_x - 1"}


def test_a_worse_optimum_at_the_usual_start_is_passed_over_and_reported():
    text = "x(0) = 0; u = 0 in [-1, 1.6]; x' = u; control: u; minimize: 0.1*u^2; minimize at end: (x^2 - 1)^2 + 0.3*x"
    x = np.linspace(-2, 2, 400_001)
    closed_form = 0.05 * x**2 + (x**2 - 1) ** 2 + 0.3 * x
    assert epidyn.control(model(text), until=2, starts=1).objective == pytest.approx(closed_form[x > 0].min(), rel=1e-5)
    best = epidyn.control(model(text), until=2)
    assert best.objective == pytest.approx(closed_form.min(), rel=1e-5)
    assert [each["objective"] for each in best.to_dict()["rivals"]] == [
        pytest.approx(closed_form[x > 0].min(), rel=1e-4)
    ]
    assert "rival-optima" in codes(best)


def test_a_second_optimum_leads_to_a_wider_search():
    text = (
        "S(0) = 0.9; E(0) = 0.05; I(0) = 0.05; R(0) = 0; u = 0 in [0, 0.8]; v = 0 in [0, 1]; control: u, v; -> S : 0.02*(E + I + R);"
        "S -> E : 1.5*(1 - u)*S*I; E -> I : 0.3*E; I -> R : 0.2*(1 + v)*I; R -> S : 0.05*R; E -> : 0.02*E; I -> : 0.02*I; R -> : 0.02*R;"
        "minimize: I/0.19 + u^2 + 0.5*v^2"
    )
    usual, wide = (epidyn.control(model(text), **options).objective for options in ({}, {"starts": 100, "seed": 1}))
    assert usual == pytest.approx(wide, rel=1e-5)


def test_saved_controls_are_read_back_as_a_table():
    done = command("control", MODELS / "control" / "c3.epi", "--save", "best.csv", "--json")
    Path("again.epi").write_text(
        'u = table("best.csv", "u", linear)\nS(0) = 990\nI(0) = 10\n'
        "S' = -0.4*S*I/1000 - u*S\nI' = 0.4*S*I/1000 - 0.1*I\ncount J = I + 300*u\n"
    )
    assert epidyn.simulate(epidyn.load("again.epi"), at=[60])["J"][0] == pytest.approx(done.json["objective"], rel=1e-8)


def test_to_other_commands_a_control_is_a_parameter():
    subject = stored("control/c4")
    assert epidyn.sweep(subject, {"u": [0, 0.5]}, ["R0"])["R0"] == pytest.approx([3, 1.5], rel=2e-3)
    assert epidyn.parse(subject.to_text()) == subject
    assert "optimal control" in command("convert", MODELS / "control" / "c4.epi", "out.xml").err


def test_each_picture_is_drawn():
    best = solved("c1", strategies=True)
    assert [len(best.plot(kind).axes) for kind in ("controls", "epidemic", "strategies", None)] == [2, 4, 1, 5]
    with pytest.raises(epidyn.InputError, match="no picture 'strategies'"):
        solved("c3").plot("strategies")


def test_the_report_has_the_section():
    assert command("report", "seir-control", "-o", "out").status == 0
    for page in ("report.html", "report.tex"):
        text = Path("out", page).read_text()
        assert all(words in text for words in ("Optimal control", "The adjoint equations", "Cost-effectiveness", "932"))
