"""Points at which a score is positive: found by evolution or by climbing, then rounded to short decimals."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epidyn._limits import spend
from epidyn._model.evaluation import Array
from epidyn._refutation.space import Axis, Values

Point = dict[str, float]
Score = Callable[[Values, int], Array]
"""Of so many points: positive at those that are sought, and the higher the nearer to them."""
Optimiser = Callable[[Sequence[Axis], Score, np.random.Generator], tuple[Point, float]]

WORST = -10.0
_POPULATION_PER_AXIS = 25
_LARGEST_POPULATION = 250
_GENERATIONS = 40
_PATIENCE = 6
_POINTS_A_STEP = 500
_MOST_CLIMBERS = 40
_CLIMBING_STEPS = 28
_LONGEST_STEP = 0.06
_NUDGE = 1e-3
_CLEAR = 0.02
_GENERATIONS_PAST_ZERO = 4


class _Progress:
    """Stops soon after a positive score, or when the better part of the population has long gained nothing."""

    def __init__(self) -> None:
        self._quartiles: list[float] = []
        self._past_zero = 0

    def is_done(self, intermediate_result: Any) -> bool:
        # SciPy passes its state to an argument of this name.
        scores = -intermediate_result.population_energies
        self._quartiles.append(float(np.quantile(scores, 0.75)))
        if scores.max() > 0:
            self._past_zero += 1
            return bool(scores.max() > _CLEAR or self._past_zero > _GENERATIONS_PAST_ZERO)
        earlier = self._quartiles[:-_PATIENCE]
        return bool(earlier) and self._quartiles[-1] - earlier[-1] <= 0.01 * abs(earlier[-1])


def _values_at(axes: Sequence[Axis], coordinates: Array) -> Values:
    return {axis.name: axis.value(row) for axis, row in zip(axes, coordinates, strict=True)}


def _point_at(axes: Sequence[Axis], coordinates: Array) -> Point:
    return {name: float(value) for name, value in _values_at(axes, coordinates).items()}


def evolved(axes: Sequence[Axis], score: Score, generator: np.random.Generator) -> tuple[Point, float]:
    """Long mutations keep the population spread, for every model has wide plateaus just below zero."""
    from scipy.optimize import differential_evolution

    def loss(coordinates: Array) -> Array:
        spend(1000 + 15 * size)
        return -score(_values_at(axes, coordinates), coordinates.shape[1])

    size = min(_POPULATION_PER_AXIS * len(axes), _LARGEST_POPULATION)
    # Some start near the model's own values, and some far from them.
    starts = generator.uniform(0.2, 1, (size, 1)) * generator.uniform(-1, 1, (size, len(axes)))
    found = differential_evolution(
        loss,
        [(-1, 1)] * len(axes),
        strategy="best1bin",
        maxiter=_GENERATIONS,
        init=starts,
        mutation=(0.5, 1.2),
        recombination=0.7,
        tol=0,
        seed=generator,
        callback=_Progress().is_done,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return _point_at(axes, found.x), -float(found.fun)


def climbed(axes: Sequence[Axis], score: Score, generator: np.random.Generator) -> tuple[Point, float]:
    """From many starts at once by Rprop, which follows only the sign of each slope.

    An effect that will decide in the end may at first be a millionth of another, and evolution cannot see it.
    """

    def scores_at(points: Array) -> Array:
        return score(_values_at(axes, points.reshape(-1, len(axes)).T), points.size // len(axes)).reshape(
            points.shape[:-1]
        )

    nudges = np.vstack([np.zeros(len(axes)), _NUDGE * np.eye(len(axes))])
    drawn = generator.uniform(-0.5, 0.5, (_POINTS_A_STEP, len(axes)))
    points = drawn[np.argsort(-scores_at(drawn))[: min(_MOST_CLIMBERS, 1 + _POINTS_A_STEP // len(nudges))]]
    steps, last = np.full(points.shape, _LONGEST_STEP), np.zeros(points.shape)
    best, best_score = points[0], WORST
    for _ in range(_CLIMBING_STEPS):
        here, nudged = np.split(scores_at(points[:, None] + nudges), [1], axis=1)
        if here.max() > best_score:
            best, best_score = points[here.argmax()], float(here.max())
        elif best_score > 0:
            break
        signs = np.sign(nudged - here) * (np.abs(nudged - here) > 1e-9 * np.abs(here))
        steps = np.clip(steps * np.where(signs * last < 0, 0.5, 1.2), _LONGEST_STEP / 10, _LONGEST_STEP)
        points, last = np.clip(points + steps * signs, -1, 1), signs
        if best_score > _CLEAR / 10:
            break
    return _point_at(axes, best), best_score


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def shortened(point: Point, score: Score, least: float, own: Mapping[str, float]) -> Point:
    """With as many of the model's `own` values as a score of `least` allows, and few digits in the others."""
    point = dict(point)
    for most_digits in (0, 6):
        for name in own:
            if point[name] != own[name]:
                options = _options(point[name], own[name], most_digits)
                values = {key: np.full(len(options), value) for key, value in point.items()} | {name: options}
                good = np.flatnonzero(score(values, len(options)) >= least)
                point[name] = float(options[good[0]]) if len(good) else point[name]
    return point


def _options(value: float, own: float, most_digits: int) -> Array:
    """The plainest first: the model's own, then round numbers on the way from it."""
    on_the_way = np.sign(value) * 10 ** np.linspace(np.log10(abs(own)), np.log10(abs(value)), 5)[1:]
    plain = [rounded(each, 1) for each in on_the_way]
    return np.array([own, *plain, *(rounded(value, digits) for digits in range(2, most_digits + 1))])
