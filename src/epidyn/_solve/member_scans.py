"""The breaks of a function of time that differs between the members of a group. Each member is scanned as a draw."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epidyn._solve.form.addresses import Address, Axis, as_address
from epidyn._solve.form.breaks import Break
from epidyn._solve.form.tape import Tape
from epidyn._solve.kernels.records import Array
from epidyn._solve.scanning import Scan


def scan_of(tape: Tape, breaks: Sequence[Break]) -> Callable[[Array, Array, Array], Array]:
    by_axes = defaultdict(list)
    for each in breaks:
        by_axes[tape.axes(each.position)].append(each)
    shared = Scan(tape, by_axes.pop((), []))
    scans: list[Any] = [shared, *(_MemberScan(tape, alike, axes) for axes, alike in by_axes.items())]
    return (lambda *stretch: np.hstack([scan(*stretch) for scan in scans])) if by_axes else shared


def constants_of(tape: Tape, breaks: Sequence[Break]) -> dict[int, Address]:
    operations = ((position, tape.operations[position]) for position in tape.needed(e.position for e in breaks))
    return {position: as_address(each[2]) for position, each in operations if each[:2] == ("load", "constants")}


class _MemberScan:
    """For a single run."""

    def __init__(self, tape: Tape, breaks: Sequence[Break], axes: Sequence[Axis]) -> None:
        read = constants_of(tape, breaks)
        self._places = np.column_stack([address.places(axes) for address in read.values()])
        columns = {position: tape.add("load", "constants", column) for column, position in enumerate(read)}
        positions = tape.rewritten([each.position for each in breaks], columns.get)
        self._scan = Scan(tape, [each._replace(position=new) for each, new in zip(breaks, positions, strict=True)])

    def __call__(self, constants: Array, low: Array, high: Array) -> Array:
        members = np.unique(constants[0][self._places], axis=0)
        return np.unique(self._scan(members, low.repeat(len(members)), high.repeat(len(members))))[None]
