"""The ensemble on two threads, against two separate processes that take half of the draws each."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import multiprocessing
import time

from india_peers import DAYS, MODEL, scaled_draws
from measuring import Entry, processor, race

import epidyn

COUNTS = (10_240, 102_400)


def solver(draws, threads):
    columns = dict(zip(MODEL.values, draws.T, strict=True))
    return lambda: epidyn.simulate_many(MODEL, columns, at=DAYS, keep=["IS"], rtol=1e-7, threads=threads)


def serve(half, line):
    """Solves its half of so many draws each time that it is asked, and keeps the result to itself."""
    solvers = {count: solver(scaled_draws(count)[half::2], 1) for count in COUNTS}
    while count := line.recv():
        solvers[count]()
        line.send(None)


def ask(lines, count):
    for line in lines:
        line.send(count)
    for line in lines:
        line.recv()


def main():
    context, lines = multiprocessing.get_context("spawn"), []
    for half in range(2):
        ours, theirs = context.Pipe()
        context.Process(target=serve, args=(half, theirs), daemon=True).start()
        lines.append(ours)
    print(f"On {processor()}, as speed over one thread's:\n")
    print("| draws | two threads | two processes | threads/processes | target |\n|---|---|---|---|---|")
    for count in COUNTS:
        draws = scaled_draws(count)
        solves = [solver(draws, 1), solver(draws, 2), lambda count=count: ask(lines, count)]
        entries = race([Entry("", 0, solve, 0) for solve in solves], 3 + 400_000 // count, time.perf_counter)
        one, threads, processes = (entry.seconds for entry in entries)
        print(f"| {count:,} | {one / threads:.2f} | {one / processes:.2f} | {processes / threads:.2f} | 0.95 |")


if __name__ == "__main__":
    main()
