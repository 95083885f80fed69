"""Runs of grouped models: in loops against the same model written out, and against SciPy and closed forms."""

import numpy as np
import pytest
from kit import GROUPED, model, shared
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epidyn
from epidyn._model.groups import written
from epidyn._solve import preparation

SIR = """
group age = 1..5; group place = north, middle, south
q = 0.05; gamma[age] = 0.1 + 0.02*age; v[age] = 0; tau = 2; start[age] = 3*age
C[a, b] = 1 + 3*exp(-(a - b)^2) + a/10 for a in age, b in age
m[place, place] = [[0, 0.02, 0], [0.01, 0, 0.03], [0.01, 0.02, 0]]
S[age, place](0) = 100*age; I[age, place](0) = 0; I[2, north](0) = 5; R[age, place](0) = 0
S[age, place] -> I[age, place] : q*S[age, place]*sum(C[age, b]*I[b, place]/(100*b) for b in age)
I[age, place] -> R[age, place] : gamma[age]*I[age, place]
I[age, p] -> I[age, r] : m[p, r]*I[age, p] for p in place, r in place
count recovered[age] = gamma[age]*sum(I[age, p] for p in place)
"""
DOSES = "S[age, place] -> R[age, place] : "
FEATURES = {
    "plain": "",
    "ageing": "S[age, place] -> S[age + 1, place] : 0.01*S[age, place]",
    "a step in time for each member": DOSES + "if(t > start[age], 0.1, 0)*S[age, place]",
    "a narrow pulse for each member": DOSES + "5*exp(-(20*(t - start[age]))^2)*S[age, place]",
    "a switch within a sum": DOSES + "S[age, place]*sum(if(t > start[b] + age, 0.01, 0) for b in age)",
    "an event for all": "at 10, 20: S[age, place] = 0.9*S[age, place], q = q/2",
    "an event for one": "at 10: v[3] = 0.2\n" + DOSES + "v[age]*S[age, place]",
    "an event for each member": "at start[age]: v[age] = 0.1\n" + DOSES + "v[age]*S[age, place]",
    "each member's event sets a total": "X(0) = 0\nat start[a]: X = X + I[a, north] for a in age",
    "each member's event sets the next": "at start[a]: R[1, south] = R[1, south] + a for a in age",
    "a campaign": "every 7 from start[age]: S[age, place] = 0.95*S[age, place]",
    "a threshold on the total": "when sum(I) > 200: q = q/3",
    "a threshold for each": "when sum(I[age, p] for p in place) > 30: v[age] = 0.2\n" + DOSES + "v[age]*S[age, place]",
    "a lag": "R[age, place] -> S[age, place] : 0.01*I[age, place](t - tau)",
    "a lag for each member": "R[age, place] -> S[age, place] : 0.01*I[age, place](t - age/2)",
    "a history": "history I[age, north] = 1 - age*t\n-> R[age, place] : sum(I[b, place](t - tau) for b in age)",
    "a Caputo order": "order: 0.8",
    "stiff movement": "S[age, p] -> S[age, r] : 1e7*m[p, r]*S[age, p] for p in place, r in place",
    "a stiff lag": "R[age, place] -> : 1e6*(R[age, place] - I[age, place](t - tau))",
}


def in_both_forms(monkeypatch, text, solve):
    found = []
    for most in (0, 10**6):
        monkeypatch.setattr(preparation, "_MOST_WRITTEN_ROWS", most)
        monkeypatch.setattr(preparation, "_MOST_WRITTEN_FOR_DRAWS", most)
        found.append(solve(model(text)))
    return found


def assert_same_run(looped, plain):
    assert list(looped.values) == list(plain.values)
    for name, series in plain.values.items():
        assert looped[name] == pytest.approx(series, rel=1e-6, abs=1e-7 * np.abs(series).max()), name
    assert np.array(looped.events) == pytest.approx(np.array(plain.events))


@pytest.mark.parametrize("feature", FEATURES)
def test_loops_agree_with_the_model_written_out(feature, monkeypatch):
    runs = in_both_forms(monkeypatch, SIR + FEATURES[feature], lambda made: epidyn.simulate(made, until=40, rtol=1e-9))
    assert_same_run(*runs)


@pytest.mark.parametrize("path", sorted(GROUPED.glob("*.epi")), ids=lambda path: path.stem)
def test_loops_agree_on_each_kind_of_structure(path, monkeypatch):
    assert_same_run(*in_both_forms(monkeypatch, path.read_text(), lambda made: epidyn.simulate(made, until=60)))


def test_draws_in_loops_agree_with_draws_side_by_side(monkeypatch):
    text = SIR + FEATURES["a step in time for each member"] + "\n" + FEATURES["a lag"]
    draws = {
        "q": [0.03, 0.06],
        "m[north, south]": [0.1, 0],
        "start[2]": [1, 9],
        "S[1, south](0)": [5, 7],
        "tau": [1, 3],
    }
    keep = ["I", "R[2, south]", "recovered[1]"]
    looped, plain = in_both_forms(
        monkeypatch, text, lambda made: epidyn.simulate_many(made, draws, until=30, keep=keep)
    )
    for name in keep:
        assert looped[name] == pytest.approx(plain[name], rel=1e-6, abs=1e-9)


def test_a_switch_on_the_state_is_located_in_a_model_too_large_to_write_out(monkeypatch):
    monkeypatch.setattr(written, "MOST_WRITTEN_COMPARTMENTS", 10)
    text = "group k = 1..80; S[k](0) = k; V[k](0) = 0; S[k] -> V[k] : if(S[k] > 0.5, 2, 0)"
    run = epidyn.simulate(model(text), at=[10])
    assert [run[f"S[{k}]"][0] for k in range(1, 81)] == pytest.approx(np.maximum(np.arange(1, 81) - 20, 0.5))


def test_a_small_model_slides_along_a_switch():
    run = epidyn.simulate(model("group k = 1..20; x[k](0) = k; x[k]' = if(x[k] > 3, -1, 1)"), at=[30])
    assert run["x"] == pytest.approx([60])


def test_a_deep_trough_is_followed():
    run = epidyn.simulate(model("group k = 1..15; x[k](0) = k; x[k]' = (t - 60)*x[k]"), at=[120], rtol=1e-11)
    assert run["x[7]"] == pytest.approx([7], rel=1e-5)


@pytest.mark.parametrize(("most", "said"), [(2000, r"x\[4\] divides by"), (10, r"x\[4\]")])
def test_a_failure_names_the_member(most, said, monkeypatch):
    monkeypatch.setattr(written, "MOST_WRITTEN_COMPARTMENTS", most)
    with pytest.raises(epidyn.ComputationError, match=said):
        epidyn.simulate(model("group k = 1..15; x[k](0) = 9; x[4](0) = 1; x[k]' = -1/x[k]"))


@pytest.mark.parametrize("speed", [1, 1e6])
def test_diffusion_on_a_long_ring_agrees_with_its_closed_form(speed):
    count = 3000
    text = f"""
        group p = 0..{count - 1}; x[p](0) = 2 + cos(2*pi*100*p/{count}); k = {speed}
        x[a] -> x[b] : k*x[a] for a in p, b in p if b == mod(a + 1, {count})
        x[a] -> x[b] : k*x[a] for a in p, b in p if b == mod(a - 1, {count})
        x[p] -> : 0.1*x[p]
    """
    decay = 2 * speed * (1 - np.cos(2 * np.pi * 100 / count))
    run = epidyn.simulate(model(text), at=[5], rtol=1e-8)
    assert run["x[0]"] == pytest.approx([np.exp(-0.5) * (2 + np.exp(-5 * decay))], rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_random_stiff_networks_agree_with_the_matrix_exponential(seed):
    random, count = np.random.default_rng(seed), 40
    rates = np.where(random.random((count, count)) < 0.1, 10 ** random.uniform(-2, 6, (count, count)), 0).round(3)
    np.fill_diagonal(rates, 0)
    text = (
        f"group p = 1..{count}; m[p, p] = {rates.tolist()}; x[p](0) = p; x[a] -> x[b] : m[a, b]*x[a] for a in p, b in p"
    )
    run = epidyn.simulate(model(text), at=[3])
    exact = expm(3 * (rates.T - np.diag(rates.sum(axis=1)))) @ np.arange(1, count + 1)
    assert [run[f"x[{k}]"][0] for k in range(1, count + 1)] == pytest.approx(exact, rel=1e-6, abs=1e-7)


def test_the_built_in_model_agrees_with_scipy():
    made = epidyn.load("seir-ages").with_values({"v[senior]": 0.01, "open": 0.5})
    ages, values = ["child", "youth", "adult", "senior"], made.values
    school, other = (np.array([[values[f"{n}[{a}, {b}]"] for b in ages] for a in ages]) for n in ("school", "other"))
    sizes, seeds = np.array([values[f"N[{a}]"] for a in ages]), np.array([0, 0, 100, 0])

    def rates(_, state):
        s, e, i = state.reshape(3, 4)
        new = 0.03 * s * ((0.5 * school + other) @ (i / sizes))
        return np.concatenate([-new - [0, 0, 0, 0.01] * s, new - e / 3, e / 3 - 0.2 * i])

    exact = solve_ivp(rates, (0, 120), [*(sizes - seeds), 0, 0, 0, 0, *seeds], "DOP853", rtol=1e-11, atol=1e-9).y[
        8:, -1
    ]
    run = epidyn.simulate(made, at=[120])
    assert [run[f"I[{a}]"][0] for a in ages] == pytest.approx(exact, rel=1e-7)
    assert run["I"][0] == pytest.approx(exact.sum(), rel=1e-7)


def india(transposed=""):
    folder = shared("data/contacts")
    return model(f"""
        group age = 1..16; q = 0.03; sigma = 1/3; gamma = 0.2; until: 365
        N[age] = table("{folder}/India_pop16.csv")
        C[age, age] = table("{folder}/India_prem2021_all.csv"{transposed})
        S[age](0) = N[age] - I[age](0); E[age](0) = 0; I[age](0) = 0; I[5](0) = 1000; R[age](0) = 0
        S[age] -> E[age] : q*S[age]*sum(C[age, b]*I[b]/N[b] for b in age)
        E[age] -> I[age] : sigma*E[age]; I[age] -> R[age] : gamma*I[age]
    """)


def test_problem_g1():
    made = india()
    run, sizes = epidyn.simulate(made, at=[2000]), made.values
    assert epidyn.analyze(made).r0.value == pytest.approx(2.337599741, abs=1e-9)
    assert run["R"][0] / sum(sizes[f"N[{k}]"] for k in range(1, 17)) == pytest.approx(0.83888700, abs=1e-8)
    assert [run[f"R[{k}]"][0] / sizes[f"N[{k}]"] for k in (1, 16)] == pytest.approx([0.7809973, 0.6017144], abs=1e-7)
    peak = epidyn.compare(made, {"same": {"q": 0.03}}, ["peak:I", "peak-time:I"]).scenarios[0].measures
    assert list(peak.values()) == pytest.approx([173_177_270, 107.777794], rel=1e-7)


def test_problem_g1_transposed():
    made = india(", transposed")
    run = epidyn.simulate(made, at=[2000])
    assert run["R[16]"][0] / made.values["N[16]"] == pytest.approx(0.2474792, abs=1e-7)
    assert "not-reciprocal" in [notice.code for notice in run.warnings]
    assert not epidyn.simulate(india()).warnings
