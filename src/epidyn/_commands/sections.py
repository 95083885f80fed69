"""The sections of a report, in a paper's order. One that cannot be computed says why, and the rest go on."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from epidyn._analysis.analyze import Analysis, analyze
from epidyn._analysis.portrait import portrait
from epidyn._bifurcation.bifurcation import bifurcation
from epidyn._chance.stochastic import stochastic_for_report
from epidyn._claims.check import check
from epidyn._commands.ranges_of_interest import pair_of_interest, ranges_of_interest
from epidyn._commands.show import show
from epidyn._control.control import control_for_report
from epidyn._errors import EpidynError, listing
from epidyn._fitting.result import Fit
from epidyn._limits import (
    limited,
)
from epidyn._measures.of_draws import peaks_of
from epidyn._measures.rt import with_rt
from epidyn._model.groups.overview import main_outputs
from epidyn._model.model import Model
from epidyn._present.document import Block, Figure, Heading, Paragraph, Text
from epidyn._present.views import (
    analysis,
    checks,
    control,
    description,
    final_size,
    fit,
    proofs,
    reproduction_number,
    seasons,
    sensitivity,
    simulation,
    stochastic,
    strains,
)
from epidyn._present.views import bifurcation as bifurcation_view
from epidyn._present.views import portrait as portrait_view
from epidyn._proof.prove import Proofs, prove
from epidyn._results import Notice
from epidyn._sensitivity.sensitivity import Sensitivity
from epidyn._sensitivity.sensitivity import sensitivity as find_sensitivity
from epidyn._solve.simulation import simulate_as_rates

Found = TypeVar("Found")

_WORK_EACH = 4e7
_WORK_OF_A_DIAGRAM = 1e7
_MOST_SUMMARISED = 60


@dataclass
class Draft:
    model: Model
    seed: int
    blocks: list[Block] = field(default_factory=list)
    findings: list[Text] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    certificate: str | None = None

    def attempt(self, title: str, compute: Callable[[], Found], work: float = _WORK_EACH) -> Found | EpidynError:
        try:
            with limited(work):
                found = compute()
        except EpidynError as error:
            self.warnings.append(Notice("section-missing", f"{title}: {error.message}"))
            return error
        self.warnings += getattr(found, "warnings", ())
        return found

    def section(self, title: str, found: Any, blocks: Callable[[Any], Iterable[Block]]) -> None:
        self.blocks.append(Heading(title))
        if isinstance(found, EpidynError):
            self.blocks.append(Paragraph(f"This could not be computed. {found.message} {found.hint}".strip()))
        else:
            self.blocks += blocks(found)

    def note(self, found: Any, findings: Callable[[Any], Iterable[Text]]) -> None:
        self.findings += [] if isinstance(found, EpidynError) else findings(found)


def draft(model: Model, fitted: Fit | EpidynError | None, seed: int, with_chance: bool) -> Draft:
    page = Draft(model, seed)
    found = page.attempt("The analysis", lambda: analyze(model))
    proved = page.attempt("The proofs", lambda: prove(model, seed=seed))
    has_r0 = isinstance(found, Analysis) and bool(found.r0.elasticities) and not found.is_numerical
    elasticities = page.attempt("Sensitivity", lambda: find_sensitivity(model)) if has_r0 and model.values else None
    if fitted:
        page.note(fitted, fit.findings)
        if isinstance(fitted, Fit) and fitted.estimates:
            page.findings.append("What follows is at the given values, not the fitted ones.")
    if model.wiener:
        page.findings.append("R0, the equilibria and the theorems are those of the model without its noise.")
    page.note(found, analysis.findings)
    page.note(proved, proofs.findings)
    page.section("The model", show(model), description.blocks)
    references = _add_theory(page, found, proved, elasticities)
    if elasticities is not None:
        page.note(elasticities, sensitivity.findings)
        page.section("Sensitivity", elasticities, lambda _: _sensitivity(page, elasticities))
    _add_simulation(page)
    if with_chance or model.wiener:
        _add_chance(page)
    if model.aims and model.aims.controls:
        _add_control(page)
    if fitted:
        _add_fit(page, fitted)
    if model.claims:
        judged = page.attempt("The claims", lambda: check(model))
        page.note(judged, checks.findings)
        page.section("Claims", judged, checks.blocks)
    if references:
        page.section("References", references, list)
    return page


def _add_theory(
    page: Draft,
    found: Analysis | EpidynError,
    proved: Proofs | EpidynError,
    elasticities: Sensitivity | EpidynError | None,
) -> list[Block]:
    """The sections from well-posedness to bifurcation. Returns the works that they cite."""
    well_posedness, global_stability, references = (
        ([], [], []) if isinstance(proved, EpidynError) else proofs.sections(proved)
    )
    page.certificate = None if isinstance(proved, EpidynError) else proved._certificate()
    page.section("Well-posedness", proved, lambda _: well_posedness)
    r0 = functools.partial(reproduction_number.blocks, with_elasticities=not isinstance(elasticities, Sensitivity))
    page.section("The basic reproduction number", found, r0)
    if isinstance(found, Analysis):
        page.blocks += seasons.blocks(found)
        page.section("Equilibria and local stability", found, analysis.equilibria)
        page.blocks += [*strains.blocks(found), *final_size.blocks(found)]
        page.section("Global stability", proved, lambda _: global_stability)
    if isinstance(found, Analysis) and not found.is_numerical:
        page.section("Bifurcation", found, lambda _: _dynamics(page, found, elasticities))
    return references


def _add_simulation(page: Draft) -> None:
    run = page.attempt("The simulation", lambda: simulate_as_rates(page.model))
    page.section("Simulation", run, lambda _: _simulation(page, run))
    if isinstance(run, EpidynError):
        page.findings.append(run.message)
    else:
        page.findings += [notice.message for notice in run.warnings if notice.code == "negative"][:1]


def _add_chance(page: Draft) -> None:
    found = page.attempt("Stochastic runs", lambda: stochastic_for_report(page.model, page.seed))
    page.note(found, stochastic.findings)
    page.section("Stochastic runs", found, stochastic.blocks)


def _add_control(page: Draft) -> None:
    # Each strategy has a limit of work of its own.
    found = page.attempt("Optimal control", lambda: control_for_report(page.model, page.seed), math.inf)
    page.note(found, control.findings)
    page.section("Optimal control", found, control.blocks)


def _add_fit(page: Draft, fitted: Fit | EpidynError) -> None:
    if isinstance(fitted, Fit):
        page.warnings += fitted.warnings
    else:
        page.warnings.append(Notice("section-missing", f"The fit: {fitted.message}"))
    title = "The model and its data" if isinstance(fitted, Fit) and not fitted.estimates else "The fit to the data"
    page.section(title, fitted, fit.blocks)


def _simulation(page: Draft, run: Any) -> Iterator[Block]:
    yield Figure("trajectories", "Each compartment over time, at the given values, on its own scale.", run.plot)
    yield from simulation.by_group(run)
    with contextlib.suppress(EpidynError), limited(_WORK_OF_A_DIAGRAM):
        yield from simulation.rt_figure(with_rt(run))
    names = main_outputs(page.model)[:_MOST_SUMMARISED]
    peaks = page.attempt("The peaks", lambda: peaks_of(page.model, names))
    yield simulation.summary(run, names, None if isinstance(peaks, EpidynError) else peaks)
    yield from simulation.events(run)


def _sensitivity(page: Draft, elasticities: Any) -> Iterator[Block]:
    yield from sensitivity.blocks(elasticities)
    if len(elasticities.curves) > 1:
        ranks = page.attempt(
            "Rank correlations",
            lambda: find_sensitivity(page.model, method="prcc", vary=list(elasticities.curves), seed=page.seed),
        )
        yield from () if isinstance(ranks, EpidynError) else sensitivity.blocks(ranks)


def _dynamics(page: Draft, found: Analysis, elasticities: Any) -> Iterator[Block]:
    ranges = list(dict(ranges_of_interest(found, elasticities)).items())[:3]
    for name, limits in ranges:
        diagram = page.attempt(
            f"The bifurcation in {name}",
            functools.partial(bifurcation, page.model, {name: limits}),
            _WORK_OF_A_DIAGRAM,
        )
        if isinstance(diagram, EpidynError):
            yield Paragraph(f"The bifurcation in {name} could not be computed. {diagram.message}")
        else:
            if diagram.threshold is not None or diagram.cycles:
                # Two diagrams may find the same cycle.
                page.findings += [each for each in bifurcation_view.findings(diagram) if each not in page.findings]
            yield from bifurcation_view.blocks(diagram)
    if pair := pair_of_interest(found):
        title = f"The chart of {listing(pair)}"
        chart = page.attempt(title, functools.partial(bifurcation, page.model, pair), _WORK_OF_A_DIAGRAM)
        if isinstance(chart, EpidynError):
            yield Paragraph(f"{title} could not be computed. {chart.message}")
        else:
            yield from bifurcation_view.blocks(chart)
    if not ranges:
        yield Paragraph(
            "No single parameter was found that brings R0 to 1 or changes the stability, so there is no diagram."
        )
    if len(page.model.names) > 1:
        count = len(page.warnings)
        paths = page.attempt("The phase portrait", lambda: portrait(page.model, seed=page.seed))
        # Its runs are from made-up starts, so what they warn of is not about the model's own run.
        del page.warnings[count:]
        yield (
            Paragraph(f"The phase portrait could not be drawn. {paths.message}")
            if isinstance(paths, EpidynError)
            else Figure("portrait", portrait_view.caption(paths), paths.plot)
        )
