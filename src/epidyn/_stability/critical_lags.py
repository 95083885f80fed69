"""The lags at which an equilibrium changes its stability."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr
from epidyn._results import Word
from epidyn._stability.local import Block, unstable_roots
from epidyn._stability.neutral_roots import real_crossings
from epidyn._stability.root_count import axis_points, highest_frequency, smallest_modulus

_MOST_CROSSINGS = 2000
_MOST_SWITCHES = 9
_MOST_ENTRIES = 4e6

_Crossing = tuple[float, float, int]
"""A lag, a frequency, and the change there in the count of unstable roots."""
_Count = Callable[[float], int | None]


class LagVerdict(Word):
    CRITICAL = "critical"
    INDEPENDENT = "independent"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class LagEffect:
    """What happens as one lag grows from zero, with all else as it is."""

    lag: str
    verdict: LagVerdict
    reason: str
    stable_at_zero: bool | None = None
    switches: tuple[tuple[float, float], ...] = ()
    """Each lag at which stability changes, with the frequency of the roots that cross there."""
    polynomials: tuple[tuple[float, ...], ...] = ()
    """For each factor P + Q exp(-λτ) of the characteristic equation, |P(iω)|² - |Q(iω)|² as coefficients in ω²."""

    @property
    def critical(self) -> float | None:
        return self.switches[0][0] if self.switches else None

    @property
    def frequency(self) -> float | None:
        return self.switches[0][1] if self.switches else None


def is_stable_for_all_lags(block: Block) -> bool:
    """True if the block stays stable when every coupling is replaced by its size, which no lag can outdo."""
    system = block.system
    if not system.lagged:
        return block.unstable_roots() == 0
    diagonal = np.diag(system.present)
    comparison = system.gross + np.diag(diagonal - np.abs(diagonal))
    return not block.neutral and bool(np.linalg.eigvals(comparison).real.max() < -1e-10 * system.bound)


def lag_effect(blocks: tuple[Block, ...], lag: Expr, name: str) -> LagEffect:
    """For a lag that moves neither the equilibrium nor any coefficient."""
    if all(map(is_stable_for_all_lags, blocks)):
        return LagEffect(name, LagVerdict.INDEPENDENT, "the lagged terms are weaker than the present losses", True)

    def count_at(value: float) -> int | None:
        return unstable_roots([replace(block, system=block.system.with_lag(lag, value)) for block in blocks])

    first, queue = count_at(0.0), _all_crossings(blocks, lag, count_at)
    if first is None or queue is None:
        return LagEffect(name, LagVerdict.UNDECIDED, "the roots near the imaginary axis could not all be placed")
    switches = _switches(queue, first, count_at)
    if switches is None:
        return LagEffect(name, LagVerdict.UNDECIDED, "two ways of counting the unstable roots disagree")
    if switches:
        reason = "a pair of roots crosses the imaginary axis" if switches[0][1] else "a real root passes through zero"
        return LagEffect(name, LagVerdict.CRITICAL, reason, first == 0, switches)
    reason = (
        "some root stays in the right half-plane" if first else "at no frequency can a root reach the imaginary axis"
    )
    return LagEffect(name, LagVerdict.INDEPENDENT, reason, first == 0)


def _all_crossings(blocks: tuple[Block, ...], lag: Expr, count_at: _Count) -> list[_Crossing] | None:
    queue: list[_Crossing] = []
    for block in blocks:
        if lag not in block.system.lagged:
            continue
        if (pairs := _crossings(block, lag)) is None:
            return None
        queue += pairs
        for value in real_crossings(block.system, block.neutral, lag):
            before, after = count_at(0.99 * value), count_at(1.01 * value)
            if before is None or after is None or abs(after - before) != 1:
                return None
            queue.append((value, 0.0, after - before))
    return sorted(queue)


def _switches(queue: list[_Crossing], count: int, count_at: _Count) -> tuple[tuple[float, float], ...] | None:
    """Takes the crossings in order: a pair returns every period, a real root does not. None if a count disagrees."""
    kinds, switches, checks = len(queue), list[tuple[float, float]](), list[tuple[float, int]]()
    for _ in range(_MOST_CROSSINGS):
        # Crossings to the right come at least as often as those to the left, so this many never all return.
        if not queue or count > 4 * kinds or len(switches) >= _MOST_SWITCHES:
            break
        value, frequency, change = heapq.heappop(queue)
        if frequency:
            heapq.heappush(queue, (value + 2 * np.pi / frequency, frequency, change))
        before, count = count, count + change
        if (before == 0) != (count == 0):
            switches.append((value, frequency))
            checks.append((min([1.01 * value, *((value + later) / 2 for later, _, _ in queue[:1])]), count))
    return None if count < 0 or _disagree(checks[:3], count_at) else tuple(switches)


def _disagree(checks: list[tuple[float, int]], count_at: _Count) -> bool:
    return any(count_at(value) not in (None, expected) for value, expected in checks if value > 0)


def _crossings(block: Block, lag: Expr) -> list[_Crossing] | None:
    """The first lag, the frequency, and the change in the count of unstable roots, for each way to cross the axis.

    iω is a root exactly when exp(iωτ) is an eigenvalue of the loop gain, so look for eigenvalues of modulus 1.
    """
    system = block.system
    others = replace(system, lagged={key: matrix for key, matrix in system.lagged.items() if key != lag})

    def gains(frequencies: Array) -> Array:
        found = np.linalg.eigvals(
            np.linalg.solve(others.characteristic(1j * frequencies), system.lagged[lag][None] + 0j)
        )
        return np.take_along_axis(found, np.argsort(np.abs(found), axis=1), axis=1)

    lowest = smallest_modulus(system, block.neutral)
    top = highest_frequency(system, lowest)
    most = _MOST_ENTRIES / len(system.names) ** 2
    if 8 * top * others.longest_lag > most or most < 400:
        return None
    grid = axis_points(system, np.geomspace(lowest, top**system.order, int(min(1500, most)))).imag
    grid = np.union1d(grid, np.linspace(grid[0], top, int(8 * top * others.longest_lag) + 2))
    for _ in range(3):
        levels = np.abs(gains(grid)) - 1
        # A narrow peak could cross 1 and come back between two points.
        turning = (np.diff(levels[:-1], axis=0) * np.diff(levels[1:], axis=0) < 0) & (np.abs(levels[1:-1]) < 0.5)
        turning &= np.abs(levels[1:-1]) < 4 * np.abs(np.diff(levels, 2, axis=0))
        finer = [np.linspace(grid[k], grid[k + 2], 21) for k in np.flatnonzero(turning.any(axis=1))[:50]]
        grid = np.unique(np.concatenate([grid, *finer]))
    levels = np.abs(gains(grid)) - 1
    crossings = []
    for rank in range(levels.shape[1]):
        # As ω nears zero a gain may tend to exactly 1; rounding must not pass for a crossing.
        clear = np.flatnonzero(np.abs(levels[:, rank]) > 1e-10)
        for step in np.flatnonzero(np.diff(levels[clear, rank] > 0)):
            low, high, falling = grid[clear[step]], grid[clear[step + 1]], levels[clear[step], rank] > 0
            for _ in range(60):
                middle = (low + high) / 2
                low, high = (
                    (middle, high) if (abs(gains(np.array([middle]))[0, rank]) > 1) == falling else (low, middle)
                )
            phase = np.angle(gains(np.array([low]))[0, rank]) % (2 * np.pi)
            crossings.append((float(phase / low), float(low), 2 if falling else -2))
    return crossings
