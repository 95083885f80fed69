"""Well-posedness and global stability, each proved, refuted, or left undecided."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import field_notices
from epidyn._equilibria import starts
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.search import find_equilibria, local_stability, titles
from epidyn._errors import InputError
from epidyn._infection.inference import Infection, find_infection
from epidyn._limits import (
    OverLimit,
    as_reason,
    search_limit,
    share_of_limit,
)
from epidyn._model.model import Model, require_model
from epidyn._model.notices import model_notices
from epidyn._proof import well_posedness
from epidyn._proof.checker.signs import Rejected
from epidyn._proof.findings import Finding, Verdict
from epidyn._proof.global_stability import LongRun, disease_free_finding, endemic_finding
from epidyn._proof.settings import settings
from epidyn._results import Fixed, Notice, Result, View

_WORK = 3e7
_EVIDENCE_WORK = 6e6


@dataclass(frozen=True, repr=False, eq=False)
class Proofs(Result):
    """The result of `prove`: five findings.

    Each has a `verdict`, which is "proved", "refuted", "undecided" or "not-applicable", and its `reason`. Where they
    apply it also has the `scope` of a proof, a `counterexample` of values to set, a `theorem` for other values, and the
    `evidence` of many runs.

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


def prove(model: Model, *, at: float | None = None, budget: float | None = None, seed: int = 0) -> Proofs:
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

    Returns
    -------
    Proofs
        Five findings. One is "proved" only if its certificate passed an exact check.

    Examples
    --------
    >>> import epidyn
    >>> proofs = epidyn.prove(epidyn.load("sir"))
    >>> print(proofs.nonnegative.verdict)
    proved
    """
    require_model(model)
    field = Field(model, at or 0.0)
    with search_limit(_WORK, budget):
        actual = cache(lambda: list(settings(field, frozen=at is not None)))
        infection = cache(lambda: _infection(field))
        long_run = cache(lambda: _long_run(infection() or find_infection(field)))

        def globally(judge: Callable[[LongRun], Finding]) -> Finding:
            if infection() is None:
                return Finding(Verdict.NOT_APPLICABLE, "the model has no infection; an 'infected:' line can name one")
            if at is None and (model.equations.is_timed or model.events):
                return Finding(Verdict.NOT_APPLICABLE, "the model changes with time; use --at to freeze it at one time")
            return judge(long_run())

        unique = _within_limit(lambda: well_posedness.uniqueness(actual()), 0.25)
        nonnegative = _within_limit(lambda: well_posedness.nonnegativity(actual()), 0.5)
        bounded = _within_limit(
            lambda: well_posedness.boundedness(actual(), nonnegative, getattr(infection(), "infected", ())), 0.3
        )
        stable = [_within_limit(partial(globally, judge), 0.6) for judge in (disease_free_finding, endemic_finding)]
        if (
            any(finding.verdict is Verdict.UNDECIDED for finding in stable)
            and long_run.cache_info().currsize
            and not model.equations.is_timed
        ):
            evidence = _evidence(long_run(), seed)
            stable = [
                replace(f, evidence=evidence) if f.verdict is Verdict.UNDECIDED and evidence else f for f in stable
            ]
    warnings = model_notices(model) if at is None else field_notices(model, field)
    return Proofs(model, unique, nonnegative, bounded, stable[0], stable[1], tuple(warnings))


def _within_limit(attempt: Callable[[], Finding], share: float) -> Finding:
    """Each theorem gets a share of what is left, so that one cannot starve the rest."""
    try:
        with share_of_limit(share):
            return attempt()
    except OverLimit as limit:
        return Finding(Verdict.UNDECIDED, as_reason(limit))
    except Rejected as failure:
        return Finding(Verdict.UNDECIDED, str(failure))


def _infection(field: Field) -> Infection | None:
    try:
        return find_infection(field)
    except InputError:
        return None


def _long_run(infection: Infection) -> LongRun:
    disease_free = None if infection.obstacle else find_disease_free(infection)
    steady_states, doubts = find_equilibria(infection, disease_free)
    judged = [(steady, local_stability(infection, steady.state)) for steady in steady_states]
    return LongRun(infection, disease_free, judged, not doubts, list(settings(infection.field, frozen=True)))


def _evidence(long_run: LongRun, seed: int) -> Fixed:
    field, steady_states = long_run.infection.field, [steady for steady, _ in long_run.equilibria]
    try:
        begins = starts.spread_starts(field, [steady.state for steady in steady_states], starts.RUNS, seed)
    except OverLimit:
        return Fixed()
    time = starts.settling_time(field, [root for _, judged in long_run.equilibria for root in judged.roots[:1]])
    ends = {title: steady.state for title, steady in zip(titles(steady_states), steady_states, strict=True)}
    return Fixed(starts.where_runs_end(field.model, begins, ends, time, _EVIDENCE_WORK))
