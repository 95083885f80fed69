"""A bound on symbolic work."""

from __future__ import annotations

from epidyn._limits import (
    spend,
)

_LIMIT_PER_OPERATION = 0.5


class GaveUp(Exception):
    """The algebra is too large, or not of a kind that can be done exactly."""


class Budget:
    """Work is counted in operations on terms, so a result does not depend on the machine's speed."""

    def __init__(self, work: float) -> None:
        self._left = work

    def spend(self, work: float) -> None:
        spend(_LIMIT_PER_OPERATION * work)
        self._left -= work
        if self._left < 0:
            raise GaveUp("the algebra is too large")
