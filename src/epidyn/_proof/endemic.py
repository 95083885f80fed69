"""The theorems and the verdict on the endemic state."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

from epidyn._algebra.budget import GaveUp
from epidyn._equilibria.search import SteadyState
from epidyn._proof.checker.endemic import (
    Endemic,
    check_attraction,
    check_endemic,
    check_endemic_exists,
    needs_persistence,
    persisting_part,
    without_memory,
)
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.reduction import eliminated
from epidyn._proof.checker.system import System
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.methods import CLASSICAL, Method
from epidyn._proof.questions import NOT_SIGNED, Question, Questions, if_work_allows
from epidyn._proof.scope import Premise
from epidyn._proof.search.persistence import find_persistence
from epidyn._proof.search.reductions import reduced_systems
from epidyn._proof.survey import Survey, start_at
from epidyn._proof.writing import endemic as writing
from epidyn._proof.writing.lines import worded

Failures = dict[str, str]
"""For each method that had a candidate, why the last was rejected."""


def _with_persistence(question: Question, system: System, certificate: Endemic) -> Iterator[Endemic]:
    """With the proof that R0 > 1 gives the equilibrium, and then, if the argument allows, without it."""
    with contextlib.suppress(Rejected, GaveUp):
        threshold = question.threshold_for(certificate.reduction)
        persistence = find_persistence(question.setting, persisting_part(system, certificate), threshold)
        yield replace(certificate, persistence=persistence)
    if not needs_persistence(certificate):
        yield certificate


def _theorem(question: Question, method: Method, certificate: Endemic) -> Theorem:
    setting = question.setting
    found = check_endemic(question.system, certificate, r0_is_assumed=setting.is_general)
    premise = Premise.R0_ABOVE_ONE if found.persistent else Premise.INTERIOR_EQUILIBRIUM
    scope = setting.scope(premise, found.starts, question.system.rates)
    argument = tuple(writing.endemic(question, certificate, found))
    return Theorem(Conclusion.ENDEMIC_GLOBAL, scope, method.idea, argument)


def _theorems(question: Question, methods: Iterable[Method], failures: Failures) -> Iterator[Theorem]:
    reduced = list(reduced_systems(question))
    for method, (reduction, bounding, system) in itertools.product(methods, reduced):
        for without, attraction in method.candidates(question.setting, system, question.infected):
            certificates: Iterable[Endemic] = ()
            with _noting(failures, method):
                check_attraction(eliminated(system, without), attraction)
                bare = Endemic(question.signed, reduction, bounding, attraction, without)
                certificates = _with_persistence(question, system, bare)
            for certificate in certificates:
                with _noting(failures, method):
                    yield _theorem(question, method, certificate)


@contextlib.contextmanager
def _noting(failures: Failures, method: Method) -> Iterator[None]:
    try:
        yield
    except Rejected as failure:
        failures[method.name] = str(failure)


def first_theorem(questions: Iterable[Question], failures: Failures) -> Theorem | None:
    """The most readable of the most general."""
    return next((theorem for each in questions for theorem in _theorems(each, CLASSICAL, failures)), None)


def general_theorem(questions: Questions, premise: Premise) -> Theorem | None:
    theorems = (theorem for question in questions.general() for theorem in _theorems(question, CLASSICAL, {}))
    return next((theorem for theorem in theorems if theorem.scope.premise is premise), None)


def existence_theorem(questions: Questions) -> Theorem | None:
    for question in questions.general():
        for reduction, _, reduced in itertools.islice(reduced_systems(question), 1):
            with contextlib.suppress(Rejected, GaveUp):
                core = without_memory(reduced.part(reduced.ancestors(question.infected)))
                persistence = find_persistence(question.setting, core, question.threshold_for(reduction))
                starts = check_endemic_exists(question.system, reduction, persistence)
                scope = question.setting.scope(Premise.R0_ABOVE_ONE, starts, question.system.rates)
                return Theorem(Conclusion.ENDEMIC_EXISTS, scope, "the infection is uniformly persistent")
    return None


def _likeliest(survey: Survey) -> SteadyState:
    """The endemic equilibrium that may attract everything."""
    ranks = {"stable": 2, "undecided": 1, "unstable": 0}
    return max(survey.of_kind("endemic"), key=lambda pair: ranks[pair[1].verdict])[0]


def _refutation(survey: Survey, steady: SteadyState) -> Finding | None:
    for other, stability in survey.equilibria:
        if other is steady and stability.verdict == "unstable":
            return Finding(Verdict.REFUTED, f"it is unstable: {stability.reason}", survey.start_near(steady))
    filled = [name for name in steady.balance.unknowns if steady.state[name]]
    for other, stability in (pair for pair in survey.equilibria if pair[0] is not steady):
        if other.kind == "endemic" and all(other.state.get(name) for name in filled):
            template = "a run that starts at the other endemic equilibrium, with {}, stays there"
            reason = worded(survey.field.model, template, survey.infected_at(other))
            return Finding(Verdict.REFUTED, reason, start_at(other))
        if stability.verdict == "stable":
            reason_text = (
                f"another equilibrium, {'an' if other.kind == 'endemic' else 'a'} {other.kind} one, is also stable"
            )
            return Finding(Verdict.REFUTED, reason_text, survey.start_near(other))
    return None


def _without_endemic(questions: Questions) -> Finding:
    if not questions.survey.is_complete:
        return Finding(Verdict.UNDECIDED, "no endemic equilibrium was found, but the search was not exhaustive")
    shown = if_work_allows(lambda: general_theorem(questions, Premise.R0_ABOVE_ONE))
    return Finding(Verdict.NOT_APPLICABLE, "there is no endemic equilibrium at these values", shown=shown)


def endemic_finding(questions: Questions) -> Finding:
    survey = questions.survey
    if not survey.of_kind("endemic"):
        return _without_endemic(questions)
    steady, failures = _likeliest(survey), Failures()
    if refuted := _refutation(survey, steady):
        return refuted
    if not questions.own():
        return Finding(Verdict.UNDECIDED, NOT_SIGNED)
    core = questions.own()[0].system.ancestors(survey.infection.infected)
    if all(steady.state[name] > 0 for name in core):
        theorem = if_work_allows(lambda: first_theorem(questions.general(), failures))
        if theorem := theorem or first_theorem(questions.own(), failures):
            return Finding.proved(theorem)
    tried = "; ".join(f"{name} was tried, but {why}" for name, why in failures.items())
    return Finding(Verdict.UNDECIDED, tried or "no kind of Lyapunov function that is known here applies")
