"""A model's `table(...)`: how its file is read, and found again from a saved model."""

import pickle
from pathlib import Path

import pytest
from kit import codes, command, model

import epidyn

DOSES = "day,first doses,other\n0,1,9\n10,2,9\n20,0,9\n"


def given(text, call='table("t.csv", "x")', more="", until=30):
    Path("t.csv").write_text(text)
    return epidyn.simulate(model(f"V(0) = 0; V' = {call}; {more}"), at=[until])


@pytest.fixture
def saved_elsewhere(tmp_path):
    """A model in one folder, its table in another below it, and an empty folder to save into."""
    for folder in ("study/inputs", "results"):
        (tmp_path / folder).mkdir(parents=True)
    Path("study/inputs/doses.csv").write_text(DOSES)
    Path("study/seen.csv").write_text("day,V\n5,10\n10,20\n15,40\n20,60\n")
    lines = ["k = 1", "V(0) = 0", 'u = table("inputs/doses.csv", "first doses")  # a day', "V' = k*u", "until: 20"]
    Path("study/m.epi").write_text("\n".join(lines) + "\n")
    return "study/m.epi"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("day,y\n0,1\n9,2\n", "t.csv has no column 'x'"),
        ("day,x\n0,1\n20,2\n10,3\n", "t.csv, row 4: the times are out of order, since 10 does not come after 20"),
        ("day,x\n0,1\n5,2\n5,3\n", "t.csv, row 4: the times are out of order"),
        ("date,x\n2022-03-01,3\n2022-01-11,2\n", "t.csv, row 3: the times are out of order"),
        ("day,x\n0,1\n5,\n10,3\n", "t.csv, row 3: 'x' has no value"),
        ("day,x\n0,1\n5,many\n10,3\n", "(?s)t.csv, row 3: 'many' in 'x' is not a number.*remove the row"),
        ("date,x\n2022-01-01,1\n2022-01-11,2\n", "(?s)are dates, but the model has no start.*start: 2022-01-01"),
    ],
)
def test_a_fault_in_a_table_names_the_file_the_row_and_the_line(text, said):
    with pytest.raises(epidyn.InputError, match=said) as caught:
        given(text)
    assert caught.value.place.line == 2


def test_a_missing_table_is_named():
    with pytest.raises(epidyn.InputError, match=r"line 2: There is no file 'gone\.csv'"):
        given(DOSES, 'table("gone.csv", "x")')


def test_the_column_may_be_left_out_only_if_there_is_one():
    assert given("day,x\n0,1\n10,2\n", 'table("t.csv")')["V"] == pytest.approx([50])
    with pytest.raises(epidyn.InputError, match="several columns of numbers: first doses and other"):
        given(DOSES, 'table("t.csv")')


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("week", 7)])
def test_dates_count_from_the_start_in_the_unit_of_the_model(unit, days):
    text = "date,x\n2021-12-25,1\n2022-01-15,3\n2022-02-12,0\n"
    run = given(text, more=f"start: 2022-01-01; unit: {unit}", until=42 / days)
    assert run["V"] == pytest.approx([(14 * 1 + 28 * 3) / days])
    assert codes(run) == []


@pytest.mark.parametrize(
    ("rows", "until", "total", "warns"),
    [("0,2\n10,4", 10, 30, False), ("0,2\n10,4", 15, 50, True), ("5,2\n15,4", 15, 40, True)],
)
def test_outside_the_rows_the_nearest_value_holds_with_a_warning(rows, until, total, warns):
    run = given(f"day,x\n{rows}\n", 'table("t.csv", "x", linear)', until=until)
    assert run["V"] == pytest.approx([total])
    assert codes(run) == ["outside-table"] * warns


def test_a_model_with_a_table_survives_text_and_pickle(saved_elsewhere):
    original = epidyn.load(saved_elsewhere)
    assert epidyn.parse(original.to_text()) == original
    copy = pickle.dumps(original)
    Path("study/inputs/doses.csv").unlink()
    assert epidyn.simulate(pickle.loads(copy))["V"][-1] == pytest.approx(30)


@pytest.mark.parametrize(
    ("arguments", "total"),
    [
        (["convert", "{}", "results/new.epi"], 30),
        (["convert", "{}", "results/new.epi", "--set", "k=3"], 90),
        (["show", "{}", "-o", "results/new.epi"], 30),
        (["fit", "{}", "study/seen.csv", "--free", "k", "--save", "results/new.epi"], 60),
    ],
)
def test_a_saved_model_finds_its_table(saved_elsewhere, arguments, total, monkeypatch):
    done = command(*(each.format(saved_elsewhere) for each in arguments))
    assert done.status == 0, done.err
    assert '"../study/inputs/doses.csv", "first doses")  # a day' in Path("results/new.epi").read_text()
    monkeypatch.chdir("study/inputs")
    assert epidyn.simulate(epidyn.load("../../results/new.epi"))["V"][-1] == pytest.approx(total, rel=1e-5)


def test_an_output_does_not_replace_a_table(saved_elsewhere):
    assert command("simulate", saved_elsewhere, "-o", "study/inputs/doses.csv").status == 2
    assert Path("study/inputs/doses.csv").read_text() == DOSES
