"""Every example in the manual runs, and prints what the manual says.

An `epi`, `csv` or `latex` block whose first line is a comment with a name is saved under that name. In a `console` block each `$` line is
run, and each line after it must appear in the output, with `...` standing for anything.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from kit import ROOT, command, shared

import epidyn

PAGES = [ROOT / "README.md", *sorted(page for page in (ROOT / "docs").glob("*.md") if page.name != "index.md")]
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.S)


def run_console(text):
    for entry in text.split("$ ")[1:]:
        line, *expected = entry.strip().split("\n")
        done = command(*shlex.split(line)[1:])
        assert (done.status > 1) == entry.partition("\n")[2].startswith("Error"), done.err
        # Where lines wrap depends on the terminal.
        printed = " ".join((done.out + done.err).split())
        for each in expected:
            assert re.search(".*".join(re.escape(" ".join(part.split())) for part in each.split("...")), printed), each


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples(page):
    if page.name == "tutorial.md":
        shutil.copy(shared("data", "surveillance", "india_states_tn_kerala_india.csv"), "states.csv")
    for kind, text in BLOCK.findall(page.read_text()):
        assert kind in ("epi", "csv", "latex", "console", "python", "sh")
        if kind in ("epi", "csv", "latex"):
            Path(text.partition("\n")[0][2:]).write_text(text)
        elif kind == "console":
            run_console(text)
        elif kind == "python":
            subprocess.run([sys.executable, "-c", text], check=True)


def test_every_link_leads_somewhere_and_every_page_is_listed():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", re.sub(r"`[^`]*`", "", page.read_text())):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in epidyn.__all__ if f"`{name}" not in text] == []
