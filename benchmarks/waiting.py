"""Whole commands that wait on the solver: the first run of all, and a year of daily changes."""

import os
import resource
import tempfile
from pathlib import Path

import numpy as np
from measuring import processor, whole_command

SIR = "S(0) = 990\nI(0) = 10\nR(0) = 0\nS -> I : b*S*I/1000\nI -> R : 0.1*I\n"


def write_models(folder):
    heights = np.random.default_rng(0).integers(200, 300, 366) / 1000
    (folder / "daily.csv").write_text("t,b\n" + "".join(f"{day},{b}\n" for day, b in enumerate(heights)))
    ramps = "".join(f" + ({rise:.3f})*min(max(t - {day}, 0), 1)" for day, rise in enumerate(np.diff(heights)))
    rates = {"steps": 'table("daily.csv", "b")', "lines": 'table("daily.csv", "b", linear)'}
    for name, rate in (rates | {"knots": f"{heights[0]}{ramps}"}).items():
        (folder / f"{name}.epi").write_text(f"{SIR}b = {rate}\n")


def measured(command, environment):
    """The seconds on the clock, and on all cores together."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, _ = whole_command(*command, environment=environment)
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def row(title, target, *command, repeats=3, environment=None):
    seconds, busy = min(measured(command, environment) for _ in range(repeats))
    print(f"| {title} | {seconds:.2f} | {busy:.2f} | {target} |", flush=True)


def main(folder):
    write_models(folder)
    print(f"On {processor()}:\n\n| command | seconds | CPU seconds | target |\n|---|---|---|---|")
    fresh = os.environ | {"EPIDYN_CACHE": str(folder / "cache")}
    row("the first run, needing both methods", 10, "simulate", "sqirv", repeats=1, environment=fresh)
    for name, title in (("steps", "365 rows of a table"), ("lines", "the same, linear"), ("knots", "365 knots")):
        row(title, 2, "simulate", folder / f"{name}.epi", "--until", 365, environment=fresh)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
