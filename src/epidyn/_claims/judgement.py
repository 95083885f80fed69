"""The outcome of judging one claim."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from epidyn._model.expressions import Expr
from epidyn._proof.scope import Scope
from epidyn._results import Fixed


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
    """That of the theorem by which it holds."""

    @property
    def reason(self) -> str:
        from epidyn._present.scopes import reason_text

        return reason_text(self)


class Absent(Exception):
    """What the claim speaks of does not exist."""


class Unknown(Exception):
    """What the claim speaks of could not be computed."""


def under(changes: Mapping[str, float], found: Judgement) -> Judgement:
    """A judgement that was made at other values."""
    if not changes:
        return found
    flags = shlex.join(part for name, value in changes.items() for part in ("--set", f"{name}={value:.12g}"))
    example = Fixed({**changes, **(found.counterexample or {})})
    return replace(found, why=f"with {flags}, {found.reason}", counterexample=example)
