"""Claims that a function does not grow along solutions."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

import sympy

from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, under
from epidyn._claims.region import Cap, is_nonnegative_in, negative_state
from epidyn._errors import listing
from epidyn._language.notation import notation_for
from epidyn._model.assertions import Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import TIME, ZERO, Expr, Past, initial_name, symbol, without_lags
from epidyn._proof.checker.system import sum_of, with_present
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
    setting, infected = facts.prover.settings.own, facts.infection.infected
    system = setting.system
    function = facts.field.frozen(facts.with_r0(facts.with_total(claim.right))).xreplace(facts.exact)
    if function.has(sympy.Min, sympy.Max, sympy.Abs, sympy.Piecewise):
        raise Unknown("the function has a kink")
    slopes = {name: function.diff(symbol(name)) for name in facts.model.names}
    if system.fractional and any(slope.free_symbols for slope in slopes.values()):
        raise Unknown("a Caputo derivative has no chain rule, so only a linear function can be checked")
    change = sympy.Add(*(slope * system.rates[name] for name, slope in slopes.items())).xreplace(facts.exact)
    caps, state = _caps(facts), {}
    with contextlib.suppress(Absent, Unknown):
        state = facts.steady_states("disease-free")[0].state
    apart = change.xreplace({past: sympy.Dummy() for past in change.atoms(Past)})
    if is_nonnegative_in(-apart, caps, infected):
        return Judgement(
            Ruling.HOLDS, f"at the model's values its derivative is never positive where {_region(facts, caps)}"
        )
    at_rest = without_lags()(change).xreplace({TIME: ZERO})
    found = negative_state(-at_rest, caps, list(system.rates), sum(state.values()) or sum(facts.field.typical.values()))
    if found is None:
        return Judgement(
            Ruling.UNDECIDED, "no state of the region was found at which it grows, but neither was a proof"
        )
    reason = f"it grows at the rate {as_float(at_rest.xreplace(found)):.4g}, though {_region(facts, caps)}"
    box = [Cap({n: sympy.S.One}, v) for n, v in _disease_free_values(facts).items() if n in facts.infection.donors]
    if box and claim.state == "disease-free" and is_nonnegative_in(-apart, box, infected):
        reason += f"; it does not grow in the smaller region where {_region(facts, box)}"
    start = Fixed((initial_name(name), as_float(found[symbol(name)])) for name in facts.model.names)
    return under(start, Judgement(Ruling.FAILS, reason))


def _disease_free_values(facts: Facts) -> dict[str, Expr]:
    with contextlib.suppress(Absent, Unknown):
        if formulas := facts.formulas(facts.steady_states("disease-free")[0]):
            return {name: value.xreplace(facts.exact) for name, value in formulas.in_parameters().items()}
    return {}
