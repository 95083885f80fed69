"""Local stability. A verdict too close to call is withheld."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from epidyn._dynamics.field import Field, State
from epidyn._dynamics.linearisation import Linearisation, irreducible_blocks, linearised
from epidyn._dynamics.slopes import (
    all_vanish,
    inward_directions,
    is_on_a_step,
    settled_direction,
    slopes_among_the_empty,
    smooth_at,
)
from epidyn._model.evaluation import Array
from epidyn._model.special import STEPPED
from epidyn._results import Word
from epidyn._stability.delay_roots import delay_roots
from epidyn._stability.neutral_roots import has_another_root_at_zero, with_the_root_near_zero
from epidyn._stability.root_count import count_unstable

_NUDGE = 1e-11
_ROUNDING = 1e-14
_MOST_DELAY_ROOTS = 20


class LocalVerdict(Word):
    STABLE = "stable"
    UNSTABLE = "unstable"
    UNDECIDED = "undecided"

    @classmethod
    def from_count(cls, unstable: int | None) -> LocalVerdict:
        """From the number of unstable roots, which is None where they could not be counted."""
        if unstable is None:
            return cls.UNDECIDED
        return cls.UNSTABLE if unstable else cls.STABLE

    @classmethod
    def of_whole(cls, parts: Iterable[LocalVerdict]) -> LocalVerdict:
        return min(parts, key=[cls.UNSTABLE, cls.UNDECIDED, cls.STABLE].index, default=cls.STABLE)


@dataclass(frozen=True)
class Block:
    """Compartments that all act on one another, whose roots are a share of the whole model's."""

    system: Linearisation
    neutral: int
    """Its roots at zero that belong to conserved totals."""

    @property
    def is_delayed(self) -> bool:
        return self.system.longest_lag > 0

    @property
    def eigenvalues(self) -> Array:
        """Of the Jacobian without lags, the neutral ones left out."""
        if len(self.system.names) == 1 and np.isfinite(self.system.jacobian[0, 0]):  # most blocks, and far quicker
            return np.asarray(self.system.jacobian[0] + 0j)[self.neutral :]
        found = np.linalg.eigvals(self.system.jacobian) + 0j
        found.imag[np.abs(found.imag) < 1e-13 * np.abs(found)] = 0.0
        return np.asarray(found[np.argsort(np.abs(found))][self.neutral :])

    def unstable_roots(self) -> int | None:
        if self.is_delayed:
            count = count_unstable(self.system, self.neutral)
            return (
                None if count is None else with_the_root_near_zero(count, self.system, self.neutral, self.eigenvalues)
            )
        return int(np.count_nonzero(excess(self.eigenvalues, self.system.order) > 0))

    def roots(self) -> Array:
        return delay_roots(self.system, self.neutral) if self.is_delayed else self.eigenvalues


@dataclass(frozen=True)
class Stability:
    verdict: LocalVerdict
    reason: str
    roots: tuple[complex, ...] = ()
    blocks: tuple[Block, ...] = ()
    system: Linearisation | None = None

    @property
    def neutral(self) -> int:
        return sum(block.neutral for block in self.blocks)


def excess(eigenvalues: Array, order: float) -> Array:
    """How far each lies inside Matignon's unstable sector |arg| < order*pi/2. At order 1, the real part."""
    if order == 1:
        return np.asarray(eigenvalues.real)
    return np.asarray(
        np.abs(eigenvalues) * np.sin(np.maximum(order * np.pi / 2 - np.abs(np.angle(eigenvalues)), -np.pi / 2))
    )


def unstable_roots(blocks: Iterable[Block]) -> int | None:
    counts = [block.unstable_roots() for block in blocks]
    return None if None in counts else sum(filter(None, counts))


def split(system: Linearisation, neutral: int) -> list[tuple[list[int], Block]]:
    """The system's blocks, with the `neutral` roots given to those whose eigenvalues are nearest to zero."""
    blocks = [(indices, Block(system.part(indices), 0)) for indices in irreducible_blocks(system.gross)]
    if neutral:
        sizes = [
            (abs(e) / (block.system.bound or 1), k) for k, (_, block) in enumerate(blocks) for e in block.eigenvalues
        ]
        owners = [owner for size, owner in sorted(sizes)[:neutral] if size < 1e-9]
        blocks = [(indices, replace(block, neutral=owners.count(k))) for k, (indices, block) in enumerate(blocks)]
    return blocks


def stability_of(field: Field, state: State, names: Sequence[str], neutral: int) -> Stability:
    """Against changes in these compartments; `neutral` is the number of totals that are conserved among them."""
    directions, settled = inward_directions(field, state), settled_direction(field, state)
    found = _on_one_piece(field, state, names, neutral, settled)
    if len(directions) == 1 or (settled and _preserves_order(field, state, directions)):
        return found
    if all(_on_one_piece(field, state, names, neutral, each).verdict is found.verdict for each in directions):
        return replace(found, reason=f"on each piece of the rates that meets here, {found.reason}")
    return replace(found, verdict=LocalVerdict.UNDECIDED, reason="the pieces of the rates that meet here disagree")


def _preserves_order(field: Field, state: State, directions: list[State]) -> bool:
    """If no empty compartment hinders another and no rate jumps, one direction that keeps its course bounds all."""
    matrices = [slopes_among_the_empty(field, state, direction)[1] for direction in directions]
    helps = all((matrix - np.diag(np.diag(matrix)) >= 0).all() for matrix in matrices)
    return helps and not any(isinstance(switch, (sympy.Piecewise, *STEPPED)) for switch in field.switches)


def _on_one_piece(field: Field, state: State, names: Sequence[str], neutral: int, direction: State | None) -> Stability:
    values = {**field.values, **dict.fromkeys(field.names, 0.0), **state}
    system = linearised(field, values, names, direction)
    smooth = smooth_at(field, state, direction)
    jumps = field.has_branches and not all_vanish([smooth(field.rates[name]) for name in names], values)
    if jumps or is_on_a_step(field, values) or not np.isfinite(system.gross).all():
        return Stability(LocalVerdict.UNDECIDED, "the rates have no derivative here")
    neighbours = [linearised(field, nudged, names, direction) for nudged in _nudged(field, values)]
    blocks = split(system, neutral)
    judged = [_judge(block, [replace(block, system=near.part(at)) for near in neighbours]) for at, block in blocks]
    verdict, delayed = LocalVerdict.of_whole(verdict for verdict, _ in judged), system.longest_lag > 0
    roots = _rightmost_first([found for _, found in judged], delayed)
    reason = reason_for(verdict, delayed, system.order)
    return Stability(verdict, reason, tuple(roots), tuple(block for _, block in blocks), system)


def _rightmost_first(by_block: list[Array], delayed: bool) -> list[complex]:
    """With lags there are infinitely many, so the list is cut, but never inside a pair."""
    roots = sorted((complex(root) for found in by_block for root in found), key=lambda root: (-root.real, -root.imag))
    if not delayed or len(roots) <= _MOST_DELAY_ROOTS:
        return roots
    return roots[: _MOST_DELAY_ROOTS + (roots[_MOST_DELAY_ROOTS].imag < 0)]


def _nudged(field: Field, values: Mapping[str, float]) -> list[dict[str, float]]:
    """The values with errors far larger than rounding leaves: a verdict must survive them."""
    fixed = {part.name for part in field.order.free_symbols}
    changes = _NUDGE * np.random.default_rng(0).normal(size=(2, len(values)))
    return [
        {
            name: value * (1 + change * (name not in fixed))
            for (name, value), change in zip(values.items(), row, strict=True)
        }
        for row in (*changes, *-changes)
    ]


def _judge(block: Block, neighbours: list[Block]) -> tuple[LocalVerdict, Array]:
    if not all(np.isfinite(near.system.gross).all() for near in neighbours):
        return LocalVerdict.UNDECIDED, block.eigenvalues
    if block.is_delayed:
        roots = block.roots()
        return _verdict_with_lags(block, neighbours, roots), roots
    return _verdict_without_lags(block, neighbours), block.eigenvalues


def _stands_clear(block: Block, here: float, near: list[float]) -> bool:
    """Whether a number is further from zero than rounding, or the nudges, can move it."""
    return bool(abs(here) > _ROUNDING * block.system.bound + 4 * np.abs(np.array(near) - here).max())


def _verdict_without_lags(block: Block, neighbours: list[Block]) -> LocalVerdict:
    if not len(block.eigenvalues):
        return LocalVerdict.STABLE
    here, *near = (excess(each.eigenvalues, block.system.order).max() for each in (block, *neighbours))
    if not _stands_clear(block, here, near):
        return LocalVerdict.UNDECIDED
    return LocalVerdict.UNSTABLE if here > 0 else LocalVerdict.STABLE


def _verdict_with_lags(block: Block, neighbours: list[Block], roots: Array) -> LocalVerdict:
    margins = 1e-9 * np.abs(roots) + ((_ROUNDING + _NUDGE) * block.system.bound) ** (1 / block.system.order)
    if (roots.real > margins).any():
        return LocalVerdict.UNSTABLE
    here, *near = (np.abs(each.eigenvalues).min(initial=np.inf) for each in (block, *neighbours))
    at_zero = len(block.eigenvalues) and not _stands_clear(block, here, near)
    if at_zero or has_another_root_at_zero(block.system, block.neutral) or (roots.real > -margins).any():
        return LocalVerdict.UNDECIDED
    return LocalVerdict.from_count(block.unstable_roots())


def reason_for(verdict: LocalVerdict, delayed: bool, order: float) -> str:
    if order < 1 and not delayed:
        sector = f"the sector |arg λ| ≤ {order:g}·π/2"
        return {
            LocalVerdict.STABLE: f"every eigenvalue lies outside {sector} (Matignon's test)",
            LocalVerdict.UNSTABLE: f"an eigenvalue lies inside {sector} (Matignon's test)",
            LocalVerdict.UNDECIDED: f"an eigenvalue is too near the edge of {sector} for the linear terms to decide",
        }[verdict]
    what = "root of the characteristic equation" if delayed else "eigenvalue"
    one = "a " + what if delayed else "an " + what
    return {
        LocalVerdict.STABLE: f"every {what} has a negative real part"
        + (" (counted by the argument principle)" if delayed else ""),
        LocalVerdict.UNSTABLE: f"{one} has a positive real part",
        LocalVerdict.UNDECIDED: f"{one} is too near the imaginary axis for the linear terms to decide",
    }[verdict]
