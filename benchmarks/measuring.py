"""What the benchmarks share: timing, the error measure, each peer's best setting, and the table."""

import platform
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np

# Six steps to a power of ten, so that no solver is held much tighter than the error asks.
TOLERANCES = [10 ** (-k / 6) for k in range(30, 62)]

_WATCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


@dataclass
class Entry:
    name: str
    tolerance: float
    solve: object
    error: float
    solves: int = 1
    seconds: float = np.inf


def processor():
    """Its name, its design and its widest vectors."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    features = llvm.get_host_cpu_features()
    vectors = [title for flag, title in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if features.get(flag)]
    return f"{names[0] if names else platform.processor()} ({', '.join([llvm.get_host_cpu_name(), *vectors[:1]])})"


def error_of(values, reference):
    """The largest error, relative to the peak of its own row."""
    reference = reference[: len(values)]
    return float(
        np.nan_to_num(np.abs(values - reference).max(axis=-1) / np.abs(reference).max(axis=-1), nan=np.inf).max()
    )


def loosest(name, solver_at, reference, allowed, tolerances=TOLERANCES, per_draw=True):
    """The solver at the loosest tolerance that meets the error; `solver_at(tolerance)` gives a function."""
    low, high, best = 0, len(tolerances) - 1, None
    while low <= high:
        middle = (low + high) // 2
        solve = solver_at(tolerances[middle])
        values = solve()
        error = error_of(values, reference)
        if error <= allowed:
            best = Entry(name, tolerances[middle], solve, error, len(values) if per_draw else 1)
            high = middle - 1
        else:
            low = middle + 1
    return best


def race(entries, rounds=9, clock=time.process_time):
    """Time the entries in turn, round after round, so that a slow spell of the machine hits them alike."""
    entries = [entry for entry in entries if entry]
    for _ in range(rounds):
        for entry in entries:
            started = clock()
            entry.solve()
            entry.seconds = min(entry.seconds, (clock() - started) / entry.solves)
    return entries


def print_table(entries, targets):
    """The first entries are epidyn's. `targets` gives the ratio wanted against each peer's fastest entry."""
    print(f"On {processor()}:\n")
    print("| solver | tolerance or steps | error | µs a solve | ratio | target |\n|---|---|---|---|---|---|")
    fastest = {}
    for entry in entries:
        peer = entry.name.partition(",")[0]
        if peer not in fastest or entry.seconds < fastest[peer].seconds:
            fastest[peer] = entry
    for peer, entry in fastest.items():
        ratio = entry.seconds / next(iter(fastest.values())).seconds
        print(
            f"| {entry.name} | {entry.tolerance:.3g} | {entry.error:.0e} | {entry.seconds * 1e6:,.1f} "
            f"| {ratio:.1f} | {targets.get(peer, '')} |"
        )


def whole_command(*arguments, environment=None):
    """The seconds and the peak megabytes of one `epidyn` command, from the start of its process."""
    started = time.perf_counter()
    command = [Path(sys.executable).with_name("epidyn"), *map(str, arguments)]
    # A child's peak starts from its parent's, so a small process stands between.
    done = subprocess.run(
        [sys.executable, "-S", "-c", _WATCHER, *command], env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - started, int(done.stdout) / 1024
