"""Many runs, in parts that go to threads or to a cluster, and are summarised as they end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epidyn._chance.lanes.loop import MOST_LANES
from epidyn._chance.plan import EXTINCTION_TIME, Plan
from epidyn._chance.runner import Runner
from epidyn._chance.summaries import Block, Gathering
from epidyn._measures.definitions import Measure
from epidyn._model.evaluation import Array
from epidyn._solve.workers import Workers

PATHS = 10
_VALUES_OF_A_PART, _WORK_OF_A_PART, _MOST_IN_A_PART = 2**19, 2**34, 4096
_VALUES_KEPT, _FEWEST_KEPT, _MOST_KEPT, _FEWEST_LEFT = 2**20, 64, 16384, 128


class Part(NamedTuple):
    runs: range
    block: Block
    paths: Array
    """[name][time][run], of those among the first few."""
    extinct: Array
    """How many have no infection, at each time."""
    measures: dict[Measure, Array]
    is_rounded: bool


@dataclass(frozen=True)
class RunJob:
    plan: Plan
    runner: Runner
    times: int
    thinning: int
    """The level to which a full part's values are thinned at once."""
    size: int

    def cancel(self) -> None:
        self.runner.is_cancelled = True

    def run(self, runs: range) -> Part:
        kernels, count, names = self.runner.kernels, len(runs), len(self.plan.names)
        table, values = kernels.table(runs), np.empty((names, self.times, count))
        extinct = np.empty(self.times)
        for places in self.runner.outputs(table, runs):
            outputs = kernels.report(table)[:, :count]
            for place in places:
                values[:, place], extinct[place] = outputs[:names], np.count_nonzero(outputs[-1] <= 0)
        for name in self.plan.counts:
            values[name, 1:] = np.diff(values[name], axis=0)
        paths = values[:, :, : max(0, PATHS - runs.start)].copy()
        block = Block.of(values.reshape(-1, count), self.thinning * (count == self.size), runs.start // self.size)
        measures = self._measures(table[:, :count])
        return Part(runs, block, paths, extinct, measures, bool(table[kernels.rounded].any()))

    def _measures(self, table: Array) -> dict[Measure, Array]:
        plan, kernels = self.plan, self.runner.kernels
        found = dict(zip(plan.ends, table[kernels.outputs][len(plan.names) :], strict=False))
        for name, (peak, time) in zip(plan.peaks, kernels.peaks, strict=True):
            found |= {Measure("peak", name): table[peak], Measure("peak-time", name): table[time]}
        return found | {EXTINCTION_TIME: table[kernels.cleared]}


class Runs:
    """What is kept of all the parts, which are added in their order."""

    def __init__(self, count: int, cells: int, kept: int) -> None:
        self.count, self.series = count, Gathering(kept)
        self.paths: Array = np.empty(0)
        self.extinct: Array = np.zeros(1)
        self.measures: dict[Measure, Array] = {}
        self.lowest: Array = np.full(cells, np.inf)
        self.is_rounded = False

    def add(self, part: Part) -> None:
        self.series.add(part.block)
        self.paths = self.paths if part.runs.start else part.paths
        self.extinct, self.lowest = self.extinct + part.extinct, np.fmin(self.lowest, part.block.lowest)
        self.is_rounded |= part.is_rounded
        for measure, values in part.measures.items():
            if measure not in self.measures:
                self.measures[measure] = np.empty(self.count)
            self.measures[measure][part.runs.start : part.runs.stop] = values


def run_all(plan: Plan, runner: Runner, times: int, count: int, work: float, workers: Workers) -> Runs:
    """`work` is that of one run, in operations. The parts do not depend on the workers, and so no result does."""
    cells = len(plan.names) * times
    # Each stop costs a part the same however few its runs, so with many output times a part may hold more values.
    fitting = max(_VALUES_OF_A_PART / cells, min(_FEWEST_LEFT, 8 * _VALUES_OF_A_PART / cells))
    size = _part_size(min(count / 4, fitting, _WORK_OF_A_PART / work, _MOST_IN_A_PART))
    kept = int(np.clip(_VALUES_KEPT / cells, _FEWEST_KEPT, _MOST_KEPT))
    thinning = int(np.clip(math.log2(min(size / _FEWEST_LEFT, count / kept)), 0, math.log2(MOST_LANES)))
    runs, parts = Runs(count, cells, kept), [range(first, min(first + size, count)) for first in range(0, count, size)]
    workers.gather(RunJob(plan, runner, times, thinning, size), parts, runs.add, runner.under_way)
    return runs


def _part_size(about: float) -> int:
    """An odd multiple of the lanes. With a power of two, all rows would compete for one place in the cache."""
    return MOST_LANES * (int(about / MOST_LANES) | 1)
