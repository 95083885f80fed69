"""Points of a case at which a claim for all its values may turn out false."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from epidyn._claims.cases import Case, Changes
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, under
from epidyn._errors import InputError
from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.expressions import Expr
from epidyn._r0.thresholds import thresholds
from epidyn._refutation.optimiser import rounded
from epidyn._refutation.search import points_inside

NEITHER = "no proof for all such values was found, and no counterexample"
_FACTORS = (0.5, 2.0, 0.9, 1.1, 0.1, 10.0, 1e-3, 1e3)


def _scaled(case: Case, base: Changes, factors: dict[str, float]) -> Changes:
    """A parameter that is zero becomes positive."""
    values = case.facts.model.values | base
    return base | {name: rounded((values[name] or case.centre.get(name, 0.02)) * f, 3) for name, f in factors.items()}


def one_at_a_time(case: Case, base: Changes, names: Iterable[str]) -> Iterator[Changes]:
    chosen = [name for name in case.free if name in set(names)]
    return (_scaled(case, base, {name: factor}) for factor in _FACTORS for name in chosen)


def all_at_once(case: Case, base: Changes, spreads: Iterable[float]) -> Iterator[Changes]:
    """Always the same draws, so that a verdict can be had again."""
    generator = np.random.default_rng(0)
    names = [name for name in case.free if name not in case.kept_at_zero]
    for spread in spreads:
        moved = _scaled(case, base, {name: spread ** generator.uniform(-1, 1) for name in names})
        yield {name: value for name, value in moved.items() if name not in case.space.shares or value <= 1}


def inside(case: Case) -> Iterator[Changes]:
    """Points that meet the conditions and hide no parameter behind a zero, the nearest to the model's own first."""
    return filter(case.admits, _seemingly_inside(case))


def _seemingly_inside(case: Case) -> Iterator[Changes]:
    yield case.centre
    with contextlib.suppress(InputError):
        found = points_inside(case.space, case.family if case.space.on_r0 else None)
        yield from (case.centre | changes for changes in found)
    yield from at_the_threshold(case)


def at_the_threshold(case: Case) -> Iterator[Changes]:
    """Points at which R0 may be exactly 1, if the conditions allow that."""
    allowed = [relation.xreplace({COMPUTED_R0: 1}) for relation in case.space.on_r0]
    if allowed and False not in allowed:
        with contextlib.suppress(InputError):
            for name in case.family.levers[:1]:
                values = thresholds(case.space.model, name).values
                yield from (case.centre | {name: rounded(value, 12)} for value in values)


def first_inside(case: Case) -> Changes:
    if (found := next(inside(case), None)) is None:
        if case.space.on_r0:
            _ = case.at(case.centre).r0_value
        raise Unknown("no values were found that meet the condition")
    return found


def meeting(case: Case, relation: Expr) -> Iterator[Changes]:
    """A few points of the case at which this holds too."""
    return itertools.islice(inside(case.narrowed(relation)), 3) if relation.free_symbols else iter(())


def with_infection(case: Case) -> Iterator[Changes]:
    """Points of the case with ever larger R0, at which an endemic state is likely."""
    for least in (1, 5, 50):
        yield from itertools.islice(meeting(case, least < COMPUTED_R0), 1)


def around(case: Case, base: Changes, most: int) -> Iterator[Changes]:
    """Points of the case near and far from this one, and those at which a zero that must stay so does not."""
    moves = one_at_a_time(case, base, (*case.kept_at_zero, *case.space.free))
    draws = all_at_once(case, base, (2, 4, 10, 30) * 3)
    for points, count in ((moves, most), (draws, most // 3)):
        yield from itertools.islice(filter(case.admits, itertools.islice(points, 3 * count)), count)


def counterexample(case: Case, points: Iterable[Changes], judge: Callable[[Facts], Judgement]) -> Judgement | None:
    """The first failure at one of those points that are in the case."""
    for changes in filter(case.admits, points):
        with contextlib.suppress(InputError, Absent, Unknown):
            if (found := judge(case.at(changes))).verdict is Ruling.FAILS:
                return under(case.flags(changes), found)
    return None
