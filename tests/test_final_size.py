"""The final size, against Lambert's function and long runs."""

import numpy as np
import pytest
from kit import codes, model, open_sir
from scipy.special import lambertw
from test_group_runs import india

import epidyn

START = "S(0) = 990; I(0) = 10; R(0) = 0; N = S + I + R;"


def escaped(r0, start=990, total=1000):
    return -lambertw(-r0 * start / total * np.exp(-r0)).real * total / r0


@pytest.mark.parametrize(
    ("text", "r0", "has_relation"),
    [
        (START + "S -> I : 0.3*S*I/N; I -> R : 0.1*I", 3, True),
        (START + "S -> I : 0.05*S*I/N; I -> R : 0.1*I", 0.5, True),
        (START + "S -> I : 0.1*S*I/N; I -> R : 0.1*I", 1, True),
        (START + "S -> I : 2.5*S*I/N; I -> R : 0.1*I", 25, True),
        ("S(0) = 990; I(0) = 10; S' = -0.0002*S*I; I' = 0.0002*S*I - 0.1*I", 2, True),
        (START + "E(0) = 0; Q(0) = 0; S -> E : 3e-4*S*I; E -> I : E/5; I -> Q : I/10; Q -> R : Q/14", 3, True),
        (START + "history I = 0; S -> I : 3e-4*S*I(t - 4); I -> R : 0.1*I", 3, True),
        (START + "S -> I : 3e-4*S*I; I -> R : 0.1*I; at 5: R = R + 1", 3, False),
    ],
)
def test_the_classical_relation(text, r0, has_relation):
    found = epidyn.analyze(model(text))
    assert found.final_size["S"] == pytest.approx(escaped(r0), rel=1e-8)
    assert found.final_size["I"] == 0
    assert (found._ending.relation is not None) == has_relation


def test_a_seed_too_small_to_see_is_waited_for():
    found = epidyn.analyze(model("S(0) = 1000; I(0) = 1e-30; S -> I : 1.2e-4*S*I; I -> : 0.1*I")).final_size
    assert found["S"] == pytest.approx(escaped(1.2, 1000), rel=1e-8)


def test_a_second_wave_after_a_long_lockdown_is_waited_for():
    found = epidyn.analyze(model(START + "S -> I : if(t < 1500, 0, 3e-4)*S*I; I -> R : 0.1*I; infected: I")).final_size
    assert found["S"] == pytest.approx(escaped(2.97, 990, 990), rel=1e-7)


def test_a_left_out_susceptible_class():
    found = epidyn.analyze(model("I(0) = 0.01; R(0) = 0; I' = 0.3*(1 - I - R)*I - 0.1*I; R' = 0.1*I")).final_size
    assert found["R"] == pytest.approx(1 - escaped(3) / 1000, rel=1e-8)


@pytest.mark.parametrize(
    ("more", "has_relation"),
    [
        ("S -> I : 0.3*S*I/N; I -> : 0.02*I", False),
        ("S -> I : 3e-4*S*I/(1 + 0.01*I)", False),
        ("S -> I : 3e-4*S*I; S -> R : 0.01*S", False),
        ("V(0) = 400; S -> I : 2e-4*S*I; S -> R : 1e-4*S*I; V -> I : 5e-5*V*I", True),
    ],
)
def test_other_closed_epidemics_end_where_a_long_run_does(more, has_relation):
    subject = model(START + "I -> R : 0.1*I;" + more)
    found, run = epidyn.analyze(subject), epidyn.simulate(subject, at=[1e5])
    assert dict(found.final_size) == pytest.approx({name: run[name][0] for name in subject.names}, rel=1e-7, abs=1e-7)
    assert (found._ending.relation is not None) == has_relation
    assert ("final-size relation" in " ".join(str(found).split())) == has_relation


@pytest.mark.parametrize("more", ["R -> S : 0.01*R", "-> S : 1", "-> I : 0.1", "order: 0.9", "every 365: S = S + 9"])
def test_an_open_model_has_none(more):
    assert epidyn.analyze(model(START + "S -> I : 0.3*S*I/N; I -> R : 0.1*I;" + more)).final_size is None
    assert epidyn.analyze(open_sir()).final_size is None


def test_problem_g1():
    subject = india()
    found, sizes = epidyn.analyze(subject), [subject.values[f"N[{k}]"] for k in range(1, 17)]
    recovered = [found.final_size[f"R[{k}]"] for k in range(1, 17)]
    shares = [sum(recovered) / sum(sizes), recovered[0] / sizes[0], recovered[-1] / sizes[-1]]
    assert shares == pytest.approx([0.83888700, 0.7809973, 0.6017144], abs=6e-8)
    assert found._ending.relation.gap < 1e-9


def test_a_run_that_would_take_long_to_rest_is_given_up_with_a_warning():
    chain = "group p = 1..20000; S[p](0) = 99; I[p](0) = 1; R[p](0) = 0; S[p] -> I[p] : S[p]*I[p]/200; "
    found = epidyn.analyze(model(chain + "I[p] -> R[p] : I[p]/5; R[p] -> R[p + 1] : R[p]/9"))
    assert found.final_size is None
    assert "no-final-size" in codes(found)
