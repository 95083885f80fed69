"""Looking for a place where a solution goes below zero, or leaves its region."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

import sympy

from epidyn._errors import EpidynError
from epidyn._model.expressions import TIME, ZERO, Expr, Past, initial_name, symbol
from epidyn._proof.assumptions import at_least_zero
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.well_posed import boundary_rate, check_leaves_region
from epidyn._proof.findings import Finding, Verdict
from epidyn._proof.questions import Settings
from epidyn._proof.search.structure import terms_of
from epidyn._proof.settings import Setting
from epidyn._proof.writing.lines import Condition, Relation, worded
from epidyn._results import Fixed
from epidyn._solve.times import end_time

_MOST_CORNERS = 256
_SHARES_OF_THE_RUN = (1.0, 0.7, 0.4, 0.1)

Point = dict[Expr, Expr]


def own_run_goes_negative(setting: Setting) -> str:
    """What the model's own run shows, if anything. One that goes negative often fails later, and is then cut short."""
    from epidyn._measures.simulate import simulate

    model = setting.field.model
    for share in _SHARES_OF_THE_RUN:
        with contextlib.suppress(EpidynError):
            warnings = simulate(model, until=share * end_time(model, None), rtol=1e-9).warnings
            messages = (notice.message.rstrip(".") for notice in warnings if notice.code == "negative")
            return next((f"In the model's own run, {message}" for message in messages), "")
    return ""


def way_out(settings: Settings, run: str) -> Finding | None:
    """`run` is what the model's own run shows."""
    own, stated = settings.own_in_its_region, settings.own.system.region
    for side in (*map(symbol, own.system.rates), *stated):
        for point in _points_on(own, side):
            with contextlib.suppress(Rejected):
                check_leaves_region(own.system, side, point)
                return _refutation(settings.widest, side, point, run)
    return None


def _points_on(setting: Setting, side: Expr) -> Iterator[Point]:
    """States at which one side of the region is zero. No value is beyond the range of the model's own."""
    system = setting.system
    with contextlib.suppress(Rejected):
        if side.is_Symbol and system.signs.is_nonnegative(boundary_rate(system, side.name)):
            return
    held = system.states_in(sympy.Tuple(system.change_of(side), side, *(f.expression for f in system.region_facts)))
    constants = {symbol(each.name): each.value for each in setting.field.model.parameters if each.value >= 0}
    largest = sympy.Rational(f"{max(setting.field.typical.values()) / 2:.1g}")
    for solved in sorted(system.states_in(side), key=str):
        others = sorted(held - {solved}, key=str)
        sizes = [sympy.Rational(f"{setting.number(quantity):.3g}") for quantity in others]
        only_past = [int(isinstance(quantity, Past)) for quantity in others]
        corners = (only_past, *itertools.islice(itertools.product((1, 0), repeat=len(others)), _MOST_CORNERS))
        for chosen_sizes, shares in itertools.product((sizes, [largest] * len(others)), corners):
            chosen = {
                quantity: size * share for quantity, size, share in zip(others, chosen_sizes, shares, strict=True)
            }
            value = -side.xreplace({**chosen, solved: ZERO}) / side.diff(solved)
            yield {**constants, TIME: ZERO, solved: value, **chosen}


def _endless_outflow(setting: Setting, compartment: Expr) -> list[Expr]:
    """The losses that go on when the compartment is empty."""
    rate = boundary_rate(setting.system, compartment.name)
    terms = (coefficient * shape for shape, coefficient in terms_of(setting.system, rate).items())
    return [-term for term in terms if setting.number(term) < 0] or [-rate]


def _reason(setting: Setting, side: Expr, states: Point, run: str) -> str:
    model, ending = setting.field.model, ". {}" if run else "{}"
    where = [Relation(quantity, "=", value) for quantity, value in states.items()]
    if not side.is_Symbol:
        return worded(model, "a run leaves the region {} at {}" + ending, Condition(at_least_zero(side)), where, run)
    losses = _endless_outflow(setting, side)
    outflow = "the lagged outflow" if any(loss.has(Past) for loss in losses) else "the outflow"
    template = outflow + " {} goes on when {} is empty: its rate is negative at {}" + ending
    return worded(model, template, losses, side, where, run)


def _refutation(setting: Setting, side: Expr, point: Point, run: str) -> Finding:
    states = {quantity: value for quantity, value in point.items() if setting.system.states_in(quantity)}
    reason = _reason(setting, side, states, run)
    if run:
        return Finding(Verdict.REFUTED, reason, Fixed())
    if any(quantity.has(Past) and value for quantity, value in states.items()):
        # No option sets a history.
        return Finding(Verdict.REFUTED, reason)
    start = Fixed((initial_name(q.name), float(value)) for q, value in states.items() if q.is_Symbol)
    return Finding(Verdict.REFUTED, reason, start)
