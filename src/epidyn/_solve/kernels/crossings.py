"""Where within a step a switch first leaves its side, found on the step's polynomial."""

from __future__ import annotations

import numpy as np

from epidyn._solve.kernels.history import node_time
from epidyn._solve.kernels.marks import constant, routine
from epidyn._solve.kernels.outputs import curve_value, evaluate_at_point
from epidyn._solve.kernels.records import Code, Draws, Lanes, Past, Watch

SAMPLES = 5
_nodes, _powers = np.linspace(0, 1, SAMPLES)[:, None], np.arange(SAMPLES)
# The quartic through the samples lies above the least of its Bernstein coefficients.
_TO_BERNSTEIN = constant(np.linalg.inv(np.array([1, 4, 6, 4, 1]) * _nodes**_powers * (1 - _nodes) ** _powers[::-1]))
_MOST_DOUBTS = 300
_NARROWEST = 2.0**-60
_CLEAR, _DOUBTFUL = -1, -2


@routine
def _is_crossed(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch, fraction: float, sample: int) -> bool:
    """Read each switch's room at this fraction of the step, as one of the samples."""
    lane, crossed = lanes.call[0], False
    for row in range(lanes.state.shape[0]):
        lanes.point[row] = curve_value(lanes, row, lane, fraction)
    evaluate_at_point(watch.rooms, code, draws, lanes, past, lane, node_time(lanes.runs[lane], fraction))
    for switch in range(len(watch.roles)):
        room = lanes.point_out[switch]
        if fraction == 0.0:
            watch.allowances[lane, switch] = min(watch.allowances[lane, switch], -room if room < 0.0 else 0.0)
        watch.samples[sample, switch] = room + watch.allowances[lane, switch]
        if watch.samples[sample, switch] < 0.0:
            crossed, lanes.runs[lane].switch = True, switch
    return crossed


@routine
def _survey(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch, start: float, width: float) -> int:
    """The first sample of this stretch that is past a crossing; or else whether one may hide between them."""
    for sample in range(SAMPLES):
        if _is_crossed(code, draws, lanes, past, watch, start + 0.25 * sample * width, sample):
            return sample
    for switch in range(len(watch.roles)):
        for inner in range(1, SAMPLES - 1):
            coefficient = 0.0
            for sample in range(SAMPLES):
                coefficient += _TO_BERNSTEIN[inner, sample] * (watch.samples[sample, switch] - watch.samples[0, switch])
            if coefficient + watch.samples[0, switch] < 0.0:
                return _DOUBTFUL
    return _CLEAR


@routine
def first_crossing(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch) -> float:
    """The fraction of the step that is just past the crossing, or 2 if there is none."""
    start, width, doubts = 0.0, 1.0, 0
    while start < 1.0:
        width = min(width, 1.0 - start)
        found = _survey(code, draws, lanes, past, watch, start, width)
        if found == 0 or (found > 0 and width <= 1 / 16):
            end = start + 0.25 * found * width
            return _bisect(code, draws, lanes, past, watch, max(start, end - 0.25 * width), end)
        if found > 0 or (found == _DOUBTFUL and doubts < _MOST_DOUBTS and width > 2.0**-48):
            width, doubts = 0.25 * width, doubts + 1
        else:
            start, width = start + width, 2.0 * width if doubts >= _MOST_DOUBTS or found == _CLEAR else width
    return 2.0


@routine
def _bisect(code: Code, draws: Draws, lanes: Lanes, past: Past, watch: Watch, low: float, high: float) -> float:
    run = lanes.runs[lanes.call[0]]
    while high > _NARROWEST and high - low > 2.0**-51 * (run.t / run.step + high):
        middle = 0.5 * (low + high)
        if _is_crossed(code, draws, lanes, past, watch, middle, 0):
            high = middle
        else:
            low = middle
    return max(high, _NARROWEST)
