import base64
import hashlib
import math
import os
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import nbclient
import nbformat
import pytest
from kit import ROOT, command, compiled, model, program

import epidyn

HOSTILE = r"<script>alert(1)</script> \input{secret} $x^2 & 100% _"
PROBE = """<script>addEventListener("load", () => { document.title = JSON.stringify({
  broken: [...document.images].filter(image => !image.naturalWidth).length,
  fetched: performance.getEntriesByType("resource").length,
  typeset: [...document.querySelectorAll("mfrac")].some(each => each.offsetHeight != 0 && each.clientHeight > 20),
  spills: document.documentElement.scrollWidth > innerWidth }) })</script>"""


@pytest.fixture(scope="module")
def india(tmp_path_factory):
    return epidyn.report(epidyn.load("multidose-india"), output=tmp_path_factory.mktemp("india")).files[0]


def test_the_page_has_the_findings_and_can_be_rerun(india):
    page = india.read_text()
    data = Path(epidyn.__file__).parent / "_catalog" / "models" / "india-omicron.csv"
    for wanted in (
        "2.478",
        "223,370",
        "44,740",
        "Claims",
        "Figure 5.",
        epidyn.__version__,
        hashlib.sha256(data.read_bytes()).hexdigest(),
    ):
        assert wanted in page
    assert "could not be computed" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.parametrize("width", [1200, 500])
def test_the_page_works_offline_in_a_browser(india, width):
    Path("page.html").write_text(india.read_text().replace("</body>", PROBE + "</body>"))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom"
    own = [
        f"--user-data-dir={Path('profile').resolve()}",
        f"--window-size={width},900",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    done = subprocess.run(
        [program("chromium"), *flags.split(), *own, Path("page.html").resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert '<title>{"broken":0,"fetched":0,"typeset":true,"spills":false}</title>' in done.stdout[:2000]


def test_the_article_compiles(india):
    assert compiled(india.parent).startswith(b"%PDF")


def test_a_users_text_stays_text_in_a_delay_and_caputo_report():
    Path("m.epi").write_text(
        f'title: {HOSTILE}\nsource: {HOSTILE}\norder: 0.9\nuntil: 20\nβ_1 = 0.5 "$\\frac{{<b>"\ng = 0.2 "{HOSTILE}"\ntau = 1\nS(0) = 1 "$<i>"\nI(0) = 0.1\n'
        f"S' = 0.1 - β_1*S*I(t - tau) - 0.1*S\nI' = β_1*S*I(t - tau) - g*I\nclaim: R0 = β_1/g \"={HOSTILE}\"\n"
    )
    assert command("report", "m.epi", "-o", "out").status == 0
    page = Path("out/report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    for picture in re.findall(r"svg\+xml;base64,([^\"]+)", page):
        assert not {
            node.tag.rpartition("}")[2] for node in ElementTree.fromstring(base64.b64decode(picture)).iter()
        } & {"script", "b", "i"}
    assert command("check", "m.epi", "-o", "claims.csv").status == 0
    assert ",'=<script>" in Path("claims.csv").read_text()
    assert compiled("out").startswith(b"%PDF")


def test_a_section_that_cannot_be_computed_says_why_and_the_rest_appears():
    done = epidyn.report(model("k=0.1; X(0)=1; X->: k*X"), output="out")
    page = done.files[0].read_text()
    assert "No infection was found" in page
    assert "Each compartment over time" in page
    assert "section-missing" in [notice.code for notice in done.warnings]


def test_the_example_notebook_runs_and_shows_mathematics_tables_and_plots():
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    markup = "".join(each.get("text/html", "") for each in shown)
    assert all(tag in markup for tag in ("<math", "<table", "<img", 'class="fails"'))
    assert any("image/png" in each for each in shown)


def test_the_peak_is_found_between_the_drawn_points():
    sir = model("N=1000; S(0)=999; I(0)=1; S -> I: 0.5*S*I/N; I ->: 0.2*I")
    epidyn.report(sir, output="out")
    assert f"{1000 - 400 - 400 * math.log(999 / 400):.3f}" in Path("out/report.html").read_text()
