"""The coefficients of the fixed steps: Krogstad's exponential Runge-Kutta method on the modes of the memory.

An ordinary derivative has one mode, which does not decay, and the method is then the classical one of order 4.
"""

from __future__ import annotations

import math

import numpy as np

from epidyn._model.evaluation import Array
from epidyn._solve.kernels import memory
from epidyn._solve.kernels.fixed_steps import STAGES, Scheme

NODES = np.array([0.0, 0.5, 0.5, 1.0])
QUADRATURE = np.array([1.0, 2.0, 2.0, 1.0]) / 6
_MEMORY_TOLERANCE = 1e-6


def scheme_for(lengths: Array, is_jump: Array, order: float) -> Scheme:
    """The first mode lasts, and takes the initial values and the jumps."""
    decays, weights = _modes(lengths, order)
    spans = lengths[:, None] * decays
    reads = weights * np.exp(-NODES[:, None] * spans[:, None])
    if order == 1:
        feeds = lengths[:, None, None] * QUADRATURE[:, None]
    else:
        feeds = lengths[:, None, None] * _decaying_quadrature(spans)
        feeds[:, :, 0] = 0.0
    feeds[is_jump, 0, 0] = 1.0
    reads, earlier, feeds = (
        each.reshape(len(lengths) * STAGES, -1) for each in (reads, _within_step(lengths, order), feeds)
    )
    return Scheme(reads, earlier, feeds, keeps=np.exp(-spans))


def _modes(lengths: Array, order: float) -> tuple[Array, Array]:
    if order == 1:
        return np.zeros(1), np.ones(1)
    terms = memory.Memory(*(np.zeros(each.shape, each.dtype) for each in memory.new_memory(0)))
    shortest = max(lengths[lengths > 0].min(), 1e-7 * lengths.sum()) / 10
    count = memory.expand_kernel(terms, order, shortest, lengths.sum(), _MEMORY_TOLERANCE)
    return np.append(0.0, terms.decays[:count]), np.append(1.0, terms.weights[:count])


def _within_step(lengths: Array, order: float) -> Array:
    """[step][stage][earlier stage], from the integrals of the kernel against 1 and s."""
    half, whole = ((share * lengths) ** order / math.gamma(order + 1) for share in (0.5, 1.0))
    found, late = np.zeros((len(lengths), STAGES, STAGES)), 2 / (order + 1)
    found[:, 1, 0] = half
    found[:, 2, 0], found[:, 2, 1] = (1 - late) * half, late * half
    found[:, 3, 0], found[:, 3, 2] = (1 - late) * whole, late * whole
    return found


def _decaying_quadrature(spans: Array) -> Array:
    first, second, third = _phi_functions(-spans)
    middle = 2 * second - 4 * third
    return np.stack([first - 3 * second + 4 * third, middle, middle, 4 * third - second], axis=1)


def _phi_functions(z: Array) -> tuple[Array, Array, Array]:
    """(e^z - 1)/z and the next two. Near zero those quotients cancel, and the series serves."""
    is_small = z > -0.5
    small, large = np.where(is_small, z, 0.0), np.where(is_small, -1.0, z)
    third = np.polyval([1 / math.factorial(k) for k in range(15, 2, -1)], small)
    second = 0.5 + small * third
    first = np.where(is_small, 1 + small * second, np.expm1(large) / large)
    second = np.where(is_small, second, (first - 1) / large)
    return first, second, np.where(is_small, third, (second - 0.5) / large)


def state_shares(fractions: Array, order: float) -> Array:
    """The state within a step, as weights on its four stages and the first of the next step."""
    x = fractions
    if order < 1:
        return np.stack([1 - x, 0 * x, 0 * x, 0 * x, x], axis=-1)
    # The weights of the step times each rate, in the method's continuous extension, then in terms of the states.
    first, middle, last = x - 1.5 * x**2 + 2 * x**3 / 3, x**2 - 2 * x**3 / 3, 2 * x**3 / 3 - x**2 / 2
    later = [2 * (first - last), 2 * middle - 4 * last, middle - 2 * last, 6 * last]
    return np.stack([1 - sum(later), *later], axis=-1)
