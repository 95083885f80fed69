"""The verdicts on uniqueness, non-negativity and boundedness."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

from epidyn._errors import listing
from epidyn._model.expressions import TIME, Past, initial_name
from epidyn._model.model import Model
from epidyn._model.special import WITH_POLES
from epidyn._model.statements import Every, When
from epidyn._proof.checker.bounds import check_bounded, check_unbounded
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System, sum_of, with_present
from epidyn._proof.checker.well_posed import MayPileUp, Rough, Singular, Undefined, check_nonnegative, check_unique
from epidyn._proof.findings import Finding, Theorem, Verdict
from epidyn._proof.leaving import own_run_goes_negative, way_out
from epidyn._proof.questions import Settings
from epidyn._proof.search.bounds import bounding_chain
from epidyn._proof.search.structure import without_running_totals
from epidyn._proof.settings import Setting
from epidyn._proof.survey import Survey
from epidyn._proof.writing import well_posedness as writing
from epidyn._proof.writing.lines import Condition, worded
from epidyn._results import Fixed


def _around_the_start(settings: Settings) -> Iterator[Setting]:
    """Every setting in every region that holds the model's own start, the most general first."""
    for setting in settings:
        for each in settings.regions(setting):
            margins = (with_present(margin, each.system.initial) for margin in each.system.region)
            if all(settings.own.system.signs.is_nonnegative(m.xreplace(settings.own.fixed)) for m in margins):
                yield each


def _doubt(model: Model, failure: Rejected) -> str:
    if isinstance(failure, Singular):
        fault = "may meet a pole" if isinstance(failure.node, WITH_POLES) else "jumps"
        return worded(model, f"the rate of {failure.name} holds {{}}, which {fault}", failure.node)
    if not isinstance(failure, Rough):
        return str(failure)
    name, node = failure.name, failure.node
    if node.is_Relational:
        return worded(
            model, f"the rate of {name} is not known to be Lipschitz: it switches where {{}}", Condition(node)
        )
    if isinstance(failure, Undefined):
        return worded(model, f"the rate of {name} is not defined where {{}} is zero, which it may reach", node.args[0])
    template = f"the rate of {name} is not known to be Lipschitz: {{}} is not smooth where {{}} is zero"
    return worded(model, template, node, node.args[0])


def _may_act_at_start(own: Setting) -> bool:
    """Whether an event may change the state or the rates before any time has passed."""
    field = own.field
    timed = (event for event in field.model.events if not isinstance(event, When))
    firsts = [event.first if isinstance(event, Every) else event.time for event in timed]
    return own.system.is_triggered or any(field.constant(field.frozen(time)) == 0 for time in firsts)


def uniqueness(settings: Settings) -> Finding:
    field = settings.own.field
    start = field.at({**{name: field.constant(value) for name, value in field.initial.items()}, TIME.name: 0.0})
    for name, rate in settings.own.system.rates.items():
        if not (rate.has(Past) or _may_act_at_start(settings.own)) and not math.isfinite(start(rate)):
            reason = f"the rate of {name} is not a finite number at the start, so no solution begins there"
            return Finding(Verdict.REFUTED, reason, Fixed())
    doubts = []
    for setting in _around_the_start(settings):
        try:
            return Finding.proved(writing.uniqueness(setting, check_unique(setting.system)))
        except (Rough, Singular, MayPileUp) as failure:
            doubts.append(_doubt(field.model, failure))
        except Rejected:
            doubts.append("the rates are smooth only for non-negative states, and the solution may leave those")
    return Finding(Verdict.UNDECIDED, doubts[0] if doubts else "the model starts outside its region")


def nonnegativity(settings: Settings) -> Finding:
    own, field = settings.own, settings.own.field
    for name, value in field.initial.items():
        if field.constant(value) < 0:
            return Finding(Verdict.REFUTED, f"{name} starts below zero", Fixed())
    doubt = "the model starts outside its region"
    for setting in _around_the_start(settings):
        try:
            check_nonnegative(setting.system)
        except Rejected as failure:
            doubt = _doubt(field.model, failure) if setting is own else doubt
            continue
        if _has_sound_history(own.system) or not own_run_goes_negative(own):
            return Finding.proved(writing.nonnegativity(setting))
        doubt = "the equations keep non-negative data non-negative, so look at the history"
        break
    run = own_run_goes_negative(own)
    if not _may_act_at_start(own) and (refuted := way_out(settings, run)):
        return refuted
    return Finding(Verdict.REFUTED, f"{doubt}. {run}", Fixed()) if run else Finding(Verdict.UNDECIDED, doubt)


def _has_sound_history(system: System) -> bool:
    return all(system.signs.is_nonnegative(each.xreplace({TIME: -TIME})) for each in system.histories.values())


def boundedness(settings: Settings, nonnegative: Finding, survey: Survey) -> Finding:
    if nonnegative.verdict is not Verdict.PROVED:
        reason = "a bound on the total bounds each compartment only if none is negative, and that is not assured"
        found = Finding(Verdict.UNDECIDED, reason)
    elif theorem := next(_bounds(settings), None):
        return Finding.proved(theorem)
    else:
        sought = "decays when it is large" + ", and that no repeated event raises" * bool(settings.own.system.endless)
        undecided = Finding(Verdict.UNDECIDED, f"no weighted total was found that {sought}")
        found = _growth_without_limit(settings.own, survey) or undecided
    return replace(found, remarks=tuple(writing.total_equation(settings.widest)))


def _bounds(settings: Settings) -> Iterator[Theorem]:
    for setting in _around_the_start(settings):
        moving = without_running_totals(setting.system)
        for system in [setting.system, *([moving] if moving.rates and moving is not setting.system else [])]:
            with contextlib.suppress(Rejected):
                check_nonnegative(setting.system)
                steps = bounding_chain(setting, system).steps
                yield writing.boundedness(setting, system, steps, check_bounded(system, steps))


def _growth_without_limit(own: Setting, survey: Survey) -> Finding | None:
    moving = list(without_running_totals(own.system).rates) or list(own.system.rates)
    infected = list(survey.infection.infected) if survey.found_infection else []
    for empty in ([], infected, [name for name in moving if own.system.initial[name] == 0]):
        growing = [name for name in moving if name not in empty]
        with contextlib.suppress(Rejected):
            check_nonnegative(own.system)
            check_unbounded(own.system, growing, empty)
            opening = f"while {listing(empty)} stay{'s' * (len(empty) == 1)} empty, " if empty else ""
            reason = worded(own.field.model, opening + "{} grows without limit", sum_of(growing))
            return Finding(Verdict.REFUTED, reason, Fixed((initial_name(name), 0.0) for name in empty))
    return None
