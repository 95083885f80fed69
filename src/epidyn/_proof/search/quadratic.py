"""Looking for a Lyapunov function with quadratic terms, in a model with one infected compartment.

One compartment may be traded for the total. Each other coordinate is then weighted so that its cross term with the
infected cancels.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier
from epidyn._model.expressions import ONE, ZERO, Expr, nodes, symbol
from epidyn._proof.checker.quadratic import Coordinate, Quadratic
from epidyn._proof.checker.system import System, Total, Values, starred, sum_of, with_present
from epidyn._proof.search.structure import terms_of
from epidyn._proof.settings import Setting

_MOST_COMPARTMENTS = 6
_TOTAL = "total of all"

Slopes = dict[str, dict[str, Expr]]


def quadratic_candidates(setting: Setting, system: System, infected: tuple[str, ...]) -> Iterator[Quadratic]:
    if len(system.rates) > _MOST_COMPARTMENTS or system.lags or len(infected) > 1:
        return
    for traded in (*system.rates, None):
        if traded != infected[0]:
            with contextlib.suppress(GaveUp):
                yield _candidate(setting, system, infected[0], traded)


def _factored(setting: Setting, expression: Expr) -> Expr:
    ring = Ring((), [expression], Budget(2e5))
    return Tidier(ring, setting.number)(ring.quotient(expression))


def _candidate(setting: Setting, system: System, infected: str, traded: str | None) -> Quadratic:
    constant = next((total for total in system.totals if set(total.members) == set(system.rates)), None)
    rates = _traded_rates(system, infected, traded, constant)
    coordinates = {name: _coordinate(system, name, infected) for name in rates}
    slopes = {name: _divided_differences(setting, name, rates, coordinates[name]) for name in rates}
    weights = {name: _weight(setting, slopes, infected, name) for name in rates}
    in_states = {symbol(_TOTAL): sum_of(system.rates), starred(_TOTAL): sympy.Add(*map(starred, system.rates))}

    def entry(a: str, b: str) -> Expr:
        return _factored(setting, -(weights[a] * slopes[a][b] + weights[b] * slopes[b][a]) / 2).xreplace(in_states)

    form = tuple(tuple(entry(a, b) for b in rates) for a in rates)
    weighted = tuple(replace(coordinates[name], weight=weights[name].xreplace(in_states)) for name in rates)
    return Quadratic(tuple(system.rates), weighted, form, traded if constant else None)


def _traded_rates(system: System, infected: str, traded: str | None, constant: Total | None) -> dict[str, Expr]:
    """The infected first, and the total in the place of the traded compartment, unless it is constant."""
    names = [infected, *(name for name in system.rates if name not in (infected, traded))]
    rates = {name: system.rates[name] for name in names}
    if traded is None:
        return rates
    total = constant.value if constant else symbol(_TOTAL)
    if constant is None:
        rates[_TOTAL] = sympy.Add(*system.rates.values())
    whole, away = sum_of(system.rates), {traded: total - sum_of(names)}
    return {name: with_present(rate.xreplace({whole: total}), away) for name, rate in rates.items()}


def _weight(setting: Setting, slopes: Slopes, infected: str, name: str) -> Expr:
    if name == infected:
        return ONE
    out, back = slopes[infected][name], slopes[name][infected]
    # With no term back to cancel against, a weight large enough lets the squares outweigh the cross term.
    weight = -out / back if back != 0 else out**2 / (slopes[infected][infected] * slopes[name][name])
    return ONE if weight == 0 or weight.has(sympy.zoo, sympy.nan) else _factored(setting, weight)


def _coordinate(system: System, name: str, infected: str) -> Coordinate:
    if name == _TOTAL:
        is_divisor = 1 / sum_of(system.rates) in nodes(system.rates.values())
        return Coordinate(tuple(system.rates), ONE, volterra=is_divisor)
    if name != infected:
        is_curved = any(not (shape.is_Symbol or shape == ONE) for shape in terms_of(system, system.rates[name]))
        return Coordinate((name,), ONE, volterra=is_curved, per_head=is_curved)
    own = symbol(name)
    powers = (node for node in nodes([system.rates[name]]) if node.is_Pow and node.exp == -1)
    divisor = next((node.base for node in powers if system.states_in(node) == {own}), ONE)
    return Coordinate((name,), ONE, True, True, saturation=divisor.diff(own) / divisor.xreplace({own: ZERO}))


def _divided_differences(setting: Setting, name: str, rates: Values, coordinate: Coordinate) -> dict[str, Expr]:
    """The coefficients with which the deviations add up to z'/ρ."""
    variable = symbol(name)
    scale = variable / (1 + coordinate.saturation * variable) if coordinate.volterra else ONE
    current = _factored(setting, rates[name] / scale if coordinate.per_head else rates[name])
    slopes = {}
    for other in rates:
        moved = with_present(current, {other: starred(other)})
        step = (current - moved) / (symbol(other) - starred(other))
        slopes[other] = _factored(setting, step if coordinate.per_head else step / scale)
        current = moved
    return slopes
