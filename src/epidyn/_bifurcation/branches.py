"""Every branch of equilibria over a range of one input."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from epidyn._algebra.budget import GaveUp
from epidyn._bifurcation.continuation import Crossing, Path, Point
from epidyn._bifurcation.normal_form import NormalForm
from epidyn._bifurcation.turning_values import turning_values
from epidyn._cycles.hopf import Birth
from epidyn._dynamics.field import Field, State
from epidyn._dynamics.slopes import all_vanish
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, neutral_directions
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._infection.presence import reachable
from epidyn._model.model import Model
from epidyn._r0.many_draws import R0Function
from epidyn._r0.thresholds import Thresholds, isolated_thresholds

# Irregular, so that no seed falls on a round number where the model may be degenerate.
_SEED_SHARES = (0.4813, 0.9987, 0.0013, 0.2371, 0.7529, 0.0917)
_MOST_GAPS = 24


@dataclass
class Traced:
    kind: EquilibriumKind
    path: Path
    points: list[Point] = field(default_factory=list)


class BranchSearch:
    """Finds all equilibria at some values of the input, and follows each that is not on a known branch.

    Where the turning values are known, there is such a value between every two, and so no branch is missed.
    """

    def __init__(self, model: Model, name: str, limits: tuple[float, float], time: float) -> None:
        self._model, self.name, self.limits, self._time = model, name, limits, time
        self._values = [float(f"{limits[0] + share * (limits[1] - limits[0]):.14g}") for share in _SEED_SHARES]
        self.infection, self.disease_free = self._structure(self._values[0])
        self.traced: list[Traced] = []
        self.crossings: list[tuple[Traced, Crossing, Birth | None]] = []
        self.doubts: list[str] = []
        self.seeded: list[float] = []
        self.exhaustive = self.unfollowed = False
        self.thresholds = Thresholds((), False, limits)
        self.at_threshold: tuple[dict[str, float], NormalForm | None] | None = None

    def _structure(self, value: float) -> tuple[Infection, DiseaseFree | None]:
        infection = find_infection(Field(self._model.with_values({self.name: value}), self._time, [self.name]))
        return infection, None if infection.obstacle else find_disease_free(infection)

    def explore(self, is_thorough: bool = True) -> None:
        """Only a thorough search has all the seeds, and isolates the values at which equilibria can appear."""
        own = self._model.values.get(self.name)
        values = self._values + ([own] if own is not None and self.limits[0] < own < self.limits[1] else [])
        for value in values if is_thorough else values[:4]:
            self.seed_at(value)
        if not is_thorough:
            return
        with contextlib.suppress(InputError):
            r0 = R0Function(self._model, {self.name: self._values[0]}, self._time)
            self.thresholds = isolated_thresholds(r0, self.name, self.limits)
        turning = self._turning_values()
        gaps = self._unseeded([*self.thresholds.values, *(turning or ())])
        seeded = [self.seed_at(value) for value in gaps[:_MOST_GAPS]]
        self.exhaustive = turning is not None and len(gaps) <= _MOST_GAPS and all(seeded)

    def _turning_values(self) -> list[float] | None:
        field, infected = self.infection.field, self.infection.infected
        try:
            values = turning_values(Balance(field), self.name, self.limits, infected if self.disease_free else ())
            if self.disease_free:
                values += turning_values(Balance(field, infected, self.disease_free.start), self.name, self.limits)
        except GaveUp:
            return None
        return values

    def _unseeded(self, marks: list[float]) -> list[float]:
        """A value in each stretch between these marks that has had no seed."""
        ends = itertools.pairwise(sorted({*self.limits, *marks}))
        wide = [(low, high) for low, high in ends if high - low > 1e-9 * max(abs(low), abs(high))]
        bare = [(low, high) for low, high in wide if not any(low < value < high for value in self.seeded)]
        return [low + _SEED_SHARES[0] * (high - low) for low, high in bare]

    def seed_at(self, value: float) -> bool:
        """Whether the model could be analysed there."""
        with contextlib.suppress(InputError):
            infection, disease_free = (
                (self.infection, self.disease_free) if value == self._values[0] else self._structure(value)
            )
            steady_states, doubts = find_equilibria(infection, disease_free)
            self.doubts += doubts
            for steady in steady_states:
                self._follow(infection, steady, value)
            self.seeded.append(value)
            return True
        return False

    def _follow(self, infection: Infection, steady: SteadyState, value: float) -> None:
        present = reachable(infection.gains, (name for name in infection.field.names if steady.state.get(name, 1.0)))
        sizes = {
            name: steady.state[name] or infection.field.typical[name]
            for name in steady.balance.unknowns
            if name in present
        }
        if any(self._joins(known, steady.state, value) for known in self.traced):
            return
        path = Path(steady.balance, self.name, self.limits, sizes, neutral_directions(infection, steady.state))
        start = path.at_value(path.position(steady.state, value), value)
        if start is None:
            self.unfollowed = True
            return
        traced = Traced(steady.kind, path, [start])
        self.traced.append(traced)
        # Points are stored as they come, so that a branch cut short by a limit is kept.
        for point in self._valid(path, start):
            traced.points.append(point)
        closed = len(traced.points) > 2 and path.passes(traced.points[-2], traced.points[-1], start.position)
        for point in () if closed else self._valid(path, start.reversed()):
            traced.points.insert(0, point.reversed())

    def _valid(self, path: Path, start: Point) -> Iterator[Point]:
        rates = [path.field.rates[name] for name in path.unknowns]
        for point in path.follow(start):
            inside = self.limits[0] < point.value < self.limits[1]
            if path.balance.laws and inside and not all_vanish(rates, path.values(point.position), 1e-5):
                self.doubts.append("a total is conserved at one value only")
                return
            yield point
        if path.stopped:
            self.doubts.append(f"{path.stopped} before the end of the range")

    @staticmethod
    def _joins(traced: Traced, state: State, value: float) -> bool:
        """Whether the state is on this branch. If it differs in stability from both its neighbours, it is put in."""
        path = traced.path
        if any(size and name in path.field.mentioned and name not in path.unknowns for name, size in state.items()):
            return False
        position = path.position(state, value)
        for index, (left, right) in enumerate(itertools.pairwise(traced.points), start=1):
            if path.passes(left, right, position):
                point = path.point(position, right.position - left.position)
                if point and point.unstable not in (None, left.unstable, right.unstable):
                    traced.points.insert(index, point)
                return True
        return False

    def whole_balance(self) -> Balance | None:
        """All the compartments, with the totals of the disease-free state."""
        with contextlib.suppress(GaveUp):
            return (
                Balance(self.infection.field, start=self.disease_free.start, keep=self.infection.infected)
                if self.disease_free
                else None
            )
        return None


def explore_around(search: BranchSearch, values: list[float]) -> None:
    """Seed just beside these values: a branch that leaves a transcritical point may be too short for other seeds."""
    width = search.limits[1] - search.limits[0]
    for value, side in itertools.product(values, (-1, 1)):
        if search.limits[0] < (near := value + side * 1e-3 * min(width, abs(value) or width)) < search.limits[1]:
            search.seed_at(near)
