"""R0 of a periodic model: what new infections must be divided by, for a small outbreak neither to grow nor to fade."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from epidyn._dynamics.field import RunningField
from epidyn._dynamics.slopes import inward_directions
from epidyn._infection.inference import find_infection
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import initial_name
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model
from epidyn._model.notices import order_value
from epidyn._r0.effective import spectral_radii
from epidyn._seasons.monodromy import Draws, Monodromy, chosen
from epidyn._seasons.period import NotPeriodic, Rhythm, Timetable
from epidyn._seasons.small_outbreak import PERIOD, SmallOutbreak, input_name

MOST_COMPARTMENTS = 200
_MOST_SECANTS = 60
_LONGEST_LEAP = 3.0
_MOST_PERIODS_TO_SETTLE = 5000
# Irregular, so that no event falls on the end of a period.
_PHASE = 0.0137281


@dataclass(frozen=True)
class Periodic:
    period: float
    r0: float
    averaged_r0: float | None
    """Of F and V averaged over a period. None where pulses act on the infected themselves."""
    multiplier: float
    """What a small outbreak grows by in one period."""
    since: float = 0.0
    """The time of the last change that does not repeat."""
    is_imposed: bool = False


class Thresholds(NamedTuple):
    """For each draw. NaN where there is none."""

    r0: Array
    averaged_r0: Array
    growth: Array
    is_periodic: Array
    """Whether the uninfected settle on a periodic solution."""


def has_seasons(model: Model) -> bool:
    outline = outline_of(model)
    return bool(outline.equations.is_timed or outline.events) and Timetable(RunningField(outline)).repeats


class PeriodicR0:
    """For draws of the `varied` inputs. Raises `NotPeriodic` where no draw could have one."""

    def __init__(self, model: Model, varied: tuple[str, ...] = ()) -> None:
        if order_value(model) < 1:
            raise NotPeriodic("under a Caputo derivative no solution repeats exactly")
        if len(model.names) > MOST_COMPARTMENTS:
            raise NotPeriodic(f"it is computed for up to {MOST_COMPARTMENTS} compartments")
        infection = find_infection(field := RunningField(model, varied=varied))
        if infection.obstacle:
            raise NotPeriodic(f"there is no disease-free solution: {infection.obstacle}")
        if len(inward_directions(field, dict.fromkeys(set(field.names) - set(infection.infected), 1.0))) > 1:
            raise NotPeriodic("a min, max or if has no single slope where nobody is infected")
        self._values, self._varied, self._timetable = field.values, varied, Timetable(field)
        self.timing = self._timetable.inputs
        """The names that decide its rhythm."""
        if not self._timetable.repeats:
            raise NotPeriodic("no rate and no event repeats")
        self._infection, self._has_repeated_changes = infection, bool(model.recurring and model.equations.switched)
        self._outbreak, self._monodromy = cache(self._new_outbreak), cache(self._new_monodromy)

    def _new_outbreak(self, is_imposed: bool) -> SmallOutbreak:
        return SmallOutbreak(self._infection, is_imposed)

    def _new_monodromy(self, is_imposed: bool, settled: float) -> Monodromy:
        return Monodromy(self._outbreak(is_imposed), tuple(map(input_name, self._varied)), settled)

    def rhythm(self, changes: Mapping[str, float]) -> Rhythm:
        found = self._timetable.rhythm({**self._values, **changes})
        if found.since > _MOST_PERIODS_TO_SETTLE * found.period:
            raise NotPeriodic(f"the last change comes after more than {_MOST_PERIODS_TO_SETTLE:,} periods")
        return found

    def _rhythms(self, columns: Mapping[str, Array], count: int) -> list[Rhythm | None]:
        @cache
        def of(row: int) -> Rhythm | None:
            try:
                return self.rhythm({name: float(column[row]) for name, column in columns.items()})
            except NotPeriodic:
                return None

        # A draw with no swing at all may repeat by accident, so where one rhythm serves all, several are asked.
        is_shared = self.timing.isdisjoint(columns) and of(0) == of(count // 2) == of(count - 1)
        return [of(0 if is_shared else row) for row in range(count)]

    def __call__(self, columns: Mapping[str, Array]) -> Thresholds:
        count = len(next(iter(columns.values()), [0]))
        rhythms = self._rhythms(columns, count)
        found = Thresholds(*np.full((3, count), np.nan), np.zeros(count, bool))  # type: ignore[call-arg]
        for is_imposed in (False, True):
            alike = {row: each for row, each in enumerate(rhythms) if each and each.is_imposed == is_imposed}
            if rows := list(alike):
                part = self._of_alike(chosen(columns, np.array(rows)), list(alike.values()))
                for whole, some in zip(found, part, strict=True):
                    whole[rows] = some
        return found

    def _of_alike(self, columns: Mapping[str, Array], rhythms: list[Rhythm]) -> Thresholds:
        outbreak, count = self._outbreak(rhythms[0].is_imposed), len(rhythms)
        if not outbreak.shares:
            return Thresholds(np.zeros(count), np.zeros(count), np.full(count, np.nan), np.ones(count, bool))
        settled = max(math.ceil(each.since / each.period) for each in rhythms) + self._has_repeated_changes + _PHASE
        monodromy, evaluate = self._monodromy(rhythms[0].is_imposed, settled), Evaluator({**self._values, **columns})
        draws = {input_name(name): column for name, column in columns.items()}
        draws |= {initial_name(name): np.zeros(count) + evaluate(outbreak.start[name]) for name in outbreak.uninfected}
        draws, is_periodic = monodromy.on_the_periodic_solution(draws | {PERIOD: np.array([r.period for r in rhythms])})
        averaged = np.where(is_periodic, _radii(*monodromy.averages(draws)), np.nan)
        growth = np.where(is_periodic, monodromy.growth(draws, np.ones(count)), np.nan)
        r0 = _balancing_divisors(monodromy, draws, growth, averaged)
        return Thresholds(r0, np.full(count, np.nan) if outbreak.has_pulses else averaged, growth, is_periodic)


def _radii(F: Array, V: Array) -> Array:
    found, valid = np.full(len(F), np.nan), np.isfinite(F + V).all(axis=(1, 2))
    valid[valid] = np.linalg.eigvals(V[valid]).real.min(axis=1) > 0
    found[valid] = spectral_radii(np.linalg.solve(V[valid], F[valid]))
    return found


def _balancing_divisors(monodromy: Monodromy, draws: Draws, growth: Array, guesses: Array) -> Array:
    """By secants in the logarithm of the weight, of which the growth is a rising and convex function."""
    found = np.where(guesses < 1e-9, 0.0, np.nan)
    active = np.flatnonzero(np.isfinite(growth) & np.isnan(found))
    before, earlier = np.zeros(len(active)), growth[active]
    place = -np.log(np.nan_to_num(guesses[active], nan=2.0))
    place[np.abs(place) < 1e-3] = 1e-3
    for _ in range(_MOST_SECANTS):
        if not len(active):
            break
        latest = monodromy.growth(chosen(draws, active), np.exp(place))
        with np.errstate(all="ignore"):
            step = np.clip(-latest * (place - before) / (latest - earlier), -_LONGEST_LEAP, _LONGEST_LEAP)
        step[latest == 0] = 0.0
        done = np.abs(step) < 1e-8
        found[active[done]] = np.exp(-(place + step)[done])
        going = ~done & np.isfinite(step) & (np.abs(place) < 40)
        active, before, earlier, place = (each[going] for each in (active, place, latest, place + step))
    return found


def periodic_r0(model: Model) -> Periodic:
    """At the model's own values. Raises `NotPeriodic`."""
    function = PeriodicR0(model)
    rhythm = function.rhythm({})
    r0, averaged, growth, is_periodic = (each.item() for each in function({}))
    if not is_periodic:
        raise NotPeriodic(f"without infection the run was not found to repeat itself after {rhythm.period:.8g}")
    if math.isnan(r0):
        raise NotPeriodic("no scaling of the new infections was found at which a small outbreak just holds its own")
    with np.errstate(over="ignore"):
        multiplier = float(np.exp(growth))
    return Periodic(
        rhythm.period, r0, None if math.isnan(averaged) else averaged, multiplier, rhythm.since, rhythm.is_imposed
    )
