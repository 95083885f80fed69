"""Following an equilibrium as one input changes, through folds, by pseudo-arclength steps."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epidyn._dynamics.field import State
from epidyn._dynamics.linearisation import linearised
from epidyn._dynamics.region import region_of
from epidyn._dynamics.slopes import linearise
from epidyn._equilibria.balance import Balance
from epidyn._model.evaluation import Array
from epidyn._model.expressions import symbol
from epidyn._results import Word
from epidyn._stability.local import Block, excess, split, unstable_roots

_LONGEST_STEP, _SHORTEST_STEP = 0.3, 1e-7
_LEAST_COSINE = 0.98
_MOST_STEPS = 3000
# A compartment is followed in proportion to its size down to this share of its usual size.
_FLOOR, _CEILING = 1e-6, 1e15


@dataclass(frozen=True)
class Point:
    position: Array
    """The unknowns, then the input."""
    tangent: Array
    unstable: int | None
    """The number of unstable roots, where that could be told."""

    @property
    def value(self) -> float:
        return float(self.position[-1])

    def reversed(self) -> Point:
        return Point(self.position, -self.tangent, self.unstable)


class Path:
    """The equilibria of a balance that are zero outside `sizes`, which gives each compartment's usual size."""

    def __init__(
        self,
        balance: Balance,
        name: str,
        limits: tuple[float, float],
        sizes: State,
        neutral: int,
        finest: float = 0.0,
    ) -> None:
        self.balance, self.field, self.name, self.limits = balance, balance.field, name, limits
        self.unknowns = [unknown for unknown in balance.unknowns if unknown in sizes]
        self.stopped = ""
        """Why the last `follow` ended early, if it did."""
        self.has_jumped = False
        """Whether a step was found to have passed to another branch close by."""
        self._neutral, self._finest = neutral, finest or 1e-3 * (limits[1] - limits[0])
        self._floors = _FLOOR * np.array([sizes[unknown] for unknown in self.unknowns])
        self._equations = list(balance.equations_among(self.unknowns).values())
        self._variables = [*map(symbol, self.unknowns), symbol(name)]
        self._judged = [other for other in self.field.names if other in self.field.mentioned]

    def values(self, position: Array) -> dict[str, float]:
        changing = zip([*self.unknowns, self.name], map(float, position), strict=True)
        return {**self.field.values, **dict.fromkeys(self.field.names, 0.0), **dict(changing)}

    def position(self, state: State, value: float) -> Array:
        return np.array([*(state[unknown] for unknown in self.unknowns), value])

    def blocks(self, position: Array) -> list[Block] | None:
        system = linearised(self.field, self.values(position), self._judged)
        return [block for _, block in split(system, self._neutral)] if np.isfinite(system.gross).all() else None

    def scales(self, position: Array) -> Array:
        along = min(0.04 * (self.limits[1] - self.limits[0]), 0.4 * max(abs(position[-1]), self._finest))
        return np.append(np.maximum(np.abs(position[:-1]), self._floors), along)

    def corrected(self, guess: Array, normal: Array) -> tuple[Array, Array] | None:
        """The solution on the plane through `guess` that is square to `normal`, and its tangent on that side."""
        position, scales = guess.copy(), self.scales(guess)
        across, last = normal / scales / np.abs(normal / scales).max(), np.eye(len(guess))[-1]
        previous = np.inf
        for _ in range(12):
            residuals, slopes = linearise(self._equations, self._variables, self.values(position))
            matrix = np.vstack([slopes * scales, across])
            sizes = np.abs(matrix).max(axis=1)
            if not (np.isfinite(matrix).all() and np.isfinite(residuals).all() and sizes.all()):
                return None
            try:
                sides = np.column_stack([np.append(-residuals, 0.0), last]) / sizes[:, None]
                step, tangent = np.linalg.solve(matrix / sizes[:, None], sides).T
            except np.linalg.LinAlgError:
                return None
            position += step * scales
            length = np.abs(step).max()
            if length < 1e-9 or 1e-5 > length > previous / 2:
                return position, tangent * scales / np.abs(tangent).max()
            if length > min(previous, 2.0):
                return None
            previous = length
        return None

    def point(self, guess: Array, normal: Array) -> Point | None:
        found = self.corrected(guess, normal)
        return found and self._judged_point(*found)

    def at_value(self, guess: Array, value: float, direction: float = 1.0) -> Point | None:
        return self.point(np.append(guess[:-1], value), direction * np.eye(len(guess))[-1])

    def _judged_point(self, position: Array, tangent: Array) -> Point:
        blocks = self.blocks(position)
        return Point(position, tangent, None if blocks is None or _has_a_centre(blocks) else unstable_roots(blocks))

    def follow(self, point: Point) -> Iterator[Point]:
        """The points after this one, until the path leaves the limits or the region, or closes on itself."""
        first, step, self.stopped = point, _LONGEST_STEP / 8, ""
        for count in range(_MOST_STEPS):
            scales = self.scales(point.position)
            heading = point.tangent / np.abs(point.tangent / scales).max()
            guess = point.position + step * heading
            if last := not self.limits[0] <= guess[-1] <= self.limits[1]:
                limit = float(np.clip(guess[-1], *self.limits))
                if limit == point.value:
                    return
                guess = np.append((point.position + (limit - point.value) / heading[-1] * heading)[:-1], limit)
            found = self.corrected(guess, np.sign(heading[-1]) * np.eye(len(guess))[-1] if last else heading)
            if found is None or not self._continues(point, *found, step):
                step /= 2
                if step < _SHORTEST_STEP:
                    self.stopped = "the branch ends or turns sharply"
                    return
                continue
            if (crossed := (found[0][:-1] < 0) & (point.position[:-1] > 0)).any():
                yield self._on_boundary(point, found[0], crossed)
                return
            if (found[0][:-1] > _CEILING / _FLOOR * self._floors).any():
                self.stopped = "a branch grows without bound"
                return
            if not self._is_in_the_region(found[0]):
                yield from self._at_the_wall(point, found[0])
                return
            before, point = point, self._judged_point(*found)
            yield point
            if last or (count > 10 and self.passes(before, point, first.position)):
                return
            step = min(1.5 * step, _LONGEST_STEP)
        self.stopped = "the branch is too long"

    def _continues(self, point: Point, position: Array, tangent: Array, step: float) -> bool:
        scales = self.scales(point.position)
        old, new = point.tangent / scales, tangent / scales
        near = np.abs((position - point.position) / scales).max() < 1.5 * step
        inside = self.limits[0] <= position[-1] <= self.limits[1]
        # At the kink of a min or an if, no step is short enough for the tangents to agree.
        kinked = self.field.has_branches and step < 1e-4
        return bool(
            near and inside and (kinked or old @ new > _LEAST_COSINE * np.linalg.norm(old) * np.linalg.norm(new))
        )

    def _is_in_the_region(self, position: Array) -> bool:
        values = {
            name: value for name, value in self.values(position).items() if name not in self.balance.running_totals
        }
        return bool(region_of(self.field).holds(values))

    def _at_the_wall(self, inside: Point, beyond: Array) -> Iterator[Point]:
        """The last point before the path leaves the region."""
        position, chord = inside.position, beyond - inside.position
        for _ in range(30):
            if (found := self.corrected((position + beyond) / 2, chord)) is None:
                break
            position, beyond = (found[0], beyond) if self._is_in_the_region(found[0]) else (position, found[0])
        if position is not inside.position:
            yield self._judged_point(position, inside.tangent)

    def _on_boundary(self, point: Point, beyond: Array, crossed: Array) -> Point:
        share = (point.position[:-1][crossed] / (point.position - beyond)[:-1][crossed]).min()
        position = point.position + share * (beyond - point.position)
        position[:-1][crossed] = 0.0
        return Point(position, point.tangent, None)

    def passes(self, left: Point, right: Point, position: Array) -> bool:
        """Whether the stretch between two points goes through this position."""
        scales = self.scales(position)
        chord, offset = (right.position - left.position) / scales, (position - left.position) / scales
        share = offset @ chord / max(chord @ chord, 1e-300)
        return bool(
            -1e-6 <= share <= 1 + 1e-6 and np.linalg.norm(offset - share * chord) <= 0.1 * np.linalg.norm(chord) + 1e-9
        )

    def changes(self, left: Point, right: Point, key: Callable[[Point], object]) -> Iterator[tuple[Point, Point]]:
        """Pairs of points, as close as rounding allows, between which `key` changes."""
        if key(left) == key(right):
            return
        chord = right.position - left.position
        wide = np.abs(chord / self.scales(left.position)).max() > 1e-9
        # The exact middle may be the very point sought, where the key cannot be told.
        tries = (self.point(left.position + share * chord, chord) for share in (0.5, 0.3) if wide)
        middle = next((point for point in tries if point and key(point) is not None), None)
        if middle is None:
            yield left, right
        elif any(self._length(end, middle) > 0.95 * self._length(left, right) for end in (left, right)):
            self.has_jumped = True
        else:
            yield from self.changes(left, middle, key)
            yield from self.changes(middle, right, key)

    def _length(self, left: Point, right: Point) -> float:
        sizes = np.maximum(self.scales(left.position), self.scales(right.position))
        return float(np.linalg.norm((right.position - left.position) / sizes))


def _has_a_centre(blocks: list[Block]) -> bool:
    """Along a branch of centres, rounding alone would make Hopf points."""
    roots = (block.eigenvalues for block in blocks if len(block.system.names) > 1 and not block.is_delayed)
    order = blocks[0].system.order if blocks else 1.0
    return any((np.abs(excess(each, order)) < 1e-13 * np.abs(each.imag)).any() for each in roots)


class PointKind(Word):
    TRANSCRITICAL = "transcritical"
    FOLD = "fold"
    HOPF = "hopf"
    SWITCH = "switch"
    """Stability changes at the kink of a min, max or if."""


@dataclass(frozen=True)
class Crossing:
    """A point of a path at which roots cross the imaginary axis."""

    kind: PointKind
    position: Array
    frequency: float
    before: int
    after: int


def crossings(path: Path, points: Sequence[Point], most_unstable: float = np.inf) -> Iterator[Crossing]:
    judged = [point for point in points if point.unstable is not None]
    for first, second in itertools.pairwise(judged):
        is_wanted = min(first.unstable or 0, second.unstable or 0) <= most_unstable
        if is_wanted and not _only_beyond_the_orthant(path, first, second):
            turns = first.tangent[-1] * second.tangent[-1] < 0
            for left, right in path.changes(first, second, lambda point: point.unstable):
                yield _crossing(path, left, right, turns)


def _crossing(path: Path, left: Point, right: Point, turns: bool) -> Crossing:
    before, after = left.unstable or 0, right.unstable or 0
    position = (left.position + right.position) / 2
    if path.field.has_branches and _jumps(path, left, right):
        return Crossing(PointKind.SWITCH, position, 0.0, before, after)
    if (after - before) % 2 == 0 and (frequency := _frequency(path.blocks(position) or [])):
        return Crossing(PointKind.HOPF, position, frequency, before, after)
    return Crossing(PointKind.FOLD if turns else PointKind.TRANSCRITICAL, position, 0.0, before, after)


def _only_beyond_the_orthant(path: Path, first: Point, second: Point) -> bool:
    """Whether a state that is unstable anyway only gains a way for its empty compartments to oscillate about zero."""
    if (
        not (first.unstable and second.unstable)
        or first.unstable == second.unstable
        or (first.unstable - second.unstable) % 2
    ):
        return False
    filled = [
        [b for b in path.blocks(p.position) or () if set(b.system.names) & set(path.unknowns)] for p in (first, second)
    ]
    return unstable_roots(filled[0]) == unstable_roots(filled[1])


def _jumps(path: Path, left: Point, right: Point) -> bool:
    names = path.unknowns
    here, there = (linearised(path.field, path.values(point.position), names).jacobian for point in (left, right))
    return not np.allclose(here, there, rtol=1e-4, atol=1e-6 * np.abs(here).max())


def _frequency(blocks: list[Block]) -> float:
    """Of the pair of roots that is on the imaginary axis, or 0 if there is none."""
    for block in blocks:
        roots = block.roots() + 0j
        roots = (
            roots
            if block.is_delayed
            else roots[np.abs(np.angle(roots)) < np.pi * block.system.order] ** (1 / block.system.order)
        )
        for root in roots[(roots.imag > 0) & (np.abs(roots.real) < 1e-5 * roots.imag)]:
            return float(root.imag)
    return 0.0
