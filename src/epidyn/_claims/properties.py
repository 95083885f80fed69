"""Claims of well-posedness, stability and bifurcation."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from epidyn._bifurcation.bifurcation import bifurcation
from epidyn._bifurcation.lag_effects import coefficient_names, lag_effects
from epidyn._claims import trials
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, under
from epidyn._claims.readings import threshold
from epidyn._equilibria.search import SteadyState
from epidyn._model.assertions import Assertion
from epidyn._model.expressions import names_in, symbol
from epidyn._model.ranges import fractions
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.signs import Signs
from epidyn._proof.findings import Conclusion, Finding, Verdict
from epidyn._proof.scope import Premise, Scope
from epidyn._stability.critical_lags import is_stable_for_all_lags
from epidyn._stability.critical_order import critical_order
from epidyn._stability.frequency_polynomial import frequency_polynomial, has_positive_root
from epidyn._stability.local import Block

_VERDICTS = {Verdict.PROVED: Ruling.HOLDS, Verdict.REFUTED: Ruling.FAILS}
_PREMISES = {"<": Premise.R0_BELOW_ONE, ">": Premise.R0_ABOVE_ONE}
_MOST_TRIALS = 40


def _from_finding(finding: Finding) -> Judgement:
    scope = finding.holds_for if finding.verdict is Verdict.PROVED else None
    found = Judgement(_VERDICTS.get(finding.verdict, Ruling.UNDECIDED), finding.reason, scope=scope)
    return under(finding.counterexample or {}, found)


def well_posed(facts: Facts, claim: Assertion) -> Judgement:
    return _from_finding(facts.prover.finding(Conclusion[claim.kind.upper()]))


def r0_decides(facts: Facts, sign: str) -> Scope | None:
    conclusion = Conclusion.DISEASE_FREE_STABLE if sign == "<" else Conclusion.DISEASE_FREE_UNSTABLE
    theorem = facts.prover.theorem(conclusion, _PREMISES[sign])
    return theorem.scope if theorem else None


def _local(facts: Facts, claim: Assertion) -> Judgement:
    try:
        steady_states = facts.steady_states(claim.state)
    except Absent as absence:
        return Judgement(Ruling.FAILS, str(absence))
    if claim.kind == "exists":
        sizes = (f"{name} = {steady_states[0].state[name]:.7g}" for name in facts.infection.infectious[-1:])
        return Judgement(Ruling.HOLDS, " with ".join(["it was found", *sizes]))
    judged, wanted = [facts.stability(steady) for steady in steady_states], claim.kind.removeprefix("globally ")
    verdicts = {stability.verdict for stability in judged}
    reason = "; ".join(f"{'one' if judged[1:] else 'it'} is {each.verdict}: {each.reason}" for each in judged)
    reason = reason.removeprefix("it is undecided: ")
    if verdicts == {wanted}:
        return Judgement(Ruling.HOLDS, reason)
    unsure = wanted in verdicts or "undecided" in verdicts or (claim.state == "endemic" and not facts.is_complete)
    return Judgement(Ruling.UNDECIDED if unsure else Ruling.FAILS, reason)


def _has_no_rival(facts: Facts, claim: Assertion) -> Judgement:
    """The part of a claim that is quick to refute."""
    if claim.kind == "globally stable" and claim.state == "disease-free":
        with contextlib.suppress(Absent, Unknown):
            facts.steady_states("endemic")
            return Judgement(Ruling.FAILS, "there is also an endemic equilibrium")
    return _local(facts, claim)


def _global(facts: Facts, claim: Assertion) -> Judgement:
    facts.steady_states(claim.state)
    return _from_finding(facts.global_finding(claim.state))


def stability(facts: Facts, claim: Assertion) -> Judgement:
    if facts.is_timed:
        raise Unknown("the model changes with time; 'analyze --at TIME' judges it with its rates held still")
    if claim.names:
        return _for_all(facts, claim)
    if claim.sign:
        return _on_condition(facts, claim)
    return _global(facts, claim) if claim.kind == "globally stable" else _local(facts, claim)


def _with_r0(facts: Facts, refuted: Judgement) -> Judgement:
    r0 = facts.at(refuted.counterexample or {}).r0_value
    return replace(refuted, why=f"{refuted.reason}, though R0 is {r0:.6g}")


def _on_condition(facts: Facts, claim: Assertion) -> Judgement:
    condition, tried = f"R0 {claim.sign} 1", list(trials.with_r0(facts, claim.sign))
    if refuted := trials.counterexample(facts, tried, lambda at: _has_no_rival(at, claim)):
        return _with_r0(facts, refuted)
    local = (claim.state, claim.kind, claim.sign) in (
        ("disease-free", "stable", "<"),
        ("disease-free", "unstable", ">"),
    )
    if local and (scope := r0_decides(facts, claim.sign)):
        return Judgement(Ruling.HOLDS, "F is non-negative and V an M-matrix, so R0 decides", scope=scope)
    # A proof for all values is sought from values that meet the condition, and says more than a local claim does.
    if tried and claim.kind != "unstable":
        finding = facts.at(tried[0]).global_finding(claim.state)
        if finding.holds_for.premise is _PREMISES[claim.sign]:
            return _from_finding(finding)
        if finding.verdict is Verdict.REFUTED and claim.kind == "globally stable":
            return under(tried[0], _from_finding(finding))
    if tried and (claim.state, claim.kind, claim.sign) == ("endemic", "exists", ">"):
        theorem = facts.at(tried[0]).prover.theorem(Conclusion.ENDEMIC_EXISTS, Premise.R0_ABOVE_ONE)
        if theorem:
            scope = theorem.scope
            return Judgement(Ruling.HOLDS, "the infection is uniformly persistent", scope=scope)
    others = itertools.islice(trials.one_at_a_time(facts, facts.model.values), _MOST_TRIALS)
    on_side = (changes for changes in others if trials.has_r0(facts, changes, claim.sign))
    if refuted := trials.counterexample(facts, on_side, lambda at: _has_no_rival(at, claim)):
        return _with_r0(facts, refuted)
    return Judgement(Ruling.UNDECIDED, f"no proof for all values with {condition} was found, and no counterexample")


def _no_lag_unsettles(block: Block, names: tuple[str, ...]) -> bool:
    varied = [lag for lag in block.system.lagged if names_in(lag) & set(names)]
    if not varied:
        return block.unstable_roots() == 0
    if is_stable_for_all_lags(block):
        return True
    polynomial = frequency_polynomial(block, varied[0]) if len(varied) == 1 else None
    return polynomial is not None and not has_positive_root(polynomial)


def _past_critical_values(
    facts: Facts, steady: SteadyState, names: tuple[str, ...]
) -> Iterator[tuple[trials.Changes, str]]:
    judged = facts.stability(steady)
    for effect in lag_effects(steady.balance, steady.state, judged) if facts.model.equations.lags else ():
        if effect.lag in names and effect.critical:
            for factor in (1.1, 1.01, 0.5):
                yield (
                    {effect.lag: float(f"{factor * effect.critical:.4g}")},
                    f"its stability changes at {effect.lag} = {effect.critical:.10g}",
                )
    if facts.model.order in map(symbol, names) and 0 < (order := critical_order(judged.blocks) or 0) < 1:
        yield {str(facts.model.order): 1.0}, f"its stability changes at the order {order:.10g}"


def _r0_stays_below_one(facts: Facts, names: tuple[str, ...]) -> bool:
    if facts.r0.expression is None or facts.field.absent & set(names):
        return False
    held = {p: value for p, value in facts.exact.items() if p.name not in names}
    with contextlib.suppress(Rejected):
        return Signs(map(symbol, names)).is_positive(1 - facts.r0.expression.xreplace(held))
    return False


def _where_it_exists(facts: Facts, claim: Assertion) -> Judgement:
    """A long lag often ends the infection, which is no counterexample to the stability of the endemic state."""
    facts.steady_states(claim.state)
    return _local(facts, claim)


def _is_covered_by_theorem(facts: Facts, names: tuple[str, ...]) -> bool:
    scope = facts.global_finding("endemic").holds_for
    return scope.premise is Premise.R0_ABOVE_ONE and not names_in(*scope.restrictions) & set(names)


def _for_all(facts: Facts, claim: Assertion) -> Judgement:
    if (own := _local(facts, claim)).verdict is not Ruling.HOLDS:
        return replace(own, why=f"already at the model's values {own.reason}")
    steady_states, order = facts.steady_states(claim.state), facts.model.order
    blocks = [block for steady in steady_states for block in facts.stability(steady).blocks]
    moving = set(claim.names) & set().union(*(coefficient_names(steady.balance) for steady in steady_states))
    if not moving and (order is None or not names_in(order) & set(claim.names)):
        if all(_no_lag_unsettles(block, claim.names) for block in blocks):
            return Judgement(
                Ruling.HOLDS, "it is stable, and at no frequency can a lag bring a root to the imaginary axis"
            )
    elif not moving and not facts.model.equations.lags and (critical_order(tuple(blocks)) or 0) > 1:
        return Judgement(
            Ruling.HOLDS, "every eigenvalue has a negative real part, so Matignon's test is met at any order"
        )
    for changes, cause in _past_critical_values(facts, steady_states[0], claim.names):
        if refuted := trials.counterexample(facts, [changes], lambda at: _where_it_exists(at, claim)):
            return replace(refuted, why=f"{cause}; {refuted.reason}")
    if claim.state == "disease-free" and _r0_stays_below_one(facts, claim.names) and r0_decides(facts, "<"):
        return Judgement(Ruling.HOLDS, "R0 stays below 1, and F is non-negative and V an M-matrix, so R0 decides")
    if claim.state == "endemic" and len(steady_states) == 1 and _is_covered_by_theorem(facts, claim.names):
        return _from_finding(facts.global_finding("endemic"))
    others = itertools.islice(trials.one_at_a_time(facts, claim.names), 16)
    return trials.counterexample(facts, others, lambda at: _where_it_exists(at, claim)) or Judgement(
        Ruling.UNDECIDED, "it is stable at every value that was tried, but no proof for all was found"
    )


def direction(facts: Facts, claim: Assertion) -> Judgement:
    (name,) = claim.names
    value = threshold(facts, name)
    limits = (0.9 * value, min(1.1 * value, 1.0 if name in fractions(facts.model) else math.inf))
    found = bifurcation(facts.model, {name: limits})
    if found.direction not in ("forward", "backward"):
        raise Unknown(f"R0 = 1 at {name} = {value:.9g}, but the coefficients a and b do not settle the direction")
    reason = f"it is {found.direction} at {name} = {found.threshold:.9g}, with a = {found.a:.7g} and b = {found.b:.7g}"
    return Judgement(Ruling.HOLDS if found.direction == claim.kind else Ruling.FAILS, reason, found.threshold)
