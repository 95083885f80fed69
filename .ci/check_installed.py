"""Run by an installed epidyn's Python, outside the checkout: each kind of model, each library, and the main jobs."""

import json
import math
import os
import subprocess
import sys
import urllib.request
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import epidyn


def final(statements, time):
    model = epidyn.parse(statements.replace(";", "\n"))
    return epidyn.simulate(model, at=[time])["X"][0]


def command(*words):
    done = subprocess.run([sys.executable, "-m", "epidyn", *words], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, f"epidyn {' '.join(words)}\n{done.stderr}"
    return done.stdout


def ordinary_model():
    np.testing.assert_allclose(final("X(0) = 0.01; X' = X*(1 - X)", 5), 1 / (1 + 99 * math.exp(-5)), rtol=1e-8)


def stiff_model():
    """Robertson's reactions, which no explicit method takes this far."""

    def rates(_, state):
        x, y, z = state
        return [-0.04 * x + 1e4 * y * z, 0.04 * x - 1e4 * y * z - 3e7 * y**2, 3e7 * y**2]

    expected = solve_ivp(rates, (0, 1e6), [1, 0, 0], method="LSODA", rtol=1e-11, atol=1e-18).y[0, -1]
    text = "X(0) = 1; Y(0) = 0; Z(0) = 0; X -> Y : 0.04*X; Y -> X : 1e4*Y*Z; Y -> Z : 3e7*Y^2"
    np.testing.assert_allclose(final(text, 1e6), expected, rtol=1e-6)


def delay_model():
    """By the method of steps, X(3) = 1 - 3 + 2 - 1/6."""
    np.testing.assert_allclose(final("X(0) = 1; X' = -X(t - 1)", 3), -1 / 6, rtol=1e-8)


def caputo_model():
    """The Mittag-Leffler function of order 1/2 at -z is erfcx(z)."""
    np.testing.assert_allclose(final("order: 0.5; X(0) = 1; X' = -X", 4), erfcx(2), rtol=1e-7)


def report():
    command("report", "multidose-india")
    page = Path("multidose-india-report/report.html").read_text("utf-8")
    assert "44,740" in page
    assert "could not be computed" not in page


def reproduce():
    command("reproduce", "-o", "papers")
    assert len(list(Path("papers").glob("*/figure-01.png"))) == 5


def posterior():
    """Poisson counts under a gamma prior have a gamma posterior, here with a mean of 12/5."""
    Path("counts.csv").write_text("t,n\n1,3\n2,0\n3,5\n4,2\n")
    model = epidyn.parse("r = 3\nX(0) = 0\nX' = r\ncount n = r\nprior r ~ gamma(2, 1)")
    found = epidyn.fit(model, "counts.csv", noise="poisson", bayes=True).posterior["r"]
    assert abs(found.mean - 2.4) < 0.05
    assert found.rhat < 1.01


def chance():
    """Each method compiles, and a constant inflow gives Poisson's mean and variance."""
    for method in ("exact", "leap", "diffusion"):
        found = epidyn.stochastic(epidyn.parse("X(0) = 100\n-> X : 400"), runs=4000, method=method, at=[1])
        np.testing.assert_allclose([found.mean["X"][0], found.sd["X"][0]], [500, 20], atol=1.3)


def manuscript():
    Path("paper.tex").write_text(r"\[ \dot X = -\mu X \] where $\mu = 1/4$ and $X(0) = 8$.")
    command("convert", "paper.tex", "paper.epi")
    np.testing.assert_allclose(epidyn.simulate(epidyn.load("paper.epi"), at=[4])["X"], 8 / math.e)


def page():
    """The wheel holds the page's files, and Plotly's holds its script."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with epidyn.explore("sir", browser=False) as served:
        for name in ("main.js", "plotly.min.js"):
            assert direct.open(served.address + name).status == 200
        question = json.dumps({"text": "X(0) = 1\nX' = -X"}).encode()
        answer = direct.open(served.address + "tasks/run", question).read()
    assert answer
    assert b'"error"' not in answer, answer


def workbook():
    rows = "".join(f'<row><c t="n"><v>{day}</v></c><c t="n"><v>{10 + day**2}</v></c></row>' for day in range(9))
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("day", "cases"))
    with zipfile.ZipFile("cases.xlsx", "w") as book:
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        link = f'<Relationship Id="r0" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
        book.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
        book.writestr("xl/workbook.xml", '<workbook><sheets><sheet name="a" r:id="r1"/></sheets></workbook>')
        link = f'<Relationship Id="r1" Type="{kind}/worksheet" Target="worksheets/sheet1.xml"/>'
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{link}</Relationships>")
        sheet = f"<worksheet><sheetData><row>{header}</row>{rows}</sheetData></worksheet>"
        book.writestr("xl/worksheets/sheet1.xml", sheet)
    command("data", "cases.xlsx", "-o", "cases.csv")
    assert float(Path("cases.csv").read_text("utf-8").split(",")[-1]) == 74


def sbml():
    model = epidyn.load("seir")
    epidyn.convert(model, "seir.xml")
    np.testing.assert_allclose(epidyn.simulate(epidyn.load("seir.xml"))["I"], epidyn.simulate(model)["I"], rtol=1e-7)


def cluster():
    from distributed import LocalCluster

    sweep = ("sweep", "sir", "--vary", "beta=0.2:0.6:100", "--measure", "peak:I", "--json")
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None) as own:
        assert command(*sweep, "--scheduler", own.scheduler_address) == command(*sweep)


def certificate():
    """The semidefinite search and the ball arithmetic have libraries of their own."""
    assert epidyn.prove(epidyn.load("seiqrv")).endemic_global.verdict == "proved"


MODELS = (ordinary_model, stiff_model, delay_model, caputo_model)
PLAIN = (*MODELS, posterior, chance, manuscript, page, workbook, report)
CHECKS = {
    "newest": (*PLAIN, reproduce),
    "oldest": (*PLAIN, certificate),
    "extras": (sbml, cluster),
}

if __name__ == "__main__":
    assert Path(epidyn.__file__).is_relative_to(sys.prefix), "this is not the installed epidyn"
    os.environ["EPIDYN_DEBUG"] = "1"
    for check in CHECKS[sys.argv[1]]:
        check()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"Python {sys.version.split()[0]}, {libraries}:", *(check.__name__ for check in CHECKS[sys.argv[1]]), "ok")
