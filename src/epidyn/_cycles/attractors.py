"""The cycles that runs end on, at a model's own values."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from epidyn._algebra.budget import GaveUp
from epidyn._cycles.correction import Orbit
from epidyn._cycles.equations import CycleEquations
from epidyn._cycles.following import exactly_at
from epidyn._cycles.results import Cycle, as_cycle
from epidyn._cycles.seeds import from_run
from epidyn._dynamics.field import Field, State
from epidyn._equilibria.balance import Balance
from epidyn._limits import OverLimit, check_limits, limited
from epidyn._stability.local import Block, Stability

_WORK = 4e6


def rough_period(roots: Sequence[complex]) -> float | None:
    """Of the oscillation that may grow from an equilibrium with these roots. None if fewer than two are unstable."""
    growing = [root for root in roots if root.real > 0]
    if len(growing) < 2:
        return None
    turning = [root.imag for root in growing if root.imag > 0]
    return 2 * math.pi / (max(turning) if turning else math.sqrt(growing[0].real * growing[1].real))


def cycles_around(balance: Balance, name: str | None, value: float, state: State, period: float) -> Iterator[Orbit]:
    """From the model's own start, and from beside the equilibrium."""
    equations = CycleEquations(balance, name, state)
    shares = 1 + 0.02 * np.cos(2.4 * np.arange(len(state)))
    beside = {each: size * share for (each, size), share in zip(state.items(), shares.tolist(), strict=True)}
    for start in (None, beside):
        if orbit := from_run(equations, value, start, period):
            yield exactly_at(orbit, value)


def attracting_cycles(field: Field, judged: Sequence[tuple[State, Stability]]) -> list[Cycle]:
    """Those found from these equilibria within a fixed amount of work."""
    found: list[Orbit] = []
    with contextlib.suppress(OverLimit, GaveUp), limited(_WORK):
        for state, stability in judged:
            if period := rough_period(roots_among_the_filled(stability.blocks, state)):
                for orbit in cycles_around(Balance(field), None, 0.0, state, period):
                    if orbit.multipliers and not any(is_same_cycle(orbit, known) for known in found):
                        found.append(orbit)
    check_limits()
    return list(map(as_cycle, found))


def roots_among_the_filled(blocks: Iterable[Block], state: State) -> list[complex]:
    return [root for block in blocks if all(map(state.get, block.system.names)) for root in block.roots().tolist()]


def is_same_cycle(one: Orbit, other: Orbit) -> bool:
    means = [each.loop.mesh.weights @ each.equations.states(each.loop.shape) for each in (one, other)]
    return math.isclose(one.loop.period, other.loop.period, rel_tol=1e-4) and np.allclose(means[0], means[1], rtol=1e-3)
