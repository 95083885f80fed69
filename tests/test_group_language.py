"""Groups in the language: their meaning, their errors, and the tables that give their values."""

import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from kit import GROUPED, codes, command, model

import epidyn

BASE = "group age = child, adult; b = 0.3; S[age](0) = 100; I[age](0) = 1;"
FLOW = "S[age] -> I[age] : b*S[age]*I[age];"
CONTACTS = np.array([[9, 4, 1], [2, 7, 1], [1, 2, 3]])
MIXING = """
group age = young, middle, old; N[age] = [100, 200, 100]; C[age, age] = table("c.csv"{})
S[age](0) = N[age]; I[age](0) = 1; I[age] -> : I[age]
S[age] -> I[age] : S[age]*sum(C[age, b]*I[b]/N[b] for b in age)
"""


def test_a_member_overrides_the_line_for_all():
    made = model(BASE + FLOW + "g[adult] = 2; g[age] = 1; I[adult](0) = 7")
    assert (made.values["g[child]"], made.values["g[adult]"]) == (1, 2)
    assert epidyn.simulate(made, at=[0])["I"][0] == 8


def test_the_last_member_does_not_age():
    run = epidyn.simulate(model("group a = 1..3; x[a](0) = 0; x[1](0) = 1; x[a] -> x[a + 1] : x[a]"), at=[2])
    stay = np.exp(-2)
    assert [run[f"x[{k}]"][0] for k in (1, 2, 3)] == pytest.approx([stay, 2 * stay, 1 - 3 * stay])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (FLOW + "g[age] = [1, 2, 3]", "line 6: This list has 3 values, but age has 2 members"),
        (FLOW + "C[age, age] = [[1, 2], [3]]", "line 6:.*Write a list of rows"),
        (FLOW + "g[adlt] = 1; g[age] = 1", "line 6: 'adlt' is not a member of age.*Did you mean 'adult'"),
        ("S[age] -> I[age] : b*S[age]*I[k]", "line 5: The index 'k' is left free.*sum"),
        ("S[age] -> I[age] : b*S*I[age]", r"line 5: 'S' is split by age.*sum\(S\)"),
        (FLOW + "g[child] = 1; I[age] -> : g[age]*I[age]", r"'g\[adult\]' has no value"),
        (FLOW + "I[age] -> : I[age + 1]", "line 6: Where age is adult"),
        (FLOW + "I[age] -> : I[age, age]", "takes 1 subscript, not 2"),
        ("group a = 1..1000; group c = 1..1000; X[a, c](0) = 1", "1,000,004 compartments.*limit of 100,000"),
    ],
)
def test_a_mistake_names_its_line_and_its_mend(text, said):
    with pytest.raises(epidyn.InputError, match="(?s)" + said):
        model(BASE + text)


@pytest.mark.parametrize("path", sorted(GROUPED.glob("*.epi")), ids=lambda path: path.stem)
def test_a_saved_model_keeps_its_groups(path):
    made = epidyn.load(path)
    assert "group " in made.to_text()
    assert epidyn.parse(made.to_text()) == made == pickle.loads(pickle.dumps(made))


def test_sbml_has_the_members_written_out():
    made = epidyn.load(GROUPED / "patches.epi")
    epidyn.convert(made, "patches.xml")
    back, run = epidyn.load("patches.xml"), epidyn.simulate(made, at=[50])
    ends = epidyn.simulate(back, at=[50])
    assert [ends[name][0] for name in back.names] == pytest.approx([run[name][0] for name in made.names])


def test_a_member_or_a_whole_family_can_be_set():
    found = command("show", "seir-ages", "--set", "v[senior]=0.5", "--set", "fatal=0.1", "--json").json
    assert [found["parameters"][name] for name in ("v[senior]", "v[child]", "fatal[child]")] == [0.5, 0, 0.1]
    assert found["groups"] == {"age": ["child", "youth", "adult", "senior"]}


LAYOUTS = {
    "bare": "9,4,1\n2,7,1\n1,2,3",
    "a header": "V1,V2,V3\n9,4,1\n2,7,1\n1,2,3",
    "socialmixr": '"","[0,20)","[20,60)","60+"\n"[0,20)",9,4,1\n"[20,60)",2,7,1\n"60+",1,2,3',
    "R, with no corner": '"a","b","c"\n"1",9,4,1\n"2",2,7,1\n"3",1,2,3',
    "labels in another order": "who;old;young;middle\nmiddle;1;2;7\nold;3;1;2\nyoung;1;9;4",
    "numbered by pandas": ",0,1,2\n0,9,4,1\n1,2,7,1\n2,1,2,3",
    "long": "from,to,contacts\n"
    + "\n".join(
        f"{a},{b},{CONTACTS[i, j]}"
        for i, a in enumerate(["young", "middle", "old"])
        for j, b in enumerate(["young", "middle", "old"])
    ),
}


def contacts_of(made):
    return [value for name, value in made.values.items() if name.startswith("C[")]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_matrix_is_read_as_it_is_published(layout):
    Path("c.csv").write_text(LAYOUTS[layout])
    assert contacts_of(model(MIXING.format(""))) == CONTACTS.ravel().tolist()


def test_a_matrix_is_read_from_a_workbook():
    rows = "".join(f"<row>{''.join(f'<c><v>{value}</v></c>' for value in row)}</row>" for row in CONTACTS)
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    relation = f'<Relationship Id="r1" Type="{kinds}/worksheet" Target="worksheets/sheet1.xml"/>'
    sheets = '<sheets><sheet name="all" sheetId="1" r:id="r1"/></sheets>'
    with zipfile.ZipFile("c.xlsx", "w") as book:
        root = f'<Relationship Id="r" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/>'
        book.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{kinds}">{sheets}</workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{relation}</Relationships>")
        book.writestr("xl/worksheets/sheet1.xml", f"<worksheet><sheetData>{rows}</sheetData></worksheet>")
    assert contacts_of(model(MIXING.format("").replace("c.csv", "c.xlsx"))) == CONTACTS.ravel().tolist()


def test_a_result_says_how_its_matrix_was_read_and_doubts_one_that_is_turned():
    Path("c.csv").write_text(LAYOUTS["bare"])
    right, turned = (epidyn.analyze(model(MIXING.format(how))) for how in ("", ", transposed"))
    assert right.r0.value == pytest.approx(turned.r0.value)
    assert "first subscript is the file's row" in " ".join(str(right).split())
    assert ["not-reciprocal" in codes(each) for each in (right, turned)] == [False, True]


def test_a_matrix_of_the_wrong_size_is_refused():
    Path("c.csv").write_text("1,2\n3,4")
    with pytest.raises(epidyn.InputError, match=r"(?s)line 4.*2 rows and 2 columns"):
        model(MIXING.format(""))
