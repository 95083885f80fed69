"""What the tests share: short ways to write a model, to run a command, and to find outside files."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import epidyn
from epidyn._cli.main import main
from epidyn._dynamics.field import Field
from epidyn._infection.inference import find_infection
from epidyn._r0.many_draws import r0_at

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "tests" / "models"


def model(statements):
    """A model from statements separated by semicolons."""
    return epidyn.parse(statements.replace(";", "\n"))


def stored(name):
    return epidyn.load(MODELS / f"{name}.epi")


def open_sir(incidence="beta*S*I", more=""):
    """With 500 people at rest, and R0 = 25/6 under mass action."""
    return model(
        f"L=10; mu=0.02; g=0.1; beta=0.001; {more}; S(0)=490; I(0)=10; R(0)=0;"
        f"S' = L - {incidence} - mu*S; I' = {incidence} - (g + mu)*I; R' = g*I - mu*R"
    )


def infected_and_r0(subject):
    """Without the rest of an analysis, which takes far longer."""
    return set(find_infection(Field(subject)).infected), r0_at(subject, {})


def judge(base, text):
    """The verdict on one claim, put in place of the model's own."""
    base = model(base) if isinstance(base, str) else base
    lines = [line for line in base.to_text().splitlines() if not line.startswith("claim:")]
    (found,) = epidyn.check(epidyn.parse("\n".join([*lines, f"claim: {text}"]))).claims
    return found


def codes(result):
    return [notice.code for notice in result.warnings]


def shared(*parts):
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"../shared/{'/'.join(parts)} is not beside this checkout")
    return path


def program(name):
    if (found := shutil.which(name)) is None:
        (pytest.fail if os.environ.get("EPIDYN_TEST_EVERYTHING") else pytest.skip)(f"{name} is not installed")
    return found


def compiled(folder):
    done = subprocess.run(
        [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "report.tex"],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stdout[-2000:]
    return (Path(folder) / "report.pdf").read_bytes()


def agrees(found, name, means, sds=None, within=4):
    """Each within so many of its own standard errors."""
    for part, expected in (("mean", means), ("sd", sds)):
        if expected is not None:
            gaps = np.abs(getattr(found, part)[name] - expected)
            assert (gaps <= within * found.errors[part][name] + 1e-9).all(), (
                part,
                getattr(found, part)[name],
                expected,
            )


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["epidyn", *map(str, arguments)]),
        mock.patch.dict(os.environ, EPIDYN_DEBUG="1"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())


GROUPED = Path(__file__).parent / "models" / "groups"
