"""The order of a Caputo derivative at which an equilibrium loses its stability."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epidyn._stability.local import Block, unstable_roots

_ORDERS = np.linspace(0.05, 1, 39)


def critical_order(blocks: tuple[Block, ...]) -> float | None:
    """Stable at the orders below this and unstable above; None if it is not so simple, or could not be told.

    Without lags this is Matignon's formula, and may exceed 1. With lags it is searched for on a grid of orders.
    """
    if not any(block.is_delayed for block in blocks):
        angles = [np.abs(np.angle(block.eigenvalues)).min(initial=np.pi) for block in blocks]
        return float(2 / np.pi * min(angles, default=np.pi))

    return _searched(blocks)


def _searched(blocks: tuple[Block, ...]) -> float | None:
    def is_stable(order: float) -> bool | None:
        count = unstable_roots(replace(block, system=replace(block.system, order=order)) for block in blocks)
        return None if count is None else count == 0

    verdicts = {order: is_stable(order) for order in _ORDERS}
    stable, unstable = ([order for order in verdicts if verdicts[order] is wanted] for wanted in (True, False))
    if len(stable) + len(unstable) < 0.75 * len(_ORDERS):
        return None
    if not (stable and unstable):
        return 1.0 if stable else 0.0
    low, high = max(stable), min(unstable)
    return None if low > high else _bisected(is_stable, low, high)


def _bisected(is_stable: Callable[[float], bool | None], low: float, high: float) -> float:
    while high - low > 1e-10:
        middle = (low + high) / 2
        if (verdict := is_stable(middle)) is None:
            break
        low, high = (middle, high) if verdict else (low, middle)
    return float(low + high) / 2
