"""The theorems and the verdict on the disease-free state."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from epidyn._algebra.budget import GaveUp
from epidyn._equilibria.search import SteadyState
from epidyn._proof.checker.extinction import Extinction, check_disease_free, check_extinction
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.reduction import Reduction
from epidyn._proof.checker.threshold import (
    check_stable_below_threshold,
    check_unstable_above_threshold,
    side_of_threshold,
)
from epidyn._proof.convergence import Search
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.instances import if_ever_met
from epidyn._proof.last_resort import by_squares, what_was_tried
from epidyn._proof.questions import NOT_SIGNED, Question, Questions, if_work_allows, with_presumptions
from epidyn._proof.scope import Premise
from epidyn._proof.search.extinction import extinction_chain
from epidyn._proof.search.reductions import reduced_systems
from epidyn._proof.search.structure import without_running_totals
from epidyn._proof.survey import Survey, start_at
from epidyn._proof.writing import extinction as writing
from epidyn._proof.writing.lines import worded

_MOST_PRUNED = 10
_COMPARISON = "comparison with a linear system"
_BY_COMPARISON = "the infected lie below a stable linear system and die out"


@dataclass
class Attempt:
    """The best that the comparisons have given."""

    settles: Theorem | None = None
    dies_out: Theorem | None = None
    failures: list[str] = field(default_factory=list)


def _certificates(question: Question, premise: Premise | None) -> Iterator[Extinction]:
    for reduction, bounding, system in reduced_systems(question):
        with contextlib.suppress(GaveUp, Rejected):
            threshold = question.threshold_for(reduction)
            signed = system.part([*question.signed, *reduction.complements])
            steps = extinction_chain(question.setting, signed, threshold, premise).steps
            yield Extinction(question.signed, reduction, bounding, tuple(steps), threshold, premise)


def _pruned(question: Question, certificate: Extinction) -> Extinction:
    """Without the steps that the proof can do without."""
    for step in reversed(certificate.steps) if len(question.system.rates) <= _MOST_PRUNED else ():
        shorter = replace(certificate, steps=tuple(other for other in certificate.steps if other is not step))
        with contextlib.suppress(Rejected):
            check_disease_free(question.system, shorter)
            certificate = shorter
    return certificate


def _theorem(question: Question, certificate: Extinction, conclusion: Conclusion) -> Theorem:
    settles = conclusion is Conclusion.DISEASE_FREE_GLOBAL
    outcome = (check_disease_free if settles else check_extinction)(question.system, certificate)
    if settles:
        certificate = _pruned(question, certificate)
        outcome = check_disease_free(question.system, certificate)
    scope = question.setting.scope(certificate.premise, outcome.starts, question.system.rates)
    reason = _BY_COMPARISON + (", and the other compartments then settle" if settles else "")
    return Theorem(
        conclusion, scope, reason, tuple(writing.extinction(question, certificate, outcome, settles)), _COMPARISON
    )


def by_comparison(questions: Iterable[Question], premise: Premise | None) -> Attempt:
    attempt = Attempt()
    for question in (each for each in questions if each.threshold):
        for certificate in _certificates(question, premise):
            try:
                check_extinction(question.system, certificate)
            except Rejected as failure:
                attempt.failures.append(str(failure))
                continue
            try:
                return replace(attempt, settles=_theorem(question, certificate, Conclusion.DISEASE_FREE_GLOBAL))
            except Rejected as failure:
                attempt.failures.append(str(failure))
                attempt.dies_out = attempt.dies_out or _theorem(question, certificate, Conclusion.INFECTION_DIES_OUT)
    return attempt


def local_theorem(questions: Questions, conclusion: Conclusion) -> Theorem | None:
    """That R0 decides the local stability, for all values."""
    is_stable = conclusion is Conclusion.DISEASE_FREE_STABLE
    check = check_stable_below_threshold if is_stable else check_unstable_above_threshold
    for setting in questions.settings.general():
        if threshold := questions.survey_of(setting).threshold(setting):
            setting = with_presumptions(setting, threshold)
            system = without_running_totals(setting.system)
            with contextlib.suppress(Rejected):
                check(system, threshold)
                scope = setting.scope(Premise.R0_BELOW_ONE if is_stable else Premise.R0_ABOVE_ONE, kept=system.rates)
                reason = "F is non-negative and V an M-matrix, so R0 decides"
                return Theorem(conclusion, replace(scope, region=()), reason)
    return None


def own_premise(questions: Questions) -> Premise | None:
    """What is true of R0 at the model's values, in exact arithmetic."""
    for question in questions.own()[:1]:
        with contextlib.suppress(Rejected):
            side = side_of_threshold(question.system, question.threshold_for(Reduction({})))
            return {-1: Premise.R0_BELOW_ONE, 0: Premise.R0_AT_MOST_ONE, 1: Premise.R0_ABOVE_ONE, None: None}[side]
    return None


def _rival(survey: Survey) -> SteadyState | None:
    """Another equilibrium at which no compartment is empty that the disease-free state fills."""
    (main, _), *others = survey.of_kind("disease-free")
    filled = [name for name in main.balance.unknowns if main.state[name]]
    rivals = [steady for steady, _ in others if all(steady.state.get(name) for name in filled)]
    return next(reversed([*rivals, *(steady for steady, _ in survey.of_kind("endemic"))]), None)


def _refutation(survey: Survey) -> Finding | None:
    (steady, stability), *_ = survey.of_kind("disease-free")
    rival, is_unstable = _rival(survey), stability.verdict == "unstable"
    if rival is None:
        return Finding(Verdict.REFUTED, "it is unstable", survey.start_near(steady)) if is_unstable else None
    opening = "it is unstable" if is_unstable else "it is not the only equilibrium"
    if rival.kind != "endemic":
        reason = f"{opening}, and a run that starts at another disease-free equilibrium stays there"
        return Finding(Verdict.REFUTED, reason, start_at(rival))
    template = opening + ", and a run that starts at the endemic equilibrium with {} stays there"
    return Finding(Verdict.REFUTED, worded(survey.field.model, template, survey.infected_at(rival)), start_at(rival))


def disease_free_finding(questions: Questions) -> Finding:
    survey = questions.survey
    if survey.disease_free is None:
        reason = survey.infection.obstacle or "without infection the population does not come to rest"
        which = " with every host present" if survey.of_kind("disease-free") else ""
        return Finding(Verdict.NOT_APPLICABLE, f"there is no disease-free equilibrium{which}: {reason}")
    if refuted := _refutation(survey):
        shown = if_work_allows(lambda: if_ever_met(general_theorem(questions, Premise.R0_BELOW_ONE), survey.field))
        return replace(refuted, shown=shown)
    premise = own_premise(questions)
    is_below = premise in (Premise.R0_BELOW_ONE, Premise.R0_AT_MOST_ONE)
    if is_below and (theorem := if_work_allows(lambda: general_theorem(questions, premise))):
        return Finding.proved(theorem)
    attempt = by_comparison(questions.own(), None)
    if attempt.settles:
        return Finding.proved(attempt.settles)
    steady, stability = survey.of_kind("disease-free")[0]
    search = Search(steady.state, questions.settings.own.fixed)
    if not (attempt.dies_out and stability.neutral) and (theorem := by_squares(questions, search, stability)):
        return Finding.proved(theorem)
    return _unsettled(questions, attempt, search.failures)


def general_theorem(questions: Questions, premise: Premise | None) -> Theorem | None:
    return by_comparison(questions.general(), premise).settles


def _unsettled(questions: Questions, attempt: Attempt, failures: dict[str, str]) -> Finding:
    (_, stability), *others = questions.survey.of_kind("disease-free")
    if attempt.dies_out and stability.neutral:
        reason = (
            "the disease-free states form a continuum, so no one of them attracts every solution; that "
            "the infection always dies out is proved"
        )
        return Finding(Verdict.NOT_APPLICABLE, reason, shown=attempt.dies_out)
    if not questions.own():
        return Finding(Verdict.UNDECIDED, NOT_SIGNED)
    failure = attempt.failures[-1] if attempt.failures else "the disease-free state has no closed form"
    if attempt.dies_out:
        failure = f"it shows only that the infection dies out: {failure}"
    tried = what_was_tried({_COMPARISON: failure, **failures}, stability)
    also = "; there is another disease-free equilibrium" if others else ""
    return Finding(Verdict.UNDECIDED, tried + also, shown=attempt.dies_out)
