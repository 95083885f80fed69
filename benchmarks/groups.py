"""Grouped models: problem G1 against diffrax, and whole commands as the places grow tenfold.

The contact matrix of G1 is in ../shared. Without that folder, an invented one of the same size is used.
"""

import os

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measuring import loosest, print_table, race, whole_command

import epidyn

CONTACTS = Path(__file__).resolve().parents[2] / "shared" / "data" / "contacts"
DAYS = np.arange(366.0)
AGES = """until: 365
group age = 1..16
N[age] = table("sizes.csv")
C[age, age] = table("contacts.csv")
q = 0.03
sigma = 1/3
gamma = 0.2
"""
SEIR = """S[@](0) = N[age] - I[@](0)
E[@](0) = 0
I[@](0) = 0
R[@](0) = 0
S[@] -> E[@] : q*S[@]*sum(C[age, b]*I[#]/N[b] for b in age)
E[@] -> I[@] : sigma*E[@]
I[@] -> R[@] : gamma*I[@]
"""
G1 = AGES + SEIR.replace("@", "age").replace("#", "b") + "I[5](0) = 1000\n"


def write_tables(folder):
    if CONTACTS.exists():
        sizes = np.loadtxt(CONTACTS / "India_pop16.csv", delimiter=",", skiprows=1)[:, 1]
        contacts = np.loadtxt(CONTACTS / "India_prem2021_all.csv", delimiter=",")
    else:
        sizes, contacts = np.full(16, 9e7), 0.5 + 3 * np.exp(-(np.subtract.outer(range(16), range(16)) ** 2))
    np.savetxt(folder / "sizes.csv", sizes, header="population", comments="")
    np.savetxt(folder / "contacts.csv", contacts, delimiter=",")
    return sizes, contacts


def write_places(folder, count):
    """On a ring, where everyone moves to the two nearest places on each side and to one far away."""
    rows = (f"{p + 1},{(p + step) % count + 1},0.01\n" for p in range(count) for step in (-2, -1, 1, 2, count // 3))
    (folder / f"moves{count}.csv").write_text("from,to,rate\n" + "".join(rows))
    moves = "".join(f"{c}[age, p] -> {c}[age, r] : m[p, r]*{c}[age, p] for p in place, r in place\n" for c in "SEIR")
    places = f'group place = 1..{count}\nm[place, place] = table("moves{count}.csv")\nI[5, 1](0) = 1000\n'
    path = folder / f"places{count}.epi"
    path.write_text(AGES + places + SEIR.replace("@", "age, place").replace("#", "b, place") + moves)
    return path


def written_by_hand(ages=19, places=15):
    """SEIR, with 1,140 compartments."""
    lines = ["q = 0.03", "sigma = 1/3", "gamma = 0.2", "m = 0.01"]
    lines += [f"c{a}_{b} = {1 + (3 * a + b) % 5}" for a in range(ages) for b in range(ages)]
    for a, p in np.ndindex(ages, places):
        own, force = f"{a}_{p}", " + ".join(f"c{a}_{b}*I{b}_{p}/N{b}_{p}" for b in range(ages))
        lines += [f"{c}{own}(0) = {1000 if c == 'S' else 1}" for c in "SEIR"]
        lines += [f"{c}{own} -> {c}{a}_{(p + 1) % places} : m*{c}{own}" for c in "SEIR"]
        lines += [f"N{own} = S{own} + E{own} + I{own} + R{own}", f"S{own} -> E{own} : q*S{own}*({force})"]
        lines += [f"E{own} -> I{own} : sigma*E{own}", f"I{own} -> R{own} : gamma*I{own}"]
    return "\n".join(lines)


def ours(model, rtol, floor):
    def solve():
        run = epidyn.simulate(model, at=DAYS, rtol=rtol, atol=floor * rtol)
        return [run.values[name] for name in model.names]

    return solve


def diffrax_solver(sizes, contacts, method):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    seeds = 1000.0 * (np.arange(16) == 4)

    def rates(_, state, __):
        s, e, i, _ = state.reshape(4, 16)
        new = 0.03 * s * ((contacts / sizes) @ i)
        return jax.numpy.concatenate([-new, new - e / 3, e / 3 - 0.2 * i, 0.2 * i])

    @jax.jit
    def solve(rtol, atol):
        start, steps = np.concatenate([sizes - seeds, 0 * seeds, seeds, 0 * seeds]), diffrax.PIDController(rtol, atol)
        arguments = diffrax.ODETerm(rates), getattr(diffrax, method)(), 0.0, 365.0, None, jax.numpy.array(start)
        return diffrax.diffeqsolve(*arguments, saveat=diffrax.SaveAt(ts=DAYS), stepsize_controller=steps).ys

    return lambda rtol, floor: lambda: np.asarray(solve(rtol, floor * rtol)).T


def against_diffrax(model, sizes, contacts):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    solvers = {"epidyn": partial(ours, model)}
    solvers |= {f"diffrax {method}": diffrax_solver(sizes, contacts, method) for method in ("Tsit5", "Dopri8")}
    reference = solvers["diffrax Dopri8"](1e-13, 1e-3)()
    entries = [
        loosest(f"{name}, atol/rtol {floor:g}", partial(solver, floor=floor), reference, 2e-8, per_draw=False)
        for name, solver in solvers.items()
        for floor in (1, 1e3, 1e6)
    ]
    print_table(race(entries, rounds=30), {"diffrax Tsit5": 10, "diffrax Dopri8": 10})
    os.sched_setaffinity(0, cores)


def main(folder):
    sizes, contacts = write_tables(folder)
    (folder / "g1.epi").write_text(G1)
    paths = {"G1": folder / "g1.epi", **{f"{n:,} places": write_places(folder, n) for n in (100, 1000)}}
    print("| command | seconds | MB |\n|---|---|---|")
    for title, path in paths.items():
        for command in ("simulate", "analyze"):
            seconds, megabytes = min(whole_command(command, path) for _ in range(2))
            print(f"| `{command}`, {title} | {seconds:.2f} | {megabytes:.0f} |", flush=True)
    text, started = written_by_hand(), time.perf_counter()
    epidyn.parse(text)
    print(f"| reading 1,140 compartments written out | {time.perf_counter() - started:.2f} | |\n")
    against_diffrax(epidyn.load(paths["G1"]), sizes, contacts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
