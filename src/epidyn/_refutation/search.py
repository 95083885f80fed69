"""The search for values at which a model has a flaw, or at which conditions are met."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epidyn._algebra.budget import GaveUp
from epidyn._errors import InputError
from epidyn._model.evaluation import Array
from epidyn._refutation.confirmation import is_confirmed
from epidyn._refutation.optimiser import Optimiser, Point, Score, climbed, evolved, rounded, shortened
from epidyn._refutation.scores import LEVEL, Branch, Family, Flaw
from epidyn._refutation.space import Axis, Space, Values, slack

# A chain of stages unsettles an endemic state only where few are infected; nonlinear incidence, where many are.
_FEW, _MANY = replace(LEVEL, centre=1e-7, decades=1.5), replace(LEVEL, centre=0.1, decades=3.0)
_ATTEMPTS: dict[Flaw, tuple[tuple[Optimiser, Axis], ...]] = {
    Flaw.UNSTABLE_ENDEMIC: ((evolved, _MANY), (climbed, LEVEL), (evolved, _FEW)),
    Flaw.SECOND_ENDEMIC: ((evolved, _MANY), (evolved, LEVEL)),
    Flaw.SOME_ENDEMIC: ((evolved, _MANY), (evolved, LEVEL)),
}
_MOST_DIGITS = 9
_FACTORS = np.array([factor**sign for factor in (1.1, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e6) for sign in (-1, 1)])
_COMFORTABLE = 0.2
_MOST_PLAIN = 4


def counterexamples(family: Family, flaw: Flaw, seed: int = 0) -> Iterator[Point]:
    """Changes to the centre, in short decimals, at which the flaw is confirmed. To find none proves nothing."""
    space = family.space
    with contextlib.suppress(GaveUp):
        for point in _suspects(family, flaw, np.random.default_rng(seed)) if space.free else ():
            changes = _changes(space, point)
            with contextlib.suppress(InputError):
                if is_confirmed(space.model.with_values(changes), flaw, [*space.on_r0, *space.on_parameters]):
                    yield changes


def _changes(space: Space, point: Point) -> Point:
    return {name: point[name] for name, own in space.model.values.items() if point.get(name, own) != own}


def _suspects(family: Family, flaw: Flaw, generator: np.random.Generator) -> Iterator[Point]:
    if flaw in _ATTEMPTS:
        yield from _on_branches(family, flaw, generator)
    elif flaw is Flaw.NO_ENDEMIC:
        for point in _optimum(family.space, evolved, family.space.axes, family.no_endemic, generator):
            yield from _and_further_out(family.space, point)
    elif family.disease_free and family.disease_free.balance:
        for optimiser in (evolved, climbed):
            yield from _optimum(family.space, optimiser, family.space.axes, family.unstable_disease_free, generator)


def _optimum(
    space: Space, optimiser: Optimiser, axes: Sequence[Axis], score: Score, generator: np.random.Generator
) -> Iterator[Point]:
    point, best = optimiser(axes, score, generator)
    if best > 0:
        own = space.model.values
        yield shortened(point, score, min(best / 3, 0.01), {name: own[name] for name in point if name in own})


def _and_further_out(space: Space, point: Point) -> Iterator[Point]:
    """Newton's method gives up just before a state has gone off to infinity."""
    own = space.model.values
    yield point
    for power in (1.3, 2.0):
        moved = {name: own[name] * (value / own[name]) ** power for name, value in _changes(space, point).items()}
        yield {name: rounded(value, 2) for name, value in moved.items()}


def _on_branches(family: Family, flaw: Flaw, generator: np.random.Generator) -> Iterator[Point]:
    branches = family.branches
    for optimiser, level in _ATTEMPTS[flaw]:
        for branch in branches:
            axes = [level if axis.name == branch.lever else axis for axis in family.space.axes]
            for point in _optimum(family.space, optimiser, axes, partial(branch.score, flaw), generator):
                yield from _with_lever_rounded(branch, branch.lever, flaw, point) if branch.lever else [point]
        branches = [branch for branch in branches if branch.was_found]


def _with_lever_rounded(branch: Branch, lever: str, flaw: Flaw, point: Point) -> Iterator[Point]:
    """To the fewest digits that keep the flaw, which near the threshold may be many."""
    found = branch.states({name: np.array([value]) for name, value in point.items()}, 1)
    options = np.array([rounded(found[lever][0], digits) for digits in range(1, _MOST_DIGITS + 1)])
    start = {name: np.broadcast_to(value, len(options)) for name, value in found.items() if name != LEVEL.name}
    good = options[branch.score(flaw, start | {lever: options}, len(options)) > 0]
    for value in list(dict.fromkeys(good.tolist()))[:2]:
        yield point | {lever: value}


def points_inside(space: Space, family: Family | None) -> Iterator[Point]:
    """Changes to the centre that seem to meet the conditions, the plainest first. R0 needs the `family`."""
    own = space.model.values

    def margin(values: Values, count: int) -> Array:
        return (
            family.margin(values, count) if family else np.broadcast_to(slack(space.on_parameters, own | values), count)
        )

    if not space.free:
        return
    levers = family.levers[:1] if family else []
    names = sorted(space.free, key=lambda name: name not in levers)
    moves = [(name, rounded(own[name] * factor, 2)) for name in names for factor in _FACTORS]
    values = {name: np.array([value if moved == name else own[name] for moved, value in moves]) for name in names}
    margins = margin(values, len(moves))
    for k in sorted(np.flatnonzero(margins > 0), key=lambda k: margins[k] < _COMFORTABLE)[:_MOST_PLAIN]:
        yield dict([moves[k]])
    for point in _optimum(space, evolved, space.axes, margin, np.random.default_rng(0)):
        yield _changes(space, point)
