"""The classical arguments for an endemic state, the most readable first."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from epidyn._proof.checker.absent import WithAbsent
from epidyn._proof.checker.compound import Compound
from epidyn._proof.checker.convergence import Attraction
from epidyn._proof.checker.monotone import Monotone
from epidyn._proof.checker.planar import Dulac
from epidyn._proof.checker.quadratic import Quadratic
from epidyn._proof.checker.reduction import eliminated
from epidyn._proof.checker.squares import Squares
from epidyn._proof.checker.system import System
from epidyn._proof.checker.volterra import Volterra
from epidyn._proof.search.geometric import compound_candidates, dulac_candidates, monotone_candidates
from epidyn._proof.search.quadratic import quadratic_candidates
from epidyn._proof.search.volterra import volterra_candidates
from epidyn._proof.settings import Setting

Search = Callable[[Setting, System, tuple[str, ...]], Iterator[Attraction]]

_MOST_ELIMINATIONS = 6


def cores(system: System, infected: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], System]]:
    """For each choice of one uninfected member of every total: those, and the infected and what then acts on them."""
    core = system.part(system.ancestors(infected))
    choices = [[name for name in reversed(total.members) if name not in infected] for total in core.totals]
    for without in itertools.islice(itertools.product(*choices), _MOST_ELIMINATIONS):
        reduced = eliminated(system, without)
        yield without, reduced.part(reduced.ancestors(infected))


@dataclass(frozen=True)
class Method:
    search: Search
    """Candidates for a system that holds only the infected and what acts on them."""
    eliminates: bool = False

    def candidates(
        self, setting: Setting, system: System, infected: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], Attraction]]:
        """Each with the members of totals that it does without."""
        whole = [((), system.part(system.ancestors(infected)))]
        for without, core in cores(system, infected) if self.eliminates else whole:
            yield from ((without, attraction) for attraction in self.search(setting, core, infected))


CLASSICAL = (
    Method(volterra_candidates),
    Method(quadratic_candidates),
    Method(monotone_candidates, eliminates=True),
    Method(dulac_candidates, eliminates=True),
    Method(compound_candidates, eliminates=True),
)

SQUARES = "a semidefinite search"
_FALLS = " falls along every positive solution"
_WORDS: dict[type, tuple[str, str]] = {
    Volterra: ("a Volterra function", "a Volterra function" + _FALLS),
    WithAbsent: ("a Volterra function with linear terms", "a Volterra function with linear terms" + _FALLS),
    Quadratic: ("a function with quadratic terms", "a function with quadratic terms" + _FALLS),
    Monotone: ("monotonicity", "the equations are cooperative and strictly sublinear"),
    Dulac: ("Dulac's criterion", "it comes down to a plane, in which Dulac's criterion allows no cycle"),
    Compound: ("the compound matrix", "Li and Muldowney's compound matrix allows no cycle"),
    Squares: (SQUARES, "a Lyapunov function was found whose derivative is minus a sum of squares and means"),
}


def name_of(attraction: Attraction) -> str:
    has_integral = isinstance(attraction, Volterra) and attraction.scales
    return "Korobeinikov's integral" if has_integral else _WORDS[type(attraction)][0]


def idea_of(attraction: Attraction) -> str:
    return _WORDS[type(attraction)][1]
