"""Values that are written `?`."""

import math
from pathlib import Path

import pandas
import pytest
from kit import command, model

import epidyn
from epidyn import InputError

TEXT = "beta = ? in [0.1, 2]; g = ?; S(0) = ?; I(0) = 10; S' = -beta*S*I/1000; I' = beta*S*I/1000 - g*I"


@pytest.mark.parametrize("name", ["simulate", "analyze", "prove", "stochastic", "sensitivity", "report", "portrait"])
def test_a_command_that_needs_them_lists_them_all(name):
    Path("open.epi").write_text(TEXT.replace("; ", "\n"))
    done = command(name, "open.epi")
    assert (done.status, done.err.splitlines()[0]) == (2, "Error: 3 values are still open: beta, g and S(0).")


def test_they_are_shown_written_and_filled_in():
    subject = model(TEXT)
    assert math.isnan(subject.values["g"])
    assert epidyn.parse(subject.to_text()) == subject
    assert epidyn.show(subject).to_dict()["parameters"] == {"beta": None, "g": None}
    assert epidyn.show(subject).plot().axes
    partly = subject.with_values({"S(0)": 990}, g=0.1)
    assert "beta = ? in [0.1, 2]\n g = 0.1" in epidyn.show(partly).text
    assert epidyn.analyze(partly.with_values(beta=0.3)).r0.value == pytest.approx(3)


def test_a_command_that_varies_one_does_not_need_it():
    subject = model(TEXT).with_values({"S(0)": 990}, g=0.1)
    assert epidyn.sweep(subject, {"beta": [0.2, 0.4]}, "R0")["R0"] == pytest.approx([2, 4])
    truth = epidyn.simulate(subject.with_values(beta=0.3), at=[5, 10, 20, 40])
    table = pandas.DataFrame({"t": truth.time, "I": truth["I"].round()})
    assert epidyn.fit(subject, table).estimates["beta"].value == pytest.approx(0.3, abs=0.002)
    assert all(epidyn.identify(model(TEXT), "I").identifiable.values())


@pytest.mark.parametrize("text", ["X(0) = 1; X' = ?", "a = 2*?; X(0) = 1; X' = a", "group g = a, b; X[g](0) = ?"])
def test_nothing_else_can_be_open(text):
    with pytest.raises(InputError, match="UTF-8"):
        model(text)
