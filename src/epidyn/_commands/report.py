"""Everything about a model, as one document."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import epidyn
from epidyn._commands import sections
from epidyn._commands.writing import page_and_article, require_folder, write_folder
from epidyn._errors import ComputationError, listing
from epidyn._files import refuse_inputs
from epidyn._fitting.fit import Fit, against_data, fit
from epidyn._language.rewriting import source_text
from epidyn._model.model import Model, files_of, require_model, table_files_of
from epidyn._present.document import Block, Document, Heading, Items, Listing, Paragraph, Text
from epidyn._present.figures.printer import Printer
from epidyn._results import Notice, Result, View

_ONLY_FOR_FITTING = ("free", "profile", "forecast", "holdout", "starts", "bayes", "draws", "r0_at")
_NOT_OF_THE_RESULT = ("threads", "scheduler")
_FLAGS = {"columns": "column", "first": "from", "last": "to"}


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    """The result of `report`.

    Attributes
    ----------
    files : tuple of Path
        What was written, the HTML page first.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    files: tuple[Path, ...]
    warnings: tuple[Notice, ...]
    _findings: tuple[Text, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import report

        return report


def report(
    model: Model,
    data: Any = None,
    *,
    output: str | os.PathLike[str] | None = None,
    save: str | os.PathLike[str] | None = None,
    seed: int = 0,
    stochastic: bool = False,
    **fitting: Any,
) -> Report:
    """Write a model's whole analysis as an HTML page and a LaTeX article.

    Parameters
    ----------
    model : Model
        The model. The analysis is of its given values, even where it is also fitted.
    data : str, path, pandas.DataFrame or Data, optional
        The observations, by default those of the model's `data:` line. They are fitted if the model has a
        `free:` line or an option asks for a fit, and else only drawn beside the model.
    output : str or path, optional
        The folder to write into. By default the model's name with "-report" after it.
    save : str or path, optional
        A .epi file for the fitted model.
    seed : int, optional
        Fixes whatever is random.
    stochastic : bool, optional
        Adds a section on stochastic runs. A model with a `wiener:` line always has one.
    **fitting
        The options of `fit`.

    Returns
    -------
    Report
        The files that were written. A section that cannot be computed says why, and raises nothing.

    Examples
    --------
    >>> import epidyn
    >>> written = epidyn.report(epidyn.load("sir"), output="sir-report")
    >>> written.files[0].as_posix()
    'sir-report/report.html'
    """
    require_model(model, "report", at_any_size=True)
    folder = Path(f"{model.name}-report" if output is None else output)
    inputs = [*files_of(model), Path(data) if isinstance(data, str | os.PathLike) else getattr(data, "path", None)]
    require_folder(folder)
    refuse_inputs([Path(save)] if save else [], inputs)
    fitted: Fit | ComputationError | None
    try:
        fitted = _fitted(model, data, bool(save), seed, fitting)
    except ComputationError as error:
        fitted = error
    with Printer() as printer:
        page = sections.draft(model, fitted, seed, stochastic)
        record = _record(
            model, fitted if isinstance(fitted, Fit) else None, seed, {**fitting, "stochastic": stochastic}
        )
        warnings = _once_each(page.warnings)
        blocks = [*_body(page, warnings), *record]
        contents = page_and_article(Document(model.title or model.name, model.source, blocks), printer)
    if page.certificate:
        contents["certificate.json"] = page.certificate
    files = write_folder(folder, contents, inputs)
    if save and isinstance(fitted, Fit):
        fitted.save(save)
        files += (Path(save),)
    return Report(model, files, warnings, tuple(page.findings))


def _once_each(warnings: Iterable[Notice]) -> tuple[Notice, ...]:
    """Each result says the same of the model itself, and once is enough."""
    first: dict[object, Notice] = {}
    for notice in warnings:
        first.setdefault(notice.code if notice.code in ("caputo-units", "time-dependent") else notice, notice)
    return tuple(first.values())


def _body(page: sections.Draft, warnings: tuple[Notice, ...]) -> Iterator[Block]:
    yield Items(page.findings or ["Nothing could be computed."], "findings")
    yield from page.blocks
    if warnings:
        yield Heading("Cautions")
        yield Items([notice.message for notice in warnings], "warnings")


def _fitted(model: Model, data: Any, saving: bool, seed: int, options: Mapping[str, Any]) -> Fit | None:
    asked = saving or any(options.get(key) for key in _ONLY_FOR_FITTING)
    if data is None and not model.data and not (asked or options.get("observe")):
        return None
    if asked or model.free:
        return fit(model, data, seed=seed, **options)
    return against_data(
        model,
        data,
        **{k: v for k, v in options.items() if k not in (*_ONLY_FOR_FITTING, *_NOT_OF_THE_RESULT, "errors")},
    )


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        is_default = (
            value is None
            or value is False
            or (key, value) in (("noise", "normal"), ("forecast", 0), ("errors", "independent"))
        )
        if is_default or key in _NOT_OF_THE_RESULT:
            continue
        flag = f"--{_FLAGS.get(key, key.replace('_', '-'))}"
        if value is True:
            yield flag
        else:
            for argument in _arguments(key, value):
                yield from (flag, argument)


def _arguments(key: str, value: Any) -> Iterator[str]:
    """One for each time that the flag is repeated."""
    if not isinstance(value, Mapping):
        yield from map(str, value if isinstance(value, list | tuple) else [value])
        return
    for name, given in value.items():
        if given is None:
            yield name
        elif key == "free":
            yield f"{name}={float(given[0])!r}:{float(given[1])!r}"
        else:
            yield from (f"{name}={each}" for each in _arguments(key, given))


def _record(model: Model, fitted: Fit | None, seed: int, options: Mapping[str, Any]) -> Iterator[Block]:
    path = fitted and fitted.data.path
    command = shlex.join(
        ["epidyn", "report", "model.epi", *([path.name] if path else []), *_flags(options), "--seed", str(seed)]
    )
    yield Heading("How to rerun this report")
    checksum = (
        f" The data file {path.name} has the SHA-256 checksum" if fitted and path and fitted.data.checksum else ""
    )
    yield Paragraph(f"It was made by epidyn {epidyn.__version__} with the seed {seed}.{checksum}")
    yield from [Listing(fitted.data.checksum or "")] if fitted and checksum else []
    tables = dict.fromkeys(path.name for path in table_files_of(model))
    inputs = f" It reads {listing(tables)}, named relative to model.epi." if tables else ""
    yield Paragraph(f"Save the text below as model.epi, and run this command.{inputs}")
    yield Listing(command)
    yield Listing(source_text(model))
