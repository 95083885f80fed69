"""Random numbers. Each run has a generator of its own, which begins from the seed and the run's number.

It is Blackman and Vigna's xoshiro256+ (2021), begun by SplitMix64. A counter-based one, Philox, took half of an exact
run's time. The functions take arrays or `Value`s, and have no branch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epidyn._chance.lanes.polynomials import polynomial

WORDS = 4
AMPLE, SPREADS_OF_ROOM = 1e100, 4.0
_BITS_OF_ONE, _BITS_OF_ROOT_HALF, _BITS_OF_WHOLE = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000
_WHOLE = 2.0**52
"""With these bits above it, a small word is the number 2^52 more than itself."""
_MOST_INVERTED, _TERMS_INVERTED = 10.0, 38
# Fitted to the normal's quantiles by least squares, with the second, fourth and sixth moments held.
_NORMAL_ABOVE = (1.667710817e-06, 0.01633892448, 2.572793978, 11.72289534, -2.652593397)
_NORMAL_BELOW = (3.523861117e-07, 0.00455099523, 1.0, 8.439895295)


def first_words(seed: int, runs: Any) -> Any:
    """A row for each word of the generator, and a column for each run."""
    places = WORDS * np.asarray(runs, np.uint64) + np.arange(1, WORDS + 1, dtype=np.uint64)[:, None]
    mixed = np.random.SeedSequence(seed).generate_state(1, np.uint64) + places * 0x9E3779B97F4A7C15
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB
    return mixed ^ (mixed >> 31)


class Dice:
    def __init__(self, words: Sequence[Any]) -> None:
        self.words = list(words)

    def word(self) -> Any:
        a, b, c, d = self.words
        mixed_c, mixed_d = c ^ a, d ^ b
        self.words = [a ^ mixed_d, b ^ mixed_c, mixed_c ^ (b << 17), (mixed_d << 45) | (mixed_d >> 19)]
        return a + d

    def uniform(self) -> Any:
        """Strictly between 0 and 1."""
        return _uniform(self.word() >> 12, 52)

    def uniforms(self) -> tuple[Any, Any]:
        """Two from one word. The first has 36 bits to itself, to choose a rare flow, and the second has 28."""
        word = self.word()
        return _uniform(word >> 12, 52), _uniform((word << 36) >> 12, 28)


def _uniform(mantissa: Any, bits: int) -> Any:
    return (mantissa | _BITS_OF_ONE).view(np.float64) - (1 - 2.0 ** -(bits + 1))


def exponential(uniform: Any) -> Any:
    """Its negative logarithm to 1e-10, from its exponent and the series of artanh."""
    bits = uniform.view(np.uint64) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    exponent = ((bits >> 52) | _BITS_OF_WHOLE).view(np.float64) - (_WHOLE + 1023)
    mantissa = ((bits & (2**52 - 1)) + _BITS_OF_ROOT_HALF).view(np.float64)
    ratio = (1 - mantissa) / (1 + mantissa)
    return ratio * polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(6)]) - exponent * math.log(2)


def normal(uniform: Any) -> Any:
    """Nearly: its first seven moments are the normal's, and no cumulative chance is out by 0.0013. It ends at ±4.7.

    A scheme of weak order 2 needs five moments. Box and Muller's exact method would take half of each step's time.
    """
    centred = 2 * uniform - 1
    edge = 1 - centred * centred
    return centred * polynomial(edge, _NORMAL_ABOVE) / polynomial(edge, _NORMAL_BELOW)


def bounded(uniform: Any, variance: Any, below: Any, above: Any) -> Any:
    """A noise with no mean that stays within so much either side of 0. A normal one, cut off, would gain a mean.

    Where room is short it takes one of two values, which have the variance too if it fits.
    """
    spread = np.sqrt(variance)
    down = np.minimum(below, np.maximum(spread, variance / (above + 1e-300)))
    up = np.minimum(above, variance / (down + 1e-300))
    coarse = np.where(uniform * (up + down) < down, up, -down)
    return np.where(np.minimum(below, above) < SPREADS_OF_ROOM * spread, coarse, spread * normal(uniform))


def poisson(uniform: Any, mean: Any) -> Any:
    return np.where(mean < _MOST_INVERTED, _inverted(uniform, mean), _expanded(normal(uniform), mean))


def _inverted(uniform: Any, mean: Any) -> Any:
    chance, count = np.exp(-np.minimum(mean, _MOST_INVERTED)), 0 * mean
    for k in range(1, _TERMS_INVERTED):
        uniform = uniform - chance
        count, chance = count + np.where(uniform > 0, 1.0, 0.0), chance * (mean * (1 / k))
    return count


def _expanded(score: Any, mean: Any) -> Any:
    """The Cornish-Fisher expansion of the quantile. From a mean of 10 it is as good as `normal`."""
    root, square = np.sqrt(mean), score * score
    count = mean + root * score + (2 + square) * (1 / 6) - score * (2 + square) / (72 * root)
    return np.maximum(np.floor(count), 0.0)
