import sys
from pathlib import Path

import libsbml
import numpy as np
import pytest
from kit import command, model, shared
from sbml_suite import assert_matches_or_is_refused, cases, distance_from_roadrunner

import epidyn

REFUSED = {
    "00981": "lag", "00985": "lag", "01530": "function 'sec'",
    "01672": "delay depends on S1", "01681": "priority depends on S1", "01705": "priority depends on S1",
}  # fmt: skip
AWKWARD = (
    "title: <b> & co; unit: week; infected: I; time=2; ζ1=1/3; N=100; b=0.5; S(0)=N-I(0); I(0)=1; V(0)=0;"
    "S->I: b*S*I/N*if(t<20 and t>3, 1+0.1*sin(pi*t), max(1, ζ1)); I->: ζ1*I;"
    "at time: b=2*b, V=V+S/10, S=0.9*S; at time: b=b+0.1"
)


def test_each_case_of_the_suite_matches_or_is_refused_by_name():
    for path in cases():
        assert_matches_or_is_refused(path, REFUSED)


def test_published_models_agree_with_roadrunner_and_have_an_r0():
    r0 = {}
    for path in sorted(shared("data", "sbml").glob("*.xml")):
        assert distance_from_roadrunner(path, 100) < 1e-6, path.name
        found = epidyn.analyze(epidyn.load(path))
        assert found.equilibria[0].stability == ("stable" if found.r0.value < 1 else "unstable"), path.name
        r0[path.stem.partition("_")[2]] = found.r0.value
    assert len(r0) == 17
    assert r0["Bertozzi2020"] == pytest.approx(2.7, abs=5e-5)
    assert r0["Giordano2020"] == pytest.approx(2.3782, abs=5e-5)
    assert r0["Restif2006"] == pytest.approx(16.980, abs=5e-4)


@pytest.mark.parametrize("name", [*(name for name in epidyn.models() if "caputo" not in name), "awkward"])
def test_an_export_is_valid_and_comes_back_the_same(name):
    original = model(AWKWARD) if name == "awkward" else epidyn.load(name)
    epidyn.convert(original, "out.xml")
    document = libsbml.readSBMLFromFile("out.xml")
    document.checkConsistency()
    assert document.getLevel() == 3
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert original.equations.lags or distance_from_roadrunner("out.xml", 30) < 1e-6
    assert command("convert", "out.xml", "back.epi").status == 0
    back = epidyn.load("back.epi")
    assert (back.title, back.unit, back.until, back.start) == (
        original.title,
        original.unit,
        original.until,
        original.start,
    )
    assert epidyn.analyze(back).r0.value == pytest.approx(epidyn.analyze(original).r0.value, rel=1e-12)
    first, second = (epidyn.simulate(each, until=30) for each in (original, back))
    for each in original.names:
        returned = each.replace("[", "_").replace("]", "_")
        assert second[returned] == pytest.approx(first[each], abs=1e-6 * abs(first[each]).max())


def test_a_history_survives_the_round_trip():
    epidyn.convert(model("X(0)=2; history X = -t; X' = X(t-1)"), "out.xml")
    assert epidyn.simulate(epidyn.load("out.xml"), at=[1])["X"] == pytest.approx([2.5])


def test_a_caputo_model_is_refused_with_the_reason():
    done = command("convert", "siqrv-caputo", "out.xml")
    assert (done.status, Path("out.xml").exists()) == (2, False)
    assert "Caputo" in done.err
    assert command("convert", "siqrv-caputo", "out.xml", "--set", "delta=1").status == 0


MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("<listOfRules>", f"<listOfRules><algebraicRule>{MATH.format('<ci>S</ci>')}</algebraicRule>", "algebraic rule"),
        (
            "<listOfReactions>",
            f"<listOfConstraints><constraint>{MATH.format('<true/>')}</constraint></listOfConstraints><listOfReactions>",
            "constraint",
        ),
        (
            "<sbml ",
            '<sbml xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" ',
            "package 'comp'",
        ),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml ', "DOCTYPE"),
        ("<ci> gamma </ci>", "<apply><arcsech/><ci> gamma </ci></apply>", "arcsech"),
        ("<ci> gamma </ci>", "<ci> nowhere </ci>", "nowhere"),
        ("<ci> R </ci>", "<ci> N </ci>", "circular"),
        ("<ci> gamma </ci>", "<apply><minus/>" * 500 + "<cn>1</cn>" + "</apply>" * 500, "nested"),
        ("</sbml>", "", "not XML"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_supported_is_refused_by_name(old, new, said):
    epidyn.convert("sir", "sir.xml")
    Path("odd.xml").write_text(Path("sir.xml").read_text().replace(old, new, 1))
    done = command("simulate", "odd.xml")
    assert done.status == 2
    assert said in done.err


@pytest.mark.parametrize(
    ("operator", "term", "value"), [("plus", "<ci> gamma </ci>", 1000), ("times", "<cn>1</cn>", 1)]
)
def test_a_flat_sum_or_product_of_1000_terms_is_read(operator, term, value):
    epidyn.convert(model("gamma=0.001; X(0)=1; X->: gamma*X"), "short.xml")
    long = f"<apply><{operator}/><ci> gamma </ci>{term * 999}</apply>"
    Path("long.xml").write_text(Path("short.xml").read_text().replace("<ci> gamma </ci>", long))
    assert epidyn.simulate(epidyn.load("long.xml"), at=[1])["X"] == pytest.approx([np.exp(-value / 1000)])


def test_without_the_library_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert "epidyn[sbml]" in command("convert", "sir", "sir.xml").err
