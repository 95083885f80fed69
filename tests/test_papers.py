import re
from pathlib import Path

import pandas
import pytest
from kit import ROOT, command

FIGURES = {"bavithra2023": 4, "bavithra2025": 7, "dickson2022": 10, "bavithra2024": 6, "premkumar2022": 17}
FAILING = {
    "bavithra2023": {"endemic I =": "1.35257.*1.62433", "lyapunov": "E\\(0\\)", "endemic stable if": "no endemic", "endemic globally": "--set .* unstable", "R0 < 1": "3.3429", "I(100)": "1.35"},
    "bavithra2025": {"endemic I =": "1.35257.*1.62433", "endemic stable for all": "22.684465", "nonnegative": "t = 0.030", "S(0.04)": "value is -[1-9]", "E(1.13)": "-700"},
    "dickson2022": {"endemic V =": "is 24.597.*side 18.645", "endemic stable if": "--set .* unstable", "endemic globally": "--set .* unstable", "nonnegative": "lagged", "S(0.": "value is -[1-9]", "total'": "mu12", "R0 = ": "0.7199"},
    "bavithra2024": {"total'": "eta9\\*I", "I(100)": "568", "endemic stable if": "no endemic"},
    "premkumar2022": {"elasticity beta1": "0.65306", "elasticity alpha1": "is 0.001397", "elasticity alpha2": "is 0.000991"},
}  # fmt: skip


@pytest.mark.parametrize("name", FIGURES)
def test_a_paper_has_its_figures_and_exactly_its_known_faults(name):
    (paper,) = command("reproduce", name, "-o", "out", "--json").json["papers"]
    assert len(paper["figures"]) == FIGURES[name]
    page = Path(paper["page"]).read_text()
    for figure in map(Path, paper["figures"]):
        assert figure.read_bytes().startswith(b"\x89PNG")
        assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert len(pandas.read_csv(figure.with_suffix(".csv"), low_memory=False)) > 5
        assert f'src="{figure.name}"' in page
    assert f'href="{name}/index.html"' in Path("out/index.html").read_text()
    met = set()
    for claim in (claim for claim in paper["claims"] if claim["verdict"] == "fails"):
        (opening,) = (key for key in FAILING[name] if claim["text"].startswith(key))
        assert re.search(FAILING[name][opening], claim["reason"])
        met.add(opening)
    assert met == set(FAILING[name])
    assert next(claim for claim in paper["claims"] if claim["text"].startswith("R0 = "))["verdict"] == "holds"
    undecided = [claim["text"] for claim in paper["claims"] if claim["verdict"] == "undecided"]
    assert all(f"`{text}`" in (ROOT / "docs" / "papers.md").read_text() for text in undecided)
    if name == "bavithra2025":
        assert pandas.read_csv("out/bavithra2025/figure-02.csv")["E"].min() == pytest.approx(-70_056, rel=0.01)


def test_an_unknown_paper():
    done = command("reproduce", "dickson")
    assert done.status == 2
    assert "dickson2022" in done.err
