"""Tables as agencies publish them. Where a message gives advice, the advice is followed."""

import bz2
import datetime
import gzip
import json
import lzma
import re
import shlex
import zipfile

import numpy as np
import pytest
from kit import MODELS, codes, command

import epidyn
from epidyn._data.dates import mmwr_week

FAULTS = MODELS / "faults" / "data"


@pytest.fixture
def table(tmp_path):
    def written(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(
            text if isinstance(text, bytes) else text.replace(" | ", "\n").encode(encoding)
        )
        return path

    return written


def dates(found):
    return np.datetime_as_string(found.time).tolist()


def followed(path, *flags, pattern):
    """The JSON of the command, with the advice that it gave the first time."""
    first = command("data", path, *flags)
    advice = re.search(pattern, " ".join((first.out + first.err).split()))[0]
    return json.loads(command("data", path, *flags, *shlex.split(advice), "--json").out)


def test_mmwr_weeks_follow_one_another_and_hold_the_fourth_of_january():
    sundays = [day for year in range(1990, 2040) for week in range(1, 54) if (day := mmwr_week(year, week))]
    assert set(np.diff(sundays)) == {datetime.timedelta(7)}
    assert [year for year in range(2000, 2030) if mmwr_week(year, 53)] == [2003, 2008, 2014, 2020, 2025]


def test_the_calendar_is_asked_for_where_it_matters(table):
    assert "assumed-weeks" in codes(epidyn.data(FAULTS / "mmwr_shift.csv"))
    assert followed(FAULTS / "mmwr_shift.csv", pattern="--weeks mmwr")["time"][0] == "2026-01-04"
    assert codes(epidyn.data(table("year,week,n | 2022,1,5 | 2022,2,6"))) == []
    assert dates(epidyn.data(table("MMWR Year,MMWR Week,n | 2022,1,5 | 2022,2,6")))[0] == "2022-01-02"


@pytest.mark.parametrize(
    "text", [None, "epiweek,n | 202552,1 | 202553,2 | 202601,3", "week,n | 2025-W52,1 | 2025-W53,2 | 2026-W01,3"]
)
def test_a_week_53_shows_the_calendar(table, text):
    found = epidyn.data(table(text) if text else FAULTS / "mmwr_week53.csv")
    assert set(np.diff(found.time).astype(int)) == {7}
    assert "2026-01-04" in dates(found)
    with pytest.raises(epidyn.InputError, match="--weeks mmwr"):
        epidyn.data(FAULTS / "mmwr_week53.csv", weeks="iso")


def test_nested_totals_are_counted_once(table):
    assert epidyn.data(FAULTS / "nested_totals.csv", sum=True)["confirmed"].tolist() == [10, 20, 30]
    crossed = "t,sex,age,n | 1,All,young,3 | 1,All,old,7 | 1,f,All ages,4 | 1,m,All ages,6 | 1,f,young,1 | 1,f,old,3"
    assert epidyn.data(table(crossed + " | 1,m,young,2 | 1,m,old,4"), sum=True)["n"].tolist() == [10]
    mainland = "t,country,province,n | 1,F,,1000 | 1,F,a,3 | 1,F,b,4"
    assert epidyn.data(table(mainland), sum=True)["n"].tolist() == [1007]
    unassigned = table("t,country,province,n | 1,F,,10 | 1,F,a,4 | 1,F,b,4")
    assert followed(unassigned, "--sum", pattern="--where 'province='")["values"]["n"] == [10]


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (None, 10699 / 759),
        ("from,to,cases | 2020-01-01,2020-01-08,70 | 2020-01-08,2020-01-10,20 | 2020-01-10,2020-01-20,100", 10),
        ("day_start,day_end,cases | 0,3,30 | 3,4,10 | 4,10,60", 10),
        ("week_start,cases | 2020-01-01,70 | 2020-01-08,70 | 2020-01-29,70", 10),
    ],
)
def test_a_count_covers_its_own_period(table, text, rate):
    found = epidyn.fit(
        epidyn.load(FAULTS / "const.epi"), table(text) if text else FAULTS / "period_start.csv", noise="poisson"
    )
    assert found.estimates["r"].value == pytest.approx(rate, rel=1e-5)


def test_only_the_running_total_is_differenced():
    path = FAULTS / "mixed_daily_total.csv"
    for found in (epidyn.data(path, diff=True), epidyn.data(path, diff_column=["Total Deaths"])):
        assert (found["new_cases"].tolist(), found["total_deaths"][1:].tolist()) == ([10, 14, 19, 27, 35], [1, 2, 3, 4])
    advice = command("fit", FAULTS / "mixed.epi", path).err
    assert "--diff-column 'total_deaths'" in advice


@pytest.mark.parametrize(("name", "header"), [("shift_jis.csv", "陽性者数"), ("gbk.csv", "确诊")])
def test_east_asian_encodings(name, header):
    (column,) = epidyn.data(FAULTS / name).values
    assert header in column


def test_an_encoding_that_no_word_settles_is_asked_for(table):
    path = table("t,新增人员 | 1,5 | 2,6", "gbk")
    assert list(followed(path, pattern=r"--encoding gbk(?= \(for 新增人员)")["values"]) == ["新增人员"]
    assert list(epidyn.data(table("t,Notificação | 1,5 | 2,6", "cp1252")).values) == ["Notificação"]


def test_dates_in_parts():
    assert dates(epidyn.data(FAULTS / "year_month_date.csv"))[2:4] == ["2020-03-31", "2020-04-01"]
    assert epidyn.data(FAULTS / "two_digit_year.csv").time[:2].tolist() == [44, 44.03846154]


def test_a_column_of_codes_is_a_label():
    assert followed(FAULTS / "code_column.csv", pattern="--where 'dep=01'")["values"] == {"hosp": [4, 5]}
    assert list(epidyn.data(FAULTS / "code_column.csv", sum=True).values) == ["hosp"]


def test_blank_cells_as_zeros():
    assert followed(FAULTS / "blank_sum.csv", "--sum", pattern="--blank-as-zero")["values"]["cases"] == [10, 14]


def test_a_line_list_is_counted(table):
    assert followed(FAULTS / "linelist.csv", pattern="--count")["values"] == {"count": [2, 1, 0, 2]}
    only_text = table("name,onset,sex | a,2020-01-01,f | b,2020-01-03,m | c,,f | d,2020-01-03,f")
    assert followed(only_text, "--where", "sex=f", pattern="--count")["values"] == {"count": [1, 0, 1]}
    assert "rows-left-out" in codes(epidyn.data(only_text, count=True))


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "records.json").read_text(),
        '{"ok": true, "data": [{"date": "2020-03-01", "n": {"cases": 5}}, {"date": "2020-03-02", "n": {"cases": 8}}]}',
        '{"date": "2020-03-01", "cases": 5}\n{"date": "2020-03-02", "cases": 8}\n',
        '{"time": ["2020-03-01", "2020-03-02"], "values": {"cases": [5, 8]}}',
        '{"2020-03-01": {"cases": 5}, "2020-03-02": {"cases": 8}}',
        '[["date", "cases"], ["2020-03-01", 5], ["2020-03-02", 8]]',
    ],
)
def test_json(table, text):
    found = epidyn.data(table(text))
    assert (dates(found)[:2], found["cases"][:2].tolist()) == (["2020-03-01", "2020-03-02"], [5, 8])


@pytest.mark.parametrize("packer", [gzip, bz2, lzma, zipfile])
def test_compressed_files(table, packer):
    path, text = table(""), b"t,n\n1,5\n2,6\n"
    if packer is zipfile:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("inner.csv", text)
    else:
        path.write_bytes(packer.compress(text))
        with pytest.raises(epidyn.InputError, match="cannot be unpacked"):
            epidyn.data(table(packer.compress(text)[:-9]))
        path.write_bytes(packer.compress(text + b"\n" * 500))
    assert epidyn.data(path)["n"].tolist() == [5, 6]


def test_rows_with_no_time_are_numbered():
    found = epidyn.data(FAULTS / "one_column.csv")
    assert (found.time.tolist(), found["value"].tolist()) == ([0, 1, 2, 3, 4, 5], [0, 1, 3, 7, 4, 2])
    assert codes(found) == ["assumed-time"]


@pytest.mark.parametrize("late", ["7", "", "NA", '"1,000"'])
def test_the_quick_reading_of_large_files_agrees_with_the_careful_one(table, monkeypatch, late):
    rows = [f"{2000 + day}-01-15,r{place},{day * place},{day % 7}" for day in range(200) for place in range(4)]
    path = table("\n".join(["A title", "date,region,cases,deaths", *rows, f"2300-01-15,r0,{late},1"]))
    careful = epidyn.data(path, sum=True, decimal="point")
    monkeypatch.setattr("epidyn._data.grids._LARGE", 0)
    assert epidyn.data(path, sum=True, decimal="point").to_frame().equals(careful.to_frame())


@pytest.mark.parametrize(("header", "order"), [("PeriodEndDate,PeriodStartDate", -1), ("first_day,last_day", 1)])
def test_periods_under_other_names_and_in_either_order(tmp_path, header, order):
    rows = [("01-05", "01-11", 70), ("01-12", "01-18", 70), ("02-02", "02-15", 140), ("02-16", "02-22", 70)]
    lines = [",".join([*[f"2014-{start}", f"2014-{end}"][::order], str(cases)]) for start, end, cases in rows]
    (path := tmp_path / "periods.csv").write_text("\n".join([f"{header},cases", *lines]))
    steady = epidyn.parse("r = 3 in [0.1, 99]\nX(0) = 0\nX' = r\ncount cases = r")
    assert epidyn.fit(steady, path, noise="poisson").estimates["r"].value == pytest.approx(10, rel=1e-5)


def test_a_growing_column_beside_a_named_total_is_doubted(tmp_path):
    (path := tmp_path / "both.csv").write_text("t,cases,cumulative_deaths\n1,1,0\n2,3,1\n3,7,1\n4,12,3\n5,20,6\n")
    assert [each.code for each in epidyn.data(path, diff=True).warnings] == ["not-a-total"]


def test_a_table_with_nothing_to_add_but_ages_is_a_line_list(tmp_path):
    (path := tmp_path / "persons.csv").write_text("date,age,sex\n2021-01-01,30,M\n2021-01-01,41,F\n2021-01-03,50,M\n")
    with pytest.raises(epidyn.InputError) as refusal:
        epidyn.data(path)
    assert "--count" in refusal.value.hint
    assert epidyn.data(path, count=True)["count"].tolist() == [2, 0, 1]


def test_a_line_list_says_which_of_its_dates_it_was_counted_by(tmp_path):
    (path := tmp_path / "persons.csv").write_text("report,onset\n2021-01-05,2021-01-01\n2021-01-06,2021-01-01\n")
    assert "not by onset" in epidyn.data(path, count=True).warnings[0].message
    assert not epidyn.data(path, count=True, time="onset").warnings


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_times_at_midnight_are_dates(tmp_path, scale):
    rows = [f'{{"date": {(1609459200 + 86400 * k) * scale}, "cases": {k}}}' for k in range(2)]
    (path := tmp_path / "stamps.json").write_text(f"[{','.join(rows)}]")
    assert epidyn.data(path).time.astype(str).tolist() == ["2021-01-01", "2021-01-02"]
