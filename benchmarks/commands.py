"""Whole commands, from the start of the process."""

import tempfile
from pathlib import Path

from measuring import whole_command

import epidyn


def age_groups(count):
    """SEIR in groups that all mix, with four compartments each."""
    lines = ["mu = 0.01", "gamma = 0.2", "sigma = 0.3"]
    for i in range(count):
        lines += [f"{c}{i}(0) = {1000 if c == 'S' else 1}\n{c}{i} -> : mu*{c}{i}" for c in "SEIR"]
        lines += [f"b{i}_{j} = {(5 + (7 * i + 3 * j) % 5) / 10 / count}" for j in range(count)]
        force = " + ".join(f"b{i}_{j}*I{j}/N{j}" for j in range(count))
        lines += [f"N{i} = S{i} + E{i} + I{i} + R{i}", f"-> S{i} : {10 + i}", f"S{i} -> E{i} : S{i}*({force})"]
        lines += [f"E{i} -> I{i} : sigma*E{i}", f"I{i} -> R{i} : gamma*I{i}"]
    return "\n".join(lines)


def row(title, target, *commands, repeats=2, **options):
    """The slowest of the commands, each at its best of a few runs."""
    seconds = max(min(whole_command(*command, **options)[0] for _ in range(repeats)) for command in commands)
    print(f"| {title} | {seconds:.2f} | {target} |", flush=True)


def main(folder):
    for name, count in (("new", 2), ("large", 50)):
        (folder / f"{name}.epi").write_text(age_groups(count))
    built_in = {name: epidyn.load(name) for name in epidyn.models()}
    varied = {
        name: (key, value)
        for name, model in built_in.items()
        for key, value in list(model.values.items())[2:3] or model.values.items()
    }
    print("| command | seconds | target |\n|---|---|---|")
    row("`--help`", 0.3, ["--help"])
    row("`simulate`, a new model", 2, ["simulate", folder / "new.epi"])
    row("`analyze`, the slowest built-in", 2, *(["analyze", name] for name in built_in))
    row("`simulate`, 200 compartments", 5, ["simulate", folder / "large.epi"])
    row("`analyze`, 200 compartments", 20, ["analyze", folder / "large.epi"], repeats=1)
    row("`prove`, the slowest built-in", 10, *(["prove", name] for name in built_in), repeats=1)
    diagrams = [
        ["bifurcation", name, "--vary", f"{key}={value / 10}:{value * 3}"] for name, (key, value) in varied.items()
    ]
    row(
        "`bifurcation`, the slowest built-in",
        10,
        *diagrams,
        ["bifurcation", "seiqrv-delay", "--vary", "tau=0:40"],
        repeats=1,
    )
    row("`fit multidose-india`", 5, ["fit", "multidose-india"])
    row("`report`, the slowest built-in", 20, *(["report", name, "-o", folder / name] for name in built_in), repeats=1)
    row("`reproduce`, all five papers", 60, ["reproduce", "-o", folder / "papers"], repeats=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
