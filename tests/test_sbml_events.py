"""Events, tables and the later functions, to SBML and from it."""

from pathlib import Path

import libsbml
import numpy as np
import pytest
import roadrunner
from kit import codes, model, shared
from sbml_suite import assert_matches_or_is_refused

import epidyn

SIR = "beta=0.4; S(0)=9990; I(0)=10; V(0)=0; S->I: beta*S*I/10000; I->: 0.1*I;"
TIMES = np.linspace(0, 61.3, 24)


def in_roadrunner(path, names):
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-12
    return np.array(peer.simulate(0, TIMES[-1], len(TIMES), list(names))).T


def in_epidyn(subject, names):
    run = epidyn.simulate(subject, at=TIMES)
    return np.array([run[name] for name in names])


def with_events(*events):
    """X falls from 10 by 1 in each unit of time. An event is its trigger, its assignments and any other settings."""
    epidyn.convert(model("X(0)=10; Y(0)=1; X'=-1; Y'=0"), "events.xml")
    document = libsbml.readSBMLFromFile("events.xml")
    for number, (condition, assignments, settings) in enumerate(events, start=1):
        event = document.getModel().createEvent()
        event.setId(f"e{number}")
        event.setUseValuesFromTriggerTime(settings.get("from_trigger", False))
        trigger = event.createTrigger()
        trigger.setMath(libsbml.parseL3Formula(condition))
        trigger.setInitialValue(settings.get("initially", False))
        trigger.setPersistent(settings.get("persistent", True))
        for part in settings.keys() & {"Priority", "Delay"}:
            getattr(event, f"create{part}")().setMath(libsbml.parseL3Formula(settings[part]))
        for name, value in assignments.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(name)
            assignment.setMath(libsbml.parseL3Formula(value))
    libsbml.writeSBMLToFile(document, "events.xml")
    return "events.xml"


def test_each_case_that_the_state_triggers_matches_or_is_refused_by_name():
    paths = sorted(shared("data", "sbml-events").glob("*/*.xml"))
    assert len(paths) == 30
    for path in paths:
        assert_matches_or_is_refused(path, {"00953": "one can cancel the other"})


@pytest.mark.parametrize(
    "events",
    [
        [("X < 3", {"X": "10", "Y": "Y + X"}, {})],
        [("X > 5", {"Y": "2*Y"}, {}), ("X < 1", {"X": "8"}, {})],
        [("X > 5", {"Y": "2*Y"}, {"initially": True}), ("X < 1", {"X": "8"}, {})],
        [("X < 5", {"Y": "2*Y"}, {"Priority": "1"}), ("X < 5", {"Y": "Y + 1"}, {"Priority": "2"})],
        [("time > 4 && X < 3 || time > 50", {"X": "9"}, {})],
        [("time >= 2", {"X": "1"}, {}), ("X < 2", {"Y": "Y + X"}, {})],
    ],
)
def test_an_imported_event_acts_as_in_roadrunner(events):
    path = with_events(*events)
    assert in_epidyn(epidyn.load(path), "XY") == pytest.approx(in_roadrunner(path, "XY"), abs=1e-6)


@pytest.mark.parametrize(
    ("events", "said"),
    [
        ([("X < 3", {"Y": "2"}, {"Delay": "1"})], r"\(e1\) with a delay, whose trigger depends on X"),
        ([("X == 3", {"Y": "2"}, {})], "tests X for equality"),
        ([("X < 3", {"Y": "2"}, {}), ("3 > X", {"Y": "3"}, {})], r"\(e1 and e2\) whose order matters"),
        ([("X < 3", {"Y": "2"}, {"persistent": False}), ("X < 3", {"X": "9"}, {})], "one can cancel the other"),
        (
            [("X < 3", {"Y": "X"}, {"from_trigger": True, "Priority": "1"}), ("X < 3", {"X": "9"}, {"Priority": "2"})],
            "values from before the other",
        ),
    ],
)
def test_an_event_that_when_cannot_express_is_refused_by_name(events, said):
    with pytest.raises(epidyn.InputError, match=said):
        epidyn.load(with_events(*events))


@pytest.mark.parametrize(
    ("lines", "kept"),
    [
        ("when I > 1000: beta = 0.05; when I < 500: beta = 0.3", "when I > 1000: beta = 0.05"),
        ("every 7 from 3 to 31: V = V + S/10, S = 0.9*S", "every 7 from 3 to 31: "),
        ("every 0.1 to 0.3: V = V + 1", "every 0.1 to 0.3: "),
        ("T = 9; when V > 1: V = 3*V; every T: V = V + 1; at 18: V = 2*V", "every T: "),
        ("at 10, 20, 45: V = V + 500", "at 45: "),
        ("f(x, y) = x*y/(1 + y); S->V: f(S, I)/100", "S -> V"),
        ('S->V: table("doses.csv", "doses") + table("doses.csv", "doses", linear)', "if(t < "),
        ("V' = floor(t/7) + ceil(t/9) + mod(t - 20, 6) + log10(1 + t) + tan(t/50) + atan(t - 5)", "log10("),
        ("V' = erf(t/5 - 2) + gammafn(t/20 + 0.3) + gammafn(t/200 - 0.7)", "gammafn("),
        ("floor = 2; erf = 3; V' = floor*erf*mod(t, 5)", "floor(0.2*t)"),
    ],
)
def test_an_export_runs_the_same_in_roadrunner_and_after_import(lines, kept):
    Path("doses.csv").write_text("day,doses\n5,10\n12,40\n30,0\n41,7\n")
    original = model(SIR + lines)
    written = epidyn.convert(original, "out.xml")
    assert ("table-as-piecewise" in codes(written)) == ("table" in lines)
    document = libsbml.readSBMLFromFile("out.xml")
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    back, expected = epidyn.load("out.xml"), pytest.approx(in_epidyn(original, "SIV"), rel=2e-6, abs=1e-6)
    assert in_roadrunner("out.xml", "SIV") == expected
    assert in_epidyn(back, "SIV") == expected
    assert kept in back.to_text()
