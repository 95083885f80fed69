"""The Jacobian and the characteristic equation in symbols."""

from __future__ import annotations

import functools
import itertools
import operator
from functools import partial

import numpy as np
import sympy

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Poly, Quotient, Ring
from epidyn._algebra.tidy import Tidier, length, shortest
from epidyn._dynamics.field import Field, State
from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._dynamics.slopes import smooth_at
from epidyn._dynamics.symbolic import LONGEST_FORM, attempts, collected, derivatives, is_small
from epidyn._model.expressions import Expr, Past, dependence_on, nodes, symbol, without_lags
from epidyn._model.model import input_names, output_names

_MOST_COMPARTMENTS = 16
_LARGEST_MULTIPLIED_OUT = 3


def root_symbol(field: Field) -> Expr:
    taken = {*input_names(field.model), *output_names(field.model)}
    return symbol(
        next(name for name in ("lambda", "s", "z", "root", "_root") if not {name, name.replace("lambda", "λ")} & taken)
    )


def symbolic_jacobian(field: Field, state: State) -> sympy.ImmutableMatrix | None:
    """Among the compartments on which some rate depends, each standing for its value at this equilibrium.

    An entry that acts through a lag carries the factor exp(-lambda*lag).
    """
    names = [name for name in field.names if name in field.mentioned]
    if not 0 < len(names) <= _MOST_COMPARTMENTS or not is_small(field.lagged.values()):
        return None
    rows = _rows(field, state, names)
    defined = not any(node in (sympy.nan, sympy.zoo) or isinstance(node, Past) for row in rows for node in nodes(row))
    return sympy.ImmutableMatrix(rows) if defined else None


def _rows(field: Field, state: State, names: list[str]) -> list[list[Expr]]:
    smooth, present, root = smooth_at(field, state), without_lags(), root_symbol(field)
    empty = [name for name in field.names if state.get(name) == 0]
    stand_ins = {past: sympy.Dummy() for past in field.pasts}
    back = {dummy: past.args[0] for past, dummy in stand_ins.items()}
    rates = [smooth(field.lagged[name]).xreplace(stand_ins) for name in names]
    emptied = field.emptier(empty)
    rows = []
    for slopes in derivatives(field, rates, [*map(symbol, names), *stand_ins.values()]):
        row = [collected(field, emptied(present(slope.xreplace(back)))) for slope in slopes]
        for past, slope in zip(field.pasts, row[len(names) :], strict=True):
            row[names.index(past.args[0].name)] += slope * sympy.exp(-root * past.args[1])
        rows.append(row[: len(names)])
    return rows


def characteristic_formula(field: Field, state: State, jacobian: sympy.ImmutableMatrix) -> tuple[Expr, ...] | None:
    """The factors of det(lambda^order - jacobian), one for each block; None if one is too long."""
    entries = jacobian.tolist()
    factors = []
    for block in irreducible_blocks(np.array([[entry != 0 for entry in row] for row in entries])):
        found = attempts(partial(_determinant, field, state, [[entries[i][j] for j in block] for i in block]))
        if not found or length(shortest(found)) > LONGEST_FORM:
            return None
        factors.append(shortest(found))
    return tuple(factors)


def _determinant(field: Field, state: State, entries: list[list[Expr]], whole_sums: bool, budget: Budget) -> Expr:
    root, size = root_symbol(field), len(entries)
    if size == 1:
        return root**field.order - entries[0][0]
    if size > _LARGEST_MULTIPLIED_OUT and not whole_sums:
        raise GaveUp("multiplied out it would be too long to read")
    entries, delays = _with_named_delays(entries, root)
    variable = sympy.Dummy()
    ring = Ring([variable, *delays.values()], itertools.chain(*entries), budget, whole_sums=whole_sums)
    coefficients = matrices.characteristic_coefficients([list(map(ring.quotient, row)) for row in entries])
    determinant = functools.reduce(lambda total, next: total * ring.quotient(variable) + next, coefficients)
    evaluate = field.at(state)
    tidy = Tidier(ring, lambda node: 1.0 if node.is_Dummy else evaluate(node))
    bottom = ring.whole(determinant.bottom)
    terms = [
        weight * _written(tidy, bottom, part, size <= _LARGEST_MULTIPLIED_OUT)
        for weight, part in _by_delays(ring, determinant.top, list(delays))
    ]
    return functools.reduce(operator.add, terms).xreplace({variable: root**field.order})


def _with_named_delays(entries: list[list[Expr]], root: Expr) -> tuple[list[list[Expr]], dict[Expr, Expr]]:
    delayed, flat = dependence_on([root]), itertools.chain(*entries)
    delays = {node: sympy.Dummy() for node in nodes(flat) if isinstance(node, sympy.exp) and delayed(node)}
    return [[entry.xreplace(delays) for entry in row] for row in entries], delays


def _by_delays(ring: Ring, poly: Poly, delays: list[Expr]) -> list[tuple[Expr, Poly]]:
    """Each product of the lags' factors, with what it multiplies."""
    parts = [(sympy.S.One, poly)]
    for index, delay in enumerate(delays, start=1):
        parts = [(w * delay**k, c) for w, part in parts for k, c in enumerate(ring.coefficients(part, index))]
    return parts


def _written(tidy: Tidier, bottom: Quotient, part: Poly, may_expand: bool) -> Expr:
    """As a polynomial in the root, or factored if that is shorter."""
    ring = bottom.ring
    by_powers = (
        tidy(ring.whole(c) / bottom) * ring.generators[0] ** k for k, c in enumerate(ring.coefficients(part, 0))
    )
    forms = [sympy.Add(*by_powers)] if may_expand else []
    return shortest([*forms, tidy(ring.whole(part) / bottom)])
