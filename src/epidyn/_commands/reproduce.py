"""Each source paper as a page: its figures redrawn, its tables, and its claims judged."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from epidyn._analysis.analyze import analyze
from epidyn._catalog import load, papers
from epidyn._claims.check import Checks, check
from epidyn._claims.judgement import Judgement
from epidyn._commands.figure_numbers import numbers_of
from epidyn._commands.writing import require_folder, write_folder
from epidyn._data.series import data
from epidyn._model.model import Model, data_path
from epidyn._present import html
from epidyn._present.document import Block, Document, Figure, Heading, Items, Link, Paragraph, Table, joined, say
from epidyn._present.figures.plates import plate
from epidyn._present.figures.printer import Printer
from epidyn._present.output import table_of
from epidyn._present.typesetting import Typesetter
from epidyn._present.views import analysis, checks, description
from epidyn._progress import progress
from epidyn._results import Notice, Result, View

_DOTS = 150
Files = dict[str, str | bytes]


@dataclass(frozen=True)
class ReproducedPaper:
    name: str
    page: Path
    figures: tuple[Path, ...]
    """The PNG files, in the paper's order. Beside each are a PDF and a CSV of the same name."""
    claims: tuple[Judgement, ...]
    _checks: tuple[Checks, ...]


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction(Result):
    """The result of `reproduce`.

    Attributes
    ----------
    index : Path
        The page that links to each paper's.
    papers : tuple of ReproducedPaper
        Each with its `name`, its `page`, the PNG files of its `figures`, and its judged `claims`.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    papers: tuple[ReproducedPaper, ...]
    index: Path
    warnings: tuple[Notice, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import reproduction

        return reproduction


def reproduce(paper: str | None = None, *, output: str | os.PathLike[str] | None = None, seed: int = 0) -> Reproduction:
    """Redraw the figures of the source papers, and judge their claims.

    Parameters
    ----------
    paper : str, optional
        "premkumar2022", "dickson2022", "bavithra2023", "bavithra2024" or "bavithra2025". By default all five.
    output : str or path, optional
        The folder to write into, by default "papers".
    seed : int, optional
        Fixes whatever is random.

    Returns
    -------
    Reproduction
        Each paper's page, figures and claims.

    Examples
    --------
    >>> import epidyn
    >>> (paper,) = epidyn.reproduce("bavithra2023", output="papers").papers
    >>> paper.page.as_posix(), len(paper.figures)
    ('papers/bavithra2023/index.html', 4)
    """
    folder = Path("papers" if output is None else output)
    require_folder(folder)
    chosen = {name: papers.paper_named(name) for name in (papers.NAMES if paper is None else [paper])}
    files: Files = {}
    done = []
    with progress(len(chosen)) as advance, Printer(_DOTS) as printer:
        for name, source in chosen.items():
            figures = list(_figures(name, source, seed, files, printer))
            judged = tuple(check(load(model)) for model in source.models)
            page = Document(source.title, source.citation, [*_page(source, judged, figures)])
            files[f"{name}/index.html"] = html.page(page)
            claims = tuple(claim for each in judged for claim in each.claims)
            pictures = tuple(folder / name / figure.file for figure in figures)
            done.append(ReproducedPaper(name, folder / name / "index.html", pictures, claims, judged))
            advance(len(done))
        files |= printer.collect()
    earlier = [name for name in papers.NAMES if name not in chosen and (folder / name / "index.html").exists()]
    files["index.html"] = html.page(Document("The source papers, reproduced", "", [*_index(done, earlier)]))
    write_folder(folder, files)
    return Reproduction(tuple(done), folder / "index.html")


def _figures(name: str, source: papers.Paper, seed: int, files: Files, printer: Printer) -> Iterator[Figure]:
    for number, each in enumerate(source.figures(seed), start=1):
        drawings = [partial(panel.result.plot, *panel.names, **panel.options) for panel in each.panels]
        draw, stem = cache(partial(plate, drawings, each.columns)), f"figure-{number:02}"
        printer.order(draw(), {f"{name}/{stem}.{kind}": kind for kind in ("png", "pdf")})
        files[f"{name}/{stem}.csv"] = numbers_of(each)
        links = joined(Link(kind.upper(), f"{stem}.{kind}") for kind in ("png", "pdf", "csv"))
        yield Figure(stem, say("{} As {}.", each.caption, links), draw, f"{stem}.png")


def _page(source: papers.Paper, judged: tuple[Checks, ...], figures: list[Figure]) -> Iterator[Block]:
    yield Items([checks.tally([claim for each in judged for claim in each.claims]), *source.notes], "findings")
    yield Heading("Figures")
    yield from figures
    for each in judged:
        yield Heading(each.model.title)
        yield from _tables(each.model)
        yield Heading("What is computed", 2)
        yield Items(list(analysis.findings(analyze(each.model))))
        yield Heading("What the paper claims", 2)
        yield from checks.blocks(each)


def _tables(model: Model) -> Iterator[Block]:
    math = Typesetter(model)
    yield from description.equations(model, math)
    yield from description.tables(model, math)
    if path := data_path(model):
        header, rows = table_of(data(path))
        cells = [[f"{cell:,.0f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
        third = -(-len(cells) // 3)
        side_by_side = [[cell for row in cells[k::third] for cell in row] for k in range(third)]
        yield Table("The data.", [*header] * 3, side_by_side, ("l" + "r" * (len(header) - 1)) * 3)


def _index(done: list[ReproducedPaper], earlier: list[str]) -> Iterator[Block]:
    yield Paragraph("Every figure is redrawn from the paper's equations and values, and every verdict is computed.")
    summaries = {each.name: say(f" {len(each.figures)} figures. {{}}", checks.tally(each.claims)) for each in done}
    sources = {name: papers.paper_named(name) for name in papers.NAMES if name in summaries or name in earlier}
    entries = [
        say("{}. {}.{}", Link(source.title, f"{name}/index.html"), source.citation, summaries.get(name, ""))
        for name, source in sources.items()
    ]
    yield Items(entries, "claims")
