import csv
import math
from pathlib import Path

import numpy as np
import pytest
from kit import codes, command, model, open_sir
from random_models import random_model
from scipy import special, stats
from scipy.optimize import minimize_scalar

import epidyn

SIR = epidyn.load("sir")


def sir_peak(beta, gamma=0.1):
    return 1000 - 1000 * gamma / beta * (1 + np.log(999 * beta / gamma / 1000))


def sir_escaping(beta):
    return -100 / beta * special.lambertw(-9.99 * beta * np.exp(-10 * beta)).real


def test_sir_peaks_and_final_sizes_against_their_formulas():
    betas = np.linspace(0.15, 2, 70)
    found = epidyn.sweep(
        SIR, {"beta": betas}, ["R0", "peak:I", "final:S", "total:cases", "total:new-infections", "total:I"], until=3000
    )
    assert found["R0"] == pytest.approx(10 * betas)
    assert found["peak:I"] == pytest.approx(sir_peak(betas), rel=1e-7)
    assert found["final:S"] == pytest.approx(sir_escaping(betas), rel=1e-6)
    for total in (found["total:cases"], found["total:new-infections"], 0.1 * found["total:I"] - 1):
        assert total == pytest.approx(999 - sir_escaping(betas), rel=1e-7)


@pytest.mark.parametrize("memory", ["", "order: 0.8", "z(0)=0; z' = -z(t - 1)", "z(0)=0; z' = -1e7*(z - x)"])
@pytest.mark.parametrize("name", ["y", "f"])
def test_a_peak_lies_between_the_steps_of_every_solver(memory, name):
    chain = model(f"k=2; x(0)=1; y(0)=0; x' = -x; y' = x - k*y; f = x*y; {memory}")
    found = epidyn.sweep(chain, {"k": [2]}, [f"peak:{name}", f"peak-time:{name}"], until=20, rtol=1e-10)
    best = minimize_scalar(
        lambda t: -epidyn.simulate(chain, at=[t], rtol=1e-12)[name][0], bounds=(0.05, 3), options={"xatol": 1e-6}
    )
    assert found[f"peak:{name}"][0] == pytest.approx(-best.fun, rel=1e-8)
    assert found[f"peak-time:{name}"][0] == pytest.approx(best.x, rel=1e-4)


def test_a_peak_may_be_at_the_start_the_end_or_a_jump():
    found = epidyn.sweep(
        model("k=1; j=0; x(0)=1; x' = k*x; at 1: x = x + j"),
        {"k": [-1, 1], "j": [0, 5]},
        ["peak:x", "peak-time:x"],
        until=2,
    )
    assert found["peak-time:x"] == pytest.approx(np.array([[0, 1], [2, 2]]))
    assert found["peak:x"] == pytest.approx(np.array([[1, 5 + math.exp(-1)], [math.exp(2), math.exp(2) + 5 * math.e]]))


@pytest.mark.parametrize("seed", range(6))
def test_r0_of_a_sweep_is_that_of_the_analysis(seed):
    made = random_model(seed).model()
    names = list(made.values)[::2][:2]
    found = epidyn.sweep(
        made, {name: made.values[name] * np.array([0, 0.7, 3][name == names[0] :]) for name in names}, "R0"
    ).to_frame()
    for _, row in found[found.status == "ok"].iterrows():
        assert row["R0"] == pytest.approx(epidyn.analyze(made.with_values(dict(row[names]))).r0.value)


def test_r0_follows_a_switch_in_a_parameter_and_an_initial_value():
    switched = model("b=1; S(0)=2; I(0)=0; S -> I: if(b > 2, 2, b)*S*I; I ->: I")
    assert epidyn.sweep(switched, {"b": [1, 5], "S(0)": [2, 3]}, "R0")["R0"].tolist() == [[2, 3], [4, 6]]


def test_a_failed_point_is_marked_and_the_sweep_finishes():
    Path("m.epi").write_text("k = 1\nx(0) = 1\nx' = k*x^2")
    found = command(
        "sweep",
        "m.epi",
        "--vary",
        "k=0:1:5",
        "--measure",
        "final:x",
        "--until",
        1.5,
        "--json",
        "-o",
        "s.csv",
        "--plot",
        "s.png",
    ).json
    assert [row["status"] for row in found["rows"]] == ["ok"] * 3 + ["singular"] * 2
    assert [row["final:x"] for row in found["rows"]] == pytest.approx([1, 1.6, 4, None, None])
    assert Path("s.csv").read_text().splitlines()[-1] == "1.0,,singular"


def test_scenarios_against_the_baseline():
    found = command(
        "compare",
        "sir",
        "--until",
        3000,
        "--scenario",
        "masks: beta = beta/2",
        "--scenario",
        "late: at 900: beta = 0, gamma = 1",
        "--json",
        "--plot",
        "c.svg",
    ).json
    baseline, masks, late = found["scenarios"]
    assert [each["name"] for each in (baseline, masks, late)] == ["baseline", "masks", "late"]
    assert masks["measures"]["peak:I"] == pytest.approx(sir_peak(0.15))
    assert masks["averted"]["total:cases"] == pytest.approx(sir_escaping(0.15) - sir_escaping(0.3))
    assert late["measures"] == pytest.approx(baseline["measures"])


def test_a_scenario_acts_from_its_time():
    found = epidyn.compare(SIR, {"stop": "at 20: beta = 0"}, ["peak:I", "peak-time:I"]).scenarios[1]
    assert dict(found.measures) == pytest.approx({"peak:I": epidyn.simulate(SIR, at=[20])["I"][0], "peak-time:I": 20})


def test_a_name_stays_text_in_a_spreadsheet():
    assert command("compare", "sir", "--scenario", "@SUM(A1): beta = 1", "-o", "c.csv").status == 0
    assert list(csv.reader(Path("c.csv").read_text().splitlines()))[2][0] == "'@SUM(A1)"


def test_elasticities_and_the_way_to_the_threshold():
    found = command("sensitivity", "multidose", "--json").json
    assert [found["indices"][name]["value"] for name in ("beta1", "xi", "alpha1")] == pytest.approx(
        [0.653061, -1.178171, -0.319728], abs=1e-6
    )
    assert (found["to_threshold"]["beta1"], found["to_threshold"]["beta2"]) == (pytest.approx(0.29325, rel=1e-10), None)
    assert found["formulas"]["gamma"] == "xi/(xi + gamma)"
    curve = found["curves"]["gamma"]
    assert curve["elasticity"] == pytest.approx(0.3 / (0.3 + np.array(curve["value"])), rel=1e-6)


def test_the_elasticity_of_a_peak():
    index = epidyn.sensitivity(SIR, "peak:I").indices["beta"]
    expected = (sir_peak(0.3 + 1e-6) - sir_peak(0.3 - 1e-6)) / 2e-6 * 0.3 / sir_peak(0.3)
    assert index.value == pytest.approx(expected, rel=1e-7)
    assert index.interval[0] < expected < index.interval[1]


def sobol(expression, ranges, **options):
    constant = model(f"x1=1; x2=1; x3=1; X(0)=0; X'=0; y = {expression}")
    return epidyn.sensitivity(constant, "final:y", method="sobol", vary=ranges, **options)


def test_sobol_indices_are_not_swamped_by_a_large_mean():
    found = sobol("1e6 + x1 + 2*x2", {"x1": (0, 1), "x2": (0, 1)}).indices
    assert [(index.value, index.total) for index in found.values()] == [
        pytest.approx((share, share), abs=1e-3) for share in (0.2, 0.8)
    ]


def test_sobol_indices_of_ishigamis_function():
    found = sobol(
        "sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)",
        dict.fromkeys(["x1", "x2", "x3"], (-math.pi, math.pi)),
        samples=2**14,
    ).indices
    for index, first, total in zip(found.values(), (0.3139, 0.4424, 0), (0.5576, 0.4424, 0.2437), strict=True):
        assert (index.value, index.total) == pytest.approx((first, total), abs=5e-3)
        assert index.interval[0] < first < index.interval[1]


def test_failed_draws_do_not_bias_an_index_quietly():
    found = sobol("sqrt(x1) + x2", {"x1": (-0.2, 1), "x2": (0, 1)}, samples=256)
    assert found.failed == pytest.approx(found.draws / 6, rel=0.05)
    assert codes(found) == ["failed-draws", "biased"]


def test_prcc_against_residuals_of_ranks():
    from epidyn._sensitivity.indices import partial_rank_correlations

    inputs = np.random.default_rng(0).random((300, 3))
    outputs = np.exp(3 * inputs[:, 0]) - inputs[:, 1] * 5 + np.sin(40 * inputs[:, 2])
    ranks = stats.rankdata(np.column_stack([inputs, outputs]), axis=0)
    for k, index in enumerate(partial_rank_correlations(inputs, outputs)):
        others = np.column_stack([np.ones(300), np.delete(ranks, [k, 3], axis=1)])
        residuals = ranks[:, [k, 3]] - others @ np.linalg.lstsq(others, ranks[:, [k, 3]])[0]
        assert index.value == pytest.approx(stats.pearsonr(*residuals.T).statistic)


def test_the_seed_alone_decides_the_result():
    runs = [
        epidyn.sensitivity(open_sir(), "peak:I", method="prcc", seed=seed, threads=threads).to_dict()
        for seed, threads in [(1, 1), (1, 2), (2, 2)]
    ]
    assert runs[0] == runs[1] != runs[2]
    assert runs[0]["indices"]["beta"]["interval"][0] > 0.5 > -0.5 > runs[0]["indices"]["g"]["interval"][1]
    assert runs[0]["warnings"][0]["code"] == "default-range"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("sweep sir --vary bta=1,2", "Did you mean 'beta'"),
        ("sweep sir --vary beta=2:1:5", "empty"),
        ("sweep sir --vary beta=1:2", "LOW:HIGH:N"),
        ("sweep sir --vary beta=1:2:9999 --vary gamma=1:2:9999", "limit"),
        ("sweep sir --vary beta=1,2 --measure peek:I", "Did you mean 'peak'"),
        ("sweep sir --vary beta=1,2 --measure peak:J", "no compartment"),
        ("compare sir", "nothing to compare"),
        ("compare sir --scenario a:bta=1", "Scenario 'a'"),
        ("compare sir --scenario a:beta=I", "depends on the run"),
        ("sensitivity sir --method morris", "sobol"),
        ("sensitivity sir --method sobol --vary beta=1:1", "empty"),
        ("sensitivity sir --method sobol --samples 3", "too few"),
    ],
)
def test_bad_requests_are_refused(arguments, said):
    done = command(*arguments.split())
    assert done.status == 2
    assert said in done.err


def test_a_change_after_a_timed_one_must_say_when_it_acts():
    with pytest.raises(epidyn.InputError, match="not clear when"):
        epidyn.compare(epidyn.load("sir"), {"both": "at 20: beta = 0.1; gamma = 0.4"})


def test_what_lies_past_the_end_is_pointed_out():
    sir = epidyn.load("sir")
    assert "after-the-end" in codes(epidyn.compare(sir, {"late": "at 50: beta = 0"}, until=40))
    assert codes(epidyn.sweep(sir, {"beta": [0.3]}, ["peak:I"], until=5)) == ["peak-at-end"]
    assert codes(epidyn.sweep(sir, {"beta": [0.3]}, ["peak:I"])) == []
    assert codes(epidyn.simulate(sir, until=10, every=7)) == ["short-interval"]


def test_a_caputo_total_is_not_given_as_a_number_of_people():
    sir, orders = epidyn.load("sir"), {"order": [0.7]}
    assert not any(name.startswith("total") for name in epidyn.compare(sir, vary=orders).scenarios[1].measures)
    assert "caputo-total" in codes(epidyn.compare(sir, None, ["total:cases"], vary=orders))


def test_a_sweep_goes_on_when_its_typical_point_has_no_r0():
    found = epidyn.sweep(epidyn.load("sir"), {"gamma": [0.1, 0.15, -1]}, ["R0"])
    assert found["R0"] == pytest.approx([3, 2, np.nan], nan_ok=True)
