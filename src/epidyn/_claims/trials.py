"""Other parameter values, at which a claim about all values may turn out false."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown, under
from epidyn._errors import InputError
from epidyn._model.ranges import fractions

Changes = dict[str, float]
_FACTORS = (0.5, 2.0, 0.9, 1.1, 0.1, 10.0, 1e-3, 1e3)
_R0_TARGETS = {"<": (0.5, 0.9, 0.99), ">": (2.0, 1.1, 10.0)}


def _scaled(facts: Facts, factors: dict[str, float], digits: int = 3) -> Changes:
    """A parameter that is zero becomes positive, and one that is meant to be at most 1 stays so."""
    values, capped = facts.model.values, fractions(facts.model)
    changes = {}
    for name in (name for name in factors if name not in facts.field.absent):
        value = float(f"{(values[name] or 0.02) * factors[name]:.{digits}g}")
        if name not in capped or value <= 1:
            changes[name] = value
    return changes


def one_at_a_time(facts: Facts, names: Iterable[str]) -> Iterator[Changes]:
    chosen = [name for name in facts.model.values if name in set(names)]
    return filter(None, (_scaled(facts, {name: factor}) for factor in _FACTORS for name in chosen))


def all_at_once(facts: Facts, spreads: Iterable[float]) -> Iterator[Changes]:
    """Always the same draws, so that a verdict can be had again."""
    generator = np.random.default_rng(0)
    for spread in spreads:
        yield _scaled(facts, {name: spread ** generator.uniform(-1, 1) for name in facts.model.values})


def has_r0(facts: Facts, changes: Changes, sign: str) -> bool:
    """Whether R0 is clearly on this side of 1."""
    with contextlib.suppress(InputError, Unknown):
        return (facts.at(changes).r0_value - 1) * (1 if sign == ">" else -1) > 1e-6
    return False


def with_r0(facts: Facts, sign: str) -> Iterator[Changes]:
    """Values at which R0 is on this side of 1: the model's own if they are, then others with one parameter moved."""
    is_on_side = partial(has_r0, facts, sign=sign)
    yield from filter(is_on_side, [{}])
    slopes = {name: slope for name, slope in facts.r0.elasticities.items() if abs(slope) > 0.05 and facts.r0_value}
    strongest = sorted(slopes, key=lambda name: (-round(slopes[name], 6), -list(slopes).index(name)))
    for target in _R0_TARGETS[sign]:
        steps = ({name: math.log(target / facts.r0_value) / slopes[name]} for name in strongest)
        moves = (_scaled(facts, {n: math.exp(min(s, 30)) for n, s in step.items()}, 4) for step in steps)
        if found := next(filter(is_on_side, filter(None, moves)), None):
            yield found


def counterexample(facts: Facts, trials: Iterable[Changes], judge: Callable[[Facts], Judgement]) -> Judgement | None:
    for changes in trials:
        with contextlib.suppress(InputError, Absent, Unknown):
            if (found := judge(facts.at(changes))).verdict is Ruling.FAILS:
                return under(changes, found)
    return None
