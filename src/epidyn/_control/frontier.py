"""Cost-effectiveness ratios, with dominated options removed as health economists do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

_TIE = 1e-6
"""As a share of the largest cost or effect."""


class Option(NamedTuple):
    cost: float
    averted: float


class Rank(NamedTuple):
    icer: float | None = None
    """Against the option before it on the frontier. The first there has none."""
    dominance: str | None = None
    """"strong": another averts as much and costs no more. "extended": a mixture of two others does."""


def ranked(options: Sequence[Option]) -> list[Rank]:
    """Of options that tie in both, the earliest stays."""
    cost_tie, effect_tie = (_TIE * max(map(abs, column)) for column in zip(*options, strict=True))

    def is_as_good(one: Option, other: Option) -> bool:
        return one.cost <= other.cost + cost_tie and one.averted >= other.averted - effect_tie

    undominated: list[int] = []
    for index, option in enumerate(options):
        if not any(is_as_good(options[kept], option) for kept in undominated):
            undominated = [kept for kept in undominated if not is_as_good(option, options[kept])] + [index]
    frontier = _lower_hull(options, sorted(undominated, key=lambda index: options[index].averted))
    ranks = [Rank(dominance="extended" if index in undominated else "strong") for index in range(len(options))]
    for before, index in zip([None, *frontier], frontier, strict=False):
        ranks[index] = Rank(None if before is None else _ratio(options[before], options[index]))
    return ranks


def _ratio(before: Option, after: Option) -> float:
    return (after.cost - before.cost) / (after.averted - before.averted)


def _lower_hull(options: Sequence[Option], order: Sequence[int]) -> list[int]:
    hull: list[int] = []
    for index in order:
        while len(hull) > 1 and _ratio(options[hull[-2]], options[hull[-1]]) > _ratio(
            options[hull[-1]], options[index]
        ):
            hull.pop()
        hull.append(index)
    return hull
