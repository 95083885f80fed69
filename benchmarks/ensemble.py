"""10,240 draws of `multidose-india` to 180 daily values of IS, against heyoka at an error of 1e-7.

With --all, against three slower peers too, which takes some minutes.
"""

import os

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# JAX sizes its thread pool by the cores that it may use when it starts.
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import sys
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
from india_peers import DAYS, FLOORS, MODEL, PEERS, scaled_draws
from measuring import loosest, print_table, race

import epidyn

ALLOWED = 1e-7
TARGETS = {"SciPy odeint": 100, "libRoadRunner": 20, "diffrax": 5, "heyoka": 4}


def ours(draws, rtol, floor):
    columns = dict(zip(MODEL.values, draws.T, strict=True))
    options = {"at": DAYS, "keep": ["IS"], "rtol": rtol, "atol": floor * rtol, "threads": 1}
    return lambda: epidyn.simulate_many(MODEL, columns, **options)["IS"]


def best_setting(name, solver, draws, timed, reference):
    """Every solver must meet the error on all the draws; a slow one is then timed on the first few."""
    entry = loosest(name, lambda tolerance: solver(draws, tolerance), reference, ALLOWED)
    return entry and replace(entry, solve=solver(draws[:timed], entry.tolerance), solves=timed)


def main():
    draws = scaled_draws(10_240)
    reference = PEERS["heyoka, batch 8"][0](draws, 1e-16)()
    solvers = {f"epidyn, atol/rtol {floor:g}": (partial(ours, floor=floor), len(draws)) for floor in FLOORS}
    solvers |= {name: peer for name, peer in PEERS.items() if "--all" in sys.argv or name.startswith("heyoka")}
    entries = [best_setting(name, solver, draws, timed, reference) for name, (solver, timed) in solvers.items()]
    print_table(race(entries), TARGETS)
    print()
    for count in (10_240, 102_400):
        solve = ours(scaled_draws(count), 1e-7, 0)
        tracemalloc.start()
        output = solve().nbytes
        extra = tracemalloc.get_traced_memory()[1] - output
        tracemalloc.stop()
        print(f"{count:,} draws: {output / 1e6:.0f} MB of output and {extra / 1e6:.1f} MB besides.")


if __name__ == "__main__":
    np.seterr(all="ignore")
    main()
