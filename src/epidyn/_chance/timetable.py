"""The times at which all runs stop together: outputs, events, switches, and often enough for rates to change little."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from epidyn._chance.lanes.frame import MOMENT, Frame
from epidyn._chance.lanes.values import REAL, Sheet
from epidyn._chance.process import Process
from epidyn._errors import InputError
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import TIME
from epidyn._model.model import Model
from epidyn._solve.form.breaks import breaks_of
from epidyn._solve.form.intervals import Enclosure
from epidyn._solve.form.tape import TIMED
from epidyn._solve.scanning import MOST_STOPS, Scan, TooManyStops
from epidyn._solve.stops import on_outputs, schedule

_FEWEST_STRETCHES, _MOST_STRETCHES, _MOST_HALVINGS = 256, 200_000, 30
_CHANGE = 0.04
"""Of a function of time within a stretch, as a share of its largest size."""
_AREA = 5e-4
"""That change times the stretch's length, as a share of the function's integral. It resolves the feet of a pulse."""
_NO_CONSTANTS = np.empty((1, 0))


class Stop(NamedTuple):
    time: float
    events: tuple[int, ...]
    outputs: tuple[int, ...]


def timetable(model: Model, process: Process, times: Array) -> list[Stop]:
    try:
        events, marks = _events(model, times), _marks_of_time(process, times)
    except TooManyStops:
        raise InputError(f"A run would stop more than {MOST_STOPS:,} times.", "Use an earlier end time.") from None
    outputs = defaultdict(list)
    for place, time in enumerate(times.tolist()):
        outputs[time].append(place)
    stops = sorted({0.0, *events, *outputs, *marks.tolist()})
    return [Stop(time, tuple(events.get(time, ())), tuple(outputs.get(time, ()))) for time in stops]


def _events(model: Model, times: Array) -> dict[float, list[int]]:
    evaluate, expand = Evaluator(model.equations.constant_values()), model.equations.expand
    timings = np.array([[evaluate(expand(each)) for event in model.events for each in event.timing]], float)
    found = defaultdict(list)
    for time, number in zip(*(each[0].tolist() for each in schedule(model.events, timings, times)), strict=True):
        if time <= times[-1]:
            found[time].append(number)
    return found


def _marks_of_time(process: Process, times: Array) -> Array:
    end, timed = float(times[-1]), [each for each in process.driving() if each.has(TIME)]
    if not end or not (timed or process.drift):
        return np.empty(0)
    # An Itô equation may have no rate at all from which to tell how long a step can be.
    marks = np.linspace(0, end, _FEWEST_STRETCHES + 1)
    if timed:
        frame = Frame(process)
        sheet = frame.sheet
        results = [each.position for each in map(frame.at(frame.state, sheet.at(sheet.time())), timed)]
        breaks = Scan(sheet, breaks_of(sheet, results))(_NO_CONSTANTS, np.zeros(1), np.full(1, end))
        marks = np.union1d(marks, breaks[(breaks > 0) & (breaks < end)])
        marks = _refined(marks, Enclosure(sheet, _functions_of_time(sheet, results)))
    return on_outputs(marks, times)


def _functions_of_time(sheet: Sheet, results: list[int]) -> list[int]:
    """The largest parts that depend on the time and on nothing else."""
    mixed = (position for position in sheet.needed(results) if sheet.sources[position] != TIMED)
    parts = dict.fromkeys([*results, *(operand for position in mixed for operand in sheet.operands(position))])
    return [part for part in parts if sheet.sources[part] == TIMED and sheet.kind(part) == REAL]


def _refined(marks: Array, enclosure: Enclosure) -> Array:
    for _ in range(_MOST_HALVINGS):
        first, last = marks[:-1] + marks[1:] * MOMENT, marks[1:] * (1 - MOMENT)
        middle, is_rough = (first + last) / 2, np.zeros(len(first), bool)
        pairs = zip(enclosure(_NO_CONSTANTS, 0, first, last), enclosure(_NO_CONSTANTS, 0, middle, middle), strict=True)
        for (low, high), (values, _) in pairs:
            with np.errstate(invalid="ignore"):
                sizes, widths = np.where(np.isfinite(values), np.abs(values), 0.0), last - first
                is_rough |= high - low > _CHANGE * sizes.max()
                is_rough |= (high - low) * widths > _AREA * (sizes @ widths) + 1e-300
        is_rough &= last - first > 1e3 * MOMENT * last
        if not is_rough.any() or len(marks) + is_rough.sum() > _MOST_STRETCHES:
            break
        marks = np.union1d(marks, middle[is_rough])
    return marks
