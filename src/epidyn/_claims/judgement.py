"""The outcome of judging one claim."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TypeVar

from epidyn._algebra.budget import GaveUp
from epidyn._errors import EpidynError
from epidyn._limits import OverLimit, check_limits, limited, share_of_limit, work_left
from epidyn._model.expressions import Expr
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.findings import Finding, Verdict
from epidyn._proof.scope import Scope
from epidyn._results import Fixed

Found = TypeVar("Found")


class Ruling(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    UNDECIDED = "undecided"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Judgement:
    verdict: Ruling
    why: str
    value: float | None = None
    """What was computed for the left side, at the model's values."""
    formula: Expr | None = None
    """The right formula, where the claim gives a wrong one."""
    counterexample: Mapping[str, float] | None = None
    """Values to set, by `with_values` or `--set`, at which the claim is false."""
    text: str = ""
    label: str = ""
    scope: Scope | None = None
    """That of the theorem by which it holds; or, where it is undecided, of one that assumes more."""
    left_out: tuple[str, ...] = field(default=(), repr=False)
    """The running totals of which a verdict that has no `scope` says nothing."""
    is_elsewhere: bool = field(default=False, repr=False)
    """Whether the counterexample holds values that the claim does not give itself."""
    preface: str = field(default="", repr=False)
    """What is said before those values."""

    @property
    def reason(self) -> str:
        from epidyn._present.views.checks import reason_text

        return reason_text(self)

    def adding(self, remark: str) -> Judgement:
        return replace(self, why=self.why + remark)


class Absent(Exception):
    """What the claim speaks of does not exist."""


class Unknown(Exception):
    """What the claim speaks of could not be computed."""


def under(changes: Mapping[str, float], found: Judgement) -> Judgement:
    """A judgement that was made at other values."""
    if not changes:
        return found
    return replace(found, counterexample=Fixed({**changes, **(found.counterexample or {})}), is_elsewhere=True)


def from_finding(finding: Finding) -> Judgement:
    if finding.verdict is Verdict.PROVED:
        return Judgement(Ruling.HOLDS, finding.reason, scope=finding.holds_for)
    verdict = Ruling.FAILS if finding.verdict is Verdict.REFUTED else Ruling.UNDECIDED
    return under(finding.counterexample or {}, Judgement(verdict, finding.reason))


def guarded(judge: Callable[[], Judgement]) -> Judgement:
    """Whatever stops a judge is the reason for its verdict."""
    try:
        return judge()
    except Absent as reason:
        return Judgement(Ruling.FAILS, str(reason))
    except (Unknown, Rejected, GaveUp) as reason:
        return Judgement(Ruling.UNDECIDED, str(reason))
    except EpidynError as error:
        return Judgement(Ruling.UNDECIDED, f"{error.message} {error.hint}".strip().rstrip("."))


def within_work(attempt: Callable[[], Found], work: float, share: float = 0.3) -> Found | None:
    """None if it takes more than this work, or this share of what is left. The user's own budget lifts the former."""
    try:
        with share_of_limit(share), limited(work if work_left() < math.inf else math.inf):
            return attempt()
    except OverLimit:
        check_limits()
        return None
