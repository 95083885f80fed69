"""The classical arguments for an endemic state, the most readable first."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from epidyn._proof.checker.endemic import Attraction
from epidyn._proof.checker.system import System
from epidyn._proof.search.quadratic import quadratic_candidates
from epidyn._proof.search.volterra import volterra_candidates
from epidyn._proof.settings import Setting

Search = Callable[[Setting, System, tuple[str, ...]], Iterator[Attraction]]


@dataclass(frozen=True)
class Method:
    name: str
    idea: str
    search: Search
    """Candidates for a system that holds only the infected and what acts on them."""

    def candidates(
        self, setting: Setting, system: System, infected: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], Attraction]]:
        """Each with the members of totals that it does without."""
        for attraction in self.search(setting, system.part(system.ancestors(infected)), infected):
            yield (), attraction


CLASSICAL = (
    Method("a Volterra function", "a Volterra function falls along every positive solution", volterra_candidates),
    Method(
        "a function with quadratic terms",
        "a function with quadratic terms falls along every positive solution",
        quadratic_candidates,
    ),
)
