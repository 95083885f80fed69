"""Invasion numbers, against closed forms and the growth of the invader."""

import numpy as np
import pytest
import sympy
from kit import MODELS, model, stored

import epidyn

OPEN = "mu = 0.1; S(0) = 0.9; S' = mu - mu*S - "


def by_invader(subject):
    return {(each.resident, each.invader): each for each in epidyn.analyze(subject).invasion}


def value_of(expression, subject):
    return float(expression.subs({symbol: subject.values[symbol.name] for symbol in expression.free_symbols}))


def test_competitive_exclusion_is_the_ratio_of_the_two_numbers():
    subject = stored("two-strains")
    found, ratio = by_invader(subject), (0.001 / 0.12) / (0.0016 / 0.27)
    assert {key: each.value for key, each in found.items()} == pytest.approx(
        {(("Y",), ("X",)): ratio, (("X",), ("Y",)): 1 / ratio}
    )
    expression = found[("Y",), ("X",)].expression
    b1, b2, g1, g2, mu = (
        next(s for s in expression.free_symbols if s.name == n) for n in ("beta1", "beta2", "gamma1", "gamma2", "mu")
    )
    assert sympy.simplify(expression - b1 * (g2 + mu) / (b2 * (g1 + mu))) == 0


def test_a_superinfected_resident_is_a_new_case():
    text = "b1*S*I - b2*S*J; b1 = 0.5; b2 = 1.2; nu = 1; I(0) = 0.05; J(0) = 0.05;"
    found = by_invader(model(OPEN + text + "I' = b1*S*I - 0.3*I + nu*I*J; J' = b2*S*J - 0.3*J - nu*I*J"))
    assert found[("J",), ("I",)].value == pytest.approx((0.5 * 0.25 + 0.25) / 0.3)
    assert found[("I",), ("J",)].value == pytest.approx(1.2 * 0.6 / (0.3 + 0.4 / 3))


CROSS_IMMUNITY = """mu = 0.02; g = 0.5; b1 = 1.5; b2 = 0.8; s = 0.6
    S(0) = 0.9; I1(0) = 0.01; I2(0) = 0.01; R1(0) = 0; R2(0) = 0; Y1(0) = 0; Y2(0) = 0
    -> S : mu; S -> I1 : b1*S*(I1 + Y1); S -> I2 : b2*S*(I2 + Y2); I1 -> R1 : g*I1; I2 -> R2 : g*I2
    R1 -> Y2 : s*b2*R1*(I2 + Y2); R2 -> Y1 : s*b1*R2*(I1 + Y1); Y1 -> : (g + mu)*Y1; Y2 -> : (g + mu)*Y2
    S -> : mu*S; I1 -> : mu*I1; I2 -> : mu*I2; R1 -> : mu*R1; R2 -> : mu*R2"""


def test_partial_cross_immunity():
    subject = model(CROSS_IMMUNITY)
    second = next(each for each in epidyn.analyze(subject).invasion if "I2" in each.invader)
    left = 0.52 / 1.5
    assert second.value == pytest.approx(0.8 / 0.52 * (left + 0.6 * (1 - left) * 0.5 / 0.52))
    assert value_of(second.expression, subject) == pytest.approx(second.value)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["hiv_tb", "coinfection"])
def test_the_number_is_above_1_just_where_the_invader_grows(name, seed):
    coinfection = """mu = 0.1; a = 0.5; b = 0.45; k = 2; S(0) = 0.9; A(0) = 0.05; B(0) = 0.05; C(0) = 0
        -> S : mu; S -> : mu*S; S -> A : a*S*(A + C); S -> B : b*S*(B + C); A -> C : k*b*A*(B + C)
        B -> C : a*B*(A + C)/k; A -> : 0.2*A; B -> : 0.3*B; C -> : 0.9*C"""
    base = model(coinfection) if name == "coinfection" else epidyn.load(next(MODELS.rglob(f"{name}.epi")))
    random = np.random.default_rng(seed)
    subject = base.with_values({key: value * random.uniform(0.7, 1.4) for key, value in base.values.items()})
    found = epidyn.analyze(subject)
    assert found.invasion
    for each in found.invasion:
        rest = next(e for e in found.equilibria if e.state == each.state)
        absent = [k for k, variable in enumerate(rest.variables) if not rest.state[variable]]
        growth = np.linalg.eigvals(np.array(rest.jacobian)[np.ix_(absent, absent)]).real.max()
        assert (growth > 0) == (each.value > 1)
        assert each.expression is None or value_of(each.expression, subject) == pytest.approx(each.value)


def test_one_strain_has_none():
    assert epidyn.analyze(epidyn.load("seiqrv")).invasion == ()
