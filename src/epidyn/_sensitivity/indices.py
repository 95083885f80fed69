"""Global sensitivity indices from samples, with 95% intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epidyn._model.evaluation import Array

_NORMAL_QUANTILE = 1.959963984540054
_SPARE_ROWS = 8

Interval = tuple[float, float]


@dataclass(frozen=True)
class Index:
    """For Sobol's method `value` is the first-order index, and `total` the total one."""

    value: float
    interval: Interval
    total: float | None = None
    total_interval: Interval | None = None


UNKNOWN = Index(np.nan, (np.nan, np.nan))


def latin_hypercube(count: int, size: int, seed: int) -> Array:
    from scipy.stats import qmc

    return np.asarray(qmc.LatinHypercube(size, seed=seed).random(count))


def partial_rank_correlations(inputs: Array, outputs: Array) -> list[Index]:
    """With Fisher's interval. Rows whose output is NaN are left out."""
    from scipy.stats import rankdata

    kept, size = ~np.isnan(outputs), inputs.shape[1]
    if kept.sum() < size + _SPARE_ROWS or np.ptp(outputs[kept]) == 0:
        return [UNKNOWN] * size
    correlations = np.corrcoef(rankdata(np.column_stack([inputs, outputs])[kept], axis=0), rowvar=False)
    among = np.linalg.inv(correlations[:-1, :-1])
    slopes = among @ correlations[-1, :-1]
    # This form stays finite when the ranks are explained completely, where the whole matrix is singular.
    unexplained = max(1 - slopes @ correlations[-1, :-1], 1e-14)
    values = np.clip(slopes / np.sqrt(slopes**2 + unexplained * np.diag(among)), -1 + 1e-15, 1 - 1e-15)
    half = _NORMAL_QUANTILE / np.sqrt(kept.sum() - size - 2)
    return [
        Index(float(r), (float(np.tanh(np.arctanh(r) - half)), float(np.tanh(np.arctanh(r) + half)))) for r in values
    ]


def saltelli_design(count: int, size: int, seed: int) -> list[Array]:
    """One column for each input, in blocks of `count` rows: A, B, then A with each input in turn taken from B."""
    from scipy.stats import qmc

    first, second = np.split(qmc.Sobol(2 * size, seed=seed).random(count).T, 2)
    return [
        np.concatenate([a, b, *(b if k == column else a for k in range(size))])
        for column, (a, b) in enumerate(zip(first, second, strict=True))
    ]


def sobol_indices(outputs: Array, size: int) -> list[Index]:
    """Saltelli's (2010) and Jansen's estimators. A row is left out whole if any of its draws failed."""
    table = outputs.reshape(size + 2, -1)
    table = table[:, ~np.isnan(table).any(axis=0)]
    if table.shape[1] < _SPARE_ROWS or np.ptp(table[:2]) == 0:
        return [Index(np.nan, UNKNOWN.interval, np.nan, UNKNOWN.interval)] * size
    # Without centring, a large mean would swamp the first-order estimate.
    a, b, *mixed = (table - table[:2].mean()) / table[:2].std()
    spread = (a**2 + b**2) / 2

    def estimate(terms: Array) -> tuple[float, Interval]:
        value = float(terms.mean())
        half = float(_NORMAL_QUANTILE * (terms - value * spread).std(ddof=1) / np.sqrt(len(terms)))
        return value, (value - half, value + half)

    return [Index(*estimate(b * (row - a)), *estimate((row - a) ** 2 / 2)) for row in mixed]
