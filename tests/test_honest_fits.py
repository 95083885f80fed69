"""Profiles on ridges, correlated and lognormal errors, and which reproduction number a fit gives."""

import numpy as np
import pandas
import pytest
from kit import MODELS, codes, model
from scipy import optimize, stats

import epidyn

FAULTS = MODELS / "faults" / "data"
DECAY = "k = 0.1 in [0.001, 1]; x(0) = 90 in [1, 1000]; x' = -k*x"


def fitted(name, **options):
    return epidyn.fit(epidyn.load(FAULTS / f"{name}.epi"), FAULTS / f"{name}.csv", **options)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_profile_on_a_ridge(seed):
    found = fitted("ridge", profile=True, seed=seed)
    profile = found.profiles["I(0)"]
    drops = np.interp(np.log([0.25, 1, 3.405, 4]), np.log(profile.values), profile.drop)
    assert drops == pytest.approx([0.005, 0.07, 0.98, 1.47], abs=0.05)
    assert profile.limit == pytest.approx(2.26, abs=0.005)
    for name, each in found.profiles.items():
        estimate = found.estimates[name]
        for end, is_open in zip(estimate.interval, estimate.open, strict=True):
            assert is_open or np.interp(end, each.values, each.drop) == pytest.approx(each.limit, abs=0.05)
    assert [each.open for each in found.estimates.values()] == [(False, True)] * 3 + [(True, False)]
    assert "open" in str(found)


def noisy(seed, correlation, times):
    covariance = correlation ** np.abs(np.subtract.outer(times, times))
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).normal(size=len(times))


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_correlated_errors_reach_the_optimum_of_the_full_likelihood(noise):
    times = np.delete(np.arange(1.0, 41), [7, 8, 20])
    curve, errors = 100 * np.exp(-0.05 * times), noisy(1, 0.8, times)
    data, scale = (curve + 2 * errors, np.asarray) if noise == "normal" else (curve * np.exp(0.1 * errors), np.log)

    def cost(v):
        covariance = v[2] ** 2 * v[3] ** np.abs(np.subtract.outer(times, times))
        stretch = np.log(data).sum() * (noise == "lognormal")
        return stretch - stats.multivariate_normal.logpdf(scale(data), scale(v[1] * np.exp(-v[0] * times)), covariance)

    best = optimize.minimize(
        cost,
        [0.05, 100, 2 if noise == "normal" else 0.1, 0.6],
        method="Nelder-Mead",
        tol=1e-9,
        bounds=[(0, 1), (1, 200), (0.01, 9), (0, 0.99)],
        options={"maxfev": 5000},
    )
    table = pandas.DataFrame({"t": times, "x": data})
    found, plain = (epidyn.fit(model(DECAY), table, noise=noise, errors=kind) for kind in ("ar1", "independent"))
    own = [*(each.value for each in found.estimates.values()), found.series["x"].spread, found.series["x"].correlation]
    assert (own, found.log_likelihood) == (pytest.approx(best.x, rel=2e-3), pytest.approx(-best.fun, abs=1e-5))
    assert np.ptp(found.estimates["k"].interval) > 1.5 * np.ptp(plain.estimates["k"].interval)
    assert "--errors ar1" in plain.warnings[codes(plain).index("correlated-residuals")].message
    assert "correlated-residuals" not in codes(found)


def test_lognormal_noise_is_a_straight_line_in_the_logarithm():
    times = np.arange(1.0, 21)
    data = 100 * np.exp(-0.05 * times + 0.2 * noisy(2, 0, times))
    line = stats.linregress(times, np.log(data))
    found = epidyn.fit(
        model(DECAY), pandas.DataFrame({"t": [*times, 21], "x": [*data, 0]}), noise="lognormal", forecast=2
    )
    reach = stats.t.ppf(0.975, 18) * line.stderr
    assert found.estimates["k"].interval == pytest.approx((-line.slope - reach, -line.slope + reach), rel=3e-3)
    assert "negative-left-out" in codes(found)
    assert (found.forecast["x"].low > 0).all()


def test_counts_with_correlated_errors_have_bands():
    times = np.arange(1.0, 41)
    data = np.round(500 * np.exp(-0.05 * times + 0.2 * noisy(5, 0.6, times)))
    found = epidyn.fit(
        model(DECAY), pandas.DataFrame({"t": times, "x": data}), noise="negbin", errors="ar1", holdout=34
    )
    assert found.estimates["k"].interval[0] < 0.05 < found.estimates["k"].interval[1]
    assert found.holdout["x"].coverage > 0.6


@pytest.mark.parametrize(("mean", "size"), [(5, 20), (200, 20), (200, 3)])
def test_correlated_counts_leave_the_level_unbiased(mean, size):
    times = np.arange(1.0, 601)
    data = stats.nbinom.ppf(stats.norm.cdf(noisy(0, 0.6, times)), size, size / (size + mean))
    table = pandas.DataFrame({"t": times, "x": data})
    found = epidyn.fit(model("x(0) = 9 in [0.1, 1e4]; x' = 0"), table, noise="negbin", errors="ar1", starts=2)
    assert found.estimates["x(0)"].value == pytest.approx(data.mean(), rel=0.02)
    assert 1 / mean + 1 / found.series["x"].spread == pytest.approx(1 / mean + 1 / size, rel=0.2)
    assert found.series["x"].correlation == pytest.approx(0.6, abs=0.06)
    assert "small-counts" not in codes(found)


def test_correlated_counts_that_are_mostly_zero_get_a_warning():
    table = pandas.DataFrame({"t": np.arange(1.0, 41), "x": np.random.default_rng(0).poisson(0.5, 40)})
    found = epidyn.fit(model("x(0) = 1 in [0.01, 99]; x' = 0"), table, noise="poisson", errors="ar1", starts=2)
    assert "small-counts" in codes(found)


def test_r0_says_for_which_time_it_stands():
    found = fitted("r0_time")
    assert (found.r0.value, found.r0.time) == (pytest.approx(3.38, abs=0.01), 0)
    assert any("50 before the first case. At t = 50 R0 is 2.44" in each.message for each in found.warnings)
    assert fitted("r0_time", r0_at=50).r0.value == pytest.approx(2.44, abs=0.01)
    assert found.rt.value == pytest.approx(epidyn.simulate(found.model, at=found.rt.time, rt=True)["Rt"], rel=1e-6)
    assert ((found.rt.low < found.rt.value) & (found.rt.value < found.rt.high)).all()


def test_a_numeric_start_is_saved(tmp_path):
    table = pandas.DataFrame({"t": np.arange(101.0, 107), "x": [75, 54, 41, 30, 22, 17]})
    first = epidyn.fit(model(DECAY), table, start=100)
    first.save(tmp_path / "fitted.epi")
    assert epidyn.fit(epidyn.load(tmp_path / "fitted.epi"), table).given_rmse == pytest.approx(first.rmse)


def test_the_plot_has_dates_and_a_smooth_curve():
    figure = epidyn.fit(epidyn.load("sir"), FAULTS / "axis.csv", free=["beta", "gamma"]).plot()
    figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        labels = [each.get_text() for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
        assert len(labels) >= 2
        assert all("2014" in each for each in labels)
    assert max(len(line.get_xdata()) for line in figure.axes[0].lines) > 200


def test_advice_leaves_births_and_deaths_aside():
    from epidyn._present.views.sensitivity import findings

    text = """L = 10; mu = 0.02; beta = 0.001; g = 0.01; S(0) = 490; I(0) = 10; R(0) = 0; -> S : L; S -> I : beta^0.5*S*I/100
        I -> R : g*I; S -> : mu*S; I -> : mu*I; R -> : mu*R"""
    (advice,) = findings(epidyn.sensitivity(model(text)))
    assert {getattr(part, "plain", "") for part in advice} & {"L", "mu", "beta", "g"} == {"g"}
