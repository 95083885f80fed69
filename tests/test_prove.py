import numpy as np
import pytest
from families import FAMILIES
from kit import command, model, open_sir, stored
from random_models import random_model
from scipy.integrate import solve_ivp

import epidyn

GENERAL = "all positive parameter values"


def verdicts(proofs):
    return [getattr(proofs, key).verdict for key in ("unique", "nonnegative", "bounded")]


def test_multidose_on_both_sides_of_the_threshold():
    above = epidyn.prove(epidyn.load("multidose"))
    below = epidyn.prove(epidyn.load("multidose").with_values(Lambda=3))
    assert verdicts(above) == ["proved"] * 3
    assert (above.endemic_global.verdict, above.endemic_global.scope) == ("proved", f"{GENERAL} with R0 > 1")
    assert (below.disease_free_global.verdict, below.disease_free_global.scope) == ("proved", f"{GENERAL} with R0 < 1")
    assert (above.disease_free_global.verdict, below.endemic_global.verdict) == ("refuted", "not-applicable")
    assert "R0 < 1" in above.disease_free_global.theorem
    assert "N' = Lambda - xi*N - sigma2*IS" in above.to_dict()["bounded"]["proof"]


@pytest.mark.parametrize("name", ["sqirv", "siqrv", "siqrv-caputo"])
def test_the_disease_free_states_of_the_papers(name):
    assert epidyn.prove(epidyn.load(name)).disease_free_global.verdict == "proved"


def test_seiqrv_is_proved_on_both_sides_of_the_threshold():
    assert epidyn.prove(epidyn.load("seiqrv")).endemic_global.verdict == "proved"
    assert epidyn.prove(epidyn.load("seiqrv").with_values(P=1.49)).disease_free_global.scope == f"{GENERAL} with R0 < 1"


def test_an_undecided_verdict_says_what_was_tried_and_what_runs_did():
    endemic = epidyn.prove(model(FAMILIES["SEIRS"].replace("beta*S*I", "beta*S*I*exp(-I/99)"))).endemic_global
    assert (endemic.verdict, dict(endemic.evidence)) == ("undecided", {"endemic equilibrium": 1000})
    assert "a semidefinite search was tried" in endemic.reason


def test_a_lagged_outflow_is_named():
    finding = command("prove", "seiqrv-delay", "--json").json["nonnegative"]
    assert finding["verdict"] == "refuted"
    assert "lagged outflow zeta2*S(t - tau)*I(t - tau)" in finding["reason"]


def test_the_counterexample_to_global_stability_can_be_run():
    treated = stored("saturated-treatment")
    finding = epidyn.prove(treated).disease_free_global
    assert finding.verdict == "refuted"
    assert epidyn.simulate(treated.with_values(finding.counterexample), at=[1e4])["I"][0] == pytest.approx(91.351074)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x(0)=1; x' = x^2", ["proved", "proved", "refuted"]),
        ("x(0)=0; x' = sqrt(x)", ["undecided", "proved", "undecided"]),
        ("x(0)=0; x' = 1/x", ["refuted", "undecided", "undecided"]),
        ("v=1; S(0)=9; S' = -v - S", ["proved", "refuted", "undecided"]),
        ("x(0)=1; x' = 1 - x; at 5: x = x - 3", ["proved", "refuted", "undecided"]),
        ("a=0.5; x(0)=1; x' = 1 + a*cos(t) - x", ["proved", "proved", "proved"]),
        ("x(0)=1; x' = 1 - if(t < 5, 1, 0)*x", ["proved", "proved", "undecided"]),
        ("k=1; x(0)=1; x' = 1 - k*x; at 5: k = 0", ["proved", "proved", "undecided"]),
        ("x(0)=1; x' = 1 - if(x > 2, 1, 0.1)*x", ["undecided", "proved", "proved"]),
        ("x(0)=1; history x = 5*t; x' = 3*x(t - 1) - 4*x", ["proved", "refuted", "undecided"]),
        ("e=0; x(0)=1; x' = 1 - e - x; at 5: e = 1", ["proved", "proved", "proved"]),
        ("e=0; x(0)=1; x' = 1 - e - x; at 5: e = 1.1; at 99: e = 0", ["proved", "undecided", "undecided"]),
        ("x(0)=1; y(0)=0; x' = -x/(1 + 1/(x + 3*y)); y' = x - y", ["proved", "proved", "proved"]),
        ("x(0)=1; y(0)=0; x' = -x*y/(x + 3*y); y' = x*y/(x + 3*y) - y", ["proved", "proved", "proved"]),
        ("x(0)=1; y(0)=1; x' = -x*y/(x + y); y' = -y", ["proved", "proved", "proved"]),
        ("x(0)=1; y(0)=1; x' = -x/(x + y); y' = -y/(x + y)", ["undecided", "undecided", "undecided"]),
        ("r=1; K=9; x(0)=1; x' = r*x*(1 - x/K)", ["proved", "proved", "proved"]),
        ("x(0)=1; y(0)=0; x' = 1 - 2*x + y/10; y' = 5*x - y", ["proved", "proved", "proved"]),
        ("x(0)=1; y(0)=0; x' = 1 - 2*x + y; y' = 5*x - y", ["proved", "proved", "undecided"]),
    ],
)
def test_well_posedness(text, expected):
    proofs = epidyn.prove(model(text))
    found = verdicts(proofs)
    assert [a if b != "undecided" or a == "proved" else b for a, b in zip(found, expected, strict=True)] == expected


def test_a_model_that_changes_with_time_must_be_frozen_first():
    switched = open_sir(more="at 30: beta = beta/100")
    assert epidyn.prove(switched).endemic_global.verdict == "not-applicable"
    assert epidyn.prove(switched, at=40).disease_free_global.verdict == "proved"


def test_an_unstable_endemic_state_is_refuted():
    assert epidyn.prove(epidyn.load("seiqrv-delay").with_values(tau=30)).endemic_global.verdict == "refuted"


def entry(finding):
    if finding.verdict != "proved":
        return finding.verdict
    return "all values" if finding.scope.startswith(GENERAL) else "given values"


@pytest.mark.parametrize("name", FAMILIES)
def test_textbook_families_are_proved_on_both_sides_of_the_threshold(name):
    above = model(FAMILIES[name])
    below = above.with_values(beta=above.values["beta"] / 100)
    assert epidyn.analyze(below).r0.value < 1 < epidyn.analyze(above).r0.value
    proofs = epidyn.prove(above)
    assert verdicts(proofs) == ["proved"] * 3
    assert entry(epidyn.prove(below).disease_free_global) == "all values"
    at_given_values = name in ("SEIRS", "SIR, standard incidence and deaths")
    assert entry(proofs.endemic_global) == ("given values" if at_given_values else "all values")


@pytest.mark.parametrize("seed", range(14))
def test_nothing_proved_is_contradicted_by_a_run_or_another_equilibrium(seed):
    made = random_model(seed)
    proofs, equilibria = epidyn.prove(made.model()), epidyn.analyze(made.model()).equilibria
    assert verdicts(proofs) == ["proved"] * 3
    for finding, count in ((proofs.disease_free_global, 1), (proofs.endemic_global, 2)):
        if finding.verdict == "proved":
            assert len(equilibria) == count
            target, end = list(equilibria[-1].state.values()), 100 / -equilibria[-1].roots[0].real
            for start in 10 ** np.random.default_rng(seed).uniform(-1, 2.5, (3, len(target))):
                run = solve_ivp(made.rates, (0, end), start, "LSODA", rtol=1e-8, atol=1e-30)
                assert run.y[:, -1] == pytest.approx(target, rel=1e-3, abs=1e-3)


def test_the_budget_ends_the_search_without_a_verdict():
    proofs = epidyn.prove(epidyn.load("multidose"), budget=1e-9)
    assert (proofs.endemic_global.verdict, proofs.endemic_global.reason) == ("undecided", "the time budget ran out")


def test_r0_does_not_vouch_for_a_compartment_with_a_threshold_of_its_own():
    immune = model(
        "s=10; d=0.1; b=0.01; a=0.5; p=1; c=0.1; h=0.2; x(0)=50; y(0)=2; z(0)=1;"
        "x' = s - d*x - b*x*y; y' = b*x*y - a*y - p*y*z; z' = c*y*z - h*z"
    )
    assert epidyn.prove(immune).endemic_global.scope == f"{GENERAL} with an equilibrium that is positive throughout"
