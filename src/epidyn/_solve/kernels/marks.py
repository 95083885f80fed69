"""Marks for the functions that are compiled into the kernels. Marking costs nothing, and does not import Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

MARKED: dict[Any, tuple[str, ...]] = {}
"""Each function with its LLVM attributes."""


def _mark(*attributes: str) -> Callable[[Any], Any]:
    def record(function: Any) -> Any:
        MARKED[function] = attributes
        return function

    return record


inlined = _mark("alwaysinline")
vectorised = _mark("noinline")
# Most loops are over a few compartments. Unrolling and vectorising those only slows both compiler and code.
routine = _mark("noinline", "optsize")
REORDERING: set[Any] = set()


def summing(function: Any) -> Any:
    """Vectorised, and free to add in any order, without which a sum cannot be vector code."""
    REORDERING.add(function)
    return vectorised(function)


class Constant(np.ndarray[Any, Any]):
    """An array that is compiled into the kernels."""


def constant(array: Any) -> Any:
    return np.asarray(array).view(Constant)


def steer(address: int, code: Any, draws: Any, request: Any, lanes: Any, past: Any, watch: int) -> None:
    """Call the steering kernel, which is compiled apart."""
    raise TypeError("this exists only inside a compiled kernel")


def invoke(address: int, *arrays: Any) -> None:
    """Call a model's compiled function on the data of these contiguous arrays."""
    raise TypeError("this exists only inside a compiled kernel")
