"""The checker must reject a certificate that is damaged in any one place."""

from dataclasses import replace

import pytest
import sympy
from families import FAMILIES
from kit import model, open_sir

import epidyn
from epidyn._proof.checker.bounds import Barrier, Eventual, Logistic, check_bounded, check_steps
from epidyn._proof.checker.extinction import Extinction, check_disease_free
from epidyn._proof.checker.persistence import check_persistence
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.quadratic import check_quadratic
from epidyn._proof.checker.reduction import Reduction, check_reduction
from epidyn._proof.checker.system import Settling
from epidyn._proof.checker.threshold import check_threshold
from epidyn._proof.checker.volterra import check_volterra
from epidyn._proof.prover import Prover
from epidyn._proof.scope import Premise
from epidyn._proof.search.bounds import bounding_chain
from epidyn._proof.search.extinction import extinction_chain, sharpened_chain
from epidyn._proof.search.persistence import find_persistence
from epidyn._proof.search.quadratic import quadratic_candidates
from epidyn._proof.search.reductions import reduced_systems
from epidyn._proof.search.volterra import volterra_candidates

SLIGHTLY = 1 + sympy.Rational(1, 10**30)


def question_of(made, general=True):
    questions = Prover(made).questions
    return next(questions.general()) if general else questions.own()[0]


def changed(mapping, key, factor):
    return {**mapping, key: mapping[key] * factor}


def assert_only_the_first_passes(check, sound, damaged):
    check(*sound)
    for arguments in damaged:
        with pytest.raises(Rejected):
            check(*arguments)


def first_volterra(question):
    core = question.system.part(question.system.ancestors(question.infected))
    for certificate in volterra_candidates(question.setting, core, question.infected):
        try:
            check_volterra(core, certificate)
        except Rejected:
            continue
        return certificate
    return None


def test_volterra():
    question = question_of(epidyn.load("multidose"))
    system, good = question.system, first_volterra(question)
    factors = (SLIGHTLY, 1 / SLIGHTLY, 0, -1)
    damaged = [replace(good, weights=changed(good.weights, name, k)) for name in good.weights for k in factors]
    damaged += [replace(good, terms=good.terms[:k] + good.terms[k + 1 :]) for k in range(len(good.terms))]
    doubled = replace(good.terms[0], coefficient=2 * good.terms[0].coefficient)
    damaged += [replace(good, terms=(doubled, *good.terms[1:]))]
    assert_only_the_first_passes(check_volterra, (system, good), [(system, each) for each in damaged])


def test_a_lag_is_not_carried_over_to_a_caputo_derivative():
    question = question_of(model(FAMILIES["lagged incidence"]))
    system, good = question.system, first_volterra(question)
    assert_only_the_first_passes(check_volterra, (system, good), [(replace(system, fractional=True), good)])


@pytest.mark.parametrize(
    ("incidence", "holds"),
    [
        ("beta*S*I/(1 + k*S + k*I)", True),
        ("beta*S^2*I/(1 + k*I)", True),
        ("beta*S*min(I, 1/k)", True),
        ("beta*S*I*if(I < 11, 1, 5)", False),
        ("beta*S*I*(1 + k*I)", False),
        ("beta*S*I/(1 + k*I^2)", False),
        ("beta*S*I/(1 + k*S^2)", False),
    ],
)
def test_an_incidence_must_rise_and_saturate_without_a_jump(incidence, holds):
    assert bool(first_volterra(question_of(open_sir(incidence, "k=0.001")))) == holds


def test_quadratic():
    question = question_of(model(FAMILIES["SIRS"]))
    system = question.system
    good = next(quadratic_candidates(question.setting, system, ("I",)))
    parts = good.coordinates
    heavier = [(*parts[:k], replace(c, weight=c.weight * SLIGHTLY), *parts[k + 1 :]) for k, c in enumerate(parts)]
    turned = tuple(replace(c, weight=-c.weight) for c in parts)
    damaged = [
        *(replace(good, coordinates=each) for each in heavier),
        replace(good, coordinates=parts[:2], form=tuple(row[:2] for row in good.form[:2])),
        replace(good, eliminated="S"),
        replace(good, coordinates=turned, form=tuple(tuple(-e for e in row) for row in good.form)),
    ]
    assert_only_the_first_passes(check_quadratic, (system, good), [(system, each) for each in damaged])


def extinction_of(question, premise):
    steps = extinction_chain(question.setting, question.system, question.threshold, premise).steps
    return Extinction(question.signed, Reduction(question.system.rates), (), tuple(steps), question.threshold, premise)


def test_extinction():
    question = question_of(epidyn.load("seiqrv").with_values(P=1), general=False)
    system, good = question.system, extinction_of(question, None)
    total, infected = good.steps[0], next(step for step in good.steps if "I" in getattr(step, "uppers", ()))
    good, wide = replace(good, steps=(total, infected)), replace(total, inflow=total.inflow * 2)
    damaged = [
        replace(good, steps=(total,)),
        replace(good, steps=(infected,)),
        replace(good, steps=(replace(total, inflow=total.inflow / SLIGHTLY), infected)),
        replace(good, steps=(wide, infected)),
        replace(good, steps=(wide, replace(infected, by_threshold=True)), premise=Premise.R0_BELOW_ONE),
        replace(good, steps=(total, replace(infected, uppers=changed(infected.uppers, "I", SLIGHTLY)))),
        replace(good, threshold=replace(good.threshold, state=changed(good.threshold.state, "S", SLIGHTLY))),
        replace(good, signed=("E", "I")),
    ]
    assert_only_the_first_passes(check_disease_free, (system, good), [(system, each) for each in damaged])


def test_r0_is_not_assumed_to_be_small_where_no_premise_says_so():
    above = question_of(open_sir(), general=False)
    assumed = extinction_of(above, Premise.R0_BELOW_ONE)
    assert_only_the_first_passes(
        check_disease_free, (above.system, assumed), [(above.system, replace(assumed, premise=None))]
    )


def test_v_must_be_an_m_matrix():
    question = question_of(open_sir())
    good, infected = question.threshold, sympy.Symbol("I")
    damaged = [replace(good, new_infections={"I": rate}) for rate in (0 * infected, -infected)]
    assert_only_the_first_passes(
        check_threshold, (question.system, good), [(question.system, each) for each in damaged]
    )


def test_bounds_and_totals():
    question = question_of(model(FAMILIES["SEIR, standard incidence"]))
    system, (good,) = question.system, bounding_chain(question.setting, question.system).steps
    damaged = [
        replace(good, losses=changed(good.losses, "R", SLIGHTLY)),
        replace(good, weights=changed(good.weights, "E", SLIGHTLY)),
    ]
    assert_only_the_first_passes(
        check_bounded, (system, [good]), [(system, []), *((system, [each]) for each in damaged)]
    )
    known, (limit, _, _) = check_bounded(system, [good]), list(reduced_systems(question))[-1]
    (total,) = limit.totals
    totals = [(replace(total, value=2 * total.value),), (replace(total, settling=Settling.CONSERVED),), ()]
    damaged = [(system, replace(limit, totals=each), known) for each in totals]
    damaged += [(system, limit, Eventual()), (replace(system, fractional=True), limit, known)]
    assert_only_the_first_passes(check_reduction, (system, limit, known), damaged)


def test_a_logistic_ceiling():
    question = question_of(model(FAMILIES["logistic hosts"]))
    steps = sharpened_chain(question.setting, question.system, question.threshold.state).steps
    good = next(step for step in steps if isinstance(step, Logistic))
    damaged = [
        replace(good, level=good.level / SLIGHTLY),
        replace(good, growth=-good.growth),
        replace(good, growth=good.growth / 2),
    ]
    assert_only_the_first_passes(
        check_steps, (question.system, [good]), [(question.system, [each]) for each in damaged]
    )


def test_barriers():
    """The total of this model tends to 500."""
    system, ones = question_of(open_sir(), general=False).system, dict.fromkeys("SIR", sympy.S.One)

    def barrier(level, is_ceiling):
        return system, [Barrier(ones, sympy.Integer(level), is_ceiling, sympy.Rational(1, 1000))]

    assert_only_the_first_passes(check_steps, barrier(501, True), [barrier(500, True), barrier(499, True)])
    assert_only_the_first_passes(check_steps, barrier(499, False), [barrier(500, False), barrier(501, False)])


def test_persistence_needs_bounds_and_r0_above_one():
    above, below = (question_of(open_sir().with_values(beta=beta), general=False) for beta in (0.001, 0.0001))
    good, other = (find_persistence(each.setting, each.system, each.threshold) for each in (above, below))
    damaged = [(above.system, replace(good, bounding=()), False), (below.system, other, False)]
    assert_only_the_first_passes(check_persistence, (above.system, good, False), damaged)
