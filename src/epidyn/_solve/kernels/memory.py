"""The memory of a Caputo derivative, as a sum of exponentials.

With t^(α-1)/Γ(α) = Σ wⱼ exp(-λⱼ t), the solution is y = y₀ + Σ wⱼ zⱼ where zⱼ' = -λⱼ zⱼ + f. These linear
equations are solved within each Radau step by formula, so Newton's method sees only y. An ordinary derivative
is the case of one term, with λ = 0 and w = 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epidyn._solve.kernels import radau
from epidyn._solve.kernels.marks import inlined, routine, summing
from epidyn._solve.kernels.packing import room
from epidyn._solve.kernels.records import Array

_MOST_TERMS = 512


class Memory(NamedTuple):
    decays: Array
    weights: Array
    terms: Array
    """[row][term]: the zⱼ."""
    responses: Array
    """[real, imaginary][mode][term]: 1/(shift/step + λⱼ)."""
    stiffness: Array
    """[mode][row]: a stage's increment is (rate - drag)/stiffness."""
    drag: Array


def new_memory(rows: int) -> Memory:
    modes = len(radau.SHIFTS)
    return Memory(
        decays=room(_MOST_TERMS),
        weights=room(_MOST_TERMS),
        terms=room(rows, _MOST_TERMS),
        responses=room(2, modes, _MOST_TERMS),
        stiffness=room(modes, rows, dtype=complex),
        drag=room(modes, rows, dtype=complex),
    )


@routine
def expand_kernel(memory: Memory, order: float, shortest: float, longest: float, tolerance: float) -> int:
    """Choose the terms for times between `shortest` and `longest`, and return their number.

    This is the trapezoid rule in log λ on the kernel's Laplace integral. Each infinite tail is a geometric
    series, lumped into one term that keeps its first two moments; so an order near 0 or 1 costs no more.
    """
    slowest, fastest = np.log(np.sqrt(tolerance) / longest), np.log(10.0 / shortest)
    spacing = max(np.pi**2 / np.log(10.0 / tolerance), (fastest - slowest) / (_MOST_TERMS - 4))
    count = int((fastest - slowest) / spacing) + 3
    density = spacing * np.sin(np.pi * min(order, 1.0 - order)) / np.pi
    for term in range(count):
        position = slowest + (term - 1) * spacing
        memory.decays[term], memory.weights[term] = (
            np.exp(position),
            density * np.exp((1.0 - order) * position),
        )
    mass, moment = -np.expm1((order - 1.0) * spacing), -np.expm1((order - 2.0) * spacing)
    memory.weights[0] /= mass
    memory.decays[0] *= mass / moment
    mass, moment = -np.expm1(-order * spacing), -np.expm1(-(order + 1.0) * spacing)
    memory.weights[count - 1] *= moment / mass**2
    memory.decays[count - 1] *= moment / mass
    for row in range(memory.terms.shape[0]):
        for term in range(count):
            memory.terms[row, term] = 0.0
    return count


@inlined
def _response(memory: Memory, mode: int, term: int) -> complex:
    return complex(memory.responses[0, mode, term], memory.responses[1, mode, term])


@summing
def prepare_step(memory: Memory, count: int, fractional: int, step: float) -> None:
    """The first `fractional` rows have memory; the others are ordinary."""
    for mode in range(len(radau.SHIFTS)):
        shift, gain = radau.SHIFTS[mode] * (1.0 / step), 0j
        for term in range(count):
            real = shift.real + memory.decays[term]
            inverse = 1.0 / (real * real + shift.imag * shift.imag)
            memory.responses[0, mode, term], memory.responses[1, mode, term] = real * inverse, -shift.imag * inverse
            gain += complex(memory.weights[term] * real * inverse, -memory.weights[term] * shift.imag * inverse)
        stiffness = gain.conjugate() * (1.0 / (gain.real**2 + gain.imag**2)) if count else shift
        for row in range(memory.stiffness.shape[1]):
            real, imaginary = 0.0, 0.0
            for term in range(count if row < fractional else 0):
                loss = memory.weights[term] * memory.decays[term] * memory.terms[row, term]
                real += loss * memory.responses[0, mode, term]
                imaginary += loss * memory.responses[1, mode, term]
            memory.stiffness[mode, row] = stiffness if row < fractional else shift
            memory.drag[mode, row] = radau.CONSTANT[mode] * complex(real, imaginary) * stiffness


@inlined
def _increment(memory: Memory, row: int, term: int, rates: Array, weights: Array) -> float:
    """How far one term moves under these stage rates, at the point that has these weights of the modes."""
    loss, total = memory.decays[term] * memory.terms[row, term], 0.0
    for mode in range(len(radau.SHIFTS)):
        driven, damped = weights[mode] * rates[mode, row], weights[mode] * radau.CONSTANT[mode]
        push = complex(driven.real - loss * damped.real, driven.imag - loss * damped.imag)
        total += (push * _response(memory, mode, term)).real
    return total


@summing
def terms_defect(memory: Memory, count: int, row: int, rates: Array) -> float:
    """The defect of one row's terms at the start of the step, expressed as a rate."""
    defect = 0.0
    for term in range(count):
        at_start = _increment(memory, row, term, rates, radau.AT_CHECKS[0])
        defect += memory.weights[term] * memory.decays[term] * at_start * memory.responses[0, 0, term]
    return defect * memory.stiffness[0, row].real


@summing
def advance_terms(memory: Memory, count: int, row: int, rates: Array) -> None:
    for term in range(count):
        memory.terms[row, term] += _increment(memory, row, term, rates, radau.FROM_MODES[radau.STAGES - 1])
