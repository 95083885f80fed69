"""No analysis says more of a model with events, tables or jumps than is true of its runs."""

import math
from pathlib import Path

import pytest
from kit import codes, judge, model, open_sir

import epidyn
from epidyn._model import functions, special
from epidyn._proof.findings import Conclusion
from epidyn._proof.prover import Prover

PULSES = "p=0.6; every 365 from 100: R = R + p*S, S = (1 - p)*S"
LOCKDOWN = "when I > 50: beta = 0.0001; when I < 5: beta = 0.001"


def verdicts(subject):
    prover = Prover(model(subject) if isinstance(subject, str) else subject)
    return [
        str(prover.finding(each).verdict) for each in (Conclusion.UNIQUE, Conclusion.NONNEGATIVE, Conclusion.BOUNDED)
    ]


@pytest.mark.parametrize(("events", "named"), [(PULSES, "'every' on line 6 does to R and S"), (LOCKDOWN, "to beta")])
def test_an_analysis_names_the_events_that_it_ignores(events, named):
    subject = open_sir(more=events)
    found = epidyn.analyze(subject)
    assert found.r0.value == pytest.approx(25 / 6)
    assert named in found.warnings[codes(found).index("events-ignored")].message
    assert "events-ignored" in codes(epidyn.bifurcation(subject, {"g": (0.05, 1)}))
    assert "events-ignored" in codes(epidyn.sensitivity(subject, vary=["g"]))


@pytest.mark.parametrize(("at", "halvings"), [(0, 0), (0.1, 1), (0.3, 3), (50, 3)])
def test_an_analysis_applies_what_every_has_done_to_a_parameter(at, halvings):
    found = epidyn.analyze(open_sir(more="every 0.1 to 0.3: beta = beta/2"), at=at)
    assert found.r0.value == pytest.approx(25 / 6 / 2**halvings)
    assert "events-ignored" not in codes(found)


@pytest.mark.parametrize("event", ["every 1e-6: beta = 0.002", "every 1: beta = beta*(1 - beta)"])
def test_too_many_repeats_are_refused_with_the_line(event):
    with pytest.raises(epidyn.InputError, match="line 5"):
        epidyn.analyze(open_sir(more=event), at=1000)


@pytest.mark.parametrize(("kind", "at", "beta"), [("", 15, 0.002), (", linear", 15, 0.003), ("", 99, 0.004)])
def test_a_table_is_frozen_at_the_time_of_the_analysis(kind, at, beta):
    Path("b.csv").write_text("t,b\n0,0.001\n10,0.002\n20,0.004\n")
    found = epidyn.analyze(open_sir("b*S*I", f'b = table("b.csv", "b"{kind})'), at=at)
    assert found.r0.value == pytest.approx(500 * beta / 0.12)
    assert "time-dependent" in codes(found)


@pytest.mark.parametrize(
    ("contact", "slope"),
    [
        ("tan(I/2000)*1000", 0.5),
        ("atan(3*I)", 3),
        ("erf(I)", 2 / math.sqrt(math.pi)),
        ("log10(1 + I)", 1 / math.log(10)),
        ("I*gammafn(S/1000)", math.sqrt(math.pi)),
        ("I*floor(S/200)", 2),
        ("I*ceil(S/200)", 3),
        ("mod(I, 1000)", 1),
    ],
)
def test_each_function_has_its_own_slope_at_the_disease_free_state(contact, slope):
    found = epidyn.analyze(open_sir(f"beta*S*{contact}"))
    assert found.r0.value == pytest.approx(25 / 6 * slope)
    assert found.equilibria[0].roots[0] == pytest.approx(0.5 * slope - 0.12)
    assert not found.equilibria_complete


def test_an_equilibrium_on_a_step_gets_no_verdict():
    # Just below S = 500 the infection grows, and just above it dies out.
    found = epidyn.analyze(open_sir("beta*S*I*(1 - floor(S/500))^2"))
    assert found.equilibria[0].stability == "undecided"


def test_the_checker_knows_the_same_shapes_as_the_table_of_functions():
    for shape, listed in ((functions.Shape.JUMP, special.STEPPED), (functions.Shape.POLE, special.WITH_POLES)):
        assert {node for node, each in functions.BY_NODE.items() if each.shape is shape} == set(listed)


def test_what_survives_the_events_is_proved():
    assert verdicts(open_sir(more=PULSES)) == ["proved"] * 3
    assert verdicts(open_sir(more=LOCKDOWN)) == ["undecided", "proved", "proved"]
    assert verdicts("X(0)=1; X' = -X; every 1 to 5: X = 9*X") == ["proved"] * 3
    assert verdicts("X(0)=1; X' = mod(t, 7) - (erf(1/2) + atan(X))*X") == ["proved"] * 3
    Path("b.csv").write_text("t,b\n0,3\n10,0\n")
    assert verdicts("""X(0)=1; X' = table("b.csv", "b") - X""") == ["proved"] * 3


@pytest.mark.parametrize(
    ("text", "false"),
    [
        ("X(0)=1; X' = -X; every 1: X = 9*X", 2),
        ("X(0)=1; X' = 0; every 1: X = X + 1", 2),
        ("L=1; X(0)=1; X' = L - X; every 1: L = 2*L", 2),
        ("m=1; X(0)=1; X' = 1 - m*X; every 1: m = m/2", 2),
        ("L=2; X(0)=0; X' = L - X; when X > L/2: L = 4*L", 2),
        ("X(0)=1; Y(0)=1; X' = -X; Y' = X - Y; every 1: X = X + 50*Y", 2),
        ("X(0)=1; X' = -X; every 1: X = X - 1", 1),
        ("k=1; X(0)=1; X' = k - X; when X > 0.5: k = -1", 1),
        ("h=1; X(0)=0; X' = 1; when X > h: X = 0, h = h/2", 0),
        ("X(0)=0; X' = ceil(X)", 0),
        ("X(0)=2; X' = 1/2 - floor(X)", 0),
        ("X(0)=1/2; X' = 1/2 - mod(X, 1) - 3/4", 0),
        ("X(0)=1; X' = tan(X)", 0),
        ("X(0)=1; X' = -X*tan(t)^2", 0),
        ("X(0)=1/2; X' = log10(X)", 0),
        ("X(0)=1; X' = -gammafn(X)", 0),
        ("X(0)=1; X' = floor(t) - X", 2),
        ("X(0)=1; X' = mod(t, 7) - 5 - X", 1),
        ("""X(0)=1; X' = table("b.csv", "b") - X""", 1),
    ],
)
def test_what_events_or_jumps_make_false_is_not_proved(text, false):
    Path("b.csv").write_text("t,b\n0,3\n10,-4\n")
    assert verdicts(text)[false] != "proved"


def test_an_outflow_that_an_event_stops_in_time_is_no_counterexample():
    assert verdicts("v=1; X(0)=5; X' = -v; when X <= 1: v = 0")[1] == "undecided"


@pytest.mark.parametrize("at", [None, 0])
def test_no_state_is_globally_stable_while_cases_are_imported(at):
    found = epidyn.prove(open_sir(more="every 30: I = I + 1").with_values(beta=0.0001), at=at)
    assert found.disease_free_global.verdict == "not-applicable"
    assert "'every' on line 5" in found.disease_free_global.reason


@pytest.mark.parametrize(
    "claim",
    [
        "endemic stable",
        "endemic exists if R0 > 1",
        "endemic S ~ 120",
        "disease-free unstable",
        "forward bifurcation in beta",
    ],
)
def test_a_claim_on_an_equilibrium_is_undecided_under_pulses(claim):
    found = judge(open_sir(more=PULSES), claim)
    assert found.verdict == "undecided"
    assert "'every' on line" in found.reason


def test_a_claim_on_the_rates_says_what_it_leaves_out():
    pulsed = open_sir(more=PULSES)
    for claim, said in (("R0 > 1", "R0 ignores what the 'every'"), ("total' = L - mu*total", "between events")):
        found = judge(pulsed, claim)
        assert (found.verdict, said in found.reason) == ("holds", True)


def test_a_staircase_is_no_lyapunov_function():
    assert judge(open_sir(), "lyapunov disease-free = floor(I)").verdict == "undecided"
