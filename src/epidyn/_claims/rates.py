"""Claims about a derivative: an equation or an inequality at every state of the region."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from epidyn._claims import trials
from epidyn._claims.cases import Case
from epidyn._claims.facts import Facts
from epidyn._claims.identity import exact_sign, is_zero
from epidyn._claims.implication import Assumptions
from epidyn._claims.judgement import Judgement, Ruling, Unknown, under
from epidyn._claims.region import is_nonnegative_in
from epidyn._dynamics.field import BRANCHING
from epidyn._dynamics.region import region_of
from epidyn._errors import listing
from epidyn._language.notation import Notation
from epidyn._model.assertions import COMPUTED_R0, TOTAL, Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import TIME, ZERO, Expr, Past, symbol
from epidyn._model.special import STEPPED
from epidyn._proof.search.structure import total_rate
from epidyn._refutation.balls import Balls

Values = dict[Expr, Expr]
_POINTS = 60
_MOST_TRIALS = 12
_WRONG_SIGNS = {"=": (-1, 1), "<=": (1,), ">=": (-1,)}
_SAME = "the two sides are the same function of the state and the parameters"
_NEITHER = "no state was found at which it is false, but neither was a proof"


def _written_out(facts: Facts, side: Expr) -> Expr:
    equations = facts.model.equations
    starts = {symbol(name): value for name, value in equations.initial_values().items()}
    return equations.expand(facts.with_r0(facts.with_total(side))).xreplace(starts)


def _derivative(facts: Facts, claim: Assertion) -> Expr:
    """Of the left side, by the chain rule."""
    quantity, model = _written_out(facts, claim.left), facts.model
    slopes = {name: quantity.diff(symbol(name)) for name in model.names}
    is_linear = not quantity.has(TIME) and not any(map(facts.field.varies, slopes.values()))
    jumps = any(facts.field.varies(node) for node in quantity.atoms(*STEPPED))
    if quantity.has(Past) or jumps or (quantity.has(*BRANCHING) and not is_linear):
        raise Unknown("the derivative of a past value, or of what has a kink or a jump, is not taken")
    if model.order is not None and not is_linear:
        raise Unknown("a Caputo derivative has no chain rule, so only a weighted sum can be checked")
    return quantity.diff(TIME) + sympy.Add(*(slope * model.equations.rates[name] for name, slope in slopes.items()))


def _gap(facts: Facts, claim: Assertion) -> Expr:
    return _written_out(facts, _derivative(facts, claim) - claim.right)


def _margins(facts: Facts) -> tuple[Expr, ...]:
    return region_of(facts.field).margins


def at_values(facts: Facts, claim: Assertion) -> Judgement:
    """At the model's own values, and with every value that `at` lines assign."""
    gap = _gap(facts, claim)
    if is_zero(gap):
        return Judgement(Ruling.HOLDS, _SAME)
    stages, are_all = _stages(facts, gap)
    if claim.sign != "=" and are_all and all(_keeps_its_sign(facts, gap, claim.sign, stage) for stage in stages):
        where = "every state of the region" if _margins(facts) else "every non-negative state"
        return Judgement(Ruling.HOLDS, f"at the model's values the difference keeps its sign at {where}")
    failures = (_failure(facts, claim, gap, stage) for stage in stages)
    return next(filter(None, failures), Judgement(Ruling.UNDECIDED, _NEITHER))


def _keeps_its_sign(facts: Facts, gap: Expr, sign: str, stage: Values) -> bool:
    surplus = (gap if sign == ">=" else -gap).xreplace(stage)
    in_region = Assumptions((), [margin.xreplace(stage) >= 0 for margin in _margins(facts)])
    return is_nonnegative_in(surplus, [], []) or in_region.imply(surplus >= 0)


def in_case(case: Case, claim: Assertion) -> Judgement:
    point = trials.first_inside(case)
    gap = _gap(case.at(point), claim)
    switched = set(map(symbol, case.facts.model.equations.switched))
    general = gap.xreplace({name: value for name, value in case.fixed.items() if name not in switched})
    if case.has_one_form or not claim.right.has(COMPUTED_R0):
        if is_zero(general):
            return Judgement(Ruling.HOLDS, _SAME)
        if not gap.has(*switched) and _follows(case, point, general, claim.sign):
            return Judgement(Ruling.HOLDS, "for all such values it is true at every state of the region")
    names = [name.name for name in general.free_symbols]
    return _counterexample(case, claim, gap, point, names) or Judgement(Ruling.UNDECIDED, _NEITHER)


def _counterexample(
    case: Case, claim: Assertion, gap: Expr, point: dict[str, float], names: list[str]
) -> Judgement | None:
    points = itertools.chain(
        [{}, point], trials.one_at_a_time(case, point, names), trials.around(case, point, _MOST_TRIALS)
    )
    for changes in filter(case.admits, points):
        stages = _stages(case.at(changes), gap)[0] or ([case.values(changes)] if claim.sign == "=" else [])
        failures = (_failure(case.at(changes), claim, gap, stage) for stage in stages)
        if found := next(filter(None, failures), None):
            return under(case.flags(changes), found)
    return None


def _follows(case: Case, point: dict[str, float], gap: Expr, sign: str) -> bool:
    margins = [case.general(margin) >= 0 for margin in _margins(case.at(point))]
    assumptions = case.assumptions_at(point, further=margins)
    gap = assumptions.resolved(gap)
    return is_zero(gap) if sign == "=" else assumptions.imply(sympy.Rel(gap, 0, sign))


def _stages(facts: Facts, gap: Expr) -> tuple[list[Values], bool]:
    """The values that the parameters take in turn as events act, and whether all of those are known."""
    model, stages = facts.model, [facts.exact]
    switched = [symbol(name) for name in model.equations.switched]
    if not gap.has(*switched):
        return stages, True
    if model.recurring or gap.has(TIME) or any(past.args[0] in switched for past in gap.atoms(Past)):
        return [], False
    expand = model.equations.expand
    by_time = sorted(model.at_lines, key=lambda event: as_float(expand(event.time).xreplace(facts.exact)))
    for event in by_time:
        values = {symbol(n): expand(v).xreplace(stages[-1]) for n, v in event.assignments if symbol(n) in switched}
        if not all(value.is_number for value in values.values()):
            return stages, False
        stages.append(stages[-1] | values)
    return stages, True


def _failure(facts: Facts, claim: Assertion, gap: Expr, stage: Values) -> Judgement | None:
    """At a state of the region, with the parameters as at this stage."""
    for state in _states(facts, gap, stage):
        if exact_sign(gap, stage | state) in _WRONG_SIGNS[claim.sign]:
            later = {name: value for name, value in stage.items() if value != facts.exact[name] and gap.has(name)}
            return _corrected(facts, claim, state | later)
    return None


def _corrected(facts: Facts, claim: Assertion, state: Values) -> Judgement:
    total, text = symbol("total"), Notation([*Notation.order_of(facts.model), "total"])
    right = total_rate(facts.model.equations.rates, total) if claim.left == TOTAL else _derivative(facts, claim)
    left = text(claim.left.xreplace({TOTAL: total}))
    where = listing(f"{text(quantity)} = {text(value)}" for quantity, value in state.items())
    place = f", which differs from it at {where}" if where else ""
    name = left if claim.left.is_Symbol else f"({left})"
    return Judgement(Ruling.FAILS, f"the equation is {name}' = {text(right)}{place}", formula=right)


def _states(facts: Facts, gap: Expr, parameters: Mapping[Expr, Expr]) -> Iterator[Values]:
    """Values in the region for the compartments, past values and time that the difference holds, the simplest first."""
    margins = _margins(facts)
    pasts = gap.atoms(Past)
    present = gap.xreplace(dict.fromkeys(pasts, sympy.Dummy())).free_symbols & {*facts.field.states, TIME}
    quantities = sorted(present | pasts, key=str)
    for sizes in _sizes(len(quantities)):
        state = dict(zip(quantities, sizes, strict=True))
        if _is_in_region(facts, margins, state, parameters):
            yield state


def _is_in_region(facts: Facts, margins: tuple[Expr, ...], state: Values, parameters: Mapping[Expr, Expr]) -> bool:
    """Now and at each earlier time, with the other compartments empty or as at the start."""
    moments: dict[Expr, Values] = {ZERO: {}}
    for quantity, value in state.items():
        name, lag = quantity.args if isinstance(quantity, Past) else (quantity, ZERO)
        moments.setdefault(lag, {})[name] = value
    starts = {symbol(name): value for name, value in facts.field.initial.items()}
    fillings = (dict.fromkeys(starts, ZERO), starts)
    return all(
        any(all(Balls({**parameters, **rest, **moment}).truth(margin >= 0) for margin in margins) for rest in fillings)
        for moment in moments.values()
    )


def _sizes(count: int) -> Iterator[list[Expr]]:
    for first, step, scale in ((1, 0, 1), (1, 1, 1), (1, 0, 10), (1, 1, 100)):
        yield [sympy.Rational(first + step * k, scale) for k in range(count)]
    generator = np.random.default_rng(0)
    for k in range(_POINTS if count else 0):
        highest = k / 8 + 1 if k % 3 else 0
        yield [sympy.Rational(f"{10**power:.2g}") for power in generator.uniform(-1 - k / 10, highest, count)]
