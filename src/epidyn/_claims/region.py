"""Whether an expression in the compartments keeps its sign throughout the feasible region."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epidyn._claims.identity import exact_sign
from epidyn._limits import (
    spend,
)
from epidyn._model.evaluation import Array, Evaluator, as_float
from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.polynomials import Fraction, Rejected
from epidyn._proof.checker.signs import Signs

_MOST_TERMS = 20_000
_POLYA_POWERS = 5
_SAMPLES = 6000


@dataclass(frozen=True)
class Cap:
    """A weighted sum of compartments is at most, or if `conserved` exactly, a number."""

    weights: Mapping[str, Expr]
    bound: Expr
    conserved: bool = False

    @property
    def sum(self) -> Expr:
        return sympy.Add(*(weight * symbol(name) for name, weight in self.weights.items()))


def _disjoint(caps: Sequence[Cap]) -> Iterator[Cap]:
    taken: set[str] = set()
    for cap in caps:
        if taken.isdisjoint(cap.weights):
            taken.update(cap.weights)
            yield cap


def is_nonnegative_in(expression: Expr, caps: Sequence[Cap], infected: Sequence[str]) -> bool:
    """Exactly, by mapping the positive orthant onto the region. Leaving out a cap only makes the region larger."""
    onto: dict[Expr, Expr] = {}
    for cap in _disjoint(caps):
        whole = sympy.Add(*map(symbol, cap.weights), 0 if cap.conserved else 1)
        onto |= {symbol(name): cap.bound * symbol(name) / (weight * whole) for name, weight in cap.weights.items()}
    for form in (expression, expression.xreplace(onto)):
        with contextlib.suppress(Rejected):
            found = Signs(form.free_symbols).fraction(form)
            if _is_evidently_nonnegative(found.bottom) and _has_no_negative_part(found, infected):
                return True
    return False


def _is_evidently_nonnegative(poly: Any) -> bool:
    """Squares times a polynomial that has, after Pólya's multiplier, no negative coefficient."""
    spend(500 + 100 * len(poly))
    content, factors = poly.factor_squarefree()
    odd = math.prod((factor for factor, power in factors if power % 2), start=poly.context().constant(content))
    for _ in range(_POLYA_POWERS):
        if all(coefficient > 0 for coefficient in odd.coeffs()):
            return True
        if len(odd) > _MOST_TERMS:
            break
        odd *= sum(poly.context().gens()) + 1
    return False


def _has_no_negative_part(found: Fraction, infected: Sequence[str]) -> bool:
    """As a whole, or for each power of the infected compartments apart."""
    places = [k for k, each in enumerate(found.symbols) if each.name in infected]
    groups: dict[tuple[int, ...], dict[Any, Any]] = {}
    for powers, coefficient in found.top.terms():
        groups.setdefault(tuple(powers[k] for k in places), {})[powers] = coefficient
    parts = map(found.top.context().from_dict, groups.values())
    return _is_evidently_nonnegative(found.top) or all(map(_is_evidently_nonnegative, parts))


def negative_state(
    expression: Expr, caps: Sequence[Cap], names: Sequence[str], scale: float, near: Sequence[Mapping[str, float]]
) -> dict[Expr, Expr] | None:
    """A state of the region, in short numbers, at which the expression is negative in exact arithmetic."""
    generator = np.random.default_rng(0)
    clouds = [_scattered(generator, caps, names, scale), *(_around(generator, caps, names, state) for state in near)]
    for values in clouds:
        found = np.broadcast_to(Evaluator(values)(expression), _SAMPLES)
        worst = (k for k in np.argsort(found)[:20] if found[k] < 0)
        for k, floor, digits in itertools.product(worst, (1e-2, 0), (2, 4, 9)):
            state = _rounded({name: values[name][k] for name in names}, caps, floor, digits)
            inside = all(cap.sum.xreplace(state) <= cap.bound for cap in caps) and min(state.values()) >= 0
            if inside and exact_sign(expression, state) == -1:
                return state
    return None


def _scattered(
    generator: np.random.Generator, caps: Sequence[Cap], names: Sequence[str], scale: float
) -> dict[str, Array]:
    """Faults hide where one compartment is nearly everything and the others are of very different sizes."""
    shares = 10.0 ** (-generator.uniform(0, 1, (len(names) + 1, _SAMPLES)) * generator.choice([1, 3, 8], _SAMPLES))
    rows = dict(zip(names, shares, strict=False))
    values = {name: scale * row / shares.sum(axis=0) for name, row in rows.items()}
    for cap in _disjoint(caps):
        whole = sum(rows[name] for name in cap.weights) + (0 if cap.conserved else shares[-1])
        values |= {name: as_float(cap.bound / weight) * rows[name] / whole for name, weight in cap.weights.items()}
    return values


def _around(
    generator: np.random.Generator, caps: Sequence[Cap], names: Sequence[str], state: Mapping[str, float]
) -> dict[str, Array]:
    """A weight that is slightly wrong shows only close to the equilibrium."""
    spreads = 10.0 ** generator.uniform(-3, 0, _SAMPLES)
    values = {name: state.get(name, 0.0) * np.exp(spreads * generator.normal(size=_SAMPLES)) for name in names}
    for cap in _disjoint(caps):
        total = sum(as_float(weight) * values[name] for name, weight in cap.weights.items())
        with np.errstate(all="ignore"):
            shrinking = as_float(cap.bound) / total
        values |= {
            name: values[name] * (shrinking if cap.conserved else np.minimum(shrinking, 1)) for name in cap.weights
        }
    return values


def _rounded(values: Mapping[str, float], caps: Sequence[Cap], floor: float, digits: int) -> dict[Expr, Expr]:
    """Downwards, with what is below a share of the largest taken as zero, and each conserved total kept."""
    least = floor * max(values.values())
    lowered = {name: value * (1 - 10.0**-digits) if value > least else 0.0 for name, value in values.items()}
    state = {symbol(name): sympy.Rational(f"{value:.{digits}g}") for name, value in lowered.items()}
    for cap in (cap for cap in caps if cap.conserved):
        largest = max(cap.weights, key=lowered.__getitem__)
        state[symbol(largest)] += (cap.bound - cap.sum.xreplace(state)) / cap.weights[largest]
    return state
