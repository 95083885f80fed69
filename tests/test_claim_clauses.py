"""Claims with `if`, `for all` and `with`, and the spellings that came with them."""

import math

import pytest
from families import FAMILIES
from kit import judge, model, open_sir

import epidyn

SEIR = (
    "L=10; mu=0.02; s=0.25; g=0.25; b=0.001; d=0.02; S(0)=490; E(0)=0; I(0)=10; R(0)=0; N=S+E+I+R;"
    "S'=L-b*S*I-mu*S; E'=b*S*I-(s+mu)*E; I'=s*E-(g+mu+d)*I; R'=g*I-mu*R"
)
SURVIVAL = (
    "b=0.5; g=0.1; mu=0.02; tau=2; S(0)=0.9; I(0)=0.1; S'=mu-b*S*I-mu*S; I'=b*exp(-mu*tau)*S(t-tau)*I(t-tau)-(g+mu)*I"
)
HUTCHINSON = "b=0.3; g=0.1; tau=1; I(0)=0.1; I'=b*I*(1-I(t-tau))-g*I; infected: I"
# A virus and an immune response z, which can persist only if R0 > 1 + b*k*m/(c*d*u).
IMMUNE = (
    "L=10; d=0.1; b=0.01; a=0.5; p=1; k=5; u=3; c=0.2; m=0.3; x(0)=100; y(0)=1; v(0)=1; z(0)=1;"
    "x'=L-d*x-b*x*v; y'=b*x*v-a*y-p*y*z; v'=k*y-u*v; z'=c*y*z-m*z"
)
FLOWS = "L=10; mu=0.02; g=0.1; b=0.001; S(0)=490; I(0)=10; R(0)=0; ->S: L; S->: mu*S; I->: mu*I; R->: mu*R; I->R: g*I;"
REINFECTION = FLOWS + "S->I: b*S*I; R->I: k*b*R*I;"
RICKER = (
    "a=1; b=80; d=1; e=1; g=10.5; T=0.2; c=15; I(0)=2; N(0)=3.5; infected: I;"
    "I'=c*(N-I)*I/N-(d+g)*I; N'=b*exp(-a*N(t-T))*N(t-T)*exp(-e*T)-d*N-g*I"
)
PROPORTIONS = "b=3; g=1; w=1; i(0)=0.1; r(0)=0.1; i'=b*(1-i-r)*i-g*i; r'=g*i-w*r"


@pytest.mark.parametrize(
    ("base", "true", "false"),
    [
        (SEIR, "endemic globally stable if R0 > 1 and d = 0", "endemic globally stable if R0 > 0.5 and d = 0"),
        (SEIR, "disease-free stable if R0 <= 0.9", "disease-free stable if R0 <= 1.1"),
        (SEIR, "disease-free stable if not R0 >= 1", "disease-free stable if R0 < 1 or d = 0"),
        (SEIR, "disease-free stable when b*L < mu*g", "disease-free stable if (b*L < 2*mu*g)"),
        (SEIR, "disease-free globally stable if R0 = 1", "endemic exists if R0 >= 1"),
        (SEIR, "interior stable if 2 < R0 < 3", "interior unstable if 2 < R0 < 3"),
        (SEIR, "R0 < 1 if b*L < mu*g", "R0 < 1 if b*L < 2*mu*g"),
        (SEIR, "R0 = b*L*s/(mu*(s+mu)*(g+2*mu)) if d = mu", "R0 = b*L*s/(mu*(s+mu)*(g+2*mu)) if d >= mu"),
        (SEIR, "endemic S < L/mu if R0 > 1", "endemic S < L/(2*mu) if R0 > 1.1"),
        (SEIR, "elasticity s < 1 for all s, mu", "elasticity s < 0.5 for all s"),
        (SEIR, "R0 < 100 for all g", "R0 < 100 for all b"),
        (SEIR, "S' + E' = L - mu*(S + E) - s*E", "dS/dt + dE/dt = L - mu*(S + E)"),
        (SEIR, "N' = L - mu*N if d = 0", "N' = L - mu*N"),
        (SEIR, "E' + (s + mu)/s*I' <= b*S*I if d > 0", "(S + E)' - 2*I' <= L"),
        (SEIR, "R0 = if(b > 0, R0, 0)", "R0 = if(b < 1, R0, 0)"),
        (SURVIVAL, "R0 = b/(g + mu) with tau = 0", "R0 = b/(g + mu) with tau = 1e-3"),
        (SURVIVAL, "endemic S = (g + mu)/b with tau = 0", "endemic S = (g + mu)/0.5 with tau = 0"),
        (SURVIVAL, "R0 = b*exp(-mu*tau)/mu with g = 0", "R0 = b*exp(-mu*tau)/mu if g >= 0"),
        (SURVIVAL, "disease-free stable for all tau if R0 <= 0.9", "disease-free unstable for all tau"),
        (SURVIVAL, "endemic stable if R0 > 1 with tau = 0", "endemic exists with b = 1 for all tau"),
        (IMMUNE, "interior unique", "endemic unique"),
        (IMMUNE, "interior stable", "interior unstable"),
        (IMMUNE, "interior y = m/c", "interior y = c/m"),
        (IMMUNE, "interior unique if R0 > 1 + b*k*m/(c*d*u)", "interior exists if R0 > 1"),
        (REINFECTION + "k=0.5", "forward bifurcation in b if k < 1", "forward bifurcation in b if k < 3"),
        (REINFECTION + "k=0.5", "backward bifurcation in b if k*g > g + mu", "backward bifurcation in b if k > 1"),
        (REINFECTION + "k=0.5", "endemic unique if R0 > 1", "endemic unique with k = 5, b = 0.0002"),
        (HUTCHINSON, f"hopf tau ~ {math.pi / 0.4:.4f}", "hopf tau ~ 7.7"),
        (HUTCHINSON, f"hopf b ~ {0.1 + math.pi / 2:.4f}", "hopf b < 1.5 with b = 1"),
        (RICKER, "disease-free N = (log(b/d) - e*T)/a", "disease-free N = (log(b/d) - d*T)/a"),
        (PROPORTIONS, "i' + r' <= b*(1 - i - r)", "i' <= b*(1 - i - r)/20"),
    ],
)
def test_one_change_turns_the_verdict(base, true, false):
    assert judge(base, true).verdict == "holds"
    assert judge(base, false).verdict == "fails"


@pytest.mark.parametrize("name", ["SEIRS", "SIR, standard incidence and deaths", "leaky vaccine that wanes"])
def test_the_endemic_state_is_unique_for_all_values(name):
    assert judge(FAMILIES[name], "endemic unique if R0 > 1").verdict == "holds"


def test_a_counterexample_meets_the_conditions():
    found = judge(SEIR, "disease-free stable if R0 < 2 and d = 3*mu and s > 1 with L = 7")
    there = model(SEIR).with_values(found.counterexample)
    L, mu, s, g, b, d = there.values.values()
    assert (L, d) == (7, pytest.approx(3 * mu))
    assert s > 1
    assert 1 < b * L * s / (mu * (s + mu) * (g + mu + d)) < 2
    assert "--set L=7" in found.reason


def test_a_condition_that_nothing_meets_confirms_nothing():
    for condition in ("d < 0", "R0 > 1 and R0 < 1", "g > s and s > g", "exp(-g) > 2"):
        assert judge(SEIR, f"disease-free stable if {condition}").verdict == "undecided"


def test_a_parameter_that_is_zero_is_varied():
    zeros = REINFECTION + "m=0; k=0; v=0; ->I: m; S->R: v*S"
    assert judge(zeros, "R0 = b*L/(mu*(mu + g))").counterexample.keys() == {"v"}
    assert "m = 0" in judge(zeros, "R0 = b*L*(mu + k*v)/(mu*(mu + g)*(mu + v))").reason
    assert judge(zeros, "disease-free globally stable if R0 < 1").counterexample["k"] > 1
    assert judge(zeros, "disease-free globally stable if R0 < 1 with k = 0, v = 0").verdict == "holds"
    assert judge(zeros, "disease-free stable for all m with b = 0.0001").verdict == "fails"


def test_both_sides_of_a_switch_are_tried():
    switched = REINFECTION + "policy=0.2; k=if(policy > 0.5, 5, 0)"
    assert judge(switched, "disease-free globally stable if R0 < 1").counterexample["policy"] > 0.5
    assert judge(switched, "disease-free globally stable if R0 < 1 and policy < 0.4").verdict == "holds"
    capped = open_sir("min(beta, top)*S*I", "top=1")
    assert judge(capped, "R0 = beta*L/(mu*(g + mu))").verdict == "fails"
    assert judge(capped, "R0 = beta*L/(mu*(g + mu)) if beta < top").verdict == "holds"
    assert judge(capped, "R0 = min(beta, top)*L/(mu*(g + mu))").verdict == "holds"


def test_a_theorem_that_assumes_more_is_named_but_does_not_decide():
    found = judge(open_sir("beta*S^p*I", "p=1"), "endemic globally stable if R0 > 1")
    assert found.verdict != "fails"
    assert found.verdict == "holds" or "p = 1" in found.reason
    assert found.verdict == "undecided" or "p = 1" not in found.reason


def test_a_threshold_may_be_any_root():
    humped = open_sir("beta*S*I*a/(0.01 + a^2)/10", "a=0.1")
    # 25/6 * a/10 = 0.01 + a^2
    for root in ((5 + math.sqrt(25 - 5.76)) / 24, (5 - math.sqrt(25 - 5.76)) / 24):
        assert judge(humped, f"threshold a ~ {root:.5f}").verdict == "holds"
    assert judge(humped, "threshold a ~ 0.2").verdict == "fails"
    assert judge(humped, "threshold a < 0.2").verdict == "undecided"


def test_a_formula_for_r0_may_count_infected_births_either_way():
    born = FLOWS + "S->I: b*S*I; v=0.01; ->I: v*I"
    assert judge(born, "R0 = (b*L/mu + v)/(g + mu)").verdict == "holds"
    assert "transition" in judge(born, "R0 = b*L/(mu*(g + mu - v))").reason
    assert judge(born, "R0 = b*L/(mu*(g + mu + v))").verdict == "fails"


def test_a_parameter_that_repeats_the_population_is_not_varied_alone():
    closed = "b=0.3; g=0.1; N=1000; S(0)=999; I(0)=1; R(0)=0; S->I: b*S*I/N; I->R: g*I"
    assert "N kept at the size" in judge(closed, "R0 = b/g").reason
    assert judge(closed.replace("N=1000", "N=2000"), "R0 = b/(2*g)").verdict == "fails"


def test_an_identity_with_a_root_inside_a_root():
    crowded = (
        "L=1; r=0.1; c=0.01; a=0.3; b=0.2; g=0.1; m=0.1; S(0)=10; H(0)=0.01; M(0)=0.01; infected: H, M;"
        "S'=L+r*S-c*S^2-a*M*S; H'=a*M*S-g*H; M'=b*H*(1-M)-m*M; K=(r+sqrt(r^2+4*c*L))/(2*c)"
    )
    assert judge(crowded, "R0 = sqrt(a*b*K/(g*m))").verdict == "holds"


def test_the_new_words_are_still_names():
    named = "interior=2; hopf=3; when=0.5; edge=1; S(0)=9; I(0)=1; S'=1-when*S*I-S; I'=when*S*I-I"
    for text in ("interior - edge > 0", "hopf > interior", "R0 = when", "threshold when ~ 1.0", "2*when <= 1"):
        assert judge(named, text).verdict == "holds"
    assert judge(named, "disease-free stable when R0 < 1").verdict == "holds"
    assert judge(named, "disease-free if(S > 5, 0, S) ~ 1.00").verdict == "holds"


def test_a_claim_is_written_back_as_it_was_read():
    text = "endemic stable for all g if R0 > 1 and (d = 0 or not s < g) with L = 3"
    (claim,) = epidyn.parse(model(f"{SEIR}; claim: {text}").to_text()).claims
    assert claim.text == text
