"""The checker must reject a certificate that is damaged in any one place."""

from dataclasses import replace

import pytest
import sympy
from families import FAMILIES
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import model

import epidyn
from epidyn._dynamics.field import Field
from epidyn._proof import settings as proof_settings
from epidyn._proof.bound_search import bounding_steps
from epidyn._proof.checker.bounds import check_bounded
from epidyn._proof.checker.convergence import check_disease_free
from epidyn._proof.checker.quadratic import check_quadratic
from epidyn._proof.checker.signs import Rejected, Signs
from epidyn._proof.checker.system import check_reduction
from epidyn._proof.checker.volterra import check_volterra
from epidyn._proof.extinction_search import find_extinction
from epidyn._proof.quadratic_search import quadratic_candidates
from epidyn._proof.volterra_search import volterra_candidates

SLIGHTLY = 1 + sympy.Rational(1, 10**30)


def setting_of(made, general=True):
    return list(proof_settings.settings(Field(made), frozen=True))[0 if general else -1]


def changed(mapping, key, factor):
    return {**mapping, key: mapping[key] * factor}


def assert_only_the_first_passes(check, sound, damaged):
    check(*sound)
    for arguments in damaged:
        with pytest.raises(Rejected):
            check(*arguments)


def test_volterra():
    setting = setting_of(epidyn.load("multidose"))
    system = setting.system
    core = system.part(proof_settings.ancestors(system, ["E", "IA"]))
    good = next(volterra_candidates(setting, core, ("E", "IA")))
    damaged = [
        replace(good, weights=changed(good.weights, name, k))
        for name in good.weights
        for k in (SLIGHTLY, 1 / SLIGHTLY, 0, -1)
    ]
    damaged += [replace(good, terms=good.terms[:k] + good.terms[k + 1 :]) for k in range(len(good.terms))]
    damaged += [
        replace(good, terms=(replace(good.terms[0], coefficient=2 * good.terms[0].coefficient), *good.terms[1:]))
    ]
    growing = replace(system, rates={**system.rates, "R": -system.rates["R"]})
    assert_only_the_first_passes(
        check_volterra, (system, good), [*((system, each) for each in damaged), (growing, good)]
    )


def test_a_lag_is_not_carried_over_to_a_caputo_derivative():
    setting = setting_of(model(FAMILIES["lagged incidence"]))
    good = next(volterra_candidates(setting, setting.system.part("SI"), ("I",)))
    assert_only_the_first_passes(
        check_volterra, (setting.system, good), [(replace(setting.system, fractional=True), good)]
    )


def test_quadratic():
    setting = setting_of(model(FAMILIES["SIRS"]))
    system = setting.system
    good = next(quadratic_candidates(setting, system, "I"))
    parts = good.coordinates
    damaged = [
        replace(good, coordinates=(*parts[:k], replace(c, weight=c.weight * SLIGHTLY), *parts[k + 1 :]))
        for k, c in enumerate(parts)
    ]
    damaged += [
        replace(good, coordinates=parts[:2], form=tuple(row[:2] for row in good.form[:2])),
        replace(good, eliminated="S"),
    ]
    damaged += [
        replace(
            good,
            coordinates=tuple(replace(c, weight=-c.weight) for c in parts),
            form=tuple(tuple(-e for e in row) for row in good.form),
        )
    ]
    assert_only_the_first_passes(check_quadratic, (system, good), [(system, each) for each in damaged])


def test_extinction():
    setting = setting_of(epidyn.load("seiqrv").with_values(P=1), general=False)
    system = setting.system
    state = dict.fromkeys("EIQRV", sympy.S.Zero) | {"S": sympy.Rational(100, 9)}
    good = find_extinction(setting, system, ("E", "I"), state)
    total, infected, *rest = good.steps
    damaged = [replace(good, steps=good.steps[:k] + good.steps[k + 1 :]) for k in (0, 1)]
    damaged += [
        replace(good, steps=(replace(total, inflow=total.inflow / SLIGHTLY), infected, *rest)),
        replace(good, steps=(replace(total, inflow=total.inflow * 2), infected, *rest)),
        replace(good, steps=(replace(total, inflow=total.inflow * 2), replace(infected, conditional=True), *rest)),
        replace(good, steps=(total, replace(infected, uppers=changed(infected.uppers, "I", SLIGHTLY)), *rest)),
        replace(good, state=changed(state, "S", SLIGHTLY)),
        replace(good, core=("E", "I")),
    ]
    assert_only_the_first_passes(check_disease_free, (system, good), [(system, each) for each in damaged])


def test_bounds_and_totals():
    setting = setting_of(model(FAMILIES["SEIR, standard incidence"]))
    system, reduced = setting.system, proof_settings.with_totals(setting)
    (good,), _ = bounding_steps(setting, system)
    damaged = [
        replace(good, losses=changed(good.losses, "R", SLIGHTLY)),
        replace(good, weights=changed(good.weights, "E", SLIGHTLY)),
    ]
    assert_only_the_first_passes(
        check_bounded, (system, [good]), [(system, []), *((system, [each]) for each in damaged)]
    )
    (total,) = reduced.totals
    damaged = [replace(reduced, totals=(replace(total, value=2 * total.value),)), replace(reduced, totals=())]
    assert_only_the_first_passes(check_reduction, (system, reduced), [(system, each) for each in damaged])


x, p = sympy.symbols("x p")
EXPRESSIONS = st.recursive(
    st.sampled_from([x, p, sympy.S.One, sympy.S(2), sympy.S.Half, sympy.pi]),
    lambda parts: st.one_of(
        st.builds(
            lambda f, a, b: f(a, b),
            st.sampled_from(
                [
                    sympy.Add,
                    sympy.Mul,
                    sympy.Min,
                    sympy.Max,
                    lambda a, b: a - b,
                    lambda a, b: sympy.Piecewise((a, x > 1), (b, True)),
                ]
            ),
            parts,
            parts,
        ),
        st.builds(
            lambda f, a: f(a),
            st.sampled_from([sympy.cos, sympy.tanh, sympy.Abs, lambda a: sympy.exp(-a), lambda a: 1 / (1 + a * a)]),
            parts,
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(EXPRESSIONS)
def test_a_sign_that_is_granted_holds_at_every_point_tried(expression):
    signs = Signs([p])
    try:
        nonnegative, positive = signs.is_nonnegative(expression), signs.is_positive(expression)
    except Rejected:
        return
    values = [
        expression.xreplace({x: sympy.S(a), p: sympy.S(b)}).evalf(30, chop=True)
        for a in (0, "1/2", 1, 3, "pi")
        for b in ("1/10", 1, 7)
    ]
    assert not nonnegative or min(values) >= 0
    assert not positive or (
        min(values) > -1e-300 and 0 not in [expression.xreplace({x: sympy.S(a), p: sympy.S.One}) for a in (0, 1, 3)]
    )
