"""Noticing that a compartment has fallen out of the range of the arithmetic, and that this matters.

Most that fall so far never come back. So one that sinks is only kept from vanishing, which makes it a bound on its
true value. If it then grows again by itself, the run is repeated in arithmetic of a wider range.
"""

from __future__ import annotations

from epidyn._solve.kernels.marks import vectorised
from epidyn._solve.kernels.records import RISEN, SUNK, Lanes

_FLOOR, LOST, _REGROWN, _SHALLOW = 1e-295, 1e-280, 1e-270, 1e-200


@vectorised
def watch_troughs(compartments: int, lanes: Lanes) -> bool:
    """True if any run is deep enough for this to be needed after every step."""
    is_deep = False
    for row in range(compartments):
        for lane in range(lanes.state.shape[1]):
            value = lanes.state[row, lane]
            size = abs(value)
            is_low = (size > 0.0) & (size < _SHALLOW)
            sinks = (size < LOST) & (size < 1e-10 * lanes.peak[row, lane])
            is_sunk = is_low & (sinks | (lanes.sunk[row, lane] != 0.0))
            lanes.sunk[row, lane] = 1.0 if is_sunk else 0.0
            lanes.depth[lane] = max(lanes.depth[lane], (RISEN if size > _REGROWN else SUNK) if is_sunk else 0)
            lanes.state[row, lane] = (_FLOOR if value > 0.0 else -_FLOOR) if is_sunk & (size < _FLOOR) else value
            is_deep |= is_low
    return is_deep
