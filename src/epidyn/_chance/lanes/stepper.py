"""What a method must provide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from epidyn._chance.lanes.frame import Updates


class Step(NamedTuple):
    """In a lane that does not take it, the state and the method's own rows are as they were."""

    state: Sequence[Any]
    usual_state: Sequence[Any]
    """Its mean over the step, for integrals."""
    own: Updates
    used_dice: Any


class Stepper(Protocol):
    """Made from the frame, and from a time that the step must not pass."""

    arrival: Any
    """When the step would end."""
    is_faulty: Any
    """Whether a rate is negative, or is no number."""
    faulty_at: Any

    def step(self, taken: Any) -> Step: ...
