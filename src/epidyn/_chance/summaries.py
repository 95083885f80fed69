"""Means, spreads and quantiles, gathered block by block in a memory that hardly grows with the number of runs."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from epidyn._model.evaluation import Array
from epidyn._results import LEVELS


class Block(NamedTuple):
    """Of some runs, with a row for each cell: one name at one time."""

    mean: Array
    squares: Array
    """The sum of the squared distances from the mean."""
    lowest: Array
    rising: Array
    level: int
    """Each of the `rising` values stands for 2^level runs."""

    @classmethod
    def of(cls, values: Array, level: int = 0, turn: int = 0) -> Block:
        """Spoils the values. Blocks that are thinned should take each `turn` alike, so that their errors cancel."""
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        # Counts mostly fit, and are then sorted twice as fast.
        rising = single if (single == values).all() else values.copy()
        rising.sort(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            # About one of the values themselves, so that a constant has a spread of exactly zero.
            middle = rising[:, values.shape[1] // 2].astype(float)
            distances = np.subtract(values, middle[:, None], out=values)
            shift = distances.mean(axis=1)
            squares = np.einsum("ij,ij->i", distances, distances) - values.shape[1] * shift**2
        kept = rising[:, (turn + 2**level // 2) % 2**level :: 2**level].copy()
        return cls(middle + shift, np.maximum(squares, 0.0), rising[:, 0].copy(), kept, level)


class Estimates(NamedTuple):
    mean: Array
    sd: Array
    quantiles: Array
    """A row for each of the `LEVELS`."""


class Gathering:
    """Up to `kept` runs the quantiles are exact. Beyond, sorted values are thinned by halves, and weigh twice as much.

    That is the compactor of Karnin, Lang and Liberty (2016). A rank is then out by about 1/`kept` of all.
    """

    def __init__(self, kept: float) -> None:
        self._kept, self.count = kept, 0
        self._mean: Array = np.zeros(1)
        self._squares: Array = np.zeros(1)
        self._levels: dict[int, list[Array]] = defaultdict(list)
        self._thinnings: dict[int, int] = defaultdict(int)

    def add(self, block: Block) -> None:
        count = block.rising.shape[1] * 2**block.level
        share = count / (self.count + count)
        with np.errstate(invalid="ignore", over="ignore"):
            gap = block.mean - self._mean
            self._squares = self._squares + block.squares + gap**2 * self.count * share
            self._mean = self._mean + gap * share
        self.count += count
        self._store(block.rising, block.level)

    def _store(self, rising: Array, level: int) -> None:
        held = self._levels[level]
        held.append(rising)
        if (size := sum(each.shape[1] for each in held)) > self._kept and size % 2 == 0:
            merged = _merged(self._levels.pop(level))
            self._thinnings[level] += 1
            # Odd and even places in turn, so that the errors cancel.
            self._store(merged[:, (self._thinnings[level] + level) % 2 :: 2].copy(), level + 1)

    def estimates(self) -> tuple[Estimates, Estimates]:
        """With their standard errors."""
        values = np.hstack([each for held in self._levels.values() for each in held], dtype=float)
        weights = np.concatenate([np.full(e.shape[1], 2.0**k) for k, held in self._levels.items() for e in held])
        count, levels = self.count, np.array(LEVELS)
        spread = np.sqrt(levels * (1 - levels) / count)
        found = _quantiles(values, weights, np.concatenate([levels, levels - 2 * spread, levels + 2 * spread]))
        quantiles, below, above = np.split(np.where(np.isnan(self._mean), np.nan, found), 3)
        with np.errstate(all="ignore"):
            sd = np.sqrt(self._squares / (count - 1))
            squares = np.square(values - self._mean[:, None], out=values)
            excess = (np.square(squares) @ weights) / count - ((squares @ weights) / count) ** 2
            sd_error = np.where(sd == 0, 0.0, np.sqrt(np.maximum(excess, 0.0) / count) / (2 * sd))
            errors = Estimates(sd / np.sqrt(count), sd_error, (above - below) / 4 if count > 1 else below * np.nan)
        return Estimates(self._mean, sd, quantiles), errors


def _merged(parts: list[Array]) -> Array:
    if len(parts) == 1:
        return parts[0]
    (merged := np.hstack(parts)).sort(axis=1)
    return merged


def _quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """The least value that reaches each level. So a quantile of counts is a count."""
    found, at_once = np.empty((len(levels), len(values))), max(1, 2**18 // values.shape[1])
    for first in range(0, len(values), at_once):
        part = values[first : first + at_once]
        order = np.argsort(part, axis=1)
        reached = np.cumsum(weights[order], axis=1)
        for place, level in enumerate(np.clip(levels, 0, 1) * weights.sum() * (1 - 1e-12)):
            chosen = np.take_along_axis(order, (reached < level).sum(axis=1, keepdims=True), axis=1)
            found[place, first : first + at_once] = np.take_along_axis(part, chosen, axis=1)[:, 0]
    return found
