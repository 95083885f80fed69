"""Events in the text and the pictures of a run."""

from pathlib import Path

import pytest
from kit import codes, model

import epidyn

CLOCK = "X(0) = 0; Y(0) = 0; X' = 1; Y' = 0;"


def marks(figure):
    return {line.get_label(): list(line.get_xdata()) for line in figure.axes[0].lines if line.get_label()[0] != "_"}


def test_the_text_says_when_each_line_acted():
    run = epidyn.simulate(model(CLOCK + "when X > 12.5: X = 0; every 2: Y = Y + 1; at 99: Y = 0"), until=30)
    rows = [" ".join(line.split()) for line in str(run).splitlines()]
    assert "5 when X > 12.5 X 2 12.5, 25" in rows
    assert "6 every 2 Y 15 2, 4, 6, 8, …, 30" in rows
    assert "7 at 99 Y 0 never" in rows


@pytest.mark.parametrize("together", [False, True])
def test_a_picture_marks_the_events_in_view(together):
    run = epidyn.simulate(model(CLOCK + "when X > 12.5: X = 0; at 5, 15: Y = Y + 1; at 2: Y = 0"), at=range(10, 31))
    found = marks(run.plot(together=together))
    assert found["when X > 12.5"] == pytest.approx([12.5, 25])
    assert found["at 5, 15"] == [15]
    assert "at 2" not in found


def test_a_sawtooth_is_drawn_though_each_output_falls_on_a_reset():
    run = epidyn.simulate(model(CLOCK + "every 1: X = 0; count n = 2"), until=20, every=1)
    assert run["X"] == pytest.approx([0] * 21)
    teeth, counts = (axes.lines[0].get_ydata() for axes in run.plot("X", "n").axes)
    assert max(teeth) > 0.99
    assert counts == pytest.approx([2] * 20)


def test_many_lines_share_a_mark_and_crowded_marks_are_thinned():
    lines = "".join(f"at {k}: Y = {k};" for k in range(8))
    found = marks(epidyn.simulate(model(CLOCK + lines + "every 0.01: Y = 1"), until=50).plot())
    assert list(found) == ["events"]
    assert 900 < len(found["events"]) <= 1000


def test_a_report_holds_every_kind_of_statement():
    Path("births.csv").write_text("day,births\n0,1\n100,2\n")
    subject = model(
        'beta = 0.4; S(0) = 990; I(0) = 10; f(x, y) = beta*x*y/1000; -> S: table("births.csv", "births", linear);'
        "S -> I: f(S, I); I -> : 0.1*I; S -> : 0.001*S; when I > 200: beta = 0.1; every 30: S = 0.9*S; at 5, 9: I = I + 1"
    )
    made = epidyn.report(subject, output="out")
    assert "section-missing" not in codes(made)
    page = Path("out/report.html").read_text()
    assert all(words in page for words in ("when I &gt; 200", "30, 60, 90", "It reads births.csv", "turns true"))
