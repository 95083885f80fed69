"""Verdicts and theorems."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto

from epidyn._proof.scope import THESE_VALUES, Scope
from epidyn._proof.writing.lines import Line


class Verdict(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"
    NOT_APPLICABLE = "not-applicable"

    def __repr__(self) -> str:
        return repr(self.value)


class Conclusion(Enum):
    UNIQUE = auto()
    NONNEGATIVE = auto()
    BOUNDED = auto()
    DISEASE_FREE_STABLE = auto()
    DISEASE_FREE_UNSTABLE = auto()
    INFECTION_DIES_OUT = auto()
    DISEASE_FREE_GLOBAL = auto()
    ENDEMIC_EXISTS = auto()
    ENDEMIC_GLOBAL = auto()


@dataclass(frozen=True)
class Theorem:
    """What the checker has accepted."""

    conclusion: Conclusion
    scope: Scope
    reason: str
    """The idea of the proof, in a clause."""
    argument: tuple[Line, ...] = field(default=(), repr=False)
    method: str = ""
    certificate: str | None = field(default=None, repr=False)
    """As JSON, where it is too long for the argument to print."""


@dataclass(frozen=True)
class Finding:
    """The answer to one question about a model at its own values.

    Attributes
    ----------
    verdict : str
        "proved", "refuted", "undecided" or "not-applicable".
    reason : str
        The idea of the proof, the counterexample, or what was tried.
    counterexample : mapping or None
        Values to set, by `Model.with_values`, for a run that shows it.
    evidence : mapping or None
        Where runs from across the region ended.
    """

    verdict: Verdict
    reason: str
    counterexample: Mapping[str, float] | None = None
    evidence: Mapping[str, int] | None = None
    shown: Theorem | None = field(default=None, repr=False)
    """The theorem behind "proved". With another verdict, a weaker one, or one for other values."""
    remarks: tuple[Line, ...] = field(default=(), repr=False)

    @classmethod
    def proved(cls, theorem: Theorem) -> Finding:
        return cls(Verdict.PROVED, theorem.reason, shown=theorem)

    @property
    def holds_for(self) -> Scope:
        return self.shown.scope if self.shown and self.verdict is Verdict.PROVED else THESE_VALUES

    @property
    def scope(self) -> str:
        """The values and solutions for which the verdict holds."""
        from epidyn._present.scopes import scope_text

        return scope_text(self.holds_for)

    @property
    def conditions(self) -> tuple[str, ...]:
        """All that the scope assumes beside positive parameters, as expressions of the language."""
        from epidyn._present.scopes import condition_texts

        return condition_texts(self.holds_for)

    @property
    def theorem(self) -> str | None:
        """What was proved for other values, where the model's own do not meet the condition."""
        from epidyn._present.scopes import theorem_text

        if self.shown is None or self.verdict is Verdict.PROVED or not self.shown.scope.is_general:
            return None
        return theorem_text(self.shown)
