"""Rewritten equations that say the same as the model's, at once or in the limit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import sympy

from epidyn._model.expressions import ZERO, Expr
from epidyn._proof.checker.bounds import SIZE, Eventual, check_logistic_growth
from epidyn._proof.checker.matrices import is_cooperative_and_stable
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.system import Settling, System, Total, Values, compartment_of, lag_of, with_always
from epidyn._proof.checker.well_posed import check_continuous, has_steady_inflow, is_smooth_throughout, restrictions


@dataclass(frozen=True)
class Reduction:
    rates: Values
    totals: tuple[Total, ...] = ()
    complements: Values = field(default_factory=dict)
    """A compartment for a margin of the region, such as S for N - I."""
    vanished: tuple[str, ...] = ()
    """Compartments that tend to zero, and are left out."""

    @property
    def is_limit(self) -> bool:
        return bool(self.vanished) or any(total.settling is not Settling.CONSERVED for total in self.totals)


def substituted(system: System, expression: Expr, values: Values) -> Expr:
    """With compartments replaced by functions of the others, in the past as well."""
    held = (q for q in system.states_in(expression) if compartment_of(q) in values)
    return expression.xreplace({q: system.shifted(values[compartment_of(q)], lag_of(q)) for q in held})


def check_reduction(original: System, reduction: Reduction, known: Eventual) -> System:
    """The reduced system. Of a limit, Thieme's theorem asks that solutions are bounded and the rates smooth."""
    extended = _extended(original, reduction.complements)
    check_totals(extended, reduction)
    limit = replace(extended, totals=reduction.totals)
    if reduction.is_limit:
        require(not original.fractional, "a Caputo equation has no limit system")
        require(known.bounds.keys() >= original.rates.keys(), "solutions are not known to be bounded")
        require(all(known.bounds[name] == 0 for name in reduction.vanished), "a compartment need not empty")
        check_smooth(limit.within(known.margins))
        limit = limit.face(reduction.vanished)
    require(reduction.rates.keys() == limit.rates.keys(), "the compartments differ")
    solved = {total.members[-1]: total.solved_for(total.members[-1]) for total in limit.totals}
    for name, rate in reduction.rates.items():
        gap = substituted(limit, rate - limit.rates[name], solved)
        require(limit.signs.is_zero(gap), f"the rate of {name} differs")
    return replace(limit, rates=reduction.rates)


def check_smooth(system: System) -> None:
    """The rates are locally Lipschitz on every compact set that bounded solutions can approach."""
    check_continuous(system)
    rough = [node for _, node in restrictions(system) if not is_smooth_throughout(system.signs, node)]
    if rough:
        signs = system.inside(name for name in system.rates if has_steady_inflow(system, system.signs, [name]))
        require(all(is_smooth_throughout(signs, node) for node in rough), "a denominator may come near zero")


def _extended(system: System, complements: Values) -> System:
    require(all(margin in system.region for margin in complements.values()), "a complement may be negative")
    require(system.rates.keys().isdisjoint(complements), "a complement has the name of a compartment")
    added = {name: system.change_of(margin) for name, margin in complements.items()}
    region = tuple(margin for margin in system.region if margin not in complements.values())
    return replace(system, rates={**system.rates, **added}, region=region) if added else system


def check_totals(system: System, reduction: Reduction) -> None:
    members = [name for total in reduction.totals for name in total.members]
    require(len(members) == len(set(members)) and system.rates.keys() >= set(members), "two totals overlap")
    require(reduction.complements.keys() <= set(members), "a complement is in no total")
    for total in reduction.totals:
        require(system.is_constant(total.value), "a total's value is not constant")
        if not reduction.complements.keys().isdisjoint(total.members):
            gap = substituted(system, total.sum, reduction.complements) - total.value
            require(system.signs.is_zero(gap), "a complement does not fill its total")
        elif total.settling is Settling.CONSERVED:
            require(system.signs.is_zero(system.change_of(total.sum)), "a total is not conserved")
        elif total.settling is Settling.LOGISTIC:
            (change,) = changes_of_totals(system, [total], [SIZE])
            check_logistic_growth(system.signs, change / SIZE, total.value)
    _check_linear_totals(system, [total for total in reduction.totals if total.settling is Settling.LINEAR])


def changes_of_totals(system: System, totals: list[Total], sizes: list[Expr]) -> list[Expr]:
    """The derivative of each total, as a function of the `sizes` of these totals alone."""
    apart: dict[str, Expr] = {}
    together = {}
    for total, size in zip(totals, sizes, strict=True):
        apart |= dict.fromkeys(total.members, ZERO) | {total.members[0]: size}
        together[size] = total.sum
    changes = []
    for total in totals:
        change = system.change_of(total.sum)
        found = with_always(change, apart)
        # Whatever else cancels in the sum may stand at any value.
        found = found.xreplace(dict.fromkeys(system.states_in(found), sympy.S.One))
        is_closed = not found.has(sympy.nan, sympy.zoo) and system.signs.is_zero(change - found.xreplace(together))
        require(is_closed, "a total has no equation of its own")
        changes.append(found)
    return changes


def _check_linear_totals(system: System, totals: list[Total]) -> None:
    """They obey a stable linear system, which rests at their values."""
    sizes = [sympy.Dummy() for _ in totals]
    values = {size: total.value for size, total in zip(sizes, totals, strict=True)}
    matrix = []
    for change in changes_of_totals(system, totals, sizes):
        row = [change.diff(size).xreplace(dict.fromkeys(sizes, sympy.S.One)) for size in sizes]
        linear = sympy.Add(*(entry * (size - values[size]) for entry, size in zip(row, sizes, strict=True)))
        require(all(map(system.is_constant, row)) and system.signs.is_zero(change - linear), "a total need not settle")
        matrix.append(row)
    require(is_cooperative_and_stable(system.signs, matrix), "a total need not settle")


def start_conditions(reduction: Reduction) -> list[Expr]:
    """What its totals ask of the start of a solution."""
    conditions = []
    for total in reduction.totals:
        if total.settling is Settling.LOGISTIC:
            conditions.append(total.sum > 0)
        elif total.settling is Settling.CONSERVED and reduction.complements.keys().isdisjoint(total.members):
            conditions.append(sympy.Eq(total.sum, total.value, evaluate=False))
    return conditions


def eliminated(system: System, names: Iterable[str]) -> System:
    """Without one member of some totals, which the other members determine."""
    solved, totals = {}, list(system.totals)
    for name in names:
        total = next((total for total in totals if name in total.members), None)
        require(total, f"no total determines {name}")
        assert total is not None
        totals.remove(total)
        solved[name] = total.solved_for(name)
    rates = {name: substituted(system, rate, solved) for name, rate in system.rates.items() if name not in solved}
    margins = (*solved.values(), *(substituted(system, margin, solved) for margin in system.region))
    return replace(system, rates=rates, totals=tuple(totals), region=tuple(filter(system.states_in, margins)))
