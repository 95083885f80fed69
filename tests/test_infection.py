"""The infected compartments and R0, for models of many kinds typed as papers print them. Each R0 was derived by hand."""

import math
import random

import pytest
from kit import codes, infected_and_r0, model
from respellings import RESPELLINGS

import epidyn

E = math.exp
OPEN = "L=10; mu=0.02; g=0.1; b=0.001; S(0)=490; I(0)=10;"

KINDS = {
    "reduced SIRS": (
        "b=2; g=0.5; w=0.1; I(0)=0.1; R(0)=0; I' = b*I*(1 - I - R) - g*I; R' = g*I - w*R",
        "I",
        4,
    ),
    "reduced, in plain numbers": ("I(0)=0.1; V(0)=0.5; I' = 3*(1 - I - V)*I - I; V' = (1 - I - V) - V", "I", 1.5),
    "reduced, with a leaky vaccine": (
        "b=3; g=1; f=1; w=1; s=0.2; N=50; I(0)=1; V(0)=20; I' = b*(N - I - (1 - s)*V)*I/N - g*I;"
        "V' = f*(N - I - V) - s*b*V*I/N - w*V",
        "I",
        3 * 0.6,
    ),
    "the limit of a total": (
        "L=10; mu=0.02; g=0.1; b=0.001; I(0)=1; R(0)=0; I' = b*(L/mu - I - R)*I - (g + mu)*I; R' = g*I - mu*R",
        "I",
        0.5 / 0.12,
    ),
    "the recovered left out": (
        "b=2; g=0.5; w=0.1; S(0)=0.9; I(0)=0.1; S' = -b*S*I + w*(1 - S - I); I' = b*S*I - g*I",
        "I",
        4,
    ),
    "two reduced strains": (
        "a=2; b=3; g=1; h=1; n=0.5; X(0)=0.1; Y(0)=0.1; X' = a*X*(1 - X - Y) - g*X; Y' = b*Y*(1 - X - Y) - h*Y",
        "X Y",
        3,
    ),
    "reduced superinfection": (
        "a=2; b=3; g=1; n=0.01; N=100; X(0)=1; Y(0)=1; S=N - X - Y; X' = a*X*S/N - g*X + n*X*Y;"
        "Y' = b*Y*S/N - g*Y - n*X*Y",
        "X Y",
        3,
    ),
    "a logistic host with infected offspring": (
        "b=2; d=1; p=0.5; c=0.1; v=1; K=100; X(0)=10; Y(0)=1; room=1 - (X + Y)/K;"
        "X' = b*(X + (1 - p)*Y)*room - d*X - c*X*Y; Y' = p*b*Y*room + c*X*Y - (d + v)*Y",
        "Y",
        5.5 / 2,
    ),
    "a logistic total": (
        "r=1; K=100; b=0.02; g=0.5; a=0.1; N(0)=100; I(0)=1; N' = r*N*(1 - N/K) - a*I; I' = b*(N - I)*I - (g + a)*I",
        "I",
        2 / 0.6,
    ),
    "a share beside a logistic total": (
        "r=1; K=100; b=2; g=0.5; a=0.1; N(0)=100; i(0)=0.1; N' = r*N*(1 - N/K) - a*i*N;"
        "i' = b*i*(1 - i) - g*i - a*i*(1 - i)",
        "i",
        2 / 0.6,
    ),
    "a share with a total that is fed": (
        "A=2; d=0.1; b=2; g=0.5; a=0.1; N(0)=20; E(0)=0; I(0)=1; k=1; N' = A - d*N - a*I;"
        "E' = b*(N - E - I)*I/N - (k + d)*E; I' = k*E - (g + d + a)*I",
        "E I",
        2 / 1.1 / 0.7,
    ),
    "Ross and Macdonald with logistic mosquitoes": (
        "a=1; b=2; r=3; m=4; q=1; K=9; x(0)=0.1; y(0)=0; M(0)=9; x' = a*M*y*(1 - x) - r*x;"
        "y' = b*x*(1 - y) - m*y; M' = q*M*(1 - M/K)",
        "x y",
        math.sqrt(18 / 12),
    ),
    "mosquitoes with larvae": (
        "f=4; K=100; s=0.5; ma=0.5; m=1; b=0.1; c=0.2; g=0.5; A(0)=50; U(0)=25; W(0)=1; S(0)=9; I(0)=1;"
        "A' = f*(U + W)*(1 - A/K) - (s + ma)*A; U' = s*A - c*U*I - m*U; W' = c*U*I - m*W;"
        "S' = -b*S*W + g*I; I' = b*S*W - g*I",
        "W I",
        math.sqrt(0.2 * 25 * 1 / 0.5),
    ),
    "crowding in births and deaths": (
        "b=1; d=0.2; r=b - d; a=0.4; K=50; l=2; g=0.5; S(0)=49; I(0)=1; N=S + I;"
        "S' = (b - a*r*N/K)*N - l*S*I/N - (d + (1 - a)*r*N/K)*S + g*I; I' = l*S*I/N - (g + d + (1 - a)*r*N/K)*I",
        "I",
        2 / (0.7 + 0.6 * 0.8),
    ),
    "crowding alone": (
        "a=1; d=0.2; c=0.1; b=0.5; v=0.3; X(0)=8; Y(0)=1; X' = a*(X + Y) - (d + c*(X + Y))*X - b*X*Y;"
        "Y' = (b*X - v - d - c*(X + Y))*Y",
        "Y",
        4 / 1.3,
    ),
    "an Allee effect": (
        "r=1; K=10; A=1; b=0.3; d=1; S(0)=9; I(0)=1; S' = r*S*(1 - S/K)*(S - A) - b*S*I; I' = b*S*I - d*I",
        "I",
        3,
    ),
    "sick prey": (
        "r=1; K=10; b=0.3; d=1; a=0.2; e=0.1; m=1; S(0)=9; I(0)=1; P(0)=1; S' = r*S*(1 - S/K) - b*S*I - a*S*P;"
        "I' = b*S*I - d*I - a*I*P; P' = e*a*(S + I)*P - m*P",
        "I",
        3,
    ),
    "sick predators": (
        "r=1; K=10; a=0.5; e=0.4; m=1; b=3; v=0.5; X(0)=5; S(0)=1; I(0)=0.1; X' = r*X*(1 - X/K) - a*X*S;"
        "S' = e*a*X*S - m*S - b*S*I; I' = b*S*I - (m + v)*I",
        "I",
        2,
    ),
    "virus used up by infection": (
        "s=10; d=0.1; b=0.01; a=0.5; k=5; c=2; V(0)=1; I(0)=0; T(0)=100; V' = k*I - c*V - b*T*V;"
        "I' = b*T*V - a*I; T' = s - d*T - b*T*V",
        "V I",
        10 / 3,
    ),
    "two immune responses": (
        "s=10; d=0.1; b=0.01; a=0.5; k=5; c=2; p=1; q=1; h=0.3; x(0)=100; y(0)=0; v(0)=1; z(0)=1; w(0)=1;"
        "x' = s - d*x - b*x*v; y' = b*x*v - a*y - p*y*z; v' = k*y - c*v - q*v*w; z' = p*y*z - h*z; w' = 0.1*v*w - h*w",
        "y v",
        5,
    ),
    "caution from the media": (
        OPEN + "u=0.5; k=1; m0=2; m=1; M(0)=2; f=b*(1 - u*M/(k + M))*S*I; S' = L - f - mu*S; I' = f - (g + mu)*I;"
        "M' = m0 + 0.1*I - m*M",
        "I",
        0.5 * (2 / 3) / 0.12,
    ),
    "caution, before a latent stage": (
        OPEN + "u=0.1; s=0.2; m0=2; m=1; M(0)=2; X(0)=0; f=b*(1 - u*M)*S*I; S' = L - f - mu*S; X' = f - (s + mu)*X;"
        "I' = s*X - (g + mu)*I; M' = m0 + 0.1*I - m*M",
        "I X",
        0.5 * 0.8 * 0.2 / 0.22 / 0.12,
    ),
    "contacts that fall with cases": (
        OPEN + "b2=0.0005; m=5; f=(b - b2*I/(m + I))*S*I; S' = L - f - mu*S; I' = f - (g + mu)*I",
        "I",
        0.5 / 0.12,
    ),
    "a dose response": (
        OPEN + "x=2; d=1; B(0)=0; f=0.5*S*(1 - exp(-b*B)); S' = L - f - mu*S; I' = f - (g + mu)*I; B' = x*I - d*B",
        "I B",
        0.5 / 0.12,
    ),
    "two controls": (
        OPEN + "u=0.2; v=0.5; f=(1 - u)*(1 - v)*b*S*I; S' = L - f - mu*S; I' = f - (g + mu)*I",
        "I",
        0.2 / 0.12,
    ),
    "R0 as a parameter": (
        "R0=3; g=0.2; N=100; S(0)=99; I(0)=1; S' = -R0*g*S*I/N; I' = g*(R0*S/N - 1)*I",
        "I",
        3,
    ),
    "shares with a fatal last stage": (
        "b=1; k=0.2; m=0.1; d=0.3; s(0)=0.9; i(0)=0.1; a(0)=0; s' = m - m*s - b*s*i + d*a*s;"
        "i' = b*s*i - (k + m)*i + d*a*i; a' = k*i - (m + d)*a + d*a^2",
        "i",
        1 / 0.3,
    ),
    "closed shares with deaths": (
        "b=1; g=0.2; d=0.3; s(0)=0.9; i(0)=0.1; r(0)=0; s' = -b*s*i + d*i*s; i' = b*s*i - (g + d)*i + d*i^2;"
        "r' = g*i + d*i*r",
        "i",
        2,
    ),
    "a rate that is a multiple of the losses": (
        "m=0.1; g=1; b=3*(m+g); f=1; w=1; I(0)=0.1; V(0)=0.1; I' = b*(1-I-V)*I - (m+g)*I; V' = f*(1-I-V)-w*V",
        "I",
        1.5,
    ),
    "a count of all cases": (
        "b=2; g=1; I(0)=1; C(0)=1; N=100; I' = b*(N-C)*I/N-g*I; C' = b*(N-C)*I/N",
        "I",
        2,
    ),
    "a logistic total beside its parts": (
        "r=1; K=100; m=0.1; b=2; g=1; a=0.2; S(0)=99; I(0)=1; N(0)=100; S' = r*N*(1-N/K)+m*N-b*S*I/N-m*S;"
        "I' = b*S*I/N-(g+m+a)*I; N' = r*N*(1-N/K)-a*I",
        "I",
        2 / 1.3,
    ),
    "reduced, with relapse": (
        "m=0.1; b=1; g=0.2; a=0.3; S(0)=0.1; Q(0)=0; S' = b*(1-S-Q)*S-(m+g)*S+a*S*Q; Q' = g*S-m*Q-a*S*Q",
        "S",
        1 / 0.3,
    ),
    "a Gompertz host": (
        "r=1; K=10; b=0.2; d=1; S(0)=5; I(0)=1; S' = r*S*log(K/S)-b*S*I; I' = b*S*I-d*I",
        "I",
        2,
    ),
    "two groups, reduced": (
        "a=1; b=2; c=3; d=1; g=1; N1=10; N2=20; X(0)=1; Y(0)=1; X' = (N1-X)*(a*X/N1+b*Y/N2) - g*X;"
        "Y' = (N2-Y)*(c*X/N1+d*Y/N2) - g*Y",
        "X Y",
        1 + 6**0.5,
    ),
    "a predator that crowds itself": (
        "r=1; K=10; b=0.3; d=1; a=0.2; h=1; s=0.5; S(0)=9; I(0)=1; P(0)=1; S' = r*S*(1-(S+I)/K)-b*S*I;"
        "I' = b*S*I-d*I-a*I*P; P' = s*P*(1-P/(h+I))",
        "I",
        2.5,
    ),
    "reduced, with a lag": (
        "b=2; g=1; T=1; I(0)=0.1; R(0)=0; w=0.2; I' = b*(1-I(t-T)-R(t-T))*I(t-T) - g*I; R' = g*I - w*R",
        "I",
        2,
    ),
    "a game of vaccination": (
        "m=0.1; b=3; g=1; k=1; w=5; S(0)=0.5; I(0)=0.1; x(0)=0.2; S' = m*(1-x)-b*S*I-m*S; I' = b*S*I-(g+m)*I;"
        "x' = k*x*(1-x)*(w*I-1)",
        "I",
        3 / 1.1,
    ),
    "a fixed infectious period": (
        "b=0.002; T=5; S(0)=100; I(0)=0; R(0)=0; f=b*S*I; S' = -f; I' = f - f(t - T); R' = f(t - T)",
        "I",
        1,
    ),
    "a fixed period with deaths": (
        OPEN + "T=5; f=b*S*I; S' = L - f - mu*S; I' = f - exp(-mu*T)*f(t - T) - mu*I",
        "I",
        0.5 * (1 - E(-0.1)) / 0.02,
    ),
    "a fixed period with no deaths today": (
        "b=0.3; T=5; mu=0; S(0)=1; I(0)=0; f=b*S*I; S' = -f; I' = f - exp(-mu*T)*f(t - T) - mu*I",
        "I",
        1.5,
    ),
    "two fixed stages": (
        "b=0.3; w=2; T=5; S(0)=100; X(0)=0; I(0)=0; R(0)=0; N=S + X + I + R; f=b*S*I/N; S' = -f;"
        "X' = f - f(t - w); I' = f(t - w) - f(t - w - T); R' = f(t - w - T)",
        "I",
        1.5,
    ),
    "two fixed stages, both infectious": (
        "b=0.3; e=0.5; w=2; T=5; S(0)=1; X(0)=0; I(0)=0; f=b*S*(I + e*X); S' = -f;"
        "X' = f - f(t - w); I' = f(t - w) - f(t - w - T)",
        "X I",
        1.8,
    ),
    "two fixed stages with deaths": (
        OPEN + "w=2; T=5; X(0)=0; R(0)=0; f=b*S*I; S' = L - f - mu*S; X' = f - exp(-mu*w)*f(t - w) - mu*X;"
        "I' = exp(-mu*w)*f(t - w) - exp(-mu*(w + T))*f(t - w - T) - mu*I; R' = exp(-mu*(w + T))*f(t - w - T) - mu*R",
        "I",
        0.5 * E(-0.04) * (1 - E(-0.1)) / 0.02,
    ),
    "an infectious fixed stage with deaths, then a usual one": (
        OPEN + "w=2; e=0.5; X(0)=0; f=b*S*(I + e*X); S' = L - f - mu*S; X' = f - exp(-mu*w)*f(t - w) - mu*X;"
        "I' = exp(-mu*w)*f(t - w) - (g + mu)*I",
        "I X",
        0.5 * (0.5 * (1 - E(-0.04)) / 0.02 + E(-0.04) / 0.12),
    ),
    "a usual stage, then a fixed one": (
        "b=0.3; s=0.5; T=5; S(0)=1; X(0)=0; I(0)=0; S' = -b*S*I; X' = b*S*I - s*X; I' = s*X - s*X(t - T)",
        "X I",
        1.5,
    ),
    "two lengths of illness": (
        "b=0.3; p=0.25; T=4; U=8; S(0)=1; I(0)=0; f=b*S*I; S' = -f; I' = f - p*f(t - T) - (1 - p)*f(t - U)",
        "I",
        2.1,
    ),
    "a reduced fixed period": ("b=0.3; T=5; I(0)=0; f=b*I*(1 - I); I' = f - f(t - T)", "I", 1.5),
    "a fixed period and a vector": (
        "a=0.3; c=0.4; m=0.1; T=5; S(0)=1; I(0)=0; V(0)=0; f=a*S*V; S' = -f + f(t - T); I' = f - f(t - T);"
        "V' = c*I*(1 - V) - m*V",
        "I V",
        math.sqrt(6),
    ),
    "fixed immunity": (
        OPEN + "T=50; R(0)=0; S' = L - b*S*I - mu*S + g*exp(-mu*T)*I(t - T); I' = b*S*I - (g + mu)*I;"
        "R' = g*I - g*exp(-mu*T)*I(t - T) - mu*R",
        "I",
        0.5 / 0.12,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_infected_and_r0(kind):
    text, infected, r0 = KINDS[kind]
    assert infected_and_r0(model(text)) == (set(infected.split()), pytest.approx(r0))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "plain numbers" not in kind])
def test_no_spelling_changes_them(kind):
    text, infected, r0 = KINDS[kind]
    rng = random.Random(kind)
    for respell in rng.sample(RESPELLINGS, 4):
        if other := respell(model(text), rng):
            assert infected_and_r0(other.model) == (set(map(other.name, infected.split())), pytest.approx(r0)), respell


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("sick prey", "infection-assumed"),
        ("sick predators", "infection-assumed"),
        ("two reduced strains", "several-infections"),
        ("a fixed period with no deaths today", "zero-parameter"),
    ],
)
def test_a_choice_is_not_made_in_silence(kind, code):
    assert code in codes(epidyn.analyze(model(KINDS[kind][0])))


@pytest.mark.parametrize("kind", ["two immune responses", "crowding alone", "a logistic total"])
def test_a_plain_case_gets_no_warning(kind):
    assert codes(epidyn.analyze(model(KINDS[kind][0]))) == []


def test_a_population_that_only_breeds_is_named_as_such():
    analysis = epidyn.analyze(model("b=3; g=2; I(0)=1; I' = b*I - g*I"))
    assert (analysis.r0.value, "no-contact" in codes(analysis)) == (1.5, True)


def test_a_fixed_period_that_forgets_survival_gets_no_r0():
    analysis = epidyn.analyze(model(OPEN + "T=5; f=b*S*I; S' = L - f - mu*S; I' = f - f(t - T) - mu*I"))
    assert analysis.r0.value is None
    assert "exp(-mu*tau)" in analysis.r0.reason


def test_fixed_stages_in_sweeps_and_elasticities():
    two = model(KINDS["two fixed stages, both infectious"][0])
    assert epidyn.sweep(two, {"T": [1, 2, 7]}, "R0").to_frame()["R0"].tolist() == pytest.approx([0.6, 0.9, 2.4])
    found = epidyn.sensitivity(two, "R0")
    assert (found.indices["T"].value, found.to_threshold["T"]) == pytest.approx((5 / 6, 7 / 3))


@pytest.mark.parametrize(
    "kind", ["caution, before a latent stage", "caution from the media", "two fixed stages, both infectious"]
)
def test_the_new_infections_of_a_run_are_the_incidence(kind):
    text = KINDS[kind][0].replace("I(0)=0", "I(0)=0.01")
    found = epidyn.sweep(model(text), {"b": [model(text).values["b"]]}, ["total:new-infections", "total:f"], until=9)
    counted, incidence = found.to_frame()[["total:new-infections", "total:f"]].iloc[0]
    assert counted == pytest.approx(incidence)
    assert incidence > 0


@pytest.mark.parametrize(
    ("chance", "r0"),
    [("1 - exp(-b*I/N)", 3), ("1 - (1 - b)^(I/N)", -10 * math.log(0.7))],
)
def test_a_chance_of_infection_that_saturates_in_the_share_infected(chance, r0):
    text = f"b = 0.3; S(0) = 990; I(0) = 10; R(0) = 0; N = S + I + R; I -> R : 0.1*I; S -> I : S*({chance})"
    assert infected_and_r0(model(text)) == ({"I"}, pytest.approx(r0))


@pytest.mark.parametrize(
    "flows",
    [
        "S -> I : (b - c)*S*I/1000",
        "S -> I : (b - c*cos(t))*S*I/1000",
        "S -> I : (0.3 - c)*S*I/1000",
        "S -> I : b*S*I/1000; I -> S : (c - d)*I",
    ],
)
def test_a_difference_of_rates_is_one_flow(flows):
    text = f"b = 0.3; c = 0.1; d = 0.05; S(0) = 990; I(0) = 10; R(0) = 0; I -> R : 0.1*I; {flows}"
    assert infected_and_r0(model(text)) == ({"I"}, pytest.approx(2))
