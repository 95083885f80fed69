"""Marks for the functions that are compiled into the kernels. Marking costs nothing, and does not import Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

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


def steer(address: int, code: Any, draws: Any, request: Any, lanes: Any, past: Any, watch: int) -> None:
    """Call the steering kernel, which is compiled apart."""
    raise TypeError("this exists only inside a compiled kernel")


def invoke(address: int, clock: Any, state: Any, past: Any, constants: Any, direction: Any, out: Any) -> None:
    """Call a model's compiled function on the data of these contiguous arrays."""
    raise TypeError("this exists only inside a compiled kernel")
