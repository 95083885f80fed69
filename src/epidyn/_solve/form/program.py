"""What the kernels need of a model: its layout, and the functions that are compiled from its tape."""

from __future__ import annotations

import enum
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from epidyn._solve.form.addresses import Address, as_address, size_of
from epidyn._solve.form.breaks import breaks_of
from epidyn._solve.form.derivatives import gross_sizes, tangents
from epidyn._solve.form.sparsity import Sparsity, sparsity_of
from epidyn._solve.form.switches import Switch, Switches, room_of
from epidyn._solve.form.tape import HELD, TIMED, Tape
from epidyn._solve.kernels.records import Array
from epidyn._solve.native import Function

_writing = threading.RLock()


class Variant(NamedTuple):
    """What a program can do. A run begins with the cheapest, and is started again if it turns out to need more."""

    steers: bool = True
    """Switches on the state are held and located. Otherwise the error control alone meets them."""
    slides: bool = False
    is_wide: bool = False
    """The rows before the counts end with an exponent for each compartment."""


class Part(enum.Enum):
    """The functions that a program offers."""

    STEP = enum.auto()
    """A whole step of the Taylor method, for a program that `suits_series`."""
    RATES = enum.auto()
    """Multiplied by the step, which leaves a method's sums the same for every lane."""
    GROSS = enum.auto()
    TANGENT = enum.auto()
    HISTORY = enum.auto()
    OUTPUTS = enum.auto()
    JUMPS = enum.auto()
    """The rows after an event: one of the model's, or the rescaling of mantissas, or the pinning of a switch."""
    CONDITIONS = enum.auto()
    ROOMS = enum.auto()
    LEVELS = enum.auto()
    """Each switch's level, its gross size, its drift, the drift's gross size, and its bend."""


class Program(ABC):
    """Each function is compiled when first asked for. A list of positions has one for each row, or for each loop."""

    compartments: int
    first_count: int
    rows: int
    events: int
    triggered: list[int]
    """The events that have a condition."""
    first_side: int
    """The number of constants before those of the switches."""
    past_rows: Array
    dense_rows: Array
    """The rows whose values are needed between steps."""
    output_rows: Array
    scratch = 0
    """The room that the functions compiled so far need."""

    rates: list[int]
    _histories: list[int]
    outputs: list[int]
    jumps: list[int]
    _conditions: list[int]

    def __init__(self, variant: Variant) -> None:
        self.variant, self.tape = variant, Tape()
        self.function = cache(self._compile_alone)

    @property
    def switches(self) -> list[Switch]:
        return self._switches.all

    @property
    def steers(self) -> bool:
        """Whether a rate switches on the state."""
        return any(switch.steers for switch in self.switches)

    @property
    def constant_count(self) -> int:
        return self._switches.end

    @cached_property
    def roles(self) -> Array:
        return np.array([switch.role for switch in self.switches for _ in range(size_of(switch.axes))], np.int64)

    @cached_property
    def has_timed_history(self) -> bool:
        return any(self.tape.sources[position] & TIMED for position in self._histories)

    @property
    def suits_series(self) -> bool:
        return False

    @cached_property
    def sparsity(self) -> Sparsity:
        with _writing:
            return sparsity_of(self.tape, self.rates, self._row_addresses(), self.rows, self.past_rows)

    @abstractmethod
    def _row_addresses(self) -> Sequence[Address]: ...

    @abstractmethod
    def _compile(self, part: Part, lanes: int) -> Function: ...

    def _compile_alone(self, part: Part, lanes: int = 1) -> Function:
        with _writing:
            return self._compile(part, lanes)

    def _hold_switches(self) -> None:
        tape, driving = self.tape, [*self.rates, *self._conditions]
        self.is_forced = any(tape.sources[position] & TIMED for position in driving)
        """Whether a rate or a condition depends on time itself."""
        found = breaks_of(tape, driving) if self.is_forced else []
        self.breaks = [each for each in found if not tape.sources[each.position] & HELD]
        self.history_breaks = [e for e in breaks_of(tape, self._histories) if not tape.sources[e.position] & HELD]
        switches = self._switches = Switches(tape, self.first_side)
        if self.variant.steers:
            self.rates = switches.steer(self.rates)
            self.outputs, self.jumps = switches.follow(self.outputs), switches.follow(self.jumps)
        self._conditions = switches.trigger(self._conditions)
        switches.watch_kinks()
        self.has_late_breaks = len(self.breaks) < len(found)
        """Whether the time of a break depends on what an event sets, and so is found only during the run."""
        for each in found:
            if tape.sources[each.position] & HELD:
                switches.watch_break(each)

    def _results(self, part: Part) -> Sequence[int]:
        tape = self.tape

        def by_step(values: Sequence[int]) -> list[int]:
            return [tape.add("mul", tape.add("load", "clock", 1), value) for value in values]

        makers: dict[Part, Callable[[], Sequence[int]]] = {
            Part.RATES: lambda: by_step(self.rates),
            Part.GROSS: lambda: by_step(gross_sizes(tape, self.rates)),
            Part.TANGENT: lambda: tangents(tape, self.rates, self._directions(), self.sparsity.frozen),
            Part.HISTORY: lambda: self._histories,
            Part.OUTPUTS: lambda: self.outputs,
            Part.JUMPS: lambda: self.jumps,
            Part.CONDITIONS: lambda: [tape.add("select", c, tape.number(1), tape.number(0)) for c in self._conditions],
            Part.ROOMS: lambda: [room_of(tape, each, *gross_sizes(tape, [each.level])) for each in self.switches],
            Part.LEVELS: lambda: [value for switch in self.switches for value in self._readings(switch)],
        }
        return makers[part]()

    def _readings(self, switch: Switch) -> list[int]:
        gross, gross_drift = gross_sizes(self.tape, [switch.level, switch.drift])
        return [switch.level, gross, switch.drift, gross_drift, switch.bend]

    def _directions(self) -> dict[int, int]:
        """The direction has the state's rows, and then those of the past."""
        firsts, found = {"state": 0, "past": self.rows}, {}
        for position in self.tape.needed(self.rates):
            name, *place = self.tape.operations[position]
            if name == "load" and place[0] in firsts:
                found[position] = self.tape.load("direction", as_address(place[1]).shifted(firsts[place[0]]))
        return found
