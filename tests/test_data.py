import datetime
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import codes, command, shared

import epidyn

DATES = [datetime.date(2021, 12, 30) + datetime.timedelta(3 * k) for k in range(6)]
CASES = [7, 980, 1230, None, 45678, 1234567]
CLEAN = {"time": [date.isoformat() for date in DATES], "values": {"cases": CASES}}


def table(separator=",", date="{:%Y-%m-%d}", number=str, missing="", header=("date", "cases")):
    rows = [
        (date.format(day), missing if count is None else number(count)) for day, count in zip(DATES, CASES, strict=True)
    ]
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def read(content, *columns, **options):
    Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return epidyn.data("t.csv", columns, **options)


def essence(data):
    return {key: data.to_dict()[key] for key in CLEAN}


SPELLINGS = {
    "semicolons": table(";"),
    "tabs": table("\t"),
    "spaces": table("   ", missing="NA"),
    "spaces after commas": table(", "),
    "excel's sep line": "sep=;\n" + table(";"),
    "utf-16": table("\t").encode("utf-16"),
    "bom and crlf": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "upper case": table(header=("DATE", " CASES ")),
    "quoted thousands": table(number=lambda n: f'"{n:,}"'),
    "points for thousands": table(";", number=lambda n: f"{n:,}".replace(",", ".")),
    "spaces for thousands": table(";", number=lambda n: f"{n:,}".replace(",", "\u202f")),
    "swiss thousands": table(";", number=lambda n: f"{n:,}".replace(",", "'")),
    "decimal comma": table(";", number=lambda n: f"{n},0"),
    "exponents": table(number=lambda n: f"{n:.6E}"),
    "dash for missing": table(missing="-"),
    **{
        form: table(";", form)
        for form in (
            "{:%d/%m/%Y}",
            "{:%m/%d/%y}",
            "{:%d.%m.%Y}",
            "{:%d-%b-%y}",
            "{:%B %d, %Y}",
            "{:%a, %d %b %Y}",
            "{:%Y%m%d}",
            "{:%Y/%m/%d 17:00}",
            "{:%Y-%m-%dT00:00:00Z}",
            "{:%G-W%V-%u}",
        )
    },
    "title and footnote": "Cases by day, all ages\nUpdated,2022-02-01\n\n" + table() + "\nSource: a ministry, 2022\n",
    "padded title": "Table 1,\n,\n" + table() + ",\n* provisional,\n",
    "comments": "# made on 2022-01-01\n" + table().replace("\n2022-01-05", "\n#2022-01-04,3\n2022-01-05"),
    "units row": table().replace("cases\n", "cases\n(day),(people)\n"),
    "reversed": "date,cases\n" + "\n\n".join(table().splitlines()[:0:-1]),
    "empty first column": "".join(f",{line}\n" for line in table().splitlines()),
    "row numbers": "".join(f"{k or ''},{line}\n" for k, line in enumerate(table().splitlines())),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_series(name):
    assert essence(read(SPELLINGS[name], "cases")) == CLEAN


def test_a_frame_and_a_wide_table():
    frame = pandas.DataFrame({"cases": CASES}, pandas.to_datetime(DATES))
    assert essence(epidyn.data(frame)) == essence(epidyn.data(frame.reset_index()[::-1])) == CLEAN
    wide = (
        "place,"
        + ",".join(f"{date:%m/%d/%y}" for date in DATES)
        + "\nhere,"
        + ",".join(str(n or "") for n in CASES)
        + "\nthere"
        + ",1" * 6
    )
    assert read(wide, where={"place": "HERE"}).to_dict()["values"] == {"value": CASES}
    assert read(wide, sum=True).to_dict()["values"]["value"][2:4] == [1231, None]


@pytest.mark.parametrize(
    ("content", "said", "mend", "first"),
    [
        ("date,n\n01/02/2024,1\n01/03/2024,2\n", "--dates dmy or --dates mdy", {"dates": "mdy"}, ("2024-01-02", 1)),
        ("t;n\n1;1,234\n2;2,345\n", "--decimal", {"decimal": "comma"}, (1, 1.234)),
        (
            "date,age,n\n2024-01-01,young,1\n2024-01-01,old,2\n",
            "--where 'age=young'",
            {"where": {"age": "old"}},
            ("2024-01-01", 2),
        ),
        ("date,n\n2024-01-01,1\n2024-01-01,2\n", "--sum", {"sum": True}, ("2024-01-01", 3)),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(content, said, mend, first):
    with pytest.raises(epidyn.InputError, match=said):
        read(content, "n")
    found = read(content, "n", **mend).to_dict()
    assert (found["time"][0], found["values"]["n"][0]) == first


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (table().replace("980", "98O"), "row 3: '98O' in 'cases' is not a number"),
        (table().replace("2022-01-05", "2022-13-05"), "row 4: '2022-13-05'"),
        (table().replace("1230", "1,230"), "row 4 has more cells"),
        ("date,cases\n13/01/2022,1\n01/14/2022,2\n", "same order"),
        (table(header=("date", "case")), "Did you mean 'case'"),
        ("", "no table"),
        (b"PK\x03\x04 torn", "workbook"),
    ],
)
def test_a_fault_is_placed(content, said):
    with pytest.raises(epidyn.InputError, match=said):
        read(content, "cases")


def test_a_total_row_is_reported_not_read():
    found = read(table() + "Total,1282462\n")
    assert (essence(found), codes(found)) == (CLEAN, ["rows-left-out"])


def test_arithmetic_differences_and_corrections():
    content = "day,all cases,cases-mild\n1,5,1\n2,9,1\n3,8,1\n4,,1\n5,20,2\n6,30,2\n"
    found = read(content, "All Cases - 2*cases-mild", diff=True, first=2)
    assert next(iter(found.to_dict()["values"].values())) == [4, -1, None, None, 10]
    assert codes(found) == ["negative", "rises-left-out"]


def test_weeks_in_one_column_or_two():
    expected = ["2020-12-28", "2021-01-04"]
    assert (
        read("week,n\n2020-W53,1\n2021-W01,2\n").to_dict()["time"]
        == read("year,week,n\n2020,53,1\n2021,1,2\n").to_dict()["time"]
        == expected
    )


CELLS = st.sampled_from(
    [
        "",
        "1",
        "2,5",
        "1.234",
        "-",
        "x",
        "date",
        "2020-01-02",
        "3/4/21",
        "13/4/21",
        "2020-W53",
        '"',
        "#",
        "1e999",
        "Total",
        "20200101",
        "²",
        "2020-13",
        "9" * 400,
    ]
)


@settings(max_examples=600)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=5), max_size=6), st.sampled_from([",", ";", "\t", " "]), st.booleans()
)
def test_any_table_gives_a_series_or_a_clear_error(rows, separator, add_up):
    try:
        found = read("\n".join(map(separator.join, rows)), sum=add_up)
    except epidyn.InputError as error:
        assert error.message
    else:
        assert (np.diff(found.time).astype(float) > 0).all()
        assert {len(series) for series in found.to_dict()["values"].values()} == {len(found.time)}


@settings(max_examples=60)
@given(st.binary(max_size=60))
def test_any_bytes_give_a_series_or_a_clear_error(content):
    try:
        assert len(read(b"t,n\n1,2\n" + content).time)
    except epidyn.InputError as error:
        assert error.message


@pytest.mark.parametrize(
    ("name", "flags", "rows", "time", "value"),
    [
        (
            "india_states_tn_kerala_india.csv",
            [
                "--where",
                "State=Tamil Nadu",
                "--column",
                "Confirmed - Recovered - Deceased",
                "--from",
                "2022-01-01",
                "--to",
                "2022-01-31",
            ],
            31,
            "2022-01-24",
            206484,
        ),
        ("india_state_wise_daily.csv", ["--where", "Status=Confirmed", "--column", "TN"], 868, "2021-10-31", 1009),
        ("coimbatore_2021-12_2022-03.csv", ["--column", "Delta_Deceased"], 121, "2022-03-31", None),
        ("jhu_confirmed_global_wide.csv", ["--where", "Country/Region=Korea, South"], 1129, "2020-02-21", 204),
        ("owid_2020_subset.csv", ["--where", "location=Spain", "--column", "new_cases"], 157, "2020-06-04", 334),
        (
            "who_weekly_ddmmyyyy.csv",
            ["--where", "Country=South Africa", "--column", "Cumulative_cases"],
            218,
            "2024-03-03",
            4072636,
        ),
        ("italy_dpc_nazionale.csv", ["--column", "totale_positivi"], 1781, "2020-02-25", 311),
        (
            "germany_rki_influenza_isoweek.tsv",
            ["--where", "Region=Thüringen", "--where", "Altersgruppe=00+", "--column", "Fallzahl"],
            271,
            "2019-12-30",
            30,
        ),
        ("germany_rki_Fallzahlen_Kum_Tab.xlsx", ["--column", "Anzahl COVID-19-Fälle"], 289, "2020-12-08", 1197709),
        ("germany_rki_Fallzahlen_Kum_Tab.xlsx", ["--sheet", "3", "--where", "1=Bayern"], 219, "2020-05-07", 1246),
        ("france_spf_icu_regions_latin1.csv", ["--where", "nomReg=NA", "--column", "incid_rea"], 1108, "2023-03-31", 0),
        ("flu1978_school.csv", ["--column", "in_bed"], 14, "1978-01-25", 76),
        ("flu1978_school_maier.txt", [], 14, 4, 75.5),
        ("measles_england_wales_decimal_comma.csv", [], 991, 1948.0466, 3301),
        ("plague_bombay_1905_06.xlsx", [], 35, 5, 24),
        ("ebola_2014_west_africa_althaus.csv", ["--column", "Guinea_Cases"], 58, "2014-05-29", None),
    ],
)
def test_published_files(name, flags, rows, time, value):
    found = command("data", shared("data", "surveillance", name), *flags, "--json").json
    (series,) = found["values"].values()
    assert (len(found["time"]), series[found["time"].index(time)]) == (rows, value)


def test_counts_do_not_pass_for_times():
    rising, wave = "I,R\n1,0\n3,1\n8,2\n20,9\n", "I,R\n1,0\n9,1\n30,2\n8,9\n2,11\n"
    assert codes(read(rising)) == ["assumed-time"]
    for content, columns in ((rising, ["I"]), (wave, [])):
        numbered = read(content, *columns)
        assert (numbered.time[:3].tolist(), numbered["I"][0], codes(numbered)) == ([0, 1, 2], 1, ["assumed-time"])
    frame = pandas.DataFrame({"I": [1, 3, 8, 20], "R": [0, 1, 2, 9]}, index=[7, 14, 21, 28])
    assert epidyn.data(frame).time.tolist() == [7, 14, 21, 28]


def test_a_total_is_not_added_to_its_parts():
    content = "day,region,n\n1,A,1\n1,B,10\n1,Total,11\n2,A,2\n2,B,20\n2,Total,22\n"
    labelled, hidden = read(content, sum=True), read(content.replace("Total", "India"), sum=True)
    assert (labelled["n"].tolist(), codes(labelled)) == ([11, 22], ["rows-left-out"])
    assert codes(hidden) == ["total-in-sum"]


def test_weeks_across_a_new_year():
    assert np.diff(read("yw,n\n202052,1\n202053,2\n202101,3\n").time).astype(int).tolist() == [7, 7]
    with pytest.raises(epidyn.InputError, match="start again after 52"):
        read("week,n\n51,1\n52,2\n1,3\n2,4\n")
    with pytest.raises(epidyn.InputError, match="row 2: 'Jan-21'"):
        read("date,n\nJan-21,1\nFeb-21,2\n", time="date")


def test_a_label_with_the_word_and_is_offered_as_it_is_written():
    frame = pandas.DataFrame({"t": [1, 1], "place": ["Trinidad and Tobago", "Peru"], "cases": [3, 4]})
    with pytest.raises(epidyn.InputError, match="place is Trinidad and Tobago or Peru"):
        epidyn.data(frame)
