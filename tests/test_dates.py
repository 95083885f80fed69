"""Dates as times of a model, and rows that stand for a week or a month."""

import datetime
from pathlib import Path

import numpy as np
import pandas
import pytest
from kit import codes, command, model

import epidyn

DATED = "start: 2020-03-01; k=1; x(0)=0; x' = k"
COUNTING = "r=1 in [0.1, 100]; x(0)=0; x' = r; count cases = r"


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("at 2020-03-05: k = 0", 4),
        ("T = 2020-03-05; at T + 1: k = 0", 5),
        ("unit: week; at 2020-03-15: k = 0", 2),
        ("y(0) = 2000 - 10 - 10; at 0: x = y", 1990),
    ],
)
def test_a_date_in_a_model_is_its_time(more, expected):
    assert epidyn.simulate(model(f"{DATED}; {more}"), at=[10])["x"] == pytest.approx([expected])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("k=1; x(0)=0; x' = k; at 2020-03-05: k = 0", "no start"),
        (f"{DATED}; at 05/03/2020: k = 0", "looks like a date"),
        (f"{DATED}; at 2020-02-30: k = 0", "looks like a date"),
        (f"{DATED}; N = 2000-10-10", "before the start"),
        (f"{DATED}; y(0) = 2021-10-10", "a number is needed"),
    ],
)
def test_a_date_is_never_arithmetic(text, said):
    with pytest.raises(epidyn.InputError, match=said):
        model(text)


def test_dates_in_flags_arguments_and_scenarios():
    Path("m.epi").write_text(model(DATED).to_text())
    assert command("simulate", "m.epi", "--at", "2020-03-03,7", "--json").json["time"] == [2, 7]
    assert command("simulate", "sir", "--until", "2020-03-03").status == 2
    for date in ("2020-03-11", datetime.date(2020, 3, 11), np.datetime64("2020-03-11"), pandas.Timestamp("2020-03-11")):
        assert epidyn.simulate(model(DATED), until=date).time[-1] == 10
        assert epidyn.simulate(model(DATED), at=[date]).time.tolist() == [10]
    found = epidyn.compare(model(DATED), {"stop": "at 2020-03-04: k = 0"}, ["final:x"])
    assert found.scenarios[1].measures["final:x"] == pytest.approx(3)


def test_a_fit_cannot_move_the_start_of_a_model_with_dates():
    rows = pandas.DataFrame({"date": pandas.date_range("2020-03-02", periods=9), "x": range(9)})
    with pytest.raises(epidyn.InputError, match="start"):
        epidyn.fit(model(f"{DATED}; at 2020-03-05: k = 0"), rows, free=["k"], start="2020-02-01")


@pytest.mark.parametrize("form", ["2021-W{:02}", "2021{:02}"])
def test_a_weekly_count_covers_its_own_week(form):
    weeks = [1, 2, 3, 4, 5, 7, 8]
    rows = pandas.DataFrame({"week": map(form.format, weeks), "cases": [70 if week < 5 else 700 for week in weeks]})
    stepped = model("T=20 in [1, 50]; x(0)=0; x' = if(t < T, 10, 100); count cases = if(t < T, 10, 100)")
    fit = epidyn.fit(stepped, rows, noise="poisson")
    assert fit.estimates["T"].value == pytest.approx(28, abs=1e-3)
    assert fit.rmse < 0.1
    assert "first-count" not in codes(fit)


@pytest.mark.parametrize("form", ["{:%Y-%m}", "{:%b %Y}"])
def test_a_monthly_count_covers_its_own_month(form):
    months = pandas.date_range("2021-01-01", periods=7, freq="MS")
    rows = pandas.DataFrame({"month": map(form.format, months), "cases": 10 * months.days_in_month})
    fit = epidyn.fit(model(COUNTING), rows, noise="poisson", holdout="2021-06", forecast=3)
    assert fit.holdout["cases"].rows == 1
    assert fit.forecast["cases"].value == pytest.approx([310, 310, 300])


def test_a_shift_of_numeric_times_is_a_line_of_the_saved_file():
    rows = pandas.DataFrame({"t": [0, 1, 2, 3], "cases": [5, 6, 4, 5]})
    epidyn.fit(model(COUNTING), rows, start=-1).save("fitted.epi")
    assert "origin: -1" in Path("fitted.epi").read_text()
