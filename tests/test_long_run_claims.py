"""Claims on Rt, seasons, strains, the final size and cycles; and their place in a report."""

import pytest
from kit import judge, model, stored
from test_cycles import P2
from test_periodic import P1

import epidyn

SIR = epidyn.load("sir").to_text()
STRAINS = stored("two-strains").to_text()
BACKWARD = "b = 1; I(0) = 0.1; I' = b*(1 - I)*I - 0.2*I - I/(1 + 10*I)"


@pytest.mark.parametrize(
    ("base", "claim", "verdict"),
    [
        (SIR, "Rt(0) ~ 2.997", "holds"),
        (SIR, "Rt(40) < 1", "holds"),
        (SIR, "Rt(20) < 1", "fails"),
        (SIR + "Rt = 5*S/N", "Rt(0) ~ 4.995", "holds"),
        (SIR, "final R ~ 940.55", "holds"),
        (SIR, "final S > 100", "fails"),
        (SIR, "final S > 100 with beta = 0.15", "holds"),
        (SIR, "final S = 1000/R0", "fails"),
        (SIR, "periodic R0 > 1", "undecided"),
        (P1, "periodic R0 ~ 1.392985", "holds"),
        (P1, "periodic R0 ~ 1.47776", "fails"),
        (P1, "averaged R0 ~ 1.47776", "holds"),
        (P1, "periodic R0 = 0.01*b/(0.0101*0.0201)", "fails"),
        (P1, "averaged R0 = 0.01*b/(0.0101*0.0201)", "undecided"),
        (P1, "periodic R0 > 1 for all b", "fails"),
        (P1, "final R > 0", "undecided"),
        (STRAINS, "invasion X > 1", "holds"),
        (STRAINS, "invasion Y > 1", "fails"),
        (STRAINS, "invasion Y = beta2*(gamma1 + mu)/(beta1*(gamma2 + mu))", "holds"),
        (STRAINS, "invasion Y = beta2*gamma1/(beta1*gamma2)", "fails"),
        (P2, "cycle stable", "holds"),
        (P2, "cycle period ~ 36.8726", "holds"),
        (P2, "cycle period ~ 30.8", "fails"),
        (P2, "cycle high I ~ 135.2", "holds"),
        (P2, "cycle low S > 8", "fails"),
        (P2, "cycle exists with K = 100", "undecided"),
        (P2 + "; order: 0.99", "cycle exists", "fails"),
        (P2, "supercritical hopf K ~ 150.0", "holds"),
        (P2, "subcritical hopf K ~ 150.0", "fails"),
        (BACKWARD, "fold b ~ 0.642786", "holds"),
        (BACKWARD, "fold b ~ 0.9", "fails"),
    ],
)
def test_the_verdict(base, claim, verdict):
    found = judge(base, claim)
    assert found.verdict == verdict, found.reason


@pytest.mark.parametrize(("claim", "words"), [("Rt < 1", "Give a time"), ("final beta > 1", "not a compartment")])
def test_a_mistake_is_named(claim, words):
    with pytest.raises(epidyn.InputError, match=words):
        epidyn.parse(f"{SIR}claim: {claim}")


def test_no_word_is_reserved():
    text = SIR + "final = 2; cycle = 1; periodic = 3; Rt = 4; period = 5; fold = 6"
    assert judge(text, "final + cycle + periodic + Rt + period + fold ~ 21").verdict == "holds"


def test_a_report_of_strains_has_their_invasion_and_their_map():
    page = " ".join(str(epidyn.report(model(STRAINS))).split())
    assert "X can invade the equilibrium of Y" in page
