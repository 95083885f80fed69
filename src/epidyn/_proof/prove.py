"""Well-posedness and global stability, each proved, refuted, or left undecided."""

from __future__ import annotations

import contextlib
import os
from dataclasses import dataclass, replace
from pathlib import Path

from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import field_notices
from epidyn._equilibria import starts
from epidyn._equilibria.search import titles
from epidyn._errors import InputError
from epidyn._files import refuse_inputs, write_whole
from epidyn._limits import (
    OverLimit,
    as_reason,
    search_limit,
    share_of_limit,
)
from epidyn._model.model import Model, files_of, require_model
from epidyn._model.notices import model_notices
from epidyn._model.statements import grouping_of
from epidyn._proof import saved
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.findings import Conclusion, Finding, Verdict
from epidyn._proof.multigroup import GraphProver
from epidyn._proof.prover import Prover
from epidyn._proof.scope import Given
from epidyn._proof.survey import Survey
from epidyn._proof.writing.lines import sentence
from epidyn._r0.grouped import is_for_numbers
from epidyn._results import Fixed, Notice, Result, View

_WORK = 3e7
_EVIDENCE_WORK = 6e6
# Each question may take this share of what is left, so that one cannot starve the rest.
_SHARES = {
    Conclusion.UNIQUE: 0.25,
    Conclusion.NONNEGATIVE: 0.5,
    Conclusion.BOUNDED: 0.3,
    Conclusion.DISEASE_FREE_GLOBAL: 0.8,
    Conclusion.ENDEMIC_GLOBAL: 0.9,
}


@dataclass(frozen=True, repr=False, eq=False)
class Proofs(Result):
    """The result of `prove`: five findings.

    Each has a `verdict`, which is "proved", "refuted", "undecided" or "not-applicable", and its `reason`. Where they
    apply it also has the `scope` of a proof and its `conditions`, a `counterexample` of values to set, a `theorem` for
    other values, and the `evidence` of many runs.

    Attributes
    ----------
    unique : Finding
        That solutions exist and are unique.
    nonnegative : Finding
        That no compartment goes below zero.
    bounded : Finding
        That solutions stay bounded.
    disease_free_global : Finding
        That the disease-free state is globally stable.
    endemic_global : Finding
        That the endemic state is globally stable.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    unique: Finding
    nonnegative: Finding
    bounded: Finding
    disease_free_global: Finding
    endemic_global: Finding
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import proofs

        return proofs

    def _certificate(self) -> str | None:
        findings = (self.disease_free_global, self.endemic_global)
        return saved.file_text(finding.shown for finding in findings if finding.shown)

    def save_certificate(self, path: str | os.PathLike[str]) -> None:
        """Save the certificate of a proof that is too long to print, so that `prove` can check it again.

        Parameters
        ----------
        path : str or path
            The JSON file to write.

        Raises
        ------
        InputError
            If every proof is printed whole, so that there is no such certificate.
        """
        if (text := self._certificate()) is None:
            raise InputError("There is no certificate to save.", "Only the semidefinite search makes one.")
        refuse_inputs([Path(path)], files_of(self.model))
        write_whole(Path(path), text)


def prove(
    model: Model,
    *,
    at: float | None = None,
    budget: float | None = None,
    seed: int = 0,
    certificate: str | os.PathLike[str] | None = None,
) -> Proofs:
    """Try to prove that a model is well posed and that its equilibria are globally stable.

    Parameters
    ----------
    model : Model
        The model. Each verdict is about its own values, though a proof may cover more.
    at : float, optional
        The time at which to freeze rates that change. Without it, such a model gets no verdict on global stability.
    budget : float, optional
        The seconds to search for, in all. By default the search has a fixed allowance of work, so that its result does
        not depend on how fast or busy the machine is.
    seed : int, optional
        Fixes the starts of the runs that give evidence where global stability is undecided.
    certificate : str or path, optional
        A file from `Proofs.save_certificate`. What it proves is checked against the model, and not searched for again.

    Returns
    -------
    Proofs
        Five findings. One is "proved" only if its certificate passed an exact check.

    Raises
    ------
    InputError
        If the checker rejects the `certificate`.

    Examples
    --------
    >>> import epidyn
    >>> proofs = epidyn.prove(epidyn.load("sir"))
    >>> print(proofs.nonnegative.verdict)
    proved
    """
    require_model(model, "prove")
    field, prover = (
        Field(model, at or 0.0),
        Prover(model, at, Given(frozenset(model.values if is_for_numbers(model) else ()))),
    )
    with search_limit(_WORK, budget):
        checked = {} if certificate is None else saved.checked_again(prover, Path(certificate))
        by_graph, obstacle = _by_graph(model)
        # A small model's own search may find a theorem for all values.
        checked = by_graph | checked if is_for_numbers(model) else checked
        findings = {s: checked.get(s) or _within_limit(prover, s, share) for s, share in _SHARES.items()}
        for subject in [s for s, finding in findings.items() if finding.verdict is Verdict.UNDECIDED]:
            findings[subject] = by_graph.get(subject) or _with_obstacle(findings[subject], subject, obstacle)
        findings |= _with_evidence(prover, findings, seed)
    warnings = model_notices(model) if at is None or prover.changes_with_time else field_notices(model, field)
    unique, nonnegative, bounded, disease_free, endemic = findings.values()
    return Proofs(model, unique, nonnegative, bounded, disease_free, endemic, tuple(warnings))


def _by_graph(model: Model) -> tuple[dict[Conclusion, Finding], str]:
    """What Guo, Li and Shuai's method decides of a grouped model, and why not more."""
    found: dict[Conclusion, Finding] = {}
    try:
        with contextlib.suppress(OverLimit), share_of_limit(0.5):
            for subject, finding in GraphProver(model).findings() if grouping_of(model) else ():
                found.setdefault(subject, finding)
    except Rejected as failure:
        return found, str(failure)
    return found, ""


def _with_obstacle(finding: Finding, subject: Conclusion, obstacle: str) -> Finding:
    if not obstacle or subject not in (Conclusion.DISEASE_FREE_GLOBAL, Conclusion.ENDEMIC_GLOBAL):
        return finding
    remark = sentence("The graph method for many groups does not apply: {}.", obstacle)
    return replace(finding, remarks=(*finding.remarks, remark))


def _within_limit(prover: Prover, subject: Conclusion, share: float) -> Finding:
    try:
        with share_of_limit(share):
            return prover.finding(subject)
    except OverLimit as limit:
        return Finding(Verdict.UNDECIDED, as_reason(limit))
    except Rejected as failure:
        return Finding(Verdict.UNDECIDED, str(failure))


def _with_evidence(prover: Prover, findings: dict[Conclusion, Finding], seed: int) -> dict[Conclusion, Finding]:
    """Where global stability is undecided: what runs from across the region do."""
    subjects = (Conclusion.DISEASE_FREE_GLOBAL, Conclusion.ENDEMIC_GLOBAL)
    undecided = [subject for subject in subjects if findings[subject].verdict is Verdict.UNDECIDED]
    if not undecided or prover.model.equations.is_timed:
        return {}
    try:
        evidence = _evidence(prover.questions.survey, seed)
    except (OverLimit, InputError):
        return {}
    return {subject: replace(findings[subject], evidence=evidence or None) for subject in undecided}


def _evidence(survey: Survey, seed: int) -> Fixed:
    field, steady_states = survey.infection.field, [steady for steady, _ in survey.equilibria]
    begins = starts.spread_starts(field, [steady.state for steady in steady_states], starts.RUNS, seed)
    time = starts.settling_time(field, [root for _, judged in survey.equilibria for root in judged.roots[:1]])
    ends = {title: steady.state for title, steady in zip(titles(steady_states), steady_states, strict=True)}
    return Fixed(starts.where_runs_end(field.model, begins, ends, time, _EVIDENCE_WORK))
