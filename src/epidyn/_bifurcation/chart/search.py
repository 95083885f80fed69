"""Curves are sought along lines across the rectangle, and again wherever a region turns out not to be of one kind."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epidyn._bifurcation.branches import BranchSearch, Traced
from epidyn._bifurcation.chart import areas
from epidyn._bifurcation.chart.conditions import Conditions
from epidyn._bifurcation.chart.regimes import UNDECIDED, Regime, regime_at, strain_name
from epidyn._bifurcation.chart.tracing import Tracer
from epidyn._bifurcation.continuation import Crossing, PointKind
from epidyn._bifurcation.special_points import points_of_each_round
from epidyn._bifurcation.threshold_states import threshold_states
from epidyn._dynamics.field import Field
from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import before_infection
from epidyn._equilibria.search import EquilibriumKind
from epidyn._errors import InputError
from epidyn._infection.inference import find_infection
from epidyn._limits import OverLimit, as_reason, check_limits, share_of_limit
from epidyn._model.evaluation import Array
from epidyn._model.expressions import symbol
from epidyn._model.model import Model
from epidyn._results import Fixed, frozen

# Irregular, so that no line falls on a round number where the model may be degenerate.
_LINES = (0.4871, 0.9893, 0.0131)
_TRIALS_IN_A_REGION = 6
_MOST_ROUNDS = 3
# Long lags have endless Hopf curves, of which only the first few bear on stability.
_MOST_UNSTABLE = 4

Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Curve:
    kind: PointKind
    points: Array = field(repr=False)
    """A row for each, with the two inputs."""
    present: tuple[str, ...]
    """The infected compartments that are not empty at its equilibrium."""
    invader: tuple[str, ...] = ()
    """On a transcritical curve, the compartments whose reproduction number is 1."""
    frequencies: Array | None = field(default=None, repr=False)
    strain: str | None = field(default=None, repr=False)
    """What the invader is called. None where it is a host or a predator."""


@dataclass(frozen=True)
class Area:
    label: str
    """What is stable there."""
    point: Mapping[str, float]
    """Deep inside it."""
    share: float


@dataclass(frozen=True, eq=False)
class Chart:
    ranges: Mapping[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    regions: tuple[Area, ...]
    cells: Array = field(repr=False)
    """The number of each cell's region, from 1."""


class ChartSearch:
    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]], time: float) -> None:
        self._model, self._ranges, self._time = model, ranges, time
        self._names, self._limits = list(ranges), np.array(list(ranges.values()))
        centre = self._values((_LINES[0], _LINES[0]))
        self.infection = find_infection(Field(model.with_values(centre), time, self._names))
        self._tracers: list[Tracer] = []
        self._regimes: dict[Cell, Regime] = {}
        self._balances: dict[frozenset[str] | None, Balance] = {}
        self.doubts: list[str] = []

    def _values(self, shares: Sequence[float]) -> dict[str, float]:
        values = self._limits[:, 0] + np.array(shares) * np.ptp(self._limits, axis=1)
        # Exact algebra is far quicker on short numbers.
        digits = (4 - math.floor(math.log10(width)) for width in np.ptp(self._limits, axis=1))
        return dict(zip(self._names, map(round, values.tolist(), digits), strict=True))

    def _values_in(self, cell: Cell) -> dict[str, float]:
        return self._values([(index + 0.5) / areas.CELLS for index in cell])

    def chart(self) -> Chart:
        """What was found before a limit cut the search short is kept."""
        with self._kept(0.6):
            for share, axis in itertools.product(_LINES, (0, 1)):
                self._scan(axis, share)
        with self._kept(0.8):
            for _ in range(_MOST_ROUNDS):
                count = len(self._tracers)
                for one, other in self._disagreements():
                    self._scan(0, (one[1] + 0.5) / areas.CELLS)
                    self._scan(1, (other[0] + 0.5) / areas.CELLS)
                if len(self._tracers) == count:
                    break
        labels = self._labels()
        if not all(tracer.is_whole for tracer in self._tracers):
            self.doubts.append("a curve could not be followed to its end")
        if not all(regime.is_complete for regime in self._regimes.values()):
            self.doubts.append("the equilibria were found numerically, and there may be more")
        return Chart(Fixed(self._ranges), tuple(self._curves()), *self._regions(labels, self._pieces()[0] > 0))

    @contextlib.contextmanager
    def _kept(self, share: float) -> Iterator[None]:
        try:
            with share_of_limit(share):
                yield
        except OverLimit as limit:
            self.doubts.append(as_reason(limit))

    def _scan(self, axis: int, share: float) -> None:
        name, other = self._names[axis], self._names[1 - axis]
        held = {other: self._values((share, share))[other]}
        with contextlib.suppress(InputError):
            search = BranchSearch(self._model.with_values(held), name, self._ranges[name], self._time)
            search.explore(is_thorough=False)
            list(points_of_each_round(search, _MOST_UNSTABLE))
            for traced, crossing, _ in search.crossings:
                conditions = self._conditions(traced, crossing, held)
                is_about_zero = crossing.kind is PointKind.HOPF and set(conditions.block).isdisjoint(
                    conditions.unknowns
                )
                if not (is_about_zero and crossing.before and crossing.after):
                    self._trace(conditions)
            if search.disease_free and search.disease_free.balance is None:
                for values in threshold_states(search):
                    self._trace(self._without_rest(values | held))
        check_limits()

    def _conditions(self, traced: Traced, crossing: Crossing, held: Mapping[str, float]) -> Conditions:
        own, empty = self.infection.field, traced.path.balance.empty
        key = empty if traced.kind is EquilibriumKind.DISEASE_FREE and not self.infection.obstacle else None
        if key not in self._balances:
            self._balances[key] = Balance(own) if key is None else Balance(own, key, before_infection(self.infection))
        balance = self._balances[key]
        equations = balance.equations_among(traced.path.unknowns)
        seed = traced.path.values(crossing.position) | dict(held)
        return Conditions(crossing.kind, own, equations, self._names, seed, crossing.frequency)

    def _without_rest(self, values: Mapping[str, float]) -> Conditions:
        """R0 is then taken at the initial state."""
        start = before_infection(self.infection)
        equations = {name: symbol(name) - value for name, value in start.items() if value != 0}
        return Conditions(PointKind.TRANSCRITICAL, self.infection.field, equations, self._names, values, 0.0)

    def _trace(self, conditions: Conditions) -> None:
        if not any(tracer.holds(conditions) for tracer in self._tracers):
            self._tracers.append(tracer := Tracer(conditions, self._limits))
            tracer.trace()

    def _curves(self) -> Iterator[Curve]:
        for tracer in (each for each in self._tracers if len(each.positions) > 1):
            own = tracer.conditions
            present = tuple(name for name in self.infection.infected if name in own.unknowns)
            invader = tuple(own.block) if own.kind is PointKind.TRANSCRITICAL else ()
            points = frozen(np.array(tracer.positions)[:, tracer.inputs])
            yield Curve(own.kind, points, present, invader, tracer.frequencies, strain_name(self.infection, invader))

    def _pieces(self) -> tuple[Array, dict[int, list[Cell]]]:
        """The pieces, and in each that is no sliver the cells to try."""
        low, widths = self._limits[:, 0], np.ptp(self._limits, axis=1)
        numbers = areas.pieces((curve.points - low) / widths for curve in self._curves())
        sizes = np.bincount(numbers.ravel())
        large = (k for k in range(1, len(sizes)) if sizes[k] >= 9)
        trials = {k: list(itertools.islice(areas.places_in(numbers == k), _TRIALS_IN_A_REGION)) for k in large}
        return numbers, {k: cells for k, cells in trials.items() if cells}

    def _try(self, trials: Mapping[int, list[Cell]]) -> None:
        """Each piece has its first trial before any has a second."""
        for cell in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*trials.values()))):
            if cell not in self._regimes:
                self._regimes[cell] = regime_at(self._model, self._values_in(cell), self._time)

    def _known_in(self, numbers: Array, piece: int) -> dict[str, Cell]:
        inside = ((regime.label, cell) for cell, regime in self._regimes.items() if numbers[cell] == piece)
        return {label: cell for label, cell in inside if label != UNDECIDED}

    def _disagreements(self) -> list[tuple[Cell, Cell]]:
        numbers, trials = self._pieces()
        self._try(trials)
        known = (list(self._known_in(numbers, piece).values()) for piece in trials)
        return [(cells[0], cells[1]) for cells in known if len(cells) > 1]

    def _labels(self) -> dict[str, Array]:
        """The cells of each label."""
        numbers, trials = self._pieces()
        with self._kept(1.0):
            self._try(trials)
        known = {piece: list(self._known_in(numbers, piece)) for piece in trials}
        if any(len(labels) > 1 for labels in known.values()):
            self.doubts.append("stability changes inside a region, along a curve that was not found")
        names = {piece: labels[0] if len(labels) == 1 else UNDECIDED for piece, labels in known.items()}
        numbers = areas.filled(np.where(np.isin(numbers, list(trials)), numbers, 0))
        return {
            name: np.isin(numbers, [k for k in names if names[k] == name]) for name in dict.fromkeys(names.values())
        }

    def _regions(self, labels: Mapping[str, Array], is_clear: Array) -> tuple[tuple[Area, ...], Array]:
        """Neighbouring pieces with one label are one region."""
        regions, cells = [], np.zeros((areas.CELLS, areas.CELLS), int)
        for label, inside in labels.items():
            for part in areas.connected(inside):
                has_room = areas.depths(part & is_clear).max() > areas.CELLS / 16
                if (deepest := next(areas.places_in(part & is_clear if has_room else part), None)) is not None:
                    regions.append(Area(label, Fixed(self._values_in(deepest)), float(part.mean())))
                    cells[part] = len(regions)
        return tuple(regions), areas.filled(cells)
