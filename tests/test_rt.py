"""Rt along a run, against closed forms."""

import json

import numpy as np
import pytest
from kit import MODELS, codes, command, model, open_sir, stored

import epidyn
from epidyn._r0.effective import PlainRt, rt_function, running_infection

SIR = "b = 0.3; g = 0.1; S(0) = 990; I(0) = 10; R(0) = 0; N = S + I + R; until: 100; I -> R : g*I;"


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("S -> I : b*S*I/N", lambda r: 3 * r["S"] / 1000),
        ("S -> I : b*S*I/N/(1 + 0.01*I)", lambda r: 3 * r["S"] / 1000 / (1 + 0.01 * r["I"])),
        ("S -> I : S*(1 - exp(-b*I/N))", lambda r: -r["S"] * np.expm1(-0.3e-3 * r["I"]) / r["I"] / 0.1),
        ("S -> I : b*S*I/N + 0.001*S", lambda r: 3 * r["S"] / 1000),
        ("S -> I : b*S*I/N; I -> R : min(0.05*I, 2)", lambda r: 0.3e-3 * r["S"] / (0.1 + np.minimum(0.05, 2 / r["I"]))),
        ("S -> I : b*S*I/N; at 20: b = 0.05", lambda r: np.where(r.time < 20, 3, 0.5) * r["S"] / 1000),
        ("S -> I : if(t < 20, 0, b)*S*I/N", lambda r: np.where(r.time < 20, 0, 3) * r["S"] / 1000),
        ("S -> I : b*sin(t/9)^2*S*I/N", lambda r: 3 * np.sin(r.time / 9) ** 2 * r["S"] / 1000),
        ("S -> I : b*S*I/N + 0.1*sin(t/9)*S*I/N", lambda r: (3 + np.sin(r.time / 9)) * r["S"] / 1000),
        ("S -> I : b*S*I(t - 3)/N", lambda r: 3 * r["S"] / 1000),
        ("S -> I : b*S*I/N; order: 0.9", lambda r: 3 * r["S"] / 1000),
    ],
)
def test_rt_is_what_a_case_causes_at_each_moment(more, expected):
    run = epidyn.simulate(model(SIR + more), rt=True)
    assert run["Rt"] == pytest.approx(expected(run), rel=1e-7, abs=1e-12)


def test_a_lockdown_that_the_run_decides_shows_in_rt():
    run = epidyn.simulate(model(SIR + "S -> I : b*S*I/N; when I > 100: b = 0.06"), rt=True)
    assert run["Rt"] == pytest.approx(np.where(run.time < run.events[0].time, 3, 0.6) * run["S"] / 1000)


def test_a_table_and_a_left_out_susceptible_class(tmp_path):
    (tmp_path / "b.csv").write_text("t,b\n0,0.3\n10,0.2\n50,0.4\n")
    text = f"""b = table("{tmp_path}/b.csv", "b"); E(0) = 0; I(0) = 0.01; R(0) = 0; until: 49
        E' = b*(1 - E - I - R)*I - 0.2*E; I' = 0.2*E - 0.1*I; R' = 0.1*I"""
    run = epidyn.simulate(model(text), rt=True)
    assert run["Rt"] == pytest.approx(np.where(run.time < 10, 3, 2) * (1 - run["E"] - run["I"] - run["R"]))


@pytest.mark.parametrize("path", sorted((MODELS / "corpus").rglob("*.epi")), ids=lambda path: path.stem)
def test_rt_is_r0_where_nobody_is_infected(path):
    from epidyn._equilibria.disease_free import find_disease_free
    from epidyn._r0.many_draws import r0_at

    subject = epidyn.load(path)
    if np.isnan(r0 := r0_at(subject, {})) or subject.equations.is_timed:
        pytest.skip("it has no constant R0")
    infection = running_infection(subject)
    state = dict.fromkeys(subject.names, 0.0) | find_disease_free(infection).state
    assert PlainRt(infection)(state) == pytest.approx(r0, rel=1e-7)


@pytest.mark.parametrize("incidence", ["beta*S*I/(1 + 0.05*I)", "beta*S*I*(1 + 0.01*I)", "beta*S*I*exp(-0.01*I)"])
def test_rt_is_1_at_rest(incidence):
    assert epidyn.simulate(open_sir(incidence), at=[1e4], rt=True)["Rt"] == pytest.approx([1], rel=1e-8)


def places(count, more=""):
    return model(f"""
        group p = 1..{count}; q[p] = 0.2 + 0.1*p/{count}; g = 0.1; until: 80; {more}
        S[p](0) = 1000; E[p](0) = 0; I[p](0) = 0; I[1](0) = 5; R[p](0) = 0; N[p] = S[p] + E[p] + I[p] + R[p]
        S[p] -> E[p] : q[p]*(1 + 0.2*cos(t/20))*S[p]*(0.9*I[p]/N[p] + 0.1*sum(I)/sum(N))
        E[p] -> I[p] : 0.3*E[p]; I[p] -> R[p] : g*I[p]
    """)


@pytest.mark.parametrize("count", [2, 6, 70])
def test_rt_with_groups_is_the_spectral_radius(count):
    run = epidyn.simulate(places(count, "at 30: q[2] = 0.6"), every=8, rt=True)
    sizes = np.array([1005] + [1000] * (count - 1))
    for k, time in enumerate(run.time):
        rates = 0.2 + 0.1 * np.arange(1, count + 1) / count
        rates[1] = 0.6 if time >= 30 else rates[1]
        left = np.array([run[f"S[{p + 1}]"][k] for p in range(count)]) * rates * (1 + 0.2 * np.cos(time / 20))
        matrix = left[:, None] * (np.diag(0.9 / sizes) + 0.1 / sizes.sum()) / 0.1
        assert run["Rt"][k] == pytest.approx(np.linalg.eigvals(matrix).real.max(), rel=1e-8)


@pytest.mark.parametrize("name", ["ageing", "ages-and-places", "patches", "stages", "strains", "vectors"])
def test_the_sparse_and_the_written_out_rt_agree(name):
    from epidyn._r0.grouped import GroupedR0
    from epidyn._sparse.effective import GroupedRt

    subject = stored(f"groups/{name}")
    run = epidyn.simulate(subject, at=[0, 15, 60])
    values = {**{each: run[each] for each in subject.names}, **run._held, "t": run.time}
    expected = PlainRt(running_infection(subject))(values)
    assert GroupedRt(GroupedR0(subject).infection)(values) == pytest.approx(expected, rel=1e-9)
    assert rt_function(subject)(values)[0] == pytest.approx(epidyn.analyze(subject).r0.at_start, rel=1e-9)


def test_the_number_at_the_start_stands_beside_r0():
    r0 = epidyn.analyze(open_sir()).r0
    assert (r0.value, r0.at_start) == pytest.approx((0.5 / 0.12, 0.49 / 0.12))


def test_rt_as_a_measure():
    subject = model(SIR + "S -> I : b*(1 - 0.5*cos(t/4))*S*I/N; at 70.1: g = 0.02")
    found = epidyn.sweep(subject, {"b": [0.05, 0.3]}, ["final:Rt", "peak:Rt", "peak-time:Rt", "peak:I"])
    for k, b in enumerate([0.05, 0.3]):
        run = epidyn.simulate(subject.with_values(b=b), every=0.001, rt=True)
        assert found["final:Rt"][k] == pytest.approx(run["Rt"][-1], rel=1e-6)
        assert found["peak:Rt"][k] == pytest.approx(run["Rt"].max(), rel=1e-6)
        assert found["peak-time:Rt"][k] == pytest.approx(run.time[run["Rt"].argmax()], abs=2e-3)
    masks = epidyn.compare(subject, {"masks": "b = b/2"}, ["final:Rt"]).scenarios[1]
    halved = epidyn.simulate(subject.with_values(b=0.15), rt=True)
    assert masks.measures["final:Rt"] == pytest.approx(halved["Rt"][-1], rel=1e-6)


def test_rt_of_groups_as_a_measure():
    found = epidyn.sweep(places(6), {"g": [0.1, 0.2]}, ["final:Rt"])["final:Rt"]
    assert found[1] == pytest.approx(epidyn.simulate(places(6).with_values(g=0.2), rt=True)["Rt"][-1], rel=1e-6)


def test_a_models_own_rt_wins():
    subject = model(SIR + "S -> I : b*S*I/N; Rt = 7*S/N")
    run = epidyn.simulate(subject, at=[0], rt=True)
    assert (run["Rt"][0], run["computed-Rt"][0]) == pytest.approx((6.93, 2.97))
    assert "own-name" in codes(run)
    assert epidyn.sweep(subject, {"b": [0.3]}, ["peak:Rt"])["peak:Rt"] == pytest.approx([6.93])


def test_a_case_that_never_ends_has_no_rt():
    run = epidyn.simulate(model(SIR + "S -> I : b*S*I/N; at 50: g = 0"), at=[10, 60], rt=True)
    assert np.isnan(run["Rt"]).tolist() == [False, True]
    assert "no-rt" in codes(run)


def test_the_command_prints_and_draws_it(tmp_path):
    done = command("simulate", "sir", "--rt", "--at", "0", "--json")
    assert json.loads(done.out)["values"]["Rt"] == pytest.approx([2.997])
    figure = epidyn.simulate(model(SIR + "S -> I : b*S*I/N; every 20: b = b/2"), every=2, rt=True).plot()
    assert "R}_t" in figure.axes[-1].get_ylabel()
    with pytest.raises(epidyn.InputError, match="--rt"):
        epidyn.simulate(epidyn.load("sir"))["Rt"]


def test_a_large_smooth_model_is_interpolated_to_a_millionth():
    subject = model("""
        group p = 1..110; q[p] = 0.2 + 0.002*p; until: 200; S[p](0) = 1; E[p](0) = 0; I[p](0) = 0; I[1](0) = 0.01
        S[p] -> E[p] : q[p]*S[p]*(0.8*I[p] + 0.2*sum(I)/110); E[p] -> I[p] : 0.3*E[p]; I[p] -> : 0.1*I[p]
    """)
    run = epidyn.simulate(subject, rt=True)
    left = np.array([run[f"S[{p}]"] * (0.2 + 0.002 * p) for p in range(1, 111)]).T ** 0.5
    expected = np.linalg.eigvalsh(left[:, :, None] * (8 * np.eye(110) + 2 / 110) * left[:, None, :])[:, -1]
    assert run["Rt"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("mixing", ["", " + 1e-14*sum(I)"], ids=["unjoined", "barely-joined"])
@pytest.mark.parametrize("season", ["1", "(1 + 1e-30*cos(t))"], ids=["interpolated", "at-every-time"])
def test_a_place_that_takes_the_lead_by_a_little_is_noticed(season, mixing):
    subject = model(f"""
        group p = 1..400; q[p] = 0.2 + 1e-4*p; S[p](0) = 1; I[p](0) = if(p > 398, 1e-3, 1e-9)
        S[p] -> I[p] : {season}*q[p]*S[p]*(I[p]{mixing}); I[p] -> : 0.1*I[p]
    """)
    run = epidyn.simulate(subject, at=np.arange(0, 20, 0.25), rt=True)
    expected = np.max([run[f"S[{p}]"] * (2 + 1e-3 * p) for p in range(1, 401)], axis=0)
    assert run["Rt"] == pytest.approx(expected, rel=1e-5)
