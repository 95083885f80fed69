"""Functions as polynomials, since the C library would take the lanes one at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

_SINE = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10)]


def polynomial(x: Any, terms: Sequence[Any]) -> Any:
    """By Estrin's scheme, whose products need not wait for each other as Horner's do."""
    if len(terms) == 1:
        return terms[0]
    pairs = [terms[k] + x * terms[k + 1] if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
    return polynomial(x * x, pairs)


def sine(angle: Any, shift: float = 0.0) -> Any:
    """Of the angle and so many half turns more."""
    half_turns = angle * (1 / math.pi) + shift
    nearest = np.floor(half_turns + 0.5)
    rest, sign = half_turns - nearest, 1 - 2 * nearest + 4 * np.floor(nearest * 0.5)
    return sign * rest * polynomial(rest * rest, _SINE)
