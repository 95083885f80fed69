import re
from pathlib import Path

import numpy as np
import pandas
import pytest
from kit import codes, command, model, shared
from scipy import optimize, stats

import epidyn

INDIA = epidyn.load("multidose-india")
SCHOOL = "start: 1978-01-21; beta=1; gamma=1; S(0)=762; I(0)=1; S -> I: beta*S*I/763; I ->: gamma*I"
WAVE = "beta=0.3; gamma=0.1; N=1e5; S(0)=N-I(0); I(0)=10; R(0)=0; S -> I: beta*S*I/N; I -> R: gamma*I; count cases = beta*S*I/N"


def made_by(truth, times, *names):
    return epidyn.simulate(truth, at=times).to_frame()[list(names)]


def values(fit):
    return {name: estimate.value for name, estimate in fit.estimates.items()}


@pytest.mark.parametrize("seed", range(10))
def test_india_reaches_the_best_optimum_from_any_seed(seed):
    fit = epidyn.fit(INDIA, seed=seed)
    assert (fit.rmse, fit.given_rmse) == pytest.approx((44_740, 223_370), abs=1)
    assert list(values(fit).values()) == pytest.approx([6.476e-10, 3.609e-10, 3.537e-10, 0.0024518, 0.26329], rel=3e-4)
    assert {"rival-optima", "correlated-residuals"} <= set(codes(fit))


@pytest.mark.parametrize(("noise", "expected"), [("normal", [1.669226, 0.443450]), ("poisson", [1.689435, 0.476116])])
def test_the_boarding_school(noise, expected):
    fit = epidyn.fit(
        model(SCHOOL),
        shared("data", "surveillance", "flu1978_school.csv"),
        observe={"I": "in_bed"},
        free=["beta", "gamma"],
        noise=noise,
    )
    assert list(values(fit).values()) == pytest.approx(expected, abs=2e-6)
    assert fit.rmse == pytest.approx(17.1588, abs=1e-4) if noise == "normal" else "overdispersed" in codes(fit)


def test_ebola_in_guinea():
    ebola = model(
        "start: 2013-12-02; beta=0.3; k=0.001; f=0.5; S(0)=999999; E(0)=0; I(0)=1; R(0)=0; C(0)=1; D(0)=0; C' = E/5.3;"
        "S -> E: beta*exp(-k*t)*S*I/(S + E + I + R); E -> I: E/5.3; I -> R: (1 - f)*I/5.61; I -> D: f*I/5.61"
    )
    file = shared("data", "surveillance", "ebola_2014_west_africa_althaus.csv")
    fit = epidyn.fit(
        ebola, file, observe={"C": "Guinea_Cases", "D": "Guinea_Death"}, free=["beta", "k", "f"], noise="poisson"
    )
    assert [*values(fit).values(), fit.r0.value] == pytest.approx([0.268543, 0.0023365, 0.73695, 1.5065], rel=1e-4)


def test_intervals_and_likelihood_are_those_of_linear_regression():
    times = np.arange(1.0, 13)
    data = 3 + 2 * times + np.random.default_rng(1).normal(0, 0.5, 12)
    fit = epidyn.fit(
        model("a=1; x(0)=1; x' = a"),
        pandas.DataFrame({"t": times, "x": data}),
        free={"a": (-9, 9), "x(0)": (-9, 9)},
        profile=True,
    )
    line = stats.linregress(times, data)
    for name, value, error in (("a", line.slope, line.stderr), ("x(0)", line.intercept, line.intercept_stderr)):
        assert fit.estimates[name].interval == pytest.approx(stats.t.interval(0.95, 10, value, error), abs=0.01 * error)
    assert fit.log_likelihood == pytest.approx(
        stats.norm.logpdf(data, line.intercept + line.slope * times, fit.rmse).sum()
    )
    assert (fit.aic, fit.r0) == (pytest.approx(6 - 2 * fit.log_likelihood), None)


def test_negative_binomial_noise_against_scipy():
    times = np.arange(1.0, 41)
    data = np.random.default_rng(2).negative_binomial(5, 5 / (5 + 3 * np.exp(0.1 * times)))

    def cost(p):
        return -stats.nbinom.logpmf(data, p[2], p[2] / (p[2] + p[1] * np.exp(p[0] * times))).sum()

    best = optimize.minimize(cost, [0.1, 3, 5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    fit = epidyn.fit(
        model("r=0.05; x(0)=1; x' = r*x"), pandas.DataFrame({"t": times, "x": data}), free=["r", "x(0)"], noise="negbin"
    )
    assert [*values(fit).values(), fit.series["x"].spread, fit.log_likelihood] == pytest.approx(
        [*best.x, -best.fun], rel=1e-3
    )


def test_weekly_counts_are_matched_to_the_flow_over_each_week():
    weekly = made_by(model(WAVE), np.arange(7, 140, 7), "cases")
    weekly.iloc[5] = np.nan
    fit = epidyn.fit(model(WAVE).with_values(beta=1, gamma=0.5), weekly[2:], free=["beta", "gamma"], noise="poisson")
    assert values(fit) == pytest.approx({"beta": 0.3, "gamma": 0.1}, rel=1e-5)
    assert fit.r0.interval[0] < 3 < fit.r0.interval[1]


def test_mass_action_in_a_large_population_and_several_series():
    truth = model("beta=2e-10; gamma=0.1; S(0)=1.4e9; I(0)=1e4; R(0)=0; S -> I: beta*S*I; I -> R: gamma*I")
    fit = epidyn.fit(
        truth.with_values({"I(0)": 500}, beta=1e-9),
        made_by(truth, np.arange(2, 120, 2), "I", "R"),
        free=["beta", "gamma", "I(0)"],
    )
    assert values(fit) == pytest.approx({"beta": 2e-10, "gamma": 0.1, "I(0)": 1e4}, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "free", "truth"),
    [
        ("tau=3; S(0)=990; I(0)=10; S -> I: b*S*I(t - tau)/1000; I ->: I/5", {"tau": (0, 10)}, 3),
        ("order: 0.8; S(0)=990; I(0)=10; S -> I: b*S*I/1000; I ->: I/5", {"order": None}, 0.8),
    ],
)
def test_a_lag_and_an_order_are_recovered(text, free, truth):
    noisy = made_by(model("b=0.7;" + text), np.arange(1, 61), "I") + np.random.default_rng(0).normal(0, 1, (60, 1))
    fit = epidyn.fit(model("b=2;" + text.replace("=3", "=1").replace("0.8", "1")), noisy, free={"b": None, **free})
    (estimate,) = (fit.estimates[name] for name in free)
    assert estimate.identifiable
    assert estimate.value == pytest.approx(truth, rel=0.02)
    assert epidyn.simulate(epidyn.parse(epidyn.show(fit.model).text), at=noisy.index)["I"] == pytest.approx(
        fit.series["I"].fitted
    )


def test_only_a_sum_is_identifiable():
    fit = epidyn.fit(INDIA, free=[*INDIA.free, "sigma2"])
    assert [fit.estimates[name].identifiable for name in ("delta1", "sigma1", "sigma2")] == [True, False, False]
    stated = re.search(r"only their sum, sigma1 \+ sigma2 = (\d\.\d+)", fit.warnings[0].message)
    assert float(stated[1]) == pytest.approx(0.2633, abs=1e-4)


def test_early_growth_does_not_settle_the_rates():
    seir = model(
        "rho=0.3; beta=0.6; s=0.3; g=0.2; S(0)=1e7; E(0)=100; I(0)=100; S -> E: beta*S*I/1e7; E -> I: s*E; I ->: g*I; count seen = rho*s*E"
    )
    early = made_by(seir, np.arange(1, 21), "seen").map(np.random.default_rng(0).poisson)
    fit = epidyn.fit(
        seir, early, free={"rho": (0.01, 1), "beta": (0.05, 5), "s": (0.05, 2), "g": (0.02, 2)}, noise="poisson"
    )
    assert not any(estimate.identifiable for estimate in (*fit.estimates.values(), fit.r0))
    assert "not-identifiable" in codes(fit)


def test_failed_solves_are_skipped_and_a_bound_is_reported():
    blowing = model("k=0.05; x(0)=1; x' = k*x^2")
    data = made_by(blowing, np.arange(1, 11), "x")
    wide, narrow = (epidyn.fit(blowing, data, free={"k": limits}) for limits in [(1e-3, 100), (1e-3, 0.04)])
    assert (values(wide), codes(wide)) == (pytest.approx({"k": 0.05}), ["failed-draws"])
    assert "at-bound" in codes(narrow)


def test_a_forecast_band_holds_the_rows_that_were_held_out():
    daily = made_by(model(WAVE), np.arange(1, 121), "cases").map(np.random.default_rng(0).poisson)
    fit = epidyn.fit(model(WAVE), daily, free=["beta", "gamma"], noise="poisson", holdout=45)
    score = fit.holdout["cases"]
    assert (score.rows, len(fit.forecast["cases"].time)) == (75, 75)
    assert 0.88 < score.coverage <= 1
    assert score.rmse < score.naive_rmse / 10


def test_the_saved_model_keeps_its_layout_and_finds_its_data():
    found = command(
        "fit",
        "multidose-india",
        "--save",
        "out/fitted.epi",
        "--profile",
        "--forecast",
        7,
        "--plot",
        "fit.png",
        "-o",
        "fit.csv",
        "--json",
    ).json
    saved, original = Path("out/fitted.epi").read_text().splitlines(), epidyn.show(INDIA).text.splitlines()
    assert [new.split()[0] for new, old in zip(saved, original, strict=True) if new != old] == list(INDIA.free)
    assert command("fit", "out/fitted.epi", "--starts", 1, "--json").json["given_rmse"] == pytest.approx(found["rmse"])
    assert found["forecast"]["IS"]["dates"][-1] == "2022-02-27"
    assert command("fit", "out/fitted.epi", "--save", "out/fitted.epi").status == 2


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("sir", "no data"),
        ("multidose-india --free bta", "Did you mean"),
        ("multidose-india --observe IS=deaths", "no column"),
        ("multidose-india --noise gauss", "negbin"),
        ("multidose-india --to 2021-12-31", "too few"),
        ("multidose-india --start 2030-01-01", "before the start"),
        ("multidose-india --holdout 2030-01-01", "held out"),
    ],
)
def test_bad_requests_are_refused(arguments, said):
    done = command("fit", *arguments.split())
    assert done.status == 2
    assert said in done.err


@pytest.mark.parametrize(
    ("file", "population", "reading"),
    [
        (
            "india_states_tn_kerala_india.csv",
            77e6,
            {"where": {"State": "Tamil Nadu"}, "columns": ["Confirmed"], "diff": True},
        ),
        ("coimbatore_2021-12_2022-03.csv", 3472578, {"columns": ["Delta_Confirmed"]}),
    ],
)
def test_the_omicron_waves(file, population, reading):
    wave = model(
        f"start: 2021-12-20; N={population}; beta=0.8 in [0.1, 5]; rho=0.02 in [0.001, 1]; base=100 in [0, 2000];"
        "S(0)=N-2*I(0); E(0)=I(0); I(0)=1000 in [1, 1e6]; S->E: beta*S*I/N; E->I: E/3; I->: I/5;"
        "count cases = rho*E/3 + base; free: beta, rho, base, I(0)"
    )
    table = epidyn.data(shared("data", "surveillance", file), first="2021-12-21", last="2022-03-15", **reading)
    found = epidyn.fit(wave, table, observe={"cases": reading["columns"][0]}, noise="negbin")
    assert found.r_squared > 0.9
    assert 2.8 < found.r0.value < 3.5


def test_an_initial_value_with_a_range_is_free_by_default():
    guess = model("k=1 in [0.1, 2]; x(0)=1 in [0.5, 50]; x' = -k*x")
    fit = epidyn.fit(guess, pandas.DataFrame({"t": range(6), "x": 20 * np.exp(-0.3 * np.arange(6))}))
    assert values(fit) == pytest.approx({"k": 0.3, "x(0)": 20})


def test_the_fit_does_not_depend_on_the_threads():
    one, three = (epidyn.fit(INDIA, threads=threads).to_dict() for threads in (1, 3))
    assert one == three
