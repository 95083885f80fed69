"""Balls that are sure to hold an equilibrium, R0 or an unstable root. Floating point only says where to look."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import flint
import sympy

from epidyn._dynamics.field import Field, State
from epidyn._dynamics.slopes import smooth_at
from epidyn._equilibria.balance import Balance
from epidyn._limits import spend
from epidyn._model.expressions import Expr, nodes, symbol
from epidyn._r0.next_generation import NextGeneration
from epidyn._refutation.balls import BITS, Ball, Balls

Enclosure = dict[Expr, Any]
"""The parameters' exact values, and a ball for each compartment."""

_NEWTON_STEPS = 6
_STATE_RADIUS = 1e-60
_ROOT_RADIUS = 1e-25
"""Far wider, since the coefficients that give a root are themselves known only as balls."""
_R0_RADIUS = 1e-9


class Unconfirmed(Exception):
    """Ball arithmetic does not bear out what floating point suggested."""


def require(condition: object) -> None:
    if not condition:
        raise Unconfirmed


def exact_values(field: Field) -> Enclosure:
    return {symbol(parameter.name): parameter.value for parameter in field.model.parameters}


def _slopes(expressions: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    spend(30 * len(variables) * sum(1 for _ in nodes(expressions)))
    return [[sympy.diff(expression, variable) for variable in variables] for expression in expressions]


def _matrix(balls: Balls, table: list[list[Expr]]) -> Any:
    found = [[flint.arb(balls(entry)) for entry in row] for row in table]
    require(all(entry.is_finite() for row in found for entry in row))
    return flint.arb_mat(found)


def _identity(size: int) -> list[list[int]]:
    return [[int(row == column) for column in range(size)] for row in range(size)]


def _zero_of(
    function: Callable[[list[Any]], Any], slopes: Callable[[list[Any]], Any], guess: list[Any], spread: Any
) -> list[Any]:
    """Krawczyk's test: where Newton's step takes a box into its own interior, the box holds exactly one zero."""
    if not (point := guess):
        return []
    try:
        for _ in range(_NEWTON_STEPS):
            inverse = slopes(point).mid().inv().mid()
            point = [(x - step).mid() for x, step in zip(point, (inverse * function(point)).entries(), strict=True)]
    except ZeroDivisionError:
        raise Unconfirmed from None
    offsets = [abs(x).mid() * spread for x in point]
    box = [x + offset for x, offset in zip(point, offsets, strict=True)]
    column = type(inverse)([[offset] for offset in offsets])
    image = (type(inverse)(_identity(len(box))) - inverse * slopes(box)) * column - inverse * function(point)
    require(all(offset.contains_interior(end) for offset, end in zip(offsets, image.entries(), strict=True)))
    return box


def enclosed_state(balance: Balance, state: State) -> Enclosure:
    """A true equilibrium beside this one, positive where it is and exactly zero elsewhere."""
    field = balance.field
    filled = [name for name in balance.unknowns if state[name] > 0]
    unknowns, fixed = [*map(symbol, filled)], exact_values(field) | dict.fromkeys(field.states, sympy.S.Zero)
    smooth, emptied = smooth_at(field, state), field.emptier(set(field.names) - set(filled))
    equations = [emptied(smooth(balance.equations[name])) for name in filled]
    table = _slopes(equations, unknowns)

    def at(point: list[Any]) -> Enclosure:
        return fixed | dict(zip(unknowns, point, strict=True))

    with flint.ctx.workprec(BITS):
        box = _zero_of(
            lambda point: _matrix(Balls(at(point)), [[each] for each in equations]),
            lambda point: _matrix(Balls(at(point)), table),
            [flint.arb(state[name]) for name in filled],
            flint.arb(0, _STATE_RADIUS),
        )
        # The rates as written must agree, so that no min, max or if changes its piece within the box.
        balls = Balls(at(box))
        residuals = {name: flint.arb(balls(field.rates[name])) for name in field.names if name in field.mentioned}
    require(all(x > 0 for x in box))
    require(all(r.is_finite() and r.contains(0) if name in filled else r == 0 for name, r in residuals.items()))
    return at(box)


def _first_pivot_that_is_not_positive(matrix: Any) -> Ball | None:
    """None for a non-singular M-matrix."""
    rows = matrix.tolist()
    for k, pivot in enumerate(rows):
        if not pivot[k] > 0:
            return pivot[k]
        for row in rows[k + 1 :]:
            share = row[k] / pivot[k]
            row[k:] = [mine - share * theirs for mine, theirs in zip(row[k:], pivot[k:], strict=True)]
    return None


def enclosed_r0(generation: NextGeneration, state: Enclosure) -> Ball:
    """With F non-negative and V an M-matrix, R0 < r exactly when r V - F is a non-singular M-matrix too."""
    infected, balls = [*map(symbol, generation.infection.infected)], Balls(state)
    moved = [new - net for new, net in zip(generation.new, generation.net, strict=True)]
    with flint.ctx.workprec(BITS):
        F, V = (_matrix(balls, _slopes(rates, infected)) for rates in (generation.new, moved))
        require(_first_pivot_that_is_not_positive(V) is None)
        r0 = flint.arb(generation.value, _R0_RADIUS * (generation.value or 1))
        require(_first_pivot_that_is_not_positive(V * r0.upper() - F) is None)
        if generation.value:
            pivot = _first_pivot_that_is_not_positive(V * r0.lower() - F)
            require(pivot is not None and pivot < 0)
    return r0


def _linearisation(field: Field, state: State, enclosure: Enclosure) -> dict[Expr, Any]:
    """For each lag, zero among them, the slopes by the compartments as they were that long ago."""
    names = [name for name in field.names if name in field.mentioned]
    smooth, stand_ins = smooth_at(field, state), {past: sympy.Dummy() for past in field.pasts}
    rates = [smooth(field.lagged[name]).xreplace(stand_ins) for name in names]
    balls = Balls(enclosure | {stand_in: enclosure[past.args[0]] for past, stand_in in stand_ins.items()})
    variables = {sympy.S.Zero: [*map(symbol, names)]}
    for past, stand_in in stand_ins.items():
        variables.setdefault(past.args[1], [sympy.Dummy() for _ in names])[names.index(past.args[0].name)] = stand_in
    return {lag: _matrix(balls, _slopes(rates, each)) for lag, each in variables.items()}


def _fails_routh_hurwitz(jacobian: Any) -> bool:
    """With no root to the right of the axis, no coefficient and no Hurwitz determinant would be negative."""
    coefficients = jacobian.charpoly().coeffs()[::-1]

    def entry(row: int, column: int) -> Any:
        index = 2 * column - row + 1
        return coefficients[index] if 0 <= index < len(coefficients) else 0

    sizes = range(1, len(coefficients))
    minors = (flint.arb_mat([[entry(row, column) for column in range(k)] for row in range(k)]).det() for k in sizes)
    return any(coefficient < 0 for coefficient in coefficients) or any(minor < 0 for minor in minors)


def _enclosed_root(parts: Mapping[Any, Any], lags: Mapping[Any, Ball], order: Ball, guess: complex) -> Any:
    """A root of det(s^order - Σ B exp(-s lag))."""
    size = next(iter(parts.values())).nrows()
    unit = flint.acb_mat(_identity(size))

    def matrix(s: Any) -> Any:
        return sum((flint.acb_mat(B) * -(-s * lags[lag]).exp() for lag, B in parts.items()), unit * s**order)

    def slope(s: Any) -> Any:
        lagged = (flint.acb_mat(B) * (lags[lag] * (-s * lags[lag]).exp()) for lag, B in parts.items())
        rows, changes = matrix(s).tolist(), sum(lagged, unit * (order * s ** (order - 1))).tolist()
        return sum(flint.acb_mat([*rows[:k], changes[k], *rows[k + 1 :]]).det() for k in range(size))

    spend(_NEWTON_STEPS * size**4)
    (root,) = _zero_of(
        lambda point: flint.acb_mat([[matrix(*point).det()]]),
        lambda point: flint.acb_mat([[slope(*point)]]),
        [flint.acb(guess)],
        flint.acb(flint.arb(0, _ROOT_RADIUS), flint.arb(0, _ROOT_RADIUS)),
    )
    return root


def require_unstable(field: Field, state: State, enclosure: Enclosure, rightmost: complex) -> None:
    """`rightmost` is the root that floating point found: an eigenvalue if there is no lag."""
    balls = Balls(enclosure)
    with flint.ctx.workprec(BITS):
        parts = _linearisation(field, state, enclosure)
        lags, order = {lag: flint.arb(balls(lag)) for lag in parts}, flint.arb(balls(field.order))
        has_lags = not all(lag == 0 for lag in lags.values())
        if order == 1 and not has_lags:
            jacobian, *others = parts.values()
            require(_fails_routh_hurwitz(sum(others, jacobian)))
        else:
            guess = rightmost if has_lags else rightmost ** (1 / float(order))
            require(_enclosed_root(parts, lags, order, guess).real > 0)
