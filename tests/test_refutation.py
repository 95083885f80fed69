"""The search for counterexamples. Each point that it gives is checked here with SymPy and SciPy alone."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from families import FAMILIES
from kit import judge, model
from scipy.optimize import fsolve

import epidyn
from epidyn._model.assertions import COMPUTED_R0
from epidyn._refutation import confirmation
from epidyn._refutation.balls import Balls
from epidyn._refutation.confirmation import is_confirmed
from epidyn._refutation.scores import Flaw

BASE = "L=10; mu=0.02; g=0.1; b=0.001; S(0)=490; I(0)=10; ->S: L; S->: mu*S; I->: mu*I;"
STAGES = "u=0.05; v=0.03; A(0)=0; B(0)=0; S->I: b*S*I; I->A: g*I; A->B: u*A; A->: mu*A; B->: mu*B;"
TWO_STAGES = BASE + STAGES + "B->S: v*B"
THREE_STAGES = BASE + STAGES + "w=0.2; C(0)=0; B->C: v*B; C->S: w*C; C->: mu*C"
LEAKY = (
    BASE + "p=0.01; w=0.02; e=0.8; V(0)=1; S->V: p*S; V->S: w*V; V->: mu*V; S->I: b*S*I; V->I: (1-e)*b*V*I; I->S: g*I"
)
TREATED = BASE + "r=0.01; a=0.001; S->I: b*S*I; I->: g*I + r*I/(1 + a*I)"
HUTCHINSON = "b=0.3; g=0.1; tau=1; I(0)=0.1; I'=b*I*(1-I(t-tau))-g*I; infected: I"
# At these values the endemic state of seiqrv has the roots 2.928e-5 ± 0.005279i.
HOPF = dict.fromkeys([f"zeta{k}" for k in range(1, 13)], 1e-5) | {
    "P": 1, "zeta9": 1, "zeta2": 1.04e-5, "zeta6": 100, "zeta4": 0.002, "zeta10": 0.002, "zeta12": 0.002,
}  # fmt: skip


def endemic_eigenvalues(there):
    """For each endemic state that the analysis gives, once SciPy has found it to be at rest."""
    states = sympy.symbols(there.names)
    values = {sympy.Symbol(name): value for name, value in there.values.items()}
    rates = sympy.Matrix([rate.xreplace(values) for rate in there.equations.rates.values()])
    slopes = sympy.lambdify([states], rates.jacobian(states))
    for each in epidyn.analyze(there).equilibria:
        if each.kind == "endemic":
            given = np.array([each.state[name] for name in there.names])
            found = fsolve(sympy.lambdify([states], list(rates)), given, fprime=slopes, full_output=True)[0]
            assert found == pytest.approx(given, rel=1e-6)
            yield np.linalg.eigvals(slopes(found))


def refuted(base, text):
    base = model(base) if isinstance(base, str) else base
    found = judge(base, text)
    assert found.verdict == "fails"
    return base.with_values(found.counterexample)


@pytest.mark.parametrize("base", [epidyn.load("seiqrv"), epidyn.load("sqirv"), model(THREE_STAGES)], ids=range(3))
def test_three_stages_of_return_unsettle_the_endemic_state(base):
    there = refuted(base, "endemic stable if R0 > 1")
    (eigenvalues,) = endemic_eigenvalues(there)
    assert eigenvalues.real.max() > 1e-6 * np.abs(eigenvalues[eigenvalues.real.argmax()])
    assert epidyn.analyze(there).r0.value > 1
    assert all(value == float(f"{value:.9g}") for value in there.values.values())


@pytest.mark.parametrize("base", [TWO_STAGES, FAMILIES["SEIRS"]])
def test_a_true_claim_is_not_refuted(base):
    assert judge(base, "endemic stable if R0 > 1").verdict != "fails"


def test_a_leaky_vaccine_allows_an_endemic_state_below_the_threshold():
    there = refuted(LEAKY, "disease-free globally stable if R0 < 1")
    L, mu, g, b, p, w, e = there.values.values()
    assert 0 < e <= 1
    assert b * L / mu * (mu + w + (1 - e) * p) / ((mu + w + p) * (g + mu)) < 1
    assert len(list(endemic_eigenvalues(there))) == 2


def test_saturated_treatment_gives_a_second_endemic_state_within_the_conditions():
    there = refuted(TREATED, "endemic unique if R0 > 0.8 and R0 < 1 and r < g").values
    assert there["r"] < there["g"]
    found = judge(TREATED, "disease-free globally stable if R0 < 0.8 and r > g with mu = 0.03")
    L, mu, g, b, r, _ = model(TREATED).with_values(found.counterexample).values.values()
    assert (mu, r > g) == (0.03, True)
    assert b * L / (mu * (mu + g + r)) < 0.8


def test_infected_births_can_leave_no_endemic_state():
    there = refuted(BASE + "v=0.01; S->I: b*S*I; I->: g*I; ->I: v*I", "endemic exists if R0 > 1").values
    assert there["v"] >= there["g"] + there["mu"]


def test_lags_and_the_order_are_coordinates():
    b, g, tau = refuted(HUTCHINSON, "endemic stable if R0 > 1").values.values()
    assert (b - g) * tau > np.pi / 2
    b, g, tau, alpha = refuted(
        HUTCHINSON + "; alpha=0.8; order: alpha", "endemic stable if R0 > 1 and alpha < 0.9"
    ).values.values()
    assert alpha < 0.9
    assert (b - g) ** (1 / alpha) * tau > np.pi * (1 - alpha / 2)


def test_a_lagged_recovery_unsettles_the_disease_free_state_below_the_threshold():
    lagged = "L=1; mu=0.1; b=0.001; g=0.1; tau=1; S(0)=9; I(0)=1; S'=L-b*S*I-mu*S; I'=b*S*I-mu*I-g*I(t-tau)"
    L, mu, b, g, tau = refuted(lagged, "disease-free stable if R0 < 1").values.values()
    # λ + a + g exp(-λτ) = 0
    a = mu - b * L / mu
    assert g > abs(a)
    assert tau > np.arccos(-a / g) / np.sqrt(g**2 - a**2)


def test_only_a_true_flaw_is_confirmed():
    seiqrv = epidyn.load("seiqrv")
    assert is_confirmed(seiqrv.with_values(HOPF), Flaw.UNSTABLE_ENDEMIC, [COMPUTED_R0 > 1])
    assert not is_confirmed(seiqrv.with_values(HOPF), Flaw.UNSTABLE_ENDEMIC, [sympy.Rational(105, 100) < COMPUTED_R0])
    assert not is_confirmed(seiqrv.with_values(HOPF), Flaw.SECOND_ENDEMIC, [])
    for flaw in (Flaw.UNSTABLE_ENDEMIC, Flaw.NO_ENDEMIC):
        assert not is_confirmed(seiqrv, flaw, [])


@pytest.mark.parametrize("there", [epidyn.load("seiqrv"), model(HUTCHINSON)], ids=["ordinary", "lagged"])
def test_ball_arithmetic_does_not_take_floating_point_at_its_word(there, monkeypatch):
    honest = confirmation.local_stability
    unstable = confirmation.LocalVerdict.UNSTABLE
    monkeypatch.setattr(confirmation, "local_stability", lambda *given: replace(honest(*given), verdict=unstable))
    assert not is_confirmed(there, Flaw.UNSTABLE_ENDEMIC, [])


def test_balls_stay_exact_where_they_can_and_admit_a_doubt():
    x = sympy.Symbol("x")
    balls = Balls({x: sympy.Rational(1, 10)})
    assert balls.truth(3 * x <= sympy.Rational(3, 10)) is True
    assert balls.sign(sympy.exp(x) - 1 - x - x**2 / 2) == 1
    assert balls.sign(sympy.sin(x) ** 2 + sympy.cos(x) ** 2 - 1) is None
    assert balls.sign(1 / (10 * x - 1)) is None
