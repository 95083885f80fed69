"""The theorem of van den Driessche and Watmough (2002): R0 = 1 divides a falling infection from a growing one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import networkx
import sympy

from epidyn._model.expressions import ZERO, Expr, rewriter
from epidyn._model.special import STEPPED, WITH_POLES
from epidyn._proof.checker.matrices import (
    Matrix,
    growth_sign,
    has_positive_pivots,
    is_cooperative,
    is_cooperative_and_stable,
    is_irreducible,
    negated,
)
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.system import System, Values, compartment_of, slope, with_always


@dataclass(frozen=True)
class Threshold:
    state: Values
    """The disease-free state."""
    new_infections: Values
    """For each infected compartment, the part of its rate that F is taken from."""

    @property
    def infected(self) -> tuple[str, ...]:
        return tuple(self.new_infections)


def smooth_near(system: System, rate: Expr, state: Values) -> Expr:
    """The piece of a rate that holds all around a state, which must therefore not lie on a kink."""

    def sign_there(expression: Expr) -> int:
        sign = system.signs.sign(with_always(pick(expression), state))
        require(sign, "a rate has no derivative at the equilibrium")
        return sign or 0

    def rule(node: Expr) -> Expr | None:
        if not system.states_in(node):
            return node
        require(not isinstance(node, (*STEPPED, *WITH_POLES)), "a rate may have a jump or a pole at the equilibrium")
        if node.is_Relational:
            return node.func(sign_there(node.lhs - node.rhs), 0)
        if isinstance(node, sympy.Abs):
            return sign_there(node.args[0]) * pick(node.args[0])
        if isinstance(node, sympy.Min | sympy.Max):
            first, rest = node.args[0], node.func(*node.args[1:])
            return pick(first if (sign_there(first - rest) > 0) == isinstance(node, sympy.Max) else rest)
        return None

    pick = rewriter(rule)
    return pick(rate)


def slopes_at(system: System, rate: Expr, state: Values) -> dict[Expr, Expr]:
    """By each present and past value that the rate holds."""
    require(system.names_in(rate) <= state.keys(), "the state is not known")
    smooth = smooth_near(system, rate, state)
    found = {q: with_always(slope(smooth, q), state) for q in system.states_in(smooth)}
    require(not any(each.has(sympy.nan, sympy.zoo) for each in found.values()), "a rate has no derivative there")
    return found


def jacobian(system: System, rates: Sequence[Expr], names: Sequence[str], state: Values) -> Matrix:
    """With every lag dropped."""
    rows = []
    for rate in rates:
        row = dict.fromkeys(system.rates, ZERO)
        for quantity, entry in slopes_at(system, rate, state).items():
            row[compartment_of(quantity)] += entry
        rows.append([row[name] for name in names])
    return rows


def check_at_rest(system: System, state: Values) -> None:
    require(state.keys() >= system.rates.keys(), "the disease-free state has no closed form")
    for name, rate in system.rates.items():
        require(system.signs.is_nonnegative(state[name]), f"the disease-free value of {name} may be negative")
        require(system.signs.is_zero(with_always(rate, state)), f"{name} is not at rest")


def transitions_and_gains(system: System, threshold: Threshold) -> tuple[Matrix, Matrix]:
    """V and F."""
    infected, state = threshold.infected, threshold.state
    whole = jacobian(system, [system.rates[name] for name in infected], infected, state)
    F = jacobian(system, list(threshold.new_infections.values()), infected, state)
    return [[f - j for f, j in zip(*rows, strict=True)] for rows in zip(F, whole, strict=True)], F


def check_threshold(system: System, threshold: Threshold) -> Matrix:
    """Returns F - V, a cooperative matrix whose rightmost eigenvalue has the sign of R0 - 1."""
    signs, infected = system.signs, threshold.infected
    require(system.is_autonomous, "the rates change with time")
    require(all(threshold.state.get(name) == 0 for name in infected), "the state is not free of disease")
    check_at_rest(system.part(system.ancestors(infected)), threshold.state)
    V, F = transitions_and_gains(system, threshold)
    require(all(signs.is_nonnegative(entry) for row in F for entry in row), "F may have a negative entry")
    require(is_cooperative(signs, negated(V)) and has_positive_pivots(signs, V), "V need not be an M-matrix")
    return [[f - v for f, v in zip(*rows, strict=True)] for rows in zip(F, V, strict=True)]


def lags_only_feed(system: System, names: Sequence[str], state: Values) -> bool:
    """Whether, near the state, the past of these compartments only adds to their rates."""
    slopes = (pair for name in names for pair in slopes_at(system, system.rates[name], state).items())
    return all(system.signs.is_nonnegative(entry) for q, entry in slopes if q.args and compartment_of(q) in names)


def _check_infected_stand_apart(system: System, threshold: Threshold) -> None:
    others = [name for name in system.rates if name not in threshold.infected]
    rows = jacobian(system, [system.rates[name] for name in threshold.infected], others, threshold.state)
    require(all(system.signs.is_zero(entry) for row in rows for entry in row), "the uninfected restart the infection")


def check_stable_below_threshold(system: System, threshold: Threshold) -> None:
    """With R0 < 1 the state is stable, whatever the lags and the order: every block is cooperative and stable."""
    check_threshold(system, threshold)
    check_at_rest(system, threshold.state)
    _check_infected_stand_apart(system, threshold)
    require(lags_only_feed(system, threshold.infected, threshold.state), "a lag holds back a loss")
    others = [name for name in system.rates if name not in threshold.infected]
    graph = networkx.DiGraph()
    graph.add_nodes_from(others)
    for name in others:
        acting = (q for q, entry in slopes_at(system, system.rates[name], threshold.state).items() if entry != 0)
        graph.add_edges_from((compartment_of(q), name) for q in acting if compartment_of(q) in others)
    for block in map(sorted, networkx.strongly_connected_components(graph)):
        matrix = jacobian(system, [system.rates[name] for name in block], block, threshold.state)
        is_stable = is_cooperative_and_stable(system.signs, matrix) and lags_only_feed(system, block, threshold.state)
        require(is_stable, "the state may be unstable without infection")


def check_unstable_above_threshold(system: System, threshold: Threshold) -> None:
    """With R0 > 1 the characteristic equation has a positive root, whatever the lags and the order."""
    check_threshold(system, threshold)
    _check_infected_stand_apart(system, threshold)
    # With one kind of new case the determinant changes its sign between zero and infinity.
    has_one_kind = sum(any(entry != 0 for entry in row) for row in transitions_and_gains(system, threshold)[1]) == 1
    require(has_one_kind or lags_only_feed(system, threshold.infected, threshold.state), "a lag holds back a loss")


def side_of_threshold(system: System, threshold: Threshold) -> int | None:
    """The sign of R0 - 1, at given values."""
    growth = check_threshold(system, threshold)
    if is_cooperative_and_stable(system.signs, growth):
        return -1
    return growth_sign(system.signs, growth) if is_irreducible(system.signs, growth) else None
