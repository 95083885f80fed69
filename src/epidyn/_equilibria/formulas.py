"""An equilibrium in closed form, or as the root of a polynomial in one compartment."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.elimination import Branch, Elimination
from epidyn._algebra.ring import Quotient, Ring
from epidyn._algebra.tidy import Tidier, length, shortest
from epidyn._dynamics.field import Field, State
from epidyn._dynamics.slopes import smooth_at
from epidyn._dynamics.symbolic import LONGEST_FORM, attempts, collected, is_small
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.exact_search import with_named_denominators
from epidyn._infection.inference import Infection
from epidyn._infection.presence import reachable
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ZERO, Expr, substituter, symbol

_MOST_UNKNOWNS = 30
_HIGHEST_DEGREE = 16


@dataclass(frozen=True)
class Formulas:
    values: dict[str, Expr]
    """In the parameters and `unknown`, which comes first if it has a formula of its own."""
    unknown: str | None = None
    polynomial: tuple[Expr, ...] = ()
    """The coefficients, highest power first, of what `unknown` solves; empty where that is linear."""

    def in_parameters(self) -> dict[str, Expr]:
        """Those values that can be written in the parameters alone."""
        if self.unknown is None:
            return self.values
        unknown = symbol(self.unknown)
        if self.unknown in self.values:
            substitute = substituter({unknown: self.values[self.unknown]})
            return {name: substitute(value) for name, value in self.values.items()}
        return {name: value for name, value in self.values.items() if not value.has(unknown)}

    @property
    def size(self) -> int:
        return sum(map(length, (*self.values.values(), *self.polynomial)))


def state_formulas(infection: Infection, balance: Balance, state: State) -> Formulas | None:
    """With numbers for the parameters where symbols are out of reach; None where even that is."""
    field = infection.field
    present = reachable(infection.gains, (name for name in field.names if state.get(name, 1.0)))
    names = [name for name in balance.unknowns if name in present]
    if len(names) > _MOST_UNKNOWNS or not is_small(balance.equations.values()):
        return None
    empty = [name for name in field.names if name not in present]
    smooth, emptied = smooth_at(field, state), field.emptier(empty)
    equations = [collected(field, emptied(smooth(equation))) for equation in balance.equations.values()]
    last = [name for name in infection.infectious if name in names][-1:]
    search = partial(_search, field, equations, {name: state[name] for name in names}, last)
    best = _simplest(search)
    return best and Formulas(best.values | dict.fromkeys(empty, ZERO), best.unknown, best.polynomial)


def _simplest(search: Callable[..., Formulas]) -> Formulas | None:
    if found := [formulas for formulas in attempts(search) if formulas.size <= 2 * LONGEST_FORM]:
        return min(found, key=lambda formulas: (len(formulas.polynomial), formulas.size))
    with contextlib.suppress(GaveUp):
        return search(False, Budget(2e6), in_numbers=True)
    return None


def _search(
    field: Field,
    equations: list[Expr],
    state: State,
    last: list[str],
    whole_sums: bool,
    budget: Budget,
    in_numbers: bool = False,
) -> Formulas:
    names = list(state)
    equations, totals = with_named_denominators(field, equations)
    unknowns = [*map(symbol, names), *totals]
    ring = Ring(unknowns, equations, budget, number=field.rational if in_numbers else None, whole_sums=whole_sums)
    evaluate = field.at({**state, **{name.name: field.at(state)(total) for name, total in totals.items()}})
    point = [float(evaluate(generator)) for generator in ring.generators] or [0.0]
    latest = list(map(names.index, last))
    branch = next(Elimination(ring, latest, point).branches([ring.quotient(e).top for e in equations]), None)
    if branch is None or len(branch.steps) < len(unknowns):
        raise GaveUp("the equilibrium is not isolated")
    kept = _kept_unknown(branch, latest, len(names))
    solved, polynomial = _back_substituted(ring, branch, kept)
    formulas = _written(Tidier(ring, evaluate), field, state, solved, kept, polynomial, in_numbers)
    _require_agreement(formulas, state, evaluate)
    return formulas


def _kept_unknown(branch: Branch, latest: list[int], compartments: int) -> int | None:
    """The one in terms of which the others are written."""
    curved = [index for index, poly in branch.steps if poly.degrees()[index] > 1]
    kept = next(iter(curved or latest), None)
    if len(curved) > 1 or (kept is not None and kept >= compartments):
        raise GaveUp("no single compartment settles the others")
    return kept


def _back_substituted(ring: Ring, branch: Branch, kept: int | None) -> tuple[dict[int, Quotient], list[Quotient]]:
    """Each other unknown, and the coefficients of the polynomial that the kept one solves."""
    solved: dict[int, Quotient] = {}
    polynomial: list[Quotient] = []
    for index, poly in reversed(branch.steps):
        reduced = ring.whole(poly)
        for other, value in solved.items():
            reduced = reduced.at(other, value)
        coefficients = [ring.whole(coefficient) for coefficient in ring.coefficients(reduced.top, index)]
        if index == kept:
            polynomial = coefficients[::-1]
        else:
            solved[index] = -coefficients[0] / coefficients[1]
    if len(polynomial) > _HIGHEST_DEGREE + 1:
        raise GaveUp("the polynomial is of too high a degree")
    return solved, polynomial


def _require_agreement(formulas: Formulas, state: State, evaluate: Evaluator) -> None:
    scale = max(state.values(), default=0.0)
    for name, formula in formulas.values.items():
        if not math.isclose(evaluate(formula), state[name], rel_tol=1e-6, abs_tol=1e-12 * scale):
            raise GaveUp("the formulas do not hold at these values")


def _written(
    tidy: Tidier,
    field: Field,
    state: State,
    solved: dict[int, Quotient],
    kept: int | None,
    polynomial: list[Quotient],
    in_numbers: bool,
) -> Formulas:
    names = list(state)
    if kept is None:
        values = {name: tidy(solved[index]) for index, name in enumerate(names)}
        return Formulas({} if in_numbers else values)
    unknown = names[kept]
    if in_numbers:
        monic = [tidy(coefficient / polynomial[0]) for coefficient in polynomial]
        return Formulas({}, unknown, tuple(sympy.Float(coefficient, 15) for coefficient in monic))
    values = {name: tidy(solved[index]) for index, name in enumerate(names) if index != kept}
    if len(polynomial) == 2:
        root = -polynomial[1] / polynomial[0]
        for name, value in values.items():
            direct = solved[names.index(name)].at(kept, root)
            if len(direct.top) + len(direct.bottom) <= 4 * length(value):
                values[name] = shortest([tidy(direct), value])
        return Formulas({unknown: tidy(root), **values}, unknown)
    return _with_polynomial(field, values, unknown, state[unknown], tidy, polynomial)


def _with_polynomial(
    field: Field, values: dict[str, Expr], unknown: str, size: float, tidy: Tidier, polynomial: list[Quotient]
) -> Formulas:
    """A quadratic also gives the unknown a formula: the root that comes to its `size`."""
    turned = field.constant(tidy(polynomial[0])) < 0
    coefficients = tuple(tidy(-coefficient if turned else coefficient) for coefficient in polynomial)
    if len(coefficients) == 3:
        a, b, c = coefficients
        roots = [(sign * sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for sign in (1, -1)]
        values = {unknown: min(roots, key=lambda root: abs(field.constant(root) - size)), **values}
    return Formulas(values, unknown, coefficients)
