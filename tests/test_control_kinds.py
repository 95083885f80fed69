"""Budgets, lags, memory, events, tables and groups in optimal control; and what is refused."""

from pathlib import Path

import numpy as np
import pytest
from kit import codes, command, model
from scipy import integrate, optimize

import epidyn
from epidyn._control.dynamics import Dynamics
from epidyn._control.mesh import first_knots
from epidyn._control.problem import problem_of
from epidyn._control.transcription import Transcription

INFECTION = "S -> I : 0.4*S*I/1000"
SIR = f"until: 80; S(0) = 990; I(0) = 10; R(0) = 0; u = 0 in [0, 0.05]; {INFECTION}; I -> R : 0.1*I; S -> R : u*S; control: u;"
SQUARE = SIR + "minimize: I + 20000*u^2;"

# The objectives are those that benchmarks/control_references.py prints.
KINDS = {
    "budget": (SIR + "minimize: I + 100*u^2; subject to: total(u*S) <= 400", 5245.88073),
    "mixed": (SIR + "minimize: I + 100*u^2; subject to: u*S <= 15", 6085.09886),
    "final": (SIR + "minimize: 1000*u^2; minimize at end: 10*I", 26.0368695),
    "at end": (SIR + "minimize: u^2; subject to at end: I <= 2", 0.0142066632),
    "lag": (SQUARE.replace("S*I/", "S*I(t - 5)/"), 3093.77932),
    "lagged control": (SQUARE.replace("u*S", "u(t - 7)*S"), 7017.29225),
    "caputo": (SQUARE + "order: 0.8", 8917.05),
    "season": (
        SIR.replace("0.4*", "0.4*(1 + 0.5*cos(2*pi*t/20))*") + "minimize: exp(-0.01*t)*(I + 20000*u^2)",
        3742.29186,
    ),
}


@pytest.mark.parametrize(("text", "objective"), KINDS.values(), ids=KINDS)
def test_the_objective_is_that_of_another_solver(text, objective):
    best = epidyn.control(model(text), starts=3)
    assert best.converged and best.objective == pytest.approx(objective, rel=1e-5)
    assert (
        (best.to_dict()["pontryagin"]["adjoints"] is None)
        if "order" in text
        else best.to_dict()["pontryagin"]["adjoints"] < 2e-3
    )
    assert ("ordinary adjoint equations do not apply" in " ".join(str(best).split())) == (
        "order" in text or "(t -" in text
    )
    assert epidyn.parse(best.model.to_text()) == best.model


@pytest.mark.parametrize("more", ["", "at 20: I = I + S/10, S = 0.8*S", "order: 0.7; at 20: I = 2*I"])
@pytest.mark.parametrize("kind", ["budget", "mixed", "at end", "lag", "lagged control"])
def test_the_gradient_is_that_of_the_run(kind, more):
    dynamics, generator = Dynamics(problem_of(model(f"{KINDS[kind][0]};{more}"), 80.0)), np.random.default_rng(1)
    on = Transcription(dynamics, first_knots(dynamics), 1.0)
    values, direction = generator.uniform(0, 0.05, (2, len(on.knots), 1))
    prices = generator.uniform(size=len(on.owners))
    ahead, behind, _ = (on.run(values + step * direction) + prices @ on.excess() for step in (1e-5, -1e-5, 0))
    assert np.vdot(on.gradient(prices), direction) == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)


def test_an_event_makes_the_adjoint_and_the_control_jump():
    text = "x(0) = 1; u = 0 in [-5, 5]; x' = u; at 1: x = 3*x; control: u; minimize: u^2; minimize at end: x^2"
    best = epidyn.control(model(text), until=2, at=[0.5, 1.5])
    assert best.objective == pytest.approx(9 / 11, rel=1e-7)
    assert best.controls["u"] == pytest.approx([-9 / 11, -3 / 11], abs=1e-4)
    assert best.adjoints["x"] == pytest.approx([18 / 11, 6 / 11], abs=1e-4)
    assert "each adjoint jumps" in " ".join(str(best).split())


def test_a_table_weighs_the_cost():
    Path("price.csv").write_text("t,price\n0,1\n1,4\n2,4\n")
    text = """x(0) = 1; u = 0 in [-5, 5]; x' = u; p = table("price.csv"); control: u; minimize: p*u^2; minimize at end: x^2"""
    assert epidyn.control(model(text), until=2).objective == pytest.approx(1 / (1 + 1 + 1 / 4), rel=1e-6)


def test_the_adjoint_under_a_caputo_order_has_its_closed_form():
    best = epidyn.control(
        model("order: 0.5; x(0) = 0; u = 0 in [-5, 5]; x' = u; control: u; minimize: x + u^2"), until=2, at=[0.5, 1, 2]
    )
    assert best.adjoints["x"] == pytest.approx(2 * np.sqrt((2 - best.time) / np.pi), abs=1e-3)
    assert best.objective == pytest.approx(-2 / np.pi, rel=1e-5)


def test_each_member_of_a_group_has_its_own_control_and_limit():
    text = (
        "group age = young, old; w[age] = [1, 4]; x[age](0) = 1; u[age] = 0 in [-5, 5]; x[age]' = u[age]; control: u;"
        "minimize: sum(w[a]*x[a]^2 + u[a]^2 for a in age)"
    )
    best = epidyn.control(model(text), until=2)
    assert best.objective == pytest.approx(np.tanh(2) + 2 * np.tanh(4), rel=1e-6)
    assert best.values["x"] == pytest.approx(best.values["x[young]"] + best.values["x[old]"])
    floored = epidyn.control(model(text + "; subject to: x[age] >= 0.5"), until=2, starts=2)
    assert [floored.values[f"x[{each}]"].min() for each in ("young", "old")] == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_concave_cost_gets_its_best_switch():
    def objective(switch):
        def rates(_, x, u):
            return [-0.0004 * x[0] * x[1] - u * x[0], 0.0004 * x[0] * x[1] - 0.1 * x[1], x[1] + 300 * np.sqrt(u)]

        state = [990, 10, 0]
        for span, u in (((0, switch), 0.05), ((switch, 80), 0.0)):
            state = integrate.solve_ivp(rates, span, state, args=(u,), rtol=1e-10, atol=1e-10).y[:, -1]
        return state[2]

    wanted, best = (
        optimize.minimize_scalar(objective, bounds=(10, 40)),
        epidyn.control(model(SIR + "minimize: I + 300*sqrt(u)")),
    )
    assert best.objective == pytest.approx(wanted.fun, rel=1e-6)
    assert best.formulas["controls"]["u"].endswith("= 0")


def test_an_if_whose_values_meet_is_only_a_bend():
    with_if, with_min = (
        epidyn.control(model(SQUARE.replace("u*S", f"u*{cut}")), starts=1)
        for cut in ("if(S < 500, S, 500)", "min(S, 500)")
    )
    assert with_if.objective == pytest.approx(with_min.objective, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SQUARE.replace(" in [0, 0.05]", ""), "The control 'u' has no range"),
        (SQUARE + "v = 0 in [0, 1]; control: v", "No rate uses the control 'v'"),
        (SQUARE + "control: I", "'I' is not a parameter"),
        (SIR, "nothing to minimize"),
        (SQUARE.replace("control: u;", ""), "no 'control:' line"),
        (SIR + "maximize: R", "Minimize its negative"),
        (SQUARE + "when I > 50: S = S/2", "does not support a 'when' line"),
        (SQUARE + "at 5: u = 0.01", "is in an 'at' line"),
        (SQUARE + "minimize at end: u", "cost at the end holds the control"),
        (SQUARE + "subject to: I <= 5", "fails at t = 0 already"),
        (SQUARE + "subject to: I = 5", "cannot be an equality"),
        (SQUARE + "subject to: total(u)*total(I) <= 5", "not a sum of totals"),
        (SIR + "minimize: I + if(u > 0.01, 100, 0)", "jumps with the control 'u'"),
        (SQUARE.replace("0.4*", "if(I > 20, 0.3, 0.4)*"), "jumps with I near t ="),
    ],
)
def test_a_problem_that_cannot_be_posed_is_refused_by_name(text, words):
    with pytest.raises(epidyn.InputError, match=words.replace("(", ".")):
        epidyn.control(model(text), starts=1)


def test_a_limit_that_cannot_be_met_is_named():
    Path("m.epi").write_text((SQUARE + "subject to: I <= 20").replace(";", "\n"))
    done = command("control", "m.epi")
    assert (done.status, done.out) == (3, "")
    assert "No control was found that meets this limit" in done.err and "subject to: I <= 20" in done.err


def test_a_search_that_is_cut_short_never_looks_converged(monkeypatch):
    monkeypatch.setattr("epidyn._control.solution._WORK", 6e3)
    best = epidyn.control(model(SQUARE), starts=1)
    assert not best.converged and "not-converged" in codes(best)
    assert "did not converge" in best.plot().legends[0].get_title().get_text()
    Path("m.epi").write_text(SQUARE.replace(";", "\n"))
    done = command("control", "m.epi", "--starts", 1)
    assert done.status == 3 and "No convergence" in done.out and "The best controls found" not in done.out


def test_the_adjoints_are_right_where_a_lag_is_no_multiple_of_the_step():
    text = "y(0) = 0.8; u = 0 in [0, 0.8]; y' = 2*(1 - u)*y(t - 7)*(1 - y) - y; at 20: y = y/2; control: u; minimize: 2*y + u^2"
    assert epidyn.control(model(text), until=60, starts=1).to_dict()["pontryagin"]["adjoints"] < 0.01
