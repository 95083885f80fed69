"""A measure that varies only by rounding, or by the solver's error, gets a message and no indices."""

import math

import pytest
from kit import codes, model

import epidyn

SIR = (
    "beta=0.3; gamma=0.1; N=1000; S(0)=990; I(0)=10; R(0)=0; S->I: beta*S*I/N; I->R: gamma*I;"
    "T = S + I + R; gap = T - N; invariant = log(S) + beta*R/(gamma*N)"
)
RANGES = {"beta": (0.2, 0.5), "gamma": (0.05, 0.2)}


@pytest.mark.parametrize("method", ["sobol", "prcc"])
@pytest.mark.parametrize("measure", ["final:T", "peak:T", "final:gap", "final:invariant"])
def test_noise_gets_no_indices(measure, method):
    found = epidyn.sensitivity(model(SIR), measure, method=method, vary=RANGES, samples=128)
    assert all(math.isnan(index.value) for index in found.indices.values())
    assert "does not vary" in found.warnings[codes(found).index("no-indices")].message


def test_an_r0_from_which_a_parameter_cancels_gets_no_indices():
    subject = model("k=3; beta=0.3; S(0)=1; E(0)=0; I(0)=0.01; S->E: beta*S*I; E->I: k*E; I->: I/7")
    assert "no-indices" in codes(epidyn.sensitivity(subject, method="prcc", vary={"k": (0.1, 9)}, samples=64))


def test_the_elasticities_of_a_constant_are_zero():
    found = epidyn.sensitivity(model(SIR), "final:invariant", vary=list(RANGES))
    assert [index.value for index in found.indices.values()] == [0, 0]
    assert "no-variation" in codes(found)


@pytest.mark.parametrize("rate", ["a + 2*b", "if(a + b/1e9 > 0.98, 1, 0)"])
def test_a_small_or_rare_change_keeps_its_indices(rate):
    subject = model(f"a=0.5 in [0, 1]; b=0.5 in [0, 1]; until: 1; X(0)=1e9; X' = {rate}")
    found = epidyn.sensitivity(subject, "final:X", method="sobol", samples=1024)
    assert found.indices["a"].total == pytest.approx(0.2 if rate == "a + 2*b" else 1, abs=0.05)
