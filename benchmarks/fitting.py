"""The India fit against SciPy from the same starts, the coverage of the intervals, and reading a large file."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
from india_peers import IS, MODEL, START, rates
from measuring import Entry, race, whole_command
from scipy import stats
from scipy.integrate import odeint
from scipy.optimize import least_squares

import epidyn
from epidyn._fitting import estimation
from epidyn._fitting.descent import Descent
from epidyn._fitting.likelihood import FINE

FITS, FITS_WITH_OTHER_ERRORS = 500, 300
INDIA = Path(__file__).resolve().parents[2] / "shared/data/surveillance/india_states_tn_kerala_india.csv"
SEIRD = """
start: 2020-03-20
N = 1.38e9
f = 0.01 in [1e-4, 0.1]
rho = 0.1 in [0.005, 1]
S(0) = N - E(0) - I(0)
E(0) = I(0)
I(0) = 1000 in [10, 1e6]
R(0) = 0
D(0) = 0
S -> E : beta*S*I/N
E -> I : E/5
I -> R : (1 - f)*I/7
I -> D : f*I/7
count cases = rho*E/5
count deaths = f*I/7
observe: cases = "Confirmed", deaths = "Deceased"
"""
WAVE = epidyn.parse(
    "beta = 0.3\ngamma = 0.1\nN = 1e4\nS(0) = N - I(0)\nI(0) = 10\nS -> I : beta*S*I/N\nI "
    "-> : gamma*I\ncount cases = beta*S*I/N"
)


def starts_of_a_fit():
    """The very starts that epidyn descends from."""
    seen, choose = [], estimation.choose_starts

    def recording(likelihood, *others):
        found = choose(likelihood, *others)
        seen.append((likelihood, found[0]))
        return found

    estimation.choose_starts = recording
    fit = epidyn.fit(MODEL)
    estimation.choose_starts = choose
    return fit.series["IS"], *seen[0]


def against_scipy():
    series, likelihood, starts = starts_of_a_fit()
    scales = likelihood.scales
    times, found = np.append(0, series.time), []

    def residuals(units):
        p = list((MODEL.values | dict(zip(scales.names, scales.values(units).tolist(), strict=True))).values())
        return odeint(lambda y, _: rates(y.tolist(), p), START, times, rtol=1e-8, atol=1e-2)[1:, IS] - series.data

    def peer():
        found.extend(least_squares(residuals, start, bounds=(0, 1), diff_step=1e-5).cost for start in starts)

    def descents():
        ends, costs = Descent(likelihood).run(starts)
        Descent(likelihood, FINE, 1e-9, 300).run(ends[costs.argmin()][None])

    solvers = (descents, lambda: epidyn.fit(MODEL, threads=1), peer)
    *mine, theirs = race([Entry("", 0, solve, 0) for solve in solvers], rounds=3)
    rmse = np.sqrt(2 * min(found) / len(series.data))
    print(f"India, {len(starts)} starts, one thread. SciPy takes {theirs.seconds:.1f} s to an RMSE of {rmse:,.0f}.")
    for what, entry in zip(("The same descents", "The whole fit, with intervals"), mine, strict=True):
        print(f"{what}: {entry.seconds:.2f} s, {theirs.seconds / entry.seconds:.0f} times (target 30).")


def coverage():
    times, truth = np.arange(3.0, 91, 3), {"beta": 0.3, "gamma": 0.1, "I(0)": 10, "R0": 3}
    mean, chance = epidyn.simulate(WAVE, at=times)["cases"], np.random.default_rng(0)
    noises = {
        "normal": lambda: chance.normal(mean, 30),
        "poisson": lambda: chance.poisson(mean),
        "negbin": lambda: chance.negative_binomial(20, 20 / (20 + mean)),
    }
    print(f"| noise, {FITS} fits each | {' | '.join(truth)} |\n|---|---|---|---|---|")
    for noise, draw in noises.items():
        inside = []
        for _ in range(FITS):
            fit = epidyn.fit(
                WAVE,
                pandas.DataFrame({"t": times, "cases": draw()}),
                free=list(truth)[:3],
                noise=noise,
                starts=4,
                threads=1,
            )
            found = {**fit.estimates, "R0": fit.r0}
            inside.append(
                [found[name].interval[0] <= value <= found[name].interval[1] for name, value in truth.items()]
            )
        print(f"| {noise} | {' | '.join(f'{share:.1%}' for share in np.mean(inside, axis=0))} |")


def coverage_with_other_errors():
    times, truth = np.arange(2.0, 91, 1.5), {"beta": 0.3, "gamma": 0.1, "I(0)": 10, "R0": 3}
    mean, chance = epidyn.simulate(WAVE, at=np.append(0.5, times))["cases"][1:], np.random.default_rng(0)

    def errors(correlation):
        gaps = np.abs(np.subtract.outer(range(len(times)), range(len(times))))
        return np.linalg.cholesky(correlation**gaps) @ chance.normal(size=len(times))

    kinds = {
        ("lognormal", 0): lambda z: mean * np.exp(0.2 * z),
        ("normal", 0.5): lambda z: mean + 20 * z,
        ("normal", 0.8): lambda z: mean + 20 * z,
        ("lognormal", 0.7): lambda z: mean * np.exp(0.2 * z),
        ("negbin", 0.6): lambda z: stats.nbinom.ppf(stats.norm.cdf(z), 20, 20 / (20 + mean)),
    }
    print(f"\n| noise, correlation | {' | '.join(truth)} |\n|{'---|' * 5}")
    for (noise, correlation), draw in kinds.items():
        inside, kind = [], "ar1" if correlation else "independent"
        for _ in range(FITS_WITH_OTHER_ERRORS):
            table = pandas.DataFrame({"t": times, "cases": draw(errors(correlation))})
            fit = epidyn.fit(WAVE, table, free=list(truth)[:3], noise=noise, errors=kind, starts=8, threads=1)
            found = {**fit.estimates, "R0": fit.r0}
            inside.append(
                [found[name].interval[0] <= value <= found[name].interval[1] for name, value in truth.items()]
            )
        print(
            f"| {noise}, {correlation} | {' | '.join(f'{share:.1%}' for share in np.mean(inside, axis=0))} |",
            flush=True,
        )


def long_fit():
    """India's cases and deaths over two years, with beta in 12 pieces."""
    if not INDIA.exists():
        print("\nThe long fit needs ../shared.")
        return
    lines = [f"b{k} = 0.2 in [0.01, 2]" for k in range(12)]
    lines += [f"at {60 * k}: beta = b{k}" for k in range(1, 12)] + ["beta = 0.2", "at 0: beta = b0"]
    model = epidyn.parse("\n".join(lines) + SEIRD)
    reading = {"where": {"State": "India"}, "diff": True, "first": "2020-03-21", "last": "2022-03-15"}
    print("\n| seed | seconds | log-likelihood |\n|---|---|---|")
    for seed in range(5):
        started = time.perf_counter()
        found = epidyn.fit(model, INDIA, noise="negbin", seed=seed, **reading)
        print(f"| {seed} | {time.perf_counter() - started:.1f} | {found.log_likelihood:.3f} |", flush=True)


def large_file():
    days, regions = (
        pandas.date_range("2020-01-01", periods=1000).strftime("%d/%m/%Y"),
        [f"Region {k}" for k in range(2400)],
    )
    table = pandas.MultiIndex.from_product([days, regions], names=["date", "region"]).to_frame()
    table[["cases", "deaths", "tests"]] = np.random.default_rng(0).integers(0, 1e6, (len(table), 3))
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "long.csv", index=False)
        print()
        for flags in (["--where", "region=Region 7", "--column", "cases"], ["--sum"]):
            seconds, megabytes = whole_command("data", path, *flags)
            print(
                f"Reading {path.stat().st_size / 1e6:.0f} MB with {flags[0]}: {seconds:.1f} s "
                f"(target 5), {megabytes:.0f} MB."
            )


if __name__ == "__main__":
    if "coverage" not in sys.argv:
        against_scipy()
        large_file()
        long_fit()
    if "peer" not in sys.argv:
        coverage()
        coverage_with_other_errors()
