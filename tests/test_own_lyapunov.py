"""A user's Lyapunov function is confirmed where the textbook argument holds, and not after one change."""

import pytest
from kit import model

import epidyn

BASE = "L=10; mu=0.02; g=0.1; b=0.001; S(0)=490; I(0)=10;"
SEIR = (
    BASE + "s=0.2; a=0; E(0)=1; f=b*S*I/(1 + a*I); S' = L - f - mu*S; E' = f - (s + mu)*E; I' = s*E - (g + mu)*I;"
    "k=(s + mu)*(g + mu)/s; Is=(b*L - k*mu)/(k*(b + a*mu)); Ss=k*(1 + a*Is)/b; Es=(g + mu)*Is/s;"
)
GOH = "S - Ss*log(S) + E - Es*log(E) + {}*(s + mu)/s*(I - Is*log(I))"
SIS = BASE + "S' = L - b*S*I - mu*S + g*I; I' = b*S*I - (g + mu)*I; Ss=(g + mu)/b; Is=L/mu - Ss;"
SIS_FUNCTION = "(S + I - Ss - Is)^2 + {}*4*mu/b*(I - Is*log(I))"
SIRS = (
    BASE + "w=0.05; R(0)=0; S' = L - b*S*I - mu*S + w*R; I' = b*S*I - (g + mu)*I; R' = g*I - (w + mu)*R;"
    "Ss=(g + mu)/b; Is=(L/mu - Ss)/(1 + g/(w + mu)); Rs=g*Is/(w + mu);"
)
SIRS_FUNCTION = "I - Is*log(I) + {}*b/(2*g)*(R - Rs)^2 + (S + I + R - L/mu)^2/100"


def verdict(base, function, ending=""):
    return epidyn.check(model(f"{base} claim: lyapunov endemic = {function}{ending}")).claims[0].verdict


@pytest.mark.parametrize(
    ("base", "function", "ending", "harm"),
    [
        (SEIR, GOH, "", 1.1),
        (SEIR, GOH, " with a = 0.05", 2),
        (SIS, SIS_FUNCTION, "", 10),
        (SIRS, SIRS_FUNCTION, "", 30),
    ],
)
def test_a_function_that_needs_the_inequality_of_means_or_a_sum_of_squares(base, function, ending, harm):
    assert verdict(base, function.format(1), ending) == "holds"
    assert verdict(base, function.format(harm), ending) == "fails"


def test_under_a_caputo_derivative_a_convex_function_is_confirmed_but_none_is_refuted():
    assert verdict(SEIR + "order: 0.9;", GOH.format(1)) == "holds"
    assert verdict(SEIR + "order: 0.9;", GOH.format(2)) == "undecided"
    assert verdict(SEIR + "order: 0.9;", "-S^2") == "undecided"
