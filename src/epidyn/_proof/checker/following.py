"""The last step of every global proof: once some compartments have settled, the others follow."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import networkx
import sympy

from epidyn._model.expressions import ZERO, Expr, symbol
from epidyn._proof.checker.bounds import SIZE, Eventual, check_logistic_growth, linear_part
from epidyn._proof.checker.matrices import is_cooperative_and_stable
from epidyn._proof.checker.polynomials import Rejected, require
from epidyn._proof.checker.quotients import is_at_most_linear
from epidyn._proof.checker.reduction import check_smooth, eliminated
from epidyn._proof.checker.system import System, Values, compartment_of, slope, with_always


@dataclass(frozen=True)
class Following:
    linear: tuple[str, ...] = ()
    """The compartments that settle by stable linear equations."""
    logistic: tuple[str, ...] = ()
    """Those that settle because their growth per head falls."""
    hosts: tuple[str, ...] = ()
    """Those of the latter that have no inflow, and so must start positive."""


def check_rest_follow(system: System, settled: Collection[str], state: Values, known: Eventual) -> Following:
    """Given that the `settled` compartments tend to their values in `state`, so do all the others."""
    system = _without_totals(system, settled)
    limits = {name: state[name] for name in settled}
    is_smooth = _is_bounded_and_smooth(system, known)
    if not is_smooth:
        _check_disturbances_fade(system, limits, known)
    limiting, found = _limiting_system(system, limits), Following()
    for block in _blocks_in_order(limiting):
        rates = _rates_of_block(limiting, block, state)
        if all(_is_linear(limiting, rate, block) for rate in rates.values()):
            found = _with_linear(limiting, found, rates)
        else:
            require(is_smooth and len(block) == 1 and not system.fractional, f"{block[0]} need not settle")
            found = _with_logistic(limiting, found, block[0], rates[block[0]], state[block[0]])
    return found


def _without_totals(system: System, settled: Collection[str]) -> System:
    """Each conserved total gives one of its members that has yet to settle."""
    left = [[name for name in total.members if name not in settled] for total in system.totals]
    return eliminated(system, [members[0] for members in left if members])


def _check_disturbances_fade(system: System, limits: Values, known: Eventual) -> None:
    """Without bounds and smoothness, the form of each rate must show that it nears its limiting rate."""
    rest = {name: rate for name, rate in system.rates.items() if name not in limits}
    for name, rate in rest.items():
        require(_is_linear(system, rate, rest) or _fades(system, rate, limits, known), f"{name} may be kept moving")


def _limiting_system(system: System, limits: Values) -> System:
    """Of the other compartments, with the settled ones at their limits."""
    rates = {name: with_always(rate, limits) for name, rate in system.rates.items() if name not in limits}
    require(not any(rate.has(sympy.nan, sympy.zoo) for rate in rates.values()), "a rate has no limit")
    return replace(system, rates=rates, region=(), totals=())


def _rates_of_block(system: System, block: Collection[str], state: Values) -> Values:
    """With the blocks before it at their limits."""
    before = {name: state[name] for name in system.rates if name not in block}
    return {name: with_always(system.rates[name], before) for name in block}


def _with_linear(system: System, found: Following, rates: Values) -> Following:
    is_stable = is_cooperative_and_stable(system.signs, linear_part(system, rates))
    require(is_stable, f"{next(iter(rates))} need not settle")
    return replace(found, linear=(*found.linear, *rates))


def _with_logistic(system: System, found: Following, name: str, rate: Expr, level: Expr) -> Following:
    """What the other compartments take from it fades in proportion to itself, so it cannot be driven to zero."""
    require(system.states_in(rate) == {symbol(name)}, f"{name} need not settle")
    check_logistic_growth(system.signs, rate.xreplace({symbol(name): SIZE}) / SIZE, level)
    has_inflow = system.signs.is_positive(rate.xreplace({symbol(name): ZERO}))
    return replace(found, logistic=(*found.logistic, name), hosts=found.hosts if has_inflow else (*found.hosts, name))


def _blocks_in_order(system: System) -> Iterator[list[str]]:
    """The sets that act on one another, each after those that act on it."""
    parts, names = networkx.condensation(system.dependencies()), list(system.rates)
    for part in networkx.lexicographical_topological_sort(parts):
        yield sorted(parts.nodes[part]["members"], key=names.index)


def _is_bounded_and_smooth(system: System, known: Eventual) -> bool:
    try:
        check_smooth(system.within(known.margins))
    except Rejected:
        return False
    return known.bounds.keys() >= system.rates.keys()


def _is_linear(system: System, rate: Expr, names: Collection[str]) -> bool:
    """In these compartments, with coefficients that are continuous in the others."""
    if any(map(system.states_in, rate.atoms(sympy.core.relational.Relational))):
        return False
    for term in sympy.Add.make_args(rate):
        own = [q for q in system.states_in(term) if compartment_of(q) in names]
        if not all(system.names_in(slope(term, q)).isdisjoint(names) for q in own):
            return False
    return True


def _fades(system: System, rate: Expr, limits: Values, known: Eventual) -> bool:
    """Whether the rate differs from a linear one by at most a multiple of the compartments that vanish."""
    limiting = with_always(rate, limits)
    if any(limit != 0 for limit in limits.values()) or not system.names_in(rate) <= known.bounds.keys():
        return False
    if limiting.has(sympy.nan, sympy.zoo) or not _is_linear(system, limiting, system.rates):
        return False
    vanishing = [q for q in system.states_in(rate) if compartment_of(q) in limits]
    return all(is_at_most_linear(system.signs, sign * (rate - limiting), vanishing) for sign in (1, -1))
