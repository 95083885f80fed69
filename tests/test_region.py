"""The `region:` line, and the region that is inferred without one."""

import numpy as np
import pytest
import sympy
from kit import codes, model, open_sir, stored

import epidyn
from epidyn._dynamics.field import Field
from epidyn._dynamics.region import region_of

SIS = "b=3; g=1; N=10; I(0)=1; I' = b*I*(N - I)/N - g*I;"


def test_the_line_is_read_written_and_shown():
    subject = open_sir(more="region: 0 < S <= L/mu and I + R <= S, 2*I <= total; region: R >= 0; total = S + I + R")
    assert len(subject.region) == 5
    assert epidyn.parse(subject.to_text()) == subject
    shown = epidyn.show(subject)
    assert shown.to_dict()["region"][1:3] == ["S <= L/mu", "I + R <= S"]
    assert "A state has a meaning only where" in shown._repr_html_()


def test_region_is_still_a_name():
    assert model("region = 2; x(0) = 1; x' = -region*x; region: x <= region").values == {"region": 2}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("S*I <= 1", "not linear"),
        ("I/(S + I) <= 0.5", "not linear"),
        ("min(S, I) <= 1", "not linear"),
        ("S <= t", "time"),
        ("S(t - 1) <= 5", "time"),
        ("beta <= 1", "no compartment"),
        ("S + I = 1", "inequalities"),
        ("S <= 1 or I <= 1", "no 'or'"),
        ("S + I", "condition is needed"),
        ("Z <= 1", "not defined"),
    ],
)
def test_what_is_no_region(line, message):
    with pytest.raises(epidyn.InputError, match=message) as error:
        open_sir(more=f"region: {line}")
    assert line in error.value.place.text


@pytest.mark.parametrize(
    ("name", "margins"),
    [
        ("faults/reduced", ["1 - I - V"]),
        ("faults/total-as-a-compartment", ["N - I"]),
        ("corpus/lajmanovich", ["c1 - y1", "c2 - y2"]),
        ("corpus/lgwk1999", ["1 - s - e - i"]),
        ("corpus/vdw_vector", ["1 - S - I", "1 - M - V"]),
        ("corpus/eco_epidemic", []),
        ("corpus/culshaw2000", []),
        ("corpus/hbv_zou2010", []),
        ("corpus/typhoid", []),
    ],
)
def test_what_is_inferred(name, margins):
    subject = stored(name)
    names = {each: sympy.Symbol(each) for each in (*subject.names, *subject.values)}
    region = region_of(Field(subject))
    assert (set(region.inferred), region.stated) == ({sympy.sympify(margin, names) for margin in margins}, ())


def test_nothing_is_inferred_that_the_run_does_not_obey():
    assert not region_of(Field(model(SIS).with_values({"I(0)": 11}))).margins
    assert not region_of(Field(model(SIS.replace("- g*I", "+ g*I")))).margins


def test_equilibria_stay_inside():
    shares = epidyn.analyze(stored("corpus/lgwk1999"))
    assert [each.kind for each in shares.equilibria] == ["disease-free", "endemic"]
    assert shares.to_dict()["region"] == [{"condition": "s + e + i <= 1", "stated": False}]
    capped = epidyn.analyze(model(SIS + "region: I <= 0.5"))
    assert ([each.kind for each in capped.equilibria], codes(capped)) == (["disease-free"], ["outside-region"])


def test_a_branch_ends_at_the_wall():
    found = epidyn.bifurcation(model(SIS + "region: I <= 5"), {"b": (0.5, 4)})
    (endemic,) = [branch for branch in found.branches if branch.kind == "endemic"]
    assert (endemic.values.max(), endemic.state["I"].max()) == pytest.approx((2, 5))


def scattered(subject):
    paths = epidyn.portrait(subject, subject.names, starts=40, until=0.01).paths
    return [paths[name][:, 0] for name in subject.names]


def test_scattered_starts_stay_inside():
    infected, total = scattered(stored("faults/total-as-a-compartment"))
    assert np.all(infected <= total)
    infected, vaccinated = scattered(epidyn.parse(f"{stored('faults/reduced')}region: I + V <= 0.21, I >= 0.09"))
    assert np.all((infected + vaccinated <= 0.21) & (infected >= 0.09))
    assert len(set(infected)) == 40


def test_the_line_travels_through_sbml(tmp_path):
    pytest.importorskip("libsbml")
    (tmp_path / "a.epi").write_text(
        "ν = 5\nI(0) = 1\nI' = 3*I*(10 - I)/10 - I\nregion: I <= ν + I(0)", encoding="utf-8"
    )
    epidyn.convert(tmp_path / "a.epi", tmp_path / "a.xml")
    field = Field(epidyn.load(tmp_path / "a.xml"))
    assert [field.at({"I": 2})(margin) for margin in region_of(field).stated] == [4]
