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
from epidyn._model.expressions import Expr, names_in, nodes, rewriter, symbol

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


def exact_solutions(balance: Balance, not_all_zero: Sequence[str] = ()) -> Found:
    """Raises `GaveUp` where the rates are not rational, or the algebra is too large."""
    field, budget = balance.field, Budget(_WORK)
    solutions: list[dict[str, float]] = []
    jumps = any(_jumps(field, node) for node in nodes(balance.equations.values()))
    doubt = "a rate jumps with the state, and a solution may also come to rest on the jump" if jumps else ""
    for equations in _smooth_pieces(field, list(balance.equations.values())):
        equations, sums = with_named_denominators(field, equations)
        unknowns = [*map(symbol, balance.unknowns), *sums]
        ring = Ring(unknowns, equations, budget, number=field.rational)
        divisors = [n.base for n in nodes(equations) if n.is_Pow and field.rational(n.exp) < 0]
        if not_all_zero:
            divisors.append(sympy.Add(*(symbol(name) for name in not_all_zero if name in balance.unknowns)))
        nonzero = [ring.quotient(divisor).top for divisor in divisors]
        last = [unknowns.index(symbol(name)) for name in not_all_zero if name in balance.unknowns][-1:]
        for branch in Elimination(ring, last).branches([ring.quotient(e).top for e in equations], nonzero):
            if len(branch.steps) < len(unknowns):
                doubt = "the equations may have a continuum of solutions"
                continue
            for values in nonnegative_solutions(ring, branch, nonzero):
                solution = dict(zip(balance.unknowns, values, strict=False))
                # A piece's solution counts only if it lies where that piece is in force.
                valid = not field.has_branches or all_vanish(list(balance.equations.values()), field.values | solution)
                if (
                    valid
                    and balance.is_defined_at(solution)
                    and not any(is_same_state(solution, other, 1e-13) for other in solutions)
                ):
                    solutions.append(solution)
    return Found(solutions, doubt)


def with_named_denominators(field: Field, equations: Sequence[Expr]) -> tuple[list[Expr], Mapping[Expr, Expr]]:
    """Make each total that is divided by an unknown of its own, which keeps the equations linear in its members."""
    sums: dict[Expr, Expr] = {}
    for node in nodes(equations):
        if node.is_Pow and node.base.is_Add and node.exp.is_negative and node.base not in sums:
            plain = all(term.is_Symbol and field.varies(term) for term in node.base.args)
            if plain and len(names_in(node.base)) > 1:
                sums[node.base] = symbol(f"total {len(sums)}")
    named = rewriter(lambda node: sums[node.base] ** node.exp if node.is_Pow and node.base in sums else None)
    return [*map(named, equations), *(name - total for total, name in sums.items())], {v: k for k, v in sums.items()}


def _smooth_pieces(field: Field, equations: list[Expr]) -> Iterator[list[Expr]]:
    switches = [node for node in nodes(equations) if isinstance(node, BRANCHING) and field.varies(node)]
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
