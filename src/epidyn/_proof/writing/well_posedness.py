"""The theorems on uniqueness, non-negativity and boundedness."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.bounds import Eventual, Step
from epidyn._proof.checker.system import System, sum_of
from epidyn._proof.checker.well_posed import boundary_rate, check_defined
from epidyn._proof.findings import Conclusion, Theorem
from epidyn._proof.search.structure import gathered, total_rate
from epidyn._proof.settings import Setting
from epidyn._proof.writing import bounds
from epidyn._proof.writing.lines import Line, Relation, Source, display, sentence, worded

_LONGEST_SUM = 12


def uniqueness(setting: Setting, totals: list[Expr]) -> Theorem:
    singles = [Relation(total, ">", ZERO) for total in totals if not total.is_Add]
    where = " where {}, as it is from the start on" if singles else "{}"
    template = f"the rates are locally Lipschitz{where}, so exactly one solution exists for as long as it stays finite"
    reason = worded(setting.field.model, template, singles)
    return Theorem(Conclusion.UNIQUE, setting.scope(), reason, tuple(_picard(setting.system, totals)))


def _denominators(totals: list[Expr]) -> Iterator[Line]:
    if totals:
        yield sentence(
            "The rates are smooth while {}. That holds at the start, and lasts: near zero the losses are at "
            "most in proportion, so that Grönwall's inequality applies, or else an inflow outweighs them.",
            [Relation(total, ">", ZERO) for total in totals],
        )


def _picard(system: System, totals: list[Expr]) -> Iterator[Line]:
    yield sentence("Each rate is built from functions that are locally Lipschitz in the compartments.")
    yield from _denominators(totals)
    if system.lags:
        yield sentence(
            "On one interval of the shortest lag after another, the past is a known function {}.", Source.HALE
        )
    form = "in its form for Caputo equations " if system.fractional else ""
    yield sentence(
        f"The Picard–Lindelöf theorem {form}{{}} then gives exactly one solution, for as long as it stays finite.",
        Source.DIETHELM if system.fractional else Source.PERKO,
    )
    if not system.is_autonomous:
        yield sentence("It is applied anew at each time where the rates or the compartments jump.")


def nonnegativity(setting: Setting) -> Theorem:
    reason = "no compartment can fall when it is empty"
    if setting.system.region:
        reason += ", and no solution leaves the region"
    return Theorem(Conclusion.NONNEGATIVE, setting.scope(), reason, tuple(_nagumo(setting.system)))


def _nagumo(system: System) -> Iterator[Line]:
    yield from _denominators(check_defined(system))
    yield sentence("When a compartment is empty, its rate is")
    rows = [Relation(symbol(name), "=", boundary_rate(system, name), True) for name in system.rates]
    yield display(*rows[: bounds.MOST_LINES])
    where = "in the region" if system.region else "while the other compartments are non-negative"
    yield sentence(f"None of these is negative {where}{', now and in the past' * bool(system.lags)}.")
    for margin in system.region:
        change = gathered(system, system.change_of(margin))
        yield sentence(
            "Where {}, the rate of that expression is {}, which is not negative there.",
            Relation(margin, "=", ZERO),
            change,
        )
    if system.fractional:
        yield sentence(
            "At a first zero a Caputo derivative cannot be positive {}, so no solution crosses.", Source.DIETHELM
        )
    else:
        yield sentence(
            "So by Nagumo's theorem {} no solution crosses the boundary.",
            Source.SMITH if system.lags else Source.NAGUMO,
        )
    if system.jumps:
        yield sentence("Nor does an event take it across.")


def total_equation(setting: Setting) -> Iterator[Line]:
    rates, total = setting.system.rates, symbol(setting.fresh("N", "T"))
    if len(rates) > 1:
        yield sentence(
            "The total {} obeys", Relation(total, "=", sum_of(rates)) if len(rates) <= _LONGEST_SUM else total
        )
        yield display(Relation(total, "=", total_rate(rates, total), True))


def boundedness(setting: Setting, system: System, steps: Sequence[Step], known: Eventual) -> Theorem:
    scope, model = setting.scope(None, known.started, system.rates), setting.field.model
    whole = list(total_equation(setting))
    named = {sum_of(setting.system.rates): symbol(setting.fresh("N", "T"))} if whole else {}
    lines = [*whole, *bounds.steps(setting, system, steps, named)]
    if system.region:
        lines.insert(0, sentence("No solution leaves the region {}.", bounds.sides(system)))
    if system.endless:
        lines.append(sentence("No event that may come without end undoes any of these steps."))
    if system.is_triggered:
        lines.append(sentence("No compartment is negative, so each is bounded for as long as the solution exists."))
        reason = "every solution is bounded, and exists for all time unless its 'when' lines pile up"
        return Theorem(Conclusion.BOUNDED, scope, reason, tuple(lines))
    lines.append(sentence("No compartment is negative, so each is bounded, and the solution exists for all time."))
    if system.endless:
        reason = "every solution exists for all time and is bounded, however often its 'every' lines act"
        return Theorem(Conclusion.BOUNDED, scope, reason, tuple(lines))
    if any(name in system.rates for jump in system.jumps for name in jump):
        reason = "every solution exists for all time, and is bounded before and after each event"
        return Theorem(Conclusion.BOUNDED, scope, reason, tuple(lines))
    template = "every solution exists for all time, and tends to the region {}"
    if system.jumps:
        template += ", with the values that the last event leaves"
    sides = [*bounds.sides(system), *bounds.region(system, steps)]
    return Theorem(Conclusion.BOUNDED, scope, worded(model, template, sides), tuple(lines))
