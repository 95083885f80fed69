"""The verdicts on uniqueness, non-negativity and boundedness."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

import sympy

from epidyn._errors import EpidynError, listing
from epidyn._language.notation import notation_for
from epidyn._model.expressions import TIME, ZERO, Expr, Past, initial_name, symbol
from epidyn._model.transfers import summed
from epidyn._proof import arguments
from epidyn._proof.bound_search import bounding_steps
from epidyn._proof.checker.bounds import check_bounded, check_unbounded
from epidyn._proof.checker.signs import Rejected
from epidyn._proof.checker.system import System
from epidyn._proof.checker.well_posed import Rough, boundary_rate, check_leaves_orthant, check_nonnegative, check_unique
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.settings import Setting, splitter_for, without_running_totals
from epidyn._results import Fixed


def uniqueness(settings: Sequence[Setting]) -> Finding:
    own, text = settings[-1], notation_for(settings[-1].field.model)
    start = own.field.at({**{n: own.field.constant(v) for n, v in own.field.initial.items()}, TIME.name: 0.0})
    for name, rate in own.system.rates.items():
        if name in own.field.names and not own.complements and not rate.has(Past) and not math.isfinite(start(rate)):
            reason = f"the rate of {name} is not a finite number at the start, so no solution begins there"
            return Finding(Verdict.REFUTED, reason, Fixed())
    doubts = []
    for setting in settings:
        try:
            populations = check_unique(setting.system)
            check_unique(own.system)
        except Rough as rough:
            fault = (
                f"it switches where {text.condition(rough.node)}"
                if rough.node.is_Relational
                else (f"{text(rough.node)} is not smooth where {text(rough.node.args[0])} is zero")
            )
            doubts.append(f"the rate of {rough.name} is not known to be Lipschitz: {fault}")
        except Rejected:
            doubts.append("the rates are smooth only for non-negative states, and the solution may leave those")
        else:
            roots = [total for total in populations if not total.is_Add]
            where = f" where {listing(map(text, roots))} > 0, as it is from the start on" if roots else ""
            reason = (
                f"the rates are locally Lipschitz{where}, so exactly one solution exists for as long as it stays finite"
            )
            return Finding.proved(
                Theorem(Conclusion.UNIQUE, setting.scope(), reason, tuple(arguments.uniqueness(setting, populations)))
            )
    return Finding(Verdict.UNDECIDED, doubts[0])


def nonnegativity(settings: Sequence[Setting]) -> Finding:
    own, field = settings[-1], settings[-1].field
    for name, value in field.initial.items():
        if field.constant(value) < 0:
            return Finding(Verdict.REFUTED, f"{name} starts below zero", Fixed())
    run = _own_run(own)
    for setting in settings:
        try:
            check_nonnegative(setting.system)
        except Rejected as rejected:
            doubt = str(rejected)
        else:
            if not run:
                reason = "no compartment can fall when it is empty"
                return Finding.proved(
                    Theorem(Conclusion.NONNEGATIVE, setting.scope(), reason, tuple(arguments.nonnegativity(setting)))
                )
            doubt = "the equations keep non-negative data non-negative, so look at the history"
    for name in own.system.rates:
        for point in _boundary_points(own, name):
            with contextlib.suppress(Rejected):
                check_leaves_orthant(own.system, name, point)
                return _leaving(settings[0], name, point, run)
    return Finding(Verdict.REFUTED, f"{doubt}. {run}", Fixed()) if run else Finding(Verdict.UNDECIDED, doubt)


def _own_run(setting: Setting) -> str:
    """What the model's own run shows, looked at only where the equations or the history give cause."""
    from_history = any(
        not setting.system.signs.is_nonnegative(h.xreplace({TIME: -TIME})) for h in setting.system.histories.values()
    )
    with contextlib.suppress(Rejected):
        check_nonnegative(setting.system)
        if not from_history:
            return ""
    from epidyn._solve.simulation import simulate

    with contextlib.suppress(EpidynError):
        for notice in simulate(setting.field.model, rtol=1e-9).warnings:
            if notice.code == "negative":
                return f"In the model's own run, {notice.message.rstrip('.')}"
    return ""


def _boundary_points(setting: Setting, name: str) -> Iterator[dict[Expr, Expr]]:
    """States with this compartment empty. None is larger than the model's own, so none is out of its range."""
    system = setting.system
    with contextlib.suppress(Rejected):
        if system.signs.is_nonnegative(boundary_rate(system, name)):
            return
    others = sorted(system.states_in(system.rates[name]) - {symbol(name)}, key=str)
    sizes = [sympy.Rational(f"{setting.number(quantity):.3g}") for quantity in others]
    switched = {symbol(p.name): p.value for p in setting.field.model.parameters}
    only_past = [int(isinstance(quantity, Past)) for quantity in others]
    for shares in (only_past, *itertools.islice(itertools.product((1, 0), repeat=len(others)), 256)):
        chosen = {quantity: size * share for quantity, size, share in zip(others, sizes, shares, strict=True)}
        yield {**{p: v for p, v in switched.items() if v >= 0}, TIME: ZERO, symbol(name): ZERO, **chosen}


def _leaving(setting: Setting, name: str, point: dict[Expr, Expr], run: str) -> Finding:
    system, text = setting.system, notation_for(setting.field.model)
    shapes = splitter_for(system).by_shape(boundary_rate(system, name))
    losses = [-summed(c) * shape for shape, c in shapes.items() if setting.number(summed(c) * shape) < 0] or [
        -boundary_rate(system, name)
    ]
    lagged = any(loss.has(Past) for loss in losses)
    states = {q: value for q, value in point.items() if system.states_in(q)}
    where = listing(f"{text(q)} = {text(value)}" for q, value in states.items())
    reason = (
        f"the {'lagged ' * lagged}outflow {listing(map(text, losses))} goes on when {name} is "
        f"empty: its rate is negative at {where}"
    )
    start = Fixed((initial_name(q.name), float(value)) for q, value in states.items() if q.is_Symbol)
    return Finding(
        Verdict.REFUTED, f"{reason}. {run}" if run else reason, Fixed() if run else None if lagged else start
    )


def boundedness(settings: Sequence[Setting], nonnegative: Finding, infected: Sequence[str]) -> Finding:
    own = settings[-1]
    if nonnegative.verdict is not Verdict.PROVED:
        reason = "a bound on the total bounds each compartment only if none is negative, and that is not assured"
        return Finding(Verdict.UNDECIDED, reason, remarks=tuple(arguments.total_equation(settings[0])))
    for setting in settings:
        for system in (setting.system, without_running_totals(setting.system)):
            with contextlib.suppress(Rejected):
                return _bounded(setting, system)
    moving = list(without_running_totals(own.system).rates) or list(own.system.rates)
    for empty in ([], list(infected), [name for name in moving if own.field.constant(own.system.initial[name]) == 0]):
        growing = [name for name in moving if name not in empty]
        with contextlib.suppress(Rejected):
            check_unbounded(own.system, growing, empty)
            reason = (
                f"while {listing(empty)} stay empty, " if empty else ""
            ) + f"{' + '.join(growing)} grows without limit"
            start = Fixed((initial_name(name), 0.0) for name in empty)
            return Finding(Verdict.REFUTED, reason, start, remarks=tuple(arguments.total_equation(settings[0])))
    reason = "no weighted total was found that decays when it is large"
    return Finding(Verdict.UNDECIDED, reason, remarks=tuple(arguments.total_equation(settings[0])))


def _bounded(setting: Setting, system: System) -> Finding:
    if not system.rates:
        raise Rejected("there is nothing to bound")
    steps, _ = bounding_steps(setting, system)
    check_bounded(system, steps)
    text = notation_for(setting.field.model)
    if any(name in system.rates for name, _ in system.jumps):
        return Finding.proved(
            Theorem(
                Conclusion.BOUNDED,
                setting.scope(),
                "every solution exists for all time, and is bounded before and after each 'at' line",
            )
        )
    regions = [f"{text(left)} <= {text(right)}" for left, right in arguments.regions(system, steps)]
    aside = [name for name in setting.system.rates if name not in system.rates]
    reason = f"every solution exists for all time, and tends to the region {listing(regions)}"
    if system.jumps:
        reason += ", with the values that the last 'at' line leaves"
    if aside:
        reason += f"; the running total {listing(aside)} is left out"
    lines = (*arguments.total_equation(setting), *arguments.steps(setting, system, steps))
    return Finding.proved(Theorem(Conclusion.BOUNDED, setting.scope(), reason, lines))
