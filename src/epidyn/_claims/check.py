"""A verdict on each of a model's claims."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from epidyn._claims import lyapunov, properties, rates, relations
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown
from epidyn._dynamics.notices import field_notices
from epidyn._errors import EpidynError, InputError
from epidyn._limits import (
    search_limit,
    share_of_limit,
)
from epidyn._model.assertions import Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.model import Model, require_model
from epidyn._model.ranges import with_order_parameter
from epidyn._model.statements import Claim
from epidyn._proof.checker.polynomials import Rejected
from epidyn._results import Fixed, Notice, Result, View

_WORK = 6e7

_JUDGES: dict[str, Callable[[Facts, Assertion], Judgement]] = {
    **dict.fromkeys(("unique", "nonnegative", "bounded"), properties.well_posed),
    **dict.fromkeys(("exists", "stable", "unstable", "globally stable"), properties.stability),
    **dict.fromkeys(("forward", "backward"), properties.direction),
    "derivative": rates.equation,
    "lyapunov": lyapunov.lyapunov,
}


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Result):
    """The result of `check`.

    Attributes
    ----------
    claims : tuple of Judgement
        In the file's order. Each has its `text`, `label`, `verdict` and `reason`; and, where they apply, the computed
        `value`, the right `formula`, and a `counterexample` of values at which the claim is false.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    claims: tuple[Judgement, ...]
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import checks

        return checks


def check(model: Model, *, budget: float | None = None) -> Checks:
    """Judge each `claim:` line of a model.

    Parameters
    ----------
    model : Model
        The model with its claims.
    budget : float, optional
        The seconds to search for, in all. By default the search has a fixed allowance of work, so that its result does
        not depend on how fast or busy the machine is.

    Returns
    -------
    Checks
        A verdict on each claim: "holds", "fails" or "undecided". A claim that fails raises nothing.

    Examples
    --------
    >>> import epidyn
    >>> text = epidyn.load("sir").to_text() + "claim: R0 < 1"
    >>> (claim,) = epidyn.check(epidyn.parse(text)).claims
    >>> print(claim.verdict)
    fails
    """
    require_model(model)
    facts = Facts(model)
    with search_limit(_WORK, budget):
        claims = tuple(_judged(facts, claim, len(model.claims) - k) for k, claim in enumerate(model.claims))
    warnings = list(field_notices(model, facts.field))
    if not claims:
        warnings.append(Notice("no-claims", "The model has no claims. Add a line such as 'claim: R0 < 1'."))
    return Checks(model, claims, tuple(warnings))


def _judged(facts: Facts, claim: Claim, remaining: int) -> Judgement:
    assertion = claim.assertion
    judge = _JUDGES.get(assertion.kind, relations.identity if assertion.sign == "=" else relations.at_values)
    try:
        model = facts.model.with_values(dict(assertion.changes))
    except InputError as error:
        raise InputError(error.message, error.hint, claim.place) from None
    if assertion.kind == "stable":
        model, names = with_order_parameter(model, *assertion.names)
        assertion = replace(assertion, names=tuple(names))
    try:
        # A hard claim may take half of what is left, so that it cannot starve the rest.
        with share_of_limit(1 / min(remaining, 2)):
            found = judge(facts.of(model), assertion)
    except Absent as reason:
        found = Judgement(Ruling.FAILS, str(reason))
    except (Unknown, Rejected) as reason:
        found = Judgement(Ruling.UNDECIDED, str(reason))
    except EpidynError as error:
        found = Judgement(Ruling.UNDECIDED, f"{error.message} {error.hint}".strip().rstrip("."))
    if found.verdict is Ruling.FAILS and assertion.changes:
        example = {name: as_float(value) for name, value in assertion.changes} | dict(found.counterexample or {})
        found = replace(found, counterexample=Fixed(example))
    return replace(found, text=claim.text, label=claim.label)
