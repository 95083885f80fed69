"""What the slopes of the curve at the best fit say: local errors, and combinations that the data cannot split."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._errors import listing
from epidyn._fitting.likelihood import Likelihood
from epidyn._model.evaluation import Array

_RTOL = 1e-12
_VISIBLE = 2e-5
# The slopes are good to about 1e-7, so a direction flatter than this is flat.
_FLAT = 3e-6


@dataclass(frozen=True)
class Tangle:
    names: tuple[str, ...]
    message: str


def weighted_slopes(likelihood: Likelihood, values: Array, variance: Array) -> Array:
    """[parameter][row], in the parameters' own units. A parameter with a faint effect gets a long step."""
    scales, size = likelihood.scales, len(values)
    steps = 1e-5 * np.maximum(np.abs(values), scales.knee)
    steps = np.where((values + 2 * steps > scales.high) & (scales.high == 1), -steps, steps)
    base, slopes = likelihood.means(values[None], _RTOL), np.zeros((size, len(variance)))
    waiting = np.ones(size, bool)
    for _ in range(9):
        near, far = np.split(
            likelihood.means(np.vstack([values + k * np.diag(steps) for k in (1, 2)]), _RTOL) - base, 2
        )
        found = (2 * near - far / 2) / steps[:, None]
        seen = np.abs(near).max(axis=1) / (np.abs(base).max() or 1)
        waiting &= np.isfinite(found).all(axis=1)
        slopes[waiting] = np.where(seen[:, None] > 1e-10, found, 0)[waiting]
        if not (waiting := waiting & (seen < _VISIBLE / 10)).any():
            break
        steps = np.where(waiting, steps * 8, steps)
    return np.asarray(slopes / np.sqrt(variance))


def covariance(likelihood: Likelihood, units: Array, slopes: Array) -> Array:
    """In the unit box, by Fisher's information. A direction that the data leave free gets about the box's width."""
    scales = likelihood.scales
    stretched = slopes * ((scales.values(units + 1e-7) - scales.values(units - 1e-7)) / 2e-7)[:, None]
    _, sizes, directions = np.linalg.svd(stretched.T, full_matrices=False)
    return np.asarray(directions.T / (sizes**2 + 1) @ directions)


def tangles(names: tuple[str, ...], values: Array, slopes: Array) -> list[Tangle]:
    """The sets of parameters that can change together without changing the curve at all."""
    sizes = np.linalg.norm(slopes, axis=1)
    found = [Tangle((names[k],), f"{names[k]} has no effect on what is observed.") for k in np.flatnonzero(sizes == 0)]
    acting = np.flatnonzero(sizes)
    if not len(acting):
        return found
    _, strengths, directions = np.linalg.svd((slopes[acting] / sizes[acting, None]).T, full_matrices=False)
    flat = directions[strengths < _FLAT * strengths[0]]
    freedom = flat.T @ flat
    for block in irreducible_blocks(np.abs(freedom) > 1e-3):
        members, rank = acting[block], len(block) - round(np.trace(freedom[np.ix_(block, block)]))
        if 0 < rank < len(block):
            group = tuple(names[k] for k in members)
            shares = slopes[members] @ slopes[members[0]] / sizes[members[0]] ** 2
            settled = _combination(group, values[members], shares) if rank == 1 else f"{rank} combinations of them are"
            found.append(Tangle(group, f"The data cannot tell {listing(group)} apart: only {settled} identifiable."))
    return found


def _combination(names: tuple[str, ...], values: Array, shares: Array) -> str:
    """The sum or product whose slopes are in these proportions."""
    found = _as_sum(names, values, shares) or _as_product(names, values, shares)
    return f"their {found}, is" if found else "one combination of them is"


def _as_sum(names: tuple[str, ...], values: Array, shares: Array) -> str | None:
    if not np.allclose(np.abs(shares), 1, rtol=1e-3):
        return None
    signs = np.sign(shares)
    terms = [f"{'+' if sign > 0 else '-'} {name}" for sign, name in zip(signs[1:], names[1:], strict=True)]
    kind = "sum" if (signs > 0).all() else "difference"
    return f"{kind}, {' '.join([names[0], *terms])} = {signs @ values:.6g}"


def _as_product(names: tuple[str, ...], values: Array, shares: Array) -> str | None:
    if not (values > 0).all():
        return None
    measured = shares * values / values[0]
    powers = [Fraction(float(power)).limit_denominator(2) for power in measured]
    if not (all(powers) and np.allclose(np.array(powers, float), measured, rtol=1e-3)):
        return None
    factors = [_factor(name, power) for name, power in zip(names[1:], powers[1:], strict=True)]
    kind = "product" if min(powers) > 0 else "ratio"
    return f"{kind}, {''.join([names[0], *factors])} = {np.prod(values ** np.array(powers, float)):.6g}"


def _factor(name: str, power: Fraction) -> str:
    sign = "*" if power > 0 else "/"
    return f"{sign}{name}" if abs(power) == 1 else f"{sign}{name}^{float(abs(power)):g}"
