import math

import pytest
from families import FAMILIES
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import command, judge, model, stored

import epidyn

SEIR = (
    "L=10; mu=0.02; s=0.25; g=0.25; b=0.001; d=0.02; S(0)=490; E(0)=0; I(0)=10; R(0)=0; N=S+E+I+R;"
    "S'=L-b*S*I-mu*S; E'=b*S*I-(s+mu)*E; I'=s*E-(g+mu+d)*I; R'=g*I-mu*R"
)
R0 = "b*L*s/(mu*(s+mu)*(g+mu+d))"
SIR = "b=0.3; g=0.1; N=S+I+R; S(0)=999; I(0)=1; R(0)=0; S->I: b*S*I/N; I->R: g*I"
HUTCHINSON = "b=0.3; g=0.1; tau=1; I(0)=0.1; I'=b*I*(1-I(t-tau))-g*I; infected: I"
SURVIVAL = (
    "L=1; mu=0.1; b=0.01; g=0.1; tau=2; S(0)=9; I(0)=1; S'=L-b*S*I-mu*S; I'=b*exp(-mu*tau)*S(t-tau)*I(t-tau)-(g+mu)*I"
)
VECTOR = "a=0.3; b=0.2; g=0.1; m=0.1; H(0)=0.01; M(0)=0.01; H'=a*M*(1-H)-g*H; M'=b*H*(1-M)-m*M; infected: H, M"


@pytest.mark.parametrize(
    ("base", "true", "false"),
    [
        # s = g and d = mu at the file's values, so these false ones agree there.
        (SEIR, f"R0 = {R0}", "R0 = b*L*g/(mu*(s+mu)*(g+mu+d))"),
        (SEIR, "disease-free S = L/mu", "disease-free S = L/d"),
        (SEIR, "endemic I = mu*(R0 - 1)/b", "endemic I = d*(R0 - 1)/b"),
        (SEIR, "endemic R = g*I/mu", "endemic R = s*I/mu"),
        (SEIR, "endemic S = L/(mu*R0) with b = 0.0001", "endemic S = L/(d*R0) with b = 0.0001"),
        (SEIR, "total' = L - mu*total - d*I", "total' = L - mu*total - mu*I"),
        (SEIR, "total' <= L - mu*N", "total' >= L - mu*N"),
        (SEIR, "dE/dt = b*S*I - s*E - mu*E", "E' = b*S*I - g*E - mu*E"),
        (SEIR, "elasticity s = mu/(s + mu)", "elasticity s = mu/(g + mu)"),
        (SEIR, "threshold b = mu*(s+mu)*(g+mu+d)/(L*s)", "threshold b = mu*(s+mu)*(g+mu+d)/(L*g)"),
        (SEIR, f"R0 = {R0}*1", f"R0 = {R0}*1.000000000001"),
        (SEIR, "R0 ~ 1.596", "R0 ~ 1.597"),
        (SEIR, "R0 ~ 1.6", "R0 ~ 1.600"),
        (SEIR, "threshold b ~ 6.264e-4", "threshold b ~ 6.265e-4"),
        (SEIR, "endemic stable", "disease-free stable"),
        (SEIR, "disease-free unstable", "endemic unstable"),
        (SEIR, "endemic globally stable", "disease-free globally stable"),
        (SEIR, "disease-free stable if R0 < 1", "disease-free stable if R0 > 1"),
        (SEIR, "endemic globally stable if R0 > 1", "endemic stable if R0 < 1"),
        (SEIR, "forward bifurcation in b", "backward bifurcation in b"),
        (SEIR, "lyapunov disease-free = E + 1.08*I with b = 0.0005", "lyapunov disease-free = E + 2*I with b = 0.0005"),
        (
            SEIR,
            "lyapunov disease-free = S - 500*log(S) + E + 1.08*I with b = 0.0005",
            "lyapunov disease-free = E + 1.08*I",
        ),
        (SIR, "R0 <= 3", "R0 < 3"),
        (SIR, "total' = 0", "total' = -g*I"),
        (SIR, "I(300) < 1", "I(40) < 0.01*N"),
        (SIR, "total(50) ~ 1000.000", "I(20) < I(0)"),
        (SIR, "lyapunov disease-free = I with b = 0.1", "lyapunov disease-free = I with b = 0.1001"),
        (SURVIVAL, "R0 = b*L/(mu*(g+mu)*exp(mu*tau))", "R0 = b*L*exp(-g*tau)/(mu*(g+mu))"),
        (SURVIVAL, "disease-free stable for all tau", "disease-free stable for all b"),
        (SURVIVAL, "nonnegative", "endemic exists"),
        (VECTOR, "R0 = sqrt(a/g)*sqrt(b/m)", "R0 = sqrt(a*b)/g"),
        (VECTOR, "R0^2 = a*b/(g*m)", "R0 = a*b/(g*m)"),
        (HUTCHINSON, f"endemic critical tau ~ {math.pi / 0.4:.6f}", "endemic stable for all tau"),
        ("R0=2; g=0.1; S(0)=1; I(0)=0.1; S'=1-R0*g*S*I-S; I'=R0*g*S*I-2*g*I", "R0 ~ 1.000", "R0 ~ 2"),
    ],
)
def test_one_change_turns_the_verdict(base, true, false):
    assert judge(base, true).verdict == "holds"
    assert judge(base, false).verdict == "fails"


def test_a_counterexample_can_be_run():
    found = judge(SEIR, "R0 = b*L*g/(mu*(s+mu)*(g+mu+d))")
    there = model(SEIR).with_values(found.counterexample)
    L, mu, s, g, b, d = there.values.values()
    assert epidyn.analyze(there).r0.value != pytest.approx(b * L * g / (mu * (s + mu) * (g + mu + d)))
    assert found.formula.subs(there.values) == pytest.approx(b * L * s / (mu * (s + mu) * (g + mu + d)))
    start = judge(SEIR, "lyapunov disease-free = I with b = 0.0005").counterexample
    run = epidyn.simulate(model(SEIR).with_values(start), at=[0, 0.01])
    assert run["I"][1] > run["I"][0]
    assert run["N"][0] <= 500


def test_the_frequency_polynomial_proves_stability_for_every_lag():
    lagged = "L=1; mu=0.1; b=0.03; g=0.1; tau=2; S(0)=9; I(0)=1; S'=L-b*S*I(t-tau)-mu*S; I'=b*S*I(t-tau)-(g+mu)*I"
    assert judge(lagged, "endemic stable for all tau").verdict == "holds"
    # At the endemic state of this one, λ + 0.2 exp(-λτ) = 0.
    (effect,) = epidyn.analyze(model(HUTCHINSON)).equilibria[1].lags
    assert effect.polynomials[0] == pytest.approx([1, -0.04])


def test_agreement_wherever_it_was_tried_confirms_nothing():
    assert judge(SEIR, f"R0 = {R0} + max(0, b - 1e9)").verdict != "holds"
    capped = "b=0.3; g=0.1; K=1e9; S(0)=1; I(0)=0.1; S'=1-b*min(S,K)*I-S; I'=b*min(S,K)*I-g*I"
    assert judge(capped, "R0 = b/g").verdict != "holds"
    assert judge(SIR, "I(10) = I(10.000000000001)").verdict == "undecided"


def test_a_formula_that_needs_a_parameter_to_be_zero_fails():
    assert judge(SEIR.replace("d=0.02", "d=0"), "R0 = b*L*s/(mu*(s+mu)*(g+mu))").verdict == "fails"


def test_two_strains_and_a_backward_bifurcation():
    treated = stored("saturated-treatment")
    assert judge(treated, "backward bifurcation in beta").verdict == "holds"
    assert judge(treated, "disease-free globally stable if R0 < 1").verdict == "fails"
    strains = "a=3; b=2; S(0)=1; X(0)=0.1; Y(0)=0.1; S'=1-S-a*S*X-b*S*Y; X'=a*S*X-X; Y'=b*S*Y-Y"
    assert judge(strains, "R0 = max(b, a)").verdict == "holds"
    assert judge(strains, "R0 = a").verdict == "fails"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("endemic stabel", "endemic stable"),
        ("R0 = bb/g", "'bb' is not defined"),
        ("I < 1", "which value of I"),
        ("elasticity S = 1", "not a parameter"),
        ("endemic stable for all tua", "not a parameter"),
        ("R0 < 1 with bb = 2", "not a parameter"),
        ("endemic stable if I > 1", "changes during a run"),
        ("endemic stable if R0", "A condition is needed"),
        ("endemic stable if R0 > 1 if b > g", "has one 'if'"),
        ("I*S' = 0", "changes during a run"),
        ("S' + b' = 0", "not a compartment"),
        ("hopf b ~ I", "a value of the parameter"),
        ("I(-1) < 1", "begins at t = 0"),
    ],
)
def test_a_claim_that_cannot_be_read_names_its_line(text, said):
    with pytest.raises(epidyn.InputError, match=said) as caught:
        model(f"{SIR}; claim: {text}")
    assert caught.value.place.line == 9


WORDS = "R0 total total' endemic disease-free interior unique hopf and not S' + stable for all with if elasticity threshold lyapunov hurwitz b g I I(3) N t 1 0 = ~ < > * / ( ) ,"


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=3),
    st.sampled_from(["", "=", "~", "<"]),
    st.lists(st.sampled_from(WORDS.split()), max_size=2),
)
def test_any_claim_gets_a_verdict_or_a_clear_error(left, sign, right):
    try:
        assert judge(SIR, " ".join([*left, sign, *right])).reason
    except epidyn.InputError as error:
        assert error.place


def test_the_exit_status_tells_whether_a_claim_fails():
    assert command("check", "siqrv").status == 0
    done = command("check", "multidose-india", "--json")
    assert done.status == 1
    assert [claim["verdict"] for claim in done.json["claims"]] == ["holds", "fails", "fails", "holds"]


@pytest.mark.parametrize(
    ("base", "text", "verdict"),
    [
        (f"{SIR}; at 10: b = b/2", "I' <= 0.3*I", "holds"),
        (f"{SIR}; at 10: b = b*2", "I' <= 0.3*I", "fails"),
        (f"{SIR}; at 10: b = I", "I' <= 0.3*I", "undecided"),
        ("I(0)=1; infected: I; I' = 0.15*(1 - 0.9*cos(t))*I*(1 - I) - 0.1*I", "disease-free stable", "undecided"),
        (SURVIVAL, "endemic stable for all tau with b = 0.1", "holds"),
        (SEIR, "endemic stable for all order", "holds"),
        (FAMILIES["SEIRS"], "endemic exists if R0 > 1", "holds"),
    ],
)
def test_claims_that_reach_over_time_or_over_values(base, text, verdict):
    assert judge(base, text).verdict == verdict
