"""Every branch of equilibria over a range of one input."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from epidyn._algebra.budget import GaveUp
from epidyn._bifurcation.continuation import Path, Point
from epidyn._bifurcation.normal_form import NormalForm
from epidyn._dynamics.field import Field, State
from epidyn._dynamics.slopes import all_vanish
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.search import EquilibriumKind, SteadyState, find_equilibria, neutral_directions
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._infection.presence import reachable
from epidyn._model.model import Model

# Irregular, so that no seed falls on a round number where the model may be degenerate.
_SEED_SHARES = (0.4813, 0.9987, 0.0013, 0.2371, 0.7529, 0.0917)


@dataclass
class Traced:
    kind: EquilibriumKind
    path: Path
    points: list[Point] = field(default_factory=list)


class BranchSearch:
    """Finds all equilibria at a few values of the input, and follows each that is not on a known branch."""

    def __init__(self, model: Model, name: str, limits: tuple[float, float], time: float) -> None:
        self._model, self.name, self.limits, self._time = model, name, limits, time
        self._values = [limits[0] + share * (limits[1] - limits[0]) for share in _SEED_SHARES]
        self.infection, self.disease_free = self._structure(self._values[0])
        self.traced: list[Traced] = []
        self.doubts: list[str] = []
        self.at_threshold: tuple[dict[str, float], NormalForm | None] | None = None

    def _structure(self, value: float) -> tuple[Infection, DiseaseFree | None]:
        infection = find_infection(Field(self._model.with_values({self.name: value}), self._time, [self.name]))
        return infection, None if infection.obstacle else find_disease_free(infection)

    def explore(self) -> None:
        own = self._model.values.get(self.name)
        values = self._values + ([own] if own is not None and self.limits[0] < own < self.limits[1] else [])
        for value in values:
            self.seed_at(value)

    def seed_at(self, value: float) -> None:
        with contextlib.suppress(InputError):
            infection, disease_free = (
                (self.infection, self.disease_free) if value == self._values[0] else self._structure(value)
            )
            steady_states, doubts = find_equilibria(infection, disease_free)
            self.doubts += doubts
            for steady in steady_states:
                self._follow(infection, steady, value)

    def _follow(self, infection: Infection, steady: SteadyState, value: float) -> None:
        present = reachable(infection.gains, (name for name in infection.field.names if steady.state.get(name, 1.0)))
        sizes = {
            name: steady.state[name] or infection.field.typical[name]
            for name in steady.balance.unknowns
            if name in present
        }
        if any(self._holds(known, steady.state, value) for known in self.traced):
            return
        path = Path(steady.balance, self.name, self.limits, sizes, neutral_directions(infection, steady.state))
        start = path.at_value(path.position(steady.state, value), value)
        if start is None:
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
    def _holds(traced: Traced, state: State, value: float) -> bool:
        path = traced.path
        if any(size and name in path.field.mentioned and name not in path.unknowns for name, size in state.items()):
            return False
        position = path.position(state, value)
        return any(path.passes(left, right, position) for left, right in itertools.pairwise(traced.points))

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
