"""Whether a measure varies at all, or only by the solver's error and by rounding."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from epidyn._model.evaluation import Array

_ROUNDING = 1e-13
_REPEATED = 48


def is_only_noise(outputs: Array, solve_again: Callable[[Array], Array]) -> bool:
    """`solve_again` gives the draws at some positions under another tolerance, which changes only their errors.

    A fixed threshold would not do: ten cases in a billion people are a real change, and a difference of two totals
    is noise of any relative size.
    """
    kept = np.flatnonzero(~np.isnan(outputs))
    if len(kept) < 2:
        return False
    spread = np.ptp(outputs[kept])
    if spread <= _ROUNDING * np.abs(outputs[kept]).max():
        return True
    chosen = kept[:_REPEATED]
    errors = np.nan_to_num(np.abs(solve_again(chosen) - outputs[chosen]))
    deviations = np.abs(outputs[chosen] - np.median(outputs[chosen]))
    # The first test keeps a change in a few rare draws; the second is not misled by a large error in a few.
    return bool(spread <= 100 * errors.max() and np.median(deviations) <= 5 * np.median(errors))
