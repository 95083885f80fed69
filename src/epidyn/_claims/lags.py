"""Stability for every lag or Caputo order, where those move neither the equilibrium nor a coefficient."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from epidyn._bifurcation.lag_effects import coefficient_names, lag_effects
from epidyn._claims.cases import Changes
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Judgement, Ruling
from epidyn._equilibria.search import SteadyState
from epidyn._model.expressions import Past, names_in, symbol
from epidyn._refutation.optimiser import rounded
from epidyn._stability.critical_lags import LagEffect, LagVerdict, is_stable_for_all_lags
from epidyn._stability.critical_order import critical_order
from epidyn._stability.frequency_polynomial import frequency_polynomial, has_positive_root
from epidyn._stability.local import Block


def _effects(facts: Facts, steady: SteadyState, names: Sequence[str]) -> list[LagEffect]:
    if not names_in(*facts.model.equations.lags).intersection(names):
        return []
    return [
        effect for effect in lag_effects(steady.balance, steady.state, facts.stability(steady)) if effect.lag in names
    ]


def _no_lag_unsettles(block: Block, names: Sequence[str]) -> bool:
    varied = [lag for lag in block.system.lagged if names_in(lag) & set(names)]
    if not varied:
        return block.unstable_roots() == 0
    if is_stable_for_all_lags(block):
        return True
    polynomial = frequency_polynomial(block, varied[0]) if len(varied) == 1 else None
    return polynomial is not None and not has_positive_root(polynomial)


def _coefficients(facts: Facts, states: list[SteadyState]) -> set[str]:
    """The names that matter other than as lags, in the model as written: a zero or an `if` may hide one."""
    equations = facts.model.equations
    written = [rate.replace(Past, lambda quantity, _: quantity) for rate in equations.rates.values()]
    return names_in(*written).union(*(coefficient_names(steady.balance) for steady in states))


def by_linear_terms(facts: Facts, states: list[SteadyState], names: Sequence[str]) -> Judgement | None:
    """For states that are stable at the model's values."""
    if not _coefficients(facts, states).isdisjoint(names):
        return None
    blocks = tuple(block for steady in states for block in facts.stability(steady).blocks)
    if names_in(facts.field.order).intersection(names):
        return _for_every_order(facts, blocks)
    if any(block.neutral for block in blocks) and _some_lag_matters(facts, states, names):
        # A real root can pass through a neutral zero, which no frequency shows.
        return None
    if all(_no_lag_unsettles(block, names) for block in blocks):
        return Judgement(Ruling.HOLDS, "it is stable, and at no frequency can a lag bring a root to the imaginary axis")
    return None


def _for_every_order(facts: Facts, blocks: tuple[Block, ...]) -> Judgement | None:
    if facts.model.equations.lags or (critical_order(blocks) or 0) <= 1:
        return None
    return Judgement(Ruling.HOLDS, "every eigenvalue has a negative real part, so Matignon's test is met at any order")


def _some_lag_matters(facts: Facts, states: list[SteadyState], names: Sequence[str]) -> bool:
    effects = [effect for steady in states for effect in _effects(facts, steady, names)]
    return any(effect.verdict is not LagVerdict.INDEPENDENT for effect in effects)


def past_critical_values(facts: Facts, steady: SteadyState, names: Sequence[str]) -> Iterator[tuple[Changes, str]]:
    """Values just beyond each change of stability, with a word on where that is."""
    for effect in _effects(facts, steady, names):
        for factor in (1.1, 1.01, 0.5) if effect.critical else ():
            cause = f"its stability changes at {effect.lag} = {effect.critical:.10g}"
            yield {effect.lag: rounded(factor * (effect.critical or 0), 4)}, cause
    is_order_varied = facts.model.order in map(symbol, names) and not facts.model.equations.order_enters_rates
    if is_order_varied and 0 < (order := critical_order(facts.stability(steady).blocks) or 0) < 1:
        yield {str(facts.model.order): 1.0}, f"its stability changes at the order {order:.10g}"
