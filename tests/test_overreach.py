"""Models on which a theorem or a verdict once said more than is true."""

import pytest
from kit import judge, model, stored
from scipy.integrate import solve_ivp

import epidyn
from epidyn._proof.findings import Conclusion
from epidyn._proof.prover import Prover

GENERAL = "all positive parameter values"


def fault(name):
    return stored(f"faults/{name}")


def rulings(name):
    return [claim.verdict for claim in epidyn.check(fault(name)).claims]


@pytest.mark.parametrize(("name", "time"), [("caputo-pulse", "49.0"), ("shared-doses", "35.9")])
def test_a_run_that_goes_negative_has_no_theorem(name, time):
    proofs = epidyn.prove(fault(name))
    assert (proofs.nonnegative.verdict, proofs.bounded.verdict) == ("refuted", "undecided")
    assert f"goes negative at t = {time}" in proofs.nonnegative.reason


@pytest.mark.parametrize(
    ("name", "conditions"),
    [
        ("if-on-parameter", ("R0 > 1", "policy <= 0.5")),
        ("zero-import-scope", ("R0 > 1", "m = 0", "k = 0", "v = 0")),
        ("vertical-transmission", ("interior exists",)),
    ],
)
def test_what_was_settled_at_the_files_values_is_a_condition(name, conditions):
    assert epidyn.prove(fault(name)).endemic_global.conditions == conditions


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("zero-import-scope", ["fails", "fails", "fails", "holds"]),
        ("vertical-transmission", ["fails"] * 3),
        ("with-values", ["holds"] * 5),
    ],
)
def test_the_claims_of_the_files(name, expected):
    assert rulings(name) == expected


def test_a_claim_is_judged_on_both_sides_of_a_switch():
    found = judge(fault("if-on-parameter"), "disease-free globally stable if R0 < 1")
    assert (found.verdict, found.counterexample["policy"] > 0.5) == ("fails", True)


def test_an_incidence_that_jumps_has_no_volterra_function():
    assert "holds" not in rulings("jump-incidence-global")


def test_a_formula_is_judged_only_where_its_state_exists():
    assert judge(fault("formula-where-no-state"), "disease-free N = (log(b/d) - d1*T)/a").verdict == "holds"


@pytest.mark.parametrize(
    "claim",
    [
        "disease-free R = 0",
        "disease-free R < 1",
        "disease-free stable",
        "disease-free unique",
        "disease-free globally stable",
        "endemic exists with beta = 0.001",
        "bounded with beta = 0.001",
    ],
)
def test_a_verdict_names_the_running_total_that_it_leaves_out(claim):
    reason = judge(fault("recovered-never-leave"), claim).reason
    assert "the running total R left out" in reason or "R is a running total" in reason


def test_the_recovered_of_a_closed_population_are_not_left_out():
    assert "running total" not in judge(epidyn.load("sir"), "disease-free exists").reason


def test_an_infection_that_blows_up_first_does_not_die_out_later():
    """Once S is near 1 the infection would fall, but from S = 10 it is infinite before then."""
    subject = model("S(0)=10; I(0)=5; infected: I; S' = 1 - S; I' = 0.5*S*I + (S - 2)*I^2 - I")
    run = solve_ivp(lambda _, y: [1 - y[0], (0.5 * y[0] + (y[0] - 2) * y[1] - 1) * y[1]], (0, 1), [10, 5])
    assert run.y[1, -1] > 1e12
    assert epidyn.prove(subject).disease_free_global.verdict != "proved"


@pytest.mark.parametrize("claim", ["disease-free stable for all b", "disease-free globally stable for all b"])
def test_a_net_growth_is_not_taken_for_a_share(claim):
    found = judge("b=0.5; I(0)=0.1; infected: I; I' = (b - 1)*I - b*I^2", claim)
    assert (found.verdict, found.counterexample["b"] > 1) == ("fails", True)


def test_the_infected_empty_with_the_total_that_holds_them():
    found = epidyn.prove(fault("total-as-a-compartment")).nonnegative
    assert (found.verdict, found.scope) == ("proved", f"{GENERAL}, from starts with I <= N")


def test_a_host_with_an_allee_effect():
    """It is at rest at P = 0.1 too; and only states with I > P, which have no meaning, take P below zero."""
    proofs = epidyn.prove(
        model(
            "r=0.2; u=0.1; d=0.25; a=0.1; s=1; P(0)=0.9; I(0)=0.01;"
            "P' = r*(1 - P)*(P - u)*P - a*I; I' = (-(a + d + r*u) + (s - 1)*P - s*I)*I"
        )
    )
    assert proofs.disease_free_global.counterexample["P(0)"] == pytest.approx(0.1)
    assert proofs.nonnegative.verdict != "refuted"


def test_an_order_that_enters_the_rates_has_no_critical_value():
    """R0 is 1.32 at the order 0.8 and 0.93 at 0.5, so the disease-free state is not "stable at no order"."""
    subject = model(
        "order: a; a=0.8; S(0)=9; I(0)=1; S' = 1 - 0.05^a*S*I - 0.1^a*S; I' = 0.05^a*S*I - (0.2^a + 0.1^a)*I"
    )
    analysis = epidyn.analyze(subject)
    assert [each.critical_order for each in analysis.equilibria] == [None, None]
    assert "says nothing of other orders" in " ".join(str(analysis).split())
    assert epidyn.analyze(subject.with_values(a=0.5)).equilibria[0].stability == "stable"


@pytest.mark.parametrize(("formula", "is_the_square"), [("a*b/(r*g)", True), ("a*b/r", False)])
def test_the_r0_of_a_whole_cycle_is_named(formula, is_the_square):
    ross = "a=0.3; b=0.2; r=0.05; g=0.1; x(0)=0.1; y(0)=0.1; x' = a*y*(1 - x) - r*x; y' = b*x*(1 - y) - g*y"
    found = judge(ross, f"R0 = {formula}")
    assert (found.verdict, "the right side is R0^2" in found.reason) == ("fails", is_the_square)


def test_a_theorem_that_no_values_meet_is_not_offered():
    """Comparison needs uy < by < beta*K, and then R0 is above 1."""
    subject = model(
        "bx=1; by=0.6; ux=0.2; uy=0.4; beta=0.8; K=1; X(0)=0.7; Y(0)=0.05;"
        "X' = bx*X*(1 - (X + Y)/K) - ux*X - beta*X*Y; Y' = Y*(by*(1 - (X + Y)/K) - uy + beta*X)"
    )
    found = Prover(subject).finding(Conclusion.DISEASE_FREE_GLOBAL)
    assert (found.verdict, found.shown) == ("refuted", None)


def test_the_empty_state_is_not_denied():
    """Without infection the hosts grow for ever, but the state with no one is an equilibrium."""
    subject = model("H(0)=100; Y(0)=1; H' = 0.5*H - 0.3*Y; Y' = 0.01*(H - Y)*Y - 0.9*Y")
    found = Prover(subject).finding(Conclusion.DISEASE_FREE_GLOBAL)
    assert found.reason.startswith("there is no disease-free equilibrium with every host present")
