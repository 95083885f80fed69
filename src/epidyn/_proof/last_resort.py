"""The semidefinite search, when no classical argument has served, and the account of what was tried."""

from __future__ import annotations

from collections.abc import Mapping

from epidyn._limits import OverLimit, as_reason
from epidyn._proof.convergence import Search
from epidyn._proof.findings import Theorem
from epidyn._proof.methods import SQUARES
from epidyn._proof.questions import Questions
from epidyn._stability.local import Stability


def by_squares(questions: Questions, search: Search, stability: Stability) -> Theorem | None:
    """A strictly falling function exists only about an equilibrium that its linear terms show to be stable."""
    if stability.verdict != "stable":
        return None
    try:
        return next(search.by_squares(questions.own()), None)
    except OverLimit as limit:
        search.failures[SQUARES] = as_reason(limit)
        return None


def what_was_tried(failures: Mapping[str, str], stability: Stability) -> str:
    tried = [f"{method} was tried, but {why}" for method, why in failures.items()]
    if not tried or set(failures) == {SQUARES}:
        tried.insert(0, "no classical argument fits the form of the equations")
    if stability.verdict != "stable":
        tried.append(f"even its local stability is open, since {stability.reason}")
    return "; ".join(tried)
