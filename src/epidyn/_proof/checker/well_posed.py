"""That the rates are defined along every solution, that it stays in its region, and that it is unique."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy

from epidyn._model.expressions import TIME, ZERO, Expr, Past, nodes, symbol
from epidyn._model.special import STEPPED, WITH_POLES, Gamma, Log10, Mod, Tan
from epidyn._model.tables import Table
from epidyn._proof.checker.domain import Fact
from epidyn._proof.checker.polynomials import Rejected, require
from epidyn._proof.checker.quotients import is_at_most_linear
from epidyn._proof.checker.signs import Signs
from epidyn._proof.checker.system import System, Values, lag_of, sum_of, with_always, with_present

_BELOW_HALF_PI = sympy.Rational(157, 100)


class Rough(Rejected):
    """Names the part of a rate that is not known to be defined, or to be Lipschitz."""

    def __init__(self, name: str, node: Expr) -> None:
        fault = "jumps with the state" if node.is_Relational else "is not known to be smooth along every solution"
        super().__init__(f"the rate of {name} {fault}")
        self.name, self.node = name, node


class Undefined(Rough):
    """A denominator may reach zero, or a root or logarithm may leave its domain."""


class Singular(Rejected):
    """Names a function in a rate that may jump with the state, or meet a pole."""

    def __init__(self, name: str, node: Expr) -> None:
        super().__init__(f"the rate of {name} holds a function with jumps or poles")
        self.name, self.node = name, node


class MayPileUp(Rejected):
    """Nothing is known to keep the jumps apart."""


def restrictions(system: System) -> Iterator[tuple[str, Expr]]:
    """Each quotient, root, logarithm and gammafn: the rates are smooth where the first argument of each is positive."""
    for name, rate in system.rates.items():
        for node in nodes([rate]):
            whole_power = node.is_Pow and node.exp.is_Integer and node.exp > 0
            if isinstance(node, sympy.log | Log10 | Gamma) or (node.is_Pow and not whole_power):
                yield name, node


def is_smooth_throughout(signs: Signs, node: Expr) -> bool:
    """Of one of the restrictions: whether it has a continuous derivative wherever these signs hold."""
    base = node.args[0]
    if signs.is_positive(base):
        return True
    if node.is_Pow and node.exp.is_Integer:
        return signs.is_positive(-base)
    return bool(node.is_Pow and signs.is_nonnegative(base) and signs.is_nonnegative(node.exp - 1))


def _is_continuous_throughout(signs: Signs, node: Expr) -> bool:
    is_root = node.is_Pow and signs.is_positive(node.exp) and signs.is_nonnegative(node.base)
    return is_root or is_smooth_throughout(signs, node)


def check_defined(system: System) -> list[Expr]:
    """Along a solution that stays in the region. Returns the totals that must start positive for that."""
    check_regular(system)
    unsafe = [(name, node) for name, node in restrictions(system) if not _is_continuous_throughout(system.signs, node)]
    totals, left = _kept_positive(system, unsafe)
    if left:
        raise Undefined(*left[0])
    return totals


def check_unique(system: System) -> list[Expr]:
    """The theorem of Picard and Lindelöf: the rates are locally Lipschitz along any solution."""
    if system.is_triggered:
        raise MayPileUp("a 'when' line may act infinitely often in a finite time, and the solution would end there")
    check_continuous(system)
    rough = [(name, node) for name, node in restrictions(system) if not is_smooth_throughout(system.signs, node)]
    totals, left = _kept_positive(system, [pair for pair in rough if not _is_harmless(system, pair[1])])
    if left:
        raise Rough(*left[0])
    if any(system.states_in(node) for _, node in restrictions(system)):
        check_nonnegative(system)
    return totals


def _is_harmless(system: System, node: Expr) -> bool:
    """A root of a constant or of the time has no bearing on uniqueness."""
    return not system.states_in(node) and _is_continuous_throughout(system.signs, node)


def check_regular(system: System) -> None:
    for name, rate in system.rates.items():
        for node in nodes([rate]):
            if not _is_regular(system, node):
                raise Singular(name, node)


def _is_regular(system: System, node: Expr) -> bool:
    """A jump in time does no harm, since the theorems apply between such jumps."""
    if isinstance(node, Tan):
        return node.is_number or system.signs.is_nonnegative(_BELOW_HALF_PI**2 - node.args[0] ** 2)
    if isinstance(node, Mod) and not system.signs.is_positive(node.args[1]):
        return False
    return not (isinstance(node, STEPPED) and system.states_in(node))


def check_continuous(system: System) -> None:
    check_regular(system)
    for name, rate in system.rates.items():
        for node in nodes([rate]):
            if node.is_Relational and system.states_in(node):
                raise Rough(name, node)


def is_smooth(*expressions: Expr) -> bool:
    """Apart from its restrictions."""
    rough = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs, Table, *STEPPED, *WITH_POLES)
    return not any(isinstance(node, rough) for node in nodes(expressions))


def check_differentiable(expressions: Iterable[Expr]) -> None:
    require(is_smooth(*expressions), "a rate has a kink")


def _kept_positive(system: System, unsafe: list[tuple[str, Expr]]) -> tuple[list[Expr], list[tuple[str, Expr]]]:
    """The totals that keep some of these arguments positive, each by way of those before it, and the rest."""
    totals: list[Expr] = []
    while True:
        signs = system.signs.given(*(Fact(total, ">") for total in totals)) if totals else system.signs
        unsafe = [(name, node) for name, node in unsafe if not (totals and is_smooth_throughout(signs, node))]
        found = (total for _, node in unsafe for total in _totals_behind(system, node.args[0]))
        total = next((t for t in dict.fromkeys(found) if t not in totals and _stays_positive(system, signs, t)), None)
        if total is None:
            return totals, unsafe
        totals.append(total)


def _totals_behind(system: System, base: Expr) -> Iterator[Expr]:
    for factor in sympy.Mul.make_args(base):
        members = system.states_in(factor)
        if len(set(map(lag_of, members))) == 1:
            yield sympy.Add(*members)


def _stays_positive(system: System, signs: Signs, total: Expr) -> bool:
    """Whether a sum starts positive, and by Grönwall's inequality or a steady inflow cannot reach zero."""
    names = sorted(system.names_in(total))
    if not _starts_positive(system, names, total.has(Past)):
        return False
    if any(name in jump for jump in system.jumps for name in names) and not _survives_jumps(system, names):
        return False
    change = sympy.Add(*(system.rates[name] for name in names))
    small = list(map(symbol, _kept_below(system, names)))
    return is_at_most_linear(signs, -change, small) or has_steady_inflow(system, signs, names)


def _kept_below(system: System, names: list[str]) -> list[str]:
    """These compartments, and those that the region keeps below their sum, as I <= N does."""
    zeros = dict.fromkeys(system.rates, ZERO)
    compared = (system.names_in(margin) for margin in system.region if with_present(margin, zeros) == 0)
    others = sorted(set().union(*compared).difference(names))
    return [*names, *(other for other in others if system.signs.is_nonnegative(sum_of(names) - symbol(other)))]


def has_steady_inflow(system: System, signs: Signs, names: list[str]) -> bool:
    """Whether the rate of a sum is continuous, and positive when the sum is zero, which keeps it away from zero."""
    change = system.change_of(sum_of(names))
    nodes_of_change = (node for _, node in restrictions(replace(system, rates={names[0]: change})))
    if change.has(sympy.Piecewise) or not all(_is_continuous_throughout(signs, node) for node in nodes_of_change):
        return False
    return signs.is_positive(with_present(change, dict.fromkeys(names, ZERO)))


def _starts_positive(system: System, names: list[str], with_history: bool) -> bool:
    histories = [system.histories.get(name, system.initial[name]) for name in names]
    if with_history and (any(each.has(TIME) for each in histories) or not system.signs.is_positive(sum(histories))):
        return False
    return system.signs.is_positive(with_present(sum_of(names), system.initial))


def _survives_jumps(system: System, names: list[str]) -> bool:
    signs = system.signs.given(Fact(sum_of(names), ">"))
    return all(signs.is_positive(with_present(sum_of(names), jump)) for jump in system.jumps)


def boundary_rate(system: System, name: str) -> Expr:
    """When the compartment is empty, and with it whatever the region keeps below it."""
    return with_present(system.rates[name], dict.fromkeys(_kept_below(system, [name]), ZERO))


def check_nonnegative(system: System) -> None:
    """Nagumo's theorem: solutions stay non-negative and in the region, since no rate points out of it."""
    for name in system.rates:
        require(system.signs.is_nonnegative(boundary_rate(system, name)), f"{name} may fall when it is empty")
    for margin in system.region:
        _check_side(system, margin)
    for jump in system.jumps:
        _check_jump(system, jump)
    check_defined(system)


def _check_side(system: System, margin: Expr) -> None:
    is_linear = all(system.is_constant(margin.diff(symbol(name))) for name in system.names_in(margin))
    require(is_linear and not margin.has(TIME, Past), "the region is not a fixed polytope")
    switched = {symbol(name) for jump in system.jumps for name in jump if name not in system.rates}
    require(switched.isdisjoint(margin.free_symbols), "the region changes with time")
    others = replace(system, region=tuple(other for other in system.region if other != margin))
    facts = (*system.parameter_facts, Fact(margin, "="), *others.region_facts)
    facts += tuple(Fact(system.shifted(margin, lag)) for lag in system.lags)
    require(Signs(system.positive, facts).is_nonnegative(system.change_of(margin)), "a solution may leave the region")


def _check_jump(system: System, jump: Values) -> None:
    for name, value in jump.items():
        # A Caputo derivative remembers: the jump is a lasting shift, which can later carry the solution below zero.
        require(not (system.fractional and name in system.rates), f"an event moves {name} under a Caputo order")
        require(system.signs.is_nonnegative(value), f"an event may set {name} below zero")
    for margin in system.region:
        require(system.signs.is_nonnegative(with_present(margin, jump)), "an event may leave the region")


def filled_from(system: System, sources: Iterable[str]) -> set[str]:
    """The compartments that cannot stay empty while these are not."""
    filled = set(sources)
    while True:
        signs = system.inside(filled)
        more = {name for name in system.rates.keys() - filled if _fills(system, signs, name)}
        if not more:
            return filled
        filled |= more


def _fills(system: System, signs: Signs, name: str) -> bool:
    rate = with_always(system.rates[name], {name: ZERO})
    return not rate.has(sympy.nan, sympy.zoo) and signs.is_positive(rate)


def check_leaves_region(system: System, margin: Expr, point: dict[Expr, Expr]) -> None:
    """At this point of the region, which gives every present and past value, a margin is zero and falls."""
    sides = [*map(symbol, system.rates), *(fact.expression for fact in system.region_facts)]
    inside = all(system.signs.is_nonnegative(value) for value in (*point.values(), *(s.xreplace(point) for s in sides)))
    require(inside and system.signs.is_zero(margin.xreplace(point)), "the point is not on the boundary")
    require(system.signs.is_positive(-system.change_of(margin).xreplace(point)), "the rate is not negative there")
