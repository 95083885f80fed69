"""The theorems and the verdict on the endemic state."""

from __future__ import annotations

import contextlib
import itertools

from epidyn._algebra.budget import GaveUp
from epidyn._equilibria.search import SteadyState
from epidyn._proof.checker.convergence import (
    check_endemic_exists,
    without_memory,
)
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.convergence import Search
from epidyn._proof.disease_free import own_premise
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.instances import if_ever_met
from epidyn._proof.last_resort import by_squares, what_was_tried
from epidyn._proof.questions import NOT_SIGNED, Questions, if_work_allows
from epidyn._proof.scope import Premise
from epidyn._proof.search.persistence import find_persistence
from epidyn._proof.search.reductions import reduced_systems
from epidyn._proof.survey import Judged, Survey, start_at
from epidyn._proof.writing.lines import worded
from epidyn._stability.local import Stability


def general_theorem(questions: Questions, premise: Premise) -> Theorem | None:
    theorems = (theorem for question in questions.general() for theorem in Search().classical(question))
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


def _likeliest(survey: Survey) -> Judged:
    """The endemic equilibrium that may attract everything."""
    ranks = {"stable": 2, "undecided": 1, "unstable": 0}
    return max(survey.of_kind("endemic"), key=lambda pair: ranks[pair[1].verdict])


def _refutation(survey: Survey, steady: SteadyState, stability: Stability) -> Finding | None:
    if stability.verdict == "unstable":
        return Finding(Verdict.REFUTED, f"it is unstable: {stability.reason}", survey.start_near(steady))
    by_rivals = (_refutation_by(survey, steady, rival) for rival in survey.equilibria if rival[0] is not steady)
    return next((finding for finding in by_rivals if finding is not None), None)


def _refutation_by(survey: Survey, steady: SteadyState, rival: Judged) -> Finding | None:
    """Another equilibrium keeps some positive solution, if it is one itself or is stable."""
    other, stability = rival
    filled = [name for name in steady.balance.unknowns if steady.state[name]]
    if other.kind == "endemic" and all(other.state.get(name) for name in filled):
        template = "a run that starts at the other endemic equilibrium, with {}, stays there"
        reason = worded(survey.field.model, template, survey.infected_at(other))
        return Finding(Verdict.REFUTED, reason, start_at(other))
    if stability.verdict == "stable":
        kind = f"{'an' if other.kind == 'endemic' else 'a'} {other.kind}"
        return Finding(Verdict.REFUTED, f"another equilibrium, {kind} one, is also stable", survey.start_near(other))
    return None


def _without_endemic(questions: Questions) -> Finding:
    if not questions.survey.is_complete:
        return Finding(Verdict.UNDECIDED, "no endemic equilibrium was found, but the search was not exhaustive")
    shown = if_work_allows(
        lambda: if_ever_met(general_theorem(questions, Premise.R0_ABOVE_ONE), questions.survey.field)
    )
    return Finding(Verdict.NOT_APPLICABLE, "there is no endemic equilibrium at these values", shown=shown)


def endemic_finding(questions: Questions) -> Finding:
    survey = questions.survey
    if not survey.of_kind("endemic"):
        return _without_endemic(questions)
    steady, stability = _likeliest(survey)
    if refuted := _refutation(survey, steady, stability):
        return refuted
    search = Search(steady.state, questions.settings.own.fixed)
    if theorem := _for_all_values(questions, search) or _at_own_values(questions, search, stability):
        return Finding.proved(theorem)
    return Finding(Verdict.UNDECIDED, what_was_tried(search.failures, stability) if questions.own() else NOT_SIGNED)


def _for_all_values(questions: Questions, search: Search) -> Theorem | None:
    """The most readable of the most general, of those whose premise the model's values meet."""
    theorems = (theorem for question in questions.general() for theorem in search.classical(question))
    fitting = (
        t for t in theorems if t.scope.premise is not Premise.R0_ABOVE_ONE or own_premise(questions) is t.scope.premise
    )
    return if_work_allows(lambda: next(fitting, None))


def _at_own_values(questions: Questions, search: Search, stability: Stability) -> Theorem | None:
    classical = (theorem for question in questions.own() for theorem in search.classical(question))
    return next(classical, None) or by_squares(questions, search, stability)
