"""Markov chains, against problems S2 and S3, master equations, closed forms and the SBML suite. All are seeded."""

import math
import re
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import agrees, codes, command, model, shared, stored
from scipy import stats
from scipy.integrate import quad, solve_ivp

import epidyn
from epidyn import ComputationError, InputError

S2 = "S(0)=19; I(0)=1; R(0)=0; S -> I: 2*S*I/20; I -> R: I"
SIZE = "total:new-infections"
CHAINS = ["exact", "leap"]
METHODS = [*CHAINS, "diffusion"]


@pytest.mark.parametrize("method", CHAINS)
@pytest.mark.parametrize("text", [S2, "S(0)=19; I(0)=1; S' = -S*I/10; I' = (S/10 - 1)*I"])
def test_s2(text, method):
    found = epidyn.stochastic(model(text), runs=60_000, method=method, at=[1, 3, 6, 80])
    agrees(found, "I", [1.90070203, 1.56444801, 0.269129, 0], [2.29137469, 2.2846655, 0.77086866, 0])
    assert (np.abs(found.extinct - [0.40210953, 0.57331132, 0.84928545, 1]) < 4 * found.errors["extinct"]).all()
    size = found.measures[SIZE]
    assert abs(size.mean - 7.117943741) < 4 * size.errors["mean"]
    assert abs(size.sd - 53.301578988**0.5) < 4 * size.errors["sd"]
    assert [np.mean(size.values == k) for k in (0, 1, 19)] == pytest.approx(
        [0.3448276, 0.0835679, 0.0405732], abs=0.006
    )
    assert ("recovered-flows" in codes(found)) == ("'" in text)


@pytest.mark.parametrize("method", CHAINS)
@pytest.mark.parametrize(("start", "chance"), [("E(0)=1; I(0)=0", 0.530909091), ("E(0)=0; I(0)=1", 0.484)])
def test_s3(start, chance, method):
    subject = model(f"{start}; -> E: 0.5*I; E -> I: 0.2*E; I -> : 0.22*I; E -> : 0.02*E")
    found = epidyn.stochastic(subject, runs=4000, method=method, at=[60])
    assert found.extinction_probability == pytest.approx(chance, abs=1e-9)
    assert abs(found.extinct[0] - chance) < 4 * found.errors["extinct"][0]


def test_a_major_outbreak_by_both_ways_and_the_immune_stay_immune():
    subject = model("S(0)=2998; I(0)=2; R(0)=1000; S -> I: 3*S*I/4000; I -> R: I")
    found = epidyn.stochastic(subject, runs=4000, at=[60])
    assert found.extinction_probability == pytest.approx((4 / 9) ** 2)
    assert abs(found.major_outbreak.value - (1 - (4 / 9) ** 2)) < 4 * found.major_outbreak.error
    below = epidyn.stochastic(model(S2.replace("2*S", "0.9*S")), runs=10)
    assert (below.extinction_probability, below.major_outbreak) == (1, None)


def test_hosts_and_vectors_have_bartletts_chance():
    text = (
        "S(0)=999; I(0)=1; U(0)=5000; V(0)=0; S -> I: 0.2*S*V/1000; I -> : 0.1*I; U -> V: 0.1*U*I/1000; V -> : 0.25*V"
    )
    by_host, by_vector = 0.5 / 0.1, 0.2 / 0.25
    expected = (by_vector + 1) / (by_vector * (by_host + 1))
    assert epidyn.stochastic(model(text), runs=1).extinction_probability == pytest.approx(expected)


def test_imported_cases_have_no_branching_process():
    found = epidyn.stochastic(model(S2 + "; S -> I: 0.01*S"), runs=10)
    assert found.extinction_probability is None
    assert "no-branching" in codes(found)


def test_the_time_to_extinction_and_the_total_of_a_compartment():
    found = epidyn.stochastic(
        model("infected: I; I(0)=5; I -> : 2*I"),
        runs=20_000,
        at=[30],
        measures=["extinction-time", "total:I", "peak:I"],
    )
    longest_of_five = stats.kstest(found.measures["extinction-time"].values, lambda t: (1 - np.exp(-2 * t)) ** 5)
    assert longest_of_five.pvalue > 0.01
    assert stats.kstest(found.measures["total:I"].values, stats.gamma(5, scale=0.5).cdf).pvalue > 0.01
    assert (found.measures["peak:I"].mean, found.measures["peak:I"].sd) == (5, 0)


RATES_OF_TIME = {
    "1 + cos(2*pi*t/3)": lambda t: 1 + math.cos(2 * math.pi * t / 3),
    "2000*exp(-(1000*(t - 4))^2)": lambda t: 2000 * math.exp(-((1000 * (t - 4)) ** 2)),
    "if(t > 4 and t < 4.00001, 3e5, 0)": lambda t: 3e5 * (4 < t < 4.00001),
    'table("rate.csv", linear)': lambda t: np.interp(t, [0, 4, 10], [0, 2, 0.5]),
    "t/(1 + t^2 - t)": lambda t: t / (1 + t * t - t),
}


@pytest.mark.parametrize("method", CHAINS)
@pytest.mark.parametrize("rate", RATES_OF_TIME)
def test_rates_that_change_with_time(rate, method):
    Path("rate.csv").write_text("t,rate\n0,0\n4,2\n10,0.5\n")
    hazard = quad(RATES_OF_TIME[rate], 0, 10, points=[3.99, 4, 4.00001, 4.01])[0]
    subject = model(f"X(0)=0; Y(0)=400; -> X: 10*({rate}); Y -> : 0.1*Y*({rate}); count smooth = 7*({rate})*Y(0)")
    found, left = epidyn.stochastic(subject, runs=4000, method=method, at=[10]), math.exp(-hazard / 10)
    agrees(found, "X", 10 * hazard, (10 * hazard) ** 0.5)
    agrees(found, "Y", 400 * left, (400 * left * (1 - left)) ** 0.5)
    assert found.mean["smooth"][0] == pytest.approx(2800 * hazard, rel=1e-5)


@pytest.mark.parametrize("method", CHAINS)
def test_a_seasonal_sis_against_its_master_equation(method):
    size, states = 30, np.arange(31)

    def forward(t, chances):
        up, down = 1.5 * (1 + 0.9 * math.sin(2 * t)) * states * (size - states) / size * chances, states * chances
        return np.append(0, up[:-1]) + np.append(down[1:], 0) - up - down

    chances = solve_ivp(forward, (0, 9), np.eye(31)[3], t_eval=[1, 4, 9], rtol=1e-9, atol=1e-12).y
    subject = model("I(0)=3; I' = 1.5*(1 + 0.9*sin(2*t))*I*(30 - I)/30 - I")
    found = epidyn.stochastic(subject, runs=30_000, method=method, at=[1, 4, 9])
    agrees(found, "I", states @ chances, np.sqrt(states**2 @ chances - (states @ chances) ** 2))


@pytest.mark.parametrize("method", METHODS)
def test_large_numbers_follow_the_linear_birth_process(method):
    found = epidyn.stochastic(model("X(0)=500; -> X: 1.3*X; X -> : 0.3*X"), runs=2000, method=method, at=[1, 4])
    growth = np.exp([1, 4])
    agrees(found, "X", 500 * growth, np.sqrt(500 * 1.6 * growth * (growth - 1)))


@pytest.mark.parametrize("method", ["leap", "diffusion"])
def test_a_billion_people_follow_the_deterministic_run(method):
    subject = model("S(0)=1e9; I(0)=1e6; R(0)=0; S -> I: 0.4*S*I/1e9; I -> R: 0.1*I")
    found = epidyn.stochastic(subject, runs=64, method=method, at=[10, 25, 60])
    np.testing.assert_allclose(found.mean["I"], found.deterministic["I"], rtol=2e-3)


@settings(max_examples=12)
@given(st.integers(1, 3000), st.floats(0.1, 50), st.sampled_from([None, 0.5, 20]), st.sampled_from(METHODS[1:]))
def test_no_count_is_ever_negative_and_totals_are_kept(size, rate, step, method):
    subject = model(
        f"S(0)={size}; I(0)=3; R(0)=0; J(0)=1; S -> I: {rate}*S*I/{size}; I -> R: 3*I; S -> R: 40; R -> S: R;"
        f"-> J: J*({size} - J)/{size}; low = min(S, I, R, {size} - J); whole = S + I + R"
    )
    found = epidyn.stochastic(subject, runs=10, method=method, step=step, until=20)
    assert found.paths["low"].min() >= -1e-9
    np.testing.assert_allclose(found.paths["whole"], size + 3)
    assert method == "diffusion" or not (found.paths["S"] % 1).any()
    assert "pauses" in codes(found)


@pytest.mark.parametrize("method", CHAINS)
def test_events(method):
    subject = model(
        "on=1; since=1e9; X(0)=0; Y(0)=0; S(0)=25; V(0)=0; -> X: 3*on; -> Y: 2*(1 - on); kept = S + V;"
        "when X >= 5: on = 0, since = t; when t > since + 1.5: on = 1, X = -X + 5, since = 1e9;"
        "when Y < 0: on = 7; at 0.001: V = V + 0.3*S, S = 0.7*S"
    )
    found = epidyn.stochastic(subject, runs=3000, method=method, at=[0.001, 300], measures="peak:X")
    assert found.measures["peak:X"].values.max() == 5
    # A cycle lasts 5/3 + 1.5 on average, and brings 3 to Y. The runs begin with the part that brings none.
    assert found.mean["Y"][1] == pytest.approx(3 * 300 / (5 / 3 + 1.5) - 0.7, abs=0.8)
    agrees(found, "V", 7.5, 0.5)
    assert (found.sd["kept"].max(), "rounded" in codes(found)) == (0, True)


@pytest.mark.parametrize("method", METHODS)
def test_a_count_counts_the_jumps_of_its_flows(method):
    subject = model(
        "g=0.5; p=0.2; rho=0.4; I(0)=300; R(0)=0; D(0)=0; C(0)=0; I -> R: (1 - p)*g*I; I -> D: p*g*I; C' = g*I;"
        "count exits = g*I; count deaths = p*g*I; count seen = rho*p*g*I; count days = I"
    )
    found = epidyn.stochastic(subject, runs=10, method=method, until=4, every=1)
    paths = found.paths
    np.testing.assert_allclose(paths["exits"].cumsum(axis=1), 300 - paths["I"], atol=1e-9)
    np.testing.assert_allclose(paths["C"], 300 - paths["I"], atol=1e-9)
    np.testing.assert_allclose(paths["deaths"].cumsum(axis=1), paths["D"], atol=1e-9)
    np.testing.assert_allclose(paths["seen"], 0.4 * paths["deaths"], atol=1e-9)
    assert ((paths["I"][:, 1:] <= paths["days"][:, 1:] + 5) & (paths["days"][:, 1:] <= paths["I"][:, :-1] + 5)).all()
    assert not np.allclose(paths["days"], 2 * paths["exits"])


@pytest.mark.parametrize("method", METHODS)
def test_groups_run_as_if_written_out(method):
    grouped = model(
        "group a = x, y; C[a, a] = [[3, 1], [0.5, 2]]; S[a](0) = 200; I[a](0) = 0; I[x](0) = 30;"
        "S[a] -> I[a]: S[a]*sum(C[a, b]*I[b] for b in a)/400; I[a] -> : I[a]; count cases[a] = I[a]"
    )
    plain = model(
        "A(0)=200; B(0)=200; X(0)=30; Y(0)=0; A -> X: A*(3*X + Y)/400; B -> Y: B*(X/2 + 2*Y)/400; X -> : X; Y -> : Y"
    )
    ours, theirs = (epidyn.stochastic(each, runs=50, method=method, at=[1, 5]) for each in (grouped, plain))
    np.testing.assert_allclose(ours.mean["I"], theirs.mean["X"] + theirs.mean["Y"])
    np.testing.assert_allclose(ours.measures[SIZE].values, theirs.measures[SIZE].values)
    assert ours.extinction_probability == pytest.approx(theirs.extinction_probability)


def test_infections_drawn_from_remainders_are_counted_as_jumps():
    subject = model("X(0)=5; Y(0)=0; X' = (X + 2*Y)*(40 - X)/40; Y' = (3*X + Y)*(60 - Y)/60; cases = X + Y - 5")
    found = epidyn.stochastic(subject, runs=20, at=[0.5], measures=[SIZE, "final:cases"])
    np.testing.assert_array_equal(*(each.values for each in found.measures.values()))


def test_a_large_grouped_model_counts_its_infections():
    found = epidyn.stochastic(stored("groups/ages-and-places"), runs=4, method="diffusion", until=20)
    assert "count-integrated" not in codes(found)
    assert found.measures[SIZE].mean > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_run_depends_only_on_the_seed_and_its_number(method):
    subject = model("S(0)=5000; I(0)=30; S -> I: (1 + sin(t)/2)*S*I/3000; I -> : I; when I > 200: S = 0.77*S")

    def sizes(**options):
        return epidyn.stochastic(subject, method=method, until=20, **options).measures[SIZE].values

    many = sizes(runs=700, threads=2, seed=3)
    np.testing.assert_array_equal(sizes(runs=21, threads=1, seed=3), many[:21])
    assert not np.array_equal(sizes(runs=21, seed=4), many[:21])


def test_an_exact_run_does_not_depend_on_the_output_times():
    daily, once = (epidyn.stochastic(epidyn.load("sir"), runs=10, **times) for times in ({"until": 40}, {"at": [40]}))
    np.testing.assert_array_equal(daily.paths["I"][:, -1], once.paths["I"][:, 0])


def misses(subject, expected, rules, seed):
    """The most times, of any variable, at which the suite's score for the mean or the variance is out of its range."""
    runs, most = 1000 if expected.iloc[-1, 1] > 5000 else 10_000, 0
    found = epidyn.stochastic(subject, runs=runs, at=expected["time"], seed=seed)
    for name in re.findall(r"\w+", rules["variables"]):
        mean, sd = (expected[f"{name}-{part}"].to_numpy() for part in ("mean", "sd"))
        ours, is_random = found.mean.get(name, subject.values.get(name, 0) + 0 * mean), sd > 0
        np.testing.assert_allclose(ours[~is_random], mean[~is_random])
        if is_random.any():
            gaps, sd = (ours - mean)[is_random], sd[is_random]
            about_truth = found.sd[name][is_random] ** 2 * (runs - 1) / runs + gaps**2
            scores = {"meanRange": runs**0.5 * gaps / sd, "sdRange": (runs / 2) ** 0.5 * (about_truth / sd**2 - 1)}
            for key, score in scores.items():
                most = max(most, np.count_nonzero(np.abs(score) > float(re.findall(r"[\d.]+", rules[key])[1])))
    return most


@pytest.mark.parametrize("case", [f"{number:05}" for number in range(1, 40)])
def test_the_sbml_suite(case):
    folder = shared("data", "sbml-stochastic", case)
    rules = dict(line.split(":", 1) for line in (folder / f"{case}-settings.txt").read_text().splitlines() if line)
    subject, expected = epidyn.load(folder / f"{case}-sbml-l3v2.xml"), pandas.read_csv(folder / f"{case}-results.csv")
    if "X_amount" in subject.to_text():
        with pytest.raises(InputError, match=r"'Birth' changes X by 1/Cell.*\n.*as an amount"):
            epidyn.stochastic(subject)
    else:
        # Neighbouring times miss together, so a right simulator fails some case by chance. It then gets one more seed.
        assert any(misses(subject, expected, rules, seed) <= 2 for seed in (0, 1))


@pytest.mark.parametrize(
    ("text", "options", "error", "words"),
    [
        ("S(0)=0.99; I(0)=0.01; S -> I: S*I", {}, InputError, "proportions.*beta\\*S\\*I/N"),
        ("S(0)=0.99; I(0)=0.01; S -> I: S*I", {"method": "diffusion"}, InputError, "proportions"),
        ("S(0)=99.6; I(0)=1; S -> I: S*I", {}, InputError, "S\\(0\\) is 99.6.*--set 'S\\(0\\)=100'"),
        ("I(0)=5; I -> : I(t - 1)", {}, InputError, "a lag"),
        ("order: 0.9; I(0)=5; I -> : I", {}, InputError, "Caputo"),
        ("S(0)=2e9; I(0)=10; S -> I: S*I/1e9; I -> : I", {}, InputError, "3.2 billion events.*--method leap"),
        ("X(0)=0; -> X: 2e6", {}, InputError, "1,000 exact runs.*200 billion"),
        ("X(0)=9; Y(0)=0; X -> Y: 0.01*X*(5 - t)", {"until": 6}, ComputationError, r"t = 5\.0.*X -> Y is negative"),
        ("X(0)=0; -> X: 5 - X; -> X: 1", {"method": "leap"}, ComputationError, "-> X is negative.*X = 6"),
        ("X(0)=1; Y(0)=0; X -> : X; -> Y: 1/X", {"until": 5}, ComputationError, "-> Y is no number"),
        ("X(0)=9; X -> : X; at 3: X = X - 9", {}, ComputationError, "line 3.*t = 3.*sets X to -"),
        ("X(0)=0; -> X: 1; when X > 2: X = 1; when X > 0.5 and X < 1.5: X = 3", {}, ComputationError, "without end"),
        (S2, {"measures": "peak:Rt"}, InputError, "not a measure of a stochastic run"),
        (S2, {"method": "tau"}, InputError, "exact, leap and diffusion"),
        (S2, {"runs": 0}, InputError, "number of runs"),
        (S2, {"step": 0.1}, InputError, "no step"),
    ],
)
def test_what_is_refused(text, options, error, words):
    with pytest.raises(error, match=f"(?s){words}"):
        epidyn.stochastic(model(text), **options)


def test_a_rate_that_is_zero_but_for_rounding_is_not_negative():
    subject = model("p=0.9; q=0.1; X(0)=50; X -> : (1 - p - q)*X; -> X: 1 + cos(t)")
    assert epidyn.stochastic(subject, runs=20, at=[math.pi, 3 * math.pi]).mean["X"][0] > 50


def test_the_command():
    done = command("stochastic", "sir", "--runs", 200, "--at", "0,50", "--measure", "peak:I", "--json")
    found, levels = done.json, ["0.025", "0.25", "0.5", "0.75", "0.975"]
    assert (found["time"], found["mean"]["I"][0], found["sd"]["I"][0], found["extinct"][0]) == ([0, 50], 1, 0, 0)
    assert list(found["quantiles"]["I"]) == list(found["measures"]["peak:I"]["quantiles"]) == levels
    assert found["flows"][1] == {"changes": {"I": -1, "R": 1}, "rate": "gamma*I"}
    files = ["-o", "bands.csv", "--save-runs", "runs.csv", "--plot", "runs.png"]
    assert command("stochastic", "sir", "--runs", 200, "--at", "0,50", "--measure", "peak:I", *files).status == 0
    assert pandas.read_csv("runs.csv")["peak:I"].mean() == pytest.approx(found["measures"]["peak:I"]["mean"])
    assert pandas.read_csv("bands.csv")["I 97.5%"].tolist() == found["quantiles"]["I"]["0.975"]
    assert Path("runs.png").read_bytes().startswith(b"\x89PNG")
    assert command("stochastic", "sir", "--runs", 1, "--at", 0, "--plot", "one.svg").status == 0


@pytest.mark.parametrize(("unit", "is_told"), [(1, True), (1e-3, False)])
def test_a_reservoir_of_few_units_is_warned_of(unit, is_told):
    text = f"u={unit}; S(0)=200; I(0)=5; W(0)=0; S -> I: 0.1*S*u*W; I -> : I/4; -> W: 0.01*I/u; W -> : W/5"
    assert ("few-units" in codes(epidyn.stochastic(model(text), runs=10, until=20))) == is_told
