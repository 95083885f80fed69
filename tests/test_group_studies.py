"""Analyses, proofs, studies and pictures of grouped models."""

from fractions import Fraction

import numpy as np
import pandas
import pytest
from kit import GROUPED, command, model

import epidyn
from epidyn._analysis.analyze import in_symbols
from epidyn._proof.checker import multigroup
from epidyn._proof.checker.polynomials import Rejected
from epidyn._r0 import grouped

AGES = epidyn.load("seir-ages")
MANY_GROUPS = (GROUPED / "guo-li-shuai.epi").read_text()
RING = """
group age = 1..4; group p = 0..{last}; q = {q}; C[a, b] = 1 + a/b for a in age, b in age
S[age, p](0) = 1000; I[age, p](0) = 0; I[1, 0](0) = 1; R[age, p](0) = 0
S[age, p] -> I[age, p] : q*S[age, p]*sum(C[age, b]*I[b, p] for b in age)/1000
I[age, p] -> R[age, p] : 0.2*I[age, p]; R[age, p] -> S[age, p] : 0.01*R[age, p]
""" + "".join(
    f"{c}[age, x] -> {c}[age, y] : 0.1*{c}[age, x] for x in p, y in p if y == mod(x + 1, {{last}} + 1);" for c in "SIR"
)


@pytest.mark.parametrize("name", ["ageing", "patches", "stages", "strains", "vectors"])
def test_the_sparse_methods_agree_with_the_exact_ones(name, monkeypatch):
    made = epidyn.load(GROUPED / f"{name}.epi")
    exact = in_symbols(made)
    monkeypatch.setattr(grouped, "MOST_IN_SYMBOLS", 0)
    found = epidyn.analyze(made)
    assert found.is_numerical
    assert found.r0.value == pytest.approx(exact.r0.value, rel=1e-9)
    assert dict(found.r0.elasticities) == pytest.approx(dict(exact.r0.elasticities), abs=1e-7)
    assert len(found.equilibria) >= 2
    for each in found.equilibria:
        (twin,) = (e for e in exact.equilibria if dict(e.state) == pytest.approx(dict(each.state), rel=1e-6, abs=1e-9))
        assert each.stability == twin.stability


@pytest.mark.parametrize(("q", "verdicts"), [(0.01, ["stable"]), (0.05, ["unstable", "stable"])])
def test_equal_places_have_the_r0_of_one(q, verdicts):
    found = epidyn.analyze(model(RING.format(last=59, q=q)))
    contacts = 1 + np.divide.outer(range(1, 5), range(1, 5))
    # The one seed goes back among the susceptible, and is shared out over the ring.
    assert found.r0.value == pytest.approx(q / 0.2 * np.linalg.eigvals(contacts).real.max(), rel=1e-4)
    assert [each.stability for each in found.equilibria] == verdicts


def test_the_matrix_by_group_is_the_textbook_one():
    ages, values = ["child", "youth", "adult", "senior"], AGES.values
    contacts = np.array([[values[f"school[{a}, {b}]"] + values[f"other[{a}, {b}]"] for b in ages] for a in ages])
    sizes = np.array([values[f"N[{a}]"] for a in ages])
    found = command("analyze", "seir-ages", "--json").json
    (by_age,) = found["r0"]["by_group"]
    assert np.array(by_age["matrix"]) == pytest.approx(0.03 / 0.2 * contacts * sizes[:, None] / sizes)
    assert np.sum(by_age["elasticities"]) == pytest.approx(1)
    assert found["numerical"]
    moved = epidyn.analyze(AGES.with_values({"school[youth, youth]": 7.0007})).r0.value
    assert found["r0"]["elasticities"]["school[youth, youth]"] == pytest.approx(
        (moved / found["r0"]["value"] - 1) / 1e-4, rel=1e-3
    )


def test_the_graph_method_proves_each_side_of_the_threshold():
    above = epidyn.prove(epidyn.parse(MANY_GROUPS))
    below = epidyn.prove(epidyn.parse(MANY_GROUPS).with_values(eps=0.005))
    assert [above.disease_free_global.verdict, above.endemic_global.verdict] == ["refuted", "proved"]
    assert [below.disease_free_global.verdict, below.endemic_global.verdict] == ["proved", "not-applicable"]
    assert above.bounded.verdict == "proved"
    assert "Guo" in above.to_dict()["endemic_global"]["proof"]


def test_what_the_graph_method_proves_is_what_runs_do():
    made, random = epidyn.parse(MANY_GROUPS), np.random.default_rng(0)
    many = epidyn.simulate_many(made, {f"{n}(0)": 10 ** random.uniform(-3, 3, 8) for n in made.names}, at=[2e4])
    endemic = epidyn.analyze(made).equilibria[-1].state
    assert all(many[name] == pytest.approx(endemic[name], rel=1e-5) for name in made.names)


def test_the_graph_method_allows_populations_that_stay_constant():
    text = """
        group k = 1..5; mu = 0.02; N[k] = S[k] + I[k] + R[k]; S[k](0) = 100*k; I[k](0) = 1; R[k](0) = 0
        -> S[k] : mu*N[k]; S[k] -> I[k] : S[k]*sum(0.1*I[j]/N[j] for j in k); I[k] -> R[k] : 0.2*I[k]
        S[k] -> : mu*S[k]; I[k] -> : mu*I[k]; R[k] -> : mu*R[k]
    """
    found = epidyn.prove(model(text)).endemic_global
    assert (found.verdict, len(found.conditions)) == ("proved", 6)


def polynomial_sir(**changes):
    rates = {"S": {(): 1, ("S",): -1, ("I", "S"): -3}, "I": {("I", "S"): 3, ("I",): -2}, "R": {("I",): 1, ("R",): -1}}
    return {name: {m: Fraction(w) for m, w in (rate | changes.get(name, {})).items()} for name, rate in rates.items()}


@pytest.mark.parametrize(
    "changes",
    [
        {"S": {("R",): 1}},
        {"S": {("S", "S"): -1}},
        {"I": {("I", "I"): 1}},
        {"I": {("I", "R"): 1}},
        {"I": {(): 1}},
        {"I": {("I",): 1}},
        {"I": {("I",): -3}},
        {"R": {("R",): 1}},
        {"R": {("S",): -1}},
    ],
)
def test_the_checker_refuses_what_the_theorem_does_not_cover(changes):
    def check(rates):
        groups = multigroup.check_form(rates, multigroup.Parts(("S",), ("I",), ("R",), ()))
        weights = dict.fromkeys("IR", Fraction(1))
        multigroup.check_losses(groups, weights)
        multigroup.check_above_one(groups, weights)

    check(polynomial_sir())
    with pytest.raises(Rejected):
        check(polynomial_sir(**changes))


def test_groups_that_do_not_all_reach_one_another_get_no_endemic_theorem():
    found = epidyn.prove(epidyn.parse(MANY_GROUPS.replace("[0.0005, 0, 0, 0.001]", "[0, 0, 0, 0.001]")), budget=1)
    assert found.endemic_global.shown is None or found.endemic_global.shown.method != "graph"


def test_scenarios_and_sweeps_measure_members_and_totals():
    measures = ["R0", "total:new-infections", "total:cases", "total:cases[child]", "final:R[child]"]
    closed = epidyn.compare(AGES, {"closed": "open = 0"}, measures, until=1500).scenarios[1].measures
    swept = epidyn.sweep(AGES, {"open": [0, 1]}, measures, until=1500)
    assert [swept[name][0] for name in measures] == pytest.approx(list(closed.values()), rel=1e-6)
    assert closed["total:new-infections"] == pytest.approx(closed["total:cases"], rel=1e-6)
    assert closed["total:cases[child]"] == pytest.approx(closed["final:R[child]"], rel=1e-6)


def test_sensitivity_varies_a_family_with_one_value_as_one():
    found = epidyn.sensitivity(AGES, of="peak:I")
    assert set(found.indices) == {"q", "open", "sigma", "gamma"}


@pytest.mark.parametrize("observe", [{"cases[age]": None}, {"cases": "all"}, {"cases[youth]": "youth"}])
def test_a_fit_observes_each_member_or_one_or_the_total(observe):
    run, random = epidyn.simulate(AGES.with_values(q=0.035), until=100), np.random.default_rng(0)
    counts = {age: random.poisson(run[f"cases[{age}]"][1:]) for age in ("child", "youth", "adult", "senior")}
    table = pandas.DataFrame({"day": range(1, 101), **counts, "all": sum(counts.values())})
    fit = epidyn.fit(AGES, table, observe=observe, free=["q"], noise="poisson")
    assert fit.estimates["q"].value == pytest.approx(0.035, rel=1e-3)
    assert len(fit.series) == (4 if "cases[age]" in observe else 1)


def test_pictures_give_totals_unless_a_group_is_named():
    run = epidyn.simulate(model(RING.format(last=29, q=0.05)))
    assert [axes.get_ylabel() for axes in run.plot().axes] == ["$S$", "$I$", "$R$"]
    assert run.plot().axes[1].lines[0].get_ydata() == pytest.approx(run["I"])
    assert [len(axes.lines) for axes in run.plot(by="age").axes] == [4, 4, 4]
    panels = run.plot("I", by="age").axes
    assert sum(axes.lines[0].get_ydata() for axes in panels) == pytest.approx(run["I"])
    assert run.plot("I", by="p").axes[0].collections[0].get_array().shape == (30, 101)
    with pytest.raises(epidyn.InputError, match="no group 'ages'"):
        run.plot(by="ages")


def test_a_report_prints_each_equation_once_at_any_size():
    page, article, *_ = epidyn.report(model(RING.format(last=179, q=0.01)), output="ring").files
    assert article.read_text().count(r"\frac{dS_") == 1
    assert "next-generation matrix" in page.read_text()
