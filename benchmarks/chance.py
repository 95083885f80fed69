"""Stochastic runs on one thread: S1 against rebop and libRoadRunner, S4 against diffrax, and a whole command."""

import os

CORES = os.sched_getaffinity(0)
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.sched_setaffinity(0, {min(CORES)})

import tempfile
from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import rebop
import roadrunner
from measuring import Entry, processor, race, whole_command

import epidyn

jax.config.update("jax_enable_x64", True)
SIR = "N = {}\nS(0) = N - {}\nI(0) = N - S(0)\nR(0) = 0\nS -> I : 0.25*S*I/N\nI -> R : 0.1*I\n"
SIS = "wiener: W\nI(0) = 10\nI' = I*(0.005*(100 - I) - 0.25 + 0.003*(100 - I)*W)"
DAYS, STEP, END = 200, 0.01, 100


def entry(name, work):
    """`work` returns how many events or steps it made. Its first call compiles."""
    return Entry(name, 0, work, 0, work())


def with_epidyn(size, runs):
    model = epidyn.parse(SIR.format(size, 10))

    def work():
        mean = epidyn.stochastic(model, runs=runs, until=DAYS, threads=1).mean
        return runs * (size - 10 - mean["S"][-1] + mean["R"][-1])

    return work


def with_rebop(size, runs):
    chain = rebop.Gillespie()
    chain.add_reaction(0.25 / size, ["S", "I"], ["I", "I"])
    chain.add_reaction(0.1, ["I"], ["R"])

    def work():
        found = [chain.run({"S": size - 10, "I": 10}, tmax=DAYS, nb_steps=DAYS, rng=seed) for seed in range(runs)]
        return sum(size - 10 - int(each.S[-1]) + int(each.R[-1]) for each in found)

    return work


def with_roadrunner(size, runs, folder):
    runner = roadrunner.RoadRunner(str(epidyn.convert(epidyn.parse(SIR.format(size, 10)), folder / "sir.xml").files[0]))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.timeCourseSelections = ["S", "I", "R"]

    def one():
        runner.reset()
        susceptible, _, recovered = runner.simulate(0, DAYS, DAYS + 1)[-1]
        return size - 10 - susceptible + recovered

    def work():
        runner.integrator.seed = 1
        return sum(one() for _ in range(runs))

    return work


def diffusion_with_epidyn(runs):
    model = epidyn.parse(SIS)

    def work():
        epidyn.stochastic(model, runs=runs, at=[END], step=STEP, measures="final:I", threads=1)
        return runs * END / STEP

    return work


def diffusion_with_diffrax(runs):
    """At its fastest: Euler's scheme, of order 1 only, with increments drawn on the spot and the paths in a batch."""

    def one(key):
        noise = diffrax.ControlTerm(lambda t, y, _: 0.003 * y * (100 - y), diffrax.UnsafeBrownianPath((), key))
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, y, _: y * (0.005 * (100 - y) - 0.25)), noise)
        return diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0, END, STEP, jnp.array(10.0), adjoint=diffrax.ForwardMode(), max_steps=None
        ).ys[0]

    solve, keys = jax.jit(jax.vmap(one)), jax.random.split(jax.random.key(0), runs)

    def work():
        assert abs(np.mean(solve(keys)) - 47.4) < 2
        return runs * END / STEP

    return work


def compare(job, ours, peer, theirs, target):
    own, other = race([entry("epidyn", ours), entry(peer, theirs)], rounds=5)
    times = f"{own.seconds * 1e9:.1f} | {peer} | {other.seconds * 1e9:.0f}"
    print(f"| {job} | {times} | {other.seconds / own.seconds:.1f} | {target} |", flush=True)


if __name__ == "__main__":
    print(f"On {processor()}:\n\n| job | ns | peer | ns | ratio | target |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compare("S1, N = 1e6, an event", with_epidyn(10**6, 256), "rebop", with_rebop(10**6, 10), 3)
        compare("S1, N = 1e4", with_epidyn(10**4, 8192), "libRoadRunner", with_roadrunner(10**4, 100, folder), 20)
        compare("S4, a step", diffusion_with_epidyn(8192), "diffrax", diffusion_with_diffrax(1024), 20)
        (path := folder / "small.epi").write_text(SIR.format(50, 1))
        for runs in (10**5, 10**6):
            seconds, megabytes = min(
                whole_command("stochastic", path, "--runs", runs, "--threads", 1) for _ in range(3)
            )
            print(f"{runs:,} runs of 50 people, the whole command: {seconds:.1f} s, {megabytes:.0f} MB.", flush=True)
