"""Posteriors, against quadrature and conjugate closed forms."""

import json

import numpy as np
import pandas
import pytest
from kit import codes, command, model, shared
from scipy import stats

import epidyn

B1 = """start: 1978-01-21; beta = 2; gamma = 0.4; S(0) = 762; I(0) = 1; S -> I : beta*S*I/763; I -> : gamma*I
    observe: I = "in_bed"; prior beta ~ normal(2, 1); prior gamma ~ normal(0.4, 0.5); prior dispersion(I) ~ exponential(5)"""
RATE = "r = 3; X(0) = 0; X' = r; count n = r;"
COUNTS = pandas.DataFrame({"t": [1, 2, 3, 4], "n": [3, 0, 5, 2]})


def test_problem_b1():
    found = epidyn.fit(
        model(B1), shared("data/surveillance/flu1978_school.csv"), noise="negbin", bayes=True, forecast=3
    )
    expected = {
        "beta": (1.734933, 0.052855, 1.63493, 1.73312, 1.84499),
        "gamma": (0.541969, 0.045370, 0.45680, 0.54008, 0.63737),
        "dispersion(I)": (0.137489, 0.074829, 0.04286, 0.12105, 0.32740),
        "R0": (3.222419, 0.275973, 2.73697, 3.20331, 3.82675),
    }
    for name, (mean, sd, *quantiles) in expected.items():
        own = found.posterior[name]
        assert (own.mean, own.sd) == pytest.approx((mean, sd), abs=0.06 * sd)
        assert [own.quantiles[level] for level in ("0.025", "0.5", "0.975")] == pytest.approx(quantiles, abs=0.2 * sd)
        assert own.rhat < 1.01
        assert own.ess > 3000
    assert "not-mixed" not in codes(found)
    assert (len(found.forecast["I"].time), found.rt.value[0]) == (3, pytest.approx(3.2, abs=0.03))
    assert len(found.plot("pairs").axes) == 10


@pytest.mark.parametrize(
    ("lines", "log_density", "ends"),
    [
        ("prior r ~ gamma(2, 0.5)", stats.gamma(2, scale=2).logpdf, (0, 15)),
        ("prior r ~ exponential(3)", stats.expon(scale=1 / 3).logpdf, (0, 15)),
        ("prior r ~ lognormal(0, 0.3)", stats.lognorm(0.3).logpdf, (0, 15)),
        ("prior r ~ normal(-1, 1)", stats.norm(-1, 1).logpdf, (0, 15)),
        ("prior r ~ beta(2, 3)", stats.beta(2, 3).logpdf, (0, 1)),
        ("prior r ~ uniform(4, 9)", np.zeros_like, (4, 9)),
    ],
)
def test_each_prior_against_quadrature(lines, log_density, ends):
    grid = np.linspace(*ends, 4001)[1:-1]
    weights = np.exp(log_density(grid) + 10 * np.log(grid) - 4 * grid)
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    own = epidyn.fit(model(RATE + lines), COUNTS, noise="poisson", bayes=True).posterior["r"]
    assert (own.mean, own.sd) == pytest.approx((mean, sd), abs=0.05 * sd)


def test_a_prior_is_cut_to_the_range_and_may_not_miss_it():
    subject = model(RATE + "prior r ~ uniform(4, 9)")
    draws = epidyn.fit(subject, COUNTS, free={"r": (1, 5)}, noise="poisson", bayes=True, draws=500).draws["r"]
    assert (len(draws), draws.min() >= 4, draws.max() <= 5) == (500, True, True)
    with pytest.raises(epidyn.InputError, match="no chance"):
        epidyn.fit(subject, COUNTS, free={"r": (1, 3)}, bayes=True)
    assert epidyn.fit(subject, COUNTS, free={"r": (1, 3)}).estimates["r"].value == pytest.approx(2.5)


def test_the_same_seed_gives_the_same_draws(tmp_path):
    (tmp_path / "m.epi").write_text((RATE + "prior r ~ gamma(2, 1); prior sd(n) ~ exponential(1)").replace(";", "\n"))
    COUNTS.to_csv(tmp_path / "n.csv", index=False)
    for name, threads, seed in (("a", 1, 3), ("b", 2, 3), ("c", 1, 4)):
        flags = [
            "--bayes",
            "--draws",
            640,
            "--threads",
            threads,
            "--seed",
            seed,
            "--save-draws",
            tmp_path / f"{name}.csv",
        ]
        done = command("fit", tmp_path / "m.epi", tmp_path / "n.csv", *flags, "--json")
    first, second, other = ((tmp_path / f"{name}.csv").read_text() for name in "abc")
    assert first == second != other
    assert list(json.loads(done.out)["posterior"]["sd(n)"]["quantiles"]) == ["0.025", "0.25", "0.5", "0.75", "0.975"]


def test_chains_that_have_not_mixed_are_named_first(monkeypatch):
    monkeypatch.setattr("epidyn._fitting.bayes.posterior.Posterior._most_steps", lambda *_: 12)
    subject = model("a = 1 in [0.01, 99]; b = 1 in [0.01, 99]; X(0) = 0; X' = a*b; count n = a*b*1e6")
    found = epidyn.fit(subject, COUNTS.assign(n=2e6), noise="poisson", bayes=True, draws=700)
    assert codes(found)[0] == "not-mixed"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("prior q ~ normal(1, 1)", "no parameter 'q'"),
        ("prior r ~ cauchy(1, 1)", "not a distribution"),
        ("prior r ~ normal(1)", "2 finite numbers"),
        ("prior r ~ normal(1, 0)", "must be positive"),
        ("prior r ~ uniform(2, 1)", "below"),
        ("prior sd(m) ~ exponential(1)", "'m'"),
        ("prior r ~ gamma(1, 1); prior r ~ gamma(1, 2)", "already"),
    ],
)
def test_a_mistake_in_a_prior(line, words):
    with pytest.raises(epidyn.InputError, match=words):
        model(RATE + line)


def test_priors_are_written_back_and_the_word_is_free():
    subject = model(RATE + "prior = 2; prior X(0) ~ lognormal(log(5), 1/2); prior prior ~ beta(1, 2)")
    assert epidyn.parse(subject.to_text()) == subject
    assert len(subject.priors) == 2
