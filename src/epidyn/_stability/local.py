"""Local stability. A verdict too close to call is withheld."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epidyn._dynamics.field import Field, State
from epidyn._dynamics.linearisation import Linearisation, irreducible_blocks, linearised
from epidyn._dynamics.slopes import all_vanish, smooth_at
from epidyn._model.evaluation import Array
from epidyn._stability.delay_roots import delay_roots
from epidyn._stability.root_count import count_unstable

_NUDGE = 1e-11
_MOST_DELAY_ROOTS = 20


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
        found = np.linalg.eigvals(self.system.jacobian) + 0j
        found.imag[np.abs(found.imag) < 1e-13 * np.abs(found)] = 0.0
        return np.asarray(found[np.argsort(np.abs(found))][self.neutral :])

    def unstable_roots(self) -> int | None:
        if self.is_delayed:
            return count_unstable(self.system, self.neutral)
        return int(np.count_nonzero(excess(self.eigenvalues, self.system.order) > 0))

    def roots(self) -> Array:
        return delay_roots(self.system, self.neutral) if self.is_delayed else self.eigenvalues


@dataclass(frozen=True)
class Stability:
    verdict: str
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
    values = {**field.values, **dict.fromkeys(field.names, 0.0), **state}
    system = linearised(field, values, names)
    smooth = smooth_at(field, state)
    jumps = field.has_branches and not all_vanish([smooth(field.rates[name]) for name in names], values)
    if jumps or not np.isfinite(system.gross).all():
        return Stability("undecided", "the rates have no derivative here")
    neighbours = [linearised(field, nudged, names) for nudged in _nudged(field, values)]
    blocks = split(system, neutral)
    judged = [_judge(block, [replace(block, system=near.part(at)) for near in neighbours]) for at, block in blocks]
    verdicts = {verdict for verdict, _ in judged}
    verdict = next((v for v in ("unstable", "undecided") if v in verdicts), "stable")
    roots = sorted((complex(r) for _, found in judged for r in found), key=lambda root: (-root.real, -root.imag))
    delayed = system.longest_lag > 0
    if delayed:
        roots = roots[: _MOST_DELAY_ROOTS + (len(roots) > _MOST_DELAY_ROOTS and roots[_MOST_DELAY_ROOTS].imag < 0)]
    reason = _reason(verdict, delayed, system.order)
    return Stability(verdict, reason, tuple(roots), tuple(block for _, block in blocks), system)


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


def _judge(block: Block, neighbours: list[Block]) -> tuple[str, Array]:
    eigenvalues, floor = block.eigenvalues, 1e-14 * block.system.bound
    if not all(np.isfinite(near.system.gross).all() for near in neighbours):
        return "undecided", eigenvalues
    if not block.is_delayed:
        if not len(eigenvalues):
            return "stable", eigenvalues
        here, *near = (excess(each.eigenvalues, block.system.order).max() for each in (block, *neighbours))
        clear = abs(here) > floor + 4 * np.abs(np.array(near) - here).max()
        return ("undecided" if not clear else "unstable" if here > 0 else "stable"), eigenvalues
    roots, count = block.roots(), block.unstable_roots()
    margins = 1e-9 * np.abs(roots) + (floor + _NUDGE * block.system.bound) ** (1 / block.system.order)
    if (roots.real > margins).any():
        return "unstable", roots
    here, *near = (np.abs(each.eigenvalues).min(initial=np.inf) for each in (block, *neighbours))
    at_zero = len(eigenvalues) and here <= floor + 4 * np.abs(np.array(near) - here).max()
    if count is None or at_zero or (roots.real > -margins).any():
        return "undecided", roots
    return ("unstable" if count else "stable"), roots


def _reason(verdict: str, delayed: bool, order: float) -> str:
    if order < 1 and not delayed:
        sector = f"the sector |arg λ| ≤ {order:g}·π/2"
        return {
            "stable": f"every eigenvalue lies outside {sector} (Matignon's test)",
            "unstable": f"an eigenvalue lies inside {sector} (Matignon's test)",
            "undecided": f"an eigenvalue is too near the edge of {sector} for the linear terms to decide",
        }[verdict]
    what = "root of the characteristic equation" if delayed else "eigenvalue"
    one = "a " + what if delayed else "an " + what
    return {
        "stable": f"every {what} has a negative real part"
        + (" (counted by the argument principle)" if delayed else ""),
        "unstable": f"{one} has a positive real part",
        "undecided": f"{one} is too near the imaginary axis for the linear terms to decide",
    }[verdict]
