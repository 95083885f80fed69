"""Cycles as they are reported."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epidyn._cycles.correction import Orbit
from epidyn._cycles.floquet import MOST_LISTED
from epidyn._model.evaluation import Array
from epidyn._results import Fixed, Word, frozen


class CyclePointKind(Word):
    FOLD = "fold"
    DOUBLING = "period-doubling"
    TORUS = "torus"
    TRANSCRITICAL = "transcritical"
    """A multiplier passes 1 and the branch goes on, as where another strain starts to invade."""


class Ending(Word):
    RANGE = "range"
    HOPF = "hopf"
    """It shrinks to an equilibrium, or joins the cycle of half its period."""
    CLOSED = "closed"
    DIES_OUT = "dies-out"
    LONG_PERIOD = "long-period"
    TOO_SHARP = "too-sharp"
    STUCK = "stuck"
    LIMIT = "limit"


@dataclass(frozen=True, eq=False)
class Cycle:
    value: float
    period: float
    low: Mapping[str, float]
    high: Mapping[str, float]
    multipliers: tuple[complex, ...]
    """The largest, with the 1 that every cycle has, and without those of conserved totals."""
    stable: bool | None
    """None where that is too close to call."""
    branch: int = 0
    time: Array = field(default_factory=lambda: np.empty(0), repr=False)
    state: Mapping[str, Array] = field(default_factory=Fixed, repr=False)
    """One turn, at the times `time`."""


@dataclass(frozen=True)
class CyclePoint:
    kind: CyclePointKind
    value: float
    period: float
    branch: int = 0


@dataclass(frozen=True)
class CycleBranch:
    origin: str
    """"hopf", "period-doubling", or "run" for one that a simulation found."""
    range: tuple[float, float]
    endings: tuple[tuple[Ending, float], ...]
    """Why it ends, and at what value. One that a simulation found has two."""


def as_cycle(orbit: Orbit, branch: int = 0) -> Cycle:
    equations, loop, multipliers = orbit.equations, orbit.loop, orbit.multipliers
    names, edges = equations.names, loop.mesh.edges
    low, high = (Fixed(zip(names, equations.states(e).tolist(), strict=True)) for e in loop.mesh.extremes(loop.shape))
    # The times crowd where the mesh does.
    places = np.interp(np.linspace(0, 1, 8 * len(edges) + 129), np.linspace(0, 1, len(edges)), edges)
    turn = frozen(equations.states(loop.mesh.at(places).value(loop.shape)).T.copy())
    listed = sorted([1 + 0j, *map(complex, multipliers.others[: MOST_LISTED - 1])], key=lambda each: -abs(each))
    state = Fixed(zip(equations.names, turn, strict=True))
    return Cycle(
        loop.value,
        loop.period,
        low,
        high,
        tuple(listed),
        multipliers.is_stable,
        branch,
        frozen(places * loop.period),
        state,
    )
