"""Claims that a function does not grow along solutions."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy

from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, under
from epidyn._claims.region import Cap, is_nonnegative_in, negative_state
from epidyn._errors import listing
from epidyn._language.notation import notation_for
from epidyn._model.assertions import Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import TIME, ZERO, Expr, Past, initial_name, symbol, without_lags
from epidyn._proof.checker.system import System, sum_of, with_present
from epidyn._proof.checker.well_posed import is_smooth
from epidyn._proof.given_function import never_grows
from epidyn._proof.search.bounds import bounding_chain
from epidyn._proof.search.structure import populations, without_running_totals
from epidyn._results import Fixed


def _caps(facts: Facts) -> list[Cap]:
    """The region that `prove` gives, with each conserved total at its value."""
    setting = facts.prover.settings.own
    system, caps = without_running_totals(setting.system), []
    for members in populations(system):
        if system.signs.is_zero(system.change_of(sum_of(members))):
            caps.append(Cap(dict.fromkeys(members, sympy.S.One), with_present(sum_of(members), system.initial), True))
    for margin in (*system.region, *bounding_chain(setting, system, from_own_start=True).known.in_the_limit):
        weights = {name: -margin.diff(symbol(name)) for name in system.rates if margin.has(symbol(name))}
        caps.append(Cap(weights, with_present(margin, dict.fromkeys(weights, ZERO))))
    return [cap for cap in caps if cap.bound.is_number and all(weight > 0 for weight in cap.weights.values())]


def _region(facts: Facts, caps: Iterable[Cap]) -> str:
    text = notation_for(facts.model)
    sides = {text(cap.sum): f"{'=' if cap.conserved else '<='} {as_float(cap.bound):.6g}" for cap in [*caps][::-1]}
    return listing(f"{left} {right}" for left, right in list(sides.items())[::-1]) or "no compartment is negative"


def lyapunov(facts: Facts, claim: Assertion) -> Judgement:
    if facts.is_timed:
        raise Unknown("the model changes with time")
    system, function = facts.prover.settings.own.system, _function(facts, claim)
    is_bound_only = system.fractional and not system.is_constant(sympy.Tuple(*_gradient(system, function)))
    if is_bound_only and not _is_convex(system, function):
        raise Unknown("a Caputo derivative has no chain rule, so only a convex function can be checked")
    caps = _caps(facts)
    if (how := _proof(facts, claim.equilibrium, function, caps)) is not None:
        reason = f"at the model's values its derivative is never positive where {_region(facts, caps)}"
        return Judgement(Ruling.HOLDS, f"{reason}, {how}" if how else reason)
    refuted = None if is_bound_only else _growth(facts, claim.equilibrium, system.change_of(function), caps)
    return refuted or Judgement(
        Ruling.UNDECIDED, "no state of the region was found at which it grows, but neither was a proof"
    )


def _function(facts: Facts, claim: Assertion) -> Expr:
    function = facts.field.frozen(facts.with_r0(facts.with_total(claim.right))).xreplace(facts.exact)
    if not is_smooth(function):
        raise Unknown("the function has a kink, a jump or a pole")
    return function


def _gradient(system: System, function: Expr) -> list[Expr]:
    return [function.diff(symbol(name)) for name in system.rates]


def _is_convex(system: System, function: Expr) -> bool:
    """Term by term: each is a convex function of one compartment, or a positive multiple of a square."""
    curved = sympy.Add(*(term for term in sympy.Add.make_args(function) if not _is_square(system, term)))
    hessian = [_gradient(system, slope) for slope in _gradient(system, curved)]
    signs, places = system.inside(), range(len(hessian))
    return all(
        signs.is_nonnegative(hessian[i][j]) if i == j else signs.is_zero(hessian[i][j]) for i in places for j in places
    )


def _is_square(system: System, term: Expr) -> bool:
    weight, power = term.as_coeff_Mul()
    is_square = weight > 0 and power.is_Pow and power.exp == 2
    return bool(is_square) and all(map(system.is_constant, _gradient(system, power.base)))


def _with_free_past(change: Expr) -> Expr:
    return change.xreplace({past: sympy.Dummy() for past in change.atoms(Past)})


def _proof(facts: Facts, kind: str, function: Expr, caps: list[Cap]) -> str | None:
    """How it is shown, which is left unsaid where the signs are plain."""
    setting = facts.prover.settings.own
    if is_nonnegative_in(-_with_free_past(setting.system.change_of(function)), caps, facts.infection.infected):
        return ""
    constant = {cap.sum: cap.bound for cap in caps if cap.conserved}
    rates = {name: rate.xreplace(constant) for name, rate in setting.system.rates.items()}
    system = replace(setting.system, rates=rates, region=tuple(cap.bound - cap.sum for cap in caps))
    found = (never_grows(setting, system, function, state) for state in _exact_states(facts, kind))
    return next(filter(None, found), None)


def _exact_states(facts: Facts, kind: str) -> Iterator[dict[str, Expr]]:
    with contextlib.suppress(Absent, Unknown):
        for formulas in filter(None, map(facts.formulas, facts.steady_states(kind))):
            yield {name: value.xreplace(facts.exact) for name, value in formulas.in_parameters().items()}


def _growth(facts: Facts, kind: str, change: Expr, caps: list[Cap]) -> Judgement | None:
    at_rest, free = without_lags()(change).xreplace({TIME: ZERO}), next(_exact_states(facts, "disease-free"), {})
    scale = sum(map(as_float, free.values())) or sum(facts.field.typical.values())
    near = []
    with contextlib.suppress(Absent, Unknown):
        near = [steady.state for steady in facts.steady_states(kind)]
    if (found := negative_state(-at_rest, caps, facts.model.names, scale, near)) is None:
        return None
    reason = f"it grows at the rate {as_float(at_rest.xreplace(found)):.4g}, though {_region(facts, caps)}"
    box = [Cap({name: sympy.S.One}, value) for name, value in free.items() if name in facts.infection.donors]
    if box and kind == "disease-free" and is_nonnegative_in(-_with_free_past(change), box, facts.infection.infected):
        reason += f"; it does not grow in the smaller region where {_region(facts, box)}"
    start = Fixed((initial_name(name), as_float(found[symbol(name)])) for name in facts.model.names)
    return under(start, Judgement(Ruling.FAILS, reason))
