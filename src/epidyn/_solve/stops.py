"""The times that a step must not cross: switches, pulses, events, and their echoes through the lags."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from epidyn._model.statements import Event, Every, When
from epidyn._solve.form.breaks import Break
from epidyn._solve.form.program import Program
from epidyn._solve.kernels.records import Array
from epidyn._solve.member_scans import constants_of, scan_of
from epidyn._solve.scanning import require_room

# A jump in a derivative above the fifth does not disturb the methods.
_DEEPEST_ECHO = 5
_MOST_ECHOES = 400
_SAME_TIME = 2.0**-48


class BreakTimes:
    """When the functions of time break. What no `moving` constant touches is found once."""

    def __init__(self, program: Program, moving: Sequence[int], end: float) -> None:
        tape, self._end = program.tape, end

        def moves(each: Break) -> bool:
            read = constants_of(tape, [each]).values() if moving else ()
            return any(np.isin(address.places(address.axes), moving).any() for address in read)

        changing = list(filter(moves, program.breaks))
        self._fixed = scan_of(tape, list(itertools.filterfalse(set(changing).__contains__, program.breaks)))
        self._changing = scan_of(tape, changing) if changing else None
        has_past_breaks = program.history_breaks and len(program.past_rows)
        self._of_history = scan_of(tape, program.history_breaks) if has_past_breaks else None
        self.are_fixed = not (self._changing or (self._of_history and moving))
        self._found = None if program.breaks else np.empty((1, 0))

    def __call__(self, constants: Array, lags: Array) -> list[Array]:
        """Tables with a row for each draw, or one for all. A history's breaks are at negative times."""
        zeros = np.zeros(len(constants))
        if self._found is None:
            found = self._fixed(constants[:1], zeros[:1], zeros[:1] + self._end)
            self._found = np.unique(found[(found > 0) & (found < self._end)])[None]
        tables = [self._found]
        if self._changing:
            found = self._changing(constants, zeros, zeros + self._end)
            tables.append(np.where(found > 0, found, np.inf))
        if self._of_history:
            found = self._of_history(constants, zeros - np.nan_to_num(lags.max(axis=1), posinf=0.0), zeros)
            tables.append(np.where(found < 0, found, np.inf))
        return tables


def schedule(events: Sequence[Event], timings: Array, times: Array) -> tuple[Array, Array]:
    """The times of the `at` and `every` lines in order, and the number of each. `timings` holds their `timing`."""
    columns, numbers, values = [np.empty((len(timings), 0))], [], iter(timings.T[:, :, None])
    for number, event in enumerate(events):
        if not isinstance(event, When):
            own = [next(values) for _ in event.timing]
            columns.append(_repeats(times[-1], *own) if isinstance(event, Every) else own[0])
            numbers += [number] * columns[-1].shape[1]
    table = on_outputs(np.hstack(columns), times)
    order = np.argsort(_merged(table), axis=1, kind="stable")
    return np.take_along_axis(table, order, axis=1), np.array(numbers, np.int64)[order]


def _repeats(end: float, period: Array, first: Array, last: Array | float = np.inf) -> Array:
    last = np.minimum(last, end) * (1 + _SAME_TIME)
    with np.errstate(all="ignore"):
        counts = np.where((period > 0) & (first >= 0), np.floor((last - first) / period) + 1, 0)
        most = max(0.0, np.nanmax(counts, initial=0.0))
        require_room(most * len(period))
        return np.where(np.arange(most) < counts, first + period * np.arange(most), np.inf)


def _merged(table: Array) -> Array:
    """Times that differ only by rounding made equal, so that their events keep the order of the file."""
    order = np.argsort(table, axis=1)
    rising = np.take_along_axis(table, order, axis=1)
    is_new = np.ones(table.shape, bool)
    is_new[:, 1:] = rising[:, 1:] > rising[:, :-1] * (1 + _SAME_TIME)
    ranks = np.empty(table.shape, np.int64)
    np.put_along_axis(ranks, order, np.cumsum(is_new, axis=1), axis=1)
    return ranks


def on_outputs(table: Array, times: Array) -> Array:
    """Three times 0.1 is a little after 0.3, but the output at 0.3 must show what happens then."""
    nearest = times[np.minimum(np.searchsorted(times, table * (1 - _SAME_TIME)), len(times) - 1)]
    return np.where(np.abs(nearest - table) <= _SAME_TIME * nearest, nearest, table)


def stop_table(sources: Sequence[Array], lags: Array, end: float) -> Array:
    """Each draw's stops in order, padded with `end`. `lags` has one column for each distinct lag.

    Every table may have one row for all draws, and if all do, so does the result.
    """
    draws, kinds = max(len(table) for table in (*sources, lags)), lags.shape[1]
    width = 1 + sum(table.shape[1] for table in sources)
    depth = _DEEPEST_ECHO
    while depth > 1 and width * math.comb(kinds + depth, depth) > _MOST_ECHOES:
        depth -= 1
    require_room(draws * width * math.comb(kinds + depth, depth))
    first = np.hstack([np.zeros((draws, 1)), *(np.broadcast_to(table, (draws, table.shape[1])) for table in sources)])
    columns = [first, np.full((draws, 1), end)]
    for count in range(1, depth + 1):
        for chosen in itertools.combinations_with_replacement(range(kinds), count):
            columns.append(first + lags[:, chosen].sum(axis=1, keepdims=True))
    table = np.hstack(columns)
    return np.sort(np.where((table > 0) & (table < end), table, end), axis=1)
