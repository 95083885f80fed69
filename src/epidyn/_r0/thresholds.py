"""All the values of one parameter at which R0 = 1."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.zeros import Limits, Zeros, zeros
from epidyn._dynamics.field import BRANCHING
from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._dynamics.slopes import inward_directions
from epidyn._model.expressions import names_in, nodes, symbol
from epidyn._model.model import Model
from epidyn._model.ranges import fractions
from epidyn._model.transfers import TermSplitter
from epidyn._r0.many_draws import R0Function

_WORK = 1e6
_FACTORS = np.geomspace(1e-6, 1e6, 241)
_MOST_CONFIRMED = 40


@dataclass(frozen=True)
class Thresholds:
    values: tuple[float, ...]
    """In rising order."""
    complete: bool
    """Whether it is known that R0 is 1 nowhere else within `limits`."""
    limits: Limits

    def nearest(self, value: float) -> float | None:
        """By ratio, where that has a meaning."""

        def distance(threshold: float) -> tuple[float, float]:
            ratio = abs(math.log(threshold / value)) if threshold * value > 0 else math.inf
            return ratio, abs(threshold - value)

        return min(self.values, key=distance, default=None)


def thresholds(model: Model, name: str, limits: Limits | None = None, time: float = 0.0) -> Thresholds:
    """By default from 0 on, and up to 1 for a share. Raises `InputError` where the model has no R0."""
    limits = limits or natural_limits(model, name)
    own = model.equations.constant_values()[name]
    middle = limits[0] + 0.4813 * min(limits[1] - limits[0], 2 * max(1.0, abs(limits[0])))
    centre = own if own and limits[0] <= own <= limits[1] else middle
    return thresholds_of(R0Function(model, {name: centre}, time), name, limits)


def natural_limits(model: Model, name: str) -> Limits:
    if model.equations.constant_values()[name] < 0:
        return -math.inf, 0.0
    return 0.0, 1.0 if name in fractions(model) else math.inf


def thresholds_of(r0: R0Function, name: str, limits: Limits) -> Thresholds:
    """Where the roots cannot all be isolated, a grid over twelve powers of ten is searched as well."""
    found = isolated_thresholds(r0, name, limits)
    if found.complete:
        return found
    scanned = _scanned(r0, name, limits)
    more = [value for value in scanned if not any(math.isclose(value, known, rel_tol=1e-5) for known in found.values)]
    return Thresholds(tuple(sorted([*found.values, *more])), False, limits)


def isolated_thresholds(r0: R0Function, name: str, limits: Limits) -> Thresholds:
    """R0 = 1 makes F - V singular. So each threshold is a zero of its determinant, and each of those is tried."""
    try:
        singular = _singular_at(r0, name, limits)
    except GaveUp:
        return Thresholds((), False, limits)
    tried = singular.values[:_MOST_CONFIRMED]
    values = tuple(value for value in tried if math.isclose(r0.from_scratch({name: value}), 1, rel_tol=1e-6))
    return Thresholds(values, singular.complete and tried == singular.values and _has_one_form(r0, name), limits)


def _singular_at(r0: R0Function, name: str, limits: Limits) -> Zeros:
    if (table := r0.linear_terms) is None:
        raise GaveUp("F and V are not known in symbols")
    variable, field = symbol(name), r0.field
    ring = Ring((), [variable, *itertools.chain(*table)], Budget(_WORK), number=field.rational, symbolic=[variable])
    matrix = [list(map(ring.quotient, row)) for row in table]
    blocks = irreducible_blocks(np.array([list(map(bool, row)) for row in matrix]))
    determinants = [matrices.determinant([[matrix[i][j] for j in block] for i in block]).top for block in blocks]
    return zeros(ring, determinants, variable, limits, field.constant)


def _has_one_form(r0: R0Function, name: str) -> bool:
    """Whether F and V keep their formulas: the parameter throws no switch, and picks no other disease-free state."""
    field, main = r0.field, r0.disease_free
    switches = [node for node in nodes(field.rates.values()) if isinstance(node, BRANCHING)]
    if main is None or name in names_in(*switches) or len(inward_directions(field, main.state)) > 1:
        return False
    if name not in names_in(*main.conditions.values()):
        return True
    splitter = TermSplitter(field.states)
    shapes = [shape for condition in main.conditions.values() for shape in splitter.by_shape(condition)]
    return not any(map(field.varies, switches)) and all(shape.is_Symbol or shape == 1 for shape in shapes)


def _scanned(r0: R0Function, name: str, limits: Limits) -> list[float]:
    own = r0.field.values[name]
    even = np.linspace(*limits, 101) if math.isfinite(limits[1] - limits[0]) else [0.0]
    grids = [np.unique(np.clip(np.concatenate([own * _FACTORS, even]), *limits))]
    found = []
    while grids:
        grid = grids.pop()
        surplus = r0({name: grid}) - 1
        for k in np.flatnonzero((surplus[:-1] * surplus[1:] <= 0) & (surplus[:-1] != surplus[1:]))[:_MOST_CONFIRMED]:
            if grid[k + 1] - grid[k] > 1e-6 * max(abs(grid[k + 1]), 1e-9 * abs(own)):
                grids.append(np.linspace(grid[k], grid[k + 1], 17))
            elif abs(surplus[k] - surplus[k + 1]) < 1e-3:  # otherwise R0 jumps over 1
                found.append(float(grid[k] + (grid[k + 1] - grid[k]) * surplus[k] / (surplus[k] - surplus[k + 1])))
    return sorted({float(f"{value:.12g}") for value in found})
