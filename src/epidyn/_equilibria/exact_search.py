"""Every non-negative equilibrium, by exact elimination."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.elimination import Elimination
from epidyn._algebra.real_roots import nonnegative_solutions
from epidyn._algebra.ring import Ring
from epidyn._dynamics.field import BRANCHING, Field, State
from epidyn._dynamics.slopes import all_vanish
from epidyn._equilibria.balance import Balance
from epidyn._model.expressions import Expr, nodes, rewriter, symbol
from epidyn._model.special import STEPPED

_WORK = 6e6
_MOST_PIECES = 32


@dataclass(frozen=True)
class Found:
    solutions: list[dict[str, float]]
    doubt: str = ""
    """Why there may be more."""
    exact: bool = True


def is_same_state(left: State, right: State, tolerance: float = 1e-7) -> bool:
    return all(math.isclose(value, right[name], rel_tol=tolerance) for name, value in left.items() if name in right)


def exact_solutions(balance: Balance, not_all_zero: Sequence[str] = (), zero: Sequence[str] = ()) -> Found:
    """Raises `GaveUp` where the rates are not rational, or the algebra is too large."""
    field, budget = balance.field, Budget(_WORK)
    empty = [symbol(name) for name in zero if name in balance.unknowns]
    solutions: list[dict[str, float]] = []
    jumps = any(_jumps(field, node) for node in nodes(balance.equations.values()))
    doubt = "a rate jumps with the state, and a solution may also come to rest on the jump" if jumps else ""
    for equations in _smooth_pieces(field, list(balance.equations.values())):
        for solution in _piece_solutions(balance, [*equations, *empty], not_all_zero, budget):
            if solution is None:
                doubt = "the equations may have a continuum of solutions"
            elif _is_in_force(balance, solution) and not any(is_same_state(solution, s, 1e-13) for s in solutions):
                solutions.append(solution)
    return Found(solutions, doubt)


def _piece_solutions(
    balance: Balance, equations: list[Expr], not_all_zero: Sequence[str], budget: Budget
) -> Iterator[dict[str, float] | None]:
    """None stands for a family of solutions that are not isolated."""
    equations, sums = with_named_denominators(balance.field, equations)
    unknowns = [*map(symbol, balance.unknowns), *sums]
    ring = Ring(unknowns, equations, budget, number=balance.field.rational)
    filled = [symbol(name) for name in not_all_zero if name in balance.unknowns]
    divisors = divisors_in(balance.field, equations) + ([sympy.Add(*filled)] if not_all_zero else [])
    nonzero = [ring.quotient(divisor).top for divisor in divisors]
    elimination = Elimination(ring, list(map(unknowns.index, filled[-1:])))
    for branch in elimination.branches([ring.quotient(equation).top for equation in equations], nonzero):
        if len(branch.steps) < len(unknowns):
            yield None
            continue
        for values in nonnegative_solutions(ring, branch, nonzero):
            yield dict(zip(balance.unknowns, values, strict=False))


def divisors_in(field: Field, equations: list[Expr]) -> list[Expr]:
    return [
        node.base
        for node in nodes(equations)
        if node.is_Pow and not field.varies(node.exp) and field.rational(node.exp) < 0
    ]


def _is_in_force(balance: Balance, solution: dict[str, float]) -> bool:
    """A piece's solution counts only if it lies where that piece holds."""
    field = balance.field
    if field.has_branches and not all_vanish(list(balance.equations.values()), field.values | solution):
        return False
    return balance.is_defined_at(solution)


def with_named_denominators(field: Field, equations: Sequence[Expr]) -> tuple[list[Expr], Mapping[Expr, Expr]]:
    """Make each total that is divided by an unknown of its own, which keeps the equations linear in its members."""
    sums: dict[Expr, Expr] = {}
    for node in nodes(equations):
        if node.is_Pow and node.exp.is_negative and _is_total(field, node.base):
            sums.setdefault(node.base, symbol(f"total {len(sums)}"))
    named = rewriter(lambda node: sums[node.base] ** node.exp if node.is_Pow and node.base in sums else None)
    return [*map(named, equations), *(name - total for total, name in sums.items())], {v: k for k, v in sums.items()}


def _is_total(field: Field, node: Expr) -> bool:
    return node.is_Add and all(term.is_Symbol and field.varies(term) for term in node.args)


def _smooth_pieces(field: Field, equations: list[Expr]) -> Iterator[list[Expr]]:
    switches = [node for node in nodes(equations) if isinstance(node, BRANCHING) and field.varies(node)]
    if any(isinstance(node, STEPPED) for node in switches):
        raise GaveUp("a floor, ceil or mod gives the rates endless pieces")
    choices = [_alternatives(node) for node in switches]
    if math.prod(map(len, choices)) > _MOST_PIECES:
        raise GaveUp("the rates have too many pieces")
    for choice in itertools.product(*choices):
        chosen = dict(zip(switches, choice, strict=True))
        pick = rewriter(lambda node: pick(chosen[node]) if node in chosen else None)  # noqa: B023
        yield list(map(pick, equations))


def _jumps(field: Field, node: Expr) -> bool:
    """Whether this is an if(...) on the state whose two values are not known to meet."""
    if not (isinstance(node, sympy.Piecewise) and any(field.varies(condition) for _, condition in node.args)):
        return False
    (value, condition), (other, _) = node.args[:2]
    if len(node.args) > 2 or not condition.is_Relational:
        return True
    side, level = sorted(condition.args, key=lambda side: not (side.is_Symbol and field.varies(side)))
    gap = (value - other).xreplace({side: level})
    return not all_vanish([gap], field.values | field.typical)


def _alternatives(node: Expr) -> list[Expr]:
    if isinstance(node, sympy.Abs):
        return [node.args[0], -node.args[0]]
    return [piece.args[0] for piece in node.args] if isinstance(node, sympy.Piecewise) else list(node.args)
