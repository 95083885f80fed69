"""Claims about a derivative: an equation or an inequality at every state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from epidyn._claims.facts import Facts
from epidyn._claims.identity import exact_sign, is_zero
from epidyn._claims.judgement import Judgement, Ruling
from epidyn._claims.region import is_nonnegative_in
from epidyn._errors import listing
from epidyn._language.notation import Notation
from epidyn._model.assertions import Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import TIME, Expr, Past, symbol
from epidyn._proof.checker.system import quantities
from epidyn._proof.search.structure import total_rate

_POINTS = 60


def equation(facts: Facts, claim: Assertion) -> Judgement:
    """`=` is for all parameter values, an inequality at the model's own; both for every non-negative state."""
    model, (name,) = facts.model, claim.names
    true = sympy.Add(*model.equations.rates.values()) if name == "total" else model.equations.rates[name]
    starts = {symbol(key): value for key, value in model.equations.initial_values().items()}
    gap = (true - model.equations.expand(facts.with_r0(facts.with_total(claim.right)))).xreplace(starts)
    fixed = {p: v for p, v in facts.exact.items() if p.name not in model.equations.switched}
    wrong = {"=": (-1, 1), "<=": (1,), ">=": (-1,)}[claim.sign]
    if is_zero(gap):
        return Judgement(Ruling.HOLDS, "the two sides are the same function of the state and the parameters")
    stages, are_all = ([fixed], True) if claim.sign == "=" else _stages(facts, gap)
    if claim.sign != "=" and are_all and all(is_nonnegative_in(-wrong[0] * gap.xreplace(s), [], []) for s in stages):
        return Judgement(
            Ruling.HOLDS, "at the model's values the difference keeps its sign at every non-negative state"
        )
    text = Notation([*Notation.order_of(model), "total"])
    for stage in stages:
        for point in _points(gap, stage, claim.sign == "="):
            if exact_sign(gap.xreplace(point), stage) in wrong:
                right = total_rate(model.equations.rates, symbol("total")) if name == "total" else true
                shown = point | {p: value for p, value in stage.items() if p not in fixed and gap.has(p)}
                where = listing(f"{text(quantity)} = {text(value)}" for quantity, value in shown.items())
                place = f", which differs from it at {where}" if where else ""
                return Judgement(Ruling.FAILS, f"the equation is {name}' = {text(right)}{place}", formula=right)
    return Judgement(Ruling.UNDECIDED, "no state was found at which it is false, but neither was a proof")


def _stages(facts: Facts, gap: Expr) -> tuple[list[dict[Expr, Expr]], bool]:
    """The values that the parameters take in turn as `at` lines act, and whether all of those are known."""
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


def _points(gap: Expr, fixed: Mapping[Expr, Expr], with_parameters: bool) -> Iterator[dict[Expr, Expr]]:
    """Values for the quantities that are left when the difference is multiplied out, the simplest first."""
    generator, named = np.random.default_rng(0), sorted(quantities(gap), key=str)
    states = [quantity for quantity in named if quantity not in fixed]
    yield from ({quantity: sympy.Integer(first + step * k) for k, quantity in enumerate(states)} for first, step in
                ((1, 0), (1, 1)))  # fmt: skip
    for count in range(_POINTS):
        chosen = named if with_parameters and count % 2 else states
        yield {q: sympy.Rational(f"{10 ** generator.uniform(-count / 10, count / 8 + 1):.2g}") for q in chosen}
