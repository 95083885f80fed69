"""Controls as straight lines between knots. Where a knot is doubled, they may jump."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epidyn._control.dynamics import Dynamics
from epidyn._control.steps import merged, split
from epidyn._model.evaluation import Array

FIRST_INTERVALS = 32
_MOST_DOUBLED = 400
FINEST = 2e-6
"""As a share of the end time."""
_ROUGH, _MOST_ROUGH = 0.02, 40


@dataclass(frozen=True)
class Policy:
    knots: Array
    values: Array
    """[knot][control]"""

    def at(self, times: Array) -> Array:
        """[time][control]. At a jump, the value after it."""
        before, share = place_in(self.knots, times)
        start = self.values[before]
        return np.asarray(start + share[:, None] * (self.values[before + 1] - start))

    def divided(self, parts: Array) -> Policy:
        """The same controls, with each interval in so many parts."""
        return Policy(split(self.knots, parts), np.stack([split(each, parts) for each in self.values.T], axis=1))


def place_in(knots: Array, times: Array) -> tuple[Array, Array]:
    """The knot before each time, and how far the time is towards the next."""
    before = np.clip(np.searchsorted(knots, times, "right") - 1, 0, len(knots) - 2)
    return before, np.clip((times - knots[before]) / (knots[before + 1] - knots[before]), 0, 1)


def first_knots(dynamics: Dynamics, intervals: int = FIRST_INTERVALS) -> Array:
    """Doubled wherever the best control may jump: at the breaks of the model, and where a lagged effect ends."""
    problem, end = dynamics.problem, dynamics.problem.end
    too_late = [end - problem.value_of(lag) for lag in problem.control_lags]
    stops = dynamics.stops if len(dynamics.stops) <= _MOST_DOUBLED else dynamics.event_times[:_MOST_DOUBLED]
    breaks = merged(np.array([0.0, end]), np.append(stops, too_late), FINEST * end)
    knots = split(breaks, np.ceil(np.diff(breaks) * intervals / end - 1e-9).astype(int))
    return np.sort(np.concatenate([knots, breaks[1:-1]]))


def shares_of_time(knots: Array) -> Array:
    """Half of the intervals on each side of a knot, out of the whole."""
    padded = np.concatenate([knots[:1], knots, knots[-1:]])
    return np.asarray((padded[2:] - padded[:-2]) / (2 * knots[-1]))


def bending(knots: Array) -> sparse.csr_matrix:
    """Gives how far each knot's value is from the line between its neighbours. A jump that may be there is no bend."""
    before, after = np.diff(knots)[:-1], np.diff(knots)[1:]
    counts = (before > 0) & (after > 0)
    left, right = (np.where(counts, -each / (before + after), 0.0) for each in (after, before))
    return sparse.diags([np.append(left, 0), np.pad(counts * 1.0, 1), np.append(0, right)], [-1, 0, 1], format="csr")


def rough_intervals(policy: Policy, spans: Array) -> Array:
    """Those beside a jump or a sharp bend, the worst first."""
    widths, bends = np.diff(policy.knots), np.abs(bending(policy.knots) @ policy.values / spans).max(axis=1)
    roughness = np.maximum(bends[:-1], bends[1:]) * (widths > FINEST * policy.knots[-1])
    worst = np.argsort(-roughness * widths, kind="stable")
    return np.asarray(worst[roughness[worst] > _ROUGH][:_MOST_ROUGH])
