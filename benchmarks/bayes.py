"""Problem B1 against NumPyro, and simulation-based calibration. The counts are those of a school's outbreak in 1978."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
from arviz_stats.base import array_stats
from measuring import whole_command
from scipy import stats

import epidyn

DATA = Path(__file__).resolve().parents[2] / "shared/data/surveillance/flu1978_school.csv"
B1 = """start: 1978-01-21
beta = 2
gamma = 0.4
S(0) = 762
I(0) = 1
S -> I : beta*S*I/763
I -> : gamma*I
observe: I = "in_bed"
prior beta ~ normal(2, 1)
prior gamma ~ normal(0.4, 0.5)
prior dispersion(I) ~ exponential(5)
"""
FITS, BINS = 200, 10


def ours():
    """The least effective size and the seconds of a whole fit, with its search and its profiles."""
    started = time.process_time()
    found = epidyn.fit(epidyn.parse(B1), DATA, noise="negbin", bayes=True, draws=40_000, threads=1)
    return min(each.ess for each in found.posterior.values()), time.process_time() - started


def numpyro_sampler():
    import diffrax
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    numpyro.enable_x64()
    counts = jnp.array(pandas.read_csv(DATA)["in_bed"].to_numpy())

    def model():
        beta = numpyro.sample("beta", dist.TruncatedNormal(2.0, 1.0, low=0.0))
        gamma = numpyro.sample("gamma", dist.TruncatedNormal(0.4, 0.5, low=0.0))
        dispersion = numpyro.sample("dispersion", dist.Exponential(5.0))
        rates = diffrax.ODETerm(
            lambda _, y, __: jnp.array([-1, 1]) * beta * y[0] * y[1] / 763 - jnp.array([0, gamma]) * y
        )
        steps, saved = diffrax.PIDController(rtol=1e-6, atol=1e-6), diffrax.SaveAt(ts=jnp.arange(1.0, 15))
        run = diffrax.diffeqsolve(
            rates, diffrax.Tsit5(), 0, 14, None, jnp.array([762.0, 1]), saveat=saved, stepsize_controller=steps,
            throw=False, adjoint=diffrax.ForwardMode(),
        )  # fmt: skip
        numpyro.sample("y", dist.NegativeBinomial2(jnp.maximum(run.ys[:, 1], 1e-9), 1 / dispersion), obs=counts)

    start = numpyro.infer.init_to_value(values={"beta": 1.7, "gamma": 0.5, "dispersion": 0.1})
    kernel = numpyro.infer.NUTS(model, forward_mode_differentiation=True, init_strategy=start)
    sampler = numpyro.infer.MCMC(kernel, num_warmup=500, num_samples=1, progress_bar=False)
    sampler.run(jax.random.PRNGKey(0))

    @jax.jit
    def draws(state):
        def step(state, _):
            state = kernel.sample(state, (), {})
            return state, state.z

        return jax.lax.scan(step, state, None, 4000)[1]

    def timed():
        """Its warm-up and its compilation are not counted."""
        started = time.process_time()
        found = jax.block_until_ready(draws(sampler.last_state))
        return min(array_stats.ess(np.array(each)[None]) for each in found.values()), time.process_time() - started

    timed()
    return timed


def against_numpyro():
    ours()
    theirs = numpyro_sampler()
    mine, other = (max(np.divide(*each()) for _ in range(3)) for each in (ours, theirs))
    print(f"Effective samples a second: {mine:,.0f}, and NumPyro {other:,.0f}; {mine / other:.1f} times (target 20).")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "b1.epi").write_text(B1)
        seconds, megabytes = whole_command("fit", path, DATA, "--noise", "negbin", "--bayes")
    print(f"The whole command: {seconds:.1f} s, {megabytes:.0f} MB.", flush=True)


def calibration():
    """If the sampler is right, a value drawn from the prior has a uniform rank among its posterior's draws."""
    text = B1.replace("normal(2, 1)", "lognormal(0.55, 0.15)").replace("normal(0.4, 0.5)", "lognormal(-0.7, 0.2)")
    model, chance, ranks = epidyn.parse(text), np.random.default_rng(0), []
    for seed in range(FITS):
        truth = {"beta": chance.lognormal(0.55, 0.15), "gamma": chance.lognormal(-0.7, 0.2)}
        mean, size = epidyn.simulate(model.with_values(truth), at=range(1, 15))["I"], 1 / chance.exponential(0.2)
        table = pandas.DataFrame({"t": range(1, 15), "in_bed": chance.negative_binomial(size, size / (size + mean))})
        draws = epidyn.fit(model, table, noise="negbin", bayes=True, draws=1000, starts=8, seed=seed, threads=1).draws
        ranks.append(
            {name: np.mean(draws[name] < value) for name, value in (truth | {"dispersion(I)": 1 / size}).items()}
        )
    for name, own in pandas.DataFrame(ranks).items():
        evenness = stats.chisquare(np.histogram(own, BINS, (0, 1))[0]).pvalue
        print(
            f"{name}: p = {evenness:.2f} for uniform ranks; {own.between(0.025, 0.975).mean():.1%} in the 95% interval."
        )


if __name__ == "__main__":
    if DATA.exists() and "calibration" not in sys.argv:
        against_numpyro()
    if "peer" not in sys.argv:
        calibration()
