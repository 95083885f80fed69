"""Derivatives in numbers, exact to rounding, and the smooth piece of a rate that holds at a point."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import networkx
import numpy as np
import sympy

from epidyn._dynamics.field import Field, State
from epidyn._limits import (
    spend,
)
from epidyn._model.evaluation import Array, Evaluator, as_float
from epidyn._model.expressions import Expr, Past, names_in, rewriter, symbol, without_lags
from epidyn._model.functions import BY_NODE, Shape, has_shape
from epidyn._model.special import STEPPED, Floor, Log10, Mod
from epidyn._model.tables import Table

_COMPLEX_STEP = _JUST_INSIDE = 1e-30
_MOST_TURNS = 12


def smooth_at(field: Field, point: State, direction: State | None = None) -> Callable[[Expr], Expr]:
    """A rewriter that picks each if, min, max and abs as just inside the positive orthant at this point.

    Where that depends on the direction, as with max(I, A) at zero, it is by default the one that runs turn to.
    """
    direction = direction or settled_direction(field, point) or field.typical
    inside = {name: point.get(name, 0.0) or _JUST_INSIDE * direction[name] for name in field.names}
    evaluate, present = field.at({**point, **inside}), without_lags()

    def value(node: Expr) -> Any:
        return evaluate(present(node))

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, sympy.Piecewise):
            return pick(next(piece for piece, condition in node.args if value(condition)))
        if isinstance(node, sympy.Min | sympy.Max):
            return pick((min if isinstance(node, sympy.Min) else max)(node.args, key=value))
        if isinstance(node, sympy.Abs):
            return pick(node.args[0]) * (-1 if value(node.args[0]) < 0 else 1)
        if isinstance(node, STEPPED) and field.varies(node):
            return pick(_tread(node, value))
        return None

    pick = rewriter(rule)
    return pick


def _tread(node: Expr, value: Callable[[Expr], Any]) -> Expr:
    """The smooth piece of a floor, ceil or mod."""
    level = float(value(Floor(_counted(node)) if isinstance(node, Mod) else node))
    whole = sympy.Integer(level) if math.isfinite(level) else sympy.nan
    return node.args[0] - whole * node.args[1] if isinstance(node, Mod) else whole


def _counted(node: Expr) -> Expr:
    """What passes a whole number where a floor, ceil or mod jumps."""
    return node.args[0] / node.args[1] if isinstance(node, Mod) else node.args[0]


def is_on_a_step(field: Field, values: Mapping[str, float]) -> bool:
    """Whether a floor, ceil or mod jumps here, other than at the edge where its compartments are empty."""
    evaluate = Evaluator(values)
    for counted in (_counted(node) for node in field.switches if isinstance(node, STEPPED)):
        level, is_at_the_edge = evaluate(counted), not any(values[n] for n in names_in(counted) & set(field.names))
        if np.isclose(level, np.round(level), rtol=1e-9, atol=1e-12) and (level or not is_at_the_edge):
            return True
    return False


def _pieces(field: Field, point: State, direction: State) -> tuple[Expr, ...]:
    return tuple(map(smooth_at(field, point, direction), field.switches))


def inward_directions(field: Field, point: State) -> list[State]:
    """Ways into the orthant that lead onto different pieces of the rates, each with one empty compartment ahead."""
    empty = [name for name in field.switching if not point.get(name)]
    if len(empty) < 2:
        return [field.typical]
    leaning = [field.typical | {name: factor * field.typical[name]} for name in empty for factor in (1e9, 1e-9)]
    return list({_pieces(field, point, each): each for each in [*leaning, field.typical]}.values())


def settled_direction(field: Field, point: State) -> State | None:
    """The slowest to decay or fastest to grow, under the very piece that it lies on. None if none was found."""
    if len(inward_directions(field, point)) == 1:
        return field.typical
    direction: State = field.typical
    for _ in range(_MOST_TURNS):
        before, direction = direction, _leading_direction(field, point, direction)
        if _pieces(field, point, before) == _pieces(field, point, direction):
            return direction
    return None


def slopes_among_the_empty(field: Field, point: State, direction: State) -> tuple[list[str], Array]:
    """Of the empty compartments that a switch compares, and those that feed them."""
    empty = [name for name in field.names if not point.get(name)]
    smooth, values = smooth_at(field, point, direction), {**field.values, **dict.fromkeys(empty, 0.0), **point}
    slopes = np.nan_to_num(
        linearise([smooth(field.turnover[name]) for name in empty], list(map(symbol, empty)), values)[1]
    )
    sources = networkx.DiGraph(slopes != 0)
    compared = [k for k, name in enumerate(empty) if name in field.switching]
    kept = sorted(k for layer in networkx.bfs_layers(sources, compared) for k in layer)
    return [empty[k] for k in kept], slopes[np.ix_(kept, kept)]


def _leading_direction(field: Field, point: State, direction: State) -> State:
    """Through the resolvent, which unlike an eigenvector has no part at zero."""
    names, slopes = slopes_among_the_empty(field, point, direction)
    shift = np.linalg.eigvals(slopes).real.max() + 1e-7 * (np.abs(slopes).max() or 1.0)
    sizes = np.abs(np.linalg.solve(shift * np.eye(len(names)) - slopes, [field.typical[name] for name in names]))
    return field.typical | dict(zip(names, map(float, sizes / sizes.max()), strict=True))


def linearise(
    expressions: Sequence[Expr], variables: Sequence[Expr], values: Mapping[str, Any], points: int | None = None
) -> tuple[Array, Array]:
    """The values, and one row of derivatives for each expression, by the chain rule. Values may be complex.

    With a number of `points`, a value may be an array of that length, and both results gain a last axis for them.
    """
    unit = np.eye(len(variables)) if points is None else np.eye(len(variables))[:, :, None]
    seeds = dict(zip(variables, unit, strict=True))
    known: dict[Expr, tuple[Any, Any]] = {}

    def walk(node: Expr) -> tuple[Any, Any]:
        if node not in known:
            if isinstance(node, Past):
                known[node] = walk(node.args[0])[0], seeds.get(node, walk(node.args[0])[1])
            elif node.is_Symbol:
                known[node] = np.asarray(values[node.name])[()], seeds.get(node)
            elif not node.args:
                known[node] = np.float64(as_float(node)), None
            elif node.is_Add or node.is_Mul or node.is_Pow or _has_slopes(node):
                known[node] = _combine(node, [walk(argument) for argument in node.args])
            elif points is None:
                known[node] = walk(_chosen(node, values))
            else:
                known[node] = _chosen_at_each_point(node, values, walk)
        return known[node]

    with np.errstate(all="ignore"):
        found = [walk(expression) for expression in expressions]
    if points is not None:
        spend(len(known) * (12 + points * len(variables) / 500))
        return _stacked(found, len(variables), points)
    spend(len(known) * (8 + len(variables) / 20))
    rows = [np.zeros(len(variables)) if slope is None else slope for _, slope in found]
    return np.array([value for value, _ in found]), np.array(rows).reshape(len(found), len(variables))


def _stacked(found: list[tuple[Any, Any]], variables: int, points: int) -> tuple[Array, Array]:
    values, slopes = np.empty((len(found), points)), np.zeros((len(found), variables, points))
    for row, (value, slope) in enumerate(found):
        values[row], slopes[row] = value, 0.0 if slope is None else slope
    return values, slopes


def _chosen_at_each_point(node: Expr, values: Mapping[str, Any], walk: Callable[[Expr], Any]) -> tuple[Any, Any]:
    evaluate, present = Evaluator(values), without_lags()
    if isinstance(node, sympy.Piecewise):
        pieces = [(walk(piece), evaluate(present(condition))) for piece, condition in node.args]
    elif isinstance(node, sympy.Min | sympy.Max):
        pieces = [(walk(part), evaluate(present(part)) == evaluate(present(node))) for part in node.args]
    elif isinstance(node, sympy.Abs):
        pieces = [(walk(-node.args[0]), walk(node.args[0])[0] < 0), (walk(node.args[0]), True)]
    else:
        pieces = [(walk(_chosen(node, values)), True)]
    value: Any = np.nan
    slope = None
    for (own_value, own_slope), holds in reversed(pieces):
        value = np.where(holds, own_value, value)
        if own_slope is not None or slope is not None:
            slope = np.where(holds, 0.0 if own_slope is None else own_slope, 0.0 if slope is None else slope)
    return value, slope


def _has_slopes(node: Expr) -> bool:
    return isinstance(node, Table) or (node.func in BY_NODE and not has_shape(node, Shape.KINK))


def _chosen(node: Expr, values: Mapping[str, Any]) -> Expr:
    evaluate, present = Evaluator({name: np.real(value) for name, value in values.items()}), without_lags()
    if isinstance(node, sympy.Piecewise):
        return next(piece for piece, condition in node.args if evaluate(present(condition)))
    if isinstance(node, sympy.Min | sympy.Max):
        return (min if isinstance(node, sympy.Min) else max)(node.args, key=lambda part: evaluate(present(part)))
    if isinstance(node, sympy.Abs) and evaluate(present(node.args[0])) < 0:
        return -node.args[0]
    return sympy.S.Zero if isinstance(node, sympy.im) else node.args[0]


def _combine(node: Expr, parts: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    value, slope = parts[0]
    if node.is_Add or node.is_Mul:
        for other, other_slope in parts[1:]:
            if node.is_Mul:
                slope, other_slope = _scaled(slope, other), _scaled(other_slope, value)
            value, slope = value * other if node.is_Mul else value + other, _sum(slope, other_slope)
        return value, slope
    if node.is_Pow and (np.ndim(value) or np.ndim(parts[1][0])):
        power, power_slope = parts[1]
        result = value**power
        by_power = None if power_slope is None else power_slope * np.where(value == 0, 0.0, result * np.log(value))
        return result, _sum(_scaled(slope, np.where(power == 0, 0.0, power * value ** (power - 1))), by_power)
    if node.is_Pow:
        power, power_slope = parts[1]
        # A whole power of a complex number is a product; the general formula would lose a tiny imaginary part.
        power = int(power) if np.isrealobj(power) and float(power).is_integer() else power
        result = value**power
        by_power = _scaled(power_slope, result * np.log(value) if value else 0.0)
        return result, _sum(_scaled(slope, power * value ** (power - 1) if power else 0.0), by_power)
    names, call, slopes = _with_slopes(node.func, len(parts))
    evaluate = Evaluator({name: value for name, (value, _) in zip(names, parts, strict=True)})
    moving = (
        _scaled(inner, evaluate(outer)) for outer, (_, inner) in zip(slopes, parts, strict=True) if inner is not None
    )
    return evaluate(call), functools.reduce(_sum, moving, None)


@functools.lru_cache(64)
def _with_slopes(function: Any, arity: int) -> tuple[Sequence[str], Expr, list[Expr]]:
    """Names for a function's arguments, its call on those, and its derivative by each."""
    names = "xy"[:arity]
    call = function(*map(symbol, names))
    return names, call, [call.fdiff(position + 1) for position in range(arity)]


def _scaled(slope: Any, factor: Any) -> Any:
    if slope is None:
        return None
    # An infinite slope, as of sqrt at 0, must not spoil the directions that leave its argument alone.
    is_finite = np.isfinite(factor).all() if isinstance(factor, np.ndarray) else abs(factor) < np.inf
    return slope * factor if is_finite else np.where(slope == 0, 0.0, slope * factor)


def _sum(left: Any, right: Any) -> Any:
    return right if left is None else left if right is None else left + right


def curvature(
    expressions: Sequence[Expr], variables: Sequence[Expr], values: Mapping[str, float], direction: State
) -> Array:
    """How each row of derivatives changes along a direction: second derivatives, by a complex step."""
    moved = {**values, **{name: values[name] + 1j * _COMPLEX_STEP * part for name, part in direction.items()}}
    return np.asarray(linearise(expressions, variables, moved)[1].imag / _COMPLEX_STEP)


class GrossEvaluator(Evaluator):
    """What an expression would come to if none of its terms cancelled."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.net = Evaluator(values)

    def _compute(self, node: Expr) -> Any:
        if isinstance(node, sympy.log | Log10):
            # Near 1 a logarithm is a difference, though it is not written as one.
            return np.abs(self.net(node)) + 1
        return super()._compute(node) if node.is_Add or node.is_Mul else np.abs(self.net(node))


def all_vanish(expressions: Sequence[Expr], values: Mapping[str, Any], tolerance: float = 1e-9) -> bool:
    gross = GrossEvaluator(values)
    return all(abs(gross.net(expression)) <= tolerance * gross(expression) < np.inf for expression in expressions)
