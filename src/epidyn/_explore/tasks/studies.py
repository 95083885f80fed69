"""The longer computations, each set as its command sets it."""

from __future__ import annotations

import base64
import io
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import epidyn
from epidyn._explore.tasks.question import Part, Question
from epidyn._model.model import Model
from epidyn._present.document import Block, Items
from epidyn._present.output import blocks_of

_STUDIES: dict[str, Callable[[Model, Mapping[str, Any]], Any]] = {
    "analysis": lambda model, _: epidyn.analyze(model),
    "proofs": lambda model, _: epidyn.prove(model),
    "bifurcation": lambda model, form: epidyn.bifurcation(
        model, {form["parameter"]: (_number(form, "low"), _number(form, "high"))}
    ),
    "sensitivity": lambda model, form: epidyn.sensitivity(model, form["measure"], method=form["method"]),
    "stochastic": lambda model, form: epidyn.stochastic(
        model, runs=int(_number(form, "runs")), seed=int(_number(form, "seed"))
    ),
}


def study(question: Question) -> Iterator[Part]:
    from epidyn._present import html

    if (name := question.fields["study"]) == "report":
        yield _report(question)
    else:
        yield {"html": html.fragment(_blocks(_STUDIES[name](question.model, question.fields.get("form", {}))))}


def _number(form: Mapping[str, Any], key: str) -> float:
    from epidyn._language.reader import read_constant
    from epidyn._model.evaluation import as_float

    return as_float(read_constant(str(form[key]), key.capitalize()))


def _blocks(result: Any) -> list[Block]:
    """The findings come first, as in a report."""
    findings = list(result._view().findings(result))
    return [*[Items(findings, "findings")] * bool(findings), *blocks_of(result)]


def _report(question: Question) -> Part:
    """It is written among the scratch files, and leaves as a download."""
    from epidyn._present import html

    with tempfile.TemporaryDirectory(dir=question.scratch) as folder:
        written = epidyn.report(question.model, output=folder)
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packing:
            for path in written.files:
                packing.write(path, Path(f"{question.model.name}-report") / path.relative_to(folder))
        return {
            "html": html.fragment([Items(written._findings, "findings")]),
            "page": written.files[0].read_text("utf-8"),
            "archive": base64.b64encode(archive.getvalue()).decode(),
        }
